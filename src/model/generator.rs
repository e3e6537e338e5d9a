//! A checked spec: its model, link and clock.

use std::sync::Arc;
use std::time::Duration;

use prost::Message;

use super::{Context, Cost, Footprint, Model, SpanSums, State, Values, registry};
use crate::cache;
use crate::check::{Plain, bit_rate};
use crate::error::{Error, Result};
use crate::link::line::Line;
use crate::proto::{Axis, Rates, Spec, View, spec};
use crate::random::Key;
use crate::trace::Span;
use crate::trace::arrivals::{Kind, Schema};
use crate::trace::bins::Grid;
use crate::trace::clock::Clock;
use crate::trace::collect::Form;
use crate::trace::piece::Sink;

/// The largest encoded spec. With the sources' states it must fit in one message.
const MAX_SPEC_BYTES: usize = 160 * 1024;

/// From this width, a bin is summed directly if the model can. It decides the last bits of such bins.
const NARROWEST_DIRECT_BIN: u64 = 256;
const DIRECT_SUM_NS: f64 = 3000.0;

/// The working memory of any slice, and what each source and each burst, run or arrival adds to it.
const SLICE_BYTES: u64 = 3 << 20;
const SOURCE_BYTES: u64 = 160;
const EVENT_BYTES: f64 = 80.0;

/// Everything needed to render any slice of one trace.
pub struct Generator {
    /// The spec with its defaults filled in. Building it again changes nothing.
    pub spec: Spec,
    pub model: Box<dyn Model>,
    /// The link that cells pass, in cells per slot, or the line that packets pass.
    pub capacity: Option<u64>,
    pub line: Option<Line>,
    /// The duration of a slot.
    pub clock: Clock,
    pub footprint: Footprint,
}

impl Generator {
    /// Checks `spec` and builds its model. `end` is the default length of a whole trace;
    /// without it, such a model only checks its parameters. `work` bounds any search.
    pub fn new(mut spec: Spec, end: Option<u64>, work: Duration) -> Result<Self> {
        if spec.encoded_len() > MAX_SPEC_BYTES {
            let size = format!("{} bytes", spec.encoded_len());
            return Err(Error::range("spec", size, format!("at most {MAX_SPEC_BYTES} bytes")));
        }
        let slot = registry::timing(&spec)?.resolve(&mut spec)?;
        let (key, capacity, rate) = (Key::new(spec.seed, spec.run), spec.link_capacity, spec.rate);
        // The values of a spec are held in it, and again in the tables made from them.
        let footprint = Footprint::of_tables(16 * spec.encoded_len() as u64).into();
        let context = Context {
            key,
            revision: 1,
            capacity,
            rate,
            slot,
            end,
            work,
            depth: 0,
            built: &Default::default(),
            footprint: &footprint,
        };
        let model = registry::build(&mut spec, &context)?;
        if let Some(capacity) =
            capacity.filter(|_| !matches!(model.values(), Values::Runs | Values::Counts))
        {
            return Err(Error::range(
                "link_capacity",
                capacity,
                "unset, since this model does not make whole cells",
            ));
        }
        let schema = model.values().schema();
        let own_slot = schema.map(|Schema { step, steps_per_slot, .. }| {
            Clock::new(step.nanos * u128::from(steps_per_slot), step.ticks)
        });
        let line = (schema.filter(|schema| schema.kind == Kind::Packets && !spec.no_link))
            .zip(rate)
            .map(|(schema, rate)| Line::new(rate, &schema));
        let clock = slot.or(own_slot).expect("a model that is given no slot has its own");
        Ok(Self { spec, model, capacity, line, clock, footprint: footprint.get() })
    }

    /// Fails unless the link or the line can carry the mean load of the slots before `end`.
    pub fn check_load(&self, end: u64) -> Result<()> {
        let (theory, span) = (self.model.theory(), Span { start: 0, end });
        let mean = theory.mean_over(span);
        if let Some(capacity) = self.capacity.filter(|&capacity| mean >= capacity as f64) {
            let allowed = format!(
                "above the offered mean of {} cells per slot (or set no_link)",
                Plain(mean)
            );
            return Err(Error::range("link_capacity", capacity, allowed));
        }
        let schema =
            self.schema().filter(|schema| schema.axis == Axis::Slots && !self.spec.no_link);
        let (Some(schema), Some(rate)) = (schema, self.spec.rate) else { return Ok(()) };
        let on_line = mean + schema.overhead as f64 * theory.arrivals_per_slot(Some(span));
        let lines = if schema.kind == Kind::Flows { schema.hosts } else { 1 };
        let offered = 8.0 * on_line / self.slot_seconds() / f64::from(lines);
        if offered < rate as f64 * (1.0 - 1e-12) {
            return Ok(());
        }
        let counted = [
            (schema.overhead > 0, " with the overhead"),
            (mean != theory.mean(), " under the profile"),
        ];
        let counted: String =
            counted.into_iter().filter_map(|(applies, words)| applies.then_some(words)).collect();
        let field = if schema.kind == Kind::Flows { "utilization" } else { "mean_rate" };
        let allowed = format!("below the line's `rate` of {}", bit_rate(rate as f64));
        Err(Error::range(field, format!("a mean load of {}{counted}", bit_rate(offered)), allowed))
    }

    /// The bytes in one of what the counts view counts, if that is a size.
    pub fn bytes_per_amount(&self) -> Option<f64> {
        self.spec
            .bytes_per_cell()
            .filter(|_| self.schema().is_none_or(|schema| schema.kind != Kind::Requests))
    }

    /// An `amount` and a number of `arrivals` per slot, in real time. `view` is how they are read.
    pub fn rates(&self, amount: f64, arrivals: f64, view: View) -> Rates {
        let arrivals = match self.model.values() {
            Values::Arrivals(_) => Some(arrivals),
            Values::Real if view == View::Samples => None,
            _ => self.spec.cell_bytes.map(|_| amount),
        };
        // Real samples are not cells, so they have a size only if the spec says that they are bytes or bits.
        let has_size = arrivals.is_some() || self.spec.cell_bytes() <= 1;
        let bytes = self.bytes_per_amount().filter(|_| has_size).map(|bytes| bytes * amount);
        Rates {
            bits_per_second: bytes.map(|bytes| 8.0 * bytes / self.slot_seconds()),
            arrivals_per_second: arrivals.map(|arrivals| arrivals / self.slot_seconds()),
        }
    }

    /// The sums that render `form` without visiting its slots, and the bins to sum.
    pub fn direct_sums(&self, form: Form) -> Option<(&dyn SpanSums, Grid)> {
        let Form::Samples(grid) = form else { return None };
        Some((self.model.span_sums().filter(|_| grid.width >= NARROWEST_DIRECT_BIN)?, grid))
    }

    /// What it costs to render in `form`.
    pub fn cost(&self, form: Form) -> Cost {
        match self.direct_sums(form) {
            Some((_, grid)) => Cost {
                per_slot: DIRECT_SUM_NS / grid.width as f64,
                per_slice: 0.0,
                changes: 1.0,
                longest: u64::MAX,
            },
            None => self.model.cost(),
        }
    }

    /// The most memory that rendering `length` slots in `form` takes, at the mean load.
    pub fn working_bytes(&self, form: Form, length: u64) -> u64 {
        let Cost { changes, per_slot, .. } = self.cost(form);
        let for_slot = match self.model.values() {
            _ if self.direct_sums(form).is_some() => 0.0,
            Values::Arrivals(_) => 24.0 + EVENT_BYTES * changes,
            // Events that cost little each are held a tile at a time, or only counted.
            Values::Runs => EVENT_BYTES * changes.min(per_slot / 25.0),
            Values::Counts | Values::Real => 32.0,
        };
        let fixed =
            SLICE_BYTES + self.footprint.scratch + SOURCE_BYTES * self.source_count() as u64;
        fixed + (for_slot * length as f64) as u64
    }

    /// A resolved spec's generator. Tasks come many to a spec, so recent tables are kept.
    pub fn cached(spec: &Spec) -> Result<Arc<Self>> {
        cache::shared(&spec.encode_to_vec(), || {
            let generator = Self::new(spec.clone(), None, Duration::ZERO)?;
            // A size beyond any cache lets a whole trace go when its last task ends.
            let is_whole = generator.whole_bytes() > 0;
            let bytes = if is_whole { u64::MAX } else { generator.footprint.held() };
            Ok((generator, bytes))
        })
    }

    /// The generator, if [`Generator::cached`] has it ready.
    pub fn recent(spec: &Spec) -> Option<Arc<Self>> {
        cache::find(&spec.encode_to_vec())
    }

    /// The memory that making the trace in one piece takes; 0 if it is streamed.
    pub fn whole_bytes(&self) -> u64 {
        self.model.whole().map_or(0, |whole| whole.bytes)
    }

    /// Gives `sink` the offered traffic of `span`, and moves `states` from its start to its end.
    pub fn step(&self, span: Span, states: &mut Vec<State>, sink: &mut dyn Sink) -> Result<()> {
        super::step(&*self.model, span, states, sink)
    }

    pub fn source_count(&self) -> usize {
        self.model.sources().map_or(0, |sources| sources.count())
    }

    pub fn schema(&self) -> Option<Schema> {
        self.model.values().schema()
    }

    pub fn axis(&self) -> Axis {
        self.schema().map_or(Axis::Slots, |schema| schema.axis)
    }

    /// Whether a slice's output depends on a backlog from before it.
    pub fn has_queue(&self) -> bool {
        self.capacity.is_some() || self.line.is_some()
    }

    /// The line, if waiting for it moves packets into later slots.
    pub fn delaying_line(&self) -> Option<Line> {
        self.line.filter(|_| self.axis() == Axis::Slots)
    }

    /// The first slot that holds nothing offered before `position`, given the backlog there.
    pub fn clear_from(&self, position: u64, backlog: u64) -> u64 {
        position.saturating_add(self.delaying_line().map_or(0, |line| line.slots_to_clear(backlog)))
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
            Values::Arrivals(_) => View::Packets,
        }
    }

    /// When a slot begins.
    pub fn time_ns(&self, slot: u64) -> Option<u64> {
        self.clock.time_ns(slot.into())
    }

    pub fn slot_seconds(&self) -> f64 {
        self.clock.seconds()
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
            state.until >= sources.anchor(source, position)
                && sources.is_possible(source, state.phase)
        };
        (first..).zip(&states).all(is_sound).then_some(states)
    }
}

impl Spec {
    /// A spec for `model` with the given seed, and defaults for the rest.
    pub fn new(model: spec::Model, seed: u64) -> Self {
        Self { seed, model: Some(model), ..Self::default() }
    }
}
