//! The server's limits, and who is using what of them.

use std::collections::HashMap;
use std::net::IpAddr;
use std::sync::{Arc, Mutex, MutexGuard};
use std::time::Duration;

use tokio::sync::Semaphore;
use tokio_util::sync::CancellationToken;

use crate::coordinator::share::Owner;
use crate::coordinator::share::memory::Ledger;
use crate::coordinator::threads;
use crate::error::{Error, Result};
use crate::rpc::metrics::Metrics;

/// Parties with no call are forgotten when there are this many.
const REMEMBERED_PARTIES: usize = 4096;

/// What a server lets its callers take.
#[derive(Debug, Clone, Copy)]
pub struct Quotas {
    pub streams: usize,
    pub streams_per_token: usize,
    /// Bytes over all calls, connections and caches.
    pub memory: u64,
    /// Bytes in one upload.
    pub upload: u64,
    /// How long a stream waits for a peer that neither reads nor writes.
    pub stall: Duration,
}

/// Who gets one share of the server.
#[derive(Debug, Clone, PartialEq, Eq, Hash)]
pub enum Name {
    Token(Arc<str>),
    /// Where there are no tokens.
    Address(IpAddr),
    /// On a worker, a coordinator's caller.
    Relayed(Vec<u8>),
}

pub struct Party {
    pub owner: Arc<Owner>,
    /// How many of the network's threads its calls may occupy at once.
    pub polls: Semaphore,
}

#[derive(Default)]
struct InUse {
    streams: usize,
    admitted: u64,
    /// Each party with the number of its calls.
    parties: HashMap<Name, (Arc<Party>, usize)>,
}

pub struct Gate {
    pub quotas: Quotas,
    pub metrics: Metrics,
    pub ledger: Arc<Ledger>,
    /// Fires when shutdown begins, and when the time for draining is over.
    pub draining: CancellationToken,
    pub closing: CancellationToken,
    in_use: Mutex<InUse>,
}

/// One call's place among the streams, until it is dropped.
pub struct Seat {
    pub gate: Arc<Gate>,
    pub party: Arc<Party>,
    name: Name,
}

impl Gate {
    pub fn new(quotas: Quotas, metrics: Metrics) -> Arc<Self> {
        let (closing, reserved) = (CancellationToken::new(), metrics.reserved_bytes.clone());
        Arc::new(Self {
            quotas,
            metrics,
            ledger: Ledger::new(quotas.memory, move |bytes| _ = reserved.set(bytes as i64)),
            draining: closing.child_token(),
            closing,
            in_use: Mutex::default(),
        })
    }

    fn in_use(&self) -> MutexGuard<'_, InUse> {
        self.in_use.lock().expect("no holder panics")
    }

    /// Empties the caches and calls `on_idle` whenever the server has had calls, and then no work for a moment.
    pub async fn watch_for_idleness(&self, on_idle: fn()) {
        let mut idle_after = 0;
        loop {
            let (admitted, is_idle) = (self.in_use().admitted, self.metrics.streams.get() == 0);
            tokio::time::sleep(Duration::from_secs(1)).await;
            if is_idle && admitted != idle_after && admitted == self.in_use().admitted {
                idle_after = admitted;
                self.ledger.empty_cache();
                on_idle();
            }
        }
    }

    pub fn enter(self: &Arc<Self>, name: Name) -> Result<Seat> {
        let (Quotas { streams, streams_per_token, .. }, mut in_use) = (self.quotas, self.in_use());
        if self.draining.is_cancelled() {
            return Err(Error::Unavailable("the server is shutting down".into()));
        } else if in_use.streams >= streams {
            return Err(Error::Limit(format!(
                "the server has {streams} streams open, which is its max-streams"
            )));
        } else if in_use.parties.len() >= REMEMBERED_PARTIES + in_use.streams {
            in_use.parties.retain(|_, (_, calls)| *calls > 0);
        }
        let (party, calls) = in_use.parties.entry(name.clone()).or_insert_with(|| {
            let (owner, polls) =
                (Owner::new(self.ledger.clone()), Semaphore::new(threads::available()));
            (Arc::new(Party { owner, polls }), 0)
        });
        if matches!(name, Name::Token(_)) && *calls >= streams_per_token {
            return Err(Error::Limit(format!(
                "this token has {calls} streams open, which is the max-streams-per-token"
            )));
        }
        *calls += 1;
        let party = party.clone();
        (in_use.streams, in_use.admitted) = (in_use.streams + 1, in_use.admitted + 1);
        Ok(Seat { gate: self.clone(), party, name })
    }
}

impl Drop for Seat {
    fn drop(&mut self) {
        let mut in_use = self.gate.in_use();
        in_use.streams -= 1;
        in_use.parties.entry(self.name.clone()).and_modify(|(_, calls)| *calls -= 1);
    }
}
