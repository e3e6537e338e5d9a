//! A trace as a stream of events: a header, chunks and checkpoints, and a summary.

use std::sync::Arc;
use std::task::Poll;
use std::time::{Duration, Instant};

use futures_timer::Delay;
use futures_util::future::{poll_fn, select};
use futures_util::stream::{self, BoxStream, Stream, StreamExt};

use super::Coordinator;
use super::driver::Driver;
use super::executor::Executor;
use super::slices::Slices;
use crate::error::{Error, Result};
use crate::proto::{Checkpoint, GenerateRequest, Header, SavedState, Summary};
use crate::signal::checkpoint;
use crate::signal::plan::Plan;
use crate::signal::slice::Purpose;
use crate::signal::stitch::Stitcher;
use crate::trace::Chunk;

const CHECKPOINT_EVERY: Duration = Duration::from_secs(1);
/// Remote sources are split at least this far, so that workers who join later find work.
const MIN_REMOTE_SHARDS: usize = 2;

/// One item of a trace's stream.
#[derive(Debug, Clone, PartialEq)]
#[non_exhaustive]
#[allow(clippy::large_enum_variant, reason = "events are few and short-lived")]
pub enum Event {
    /// Always the first.
    Header(Header),
    /// The next part of the trace.
    Chunk(Chunk),
    /// A place to resume from.
    Checkpoint(Checkpoint),
    /// Always the last. A stream that lacks it ends with an error instead.
    Summary(Summary),
}

/// A trace being made, here or on a server. Dropping it stops the work.
///
/// It is an [`Iterator`] that blocks. In async code, use [`Trace::into_stream`].
pub struct Trace(BoxStream<'static, Result<Event>>);

impl Trace {
    pub(crate) fn new(events: impl Stream<Item = Result<Event>> + Send + 'static) -> Self {
        Self(events.fuse().boxed())
    }

    /// Only the chunks, and the error if there is one.
    pub fn chunks(self) -> impl Iterator<Item = Result<Chunk>> + Send {
        self.filter_map(|event| match event {
            Ok(Event::Chunk(chunk)) => Some(Ok(chunk)),
            Ok(_) => None,
            Err(error) => Some(Err(error)),
        })
    }

    /// The same events as a stream, for any async runtime.
    pub fn into_stream(self) -> impl Stream<Item = Result<Event>> + Send + Unpin {
        self.0
    }
}

impl Iterator for Trace {
    type Item = Result<Event>;

    fn next(&mut self) -> Option<Self::Item> {
        futures_executor::block_on(self.0.next())
    }
}

impl Coordinator {
    /// Checks `request` and starts its trace. Work goes on only as fast as the trace is read.
    pub fn generate(&self, request: GenerateRequest) -> Result<Trace> {
        Ok(self.start(self.plan(request)?))
    }

    pub(crate) fn plan(&self, request: GenerateRequest) -> Result<Plan> {
        self.here(|| Plan::new(request, self.limits.work))
    }

    pub(crate) fn start(&self, plan: Plan) -> Trace {
        let coordinator = self.clone();
        let events =
            stream::once(async move { Generation::new(Arc::new(plan), &coordinator).await })
                .flat_map(|started| {
                    stream::try_unfold(started, |started| async {
                        let mut generation = started?;
                        Ok(generation.next().await?.map(|event| (event, Ok(generation))))
                    })
                });
        Trace::new(self.cancellation.interrupt(events))
    }

    /// The driver of a plan's slices, and the class of CPU that they stay on, or 0.
    pub(super) async fn drive(&self, plan: &Plan) -> Result<(Driver<Slices>, u64)> {
        let model = &plan.generator.model;
        let is_held_whole = plan.generator.whole_bytes() > 0;
        let executor = if is_held_whole { self.local.clone() } else { self.executor.clone() };
        let cpu_class = self.choose_cpu_class(&*executor, plan.origin.cpu_class).await?;
        let cpu_class = model.uses_fft().then_some(cpu_class);
        let threads = executor.workers().iter().map(|worker| worker.threads).sum::<usize>();
        let shards = threads.max(if executor.is_local() { 1 } else { MIN_REMOTE_SHARDS });
        let account = self.account();
        let slices = Slices::new(plan, shards, account.clone(), executor.is_local())?;
        Ok((Driver::new(slices, self, account, executor, cpu_class), cpu_class.unwrap_or(0)))
    }

    /// The class of CPU for a job to stay on: `preferred` if a worker has it, or else that of
    /// the most threads.
    pub(super) async fn choose_cpu_class(
        &self,
        executor: &dyn Executor,
        preferred: u64,
    ) -> Result<u64> {
        let began = Instant::now();
        loop {
            let workers = executor.workers();
            let threads = |class| {
                workers.iter().filter(|w| w.cpu_class == class).map(|w| w.threads).sum::<usize>()
            };
            let classes = workers.iter().map(|worker| worker.cpu_class);
            if let Some(class) =
                classes.max_by_key(|&class| (class == preferred, threads(class), class))
            {
                return Ok(class);
            } else if began.elapsed() >= self.limits.patience {
                return Err(Error::Unavailable(format!(
                    "no worker has been available for {:?}",
                    self.limits.patience
                )));
            }
            Delay::new(Duration::from_millis(20)).await;
        }
    }
}

enum Stage {
    Header,
    Body,
    Summary,
    Ended,
}

struct Generation {
    plan: Arc<Plan>,
    driver: Driver<Slices>,
    stitcher: Stitcher,
    stage: Stage,
    cpu_class: u64,
    /// The end of the last chunk delivered.
    delivered: u64,
    /// When the first chunk was ready. All pacing counts from here, so errors do not add up.
    began: Option<Instant>,
    /// A checkpoint waits until the chunks have reached it, which an open bin can delay.
    saved: Option<SavedState>,
    last_saved: Instant,
}

impl Generation {
    async fn new(plan: Arc<Plan>, coordinator: &Coordinator) -> Result<Box<Self>> {
        let (driver, cpu_class) = coordinator.drive(&plan).await?;
        Ok(Box::new(Self {
            driver,
            stitcher: Stitcher::new(plan.clone()),
            stage: Stage::Header,
            cpu_class,
            delivered: plan.deliver_from,
            began: None,
            saved: None,
            last_saved: Instant::now(),
            plan,
        }))
    }

    async fn next(&mut self) -> Result<Option<Event>> {
        Ok(Some(match self.stage {
            Stage::Header => {
                self.stage = Stage::Body;
                Event::Header(self.plan.header(self.cpu_class))
            }
            Stage::Body => self.next_in_body().await?,
            Stage::Summary => {
                self.stage = Stage::Ended;
                self.wait_for(self.delivered).await;
                Event::Summary(self.stitcher.summary())
            }
            Stage::Ended => return Ok(None),
        }))
    }

    async fn next_in_body(&mut self) -> Result<Event> {
        loop {
            if let Some(saved) = self.saved.take_if(|saved| saved.next <= self.delivered) {
                return Ok(self.checkpoint(saved));
            }
            if let Some(chunk) = self.stitcher.next_chunk()? {
                self.driver.pump()?;
                self.wait_for(chunk.start).await;
                self.delivered = chunk.end();
                return Ok(Event::Chunk(chunk));
            }
            let Some(finished) = self.driver.next().await? else {
                self.stage = Stage::Summary;
                return Ok(self.checkpoint(self.stitcher.save(self.cpu_class)));
            };
            // The first delivered slice is saved too, so that a resumed stream does not seek again.
            let is_first = finished.slice.span.start == self.plan.deliver_from
                && self.plan.origin.position < self.plan.deliver_from;
            let is_due = is_first || self.last_saved.elapsed() >= CHECKPOINT_EVERY;
            let saves =
                is_due && self.saved.is_none() && finished.slice.purpose == Purpose::Deliver;
            self.stitcher.push(finished)?;
            if saves {
                self.saved = Some(self.stitcher.save(self.cpu_class));
            }
        }
    }

    fn checkpoint(&mut self, saved: SavedState) -> Event {
        self.last_saved = Instant::now();
        Event::Checkpoint(checkpoint::seal(SavedState { next: self.delivered, ..saved }))
    }

    /// Waits until `slot` is due, if the stream is paced.
    async fn wait_for(&mut self, slot: u64) {
        let Some(pace) = self.plan.pace else { return };
        let began = *self.began.get_or_insert_with(Instant::now);
        let due =
            (slot - self.plan.deliver_from) as f64 * self.plan.generator.slot_seconds() / pace;
        let left = || due - began.elapsed().as_secs_f64();
        while let wait @ 1e-6.. = left() {
            // A forked process has lost the timer's thread, so every poll looks at the clock too.
            let is_due = poll_fn(|_| if left() < 1e-6 { Poll::Ready(()) } else { Poll::Pending });
            select(Delay::new(Duration::from_secs_f64(wait.min(3600.0))), is_due).await;
        }
    }
}
