//! Admits calls within the server's limits, and accounts for each until it ends.

use std::collections::HashMap;
use std::sync::atomic::{AtomicU64, Ordering};
use std::sync::{Arc, Mutex};
use std::time::Duration;

use tokio::time::Instant;
use tokio_util::sync::CancellationToken;
use tonic::{Code, Request, Status};
use tracing::Span;

use super::access::Caller;
use crate::cancel::Cancellation;
use crate::error::{Error, Result};
use crate::rpc::metrics::Metrics;
use crate::rpc::{REQUEST_ID, random_hex};

/// What a server lets its callers take.
#[derive(Debug, Clone, Copy)]
pub struct Quotas {
    pub streams: usize,
    pub streams_per_token: usize,
    /// Bytes for whole-trace methods and uploaded series, over all calls.
    pub memory: u64,
    /// Bytes in one upload.
    pub upload: u64,
    /// How long a stream waits for a peer that neither reads nor writes.
    pub stall: Duration,
}

#[derive(Default)]
struct InUse {
    streams: usize,
    admitted: u64,
    by_caller: HashMap<Caller, usize>,
    memory: u64,
}

pub struct Gate {
    pub quotas: Quotas,
    pub metrics: Metrics,
    /// Fires when shutdown begins, and when the time for draining is over.
    pub draining: CancellationToken,
    pub closing: CancellationToken,
    in_use: Mutex<InUse>,
}

/// What a call takes of the quotas, until both it and any work that it began have ended.
struct Share {
    gate: Arc<Gate>,
    caller: Option<Caller>,
    memory: AtomicU64,
}

/// A call in progress. Dropping it logs and counts how it ended.
pub struct Call {
    pub gate: Arc<Gate>,
    pub id: String,
    pub span: Span,
    pub began: Instant,
    pub deadline: Option<Instant>,
    /// Fires when the call ends.
    pub ended: Cancellation,
    rpc: &'static str,
    share: Arc<Share>,
    outcome: Status,
}

/// The caller's own request id if it is short plain text, and otherwise a new one.
pub fn request_id<T>(request: &Request<T>) -> String {
    let is_plain = |id: &&str| {
        (1..=64).contains(&id.len())
            && id.bytes().all(|b| b.is_ascii_alphanumeric() || b"-_.".contains(&b))
    };
    let given = request.metadata().get(REQUEST_ID).and_then(|id| id.to_str().ok()).filter(is_plain);
    given.map_or_else(|| random_hex(8), str::to_owned)
}

pub fn with_id(mut status: Status, id: &str) -> Status {
    if let Ok(id) = id.parse() {
        status.metadata_mut().insert(REQUEST_ID, id);
    }
    status
}

/// The `grpc-timeout` header. tonic applies it to the handler, but not to the stream after it.
fn timeout<T>(request: &Request<T>) -> Option<Duration> {
    let text = request.metadata().get("grpc-timeout")?.to_str().ok()?;
    let (number, unit) = text.split_at_checked(text.len().checked_sub(1)?)?;
    let units = [
        ("H", 3_600_000_000_000),
        ("M", 60_000_000_000),
        ("S", 1_000_000_000),
        ("m", 1_000_000),
        ("u", 1000),
        ("n", 1),
    ];
    Duration::from_nanos(units.iter().find(|(name, _)| *name == unit)?.1)
        .checked_mul(number.parse().ok()?)
}

impl Gate {
    pub fn new(quotas: Quotas, metrics: Metrics) -> Arc<Self> {
        let closing = CancellationToken::new();
        Arc::new(Self {
            quotas,
            metrics,
            draining: closing.child_token(),
            closing,
            in_use: Mutex::default(),
        })
    }

    /// Calls `on_idle` whenever the server has had calls, and then none for a moment.
    pub async fn watch_for_idleness(&self, on_idle: fn()) {
        let mut idle_after = 0;
        loop {
            let InUse { streams, admitted, .. } = *self.in_use.lock().expect("no holder panics");
            tokio::time::sleep(Duration::from_secs(1)).await;
            if streams == 0
                && admitted != idle_after
                && admitted == self.in_use.lock().expect("no holder panics").admitted
            {
                idle_after = admitted;
                on_idle();
            }
        }
    }

    pub fn admit<T>(
        self: &Arc<Self>,
        rpc: &'static str,
        request: &Request<T>,
    ) -> Result<Call, Status> {
        let (id, caller) = (request_id(request), request.extensions().get::<Caller>().cloned());
        let span = tracing::info_span!(
            "call",
            rpc,
            request_id = id,
            caller = caller.as_ref().map(|caller| &*caller.0)
        );
        if let Err(error) = self.enter(caller.as_ref()) {
            let status = with_id(error.into(), &id);
            tracing::warn!(parent: &span, problem = status.message(), "refused");
            self.metrics.count_request(rpc, status.code());
            return Err(status);
        }
        self.metrics.streams.inc();
        let began = Instant::now();
        let deadline = timeout(request).and_then(|timeout| began.checked_add(timeout));
        let outcome = Status::cancelled("the caller went away");
        let share = Arc::new(Share { gate: self.clone(), caller, memory: AtomicU64::new(0) });
        let ended = Cancellation::new();
        Ok(Call { gate: self.clone(), id, span, began, deadline, ended, rpc, share, outcome })
    }

    fn enter(&self, caller: Option<&Caller>) -> Result<()> {
        let Quotas { streams, streams_per_token, .. } = self.quotas;
        let mut in_use = self.in_use.lock().expect("no holder panics");
        if self.draining.is_cancelled() {
            return Err(Error::Unavailable("the server is shutting down".into()));
        } else if in_use.streams >= streams {
            return Err(Error::Limit(format!(
                "the server has {streams} streams open, which is its max-streams"
            )));
        }
        if let Some(caller) = caller {
            let own = in_use.by_caller.entry(caller.clone()).or_default();
            if *own >= streams_per_token {
                return Err(Error::Limit(format!(
                    "this token has {own} streams open, which is the max-streams-per-token"
                )));
            }
            *own += 1;
        }
        in_use.streams += 1;
        in_use.admitted += 1;
        Ok(())
    }
}

impl Call {
    /// Holds `total` bytes of the server's memory budget in all, until the call ends.
    pub fn reserve_up_to(&mut self, total: u64) -> Result<()> {
        let held = self.share.memory.load(Ordering::Relaxed);
        let bytes = total.saturating_sub(held);
        let (mut in_use, limit) =
            (self.gate.in_use.lock().expect("no holder panics"), self.gate.quotas.memory);
        if bytes > limit - in_use.memory {
            let [wanted, free, limit] =
                [total.div_ceil(1 << 20), (limit - in_use.memory + held) >> 20, limit >> 20];
            return Err(Error::Limit(format!(
                "this needs {wanted} MiB, but {free} MiB of the server's max-memory of {limit} MiB is free"
            )));
        }
        in_use.memory += bytes;
        self.share.memory.store(held + bytes, Ordering::Relaxed);
        self.gate.metrics.reserved_bytes.set(in_use.memory as i64);
        Ok(())
    }

    /// Runs work that may take milliseconds or more. If the caller goes away meanwhile, the work
    /// still counts against the quotas until it stops.
    pub async fn blocking<T: Send + 'static>(
        &self,
        work: impl FnOnce() -> Result<T> + Send + 'static,
    ) -> Result<T> {
        let share = self.share.clone();
        super::blocking(move || {
            let _held = share;
            work()
        })
        .await
    }

    /// Notes how the call ended, and passes that on.
    pub fn end<T>(mut self, result: Result<T, impl Into<Status>>) -> Result<T, Status> {
        let result = result.map_err(|error| with_id(error.into(), &self.id));
        self.outcome = result.as_ref().err().cloned().unwrap_or_else(|| Status::ok(""));
        result
    }
}

impl Drop for Call {
    fn drop(&mut self) {
        let (code, problem, seconds) =
            (self.outcome.code(), self.outcome.message(), self.began.elapsed().as_secs_f64());
        if code == Code::Internal {
            tracing::error!(parent: &self.span, ?code, problem, seconds, "ended");
        } else {
            tracing::info!(parent: &self.span, ?code, problem, seconds, "ended");
        }
        self.ended.cancel();
        self.gate.metrics.count_request(self.rpc, code);
    }
}

impl Drop for Share {
    fn drop(&mut self) {
        let mut in_use = self.gate.in_use.lock().expect("no holder panics");
        in_use.streams -= 1;
        in_use.memory -= *self.memory.get_mut();
        if let Some(own) = self.caller.as_ref().and_then(|caller| in_use.by_caller.get_mut(caller))
        {
            *own -= 1;
        }
        let metrics = &self.gate.metrics;
        metrics.reserved_bytes.set(in_use.memory as i64);
        metrics.streams.dec();
    }
}
