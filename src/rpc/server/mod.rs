//! The two kinds of server, a coordinator and a worker, and what they share.

pub mod access;
mod admission;
mod analysis_service;
mod backend;
mod call;
mod connections;
pub mod gate;
mod health;
mod meter;
mod relay;
mod trace_service;
mod worker_service;

use std::net::SocketAddr;
use std::sync::Arc;
use std::time::Duration;

use tokio::net::TcpListener;
use tonic::service::RoutesBuilder;
use tonic_health::pb::health_server::{self, HealthServer};

use super::metrics::Metrics;
use super::services::analysis_service_server::{self, AnalysisServiceServer};
use super::services::trace_service_server::{self, TraceServiceServer};
use super::services::worker_service_server::{self, WorkerServiceServer};
use super::tls::Identity;
use crate::coordinator::threads::Threads;
use crate::error::{Error, Result};
use crate::proto::schema;
use access::Tokens;
use admission::Admission;
pub use backend::Backend;
use connections::Connections;
use gate::{Gate, Quotas};

/// After the drain, how long the last statuses get to reach their readers.
const LAST_WORDS: Duration = Duration::from_secs(1);
/// Anyone may ask for health, so a request must be small.
const LARGEST_HEALTH_REQUEST: usize = 1024;

pub enum Role {
    Coordinator(Backend),
    Worker(Threads),
}

pub struct Settings {
    pub tls: Option<Identity>,
    pub tokens: Option<Tokens>,
    pub quotas: Quotas,
    /// How many files the process may have open.
    pub max_files: u64,
    /// How long calls may go on once shutdown has begun.
    pub drain: Duration,
    pub metrics: Metrics,
    /// Called when the server falls idle, so that its host can give memory back.
    pub on_idle: fn(),
}

/// A server that is ready to answer.
pub struct Server {
    connections: Arc<Connections>,
    drain: Duration,
    on_idle: fn(),
}

impl Server {
    pub fn new(role: Role, settings: Settings) -> Result<Self> {
        let Settings { tls, tokens, quotas, max_files, drain, metrics, on_idle } = settings;
        let (gate, mut routes) = (Gate::new(quotas, metrics), RoutesBuilder::default());
        let services = match role {
            Role::Coordinator(backend) => {
                routes.add_service(AnalysisServiceServer::new(analysis_service::Analyses(
                    backend.clone(),
                )));
                routes.add_service(TraceServiceServer::new(trace_service::Traces(backend)));
                vec![trace_service_server::SERVICE_NAME, analysis_service_server::SERVICE_NAME]
            }
            Role::Worker(threads) => {
                let worker = worker_service::Worker::new(threads, gate.draining.clone());
                routes.add_service(WorkerServiceServer::new(worker));
                vec![worker_service_server::SERVICE_NAME]
            }
        };
        let reflection = || {
            let builder = tonic_reflection::server::Builder::configure()
                .register_encoded_file_descriptor_set(schema::DESCRIPTORS)
                .register_encoded_file_descriptor_set(tonic_health::pb::FILE_DESCRIPTOR_SET);
            (services.iter().chain(&[health_server::SERVICE_NAME]))
                .fold(builder, |builder, name| builder.with_service_name(*name))
        };
        let fault = |error: tonic_reflection::server::Error| Error::Failed(error.to_string());
        routes.add_service(reflection().build_v1().map_err(fault)?);
        routes.add_service(reflection().build_v1alpha().map_err(fault)?);
        let health =
            HealthServer::new(health::Health { services, draining: gate.draining.clone() });
        routes.add_service(health.max_decoding_message_size(LARGEST_HEALTH_REQUEST));
        let admission = Admission { routes: routes.routes().prepare(), gate, tokens };
        Ok(Self {
            connections: Arc::new(Connections { admission, tls, max_files }),
            drain,
            on_idle,
        })
    }

    /// Serves until `shutdown` completes, and then drains.
    pub async fn run(self, listener: TcpListener, shutdown: impl Future<Output = ()>) {
        let gate = &self.connections.admission.gate;
        let drain = async {
            shutdown.await;
            tracing::info!(drain = ?self.drain, "shutting down");
            gate.draining.cancel();
            tokio::time::sleep(self.drain).await;
            gate.closing.cancel();
            tokio::time::sleep(LAST_WORDS).await;
        };
        tokio::select! {
            () = self.connections.clone().serve(listener) => {}
            () = drain => {}
            () = gate.watch_for_idleness(self.on_idle) => {}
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
