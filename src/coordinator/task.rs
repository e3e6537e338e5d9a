//! The units of work. Each is a pure function of what it holds, so it can run anywhere, twice.

use std::sync::Arc;

use crate::error::Result;
use crate::proto::{SimulateRequest, simulate_response};
use crate::queueing;
use crate::signal::advance::{Advance, Advanced};
use crate::signal::render::Render;
use crate::signal::slice::Rendered;
use crate::trace::Recording;
use crate::trace::collect::Form;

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
    /// The memory that it takes while it runs, beside its reply.
    pub fn working_bytes(&self) -> u64 {
        match self {
            Self::Advance(Advance { generator, borders, .. }) => {
                let longest = borders.array_windows().map(|[start, end]| end - start).max();
                generator.working_bytes(Form::Totals, longest.unwrap_or(0))
            }
            Self::Render(task) => task.generator.working_bytes(task.form, task.span.length()),
            Self::Simulate(task) => task.working_bytes,
        }
    }

    pub fn run(&self) -> Result<Reply> {
        match self {
            Self::Advance(task) => task.run().map(Reply::Advanced),
            Self::Render(task) => task.run().map(Reply::Rendered),
            Self::Simulate(task) => {
                queueing::simulate(&task.request, &task.uploaded).map(Reply::Simulated)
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
    pub working_bytes: u64,
}
