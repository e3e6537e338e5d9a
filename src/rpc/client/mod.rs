//! The client for a selfsim server.

mod queries;
mod resume;
mod retry;
mod version;

use std::time::Duration;

use futures_util::TryStreamExt;
use tokio::sync::mpsc;
use tokio::task::JoinHandle;
use tokio_stream::wrappers::ReceiverStream;
use tonic::transport::Channel;
use tonic::{Request, Response, Status};
use tonic_health::pb::HealthCheckRequest;
use tonic_health::pb::health_check_response::ServingStatus;
use tonic_health::pb::health_client::HealthClient;

use super::endpoint::{Credentials, PING_EVERY, Target};
use super::runtime;
use super::services::trace_service_client::TraceServiceClient;
use crate::cancel::Cancellation;
use crate::coordinator::generate::Trace;
use crate::coordinator::partition::parts_of;
use crate::error::{Error, Result};
use crate::proto::{
    DescribeRequest, DescribeResponse, GenerateRequest, ListModelsRequest, ListModelsResponse,
    PartitionRequest, Spec,
};
use retry::Retries;
use version::Ignored;

/// A server that has sent nothing for this long, though it was pinged, has gone.
const LONGEST_SILENCE: Duration = PING_EVERY.saturating_mul(2);

/// A selfsim server, and the settings for reaching it. It connects when it is used.
///
/// ```no_run
/// use selfsim::proto::GenerateRequest;
///
/// let client = selfsim::Client::new("https://traffic.example:50051").token("secret")?;
/// let request = GenerateRequest { spec: Some("[fgn]".parse()?), length: Some(1000), ..Default::default() };
/// for chunk in client.generate(request)?.chunks() {
///     println!("{} values", chunk?.data.rows());
/// }
/// # Ok::<(), selfsim::Error>(())
/// ```
#[derive(Clone)]
pub struct Client {
    url: String,
    credentials: Credentials,
    patience: Duration,
    cancellation: Cancellation,
}

impl Client {
    /// A client for `host:port`, `http://host:port` or, with TLS, `https://host:port`.
    pub fn new(url: impl Into<String>) -> Self {
        Self {
            url: url.into(),
            credentials: Credentials::default(),
            patience: Duration::from_secs(60),
            cancellation: Cancellation::new(),
        }
    }

    /// Sends this bearer token with every call.
    pub fn token(mut self, token: &str) -> Result<Self> {
        self.credentials.set_token(token)?;
        Ok(self)
    }

    /// Trusts these PEM certificates in place of the system's.
    pub fn ca_certificate(mut self, pem: impl Into<Vec<u8>>) -> Self {
        self.credentials.ca = Some(pem.into());
        self
    }

    /// Expects this name in the server's certificate, in place of the URL's host.
    pub fn tls_name(mut self, name: impl Into<String>) -> Self {
        self.credentials.tls_name = Some(name.into());
        self
    }

    /// How long a server that cannot be reached, or a broken stream, is tried again without
    /// progress. The default is a minute.
    pub fn patience(self, patience: Duration) -> Self {
        Self { patience, ..self }
    }

    /// The same client, but its calls and traces stop at `cancellation`.
    pub fn cancelled_by(&self, cancellation: &Cancellation) -> Self {
        Self { cancellation: cancellation.clone(), ..self.clone() }
    }

    /// Streams a trace, resuming by itself with no gap or repeat if the connection breaks.
    ///
    /// An error in the request, or a server that cannot be reached at all, is the trace's first item.
    pub fn generate(&self, request: GenerateRequest) -> Result<Trace> {
        let (sender, receiver) = mpsc::channel(2);
        let follower = resume::Follower::new(self.clone(), self.target()?, request);
        runtime().spawn(async move {
            let result = tokio::select! {
                result = follower.run(&sender) => result,
                () = sender.closed() => Ok(()),
            };
            if let Err(error) = result {
                drop(sender.send(Err(error)).await);
            }
        });
        Ok(Trace::new(self.cancellation.interrupt(ReceiverStream::new(receiver))))
    }

    /// As [`Coordinator::partition`](crate::Coordinator::partition), on the server.
    pub fn partition(&self, request: PartitionRequest) -> Result<Vec<GenerateRequest>> {
        let responses = self.call(request, |channel, request| async {
            TraceServiceClient::new(channel).partition(request).await
        })?;
        parts_of(self.cancellation.interrupt(responses.map_err(Error::from)))
    }

    /// Asks the server for the theory of a spec.
    pub fn describe(&self, spec: Spec) -> Result<DescribeResponse> {
        self.call(DescribeRequest { spec: Some(spec) }, |channel, request| async {
            TraceServiceClient::new(channel).describe(request).await
        })
    }

    /// Asks the server for its models.
    pub fn list_models(&self) -> Result<ListModelsResponse> {
        self.call(ListModelsRequest {}, |channel, request| async {
            TraceServiceClient::new(channel).list_models(request).await
        })
    }

    /// Succeeds if the server says within five seconds that it is serving. It is asked only once.
    pub fn health(&self) -> Result<()> {
        let target = self.target()?;
        finish(self.spawn(async move {
            let mut client = HealthClient::new(target.connect(LONGEST_SILENCE).await?);
            let answer = tokio::time::timeout(
                Duration::from_secs(5),
                client.check(HealthCheckRequest::default()),
            )
            .await;
            match answer
                .map_err(|_| Error::Unavailable("the server did not answer".into()))??
                .get_ref()
                .status()
            {
                ServingStatus::Serving => Ok(()),
                status => {
                    Err(Error::Unavailable(format!("the server is {}", status.as_str_name())))
                }
            }
        }))
    }

    fn target(&self) -> Result<Target> {
        self.credentials.target(&self.url)
    }

    /// Makes a call of one `message` on the network's runtime, and waits for its response to begin.
    fn call<M, T, F>(&self, message: M, call: fn(Channel, Request<M>) -> F) -> Result<T>
    where
        M: prost::Name + Clone + 'static,
        T: Send + 'static,
        F: Future<Output = Result<Response<T>, Status>> + Send + 'static,
    {
        let (target, ignored, client) = (self.target()?, Ignored::of(&message), self.clone());
        finish(self.spawn(async move {
            let attempt = || async {
                let channel = target.connect(LONGEST_SILENCE).await?;
                ignored.accept(call(channel, client.credentials.request(message.clone())).await)
            };
            Retries::new(client.patience).run(attempt).await
        }))
    }

    /// Starts a call on the network's runtime. Cancelling drops it.
    fn spawn<T: Send + 'static>(
        &self,
        call: impl Future<Output = Result<T>> + Send + 'static,
    ) -> JoinHandle<Result<T>> {
        let cancelled = self.cancellation.0.clone();
        runtime().spawn(async move {
            cancelled.run_until_cancelled(call).await.unwrap_or(Err(Error::Cancelled))
        })
    }
}

fn finish<T>(call: JoinHandle<Result<T>>) -> Result<T> {
    futures_executor::block_on(call)
        .map_err(|_| Error::Failed("the call's task panicked".into()))?
}
