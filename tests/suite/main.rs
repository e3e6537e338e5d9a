//! The integration tests, in one program so that they link once.

mod bad_input;
mod cli;
mod count_models;
mod every_model;
mod formats;
mod gaussian;
mod grpc;
mod link;
mod onoff;
mod packets;
mod support;
mod workers;
