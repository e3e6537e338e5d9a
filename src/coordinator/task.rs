//! The units of work. Each is a pure function of what it holds, so it can run anywhere, twice.

use std::sync::Arc;

use crate::cancel::CancelCheck;
use crate::error::Result;
use crate::proto::{SimulateRequest, simulate_response};
use crate::queueing;
use crate::signal::advance::{Advance, Advanced};
use crate::signal::render::Render;
use crate::signal::slice::Rendered;
use crate::trace::Recording;

#[derive(Clone)]
pub enum Task {
    Advance(Advance),
    Render(Render),
    Simulate(Simulate),
}

#[allow(clippy::large_enum_variant, reason = "replies are few and short-lived")]
pub enum Reply {
    /// One for each slice crossed.
    Advanced(Vec<Advanced>),
    Rendered(Rendered),
    Simulated(simulate_response::Result),
}

impl Task {
    pub fn run(&self, check_cancelled: CancelCheck<'_>) -> Result<Reply> {
        check_cancelled()?;
        match self {
            Self::Advance(task) => task.run(check_cancelled).map(Reply::Advanced),
            Self::Render(task) => task.run(check_cancelled).map(Reply::Rendered),
            Self::Simulate(task) => {
                queueing::simulate(&task.request, &task.uploaded, check_cancelled)
                    .map(Reply::Simulated)
            }
        }
    }
}

/// A piece of a queue's simulation or of an overflow's estimate.
#[derive(Clone)]
pub struct Simulate {
    pub request: Arc<SimulateRequest>,
    /// Arrivals that were given rather than modelled. Such pieces stay in this process.
    pub uploaded: Arc<Recording>,
    pub uses_fft: bool,
}
