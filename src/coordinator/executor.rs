//! Where tasks run.

use std::sync::Arc;

use tokio_util::sync::CancellationToken;

use super::share::Account;
use super::task::{Reply, Task};
use crate::error::Result;

pub type WorkerId = u64;

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub struct Worker {
    pub id: WorkerId,
    pub threads: usize,
    pub cpu_class: u64,
}

/// Receives a task's outcome.
pub type Done = Box<dyn FnOnce(Result<Reply>) + Send>;

/// A set of workers: the threads of this process, or processes reached over gRPC.
pub trait Executor: Send + Sync {
    /// The workers that can take tasks now.
    fn workers(&self) -> Vec<Worker>;

    /// Whether tasks run in this process, where they cannot be lost and can pass on their draws.
    fn is_local(&self) -> bool;

    /// Starts `task` without waiting for it. `done` is called once, unless `cancel` fires first.
    /// An `Unavailable` or `Failed` outcome of a remote task is worth trying elsewhere.
    fn start(
        &self,
        worker: Worker,
        task: Task,
        account: &Arc<Account>,
        cancel: CancellationToken,
        done: Done,
    );
}
