//! gRPC: the only layer that knows tonic.

pub mod client;
mod convert;
pub mod endpoint;
pub mod metrics;
pub mod server;
mod status;
pub mod workers;

use std::sync::LazyLock;

use tokio::runtime::{Builder, Runtime};

#[allow(clippy::all, missing_docs, reason = "generated code")]
mod services {
    include!(concat!(env!("OUT_DIR"), "/services/selfsim.v1.rs"));
}

/// The metadata key under which a request's id travels.
const REQUEST_ID: &str = "x-request-id";

/// The runtime for all network work, started on first use. Having our own lets callers be
/// blocking code, or async code on any runtime.
pub fn runtime() -> &'static Runtime {
    static RUNTIME: LazyLock<Runtime> = LazyLock::new(|| {
        Builder::new_multi_thread()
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
