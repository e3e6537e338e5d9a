//! Sends tasks to a pool's workers.

use bytes::Bytes;
use tokio_util::sync::CancellationToken;
use tonic::Request;
use tonic::metadata::AsciiMetadataValue;

use super::{Member, Pool, revision, verify};
use crate::coordinator::executor::{Done, Executor, Worker};
use crate::coordinator::task::{Reply, Simulate, Task};
use crate::error::{Error, Result};
use crate::proto::{AdvanceRequest, RenderRequest, SimulateRequest};
use crate::rpc::convert::{Decoder, encode_form};
use crate::rpc::status::TaskError;
use crate::rpc::{REQUEST_ID, runtime};
use crate::signal::advance::Advance;
use crate::signal::render::Render;
use crate::signal::slice::Rendered;

pub struct Remote {
    pub pool: Pool,
    pub request_id: Option<AsciiMetadataValue>,
}

impl Executor for Remote {
    fn workers(&self) -> Vec<Worker> {
        self.pool.members().values().map(|member| member.worker).collect()
    }

    fn is_local(&self) -> bool {
        false
    }

    fn start(&self, worker: Worker, task: Task, cancel: CancellationToken, done: Done) {
        let Some(member) = self.pool.members().get(&worker.id).cloned() else {
            return done(Err(Error::Unavailable("the worker has left".into())));
        };
        let (call, metrics) =
            (Call { member, request_id: self.request_id.clone() }, self.pool.metrics.clone());
        runtime().spawn(async move {
            let Some(outcome) = cancel.run_until_cancelled(call.run(&task)).await else {
                return metrics.count_task("cancelled");
            };
            metrics.count_task(if outcome.is_ok() { "done" } else { "failed" });
            done(outcome.map_err(|error| match error {
                TaskError::Request(error) => error,
                TaskError::Worker(error) => Error::Failed(error.to_string()),
            }));
        });
    }
}

struct Call {
    member: Member,
    request_id: Option<AsciiMetadataValue>,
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
        let mut request = self.member.credentials.request(message);
        if let Some(id) = &self.request_id {
            request.metadata_mut().insert(REQUEST_ID, id.clone());
        }
        request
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
        let response = self.member.client.simulate(request).await?.into_inner();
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
        let response = self.member.client.advance(request).await?.into_inner();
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
        let mut responses = self.member.client.render(request).await?.into_inner();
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
