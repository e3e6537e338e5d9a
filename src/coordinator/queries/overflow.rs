//! The job of estimating an overflow: batches of replications, summed in order.

use std::collections::VecDeque;
use std::sync::Arc;

use super::{Needs, Update, Updates, piece, wait};
use crate::coordinator::Coordinator;
use crate::coordinator::driver::{Budget, Job};
use crate::coordinator::scheduler::TaskId;
use crate::coordinator::task::{Reply, Task};
use crate::error::Result;
use crate::proto::{
    BatchTally, EstimateOverflowRequest, OverflowResult, simulate_request, simulate_response,
};
use crate::queueing::overflow::Query;
use crate::queueing::overflow::results::Sums;

struct Batches {
    query: Query,
    /// Keeps the weights that the batches share, even if the cache has no room for them.
    _shared: Arc<Query>,
    /// The estimate's sums, and then those of each shift of the sweep so far.
    sums: Vec<Sums>,
    /// The replications for the last of those, and how many have been handed out.
    wanted: u64,
    started: u64,
    /// Each unsummed batch's size and result. The first has the number `first_open`.
    open: VecDeque<(u64, Option<BatchTally>)>,
    first_open: u64,
    is_done: bool,
}

impl Job for Batches {
    type Output = Update<OverflowResult>;

    fn next_task(&mut self, budget: Budget) -> Option<(TaskId, Task)> {
        // The window opens slowly, so that one thread alone works out the shared weights.
        let width = (3 * budget.threads / budget.sharers)
            .max(1)
            .min(1 + self.first_open.min(1 << 20) as usize);
        if self.is_done || self.started == self.wanted || self.open.len() >= width {
            return None;
        }
        let shift = self
            .sums
            .len()
            .checked_sub(2)
            .map_or(self.query.shift, |place| Some(self.query.sweep()[place]));
        let count = self.query.batch_size().min(self.wanted - self.started);
        let batch = self.query.batch(shift, self.started, count);
        self.started += count;
        self.open.push_back((count, None));
        let task = piece(
            simulate_request::Task::Batch(batch),
            Default::default(),
            self.query.uses_fft(),
            self.query.footprint().scratch,
        );
        Some(((self.first_open + self.open.len() as u64 - 1, 0), task))
    }

    fn complete(&mut self, (number, _): TaskId, reply: Reply) {
        let Reply::Simulated(simulate_response::Result::Batch(tally)) = reply else {
            unreachable!("replies are checked against their tasks")
        };
        // Batches begun past the point where the target was reached are no longer open.
        if let Some(place) = number.checked_sub(self.first_open) {
            self.open[place as usize].1 = Some(tally);
        }
    }

    fn next_output(&mut self) -> Option<Self::Output> {
        let (count, tally) = self.open.pop_front_if(|(_, tally)| tally.is_some())?;
        self.first_open += 1;
        let (stage, stages) = (self.sums.len(), 1 + self.query.sweep().len());
        let (sums, target) =
            (&mut self.sums[stage - 1], self.query.target().filter(|_| stage == 1));
        sums.add(count, &tally?);
        let towards_target =
            target.map_or(0.0, |target| (target / sums.relative_error()).powi(2).min(1.0));
        let mut share = towards_target.max(sums.replications as f64 / self.wanted as f64);
        if sums.replications == self.wanted
            || self.query.is_impossible()
            || target.is_some_and(|target| sums.has_reached(target))
        {
            (self.wanted, self.started, share) = (sums.replications, 0, 1.0);
            self.first_open += self.open.drain(..).count() as u64;
            if stage == stages {
                self.is_done = true;
                return Some(Update::Done(self.query.result(&self.sums[0], &self.sums[1..])));
            }
            self.sums.push(Sums::default());
        }
        Some(Update::Progress((stage as f64 - 1.0 + share) / stages as f64))
    }

    fn is_done(&self) -> bool {
        self.is_done
    }
}

impl Coordinator {
    /// Estimates the chance of a rare overflow by importance sampling.
    /// `progress` is told the share of the work that is done.
    pub fn estimate_overflow(
        &self,
        request: EstimateOverflowRequest,
        progress: impl FnMut(f64),
    ) -> Result<OverflowResult> {
        wait(self.start_overflow(request)?.0, progress)
    }

    /// Checks the request, and gives the job with its size in words.
    pub(crate) fn start_overflow(
        &self,
        request: EstimateOverflowRequest,
    ) -> Result<(Updates<OverflowResult>, String)> {
        let horizon = request.horizon();
        let query = self.here(|| Query::new(request))?.within(self.limits.work)?;
        let (footprint, wanted) = (query.footprint(), query.replications);
        let weights = if self.executor.is_local() { footprint.later_tables } else { 0 };
        let needs = Needs {
            stays_here: false,
            uses_fft: query.uses_fft(),
            held_bytes: 2 * footprint.tables + weights,
            working_bytes: footprint.scratch,
        };
        let job = Batches {
            _shared: self.here(|| Query::of(&query.batch(None, 0, 0)))?,
            query,
            sums: vec![Sums::default()],
            wanted,
            started: 0,
            open: VecDeque::new(),
            first_open: 0,
            is_done: false,
        };
        Ok((self.answer(job, needs), format!("{wanted} paths of {horizon} slots")))
    }
}
