//! Finds the sources' states at the borders of slices, for models that cannot jump ahead.

use std::sync::Arc;

use super::slice::States;
use crate::error::{Error, Result};
use crate::model::{Drawn, Generator};
use crate::trace::Span;
use crate::work;

/// Steps a range of sources across consecutive slices.
#[derive(Clone)]
pub struct Advance {
    pub generator: Arc<Generator>,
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
    pub fn run(&self) -> Result<Vec<Advanced>> {
        let sources = self
            .generator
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
            work::check()?;
            let drawn = sources.advance(self.first, &mut states, Span { start, end }, self.keep);
            Ok(Advanced { states: Arc::new(states.clone()), drawn: drawn.map(Arc::new) })
        };
        self.borders.array_windows().map(cross).collect()
    }
}
