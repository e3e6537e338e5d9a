//! The threads that run tasks when [`turns`](super::turns) gives them a core.
//!
//! A paused task keeps its thread, so there may be more threads than cores. The extra ones end
//! when they have been idle for a moment.

use std::collections::VecDeque;
use std::panic::{AssertUnwindSafe, catch_unwind};
use std::sync::{Arc, Condvar, Mutex, MutexGuard};
use std::thread;
use std::time::{Duration, Instant};

use super::account::{Account, thread_cpu_time};
use super::memory::Lease;
use super::turns::{Fresh, QUANTUM, Ticket, Turns};
use crate::cancel::Cancellation;
use crate::error::{Error, Result};
use crate::work::{self, Turn};

const LONGEST_IDLE: Duration = Duration::from_secs(1);

/// Does a task, or else reports why it could not be begun.
type Work = Box<dyn FnOnce(Result<()>) + Send>;

struct State {
    turns: Turns<Work>,
    /// Tasks that have a core and wait for a thread to pick them up.
    ready: VecDeque<(Arc<Ticket>, Work, Lease)>,
    threads: usize,
    /// Threads that neither run a task nor are due to pick one up.
    idle_threads: usize,
    has_timer: bool,
    is_closed: bool,
}

struct Shared {
    cores: usize,
    state: Mutex<State>,
    is_ready: Condvar,
}

pub struct Cores(Arc<Shared>);

impl Cores {
    pub fn new(cores: usize) -> Self {
        let state = State {
            turns: Turns::new(cores),
            ready: VecDeque::new(),
            threads: 0,
            idle_threads: 0,
            has_timer: false,
            is_closed: false,
        };
        Self(Arc::new(Shared { cores, state: Mutex::new(state), is_ready: Condvar::new() }))
    }

    pub fn count(&self) -> usize {
        self.0.cores
    }

    /// Runs `task` in its turn, with `bytes` of memory, and gives `done` its outcome.
    pub fn submit<T>(
        &self,
        account: &Arc<Account>,
        bytes: u64,
        cancellation: Cancellation,
        task: impl FnOnce() -> Result<T> + Send + 'static,
        done: impl FnOnce(Result<T>) + Send + 'static,
    ) {
        let (ticket, account) =
            (Ticket::new(account.clone(), cancellation.clone()), account.clone());
        let work = move |begun: Result<()>| {
            let began = thread_cpu_time();
            let run = || begun.and_then(|()| work::check()).and_then(|()| task());
            // A fault in one task must fail its own job, not a server's other streams.
            let outcome = catch_unwind(AssertUnwindSafe(|| work::until(&cancellation, run)));
            account.add_cpu_time(thread_cpu_time().saturating_sub(began));
            done(outcome.unwrap_or_else(|_| Err(Error::Failed("a task panicked".into()))));
        };
        self.0.queue(self.0.lock(), ticket, Some(Fresh { work: Box::new(work), bytes }));
    }
}

impl Drop for Cores {
    fn drop(&mut self) {
        self.0.lock().is_closed = true;
        self.0.is_ready.notify_all();
    }
}

impl Shared {
    fn lock(&self) -> MutexGuard<'_, State> {
        self.state.lock().expect("no holder panics")
    }

    fn queue(
        self: &Arc<Self>,
        mut state: MutexGuard<'_, State>,
        ticket: Arc<Ticket>,
        fresh: Option<Fresh<Work>>,
    ) {
        // Only where calls compete must a core be taken from a task.
        if !state.has_timer && state.turns.has_others_than(&ticket.account) {
            let shared = self.clone();
            let timer = thread::Builder::new().name("selfsim-turns".into());
            state.has_timer = timer.spawn(move || shared.keep_time()).is_ok();
        }
        state.turns.wait(ticket, fresh);
        self.hand_out(state);
    }

    /// Looks at the turns in every quantum, until nobody has waited for a while.
    fn keep_time(self: &Arc<Self>) {
        let mut last_needed = Instant::now();
        loop {
            thread::sleep(QUANTUM);
            let mut state = self.lock();
            if state.turns.is_anyone_waiting() {
                last_needed = Instant::now();
                self.hand_out(state);
            } else if last_needed.elapsed() > 25 * QUANTUM {
                return state.has_timer = false;
            }
        }
    }

    /// Wakes or starts a thread for every task that can have a core now.
    fn hand_out(self: &Arc<Self>, mut state: MutexGuard<'_, State>) {
        let (now, mut failed) = (Instant::now(), Vec::new());
        while let Some((ticket, fresh)) = state.turns.grant(now) {
            let Some((work, lease)) = fresh else {
                ticket.resumed.notify_one();
                continue;
            };
            if state.idle_threads > 0 {
                state.idle_threads -= 1;
                self.is_ready.notify_one();
            } else {
                let (shared, builder) =
                    (self.clone(), thread::Builder::new().name("selfsim".into()));
                if let Err(error) = builder.spawn(move || shared.serve()) {
                    state.turns.stop(&ticket, now);
                    failed.push((work, Error::Limit(format!("cannot start a thread: {error}"))));
                    continue;
                }
                state.threads += 1;
            }
            state.ready.push_back((ticket, work, lease));
        }
        drop(state);
        failed.into_iter().for_each(|(work, error)| work(Err(error)));
    }

    fn serve(self: &Arc<Self>) {
        while let Some((ticket, work, lease)) = self.next_task() {
            let turn = Begun { shared: self.clone(), ticket: ticket.clone(), lease: lease.into() };
            work::in_turn(Arc::new(turn), || work(Ok(())));
            let mut state = self.lock();
            state.turns.stop(&ticket, Instant::now());
            state.idle_threads += 1;
            self.hand_out(state);
        }
    }

    /// `None` when the thread should end.
    fn next_task(&self) -> Option<(Arc<Ticket>, Work, Lease)> {
        let (mut state, mut has_waited_long) = (self.lock(), false);
        loop {
            let is_extra = state.threads > self.cores;
            if let Some(task) = state.ready.pop_front() {
                return Some(task);
            } else if state.is_closed || (is_extra && has_waited_long) {
                (state.threads, state.idle_threads) = (state.threads - 1, state.idle_threads - 1);
                return None;
            }
            let longest = if is_extra { LONGEST_IDLE } else { 3600 * LONGEST_IDLE };
            let woken = self.is_ready.wait_timeout(state, longest).expect("no holder panics");
            (state, has_waited_long) = (woken.0, woken.1.timed_out());
        }
    }
}

/// A task that is on its thread.
struct Begun {
    shared: Arc<Shared>,
    ticket: Arc<Ticket>,
    lease: Mutex<Lease>,
}

impl Turn for Begun {
    fn wait(&self) {
        let Self { shared, ticket, .. } = self;
        // A task that is no longer wanted has only to end.
        if ticket.has_core() || ticket.cancellation.is_cancelled() {
            return;
        }
        let mut state = shared.lock();
        state.turns.stop(ticket, Instant::now());
        shared.queue(state, ticket.clone(), None);
        drop(ticket.resumed.wait_while(shared.lock(), |state| !state.turns.is_running(ticket)));
    }

    fn step_aside(&self) {
        let mut state = self.shared.lock();
        state.turns.stop(&self.ticket, Instant::now());
        self.shared.hand_out(state);
    }

    fn reserve(&self, bytes: u64) -> Result<()> {
        let mut lease = self.lease.lock().expect("no holder panics");
        let total = lease.bytes() + bytes;
        lease.grow_to(total)
    }
}

#[cfg(test)]
mod tests {
    use std::sync::mpsc;

    use super::*;
    use crate::coordinator::share::Owner;
    use crate::coordinator::share::memory::Ledger;

    fn account() -> Arc<Account> {
        Account::new(Owner::new(Ledger::unlimited()), |_| {})
    }

    #[test]
    fn a_task_runs_beside_those_that_never_end_whether_or_not_they_check() {
        let (cores, greedy, stop) = (Cores::new(1), account(), Cancellation::new());
        let ((sender, outcomes), (release, held)) = (mpsc::channel(), mpsc::channel::<()>());
        let report = || {
            let sender = sender.clone();
            move |outcome: Result<u8>| sender.send(outcome).unwrap()
        };
        let endless = || loop {
            work::check()?;
        };
        cores.submit(&greedy, 0, stop.clone(), endless, report());
        cores.submit(
            &account(),
            0,
            Cancellation::new(),
            move || Ok(held.iter().count() as u8),
            report(),
        );
        cores.submit(&account(), 0, Cancellation::new(), || Ok(7), report());
        assert_eq!(outcomes.recv(), Ok(Ok(7)));
        stop.cancel();
        assert_eq!(outcomes.recv(), Ok(Err(Error::Cancelled)));
        drop(release);
        assert_eq!(outcomes.recv(), Ok(Ok(0)));
    }

    #[test]
    fn a_task_that_panics_fails_alone() {
        let (cores, (sender, outcomes)) = (Cores::new(1), mpsc::channel());
        for is_faulty in [true, false] {
            let (sender, task) =
                (sender.clone(), move || if is_faulty { panic!() } else { Ok(()) });
            cores
                .submit(&account(), 0, Cancellation::new(), task, move |r| sender.send(r).unwrap());
            assert_eq!(outcomes.recv().unwrap().is_err(), is_faulty);
        }
    }
}
