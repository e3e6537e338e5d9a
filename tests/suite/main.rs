//! The integration tests, in one program so that they link once.

mod analyze;
mod bad_input;
mod cli;
mod count_models;
mod every_model;
mod fit;
mod formats;
mod frozen;
mod gaussian;
mod grpc;
mod impostor;
mod layers;
mod link;
mod onoff;
mod overflow;
mod packets;
mod queue;
mod readers;
mod real_traces;
mod service;
mod support;
mod workers;
