//! gRPC: the only layer that knows tonic.

pub mod client;
mod codec;
pub mod convert;
pub mod endpoint;
mod liveness;
pub mod metrics;
pub mod server;
mod status;
pub mod tls;
pub mod workers;

use std::sync::LazyLock;

use tokio::runtime::{Builder, Runtime};

use crate::coordinator::threads;

#[allow(clippy::all, missing_docs, reason = "generated code")]
mod services {
    include!(concat!(env!("OUT_DIR"), "/services/selfsim.v1.rs"));
}

/// The metadata key under which a request's id travels.
const REQUEST_ID: &str = "x-request-id";
/// Every response bears the server's version under this key, except those of version 0.1.
const VERSION: &str = "x-selfsim-version";
/// Whose task a worker is given, and the nanoseconds of CPU time that it took there.
const CALLER: &str = "x-selfsim-caller-bin";
const CPU_TIME: &str = "x-selfsim-cpu-ns";

/// A connection's window is never the limit; each stream's is. HTTP/2 libraries allow small
/// frames in proportion to it, and a stream's window may be full of one-value messages.
const CONNECTION_WINDOW: u32 = 1 << 30;

/// The runtime for all network work, started on first use. Having our own lets callers be
/// blocking code, or async code on any runtime.
pub fn runtime() -> &'static Runtime {
    static RUNTIME: LazyLock<Runtime> = LazyLock::new(|| {
        Builder::new_multi_thread()
            // One more than a caller's streams may occupy.
            .worker_threads(threads::available() + 1)
            .thread_name("selfsim-io")
            .enable_all()
            .build()
            .expect("the system can start threads")
    });
    &RUNTIME
}

/// `bytes` random bytes, in hexadecimal.
fn random_hex(bytes: usize) -> String {
    let mut random = vec![0; bytes];
    getrandom::fill(&mut random).expect("the system has a source of randomness");
    random.iter().map(|byte| format!("{byte:02x}")).collect()
}
