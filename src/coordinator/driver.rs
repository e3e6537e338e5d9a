//! Runs a job: feeds its tasks through the scheduler to an executor, and the replies back.
//!
//! Nothing starts unless the consumer asks for output, which gives backpressure, and dropping
//! the driver cancels what is running.

use std::collections::HashMap;
use std::pin::pin;
use std::sync::atomic::{AtomicUsize, Ordering};
use std::sync::{Arc, Weak};
use std::task::Poll;
use std::time::{Duration, Instant};

use futures_timer::Delay;
use futures_util::future::{Either, select};
use tokio::sync::mpsc;
use tokio_util::sync::{CancellationToken, DropGuard};

use super::Coordinator;
use super::executor::{Executor, Worker};
use super::scheduler::{Action, AttemptId, Scheduler, TaskId};
use super::share::{Account, Owner};
use super::task::{Reply, Task};
use crate::error::{Error, Result};

/// How often remote workers and their tasks are looked at when nothing happens.
const TICK: Duration = Duration::from_millis(50);

/// What a job may assume of its share of the machines.
#[derive(Debug, Clone, Copy)]
pub struct Budget {
    pub threads: usize,
    pub is_local: bool,
    /// Divides the tasks that a job has under way, when many of its owner's are busy.
    pub sharers: usize,
}

/// Work made of tasks, whose outputs come in a fixed order. It does no I/O.
pub trait Job: Send {
    type Output;

    /// A task that can run now. A job keeps the number of unfinished outputs bounded.
    fn next_task(&mut self, budget: Budget) -> Option<(TaskId, Task)>;

    fn complete(&mut self, id: TaskId, reply: Reply);

    fn next_output(&mut self) -> Option<Self::Output>;

    fn is_done(&self) -> bool;
}

/// Lets whatever polls this future look at its other work, such as a cancellation.
async fn yield_now() {
    let mut has_yielded = false;
    std::future::poll_fn(|context| {
        if std::mem::replace(&mut has_yielded, true) {
            return Poll::Ready(());
        }
        context.waker().wake_by_ref();
        Poll::Pending
    })
    .await
}

type Outcome = (AttemptId, Instant, Result<Reply>);

/// Counts a job among its owner's busy ones. Its tasks hold it, so a job that waits for its reader
/// or for its pace is not counted.
struct Busy(Arc<Owner>);

impl Busy {
    fn new(owner: &Arc<Owner>) -> Arc<Self> {
        owner.busy_jobs.fetch_add(1, Ordering::Relaxed);
        Arc::new(Self(owner.clone()))
    }
}

impl Drop for Busy {
    fn drop(&mut self) {
        self.0.busy_jobs.fetch_sub(1, Ordering::Relaxed);
    }
}

pub struct Driver<J> {
    pub job: J,
    executor: Arc<dyn Executor>,
    /// The class of CPU that the job must stay on, if its values depend on that.
    cpu_class: Option<u64>,
    workers: Vec<Worker>,
    scheduler: Scheduler<Task>,
    running: HashMap<AttemptId, DropGuard>,
    /// Holds at most one outcome for each attempt started, and the scheduler bounds those.
    outcomes: (mpsc::UnboundedSender<Outcome>, mpsc::UnboundedReceiver<Outcome>),
    epoch: Instant,
    tick: Option<Delay>,
    account: Arc<Account>,
    busy: Weak<Busy>,
    /// Turns the order of workers, so that short jobs do not all begin on the same one.
    turn: usize,
}

impl<J: Job> Driver<J> {
    pub fn new(
        job: J,
        coordinator: &Coordinator,
        account: Arc<Account>,
        executor: Arc<dyn Executor>,
        cpu_class: Option<u64>,
    ) -> Self {
        static TURN: AtomicUsize = AtomicUsize::new(0);
        let is_remote = !executor.is_local();
        Self {
            job,
            executor,
            cpu_class,
            workers: Vec::new(),
            scheduler: Scheduler::new(is_remote.then_some(coordinator.limits.patience)),
            running: HashMap::new(),
            outcomes: mpsc::unbounded_channel(),
            epoch: Instant::now(),
            tick: is_remote.then(|| Delay::new(TICK)),
            account,
            busy: Weak::new(),
            turn: TURN.fetch_add(1, Ordering::Relaxed),
        }
    }

    /// The job's next output, or `None` after the last.
    pub async fn next(&mut self) -> Result<Option<J::Output>> {
        // Outputs may be ready faster than they are used, and need not lead to anything that is sent.
        yield_now().await;
        loop {
            self.take_outcomes()?;
            let output = self.job.next_output();
            self.dispatch()?;
            if output.is_some() || self.job.is_done() {
                return Ok(output);
            }
            if let Some(outcome) = self.wait().await {
                self.note(outcome)?;
            }
        }
    }

    /// Keeps the workers busy while the consumer works through an output.
    pub fn pump(&mut self) -> Result<()> {
        if self.take_outcomes()? { self.dispatch() } else { Ok(()) }
    }

    async fn wait(&mut self) -> Option<Outcome> {
        let Some(tick) = &mut self.tick else { return self.outcomes.1.recv().await };
        match select(pin!(self.outcomes.1.recv()), tick).await {
            Either::Left((outcome, _)) => outcome,
            Either::Right(_) => {
                self.tick = Some(Delay::new(TICK));
                None
            }
        }
    }

    fn take_outcomes(&mut self) -> Result<bool> {
        let mut any = false;
        while let Ok(outcome) = self.outcomes.1.try_recv() {
            self.note(outcome)?;
            any = true;
        }
        Ok(any)
    }

    /// An outcome bears the time when it came, so that a slow consumer does not look like a slow worker.
    fn note(&mut self, (attempt, when, outcome): Outcome) -> Result<()> {
        if self.running.remove(&attempt).is_none() {
            return Ok(());
        }
        match outcome {
            Ok(reply) => {
                if let Some(task) = self.scheduler.succeeded(attempt, when - self.epoch) {
                    self.job.complete(task, reply);
                }
            }
            Err(Error::Unavailable(problem) | Error::Failed(problem))
                if !self.executor.is_local() =>
            {
                tracing::warn!(problem, "a task failed and will run again");
                self.scheduler.failed(attempt, problem, self.epoch.elapsed());
            }
            Err(error) => return Err(error),
        }
        Ok(())
    }

    fn dispatch(&mut self) -> Result<()> {
        let mut workers: Vec<Worker> = self.executor.workers();
        workers.retain(|worker| self.cpu_class.is_none_or(|class| class == worker.cpu_class));
        let turn = self.turn % workers.len().max(1);
        workers.rotate_left(turn);
        if workers != self.workers {
            self.scheduler.set_workers(&workers);
            self.workers = workers;
        }
        let budget = Budget {
            threads: self.workers.iter().map(|worker| worker.threads).sum::<usize>().max(1),
            is_local: self.executor.is_local(),
            sharers: self.account.owner.busy_jobs.load(Ordering::Relaxed).div_ceil(4).max(1),
        };
        while let Some((id, task)) = self.job.next_task(budget) {
            self.scheduler.submit(id, task);
        }
        for action in self.scheduler.poll(self.epoch.elapsed()) {
            match action {
                Action::Start { attempt, worker, task } => {
                    let (cancel, outcomes) = (CancellationToken::new(), self.outcomes.0.clone());
                    self.running.insert(attempt, cancel.clone().drop_guard());
                    let busy =
                        self.busy.upgrade().unwrap_or_else(|| Busy::new(&self.account.owner));
                    self.busy = Arc::downgrade(&busy);
                    let done = move |outcome| {
                        drop(busy);
                        drop(outcomes.send((attempt, Instant::now(), outcome)));
                    };
                    self.executor.start(worker, task, &self.account, cancel, Box::new(done));
                }
                Action::Cancel(attempt) => drop(self.running.remove(&attempt)),
                Action::GiveUp(why) => return Err(Error::Unavailable(why)),
            }
        }
        Ok(())
    }
}
