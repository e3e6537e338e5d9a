//! Self-similar network traffic.
mod check;
#[doc(hidden)]
pub mod cli;
mod coordinator;
mod error;
mod format;
mod link;
mod model;
mod numeric;
pub mod proto;
mod random;
mod rpc;
mod trace;
pub use coordinator::Coordinator;
pub use coordinator::generate::{Event, Trace};
pub use error::{Error, Result};
pub use model::describe::{describe, list_models};
pub use rpc::client::Client;
pub use trace::{Chunk, Column, Data, Reals};
