//! Self-similar network traffic: generate it, measure it, fit it and queue it.
//!
//! A trace is a pure function of its [`Spec`](proto::Spec). A [`Coordinator`] makes it in this
//! process, and a [`Client`] fetches the very same one from a server.
//!
//! ```
//! use selfsim::proto::GenerateRequest;
//! use selfsim::{Coordinator, Data};
//!
//! let spec = "seed = 1\n[fgn]\nhurst = 0.7".parse()?;
//! let request = GenerateRequest { spec: Some(spec), length: Some(100_000), ..Default::default() };
//! let mut samples = Vec::new();
//! for chunk in Coordinator::new()?.generate(request)?.chunks() {
//!     if let Data::Samples(values) = chunk?.data {
//!         samples.extend(values.iter());
//!     }
//! }
//!
//! let whittle = selfsim::analyze(&samples, &[])?.hurst.unwrap().whittle.unwrap();
//! assert!((whittle.estimate - 0.7).abs() < 0.01);
//! # Ok::<(), selfsim::Error>(())
//! ```
//!
//! Requests and results are the messages of the gRPC API, in [`proto`].

mod analysis;
mod check;
#[doc(hidden)]
pub mod cli;
mod coordinator;
mod error;
mod format;
#[cfg(any(test, feature = "fuzzing"))]
#[doc(hidden)]
pub mod fuzzing;
mod link;
mod model;
mod numeric;
pub mod proto;
mod queueing;
mod random;
mod rpc;
mod trace;

pub use analysis::analyze;
pub use analysis::fit::fit;
pub use coordinator::Coordinator;
pub use coordinator::generate::{Event, Trace};
pub use error::{Error, Result};
pub use model::describe::{describe, list_models};
pub use rpc::client::Client;
pub use trace::{Chunk, Column, Data, Reals};
