//! Prometheus metrics, and the HTTP endpoint that serves them.

use std::sync::Arc;

use axum::http::header::CONTENT_TYPE;
use prometheus_client::metrics::counter::Counter;
use prometheus_client::metrics::family::Family;
use prometheus_client::metrics::gauge::Gauge;
use prometheus_client::metrics::histogram::{Histogram, exponential_buckets};
use prometheus_client::registry::Registry;
use tokio::net::TcpListener;

/// Labels come from the code, never from a request, so their number is bounded.
type Labelled<const N: usize> = Family<[(&'static str, String); N], Counter>;

#[derive(Clone)]
pub struct Metrics {
    pub requests: Labelled<2>,
    pub streams: Gauge,
    pub sent_bytes: Counter,
    pub first_chunk_seconds: Histogram,
    pub reserved_bytes: Gauge,
    pub workers: Gauge,
    pub tasks: Labelled<1>,
}

impl Default for Metrics {
    fn default() -> Self {
        Self {
            requests: Family::default(),
            streams: Gauge::default(),
            sent_bytes: Counter::default(),
            first_chunk_seconds: Histogram::new(exponential_buckets(0.001, 2.0, 14)),
            reserved_bytes: Gauge::default(),
            workers: Gauge::default(),
            tasks: Family::default(),
        }
    }
}

impl Metrics {
    pub fn count_request(&self, rpc: &str, code: tonic::Code) {
        self.requests
            .get_or_create(&[("rpc", rpc.to_owned()), ("code", format!("{code:?}"))])
            .inc();
    }

    pub fn count_task(&self, outcome: &str) {
        self.tasks.get_or_create(&[("outcome", outcome.to_owned())]).inc();
    }

    /// Answers `GET /metrics` until the process ends.
    pub async fn serve(self, listener: TcpListener) -> std::io::Result<()> {
        let mut registry = Registry::with_prefix("selfsim");
        registry.register("requests", "Calls that have ended, by RPC and status", self.requests);
        registry.register("streams", "Calls whose work has not ended", self.streams);
        registry.register("sent_bytes", "Bytes of streamed messages", self.sent_bytes);
        registry.register(
            "first_chunk_seconds",
            "Time from a Generate call to its first chunk",
            self.first_chunk_seconds,
        );
        registry.register(
            "reserved_bytes",
            "The part of max-memory that calls and connections have claimed",
            self.reserved_bytes,
        );
        registry.register("workers", "Workers that answer and are of this revision", self.workers);
        registry.register("tasks", "Tasks sent to workers, by outcome", self.tasks);
        let registry = Arc::new(registry);
        let page = move || async move {
            let mut text = String::new();
            prometheus_client::encoding::text::encode(&mut text, &registry)
                .expect("writing to a string cannot fail");
            ([(CONTENT_TYPE, "application/openmetrics-text; version=1.0.0; charset=utf-8")], text)
        };
        axum::serve(listener, axum::Router::new().route("/metrics", axum::routing::get(page))).await
    }
}
