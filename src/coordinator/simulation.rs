//! The real job, scheduler and stitcher against a simulated clock and an unreliable network.

use std::collections::BTreeMap;
use std::sync::Arc;
use std::time::Duration;

use super::driver::{Budget, Job};
use super::executor::Worker;
use super::scheduler::{Action, AttemptId, Scheduler};
use super::share::memory::Ledger;
use super::share::{Account, Owner};
use super::slices::Slices;
use super::task::Task;
use super::{Coordinator, Limits};
use crate::proto::{GenerateRequest, OnOff, Spec, spec::Model};
use crate::random::Key;
use crate::signal::plan::Plan;
use crate::signal::stitch::Stitcher;
use crate::trace::{Chunk, Data};

const SCHEDULES: u64 = 10_000;
const SLICES: u64 = 24;
const SLICE: u64 = 10;

fn request() -> GenerateRequest {
    let onoff = OnOff { sources: Some(48), utilization: Some(0.9), ..OnOff::default() };
    let spec = Some(Spec::new(Model::Onoff(onoff), 1));
    GenerateRequest {
        spec,
        length: Some(SLICES * SLICE),
        slice: Some(SLICE),
        bin: Some(1),
        ..Default::default()
    }
}

fn counts(chunk: &Chunk) -> Vec<u64> {
    let Data::Counts(values) = &chunk.data else { panic!("not counts") };
    values.to_vec()
}

enum Message {
    Reply(AttemptId, Task),
    Failure(AttemptId),
    Crash(Worker),
    Join(Worker),
}

#[derive(Debug, Default)]
struct Seen {
    lost: u64,
    duplicated: u64,
    late: u64,
    crashes: u64,
}

struct Network {
    key: Key,
    draws: u64,
    /// In flight, by time of arrival and order of sending.
    messages: BTreeMap<(Duration, u64), Message>,
}

impl Network {
    fn below(&mut self, bound: u64) -> u64 {
        self.draws += 1;
        self.key.block(0, self.draws)[0] % bound
    }

    fn send(&mut self, now: Duration, most_millis: u64, message: Message) {
        let arrival = now + Duration::from_millis(self.below(most_millis));
        self.messages.insert((arrival, self.draws), message);
    }

    /// Decides what becomes of an attempt. Cancelling one does not recall its messages.
    fn carry(
        &mut self,
        now: Duration,
        attempt: AttemptId,
        worker: Worker,
        task: Task,
        seen: &mut Seen,
    ) {
        match self.below(100) {
            0..5 => seen.lost += 1,
            5..10 => self.send(now, 20, Message::Failure(attempt)),
            10..15 => self.send(now, 5000, Message::Reply(attempt, task)),
            15..20 => {
                seen.duplicated += 1;
                self.send(now, 20, Message::Reply(attempt, task.clone()));
                self.send(now, 2000, Message::Reply(attempt, task));
            }
            20..23 => self.send(now, 3000, Message::Crash(worker)),
            _ => self.send(now, 20, Message::Reply(attempt, task)),
        }
    }
}

/// Runs one schedule, and returns the starts of the slices delivered and their counts.
fn simulate(plan: &Arc<Plan>, schedule: u64, seen: &mut Seen) -> (Vec<u64>, Vec<u64>) {
    let mut network = Network { key: Key::new(schedule, 0), draws: 0, messages: BTreeMap::new() };
    let mut workers: Vec<Worker> = (0..=network.below(4))
        .map(|id| Worker { id, threads: 1 + id as usize % 2, cpu_class: 0 })
        .collect();
    let budget =
        Budget { threads: workers.len(), is_local: false, sharers: 1 + network.below(3) as usize };
    let account = Account::new(Owner::new(Ledger::unlimited()), |_| {});
    let mut job = Slices::new(plan, 1 + network.below(3) as usize, account, false).unwrap();
    let mut scheduler = Scheduler::new(Some(Duration::from_secs(3600)));
    let mut stitcher = Stitcher::new(plan.clone());
    let (mut now, mut starts, mut trace) = (Duration::ZERO, Vec::new(), Vec::new());
    while !job.is_done() {
        assert!(now < Duration::from_secs(36_000), "schedule {schedule} is stuck");
        scheduler.set_workers(&workers);
        while let Some((id, task)) = job.next_task(budget) {
            scheduler.submit(id, task);
        }
        for action in scheduler.poll(now) {
            match action {
                Action::Start { attempt, worker, task } => {
                    network.carry(now, attempt, worker, task, seen)
                }
                Action::Cancel(_) => {}
                Action::GiveUp(why) => panic!("schedule {schedule} gave up: {why}"),
            }
        }
        now += Duration::from_millis(1000);
        let Some(next) = network.messages.first_entry().filter(|next| next.key().0 <= now) else {
            continue;
        };
        now = next.key().0;
        match next.remove() {
            Message::Reply(attempt, task) => match scheduler.succeeded(attempt, now) {
                Some(id) => job.complete(id, task.run().unwrap()),
                None => seen.late += 1,
            },
            Message::Failure(attempt) => scheduler.failed(attempt, "reset".into(), now),
            Message::Crash(worker) if workers.contains(&worker) => {
                seen.crashes += 1;
                workers.retain(|other| *other != worker);
                network.send(now, 4000, Message::Join(Worker { id: worker.id + 4, ..worker }));
            }
            Message::Crash(_) => {}
            Message::Join(worker) => workers.push(worker),
        }
        while let Some(finished) = job.next_output() {
            starts.push(finished.slice.span.start);
            stitcher.push(finished).unwrap();
            while let Some(chunk) = stitcher.next_chunk().unwrap() {
                trace.extend(counts(&chunk));
            }
        }
    }
    (starts, trace)
}

#[test]
fn every_slice_is_delivered_once_and_in_order_under_loss_delay_duplicates_and_crashes() {
    let uncut = GenerateRequest { slice: None, ..request() };
    let chunks = Coordinator::with_threads(1).unwrap().generate(uncut).unwrap().chunks();
    let expected: Vec<u64> = chunks.flat_map(|chunk| counts(&chunk.unwrap())).collect();
    let plan = Arc::new(Plan::new(request(), Limits::default().work).unwrap());
    let mut seen = Seen::default();
    for schedule in 0..SCHEDULES {
        let (starts, trace) = simulate(&plan, schedule, &mut seen);
        assert!(
            starts.into_iter().eq((0..SLICES).map(|slice| slice * SLICE)),
            "schedule {schedule}"
        );
        assert_eq!(trace, expected, "schedule {schedule}");
    }
    let Seen { lost, duplicated, late, crashes } = seen;
    assert!(
        [lost, duplicated, late, crashes].iter().all(|&count| count > SCHEDULES / 2),
        "{seen:?}"
    );
}
