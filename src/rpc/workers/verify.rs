//! Checks a worker's replies against their tasks and against themselves, before any use.

use std::sync::Arc;

use bytes::Bytes;

use crate::coordinator::task::Simulate;
use crate::error::{Error, Result};
use crate::proto::{Axis, SimulateResponse, Tally, simulate_response};
use crate::queueing;
use crate::signal::advance::{Advance, Advanced};
use crate::signal::render::Render;
use crate::trace::arrivals::Measure;
use crate::trace::collect::Form;
use crate::trace::{Arrivals, Chunk, Data};

fn ensure(holds: bool, otherwise: &str) -> Result<()> {
    if holds {
        Ok(())
    } else {
        Err(Error::Failed(format!("a worker's reply was refused: {otherwise}")))
    }
}

pub fn advanced(task: &Advance, states: &[Bytes]) -> Result<Vec<Advanced>> {
    let read = |(bytes, &border): (&Bytes, &u64)| {
        let states = task.generator.read_states(bytes, task.first, task.count, border)?;
        Some(Advanced { states: Arc::new(states), drawn: None })
    };
    let crossings: Vec<Advanced> = states.iter().zip(&task.borders[1..]).filter_map(read).collect();
    ensure(
        crossings.len() == states.len() && states.len() + 1 == task.borders.len(),
        "it lacks possible states for each border",
    )?;
    Ok(crossings)
}

pub fn simulated(task: &Simulate, response: SimulateResponse) -> Result<simulate_response::Result> {
    ensure(queueing::is_answer(&task.request, &response), "its totals do not fit its task")?;
    Ok(response.result.expect("an answer has a result"))
}

/// Follows the chunks of one slice.
pub struct Slice<'a> {
    task: &'a Render,
    position: u64,
    /// The sum of the counts or sizes so far, and the number of arrivals.
    amount: u128,
    rows: u64,
}

impl<'a> Slice<'a> {
    pub fn new(task: &'a Render) -> Self {
        Self { task, position: task.span.start, amount: 0, rows: 0 }
    }

    pub fn chunk(&mut self, chunk: &Chunk) -> Result<()> {
        let (end, capacity) =
            (self.task.span.end, self.task.generator.capacity.unwrap_or(u64::MAX));
        ensure(
            chunk.start == self.position && chunk.end() <= end,
            "its chunks do not follow each other within the slice",
        )?;
        self.position = chunk.end();
        match (self.task.form, &chunk.data) {
            (Form::Runs, Data::Runs { levels, durations }) => {
                ensure(
                    durations.sum() == chunk.length.into() && durations.range().0 > 0,
                    "its runs do not fill their chunk",
                )?;
                ensure(levels.maximum() <= capacity, "a level is over the link's capacity")?;
                self.amount += levels.dot(durations);
            }
            (Form::Counts(grid), Data::Counts(_)) | (Form::Samples(grid), Data::Samples(_)) => {
                let is_whole = chunk.end() == end || grid.is_border(chunk.end());
                ensure(
                    is_whole && grid.bins_in(chunk.span()) == chunk.data.rows() as u64,
                    "its bins do not fill their chunk",
                )?;
                match &chunk.data {
                    Data::Counts(values) => {
                        ensure(
                            values.maximum() <= capacity.saturating_mul(grid.width),
                            "a count is over the link's capacity",
                        )?;
                        self.amount += values.sum();
                    }
                    Data::Samples(values) => ensure(
                        values.iter().fold(true, |all, v| all & v.is_finite()),
                        "a sample is not finite",
                    )?,
                    _ => {}
                }
            }
            (Form::Arrivals, data) if let Some(arrivals) = data.arrivals() => {
                self.arrivals(chunk, &arrivals)?
            }
            _ => ensure(false, "it is in another view")?,
        }
        Ok(())
    }

    fn arrivals(&mut self, chunk: &Chunk, arrivals: &Arrivals) -> Result<()> {
        let (generator, times_ns) = (&self.task.generator, arrivals.times_ns.widened());
        let (earliest, end_ns) = (
            generator.time_ns(chunk.start),
            generator.time_ns(chunk.end()).filter(|_| generator.line.is_none()),
        );
        let is_within = |time_ns: &u64| {
            Some(*time_ns) >= earliest && end_ns.is_none_or(|end_ns| *time_ns < end_ns)
        };
        ensure(
            times_ns.is_sorted()
                && times_ns.first().is_none_or(is_within)
                && times_ns.last().is_none_or(is_within),
            "its times are out of order or outside their chunk",
        )?;
        ensure(
            generator.axis() == Axis::Slots || arrivals.len() as u64 == chunk.length,
            "its packets do not fill their chunk",
        )?;
        ensure(
            generator.schema().is_some_and(|schema| arrivals.sizes.maximum() <= schema.max_size),
            "a size is over the model's largest",
        )?;
        (self.amount, self.rows) =
            (self.amount + arrivals.sizes.sum(), self.rows + arrivals.len() as u64);
        Ok(())
    }

    pub fn finish(self, tally: Option<Tally>) -> Result<Tally> {
        ensure(tally.is_some(), "it ends without a tally")?;
        let (tally, generator) = (tally.unwrap_or_default(), &self.task.generator);
        let is_possible = match generator.line {
            Some(line) => line.could_leave(tally.backlog, [tally.arrivals, tally.count]),
            None => tally.backlog <= if generator.has_queue() { tally.arrivals } else { 0 },
        };
        ensure(is_possible, "its backlog is impossible")?;
        if self.task.form == Form::Totals {
            return Ok(tally);
        }
        ensure(self.position == self.task.span.end, "it ends early")?;
        let adds_up = match (generator.schema(), self.task.form, self.task.measure) {
            (None, ..) => self.amount + u128::from(tally.backlog) == tally.arrivals.into(),
            (_, Form::Arrivals, _) => {
                (self.amount, self.rows) == (tally.arrivals.into(), tally.count)
            }
            (.., Measure::Size) => self.amount == tally.arrivals.into(),
            (.., Measure::Number) => self.amount == tally.count.into(),
            // Each packet pads its cells by less than one.
            (.., Measure::Aal5Cells) => (48 * self.amount)
                .checked_sub(u128::from(tally.arrivals) + 8 * u128::from(tally.count))
                .is_some_and(|padding| padding <= 47 * u128::from(tally.count)),
        };
        ensure(adds_up, "its cells do not add up to its tally")?;
        Ok(tally)
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::model::Generator;
    use crate::trace::Span;

    #[test]
    fn only_a_consistent_slice_passes() {
        let generator =
            Arc::new(Generator::new("[onoff]".parse().unwrap(), None, Default::default()).unwrap());
        let span = Span::new(10, 10);
        let task = Render {
            generator,
            span,
            form: Form::Runs,
            measure: Measure::Size,
            states: Vec::new(),
            drawn: None,
        };
        let passes = |chunk: Chunk, arrivals: Option<u64>| {
            let mut check = Slice::new(&task);
            let tally = arrivals.map(|arrivals| Tally { arrivals, backlog: 2, ..Tally::default() });
            check.chunk(&chunk).and_then(|()| check.finish(tally)).is_ok()
        };
        assert!(passes(Chunk::runs(span, &[0, 1], &[6, 4]), Some(6)));
        assert!(!passes(Chunk::runs(span, &[0, 1], &[6, 4]), Some(7)), "wrong tally");
        assert!(!passes(Chunk::runs(span, &[0, 1], &[6, 4]), None), "no tally");
        assert!(!passes(Chunk::runs(span, &[0, 1], &[5, 4]), Some(6)), "short runs");
        assert!(!passes(Chunk::runs(span, &[0, 1, 0], &[6, 4, 0]), Some(6)), "an empty run");
        assert!(!passes(Chunk::runs(span, &[0, 2], &[8, 2]), Some(6)), "over capacity");
        assert!(!passes(Chunk::runs(Span::new(10, 9), &[0, 1], &[5, 4]), Some(6)), "ends early");
        assert!(!passes(Chunk::runs(Span::new(0, 10), &[0, 1], &[6, 4]), Some(6)), "another slice");
        assert!(
            !passes(Chunk::counts(span, &[1, 1, 1, 1, 0, 0, 0, 0, 0, 0]), Some(6)),
            "another view"
        );
    }
}
