//! Chooses the slices. Any choice gives the same trace; this one is for speed and bounded memory.

use crate::model::{Cost, Generator, Values};
use crate::proto::View;
use crate::signal::output::WIDEST_WORKER_BIN;
use crate::signal::output::column_names;
use crate::signal::plan::Plan;
use crate::signal::slice::{Purpose, Slice};
use crate::trace::bins::Grid;
use crate::trace::collect::Form;
use crate::trace::{LONGEST_SLICE, Span};

/// Nanoseconds of work in a slice. Remote slices are longer, since each costs the coordinator more.
const LOCAL_WORK: f64 = 3e6;
const REMOTE_WORK: f64 = 30e6;
/// Values in a rendered slice, unless its fixed cost calls for more.
const USUAL_VALUES: f64 = 400e3;
const MAX_VALUES: f64 = 2e6;
/// A slice does at least this many times as much work as its fixed cost.
const AMORTISE: f64 = 10.0;
/// The first slice is this share of a full one, so that the first chunk comes at once.
const FIRST_SHARE: f64 = 1.0 / 64.0;
/// Seconds of real time in a slice of a paced stream.
const PACED_SECONDS: f64 = 0.01;
const PART_VALUES: f64 = (1 << 22) as f64;
const PART_WORK: f64 = 1e9;

pub struct Slicer {
    position: u64,
    /// Where each purpose ends, with its form.
    stages: [(u64, Purpose, Option<Form>); 3],
    cost: Cost,
    values_per_slot: f64,
    /// The bytes that a slot takes while it waits, if it is delivered and if it is only crossed.
    delivered_bytes: f64,
    drawn_bytes: f64,
    longest: u64,
    longest_paced: f64,
    share: f64,
}

impl Slicer {
    pub fn new(plan: &Plan) -> Self {
        let (generator, form) = (&plan.generator, plan.output.form);
        let cost = generator.cost(form);
        let recount = match (form, generator.model.values()) {
            (Form::Samples(grid), Values::Real) => {
                Form::Samples(Grid { width: LONGEST_SLICE, ..grid })
            }
            // Only their times tell which of the packets offered before the window are sent within it.
            _ if generator.delaying_line().is_some() && plan.window.length() > 0 => Form::Arrivals,
            _ => Form::Totals,
        };
        let paced_seconds = PACED_SECONDS.max(4.0 * cost.per_slice / 1e9);
        let values_per_slot = values_per_slot(form, cost).max(plan.output.growth);
        let rows = match (plan.output.view, form) {
            (View::Packets, Form::Runs) => generator.model.theory().mean().max(values_per_slot),
            _ => values_per_slot,
        };
        let columns = column_names(plan.output.view, generator.schema()).len();
        let drawn_bytes = if generator.source_count() > 0 { 5.0 * cost.changes } else { 0.0 };
        Self {
            position: plan.origin.position,
            stages: [
                (plan.window.start, Purpose::Seek, generator.has_queue().then_some(recount)),
                (plan.deliver_from, Purpose::Recount, Some(recount)),
                (plan.window.end, Purpose::Deliver, Some(form)),
            ],
            cost,
            values_per_slot,
            delivered_bytes: rows * row_bytes(generator, form).max(8.0 * columns as f64)
                + drawn_bytes,
            drawn_bytes,
            longest: plan.longest_slice.min(cost.longest).clamp(1, LONGEST_SLICE),
            longest_paced: plan
                .pace
                .map_or(f64::INFINITY, |pace| paced_seconds * pace / generator.slot_seconds()),
            share: FIRST_SHARE,
        }
    }

    pub fn is_done(&self) -> bool {
        self.position >= self.stages[2].0
    }

    /// Where the present purpose ends, with its form.
    fn stage(&self) -> Option<(u64, Purpose, Option<Form>)> {
        self.stages.into_iter().find(|(end, ..)| self.position < *end)
    }

    /// The slots in a part of a window, unless the user says: some millions of values, or about a second's work.
    pub fn usual_part(&self) -> u64 {
        let by_work = PART_WORK.max(AMORTISE * self.cost.per_slice) / self.cost.per_slot;
        (by_work.min(PART_VALUES / self.values_per_slot) as u64).max(1)
    }

    /// The bytes that one slot takes while it waits to be read.
    pub fn slot_bytes(&self) -> f64 {
        self.delivered_bytes
    }

    fn bytes_for(&self, purpose: Purpose, form: Option<Form>) -> f64 {
        let is_kept = purpose == Purpose::Deliver || form == Some(Form::Arrivals);
        if is_kept { self.delivered_bytes } else { self.drawn_bytes }
    }

    /// The most memory that any of its tasks takes.
    pub fn working_bytes(&self, generator: &Generator, is_local: bool) -> u64 {
        let of_stage = |(end, purpose, form): (u64, Purpose, Option<Form>)| {
            let length = (self.full_length(purpose, form, is_local) as u64).clamp(1, self.longest);
            let length = length.min(end.saturating_sub(self.position));
            generator.working_bytes(form.unwrap_or(Form::Totals), length)
        };
        self.stages.into_iter().map(of_stage).max().unwrap_or(0)
    }

    /// The length of the next slice, if memory were no object.
    fn best_length(&self, is_local: bool) -> Option<u64> {
        let (end, purpose, form) = self.stage()?;
        let mut length = self.full_length(purpose, form, is_local);
        if purpose == Purpose::Deliver {
            length = (length * self.share).min(self.longest_paced);
        }
        Some((length as u64).clamp(1, self.longest.min(end - self.position)))
    }

    /// The bytes of that slice.
    pub fn best_bytes(&self, is_local: bool) -> Option<u64> {
        let (_, purpose, form) = self.stage()?;
        Some((self.best_length(is_local)? as f64 * self.bytes_for(purpose, form)).ceil() as u64)
    }

    /// The next slice, of about `bytes` at most.
    pub fn next(&mut self, is_local: bool, bytes: u64) -> Option<Slice> {
        let (start, (stage_end, purpose, form)) = (self.position, self.stage()?);
        let fitting = (bytes as f64 / self.bytes_for(purpose, form)) as u64;
        let length = self.best_length(is_local)?.min(fitting.max(1));
        if purpose == Purpose::Deliver {
            self.share = (self.share * 4.0).min(1.0);
        }
        let mut end = stage_end.min(start + length);
        if let (Purpose::Deliver, Some(Form::Counts(grid) | Form::Samples(grid))) = (purpose, form)
        {
            let first_border = start + grid.room(start);
            if end < stage_end && end >= first_border {
                end -= (end - first_border) % grid.width;
            } else if matches!(form, Some(Form::Samples(_))) {
                end = end.max(first_border).min(stage_end);
            }
        }
        self.position = end;
        Some(Slice { span: Span { start, end }, purpose, form })
    }

    fn full_length(&self, purpose: Purpose, form: Option<Form>, is_local: bool) -> f64 {
        let Cost { per_slot, per_slice, .. } = self.cost;
        let work = if is_local { LOCAL_WORK } else { REMOTE_WORK };
        let worthwhile = AMORTISE * per_slice / per_slot;
        if purpose != Purpose::Deliver && form != Some(Form::Arrivals) {
            return (work / per_slot).max(worthwhile);
        }
        let usual = (work / (per_slot + 2.0 * self.values_per_slot))
            .min(USUAL_VALUES / self.values_per_slot);
        usual.max(worthwhile).min(MAX_VALUES / self.values_per_slot)
    }
}

/// The most bytes in one rendered row.
fn row_bytes(generator: &Generator, form: Form) -> f64 {
    8.0 * match (form, generator.schema()) {
        (Form::Arrivals, Some(schema)) => schema.column_names().len() as f64,
        (Form::Runs, _) => 2.0,
        _ => 1.0,
    }
}

/// The most bytes that `length` slots are rendered into, at the mean load.
pub fn rendered_bytes(generator: &Generator, form: Form, length: u64) -> u64 {
    (length as f64 * values_per_slot(form, generator.cost(form)) * row_bytes(generator, form))
        as u64
}

/// The longest slice that a worker accepts in `form`: any that a slicer chooses, and little more.
pub fn longest_renderable(generator: &Generator, form: Form) -> u64 {
    let cost = generator.cost(form);
    let longest = cost
        .longest
        .clamp(1, LONGEST_SLICE)
        .min((MAX_VALUES / values_per_slot(form, cost)).ceil() as u64);
    // Slices of real samples are lengthened to a whole bin.
    match (form, generator.direct_sums(form)) {
        (_, Some((_, grid))) => longest.max(grid.width),
        (Form::Samples(_), None) => longest.max(WIDEST_WORKER_BIN),
        _ => longest,
    }
}

fn values_per_slot(form: Form, cost: Cost) -> f64 {
    match form {
        Form::Counts(grid) | Form::Samples(grid) => 1.0 / grid.width as f64,
        Form::Runs => cost.changes.min(1.0),
        Form::Arrivals => cost.changes,
        Form::Totals => 0.0,
    }
}
