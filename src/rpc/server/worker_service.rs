//! `WorkerService`: checks a coordinator's tasks and runs them on this process's threads.

use std::sync::Arc;
use std::time::Duration;

use bytes::Bytes;
use futures_util::stream::{self, StreamExt};
use tokio::time::{Instant, sleep};
use tokio_util::sync::CancellationToken;
use tonic::{Request, Response, Status};

use super::call::Call;
use super::relay::Replies;
use crate::check;
use crate::coordinator::STEP_BYTES;
use crate::coordinator::share::Use;
use crate::coordinator::slicer::{longest_renderable, rendered_bytes};
use crate::coordinator::task::{Reply, Simulate, Task};
use crate::coordinator::threads::Threads;
use crate::error::{Error, Result};
use crate::model::{Generator, MAX_SOURCES, State};
use crate::proto::{
    AdvanceRequest, AdvanceResponse, Encoding, HelloRequest, HelloResponse, RenderRequest,
    RenderResponse, SimulateRequest, SimulateResponse, Spec, simulate_request,
};
use crate::queueing::overflow::Query;
use crate::queueing::queue::{segment, traffic};
use crate::rpc::CPU_TIME;
use crate::rpc::convert::{decode_form, encode_chunk};
use crate::rpc::services::worker_service_server::WorkerService;
use crate::rpc::status::TaskError;
use crate::rpc::workers::revision;
use crate::signal::advance::Advance;
use crate::signal::render::Render;
use crate::signal::slice::States;
use crate::trace::bins::Grid;
use crate::trace::collect::Form;
use crate::trace::{END_OF_TIME, Span};

/// How long a task waits for memory, before its coordinator is told to go elsewhere.
const WAIT_FOR_MEMORY: Duration = Duration::from_secs(10);

pub struct Worker {
    threads: Threads,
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
    pub fn new(threads: Threads, draining: CancellationToken) -> Self {
        Self { threads, draining }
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

    async fn generator(&self, call: &Call, spec: Option<Spec>) -> Result<Arc<Generator>> {
        call.note_spec(spec.as_ref());
        let spec = spec.unwrap_or_default();
        let generator = match Generator::recent(&spec) {
            Some(generator) => generator,
            None => {
                self.threads
                    .run(&call.account, STEP_BYTES, move || Generator::cached(&spec))
                    .await?
            }
        };
        if generator.whole_bytes() > 0 {
            Err(Error::invalid("spec", "whole-trace methods run on the coordinator"))
        } else {
            Ok(generator)
        }
    }

    /// Holds the memory that a task needs from now until its reply has been sent.
    async fn reserve(call: &Call, held: u64, working: u64) -> Result<(), TaskError> {
        let began = Instant::now();
        let may_ever_fit = held + working <= call.quotas().memory;
        loop {
            let reserved = call.account.reserve(Use::Task, working);
            match reserved.and_then(|()| call.account.reserve(Use::Job, held)) {
                Err(_) if may_ever_fit && began.elapsed() < WAIT_FOR_MEMORY => {
                    sleep(Duration::from_millis(25)).await
                }
                // Trying again would only delay the refusal.
                Err(error) if !may_ever_fit => return Err(TaskError::Request(error)),
                outcome => return Ok(outcome?),
            }
        }
    }

    /// Runs a task that holds so many bytes beside its own working memory. Dropping the future cancels it.
    async fn run(&self, call: &Call, task: Task, held: u64) -> Result<Reply, TaskError> {
        let working = task.working_bytes();
        Self::reserve(call, held, working).await?;
        self.threads
            .run(&call.account, working, move || task.run())
            .await
            .map_err(TaskError::of_work)
    }

    async fn simulate_task(
        &self,
        call: &Call,
        request: SimulateRequest,
    ) -> Result<Reply, TaskError> {
        self.check_identity(request.revision, request.cpu_class)?;
        // Holding the models and the query keeps them ready for the task.
        let (mut generators, mut query) = (Vec::new(), None);
        let (held, working_bytes) = match request.task.clone() {
            Some(simulate_request::Task::Segment(segment)) => {
                let cross = segment.hops.iter().filter_map(|hop| hop.cross.clone());
                for spec in cross.map(Some).chain([segment.spec.clone()]) {
                    generators.push(self.generator(call, spec).await?);
                }
                let for_queues = segment::working_bytes(segment.lanes.len() + segment.hops.len());
                let for_models =
                    generators.iter().map(|model| traffic::working_bytes(model, segment.length));
                let tables = generators.iter().map(|model| model.footprint.tables);
                (tables.sum(), for_queues + for_models.sum::<u64>())
            }
            Some(simulate_request::Task::Batch(batch)) => {
                let found = self.threads.run(&call.account, STEP_BYTES, move || Query::of(&batch));
                let footprint = query.insert(found.await.map_err(TaskError::of_work)?).footprint();
                (footprint.held(), footprint.scratch)
            }
            None => (0, 0),
        };
        let (request, uploaded) = (Arc::new(request), Arc::default());
        self.run(
            call,
            Task::Simulate(Simulate { request, uploaded, uses_fft: false, working_bytes }),
            held,
        )
        .await
    }

    async fn advance_task(&self, call: &Call, request: AdvanceRequest) -> Result<Reply, TaskError> {
        self.check_identity(request.revision, 0)?;
        let generator = self.generator(call, request.spec).await?;
        let count =
            check::within("sources", request.sources as usize, 1..=generator.source_count())?;
        check::within("borders", request.borders.len(), 2..=1 + MAX_SOURCES / count)?;
        for &[start, end] in request.borders.array_windows() {
            check_span(&generator, Form::Totals, start, end)?;
        }
        let first = request.first_source as usize;
        let states = read_states(&generator, &request.states, first, count, request.borders[0])?;
        let borders = request.borders;
        let held =
            generator.footprint.held() + (3 * borders.len() * count * size_of::<State>()) as u64;
        let task = Advance { generator, first, count, states, borders, keep: false };
        self.run(call, Task::Advance(task), held).await
    }

    async fn render_task(
        &self,
        call: &Call,
        mut request: RenderRequest,
    ) -> Result<Reply, TaskError> {
        self.check_identity(request.revision, request.cpu_class)?;
        let generator = self.generator(call, request.spec.take()).await?;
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
        let held =
            generator.footprint.held() + 3 * rendered_bytes(&generator, form, span.length()) / 2;
        let task = Render { generator, span, form, measure, states, drawn: None };
        self.run(call, Task::Render(task), held).await
    }
}

/// `message` as a response that tells the CPU time that it took.
fn respond<T>(call: &Call, message: T) -> Response<T> {
    let mut response = Response::new(message);
    response.metadata_mut().insert(CPU_TIME, (call.account.cpu_time().as_nanos() as u64).into());
    response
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
        let (call, request) = Call::of(request);
        let reply = self.advance_task(&call, request).await?;
        let Reply::Advanced(crossings) = reply else { return Err(wrong_reply()) };
        let states = crossings
            .iter()
            .map(|crossing| Bytes::copy_from_slice(bytemuck::cast_slice(&crossing.states)));
        Ok(respond(&call, AdvanceResponse { states: states.collect() }))
    }

    async fn simulate(
        &self,
        request: Request<SimulateRequest>,
    ) -> Result<Response<SimulateResponse>, Status> {
        let (call, request) = Call::of(request);
        let reply = self.simulate_task(&call, request).await?;
        let Reply::Simulated(result) = reply else { return Err(wrong_reply()) };
        Ok(respond(&call, SimulateResponse { result: Some(result) }))
    }

    type RenderStream = Replies<RenderResponse>;

    async fn render(
        &self,
        request: Request<RenderRequest>,
    ) -> Result<Response<Self::RenderStream>, Status> {
        let (call, request) = Call::of(request);
        let reply = self.render_task(&call, request).await?;
        let Reply::Rendered(rendered) = reply else { return Err(wrong_reply()) };
        let chunks = rendered
            .chunks
            .into_iter()
            .flat_map(|chunk| encode_chunk(chunk, Encoding::Raw))
            .map(|chunk| RenderResponse { chunk: Some(chunk), tally: None });
        let last = RenderResponse { chunk: None, tally: Some(rendered.tally) };
        // The stream keeps the account open, and so its memory counted, until it has been sent.
        let account = call.account.clone();
        let parts = chunks.chain([last]).inspect(move |_| _ = &account);
        Ok(respond(&call, stream::iter(parts.map(Ok)).boxed()))
    }
}
