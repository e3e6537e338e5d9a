//! The executor that runs tasks on this process's threads.

use std::panic::{AssertUnwindSafe, catch_unwind};

use rayon::{ThreadPool, ThreadPoolBuilder};
use tokio_util::sync::CancellationToken;

use super::executor::{Done, Executor, Worker};
use super::task::Task;
use crate::cancel::Cancellation;
use crate::check;
use crate::error::{Error, Result};
use crate::numeric::fft;

/// The number of cores that this process may use.
pub fn available() -> usize {
    std::thread::available_parallelism().map_or(1, usize::from).min(1024)
}

/// Tasks are short and run in order of arrival, and each job has only a few waiting. That is
/// what shares the CPU fairly between jobs.
pub struct Threads(ThreadPool);

impl Threads {
    pub fn new(threads: usize) -> Result<Self> {
        let builder = ThreadPoolBuilder::new()
            .num_threads(check::within("threads", threads, 1..=1024)?)
            .thread_name(|index| format!("selfsim-{index}"));
        Ok(Self(
            builder
                .build()
                .map_err(|error| Error::Failed(format!("cannot start threads: {error}")))?,
        ))
    }

    pub fn worker(&self) -> Worker {
        Worker { id: 0, threads: self.0.current_num_threads(), cpu_class: fft::cpu_class() }
    }
}

impl Executor for Threads {
    fn workers(&self) -> Vec<Worker> {
        vec![self.worker()]
    }

    fn is_local(&self) -> bool {
        true
    }

    fn start(&self, _: Worker, task: Task, cancel: CancellationToken, done: Done) {
        let cancel = Cancellation(cancel);
        self.0.spawn_fifo(move || {
            // A fault in one task must fail its own job, not a server's other streams.
            let outcome = catch_unwind(AssertUnwindSafe(|| task.run(&|| cancel.check())));
            drop(task);
            done(outcome.unwrap_or_else(|_| Err(Error::Failed("a task panicked".into()))));
        });
    }
}
