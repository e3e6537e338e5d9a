//! Decides which task has each core. It starts no thread and reads no clock.
//!
//! A free core goes to the owner that has had the least time, and within it to the call that has.
//! A task that has had its core for a while loses it to one that is behind. It pauses at its next
//! check, and until then the two run side by side, so even a step with no check holds up nobody.

use std::collections::BTreeMap;
use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::{Arc, Condvar};
use std::time::{Duration, Instant};

use super::account::{Account, Clock, Owner};
use super::memory::Lease;
use crate::cancel::Cancellation;

/// How long a task keeps its core from another owner, and from another call of its own owner.
/// The second is long enough for usual tasks to end, since a paused one keeps its memory.
pub const QUANTUM: Duration = Duration::from_millis(4);
const QUANTUM_WITHIN_OWNER: Duration = Duration::from_millis(40);
/// How far behind the others one that comes from idleness starts, so that a small call goes first.
const HEAD_START: u64 = 30_000_000;

/// A task's place in the order.
pub struct Ticket {
    pub account: Arc<Account>,
    pub cancellation: Cancellation,
    has_core: AtomicBool,
    /// Where its thread waits while it is paused.
    pub resumed: Condvar,
}

impl Ticket {
    pub fn new(account: Arc<Account>, cancellation: Cancellation) -> Arc<Self> {
        Arc::new(Self { account, cancellation, has_core: false.into(), resumed: Condvar::new() })
    }

    pub fn has_core(&self) -> bool {
        self.has_core.load(Ordering::Relaxed)
    }
}

/// A task that has not begun, with the memory that it will need.
pub struct Fresh<W> {
    pub work: W,
    pub bytes: u64,
}

/// A task that has been given a core, with its work and its memory if it is only beginning.
pub type Granted<W> = (Arc<Ticket>, Option<(W, Lease)>);

/// The call's clock when the task began to wait, and then the order of coming.
type Rank = (u64, u64);

/// One owner's waiting tasks.
struct Line<W> {
    owner: Arc<Owner>,
    fresh: BTreeMap<Rank, (Arc<Ticket>, Fresh<W>)>,
    paused: BTreeMap<Rank, Arc<Ticket>>,
}

impl<W> Line<W> {
    /// The first task that can go, with its memory if it is fresh. When memory is short, the
    /// paused tasks that hold it go first.
    fn first(&self) -> Option<(Rank, &Arc<Ticket>, Option<Lease>)> {
        let paused = self.paused.first_key_value();
        let fresh = (self.fresh.first_key_value())
            .filter(|(rank, _)| paused.is_none_or(|(paused, _)| *rank < paused))
            .and_then(|(&rank, (ticket, fresh))| {
                let bytes = if ticket.cancellation.is_cancelled() { 0 } else { fresh.bytes };
                Some((rank, ticket, Some(self.owner.memory.for_task(bytes)?)))
            });
        fresh.or(paused.map(|(&rank, ticket)| (rank, ticket, None)))
    }
}

struct Running {
    ticket: Arc<Ticket>,
    began: Instant,
    charged: Instant,
}

pub struct Turns<W> {
    cores: usize,
    lines: Vec<Line<W>>,
    /// The tasks that have a core, and those that have lost theirs and not yet paused.
    running: Vec<Running>,
    latest_owner: Clock,
    arrivals: u64,
}

impl<W> Turns<W> {
    pub fn new(cores: usize) -> Self {
        let (lines, running, latest_owner) = Default::default();
        Self { cores, lines, running, latest_owner, arrivals: 0 }
    }

    pub fn is_anyone_waiting(&self) -> bool {
        !self.lines.is_empty()
    }

    /// It may already have lost its core again.
    pub fn is_running(&self, ticket: &Arc<Ticket>) -> bool {
        self.running.iter().any(|running| Arc::ptr_eq(&running.ticket, ticket))
    }

    /// Whether any task of another call runs or waits.
    pub fn has_others_than(&self, account: &Arc<Account>) -> bool {
        let waiting = self.lines.iter().flat_map(|line| {
            line.fresh.values().map(|(ticket, _)| ticket).chain(line.paused.values())
        });
        let mut tickets = self.running.iter().map(|running| &running.ticket).chain(waiting);
        tickets.any(|ticket| !Arc::ptr_eq(&ticket.account, account))
    }

    /// Puts a fresh task, or else a paused one, in line.
    pub fn wait(&mut self, ticket: Arc<Ticket>, fresh: Option<Fresh<W>>) {
        let Account { owner, clock, .. } = &*ticket.account;
        // Time left unused is not saved up.
        owner.clock.raise_to(self.latest_owner.get().saturating_sub(HEAD_START));
        clock.raise_to(owner.latest_call.get().saturating_sub(HEAD_START));
        self.arrivals += 1;
        let rank = (clock.get(), self.arrivals);
        let line = match self.lines.iter().position(|line| Arc::ptr_eq(&line.owner, owner)) {
            Some(place) => &mut self.lines[place],
            None => {
                let (fresh, paused) = Default::default();
                self.lines.push_mut(Line { owner: owner.clone(), fresh, paused })
            }
        };
        match fresh {
            Some(fresh) => drop(line.fresh.insert(rank, (ticket, fresh))),
            None => drop(line.paused.insert(rank, ticket)),
        }
    }

    /// Notes that a task has ended or paused.
    pub fn stop(&mut self, ticket: &Arc<Ticket>, now: Instant) {
        ticket.has_core.store(false, Ordering::Relaxed);
        self.charge(now);
        self.running.retain(|running| !Arc::ptr_eq(&running.ticket, ticket));
    }

    fn charge(&mut self, now: Instant) {
        for Running { ticket, charged, .. } in &mut self.running {
            let (time, owner) = (now - std::mem::replace(charged, now), &ticket.account.owner);
            ticket.account.charge(time);
            // Where new calls start moves on by each waiting task's share of this time. Otherwise
            // a flood of short calls would all go before a long one.
            if let Some(line) = self.lines.iter().find(|line| Arc::ptr_eq(&line.owner, owner)) {
                owner
                    .latest_call
                    .add(time / (line.fresh.len() + line.paused.len() + self.cores) as u32);
            }
        }
    }

    /// Gives a core to the next task, if one is free or is due to change hands.
    pub fn grant(&mut self, now: Instant) -> Option<Granted<W>> {
        self.charge(now);
        self.lines.sort_by_cached_key(|line| line.owner.clock.get());
        let is_full = self.running.iter().filter(|run| run.ticket.has_core()).count() >= self.cores;
        let (place, rank, lease) = self.lines.iter().enumerate().find_map(|(place, line)| {
            let is_own = |run: &&Running| Arc::ptr_eq(&run.ticket.account.owner, &line.owner);
            if self.running.iter().filter(is_own).count() >= 2 * self.cores {
                return None;
            }
            let (rank, ticket, lease) = line.first()?;
            if is_full {
                self.furthest_ahead_of(&ticket.account, now)?
                    .has_core
                    .store(false, Ordering::Relaxed);
            }
            Some((place, rank, lease))
        })?;
        let line = &mut self.lines[place];
        self.latest_owner.raise_to(line.owner.clock.get());
        line.owner.latest_call.raise_to(rank.0);
        let granted = match lease {
            Some(lease) => {
                line.fresh.remove(&rank).map(|(to, fresh)| (to, Some((fresh.work, lease))))
            }
            None => line.paused.remove(&rank).map(|ticket| (ticket, None)),
        }?;
        self.lines.retain(|line| line.fresh.len() + line.paused.len() > 0);
        granted.0.has_core.store(true, Ordering::Relaxed);
        self.running.push(Running { ticket: granted.0.clone(), began: now, charged: now });
        Some(granted)
    }

    /// The task that should lose its core to one of `account`, if any should.
    fn furthest_ahead_of(&self, account: &Account, now: Instant) -> Option<&Ticket> {
        let should_yield = |Running { ticket, began, .. }: &&Running| {
            let (theirs, ours, quantum) = if Arc::ptr_eq(&ticket.account.owner, &account.owner) {
                (&*ticket.account.clock, &*account.clock, QUANTUM_WITHIN_OWNER)
            } else {
                (&ticket.account.owner.clock, &account.owner.clock, QUANTUM)
            };
            ticket.has_core()
                && now - *began >= quantum
                && theirs.get() >= ours.get() + quantum.as_nanos() as u64
        };
        let tickets = self.running.iter().filter(should_yield).map(|running| &*running.ticket);
        tickets.max_by_key(|ticket| (ticket.account.owner.clock.get(), ticket.account.clock.get()))
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::coordinator::share::memory::Ledger;

    const TICK: Duration = Duration::from_millis(1);

    /// A call that always has two tasks of `length` ticks, which check at every tick or never.
    #[derive(Clone, Copy)]
    struct Call {
        owner: usize,
        length: u32,
        checks: bool,
        begins: u32,
    }

    /// Runs the calls on two cores, and gives each one's ticks of work and its longest wait to begin.
    fn simulate(calls: &[Call], ticks: u32) -> Vec<(u32, u32)> {
        let owners = [(); 2].map(|()| Owner::new(Ledger::unlimited()));
        let account = |call: &Call| Account::new(owners[call.owner].clone(), |_| {});
        let accounts: Vec<_> = calls.iter().map(account).collect();
        let (mut turns, epoch) = (Turns::new(2), Instant::now());
        // Each task that has begun: its ticket, its call, the ticks left, and whether it is paused.
        let mut tasks: Vec<(Arc<Ticket>, usize, u32, bool)> = Vec::new();
        let mut results = vec![(0, u32::MAX); calls.len()];
        let submit = |turns: &mut Turns<usize>, call: usize| {
            let ticket = Ticket::new(accounts[call].clone(), Cancellation::new());
            turns.wait(ticket, Some(Fresh { work: call, bytes: 1 }));
        };
        for tick in 0..ticks {
            let now = epoch + TICK * tick;
            for (ticket, call, left, is_paused) in &mut tasks {
                if *left == 0 {
                    turns.stop(ticket, now);
                    submit(&mut turns, *call);
                } else if calls[*call].checks && !ticket.has_core() && !*is_paused {
                    turns.stop(ticket, now);
                    turns.wait(ticket.clone(), None);
                    *is_paused = true;
                }
            }
            tasks.retain(|task| task.2 > 0);
            for call in (0..calls.len()).filter(|&call| calls[call].begins == tick) {
                (0..2).for_each(|_| submit(&mut turns, call));
            }
            while let Some((ticket, fresh)) = turns.grant(now) {
                if let Some((call, _)) = fresh {
                    results[call].1 = results[call].1.min(tick - calls[call].begins);
                    tasks.push((ticket, call, calls[call].length, false));
                }
            }
            for (ticket, call, left, is_paused) in &mut tasks {
                *is_paused &= !ticket.has_core();
                *left -= u32::from(!*is_paused);
                results[*call].0 += u32::from(!*is_paused);
            }
            assert!(
                tasks.iter().filter(|task| !task.3).count() <= 8,
                "two threads a core for each owner"
            );
        }
        results
    }

    #[test]
    fn time_is_shared_between_owners_first_and_their_calls_second() {
        let call = |owner, length| Call { owner, length, checks: true, begins: 0 };
        let calls = [call(0, 3), call(1, 1), call(1, 3), call(1, 500), call(1, 100_000)];
        let results = simulate(&calls, 40_000);
        let all: u32 = results.iter().map(|(ticks, _)| ticks).sum();
        for ((ticks, _), share) in results.iter().zip([0.5, 0.125, 0.125, 0.125, 0.125]) {
            assert!((f64::from(*ticks) / f64::from(all) / share - 1.0).abs() < 0.05, "{results:?}");
        }
    }

    #[test]
    fn a_flood_of_short_calls_leaves_a_long_one_its_share() {
        let (owner, mut turns, mut now) =
            (Owner::new(Ledger::unlimited()), Turns::new(1), Instant::now());
        let long = Account::new(owner.clone(), |_| {});
        let submit = |turns: &mut Turns<bool>, is_long: bool| {
            let account = if is_long { long.clone() } else { Account::new(owner.clone(), |_| {}) };
            turns.wait(
                Ticket::new(account, Cancellation::new()),
                Some(Fresh { work: is_long, bytes: 1 }),
            );
        };
        (0..10).for_each(|call| submit(&mut turns, call == 0));
        let mut turns_of_long = 0;
        for _ in 0..10_000 {
            let (ticket, Some((is_long, _))) = turns.grant(now).unwrap() else {
                panic!("none pauses")
            };
            now += 3 * TICK;
            turns.stop(&ticket, now);
            submit(&mut turns, is_long);
            turns_of_long += u32::from(is_long);
        }
        // It is one call of ten.
        assert!((800..=1200).contains(&turns_of_long), "{turns_of_long}");
    }

    #[test]
    fn a_new_call_waits_one_quantum_however_many_and_long_the_others_are() {
        for (count, length, checks, owner, quantum) in [
            (200, 100_000, true, 1, QUANTUM),
            (200, 100_000, false, 1, QUANTUM),
            (200, 30, false, 1, QUANTUM),
            (8, 100_000, true, 0, QUANTUM_WITHIN_OWNER),
        ] {
            let mut calls = vec![Call { owner: 0, length, checks, begins: 0 }; count];
            calls.push(Call { owner, length: 1, checks: true, begins: 5000 });
            let (_, wait) = simulate(&calls, 6000)[count];
            assert!(TICK * wait <= quantum, "{wait} ticks beside {count} of {length}");
        }
    }
}
