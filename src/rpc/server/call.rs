//! A call in progress: its account, what may interrupt it, and its line in the log.

use std::future::{pending, poll_fn};
use std::pin::pin;
use std::sync::{Arc, Mutex, MutexGuard};
use std::task::Poll;
use std::time::Duration;

use tokio::time::{Instant, sleep_until};
use tokio_util::sync::CancellationToken;
use tonic::{Code, Request, Status};
use tracing::Span;

use super::gate::{Quotas, Seat};
use crate::coordinator::share::{Account, Use, thread_cpu_time};
use crate::model::registry;
use crate::proto::Spec;
use crate::rpc::metrics::Metrics;
use crate::signal::plan::Plan;

/// What is known of a call from its headers.
pub struct Heading {
    pub rpc: &'static str,
    pub id: String,
    /// The name of its token, or else its address.
    pub caller: String,
    pub span: Span,
    pub timeout: Option<Duration>,
    pub revoked: CancellationToken,
    /// Whether it is a coordinator's task.
    pub is_task: bool,
}

struct Record {
    outcome: Status,
    model: Option<&'static str>,
    size: Option<String>,
}

pub struct Call {
    pub heading: Heading,
    pub began: Instant,
    seat: Seat,
    pub account: Arc<Account>,
    record: Arc<Mutex<Record>>,
}

impl Record {
    fn log(&self, span: &Span, is_task: bool, seconds: Duration, cpu_time: Duration) {
        let (code, model, size) = (self.outcome.code(), self.model, self.size.as_deref());
        let problem = Some(self.outcome.message()).filter(|problem| !problem.is_empty());
        let [seconds, cpu_seconds] = [seconds, cpu_time].map(|time| time.as_micros() as f64 / 1e6);
        macro_rules! log {
            ($level:ident, $message:literal) => {
                tracing::$level!(parent: span, ?code, problem, model, size, seconds, cpu_seconds, $message)
            };
        }
        match (is_task, code) {
            (true, Code::Ok | Code::Cancelled) => log!(debug, "task ended"),
            (true, _) => log!(warn, "task failed"),
            (false, Code::Internal) => log!(error, "ended"),
            (false, _) => log!(info, "ended"),
        }
    }
}

impl Call {
    /// It is logged and counted when both it and any work that it began have ended.
    pub fn new(heading: Heading, seat: Seat) -> Arc<Self> {
        let outcome = Status::cancelled("the caller went away");
        let record = Arc::new(Mutex::new(Record { outcome, model: None, size: None }));
        let (Heading { rpc, is_task, .. }, span) = (&heading, heading.span.clone());
        let (rpc, is_task, began) = (*rpc, *is_task, Instant::now());
        let (metrics, last_record) = (seat.gate.metrics.clone(), record.clone());
        metrics.streams.inc();
        let on_close = move |cpu_time| {
            let record = last_record.lock().expect("no holder panics");
            metrics.streams.dec();
            metrics.count_request(rpc, record.outcome.code());
            record.log(&span, is_task, began.elapsed(), cpu_time);
        };
        let owner = seat.party.owner.clone();
        let account = match is_task {
            true => Account::for_part_of(&heading.id, owner, on_close),
            false => Account::new(owner, on_close),
        };
        Arc::new(Self { heading, began, seat, account, record })
    }

    /// The call that a request was admitted as, and its message.
    pub fn of<T>(request: Request<T>) -> (Arc<Self>, T) {
        let (_, mut extensions, message) = request.into_parts();
        (extensions.remove().expect("every request that does work is admitted"), message)
    }

    pub fn quotas(&self) -> Quotas {
        self.seat.gate.quotas
    }

    pub fn metrics(&self) -> &Metrics {
        &self.seat.gate.metrics
    }

    fn record(&self) -> MutexGuard<'_, Record> {
        self.record.lock().expect("no holder panics")
    }

    pub fn note_model(&self, model: &'static str) {
        self.record().model = Some(model);
    }

    pub fn note_spec(&self, spec: Option<&Spec>) {
        if let Some(Ok(model)) = spec.map(registry::find) {
            self.note_model(model.name);
        }
    }

    /// Notes a plan for the log, and counts the tables that it holds from now on.
    pub fn take_on(&self, plan: &Plan) -> crate::error::Result<()> {
        self.note_spec(Some(&plan.generator.spec));
        let slots =
            if plan.is_endless { "endless".into() } else { plan.window.length().to_string() };
        self.note_size(format!("{slots} slots from {}", plan.window.start));
        self.account.reserve(Use::Job, plan.generator.footprint.tables)
    }

    pub fn note_size(&self, size: String) {
        self.record().size = Some(size);
    }

    pub fn note_outcome(&self, outcome: Status) {
        self.record().outcome = outcome;
    }

    /// Runs `work` until it ends, or the deadline, a revoked token or a shutdown ends the call.
    /// An endless call does not wait out a drain.
    pub async fn attend<T>(
        &self,
        is_endless: bool,
        work: impl Future<Output = T>,
    ) -> Result<T, Status> {
        let gate = &self.seat.gate;
        let deadline = async {
            match self.heading.timeout.and_then(|timeout| self.began.checked_add(timeout)) {
                Some(deadline) => sleep_until(deadline).await,
                None => pending().await,
            }
        };
        tokio::select! {
            result = self.in_turn(work) => Ok(result),
            () = if is_endless { &gate.draining } else { &gate.closing }.cancelled() => {
                Err(Status::unavailable("the server is shutting down; resume on another, or later"))
            }
            () = deadline => Err(Status::deadline_exceeded("the call's deadline has passed")),
            () = self.heading.revoked.cancelled() => Err(Status::unauthenticated("the bearer token has been revoked")),
        }
    }

    /// Stitching and decoding are done as `work` is polled. That time counts against the call's
    /// share, and one caller's polls never occupy all of the network's threads.
    async fn in_turn<T>(&self, work: impl Future<Output = T>) -> T {
        let mut work = pin!(work);
        loop {
            let mut permit = Some(self.seat.party.polls.acquire().await);
            let poll_once = poll_fn(|context| {
                // Being polled again means that the work has been woken, and needs another permit.
                let Some(_permit) = permit.take() else { return Poll::Ready(None) };
                let began = thread_cpu_time();
                let polled = work.as_mut().poll(context);
                let spent = thread_cpu_time().saturating_sub(began);
                self.account.add_cpu_time(spent);
                self.account.charge(spent);
                polled.map(Some)
            });
            if let Some(result) = poll_once.await {
                return result;
            }
        }
    }
}
