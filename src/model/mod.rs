//! The traffic models: checked parameters in, slices and theory out.
//!
//! To add a model, give it a message in `spec.proto`, a module with a `build` function that
//! returns a [`Model`], and a line in [`registry`].

pub mod arrivals;
pub mod bursts;
mod components;
mod constant;
pub mod describe;
pub mod ethernet;
mod farima;
mod fgn;
mod flows;
mod footprint;
pub mod gaussian;
pub mod generator;
mod holding_times;
mod load;
pub mod marginal;
pub mod markov;
mod mginf;
mod mix;
mod modulated;
pub mod mwm;
mod onoff;
mod packets;
mod poisson;
mod ppbp;
mod profile;
pub mod registry;
mod requests;
pub mod theory;
pub mod timing;
pub mod usual;

use bytemuck::{Pod, Zeroable};

use crate::error::{Error, Result};
use crate::random::Key;
use crate::trace::arrivals::Schema;
use crate::trace::clock::Clock;
use crate::trace::piece::Sink;
use crate::trace::{LONGEST_SLICE, Span};
use crate::work;
pub use footprint::Footprint;
pub use generator::Generator;
pub use theory::Theory;

/// The maximum number of sources that carry state in one trace. All their states must fit in one message.
pub const MAX_SOURCES: usize = 250_000;

/// The maximum number of models in one spec, copies for hosts included.
const MAX_BUILT: usize = 256;

/// The maximum number of cells in a slot. With the bounds on slices it keeps every sum within 64 bits.
pub const MAX_CELLS: u64 = 1 << 36;

/// What a model's values are.
#[derive(Debug, Clone, Copy, PartialEq)]
pub enum Values {
    /// Whole cells, in runs that are the natural view.
    Runs,
    /// Whole cells, in counts that are the natural view.
    Counts,
    Real,
    /// Packets, flows or requests, each with a time and a size.
    Arrivals(Schema),
}

impl Values {
    pub fn schema(self) -> Option<Schema> {
        if let Self::Arrivals(schema) = self { Some(schema) } else { None }
    }
}

/// Where one source stands at a slice border.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq, Pod, Zeroable)]
#[repr(C)]
pub struct State {
    /// The phase and the count of draws, packed as the model likes.
    pub phase: u64,
    /// The slot at which the phase ends, at or after the border.
    pub until: u64,
}

/// What advancing drew for a slice, tile by tile, kept so that rendering need not draw it again.
pub type Drawn = Vec<Vec<u64>>;

/// What a model needs to know of the past to render a slice.
#[derive(Clone, Copy)]
pub enum Entry<'a> {
    /// The state of every source at the slice's start.
    States(&'a [State]),
    /// What each range of sources drew for the slice.
    Drawn(&'a [&'a Drawn]),
}

/// Rough figures from which slices are sized. They never affect a trace, but they do place the
/// borders of a queue's segments, and so the last bits of its sums.
#[derive(Debug, Clone, Copy)]
pub struct Cost {
    /// Nanoseconds of work for each slot, and for each slice whatever its length.
    pub per_slot: f64,
    pub per_slice: f64,
    /// Changes of level, or arrivals, per slot.
    pub changes: f64,
    /// The longest slice whose working memory is safe.
    pub longest: u64,
}

impl Cost {
    /// Nanoseconds of work per slot of a long trace, with the fixed cost of its longest slices.
    pub fn amortised(&self) -> f64 {
        self.per_slot + self.per_slice / self.longest.clamp(1, LONGEST_SLICE) as f64
    }
}

/// A trace that must be made in one piece.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub struct Whole {
    pub length: u64,
    /// Peak memory to make it.
    pub bytes: u64,
    /// The field that asks for a search among traces, if that is why it is whole.
    pub searched_by: Option<&'static str>,
}

/// A model with its parameters and key. Everything it renders is a pure function of those.
pub trait Model: Send + Sync {
    fn values(&self) -> Values;

    /// Whether its real values are by default rounded to counts.
    fn is_read_as_counts(&self) -> bool {
        false
    }

    fn cost(&self) -> Cost;

    fn theory(&self) -> &dyn Theory;

    /// Gives `sink` the offered traffic of `span`.
    fn render(&self, span: Span, entry: Entry<'_>, sink: &mut dyn Sink) -> Result<()>;

    /// The sources that carry state from slice to slice, for a model that cannot jump ahead.
    fn sources(&self) -> Option<&dyn Sources> {
        None
    }

    fn whole(&self) -> Option<Whole> {
        None
    }

    /// The mean and variance of a slot's AAL5 cells, for a model that a slotted queue takes as such.
    fn cells_moments(&self) -> Option<(f64, f64)> {
        None
    }

    /// Whether none of its values is below zero, so that it can be the volume of arrivals.
    fn is_non_negative(&self) -> bool {
        true
    }

    /// The same model under another key, if that is much cheaper than building it again.
    fn with_key(&self, _: Key) -> Option<Box<dyn Model>> {
        None
    }

    /// If its bursts are Poisson and add one cell per slot: for how many slots each overlaps
    /// `span`, of those that do so for `shortest` or more.
    fn long_bursts(&self, _: Span, _shortest: u64) -> Option<Vec<u64>> {
        None
    }

    /// Sums of real samples that do not visit the slots.
    fn span_sums(&self) -> Option<&dyn SpanSums> {
        None
    }

    /// Whether its values, and not only their times, depend on how long a slot lasts.
    fn uses_clock(&self) -> bool {
        false
    }

    /// Whether the last bits of its values depend on the class of CPU.
    fn uses_fft(&self) -> bool {
        false
    }
}

/// The part of a model that must be stepped through time in order.
pub trait Sources {
    fn count(&self) -> usize;

    /// The state of a source at slot 0.
    fn initial(&self, source: usize) -> State;

    /// Steps the sources from number `first` on across `span`. With `keep`, a model that can
    /// render from [`Entry::Drawn`] returns what it drew.
    fn advance(&self, first: usize, states: &mut [State], span: Span, keep: bool) -> Option<Drawn>;

    /// Whether a source could have this phase. States from outside are checked before use.
    fn is_possible(&self, source: usize, phase: u64) -> bool;

    /// The slot at which a source's state stands when a slice begins at `border`.
    fn anchor(&self, _source: usize, border: u64) -> u64 {
        border
    }
}

/// A model whose sum over any span is quick to find.
pub trait SpanSums {
    fn sum(&self, span: Span) -> f64;
}

/// Gives `sink` a model's traffic over `span`, and moves `states` from its start to its end.
/// At slot 0 there need be none.
pub fn step(
    model: &dyn Model,
    span: Span,
    states: &mut Vec<State>,
    sink: &mut dyn Sink,
) -> Result<()> {
    let Some(sources) = model.sources() else {
        return model.render(span, Entry::States(&[]), sink);
    };
    if states.is_empty() {
        states.extend((0..sources.count()).map(|source| sources.initial(source)));
    }
    let before = states.clone();
    match sources.advance(0, states, span, true) {
        Some(drawn) => model.render(span, Entry::Drawn(&[&drawn]), sink),
        None => model.render(span, Entry::States(&before), sink),
    }
}

/// What a model is told of the trace around it.
#[derive(Clone, Copy)]
pub struct Context<'a> {
    pub key: Key,
    /// The revision of the model's algorithm that the spec asks for.
    #[allow(dead_code, reason = "every model has only revision 1")]
    pub revision: u32,
    /// The capacity of the trace's link, if it has one.
    pub capacity: Option<u64>,
    /// The line's rate in bits per second, if the spec has one.
    pub rate: Option<u64>,
    /// How long a slot lasts, unless the model is to say so itself.
    pub slot: Option<Clock>,
    /// The end of the window, if it is known and finite.
    pub end: Option<u64>,
    /// The CPU time that a search may take.
    pub work: std::time::Duration,
    /// The number of mixes around the model.
    pub depth: usize,
    /// How many models the spec has built so far.
    pub built: &'a std::cell::Cell<usize>,
    /// What those models take.
    pub footprint: &'a std::cell::Cell<Footprint>,
}

impl Context<'_> {
    /// How long a slot lasts, for a model that is always told.
    pub fn clock(&self) -> Clock {
        self.slot.expect("the model's timing gives it a slot")
    }

    /// Adds to what the spec's models take, and claims the memory of any tables already made.
    pub fn take(&self, more: Footprint) -> Result<()> {
        self.footprint.update(|footprint| footprint.and(more));
        work::reserve(more.tables)
    }

    /// Counts `models` against the limit for one spec.
    pub fn count_built(&self, models: usize) -> Result<()> {
        self.built.set(self.built.get() + models);
        if self.built.get() > MAX_BUILT {
            let problem = format!(
                "the spec has over {MAX_BUILT} models, but it must have at most that many; each host's volume counts as one, or as 1/256 if it is mwm"
            );
            return Err(Error::invalid("", problem));
        }
        self.take(Footprint::of_tables(models as u64 * footprint::USUAL_TABLES))
    }
}
