//! Decides which worker runs which task. It does no I/O: events and the time go in, actions come out.

use std::collections::BTreeMap;
use std::time::Duration;

use super::executor::{Worker, WorkerId};

/// Orders tasks by urgency: the slice or batch first, then the part within it.
pub type TaskId = (u64, u32);
/// One run of a task on one worker.
pub type AttemptId = u64;

/// A task is raced when it has taken this many times the usual, and at least the floor.
const RACE_FACTOR: u32 = 5;
const RACE_FLOOR: Duration = Duration::from_millis(500);
/// An attempt counts as lost after this long, plus the racing time.
const SILENCE: Duration = Duration::from_secs(60);
/// A worker that fails a task rests for a time that doubles between these.
const FIRST_REST: Duration = Duration::from_millis(50);
const LONGEST_REST: Duration = Duration::from_secs(5);
/// A task is given up when it has failed this often and for longer than the patience.
const ENOUGH_FAILURES: u32 = 8;

#[derive(Debug, PartialEq)]
pub enum Action<T> {
    Start {
        attempt: AttemptId,
        worker: Worker,
        task: T,
    },
    Cancel(AttemptId),
    /// The work cannot be finished.
    GiveUp(String),
}

struct Entry<T> {
    task: T,
    running: usize,
    failures: u32,
    first_failure: Duration,
}

#[derive(Clone, Copy)]
struct Attempt {
    task: TaskId,
    worker: WorkerId,
    started: Duration,
}

struct Place {
    worker: Worker,
    running: usize,
    rest: Duration,
    resting_until: Duration,
    last_used: AttemptId,
}

pub struct Scheduler<T> {
    tasks: BTreeMap<TaskId, Entry<T>>,
    attempts: BTreeMap<AttemptId, Attempt>,
    places: Vec<Place>,
    actions: Vec<Action<T>>,
    last_attempt: AttemptId,
    /// A decaying maximum of how long tasks take.
    usual: Duration,
    /// How long to wait for workers; `None` if tasks cannot be lost.
    patience: Option<Duration>,
    alone_since: Option<Duration>,
    last_problem: String,
}

impl<T: Clone> Scheduler<T> {
    pub fn new(patience: Option<Duration>) -> Self {
        Self {
            tasks: BTreeMap::new(),
            attempts: BTreeMap::new(),
            places: Vec::new(),
            actions: Vec::new(),
            last_attempt: 0,
            usual: Duration::ZERO,
            patience,
            alone_since: None,
            last_problem: String::new(),
        }
    }

    pub fn submit(&mut self, id: TaskId, task: T) {
        self.tasks
            .insert(id, Entry { task, running: 0, failures: 0, first_failure: Duration::ZERO });
    }

    /// Sets the workers. The tasks of those that have left go to others.
    pub fn set_workers(&mut self, workers: &[Worker]) {
        self.places.retain(|place| workers.contains(&place.worker));
        for attempt in
            self.attempts_where(|attempt| self.places.iter().all(|p| p.worker.id != attempt.worker))
        {
            self.cancel(attempt);
        }
        for &worker in workers {
            if self.places.iter().all(|place| place.worker != worker) {
                let (rest, resting_until) = (Duration::ZERO, Duration::ZERO);
                self.places.push(Place { worker, running: 0, rest, resting_until, last_used: 0 });
            }
        }
    }

    /// Notes a success, and returns the task if its reply is still wanted. That happens once a task.
    pub fn succeeded(&mut self, id: AttemptId, now: Duration) -> Option<TaskId> {
        let attempt = self.end(id)?;
        self.usual = (self.usual * 7 / 8).max(now - attempt.started);
        if let Some(place) = self.place(attempt.worker) {
            place.rest = Duration::ZERO;
        }
        for rival in self.attempts_where(|rival| rival.task == attempt.task) {
            if let Some(loser) = self.cancel(rival).filter(|loser| loser.started < attempt.started)
            {
                self.rest(loser.worker, now, now - loser.started);
            }
        }
        self.tasks.remove(&attempt.task);
        Some(attempt.task)
    }

    /// Notes a failure that another try may mend.
    pub fn failed(&mut self, id: AttemptId, problem: String, now: Duration) {
        let Some(attempt) = self.cancel(id) else { return };
        self.rest(attempt.worker, now, FIRST_REST);
        self.last_problem = problem;
        let Some(entry) = self.tasks.get_mut(&attempt.task) else { return };
        if entry.failures == 0 {
            entry.first_failure = now;
        }
        entry.failures += 1;
        if entry.failures >= ENOUGH_FAILURES && Some(now - entry.first_failure) >= self.patience {
            let why =
                format!("a task failed {} times, last with: {}", entry.failures, self.last_problem);
            self.actions.push(Action::GiveUp(why));
        }
    }

    /// What to do now. Call it after events, and every so often.
    pub fn poll(&mut self, now: Duration) -> Vec<Action<T>> {
        let slow = RACE_FLOOR.max(self.usual * RACE_FACTOR);
        if let Some(patience) = self.patience {
            for attempt in self.attempts_where(|attempt| now - attempt.started > SILENCE + slow) {
                self.failed(attempt, "the worker did not answer".into(), now);
            }
            self.watch_for_workers(patience, now);
            // A slow task holds up all that follows, so its rival goes before new work.
            for id in self.attempts_where(|attempt| now - attempt.started > slow) {
                let Attempt { task, worker, .. } = self.attempts[&id];
                if self.tasks[&task].running == 1 {
                    self.start(task, Some(worker), now);
                }
            }
        }
        let waiting: Vec<TaskId> =
            self.tasks.iter().filter(|(_, e)| e.running == 0).map(|(&id, _)| id).collect();
        for task in waiting {
            if !self.start(task, None, now) {
                break;
            }
        }
        std::mem::take(&mut self.actions)
    }

    fn watch_for_workers(&mut self, patience: Duration, now: Duration) {
        if !self.places.is_empty() || self.tasks.is_empty() {
            self.alone_since = None;
        } else if now - *self.alone_since.get_or_insert(now) >= patience {
            self.actions
                .push(Action::GiveUp(format!("no worker has been available for {patience:?}")));
        }
    }

    /// Starts `task` on the least loaded worker with room. Each thread gets one task to run and
    /// one to have ready.
    fn start(&mut self, task: TaskId, except: Option<WorkerId>, now: Duration) -> bool {
        let is_open = |place: &&mut Place| {
            Some(place.worker.id) != except
                && place.resting_until <= now
                && place.running < 2 * place.worker.threads
        };
        let load =
            |place: &&mut Place| (place.running * 1024 / place.worker.threads, place.last_used);
        let (Some(place), Some(entry)) =
            (self.places.iter_mut().filter(is_open).min_by_key(load), self.tasks.get_mut(&task))
        else {
            return false;
        };
        self.last_attempt += 1;
        (place.running, place.last_used) = (place.running + 1, self.last_attempt);
        entry.running += 1;
        self.attempts
            .insert(self.last_attempt, Attempt { task, worker: place.worker.id, started: now });
        self.actions.push(Action::Start {
            attempt: self.last_attempt,
            worker: place.worker,
            task: entry.task.clone(),
        });
        true
    }

    fn rest(&mut self, worker: WorkerId, now: Duration, least: Duration) {
        if let Some(place) = self.place(worker).filter(|place| place.resting_until <= now) {
            place.rest = (place.rest * 2).max(least).min(LONGEST_REST);
            place.resting_until = now + place.rest;
        }
    }

    fn cancel(&mut self, id: AttemptId) -> Option<Attempt> {
        let attempt = self.end(id)?;
        self.actions.push(Action::Cancel(id));
        Some(attempt)
    }

    fn end(&mut self, id: AttemptId) -> Option<Attempt> {
        let attempt = self.attempts.remove(&id)?;
        if let Some(place) = self.place(attempt.worker) {
            place.running -= 1;
        }
        if let Some(entry) = self.tasks.get_mut(&attempt.task) {
            entry.running -= 1;
        }
        Some(attempt)
    }

    fn place(&mut self, worker: WorkerId) -> Option<&mut Place> {
        self.places.iter_mut().find(|place| place.worker.id == worker)
    }

    fn attempts_where(&self, test: impl Fn(&Attempt) -> bool) -> Vec<AttemptId> {
        self.attempts.iter().filter(|(_, attempt)| test(attempt)).map(|(&id, _)| id).collect()
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    const PATIENCE: Duration = Duration::from_secs(30);

    fn at(millis: u64) -> Duration {
        Duration::from_millis(millis)
    }

    fn worker(id: WorkerId) -> Worker {
        Worker { id, threads: 1, cpu_class: 0 }
    }

    /// A scheduler whose one task has started on worker 1 as attempt 1.
    fn started(workers: &[Worker]) -> Scheduler<()> {
        let mut scheduler = Scheduler::new(Some(PATIENCE));
        scheduler.set_workers(workers);
        scheduler.submit((0, 0), ());
        assert_eq!(
            scheduler.poll(at(0)),
            [Action::Start { attempt: 1, worker: worker(1), task: () }]
        );
        scheduler
    }

    #[test]
    fn a_slow_task_is_raced_and_only_the_first_reply_counts() {
        let mut scheduler = started(&[worker(1), worker(2)]);
        assert_eq!(scheduler.poll(at(400)), []);
        assert_eq!(
            scheduler.poll(at(600)),
            [Action::Start { attempt: 2, worker: worker(2), task: () }]
        );
        assert_eq!(scheduler.succeeded(2, at(610)), Some((0, 0)));
        assert_eq!(scheduler.succeeded(1, at(611)), None);
        assert_eq!(scheduler.poll(at(612)), [Action::Cancel(1)]);
    }

    #[test]
    fn a_failed_task_goes_to_another_worker() {
        let mut scheduler = started(&[worker(1), worker(2)]);
        scheduler.failed(1, "reset".into(), at(1));
        assert!(scheduler.poll(at(1)).contains(&Action::Start {
            attempt: 2,
            worker: worker(2),
            task: ()
        }));
    }

    #[test]
    fn with_no_worker_left_it_waits_its_patience_and_gives_up() {
        let mut scheduler = started(&[worker(1)]);
        scheduler.set_workers(&[]);
        assert_eq!(scheduler.poll(at(1000)), [Action::Cancel(1)]);
        assert_eq!(scheduler.poll(at(30_999)), []);
        assert!(matches!(scheduler.poll(at(31_000))[..], [Action::GiveUp(_)]));
    }

    #[test]
    fn a_task_that_always_fails_is_given_up_with_its_error() {
        let mut scheduler = started(&[worker(1)]);
        scheduler.failed(1, "bad reply".into(), at(0));
        for now in (0..60_000).step_by(50).map(at) {
            for action in scheduler.poll(now) {
                match action {
                    Action::Start { attempt, .. } => {
                        scheduler.failed(attempt, "bad reply".into(), now)
                    }
                    Action::GiveUp(why) => {
                        return assert!(now >= PATIENCE && why.contains("bad reply"));
                    }
                    Action::Cancel(_) => {}
                }
            }
        }
        panic!("never gave up");
    }
}
