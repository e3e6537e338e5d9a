//! The job of simulating a queue: passes over the same runs, each run a chain of segments.

use std::collections::VecDeque;

use super::{Needs, Update, Updates, piece, wait};
use crate::coordinator::Coordinator;
use crate::coordinator::driver::{Budget, Job};
use crate::coordinator::scheduler::TaskId;
use crate::coordinator::task::{Reply, Task};
use crate::error::Result;
use crate::proto::{Carry, Lane, QueueResult, QueueSetup, simulate_request, simulate_response};
use crate::queueing::queue::limit::Limit;
use crate::queueing::queue::plan::Plan;
use crate::queueing::queue::results;
use crate::queueing::queue::target::{PASSES, Search};
use crate::queueing::queue::totals::{Run, Totals};
use crate::trace::Recording;

/// Runs of whole traces that may be in memory at once.
const WHOLE_RUNS: usize = 2;

#[derive(Default)]
struct Open {
    run: Run,
    position: u64,
    carry: Option<Carry>,
    /// The length of the segment that is running.
    running: Option<u64>,
}

struct Passes {
    plan: Plan,
    /// The search for a target loss, whose passes come before the main one.
    search: Option<Search>,
    passes_left: usize,
    lanes: Vec<Lane>,
    totals: Totals,
    /// The unfinished runs of this pass. They join the totals in order.
    open: VecDeque<Open>,
    /// How many of them there is memory for.
    most_open: usize,
    /// The share of the work that is done, and whether that has been told.
    progress: (f64, bool),
}

impl Passes {
    fn new(plan: Plan, most_open: usize) -> Self {
        let search = plan.search();
        let passes_left = if search.is_some() { PASSES + 1 } else { 1 };
        let (lanes, totals, open) = Default::default();
        let mut passes = Self {
            plan,
            search,
            passes_left,
            lanes,
            totals,
            open,
            most_open,
            progress: (0.0, true),
        };
        passes.begin_pass();
        passes
    }

    /// After a search for a service, settles which runs are weighted. If it came so near the mean
    /// that rare bursts decide the loss, it is made once more with weighted runs.
    fn review_search(&mut self) {
        let Some(search) = self.search.as_ref().filter(|_| self.plan.service.is_none()) else {
            return;
        };
        let (first, had_weights) = (search.first(), self.plan.strata.is_some());
        self.plan.weigh_for(search.found().into_iter().flatten().fold(first, f64::min));
        if self.plan.strata.is_some() && !had_weights {
            (self.search, self.passes_left, self.progress.0) =
                (self.plan.search(), PASSES + 1, 0.0);
        } else {
            self.plan.weigh_for(first);
        }
    }

    fn begin_pass(&mut self) {
        self.totals = Totals::default();
        let found = self.search.as_ref().map(Search::first);
        self.lanes = match &self.search {
            Some(search) if self.passes_left > 1 => search.lanes(),
            _ => {
                self.plan
                    .buffers
                    .extend(found.filter(|_| self.plan.seeks_buffer).map(Limit::Amount));
                self.plan
                    .service
                    .or(found)
                    .map(|service| self.plan.lanes(service))
                    .unwrap_or_default()
            }
        };
    }
}

impl Job for Passes {
    type Output = Update<QueueResult>;

    fn next_task(&mut self, budget: Budget) -> Option<(TaskId, Task)> {
        let (done, plan) = (self.totals.runs.len(), &self.plan);
        let width = (2 * budget.threads / budget.sharers).clamp(1, self.most_open);
        self.open.resize_with(
            self.open.len().max(width.min(plan.all_runs() as usize - done)),
            Open::default,
        );
        let (place, open) = self
            .open
            .iter_mut()
            .enumerate()
            .find(|(_, open)| open.running.is_none() && open.position < plan.input.length)?;
        let segment = plan.segment(
            &self.lanes,
            self.passes_left == 1,
            (done + place) as u32,
            open.position,
            open.carry.take(),
        );
        open.running = Some(segment.length);
        // The run that is furthest behind goes first.
        Some((
            (open.position, (done + place) as u32),
            piece(
                simulate_request::Task::Segment(segment),
                plan.input.recording.clone(),
                plan.input.needs.uses_fft,
                plan.working_bytes(),
            ),
        ))
    }

    fn complete(&mut self, (_, run): TaskId, reply: Reply) {
        let Reply::Simulated(simulate_response::Result::Segment(tally)) = reply else {
            unreachable!("replies are checked against their tasks")
        };
        let open = &mut self.open[run as usize - self.totals.runs.len()];
        let length = open.running.take().unwrap_or(0);
        open.run.add(&tally, !open.position.is_multiple_of(self.plan.block()));
        self.totals.add_delays(&tally.delay_counts);
        (open.position, open.carry) = (open.position + length, tally.carry);
        let passes = if self.search.is_some() { PASSES + 1 } else { 1 };
        self.progress = (
            self.progress.0
                + length as f64
                    / (self.plan.input.length as f64
                        * f64::from(self.plan.all_runs())
                        * passes as f64),
            false,
        );
        while let Some(open) =
            self.open.pop_front_if(|open| open.position == self.plan.input.length)
        {
            let (strata, run) = (self.plan.strata.as_ref(), self.totals.runs.len() as u32);
            let (group, weight) = strata
                .map_or((0, 1.0), |strata| (strata.group(run), strata.weight(&open.run.bursts)));
            self.totals.push(open.run, group, weight);
        }
    }

    fn next_output(&mut self) -> Option<Self::Output> {
        if self.passes_left > 0 && self.totals.runs.len() == self.plan.all_runs() as usize {
            self.passes_left -= 1;
            match &mut self.search {
                Some(search) if self.passes_left > 0 => {
                    search.narrow(&self.totals, |service| self.plan.weighs(service))
                }
                _ => {
                    return Some(Update::Done(results::result(
                        &self.plan,
                        &self.lanes,
                        &self.totals,
                        &self.search.as_ref().map(Search::found).unwrap_or_default(),
                    )));
                }
            }
            if self.passes_left == 1 {
                self.review_search();
            }
            self.begin_pass();
        }
        (!std::mem::replace(&mut self.progress.1, true))
            .then_some(Update::Progress(self.progress.0.min(1.0)))
    }

    fn is_done(&self) -> bool {
        self.passes_left == 0
    }
}

impl Coordinator {
    /// Feeds the setup's model to a queue, or else `values`, one for each slot.
    /// `progress` is told the share of the work that is done.
    ///
    /// ```
    /// use selfsim::proto::QueueSetup;
    ///
    /// let setup = QueueSetup { service: Some(1.0), buffers: vec![1.0], ..Default::default() };
    /// let result = selfsim::Coordinator::new()?.simulate_queue(setup, vec![3.0, 0.0, 0.0, 0.0], |_| {})?;
    /// assert_eq!(result.buffers[0].lost, 1.0);
    /// # Ok::<(), selfsim::Error>(())
    /// ```
    pub fn simulate_queue(
        &self,
        setup: QueueSetup,
        values: Vec<f64>,
        progress: impl FnMut(f64),
    ) -> Result<QueueResult> {
        self.queue_recording(setup, values.into(), progress)
    }

    /// The same for a recording, whose packets are queued by their times.
    pub fn queue_recording(
        &self,
        setup: QueueSetup,
        recording: Recording,
        progress: impl FnMut(f64),
    ) -> Result<QueueResult> {
        wait(self.start_queue(setup, recording)?.0, progress)
    }

    /// Checks the setup, and gives the job with its size in words.
    pub(crate) fn start_queue(
        &self,
        setup: QueueSetup,
        recording: Recording,
    ) -> Result<(Updates<QueueResult>, String)> {
        let plan = self.here(|| Plan::new(setup, recording, self.limits.work))?;
        let is_whole = plan.input.needs.whole_bytes > 0;
        let threads: usize = self.executor.workers().iter().map(|worker| worker.threads).sum();
        // Workers may yet join.
        let most_open = if is_whole { WHOLE_RUNS } else { (2 * threads).max(16) };
        let needs = Needs {
            stays_here: is_whole || plan.input.generator.is_none(),
            uses_fft: plan.input.needs.uses_fft,
            held_bytes: plan.held_bytes(most_open),
            working_bytes: plan.working_bytes(),
        };
        let size = format!("{} runs of {} slots", plan.all_runs(), plan.input.length);
        Ok((self.answer(Passes::new(plan, most_open), needs), size))
    }
}
