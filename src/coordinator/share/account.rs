//! What a call, and the token that it came with, have taken.

use std::collections::HashMap;
use std::sync::atomic::{AtomicU64, AtomicUsize, Ordering};
use std::sync::{Arc, Mutex};
use std::time::Duration;

use super::memory::{Holdings, Kind, Lease, Ledger};
use crate::error::Result;

const REMEMBERED_CALLS: usize = 8192;

type OnClose = Box<dyn FnOnce(Duration) + Send + Sync>;

/// Nanoseconds on a core, by which the next to run is chosen.
#[derive(Default)]
pub(super) struct Clock(AtomicU64);

impl Clock {
    pub fn get(&self) -> u64 {
        self.0.load(Ordering::Relaxed)
    }

    pub fn add(&self, time: Duration) {
        self.0.fetch_add(time.as_nanos() as u64, Ordering::Relaxed);
    }

    pub fn raise_to(&self, nanos: u64) {
        self.0.fetch_max(nanos, Ordering::Relaxed);
    }
}

/// Those whose calls get one share between them: a token, or an address that needs none.
pub struct Owner {
    pub memory: Arc<Holdings>,
    /// Its jobs that have a task under way.
    pub busy_jobs: AtomicUsize,
    pub(super) clock: Clock,
    /// Where its calls' clocks stand, from which a new call's starts.
    pub(super) latest_call: Clock,
    /// On a worker, the clocks of the calls whose tasks have come lately, by their ids.
    calls: Mutex<HashMap<String, Arc<Clock>>>,
}

impl Owner {
    pub fn new(ledger: Arc<Ledger>) -> Arc<Self> {
        let (busy_jobs, clock, latest_call, calls) = Default::default();
        Arc::new(Self { memory: Holdings::new(ledger), busy_jobs, clock, latest_call, calls })
    }
}

/// What an account holds memory for.
#[derive(Clone, Copy)]
pub enum Use {
    /// The least that its job needs.
    Job,
    /// What it uploads or measures.
    Data,
    /// Larger buffers for its job.
    Speed,
    /// Its largest task.
    Task,
}

/// One call's use of the machine. Its tasks share it, so it outlives the call until they have ended.
pub struct Account {
    pub owner: Arc<Owner>,
    pub(super) clock: Arc<Clock>,
    cpu_time: Clock,
    leases: Mutex<[Lease; 4]>,
    on_close: Option<OnClose>,
}

impl Account {
    /// `on_close` is told the CPU time, when the call and all its work have ended.
    pub fn new(
        owner: Arc<Owner>,
        on_close: impl FnOnce(Duration) + Send + Sync + 'static,
    ) -> Arc<Self> {
        Self::with_clock(owner, Arc::default(), Box::new(on_close))
    }

    /// For one task of another machine's call. All the tasks of that call take their turns as one.
    pub fn for_part_of(
        call: &str,
        owner: Arc<Owner>,
        on_close: impl FnOnce(Duration) + Send + Sync + 'static,
    ) -> Arc<Self> {
        let mut calls = owner.calls.lock().expect("no holder panics");
        if calls.len() >= REMEMBERED_CALLS {
            calls.retain(|_, clock| Arc::strong_count(clock) > 1);
        }
        let clock = calls.entry(call.to_owned()).or_default().clone();
        drop(calls);
        Self::with_clock(owner, clock, Box::new(on_close))
    }

    fn with_clock(owner: Arc<Owner>, clock: Arc<Clock>, on_close: OnClose) -> Arc<Self> {
        let kinds = [Kind::Held, Kind::Held, Kind::Spare, Kind::Standby];
        Arc::new(Self {
            leases: Mutex::new(kinds.map(|kind| owner.memory.lease(kind))),
            owner,
            clock,
            cpu_time: Clock::default(),
            on_close: Some(on_close),
        })
    }

    /// Holds at least `bytes` for this use, until the account closes.
    pub fn reserve(&self, purpose: Use, bytes: u64) -> Result<()> {
        self.leases.lock().expect("no holder panics")[purpose as usize].grow_to(bytes)
    }

    /// Counts time that was spent for it, here or on a worker.
    pub fn add_cpu_time(&self, time: Duration) {
        self.cpu_time.add(time);
    }

    pub fn cpu_time(&self) -> Duration {
        Duration::from_nanos(self.cpu_time.get())
    }

    /// Counts time on a core against its share, and its owner's.
    pub fn charge(&self, time: Duration) {
        self.clock.add(time);
        self.owner.clock.add(time);
    }
}

impl Drop for Account {
    fn drop(&mut self) {
        // Whoever learns that the call has ended finds its memory free.
        let leases = self.leases.get_mut().expect("no holder panics");
        leases.fill_with(|| self.owner.memory.lease(Kind::Held));
        if let Some(on_close) = self.on_close.take() {
            on_close(self.cpu_time());
        }
    }
}

/// The CPU time of this thread so far. Where the system does not tell it, it is the time that has passed.
pub fn thread_cpu_time() -> Duration {
    #[cfg(any(target_os = "linux", target_os = "macos"))]
    {
        use rustix::time::{ClockId, clock_gettime};
        clock_gettime(ClockId::ThreadCPUTime).try_into().unwrap_or_default()
    }
    #[cfg(not(any(target_os = "linux", target_os = "macos")))]
    std::time::UNIX_EPOCH.elapsed().unwrap_or_default()
}
