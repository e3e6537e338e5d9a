//! The two kinds of server, a coordinator and a worker, and what they share.

pub mod access;
mod analysis_service;
pub mod gate;
mod relay;
mod trace_service;
mod worker_service;

use std::net::SocketAddr;
use std::sync::Arc;
use std::time::Duration;

use tokio::net::TcpListener;
use tonic::service::interceptor::InterceptedService;
use tonic::service::{Routes, RoutesBuilder};
use tonic::transport::server::TcpIncoming;
use tonic::transport::{Identity, ServerTlsConfig};
use tonic_health::ServingStatus;
use tonic_health::server::{HealthReporter, health_reporter};

use super::endpoint::{LARGEST_FRAME, root_cause};
use super::metrics::Metrics;
use super::services::analysis_service_server::{self, AnalysisServiceServer};
use super::services::trace_service_server::{self, TraceServiceServer};
use super::services::worker_service_server::{self, WorkerServiceServer};
use super::workers::Pool;
use crate::coordinator::Coordinator;
use crate::coordinator::threads::Threads;
use crate::error::{Error, Result};
use crate::proto::schema;
use access::{Guard, Tokens};
use gate::{Call, Gate, Quotas};

/// After the drain, how long the last statuses get to reach their readers.
const LAST_WORDS: Duration = Duration::from_secs(1);

/// What does a coordinator's work.
#[derive(Clone)]
pub struct Backend {
    pub coordinator: Coordinator,
    pub pool: Option<Pool>,
}

impl Backend {
    /// A coordinator whose work ends with `call`, and whose tasks carry its id to the workers.
    pub fn for_call(&self, call: &Call) -> Coordinator {
        let coordinator = self.coordinator.cancelled_by(&call.ended);
        match &self.pool {
            Some(pool) => coordinator.on(pool.executor(&call.id)),
            None => coordinator,
        }
    }
}

pub enum Role {
    Coordinator(Backend),
    Worker(Threads),
}

pub struct Settings {
    /// A certificate chain and its key, in PEM.
    pub tls: Option<(Vec<u8>, Vec<u8>)>,
    pub tokens: Option<Tokens>,
    pub quotas: Quotas,
    /// How long calls may go on once shutdown has begun.
    pub drain: Duration,
    pub metrics: Metrics,
    /// Called when the server falls idle, so that its host can give memory back.
    pub on_idle: fn(),
}

/// Runs work that may take milliseconds or more without holding up other calls.
async fn blocking<T: Send + 'static>(
    work: impl FnOnce() -> Result<T> + Send + 'static,
) -> Result<T> {
    tokio::task::spawn_blocking(work)
        .await
        .map_err(|_| Error::Failed("the request's task panicked".into()))?
}

/// A server that is ready to answer.
pub struct Server {
    transport: tonic::transport::Server,
    routes: Routes,
    gate: Arc<Gate>,
    drain: Duration,
    on_idle: fn(),
    health: HealthReporter,
    /// The names that health is reported under.
    services: Vec<&'static str>,
}

impl Server {
    pub fn new(role: Role, settings: Settings) -> Result<Self> {
        let Settings { tls, tokens, quotas, drain, metrics, on_idle } = settings;
        let gate = Gate::new(quotas, metrics.clone());
        let guard = Guard { tokens, metrics: metrics.clone() };
        let (health, health_service) = health_reporter();
        let mut routes = RoutesBuilder::default();
        routes.add_service(health_service);
        let services = match role {
            Role::Coordinator(backend) => {
                let analyses =
                    analysis_service::Analyses { backend: backend.clone(), gate: gate.clone() };
                routes
                    .add_service(AnalysisServiceServer::with_interceptor(analyses, guard.clone()));
                let traces = trace_service::Traces { backend, gate: gate.clone() };
                routes.add_service(TraceServiceServer::with_interceptor(traces, guard.clone()));
                vec![trace_service_server::SERVICE_NAME, analysis_service_server::SERVICE_NAME]
            }
            Role::Worker(threads) => {
                let worker = worker_service::Worker::new(threads, metrics, gate.draining.clone());
                routes.add_service(WorkerServiceServer::with_interceptor(worker, guard.clone()));
                vec![worker_service_server::SERVICE_NAME]
            }
        };
        let reflection = || {
            let builder = tonic_reflection::server::Builder::configure()
                .register_encoded_file_descriptor_set(schema::DESCRIPTORS)
                .register_encoded_file_descriptor_set(tonic_health::pb::FILE_DESCRIPTOR_SET);
            services
                .iter()
                .chain(&["grpc.health.v1.Health"])
                .fold(builder, |builder, name| builder.with_service_name(*name))
        };
        let fault = |error: tonic_reflection::server::Error| Error::Failed(error.to_string());
        routes.add_service(InterceptedService::new(
            reflection().build_v1().map_err(fault)?,
            guard.clone(),
        ));
        routes.add_service(InterceptedService::new(
            reflection().build_v1alpha().map_err(fault)?,
            guard,
        ));

        let mut transport = tonic::transport::Server::builder()
            .http2_keepalive_interval(Some(Duration::from_secs(60)))
            .http2_keepalive_timeout(Some(quotas.stall.max(Duration::from_secs(60))))
            .max_concurrent_streams(
                u32::try_from(quotas.streams).unwrap_or(u32::MAX).saturating_add(4096),
            )
            .max_frame_size(LARGEST_FRAME);
        if let Some((chain, key)) = tls {
            let config = ServerTlsConfig::new()
                .identity(Identity::from_pem(chain, key))
                .timeout(Duration::from_secs(10));
            transport = transport.tls_config(config).map_err(|error| {
                Error::invalid(
                    "tls-cert",
                    format!(
                        "it and tls-key must be a PEM certificate and its key: {}",
                        root_cause(&error)
                    ),
                )
            })?;
        }
        Ok(Self { transport, routes: routes.routes(), gate, drain, on_idle, health, services })
    }

    /// Serves until `shutdown` completes, and then drains.
    pub async fn run(
        mut self,
        listener: TcpListener,
        shutdown: impl Future<Output = ()>,
    ) -> Result<()> {
        let report = async |status| {
            for name in self.services.iter().chain(&[""]) {
                self.health.set_service_status(name, status).await;
            }
        };
        report(ServingStatus::Serving).await;
        // tonic ignores its own TCP options when it is handed connections.
        let incoming = TcpIncoming::from(listener)
            .with_nodelay(Some(true))
            .with_keepalive(Some(Duration::from_secs(60)));
        let serving = self
            .transport
            .add_routes(self.routes)
            .serve_with_incoming_shutdown(incoming, self.gate.draining.cancelled());
        let drain = async {
            shutdown.await;
            tracing::info!(drain = ?self.drain, "shutting down");
            report(ServingStatus::NotServing).await;
            self.gate.draining.cancel();
            tokio::time::sleep(self.drain).await;
            self.gate.closing.cancel();
            tokio::time::sleep(LAST_WORDS).await;
        };
        tokio::select! {
            result = serving => result.map_err(|error| Error::Failed(root_cause(&error))),
            () = drain => Ok(()),
            () = self.gate.watch_for_idleness(self.on_idle) => Ok(()),
        }
    }
}

/// Listens on `address`. Beyond loopback that takes tokens, or `is_open` to say that none are wanted.
pub async fn listen(
    field: &str,
    address: &str,
    is_open: bool,
) -> Result<(TcpListener, SocketAddr)> {
    let bad = |allowed: String| Error::range(field, format!("{address:?}"), allowed);
    let found = tokio::net::lookup_host(address)
        .await
        .map_err(|error| bad(format!("like 127.0.0.1:50051 ({error})")))?;
    let found: Vec<SocketAddr> = found.collect();
    if !is_open && !found.iter().all(|address| address.ip().is_loopback()) {
        return Err(
            bad("a loopback address, unless --tokens or --allow-anonymous is given".into()),
        );
    }
    let listener = TcpListener::bind(&found[..])
        .await
        .map_err(|error| Error::Failed(format!("cannot listen on {address}: {error}")))?;
    let address = listener.local_addr()?;
    Ok((listener, address))
}
