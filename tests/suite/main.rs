//! The integration tests, in one program so that they link once.

// Without the command, some of what the tests share goes unused.
#![cfg_attr(not(feature = "cli"), allow(dead_code))]

mod arrivals;
mod count_models;
mod embedding;
mod gaussian;
mod layers;
mod link;
mod modulated;
mod mwm;
mod onoff;
mod packets;
mod support;

#[cfg(feature = "cli")]
mod analyze;
#[cfg(feature = "cli")]
mod arrival_files;
#[cfg(feature = "cli")]
mod bad_input;
#[cfg(feature = "cli")]
mod captures;
#[cfg(feature = "cli")]
mod cli;
#[cfg(feature = "cli")]
mod credentials;
#[cfg(feature = "cli")]
mod every_model;
#[cfg(feature = "cli")]
mod exports;
#[cfg(feature = "cli")]
mod fit;
#[cfg(feature = "cli")]
mod formats;
#[cfg(feature = "cli")]
mod frozen;
#[cfg(feature = "cli")]
mod grpc;
#[cfg(feature = "cli")]
mod impostor;
#[cfg(feature = "cli")]
mod overflow;
#[cfg(feature = "cli")]
mod packet_queue;
#[cfg(feature = "cli")]
mod partition;
#[cfg(feature = "cli")]
mod protocol;
#[cfg(feature = "cli")]
mod queue;
#[cfg(feature = "cli")]
mod readers;
#[cfg(feature = "cli")]
mod real_traces;
#[cfg(feature = "cli")]
mod reports;
#[cfg(feature = "cli")]
mod send;
#[cfg(feature = "cli")]
mod service;
#[cfg(feature = "cli")]
mod sharing;
#[cfg(feature = "cli")]
mod surroundings;
#[cfg(feature = "cli")]
mod trust;
#[cfg(feature = "cli")]
mod twins;
#[cfg(feature = "cli")]
mod units;
#[cfg(feature = "cli")]
mod workers;
