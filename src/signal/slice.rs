//! A slice of time, before and after it is rendered.

use std::sync::Arc;

use crate::model::State;
use crate::proto::Tally;
use crate::trace::collect::Form;
use crate::trace::{Chunk, Span};

/// The states of a range of sources. At slot 0 there are none, and the model supplies them.
pub type States = Arc<Vec<State>>;

/// What a slice is for.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Purpose {
    /// It lies before the window, and only its end state matters.
    Seek,
    /// It was delivered before the stream broke, and only counts towards the summary.
    Recount,
    Deliver,
}

#[derive(Debug, Clone, Copy)]
pub struct Slice {
    pub span: Span,
    pub purpose: Purpose,
    /// `None` if it need not be rendered.
    pub form: Option<Form>,
}

#[derive(Debug, Clone, Default)]
pub struct Rendered {
    pub chunks: Vec<Chunk>,
    pub tally: Tally,
}

impl Rendered {
    /// The most memory of its values, in any encoding.
    pub fn bytes(&self) -> u64 {
        let values = |chunk: &Chunk| chunk.data.rows() * chunk.data.columns().len().max(1);
        8 * self.chunks.iter().map(values).sum::<usize>() as u64
    }
}

/// A rendered slice, with the sources' states at its end.
pub struct Finished {
    pub slice: Slice,
    pub rendered: Rendered,
    pub exit: Vec<States>,
}
