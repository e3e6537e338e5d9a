//! The messages of the `selfsim.v1` protobuf package, which are also the library's types.
//!
//! Later releases add fields, so build a message with `..Default::default()` and give a
//! `match` on an enum a wildcard arm.

pub(crate) mod schema;
pub(crate) mod wire;

#[allow(clippy::large_enum_variant, reason = "generated code")]
mod generated {
    include!(concat!(env!("OUT_DIR"), "/selfsim.v1.rs"));
}

pub use generated::*;
