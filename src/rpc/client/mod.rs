//! The client for a selfsim server.

mod queries;
mod resume;

use std::time::Duration;

use tokio::sync::mpsc;
use tokio::task::JoinHandle;
use tokio_stream::wrappers::ReceiverStream;
use tonic::transport::{Channel, Endpoint};
use tonic_health::pb::HealthCheckRequest;
use tonic_health::pb::health_check_response::ServingStatus;
use tonic_health::pb::health_client::HealthClient;

use super::endpoint::{Credentials, connect};
use super::runtime;
use super::services::trace_service_client::TraceServiceClient;
use crate::cancel::Cancellation;
use crate::coordinator::generate::Trace;
use crate::error::{Error, Result};
use crate::proto::{
    DescribeRequest, DescribeResponse, GenerateRequest, ListModelsRequest, ListModelsResponse, Spec,
};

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

    /// How long a broken stream is tried again without progress. The default is a minute.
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
        let follower = resume::Follower::new(self.clone(), self.endpoint()?, request);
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

    /// Asks the server for the theory of a spec.
    pub fn describe(&self, spec: Spec) -> Result<DescribeResponse> {
        let request = self.credentials.request(DescribeRequest { spec: Some(spec) });
        self.call(|channel| async {
            Ok(TraceServiceClient::new(channel).describe(request).await?.into_inner())
        })
    }

    /// Asks the server for its models.
    pub fn list_models(&self) -> Result<ListModelsResponse> {
        let request = self.credentials.request(ListModelsRequest {});
        self.call(|channel| async {
            Ok(TraceServiceClient::new(channel).list_models(request).await?.into_inner())
        })
    }

    /// Succeeds if the server says within five seconds that it is serving.
    pub fn health(&self) -> Result<()> {
        self.call(|channel| async {
            let mut client = HealthClient::new(channel);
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
        })
    }

    fn endpoint(&self) -> Result<Endpoint> {
        self.credentials.endpoint(&self.url)
    }

    /// Connects, runs `call` on the network's runtime, and waits for it.
    fn call<T, F>(&self, call: impl FnOnce(Channel) -> F + Send + 'static) -> Result<T>
    where
        T: Send + 'static,
        F: Future<Output = Result<T>> + Send,
    {
        let endpoint = self.endpoint()?;
        finish(self.spawn(async move { call(connect(&endpoint).await?).await }))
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
