//! `WorkerService`: checks a coordinator's tasks and runs them on this process's threads.

use std::sync::Arc;

use bytes::Bytes;
use futures_util::stream::{self, StreamExt};
use tokio::sync::{Semaphore, oneshot};
use tokio_util::sync::CancellationToken;
use tonic::{Code, Request, Response, Status};

use super::blocking;
use super::gate::request_id;
use super::relay::Replies;
use crate::check;
use crate::coordinator::executor::Executor;
use crate::coordinator::slicer::longest_renderable;
use crate::coordinator::task::{Reply, Simulate, Task};
use crate::coordinator::threads::Threads;
use crate::error::{Error, Result};
use crate::model::{Generator, MAX_SOURCES};
use crate::proto::{
    AdvanceRequest, AdvanceResponse, Encoding, HelloRequest, HelloResponse, RenderRequest,
    RenderResponse, SimulateRequest, SimulateResponse, Spec, simulate_request,
};
use crate::rpc::convert::{decode_form, encode_chunk};
use crate::rpc::metrics::Metrics;
use crate::rpc::services::worker_service_server::WorkerService;
use crate::rpc::status::TaskError;
use crate::rpc::workers::revision;
use crate::signal::advance::Advance;
use crate::signal::render::Render;
use crate::signal::slice::States;
use crate::trace::bins::Grid;
use crate::trace::collect::Form;
use crate::trace::{END_OF_TIME, Span};

/// Tasks running or waiting. Past it, coordinators are told to go elsewhere.
const MAX_TASKS: usize = 4096;

pub struct Worker {
    threads: Threads,
    room: Semaphore,
    metrics: Metrics,
    draining: CancellationToken,
}

fn check_span(generator: &Generator, form: Form, start: u64, end: u64) -> Result<Span> {
    check::within("start", start, ..END_OF_TIME)?;
    let longest = longest_renderable(generator, form).min(END_OF_TIME - start);
    Ok(Span::new(start, check::within("length", end.saturating_sub(start), 1..=longest)?))
}

fn read_states(
    generator: &Generator,
    bytes: &[u8],
    first: usize,
    count: usize,
    position: u64,
) -> Result<States> {
    let states = generator.read_states(bytes, first, count, position).map(Arc::new);
    let allowed =
        || format!("possible states of {count} sources from number {first}, at slot {position}");
    states.ok_or_else(|| Error::range("states", format!("{} bytes", bytes.len()), allowed()))
}

impl Worker {
    pub fn new(threads: Threads, metrics: Metrics, draining: CancellationToken) -> Self {
        Self { threads, room: Semaphore::new(MAX_TASKS), metrics, draining }
    }

    /// Fails unless this worker is what the coordinator takes it for. A class of 0 is any.
    fn check_identity(&self, expected: u64, cpu_class: u64) -> Result<()> {
        if expected != revision() {
            return Err(Error::range(
                "revision",
                format!("{expected:016x}"),
                format!("{:016x}, this worker's", revision()),
            ));
        } else if ![0, self.threads.worker().cpu_class].contains(&cpu_class) {
            return Err(Error::Unavailable("the worker is of another class of CPU".into()));
        }
        Ok(())
    }

    async fn generator(spec: Option<Spec>) -> Result<Arc<Generator>> {
        let spec = spec.unwrap_or_default();
        let generator = match Generator::recent(&spec) {
            Some(generator) => generator,
            None => blocking(move || Generator::cached(&spec)).await?,
        };
        if generator.whole_bytes() > 0 {
            Err(Error::invalid("spec", "whole-trace methods run on the coordinator"))
        } else {
            Ok(generator)
        }
    }

    async fn simulate_task(&self, request: SimulateRequest) -> Result<Task> {
        self.check_identity(request.revision, request.cpu_class)?;
        if let Some(simulate_request::Task::Segment(segment)) = &request.task {
            let cross: Vec<Spec> =
                segment.hops.iter().filter_map(|hop| hop.cross.clone()).collect();
            Self::generator(segment.spec.clone()).await?;
            for spec in cross {
                Self::generator(Some(spec)).await?;
            }
        }
        Ok(Task::Simulate(Simulate {
            request: Arc::new(request),
            uploaded: Arc::default(),
            uses_fft: false,
        }))
    }

    /// Runs the task that `prepare` gives. Dropping the future cancels it.
    async fn run(
        &self,
        rpc: &'static str,
        id: String,
        prepare: impl Future<Output = Result<Task>>,
    ) -> Result<Reply, Status> {
        let result = async {
            let _room = self.room.try_acquire().map_err(|_| {
                Error::Unavailable(format!("the worker already has {MAX_TASKS} tasks"))
            })?;
            let (task, cancel, (sender, receiver)) =
                (prepare.await?, CancellationToken::new(), oneshot::channel());
            let _guard = cancel.clone().drop_guard();
            self.threads.start(
                self.threads.worker(),
                task,
                cancel,
                Box::new(|outcome| drop(sender.send(outcome))),
            );
            receiver.await.map_err(|_| Error::Cancelled)?.map_err(TaskError::of_work)
        };
        let result = result.await.map_err(Status::from);
        match &result {
            Ok(_) => tracing::debug!(rpc, request_id = id, "task done"),
            Err(status) => {
                tracing::warn!(rpc, request_id = id, problem = status.message(), "task failed")
            }
        }
        self.metrics.count_request(rpc, result.as_ref().err().map_or(Code::Ok, Status::code));
        result
    }

    async fn advance_task(&self, request: AdvanceRequest) -> Result<Task> {
        self.check_identity(request.revision, 0)?;
        let generator = Self::generator(request.spec).await?;
        let count =
            check::within("sources", request.sources as usize, 1..=generator.source_count())?;
        check::within("borders", request.borders.len(), 2..=1 + MAX_SOURCES / count)?;
        for &[start, end] in request.borders.array_windows() {
            check_span(&generator, Form::Totals, start, end)?;
        }
        let first = request.first_source as usize;
        let states = read_states(&generator, &request.states, first, count, request.borders[0])?;
        Ok(Task::Advance(Advance {
            generator,
            first,
            count,
            states,
            borders: request.borders,
            keep: false,
        }))
    }

    async fn render_task(&self, mut request: RenderRequest) -> Result<Task> {
        self.check_identity(request.revision, request.cpu_class)?;
        let generator = Self::generator(request.spec.take()).await?;
        let origin = check::within("origin", request.origin, ..=request.start)?;
        let (form, measure) = decode_form(
            request.view(),
            Grid { origin, width: check::within("bin", request.bin, 1..=END_OF_TIME)? },
            generator.schema().is_some(),
        )?;
        let span = check_span(
            &generator,
            form,
            request.start,
            request.start.saturating_add(request.length),
        )?;
        let states = vec![read_states(
            &generator,
            &request.states,
            0,
            generator.source_count(),
            span.start,
        )?];
        Ok(Task::Render(Render { generator, span, form, measure, states, drawn: None }))
    }
}

fn wrong_reply() -> Status {
    Status::internal("a task gave another task's kind of reply")
}

#[tonic::async_trait]
impl WorkerService for Worker {
    async fn hello(&self, _: Request<HelloRequest>) -> Result<Response<HelloResponse>, Status> {
        if self.draining.is_cancelled() {
            return Err(Status::unavailable("the worker is shutting down"));
        }
        let worker = self.threads.worker();
        Ok(Response::new(HelloResponse {
            revision: revision(),
            cpu_class: worker.cpu_class,
            threads: worker.threads as u32,
            version: env!("CARGO_PKG_VERSION").into(),
        }))
    }

    async fn advance(
        &self,
        request: Request<AdvanceRequest>,
    ) -> Result<Response<AdvanceResponse>, Status> {
        let reply = self
            .run("Advance", request_id(&request), self.advance_task(request.into_inner()))
            .await?;
        let Reply::Advanced(crossings) = reply else { return Err(wrong_reply()) };
        let states = crossings
            .iter()
            .map(|crossing| Bytes::copy_from_slice(bytemuck::cast_slice(&crossing.states)));
        Ok(Response::new(AdvanceResponse { states: states.collect() }))
    }

    async fn simulate(
        &self,
        request: Request<SimulateRequest>,
    ) -> Result<Response<SimulateResponse>, Status> {
        let reply = self
            .run("Simulate", request_id(&request), self.simulate_task(request.into_inner()))
            .await?;
        let Reply::Simulated(result) = reply else { return Err(wrong_reply()) };
        Ok(Response::new(SimulateResponse { result: Some(result) }))
    }

    type RenderStream = Replies<RenderResponse>;

    async fn render(
        &self,
        request: Request<RenderRequest>,
    ) -> Result<Response<Self::RenderStream>, Status> {
        let reply = self
            .run("Render", request_id(&request), self.render_task(request.into_inner()))
            .await?;
        let Reply::Rendered(rendered) = reply else { return Err(wrong_reply()) };
        let chunks = rendered
            .chunks
            .into_iter()
            .flat_map(|chunk| encode_chunk(chunk, Encoding::Raw))
            .map(|chunk| RenderResponse { chunk: Some(chunk), tally: None });
        let last = RenderResponse { chunk: None, tally: Some(rendered.tally) };
        Ok(Response::new(stream::iter(chunks.chain([last]).map(Ok)).boxed()))
    }
}
