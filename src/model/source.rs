//! A checked spec: its model, link and clock.

use std::sync::Arc;
use std::time::Duration;

use prost::Message;

use super::{Context, Entry, Model, State, Values, registry};
use crate::check::{self, Plain};
use crate::error::{Error, Proceed, Result};
use crate::link::wire::TICKS_PER_BYTE;
use crate::numeric::recent::Recent;
use crate::proto::{Spec, View, spec};
use crate::random::Key;
use crate::trace::Span;
use crate::trace::clock::Clock;
use crate::trace::piece::Sink;

/// The largest encoded spec. With the sources' states it must fit in one message.
const MOST_SPEC_BYTES: usize = 160 * 1024;
const FASTEST: u64 = 1_000_000_000_000_000;

static RECENT: Recent<Spec, Source> = Recent::new(64);

/// Everything needed to render any slice of one trace.
pub struct Source {
    /// The spec with its defaults filled in. Building it again changes nothing.
    pub spec: Spec,
    pub model: Box<dyn Model>,
    pub capacity: Option<u64>,
    /// The duration of a slot; for frames, of a tick of the wire.
    pub clock: Clock,
}

impl Source {
    /// Checks `spec` and builds its model. `end` is the default length of a whole trace;
    /// without it, such a model only checks its parameters. `work` bounds any search.
    pub fn new(spec: Spec, end: Option<u64>, work: Duration) -> Result<Self> {
        Self::searching(spec, end, work, &|| Ok(()))
    }

    /// As [`Source::new`], with a way to stop its search.
    pub fn searching(
        mut spec: Spec,
        end: Option<u64>,
        work: Duration,
        proceed: Proceed<'_>,
    ) -> Result<Self> {
        if spec.encoded_len() > MOST_SPEC_BYTES {
            let size = format!("{} bytes", spec.encoded_len());
            return Err(Error::range("spec", size, format!("at most {MOST_SPEC_BYTES} bytes")));
        }
        let capacity = resolve_link(&mut spec)?;
        let context =
            Context { key: Key::new(spec.seed, spec.run), capacity, end, work, proceed, depth: 0 };
        let model = registry::build(&mut spec, &context)?;
        if let Some(capacity) = capacity {
            check_link(capacity, &*model)?;
        }
        let clock = resolve_clock(&mut spec, model.values())?;
        Ok(Self { spec, model, capacity, clock })
    }

    /// A resolved spec's source. Tasks come many to a spec, so recent tables and filters are kept.
    pub fn cached(spec: &Spec) -> Result<Arc<Self>> {
        if let Some(source) = Self::recent(spec) {
            return Ok(source);
        }
        let source = Self::new(spec.clone(), None, Duration::ZERO)?;
        Ok(if source.whole_bytes() > 0 { Arc::new(source) } else { RECENT.keep(spec, source) })
    }

    /// The source, if [`Source::cached`] has it ready.
    pub fn recent(spec: &Spec) -> Option<Arc<Self>> {
        RECENT.get(spec)
    }

    /// The memory that making the trace in one piece takes; 0 if it is streamed.
    pub fn whole_bytes(&self) -> u64 {
        self.model.whole().map_or(0, |whole| whole.bytes)
    }

    /// Gives `sink` the offered traffic of `span`, and moves `states` from its start to its end.
    pub fn step(&self, span: Span, states: &mut Vec<State>, sink: &mut dyn Sink) -> Result<()> {
        let Some(sources) = self.model.sources() else {
            return self.model.render(span, Entry::States(&[]), sink);
        };
        if states.is_empty() {
            states.extend((0..sources.count()).map(|source| sources.initial(source)));
        }
        let before = states.clone();
        match sources.advance(0, states, span, true) {
            Some(drawn) => self.model.render(span, Entry::Drawn(&[&drawn]), sink),
            None => self.model.render(span, Entry::States(&before), sink),
        }
    }

    pub fn source_count(&self) -> usize {
        self.model.sources().map_or(0, |sources| sources.count())
    }

    /// Whether a slice's output depends on a backlog from before it.
    pub fn has_queue(&self) -> bool {
        self.capacity.is_some() || matches!(self.model.values(), Values::Frames(_))
    }

    /// Whether a window can be reached only through all that comes before it.
    pub fn has_state(&self) -> bool {
        self.source_count() > 0 || self.has_queue()
    }

    pub fn default_view(&self) -> View {
        match self.model.values() {
            Values::Runs => View::Runs,
            Values::Counts => View::Counts,
            Values::Real if self.model.is_read_as_counts() => View::Counts,
            Values::Real => View::Samples,
            Values::Frames(_) => View::Packets,
        }
    }

    /// Ticks of the clock from one slot, or one frame's offer, to the next.
    pub fn ticks_per_slot(&self) -> u64 {
        if let Values::Frames(wire) = self.model.values() { wire.gap } else { 1 }
    }

    /// When a slot begins, or a frame is offered.
    pub fn time_ns(&self, slot: u64) -> Option<u64> {
        self.clock.time_ns(u128::from(slot) * u128::from(self.ticks_per_slot()))
    }

    pub fn slot_seconds(&self) -> f64 {
        self.clock.seconds() * self.ticks_per_slot() as f64
    }

    /// Reads the states of `count` sources from number `first` on, at slot `position`.
    /// At slot 0 there need be none.
    pub fn read_states(
        &self,
        bytes: &[u8],
        first: usize,
        count: usize,
        position: u64,
    ) -> Option<Vec<State>> {
        if first.checked_add(count)? > self.source_count() {
            return None;
        }
        if bytes.is_empty() && (position == 0 || count == 0) {
            return Some(Vec::new());
        }
        let sources = self.model.sources().filter(|_| bytes.len() == count * size_of::<State>())?;
        let states: Vec<State> =
            bytes.chunks_exact(size_of::<State>()).map(bytemuck::pod_read_unaligned).collect();
        let is_sound = |(source, state): (usize, &State)| {
            state.until >= position && sources.is_possible(source, state.phase)
        };
        (first..).zip(&states).all(is_sound).then_some(states)
    }
}

fn resolve_link(spec: &mut Spec) -> Result<Option<u64>> {
    if let (true, Some(capacity)) = (spec.no_link, spec.link_capacity) {
        return Err(Error::range("link_capacity", capacity, "unset when no_link is set"));
    }
    if registry::find(spec)?.linked && !spec.no_link {
        spec.link_capacity.get_or_insert(1);
    }
    spec.no_link &= registry::find(spec)?.linked;
    check::optional("link_capacity", spec.link_capacity, 1..=1 << 32)
}

fn check_link(capacity: u64, model: &dyn Model) -> Result<()> {
    if !matches!(model.values(), Values::Runs | Values::Counts) {
        return Err(Error::range(
            "link_capacity",
            capacity,
            "unset, since this model does not make whole cells",
        ));
    }
    let mean = model.theory().mean();
    if mean >= capacity as f64 {
        let allowed =
            format!("above the offered mean of {} cells a slot (or set no_link)", Plain(mean));
        return Err(Error::range("link_capacity", capacity, allowed));
    }
    Ok(())
}

fn resolve_clock(spec: &mut Spec, values: Values) -> Result<Clock> {
    if let Values::Frames(_) = values {
        let unused = [("slot_ns", spec.slot_ns), ("cell_bytes", spec.cell_bytes.map(u64::from))];
        if let Some((field, Some(value))) = unused.into_iter().find(|(_, value)| value.is_some()) {
            return Err(Error::range(
                field,
                value,
                "unset, since ethernet has neither slots nor cells",
            ));
        }
        let byte =
            Clock::sending(1, check::or_default("rate", &mut spec.rate, 10_000_000, 1..=FASTEST)?);
        return Ok(Clock::new(byte.nanos, byte.ticks * u128::from(TICKS_PER_BYTE)));
    }
    let cell_bytes = check::or_default("cell_bytes", &mut spec.cell_bytes, 53, 1..=65_535)?;
    match (check::optional("slot_ns", spec.slot_ns, 1..=FASTEST)?, spec.rate) {
        (Some(slot_ns), Some(_)) => Err(Error::range("slot_ns", slot_ns, "unset when rate is set")),
        (Some(slot_ns), None) => Ok(Clock::new(slot_ns.into(), 1)),
        (None, _) => {
            let rate = check::or_default("rate", &mut spec.rate, 155_520_000, 1..=FASTEST)?;
            Ok(Clock::sending(
                u128::from(cell_bytes) * u128::from(spec.link_capacity.unwrap_or(1)),
                rate,
            ))
        }
    }
}

impl Spec {
    /// A spec for `model` with the given seed, and defaults for the rest.
    pub fn new(model: spec::Model, seed: u64) -> Self {
        Self { seed, model: Some(model), ..Self::default() }
    }
}
