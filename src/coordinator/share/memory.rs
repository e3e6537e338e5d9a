//! The ledger of a process's memory. Memory is claimed before it is used, by an upper estimate.

use std::collections::BTreeMap;
use std::sync::{Arc, Mutex};

use crate::cache;
use crate::error::{Error, Result};

/// An owner that takes no more than this in all is served even when others have taken the limit,
/// until all such owners have taken the headroom beyond it.
const SMALL: u64 = 24 << 20;
const HEADROOM: u64 = 48 << 20;
/// The cache is resized in steps of this, which is also what an idle process keeps in it.
const CACHE_STEP: u64 = 8 << 20;

#[derive(Debug, Clone, Copy, PartialEq)]
pub enum Kind {
    /// What a call cannot do without.
    Held,
    /// What only makes a call faster. It comes from a small part of the limit.
    Spare,
    /// What a task takes from its start to its end.
    Working,
    /// What a call's largest task will take. An owner is charged for the largest of these even
    /// when no task runs, so that each call it was admitted can always go on.
    Standby,
}

#[derive(Default)]
struct Totals {
    used: u64,
    spare: u64,
    cache: u64,
}

pub struct Ledger {
    limit: u64,
    totals: Mutex<Totals>,
    on_change: Box<dyn Fn(u64) + Send + Sync>,
}

impl Ledger {
    /// The process's cache gets half of what is not in use. `on_change` is told what is.
    pub fn new(limit: u64, on_change: impl Fn(u64) + Send + Sync + 'static) -> Arc<Self> {
        Arc::new(Self { limit, totals: Mutex::default(), on_change: Box::new(on_change) })
    }

    pub fn unlimited() -> Arc<Self> {
        Self::new(u64::MAX, |_| {})
    }

    /// Drops nearly all that is cached, for a process that has fallen idle.
    pub fn empty_cache(&self) {
        let totals = self.totals.lock().expect("no holder panics");
        cache::resize(CACHE_STEP.min(totals.cache));
        cache::resize(totals.cache);
    }

    fn note(&self, totals: &mut Totals) {
        (self.on_change)(totals.used);
        let free = self.limit.saturating_sub(totals.used);
        let cache = (free / 2 / CACHE_STEP * CACHE_STEP).clamp(CACHE_STEP, cache::USUAL_BYTES);
        if self.limit < u64::MAX && cache != std::mem::replace(&mut totals.cache, cache) {
            cache::resize(cache);
        }
    }
}

#[derive(Default)]
struct Usage {
    held: u64,
    spare: u64,
    working: u64,
    /// How many leases stand by for each size.
    standby: BTreeMap<u64, usize>,
}

impl Usage {
    fn standby(&self) -> u64 {
        self.standby.keys().last().copied().unwrap_or(0)
    }

    fn total(&self) -> u64 {
        self.held + self.spare + self.working.max(self.standby())
    }

    fn replace(&mut self, kind: Kind, old: u64, new: u64) {
        let sum = match kind {
            Kind::Held => &mut self.held,
            Kind::Spare => &mut self.spare,
            Kind::Working => &mut self.working,
            Kind::Standby => {
                *self.standby.entry(new).or_default() += 1;
                self.standby.entry(old).and_modify(|count| *count -= usize::from(old > 0));
                return self.standby.retain(|&size, count| size > 0 && *count > 0);
            }
        };
        *sum = *sum - old + new;
    }
}

/// One owner's page of the ledger.
pub struct Holdings {
    ledger: Arc<Ledger>,
    usage: Mutex<Usage>,
}

impl Holdings {
    pub fn new(ledger: Arc<Ledger>) -> Arc<Self> {
        Arc::new(Self { ledger, usage: Mutex::default() })
    }

    /// A lease of nothing, which can grow.
    pub fn lease(self: &Arc<Self>, kind: Kind) -> Lease {
        Lease { holdings: self.clone(), kind, bytes: 0 }
    }

    /// Counts memory that is already in use, whatever the limit.
    pub fn count(self: &Arc<Self>, bytes: u64) -> Lease {
        let mut lease = self.lease(Kind::Held);
        lease.set(bytes);
        lease
    }

    /// The memory for a task to start with. An owner's only task always gets it. Further ones get
    /// little beyond its standby, since they could wait and a call that is being admitted cannot.
    pub fn for_task(self: &Arc<Self>, bytes: u64) -> Option<Lease> {
        let usage = self.usage.lock().expect("no holder panics");
        let is_only = usage.working == 0;
        let beyond = (usage.working + bytes).saturating_sub(usage.standby());
        drop(usage);
        if bytes > 0 && !is_only && beyond > self.ledger.limit / 16 {
            return None;
        }
        let mut lease = self.lease(Kind::Working);
        lease.resize(bytes, is_only).ok().map(|()| lease)
    }
}

/// A claim on memory, until it is dropped.
pub struct Lease {
    holdings: Arc<Holdings>,
    kind: Kind,
    bytes: u64,
}

impl Lease {
    pub fn bytes(&self) -> u64 {
        self.bytes
    }

    /// Fails, and stays as it was, if there is no room.
    pub fn grow_to(&mut self, bytes: u64) -> Result<()> {
        if bytes > self.bytes { self.resize(bytes, false) } else { Ok(()) }
    }

    fn set(&mut self, bytes: u64) {
        self.resize(bytes, true).expect("a forced change is never refused");
    }

    fn resize(&mut self, bytes: u64, is_forced: bool) -> Result<()> {
        // No machine has this much, and it keeps the sums from overflowing.
        let (Holdings { ledger, usage }, bytes) = (&*self.holdings, bytes.min(1 << 48));
        let mut usage = usage.lock().expect("no holder panics");
        let mut totals = ledger.totals.lock().expect("no holder panics");
        let (before, others_spare) = (usage.total(), totals.spare - usage.spare);
        usage.replace(self.kind, self.bytes, bytes);
        let (after, limit) = (usage.total(), ledger.limit);
        let used = totals.used - before + after;
        let fits = match self.kind {
            // An owner takes at most half of what others have left, and a call half of that.
            Kind::Spare => {
                used <= limit / 4 * 3 && others_spare + 2 * (usage.spare + bytes) <= limit / 8
            }
            _ => used <= limit.saturating_add(if after <= SMALL { HEADROOM } else { 0 }),
        };
        if !(fits || is_forced || after <= before) {
            usage.replace(self.kind, bytes, self.bytes);
            let wanted = (after - before + self.bytes).div_ceil(1 << 20);
            let free = (limit + self.bytes).saturating_sub(totals.used).min(limit) >> 20;
            return Err(Error::Limit(format!(
                "this needs {wanted} MiB, but {free} MiB of the server's max-memory of {} MiB is free",
                limit >> 20
            )));
        }
        (self.bytes, totals.used, totals.spare) = (bytes, used, others_spare + usage.spare);
        ledger.note(&mut totals);
        Ok(())
    }
}

impl Drop for Lease {
    fn drop(&mut self) {
        if self.bytes > 0 {
            self.set(0);
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    /// So large that the process's cache, which other tests use, keeps its size.
    const LIMIT: u64 = 64 << 30;

    fn owners() -> (Arc<Ledger>, [Arc<Holdings>; 2]) {
        let ledger = Ledger::new(LIMIT, |_| {});
        (ledger.clone(), [(); 2].map(|()| Holdings::new(ledger.clone())))
    }

    #[test]
    fn a_full_ledger_still_serves_another_owners_small_call() {
        let (ledger, [greedy, other]) = owners();
        let (mut all, mut small) = (greedy.lease(Kind::Held), other.lease(Kind::Held));
        all.grow_to(LIMIT).unwrap();
        assert!(matches!(greedy.lease(Kind::Held).grow_to(1), Err(Error::Limit(_))));
        small.grow_to(SMALL).unwrap();
        assert!(small.grow_to(SMALL + 1).is_err());
        drop((all, small));
        assert_eq!(ledger.totals.lock().unwrap().used, 0);
    }

    #[test]
    fn calls_share_their_owners_standby_and_tasks_run_within_it() {
        let (_, [owner, other]) = owners();
        let mut calls = [(); 3].map(|()| owner.lease(Kind::Standby));
        calls.iter_mut().for_each(|call| call.grow_to(LIMIT / 2).unwrap());
        let mut rest = other.lease(Kind::Held);
        rest.grow_to(LIMIT / 2).unwrap();
        let tasks = [(); 3].map(|()| owner.for_task(LIMIT / 4));
        assert_eq!(tasks.each_ref().map(Option::is_some), [true, true, false]);
    }

    #[test]
    fn tasks_that_could_wait_leave_the_memory_to_new_calls() {
        let (_, [owner, _]) = owners();
        let tasks: Vec<_> = (0..64).map_while(|_| owner.for_task(LIMIT / 64)).collect();
        assert_eq!(tasks.len(), 4);
    }

    #[test]
    fn one_owner_cannot_take_all_the_spare_memory() {
        let (_, owners) = owners();
        let taken = owners.each_ref().map(|owner| {
            let take = |_| {
                let mut lease = owner.lease(Kind::Spare);
                lease.grow_to(LIMIT / 1024).ok().map(|()| lease)
            };
            (0..1024).map_while(take).collect::<Vec<_>>()
        });
        assert_eq!(taken.map(|leases| leases.len()), [63, 31]);
    }
}
