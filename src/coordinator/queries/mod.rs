//! The jobs that answer a query rather than make a trace.

pub mod measure;
pub mod overflow;
pub mod queue;

use std::sync::Arc;

use futures_util::stream::{self, BoxStream, StreamExt};

use super::Coordinator;
use super::driver::{Driver, Job};
use super::share::Use;
use super::task::{Simulate, Task};
use crate::error::{Error, Result};
use crate::proto::{SimulateRequest, simulate_request};
use crate::trace::Recording;

/// News of a job: the share of it that is done, or its result.
#[derive(Debug)]
pub enum Update<T> {
    Progress(f64),
    Done(T),
}

pub type Updates<T> = BoxStream<'static, Result<Update<T>>>;

/// Waits for a job's result, telling `progress` of the way there.
pub fn wait<T>(updates: Updates<T>, mut progress: impl FnMut(f64)) -> Result<T> {
    for update in futures_executor::block_on_stream(updates) {
        match update? {
            Update::Progress(share) => progress(share),
            Update::Done(result) => return Ok(result),
        }
    }
    Err(Error::Unavailable("the stream ended without a result".into()))
}

fn piece(
    task: simulate_request::Task,
    uploaded: Arc<Recording>,
    uses_fft: bool,
    working_bytes: u64,
) -> Task {
    Task::Simulate(Simulate {
        request: Arc::new(SimulateRequest { task: Some(task), ..SimulateRequest::default() }),
        uploaded,
        uses_fft,
        working_bytes,
    })
}

/// What a job asks of the machines.
struct Needs {
    stays_here: bool,
    uses_fft: bool,
    /// The memory that it holds throughout, and that its largest task takes.
    held_bytes: u64,
    working_bytes: u64,
}

impl Coordinator {
    /// Runs a job whose last output is its result. Progress comes in steps of at least half a percent.
    fn answer<T: Send + 'static>(
        &self,
        job: impl Job<Output = Update<T>> + 'static,
        Needs { stays_here, uses_fft, held_bytes, working_bytes }: Needs,
    ) -> Updates<T> {
        let coordinator = self.clone();
        let start = async move {
            let executor =
                if stays_here { coordinator.local.clone() } else { coordinator.executor.clone() };
            let cpu_class = coordinator.choose_cpu_class(&*executor, 0).await?;
            let account = coordinator.account();
            account.reserve(Use::Job, held_bytes)?;
            account.reserve(Use::Task, if executor.is_local() { working_bytes } else { 0 })?;
            Ok(Driver::new(job, &coordinator, account, executor, uses_fft.then_some(cpu_class)))
        };
        let run = |driver: Result<_>| {
            stream::try_unfold((driver, 0.0), async |(driver, told): (Result<Driver<_>>, f64)| {
                let mut driver = driver?;
                loop {
                    match driver.next().await? {
                        Some(Update::Progress(share)) if share < told + 0.005 => {}
                        Some(Update::Progress(share)) => {
                            return Ok(Some((Update::Progress(share), (Ok(driver), share))));
                        }
                        last => return Ok(last.map(|done| (done, (Ok(driver), 1.0)))),
                    }
                }
            })
        };
        self.cancellation.interrupt(stream::once(start).flat_map(run))
    }
}
