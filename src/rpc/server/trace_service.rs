//! `TraceService`.

use std::sync::Arc;

use futures_util::{TryStreamExt, stream};
use tonic::{Request, Response, Status};

use super::Backend;
use super::gate::{Call, Gate};
use super::relay::Replies;
use crate::coordinator::generate::{Event, Trace};
use crate::error::Result;
use crate::model::describe::list_models;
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

impl Traces {
    /// Checks a request, reserves its memory and starts its trace.
    async fn start(&self, call: &mut Call, request: GenerateRequest) -> Result<Trace> {
        let coordinator = self.backend.for_call(call);
        let planner = coordinator.clone();
        let plan = call.blocking(move || planner.plan(request)).await?;
        call.reserve_up_to(plan.generator.whole_bytes())?;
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
        let trace = self.start(&mut call, request).await;
        let mut first_chunk = Some((call.began, self.gate.metrics.first_chunk_seconds.clone()));
        let encode = move |event| {
            if let Some((began, histogram)) =
                first_chunk.take_if(|_| matches!(event, Event::Chunk(_)))
            {
                histogram.observe(began.elapsed().as_secs_f64());
            }
            stream::iter(encode_event(event, encoding).map(Ok))
        };
        call.relay(trace.map(|trace| trace.into_stream().map_ok(encode).try_flatten()), is_endless)
    }

    async fn describe(
        &self,
        request: Request<DescribeRequest>,
    ) -> Result<Response<DescribeResponse>, Status> {
        let call = self.gate.admit("Describe", &request)?;
        let spec = request.into_inner().spec.unwrap_or_default();
        let coordinator = self.backend.for_call(&call);
        let described = call.blocking(move || coordinator.describe(spec)).await;
        call.respond(described)
    }

    async fn list_models(
        &self,
        request: Request<ListModelsRequest>,
    ) -> Result<Response<ListModelsResponse>, Status> {
        self.gate.admit("ListModels", &request)?.respond(Ok::<_, Status>(list_models()))
    }
}
