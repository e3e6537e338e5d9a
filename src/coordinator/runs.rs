//! Many runs of one request. A task makes whole runs, which for short ones saves nearly all the scheduling.

use std::ops::Range;
use std::sync::Arc;

use futures_util::stream::{self, BoxStream, StreamExt};

use super::Coordinator;
use super::driver::{Budget, Job};
use super::slices::Slices;
use crate::check;
use crate::error::{Error, Result};
use crate::proto::{GenerateRequest, Header, Spec};
use crate::signal::plan::Plan;
use crate::signal::stitch::Stitcher;
use crate::trace::Data;

const MAX_RUNS: u64 = 10_000_000;
/// Nanoseconds of work in a task, and what a run costs whatever its length.
const TASK_WORK: f64 = 2e6;
const RUN_WORK: f64 = 10e3;

/// The chunks of some runs, run by run.
pub type Runs = Vec<Vec<Data>>;

impl Coordinator {
    /// The first run's header, and the traces of `runs` runs from the spec's own on, in order.
    pub(crate) fn generate_runs(
        &self,
        request: GenerateRequest,
        runs: u64,
    ) -> Result<(Header, BoxStream<'static, Result<Runs>>)> {
        check::within("runs", runs, 1..=MAX_RUNS)?;
        if request.forever
            || request.pace.is_some()
            || request.resume_at.is_some()
            || !request.checkpoint.is_empty()
        {
            return Err(Error::range(
                "runs",
                runs,
                "unset with `forever`, `pace`, `resume_at` or a checkpoint",
            ));
        }
        let (plan, coordinator) =
            (self.plan(request.clone())?, self.clone().charged_to(self.account()));
        let cost = plan.generator.cost(plan.output.form);
        let work = RUN_WORK
            + plan.generator.footprint.setup
            + cost.per_slice
            + cost.per_slot * plan.window.length() as f64;
        let each = (TASK_WORK / work).ceil() as u64;
        let (header, first_run) =
            (plan.header(0), Arc::new((plan, request.spec.unwrap_or_default())));
        let task = move |first: u64| {
            let (coordinator, first_run) = (coordinator.clone(), first_run.clone());
            let numbers = first..runs.min(first + each);
            async move { coordinator.step(move |here| here.runs_here(&first_run, numbers)).await }
        };
        let tasks = stream::iter((0..runs).step_by(each as usize)).map(task);
        Ok((header, tasks.buffered(2 * self.local.worker().threads).boxed()))
    }

    /// The runs so many after the first. They begin from the spec as it was given, since what a
    /// search fills in belongs to one run.
    fn runs_here(&self, (plan, spec): &(Plan, Spec), runs: Range<u64>) -> Result<Runs> {
        let of_run = |run: u64| {
            let spec = Spec { run: spec.run.wrapping_add(run), ..spec.clone() };
            self.trace_here(plan.for_run(spec, self.limits.work)?)
        };
        runs.map(of_run).collect()
    }

    /// Makes a trace on this thread alone.
    fn trace_here(&self, plan: Plan) -> Result<Vec<Data>> {
        let mut slices = Slices::new(&plan, 1, self.account(), true)?;
        let (mut stitcher, mut chunks) = (Stitcher::new(Arc::new(plan)), Vec::new());
        while !slices.is_done() {
            while let Some((id, task)) =
                slices.next_task(Budget { threads: 1, is_local: true, sharers: 1 })
            {
                slices.complete(id, task.run()?);
            }
            while let Some(finished) = slices.next_output() {
                stitcher.push(finished)?;
                while let Some(chunk) = stitcher.next_chunk()? {
                    chunks.push(chunk.data);
                }
            }
        }
        Ok(chunks)
    }
}
