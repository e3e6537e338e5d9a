//! Chooses the slices. Any choice gives the same trace; this one is for speed and bounded memory.

use super::driver::Budget;
use crate::model::{Cost, Generator, Values};
use crate::signal::output::WIDEST_WORKER_BIN;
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
pub struct Slicer {
    position: u64,
    /// Where each purpose ends, with its form.
    stages: [(u64, Purpose, Option<Form>); 3],
    cost: Cost,
    values_per_slot: f64,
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
            _ if generator.delaying_line().is_some() => Form::Arrivals,
            _ => Form::Totals,
        };
        let paced_seconds = PACED_SECONDS.max(4.0 * cost.per_slice / 1e9);
        Self {
            position: plan.origin.position,
            stages: [
                (plan.window.start, Purpose::Seek, generator.has_queue().then_some(recount)),
                (plan.deliver_from, Purpose::Recount, Some(recount)),
                (plan.window.end, Purpose::Deliver, Some(form)),
            ],
            cost,
            values_per_slot: values_per_slot(form, cost).max(plan.output.growth),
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

    pub fn next(&mut self, budget: Budget) -> Option<Slice> {
        let start = self.position;
        let (stage_end, purpose, form) = *self.stages.iter().find(|(end, ..)| start < *end)?;
        let length = (self.length(purpose, form, budget) as u64).clamp(1, self.longest);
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

    fn length(&mut self, purpose: Purpose, form: Option<Form>, budget: Budget) -> f64 {
        let Cost { per_slot, per_slice, .. } = self.cost;
        let sharers = budget.sharers.clamp(1, 32) as f64;
        let work = if budget.is_local { LOCAL_WORK } else { REMOTE_WORK } / sharers;
        let worthwhile = AMORTISE * per_slice / per_slot;
        if purpose != Purpose::Deliver && form != Some(Form::Arrivals) {
            return (work / per_slot).max(worthwhile);
        }
        let usual = (work / (per_slot + 2.0 * self.values_per_slot))
            .min(USUAL_VALUES / sharers / self.values_per_slot);
        let full = usual
            .max(worthwhile / sharers.min(4.0))
            .min(MAX_VALUES / sharers / self.values_per_slot);
        if purpose != Purpose::Deliver {
            return full;
        }
        let length = (full * self.share).min(self.longest_paced);
        self.share = (self.share * 4.0).min(1.0);
        length
    }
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
