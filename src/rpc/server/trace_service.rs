//! `TraceService`.

use std::sync::Arc;

use futures_util::TryStreamExt;
use tonic::{Request, Response, Status};

use super::gate::{Call, Gate};
use super::relay::Replies;
use super::{Backend, blocking};
use crate::coordinator::generate::{Event, Trace};
use crate::error::Result;
use crate::model::describe::{describe, list_models};
use crate::proto::{
    DescribeRequest, DescribeResponse, GenerateRequest, GenerateResponse, ListModelsRequest,
    ListModelsResponse,
};
use crate::rpc::convert::encode_event;
use crate::rpc::services::trace_service_server::TraceService;

pub struct Traces {
    pub backend: Backend,
    pub gate: Arc<Gate>,
}

impl Backend {
    /// Checks a request, reserves its memory and starts its trace.
    pub(super) async fn start(&self, call: &mut Call, request: GenerateRequest) -> Result<Trace> {
        let coordinator = self.for_request(&call.id);
        let planner = coordinator.clone();
        let plan = blocking(move || planner.plan(request)).await?;
        call.reserve(plan.source.model.whole().map_or(0, |whole| whole.bytes))?;
        Ok(coordinator.start(plan))
    }
}

#[tonic::async_trait]
impl TraceService for Traces {
    type GenerateStream = Replies<GenerateResponse>;

    async fn generate(
        &self,
        request: Request<GenerateRequest>,
    ) -> Result<Response<Self::GenerateStream>, Status> {
        let mut call = self.gate.admit("Generate", &request)?;
        let request = request.into_inner();
        let (encoding, is_endless) = (request.encoding(), request.forever);
        let trace = match self.backend.start(&mut call, request).await {
            Ok(trace) => trace,
            Err(error) => return call.end(Err(error)),
        };
        let mut first_chunk = Some((call.began, self.gate.metrics.first_chunk_seconds.clone()));
        let responses = trace.into_stream().map_ok(move |event| {
            if let Some((began, histogram)) =
                first_chunk.take_if(|_| matches!(event, Event::Chunk(_)))
            {
                histogram.observe(began.elapsed().as_secs_f64());
            }
            encode_event(event, encoding)
        });
        Ok(call.relay(responses, is_endless))
    }

    async fn describe(
        &self,
        request: Request<DescribeRequest>,
    ) -> Result<Response<DescribeResponse>, Status> {
        let call = self.gate.admit("Describe", &request)?;
        let spec = request.into_inner().spec.unwrap_or_default();
        let response =
            blocking(move || describe(spec)).await.map(|description| call.response(description));
        call.end(response)
    }

    async fn list_models(
        &self,
        request: Request<ListModelsRequest>,
    ) -> Result<Response<ListModelsResponse>, Status> {
        let call = self.gate.admit("ListModels", &request)?;
        let response = call.response(list_models());
        call.end(Ok::<_, Status>(response))
    }
}
