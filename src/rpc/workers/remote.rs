//! Sends tasks to a pool's workers.

use std::sync::Arc;
use std::time::Duration;

use bytes::Bytes;
use tokio_util::sync::CancellationToken;
use tonic::metadata::MetadataMap;
use tonic::{Request, Response};

use super::{Member, Pool, revision, verify};
use crate::coordinator::executor::{Done, Executor, Worker};
use crate::coordinator::share::Account;
use crate::coordinator::task::{Reply, Simulate, Task};
use crate::error::{Error, Result};
use crate::proto::{AdvanceRequest, RenderRequest, SimulateRequest};
use crate::rpc::convert::{Decoder, encode_form};
use crate::rpc::status::TaskError;
use crate::rpc::{CPU_TIME, runtime};
use crate::signal::advance::Advance;
use crate::signal::render::Render;
use crate::signal::slice::Rendered;

pub struct Remote {
    pub pool: Pool,
    /// What every task bears.
    pub metadata: MetadataMap,
}

impl Executor for Remote {
    fn workers(&self) -> Vec<Worker> {
        self.pool.members().values().map(|member| member.worker).collect()
    }

    fn is_local(&self) -> bool {
        false
    }

    fn start(
        &self,
        worker: Worker,
        task: Task,
        account: &Arc<Account>,
        cancel: CancellationToken,
        done: Done,
    ) {
        let Some(member) = self.pool.members().get(&worker.id).cloned() else {
            return done(Err(Error::Unavailable("the worker has left".into())));
        };
        let (call, metrics) = (
            Call { member, metadata: self.metadata.clone(), account: account.clone() },
            self.pool.metrics.clone(),
        );
        runtime().spawn(async move {
            let Some(outcome) = cancel.run_until_cancelled(call.run(&task)).await else {
                return metrics.count_task("cancelled");
            };
            metrics.count_task(if outcome.is_ok() { "done" } else { "failed" });
            done(outcome.map_err(|error| match error {
                TaskError::Request(Error::Limit(why)) => {
                    Error::Limit(format!("on a worker, {why}"))
                }
                TaskError::Request(error) => error,
                TaskError::Worker(error) => Error::Failed(error.to_string()),
            }));
        });
    }
}

struct Call {
    member: Member,
    metadata: MetadataMap,
    account: Arc<Account>,
}

impl Call {
    async fn run(mut self, task: &Task) -> Result<Reply, TaskError> {
        match task {
            Task::Advance(task) => self.advance(task).await,
            Task::Render(task) => self.render(task).await,
            Task::Simulate(task) => self.simulate(task).await,
        }
    }

    fn request<T>(&self, message: T) -> Request<T> {
        let mut request = Request::from_parts(self.metadata.clone(), Default::default(), message);
        self.member.credentials.authorize(&mut request);
        request
    }

    /// Counts the CPU time that a response tells of, and gives its message.
    fn open<T>(&self, response: Response<T>) -> T {
        let nanos =
            response.metadata().get(CPU_TIME).and_then(|time| time.to_str().ok()?.parse().ok());
        self.account.add_cpu_time(Duration::from_nanos(nanos.unwrap_or(0)));
        response.into_inner()
    }

    /// The class that the worker must still be of, or 0 if it does not matter.
    fn cpu_class(&self, uses_fft: bool) -> u64 {
        if uses_fft { self.member.worker.cpu_class } else { 0 }
    }

    async fn simulate(&mut self, task: &Simulate) -> Result<Reply, TaskError> {
        let request = SimulateRequest {
            revision: revision(),
            cpu_class: self.cpu_class(task.uses_fft),
            task: task.request.task.clone(),
        };
        let request = self.request(request);
        let response = self.member.client.simulate(request).await?;
        let response = self.open(response);
        Ok(Reply::Simulated(verify::simulated(task, response)?))
    }

    async fn advance(&mut self, task: &Advance) -> Result<Reply, TaskError> {
        let request = self.request(AdvanceRequest {
            spec: Some(task.generator.spec.clone()),
            first_source: task.first as u32,
            sources: task.count as u32,
            states: Bytes::copy_from_slice(bytemuck::cast_slice(&task.states)),
            borders: task.borders.clone(),
            revision: revision(),
        });
        let response = self.member.client.advance(request).await?;
        let response = self.open(response);
        Ok(Reply::Advanced(verify::advanced(task, &response.states)?))
    }

    async fn render(&mut self, task: &Render) -> Result<Reply, TaskError> {
        let (view, grid) = encode_form(task.form, task.measure);
        let request = self.request(RenderRequest {
            spec: Some(task.generator.spec.clone()),
            start: task.span.start,
            length: task.span.length(),
            states: Bytes::copy_from_slice(bytemuck::cast_slice(&task.all_states())),
            view: view.into(),
            bin: grid.width,
            origin: grid.origin,
            revision: revision(),
            cpu_class: self.cpu_class(task.generator.model.uses_fft()),
        });
        let response = self.member.client.render(request).await?;
        let mut responses = self.open(response);
        let (mut check, mut chunks, mut tally) = (verify::Slice::new(task), Vec::new(), None);
        let mut decoder = Decoder::with_columns(
            task.generator.schema().map(|schema| schema.further()).unwrap_or_default(),
        );
        while let Some(response) = responses.message().await? {
            if let Some(chunk) =
                response.chunk.map(|chunk| decoder.chunk(chunk)).transpose()?.flatten()
            {
                check.chunk(&chunk)?;
                chunks.push(chunk);
            }
            tally = response.tally;
        }
        Ok(Reply::Rendered(Rendered { chunks, tally: check.finish(tally)? }))
    }
}
