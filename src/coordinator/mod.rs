//! Cuts work into tasks, runs them on an executor, and puts the results back in order.
//!
//! [`slices`] turns a plan into tasks, the [`scheduler`] places them, and the [`driver`] connects
//! both to an [`executor`]. What the tasks do with the data is the business of `signal`.

pub mod driver;
#[cfg(test)]
mod estimates;
pub mod executor;
pub mod generate;
pub mod partition;
pub mod queries;
pub mod room;
pub mod runs;
pub mod scheduler;
pub mod share;
#[cfg(test)]
mod simulation;
pub mod slicer;
mod slices;
pub mod task;
pub mod threads;

use std::sync::Arc;
use std::time::Duration;

use crate::cancel::Cancellation;
use crate::error::Result;
use crate::work;
use executor::Executor;
use share::memory::Ledger;
use share::{Account, Owner};
use threads::Threads;

/// The memory to check a spec, beside its tables.
pub const STEP_BYTES: u64 = 8 << 20;

/// What one request may cost.
#[derive(Debug, Clone, Copy)]
pub struct Limits {
    /// Estimated CPU time for a seek or a search.
    pub work: Duration,
    /// How long work waits when no worker is left.
    pub patience: Duration,
}

impl Default for Limits {
    fn default() -> Self {
        Self { work: Duration::from_secs(7 * 24 * 3600), patience: Duration::from_secs(30) }
    }
}

/// Does selfsim's work in this process, on a pool of threads. Clones share the pool.
#[derive(Clone)]
pub struct Coordinator {
    executor: Arc<dyn Executor>,
    /// For work that cannot be cut up, and so gains nothing from remote workers.
    local: Arc<Threads>,
    owner: Arc<Owner>,
    /// The call that all its jobs are for. Without one, each job is a call of the `owner`.
    account: Option<Arc<Account>>,
    limits: Limits,
    cancellation: Cancellation,
}

impl Coordinator {
    /// A coordinator with a thread for each core.
    pub fn new() -> Result<Self> {
        Self::with_threads(threads::available())
    }

    /// A coordinator with 1 to 1024 threads. Their number never changes a result.
    pub fn with_threads(threads: usize) -> Result<Self> {
        let local = Arc::new(Threads::new(threads)?);
        Ok(Self {
            executor: local.clone(),
            local,
            owner: Owner::new(Ledger::unlimited()),
            account: None,
            limits: Limits::default(),
            cancellation: Cancellation::new(),
        })
    }

    /// A coordinator on the same threads, whose calls and traces stop at `cancellation`.
    pub fn cancelled_by(&self, cancellation: &Cancellation) -> Self {
        Self { cancellation: cancellation.clone(), ..self.clone() }
    }

    pub(crate) fn on(self, executor: Arc<dyn Executor>) -> Self {
        Self { executor, ..self }
    }

    pub(crate) fn charged_to(self, account: Arc<Account>) -> Self {
        Self { account: Some(account), ..self }
    }

    /// Runs work that may take milliseconds or more, in the call's turn. Dropping the future cancels it.
    pub(crate) async fn step<T: Send + 'static>(
        &self,
        work: impl FnOnce(Self) -> Result<T> + Send + 'static,
    ) -> Result<T> {
        let coordinator = self.clone();
        self.local.run(&self.account(), STEP_BYTES, || work(coordinator)).await
    }

    fn account(&self) -> Arc<Account> {
        self.account.clone().unwrap_or_else(|| Account::new(self.owner.clone(), |_| {}))
    }

    /// Runs `work` on this thread, until the cancellation.
    fn here<T>(&self, work: impl FnOnce() -> T) -> T {
        work::until(&self.cancellation, work)
    }

    pub(crate) fn within(self, limits: Limits) -> Self {
        Self { limits, ..self }
    }
}
