//! Checks a worker's replies against their tasks and against themselves, before any use.

use std::sync::Arc;

use bytes::Bytes;

use crate::coordinator::render::Render;
use crate::coordinator::task::{Advance, Advanced, Simulate};
use crate::error::{Error, Result};
use crate::link::wire::TICKS_PER_BYTE;
use crate::model::Values;
use crate::proto::{SimulateResponse, Tally, simulate_response};
use crate::queueing;
use crate::trace::collect::Form;
use crate::trace::{Chunk, Data};

fn ensure(holds: bool, otherwise: &str) -> Result<()> {
    if holds {
        Ok(())
    } else {
        Err(Error::Failed(format!("a worker's reply was refused: {otherwise}")))
    }
}

pub fn advanced(task: &Advance, states: &[Bytes]) -> Result<Vec<Advanced>> {
    let read = |(bytes, &border): (&Bytes, &u64)| {
        let states = task.source.read_states(bytes, task.first, task.count, border)?;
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
    cells: u128,
}

impl<'a> Slice<'a> {
    pub fn new(task: &'a Render) -> Self {
        Self { task, position: task.span.start, cells: 0 }
    }

    pub fn chunk(&mut self, chunk: &Chunk) -> Result<()> {
        let (end, capacity) = (self.task.span.end, self.task.source.capacity.unwrap_or(u64::MAX));
        ensure(
            chunk.start == self.position && chunk.end() <= end,
            "its chunks do not follow each other within the slice",
        )?;
        self.position = chunk.end();
        match (self.task.form, &chunk.data) {
            (Form::Runs, Data::Runs { levels, durations }) => {
                ensure(
                    durations.sum() == chunk.length.into() && durations.least() > 0,
                    "its runs do not fill their chunk",
                )?;
                ensure(levels.most() <= capacity, "a level is over the link's capacity")?;
                self.cells += levels.dot(durations);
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
                            values.most() <= capacity.saturating_mul(grid.width),
                            "a count is over the link's capacity",
                        )?;
                        self.cells += values.sum();
                    }
                    Data::Samples(values) => ensure(
                        values.iter().fold(true, |all, v| all & v.is_finite()),
                        "a sample is not finite",
                    )?,
                    _ => {}
                }
            }
            _ => ensure(false, "it is in another view")?,
        }
        Ok(())
    }

    pub fn finish(self, tally: Option<Tally>) -> Result<Tally> {
        ensure(tally.is_some(), "it ends without a tally")?;
        let (tally, source) = (tally.unwrap_or_default(), &self.task.source);
        ensure(
            tally.backlog <= tally.arrivals && (source.has_queue() || tally.backlog == 0),
            "its backlog is impossible",
        )?;
        if self.task.form == Form::Totals {
            return Ok(tally);
        }
        ensure(self.position == self.task.span.end, "it ends early")?;
        let arrivals = match source.model.values() {
            Values::Frames(wire) => {
                (self.cells + u128::from(wire.overhead * self.task.span.length()))
                    * u128::from(TICKS_PER_BYTE)
            }
            _ => self.cells + u128::from(tally.backlog),
        };
        ensure(arrivals == tally.arrivals.into(), "its cells do not add up to its tally")?;
        Ok(tally)
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::model::Source;
    use crate::trace::Span;

    #[test]
    fn only_a_consistent_slice_passes() {
        let source =
            Arc::new(Source::new("[onoff]".parse().unwrap(), None, Default::default()).unwrap());
        let span = Span::new(10, 10);
        let task = Render { source, span, form: Form::Runs, states: Vec::new(), drawn: None };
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
