//! The standard health service.

use futures_util::stream::{self, BoxStream, StreamExt};
use tokio_util::sync::CancellationToken;
use tonic::{Request, Response, Status};
use tonic_health::pb::health_check_response::ServingStatus;
use tonic_health::pb::{HealthCheckRequest, HealthCheckResponse, health_server};

pub struct Health {
    /// The names of the services. The empty name stands for the whole server.
    pub services: Vec<&'static str>,
    pub draining: CancellationToken,
}

impl Health {
    fn status(&self, request: &HealthCheckRequest) -> ServingStatus {
        match &*request.service {
            name if !name.is_empty() && !self.services.contains(&name) => {
                ServingStatus::ServiceUnknown
            }
            _ if self.draining.is_cancelled() => ServingStatus::NotServing,
            _ => ServingStatus::Serving,
        }
    }
}

#[tonic::async_trait]
impl health_server::Health for Health {
    async fn check(
        &self,
        request: Request<HealthCheckRequest>,
    ) -> Result<Response<HealthCheckResponse>, Status> {
        match self.status(request.get_ref()) {
            ServingStatus::ServiceUnknown => {
                Err(Status::not_found("this server has no such service"))
            }
            status => Ok(Response::new(HealthCheckResponse { status: status.into() })),
        }
    }

    type WatchStream = BoxStream<'static, Result<HealthCheckResponse, Status>>;

    /// The stream stays open until shutdown, which is the only change that there can be.
    async fn watch(
        &self,
        request: Request<HealthCheckRequest>,
    ) -> Result<Response<Self::WatchStream>, Status> {
        let (first, draining) = (self.status(request.get_ref()), self.draining.clone());
        let last = stream::once(draining.cancelled_owned()).filter_map(move |()| async move {
            (first == ServingStatus::Serving).then_some(ServingStatus::NotServing)
        });
        let statuses = stream::iter([first]).chain(last);
        Ok(Response::new(
            statuses.map(|status| Ok(HealthCheckResponse { status: status.into() })).boxed(),
        ))
    }
}
