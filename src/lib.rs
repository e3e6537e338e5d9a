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
//! Requests and results are the messages of the gRPC API, in [`proto`]. Files are handled by
//! [`read`] and [`write`](mod@write), and a [`Cancellation`] stops any long call.
//!
//! # Features
//!
//! `grpc` gives [`Client`], and `cli` the `selfsim` command. Both are on by default. Without
//! them the library still generates, measures, fits and queues, with no network stack.

// What only the servers and the command use is checked in the full build.
#![cfg_attr(not(feature = "cli"), allow(dead_code, unused_imports))]

mod analysis;
mod cache;
mod cancel;
mod check;
#[cfg(feature = "cli")]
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
#[cfg(feature = "grpc")]
mod rpc;
mod signal;
mod trace;
mod work;

pub use analysis::analyze;
pub use analysis::fit::fit;
pub use cancel::Cancellation;
pub use coordinator::Coordinator;
pub use coordinator::generate::{Event, Trace};
pub use error::{Error, Result};
pub use format::{read, write};
pub use model::describe::{describe, list_models};
#[cfg(feature = "grpc")]
pub use rpc::client::Client;
pub use trace::{Arrivals, Chunk, Column, Data, Integers, Reals, Recording};
