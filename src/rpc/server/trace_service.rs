//! `TraceService`.

use futures_util::{TryStreamExt, stream};
use tonic::{Request, Response, Status};

use super::backend::Backend;
use super::call::Call;
use super::relay::{Replies, SEND_BUFFER};
use crate::coordinator::generate::Event;
use crate::coordinator::partition::Partition;
use crate::coordinator::share::Use;
use crate::model::describe::list_models;
use crate::proto::{
    DescribeRequest, DescribeResponse, GenerateRequest, GenerateResponse, ListModelsRequest,
    ListModelsResponse, PartitionRequest, PartitionResponse,
};
use crate::rpc::convert::encode_event;
use crate::rpc::services::trace_service_server::TraceService;

pub struct Traces(pub Backend);

#[tonic::async_trait]
impl TraceService for Traces {
    type GenerateStream = Replies<GenerateResponse>;

    async fn generate(
        &self,
        request: Request<GenerateRequest>,
    ) -> Result<Response<Self::GenerateStream>, Status> {
        let (call, request) = Call::of(request);
        let (encoding, is_endless) = (request.encoding(), request.forever);
        call.note_spec(request.spec.as_ref());
        let plan = self.0.step(&call, |coordinator| coordinator.plan(request)).await?;
        call.take_on(&plan)?;
        let mut first_chunk = Some((call.began, call.metrics().first_chunk_seconds.clone()));
        let encode = move |event| {
            if let Some((began, histogram)) =
                first_chunk.take_if(|_| matches!(event, Event::Chunk(_)))
            {
                histogram.observe(began.elapsed().as_secs_f64());
            }
            stream::iter(encode_event(event, encoding).map(Ok))
        };
        let events = self.0.for_call(&call).start(plan).into_stream();
        Ok(call.relay(events.map_ok(encode).try_flatten(), is_endless))
    }

    type PartitionStream = Replies<PartitionResponse>;

    async fn partition(
        &self,
        request: Request<PartitionRequest>,
    ) -> Result<Response<Self::PartitionStream>, Status> {
        let (call, request) = Call::of(request);
        let partition =
            self.0.step(&call, |coordinator| Partition::new(coordinator, request)).await?;
        call.take_on(&partition.plan)?;
        call.account.reserve(Use::Data, 2 * SEND_BUFFER as u64)?;
        Ok(call.relay(partition.into_stream(), false))
    }

    async fn describe(
        &self,
        request: Request<DescribeRequest>,
    ) -> Result<Response<DescribeResponse>, Status> {
        let (call, DescribeRequest { spec }) = Call::of(request);
        call.note_spec(spec.as_ref());
        let described =
            self.0.step(&call, |coordinator| coordinator.describe(spec.unwrap_or_default()));
        Ok(Response::new(described.await?))
    }

    async fn list_models(
        &self,
        _: Request<ListModelsRequest>,
    ) -> Result<Response<ListModelsResponse>, Status> {
        Ok(Response::new(list_models()))
    }
}
