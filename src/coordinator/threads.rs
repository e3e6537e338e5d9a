//! The executor that runs tasks on this process's threads.

use std::sync::Arc;

use tokio::sync::oneshot;
use tokio_util::sync::CancellationToken;

use super::executor::{Done, Executor, Worker};
use super::share::{Account, Cores};
use super::task::Task;
use crate::cancel::Cancellation;
use crate::check;
use crate::error::{Error, Result};
use crate::numeric::fft;

/// The number of cores that this process may use.
pub fn available() -> usize {
    std::thread::available_parallelism().map_or(1, usize::from).min(1024)
}

pub struct Threads(Cores);

impl Threads {
    pub fn new(threads: usize) -> Result<Self> {
        Ok(Self(Cores::new(check::within("threads", threads, 1..=1024)?)))
    }

    pub fn worker(&self) -> Worker {
        Worker { id: 0, threads: self.0.count(), cpu_class: fft::cpu_class() }
    }

    /// Runs `work` in the account's turn, with `bytes` of memory. Dropping the future cancels it.
    pub async fn run<T: Send + 'static>(
        &self,
        account: &Arc<Account>,
        bytes: u64,
        work: impl FnOnce() -> Result<T> + Send + 'static,
    ) -> Result<T> {
        let (cancellation, (sender, receiver)) = (Cancellation::new(), oneshot::channel());
        let _cancels = cancellation.0.clone().drop_guard();
        self.0.submit(account, bytes, cancellation, work, |outcome| drop(sender.send(outcome)));
        receiver.await.map_err(|_| Error::Cancelled)?
    }
}

impl Executor for Threads {
    fn workers(&self) -> Vec<Worker> {
        vec![self.worker()]
    }

    fn is_local(&self) -> bool {
        true
    }

    fn start(
        &self,
        _: Worker,
        task: Task,
        account: &Arc<Account>,
        cancel: CancellationToken,
        done: Done,
    ) {
        self.0.submit(
            account,
            task.working_bytes(),
            Cancellation(cancel),
            move || task.run(),
            done,
        );
    }
}
