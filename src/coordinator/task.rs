//! The units of work. Each is a pure function of what it holds, so it can run anywhere, twice.

use std::sync::Arc;

use tokio_util::sync::CancellationToken;

use super::render::{Render, Rendered, proceed};
use crate::error::{Error, Result};
use crate::model::{Drawn, Source, State};
use crate::proto::{SimulateRequest, simulate_response};
use crate::queueing;
use crate::trace::Span;

/// The states of a range of sources. At slot 0 there are none, and the model supplies them.
pub type States = Arc<Vec<State>>;

#[derive(Clone)]
pub enum Task {
    Advance(Advance),
    Render(Render),
    Simulate(Simulate),
}

pub enum Reply {
    /// One for each slice crossed.
    Advanced(Vec<Advanced>),
    Rendered(Rendered),
    Simulated(simulate_response::Result),
}

impl Task {
    pub fn run(&self, cancel: &CancellationToken) -> Result<Reply> {
        proceed(cancel)?;
        match self {
            Self::Advance(task) => task.run(cancel).map(Reply::Advanced),
            Self::Render(task) => task.run(cancel).map(Reply::Rendered),
            Self::Simulate(task) => {
                queueing::simulate(&task.request, &task.uploaded, &|| proceed(cancel))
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
    pub uploaded: Arc<Vec<f64>>,
    pub uses_fft: bool,
}

/// Steps a range of sources across consecutive slices.
#[derive(Clone)]
pub struct Advance {
    pub source: Arc<Source>,
    pub first: usize,
    pub count: usize,
    pub states: States,
    pub borders: Vec<u64>,
    /// Whether to return the draws, which only threads that share memory can use.
    pub keep: bool,
}

/// A range of sources at the end of a slice.
#[derive(Clone)]
pub struct Advanced {
    pub states: States,
    pub drawn: Option<Arc<Drawn>>,
}

impl Advance {
    fn run(&self, cancel: &CancellationToken) -> Result<Vec<Advanced>> {
        let sources = self
            .source
            .model
            .sources()
            .ok_or_else(|| Error::invalid("spec", "the model has no sources"))?;
        let mut states = self.states.to_vec();
        if states.is_empty() {
            states.extend(
                (self.first..self.first + self.count).map(|source| sources.initial(source)),
            );
        }
        let cross = |&[start, end]: &[u64; 2]| {
            proceed(cancel)?;
            let drawn = sources.advance(self.first, &mut states, Span { start, end }, self.keep);
            Ok(Advanced { states: Arc::new(states.clone()), drawn: drawn.map(Arc::new) })
        };
        self.borders.array_windows().map(cross).collect()
    }
}
