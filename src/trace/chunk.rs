//! The unit in which a trace is delivered.

use super::{Column, Reals, Span};

/// Most values in a chunk of one column, which keeps it under 1 MiB in either encoding.
pub const MOST_VALUES: usize = 96 * 1024;
/// Most rows in a chunk of two columns.
pub const MOST_PAIRS: usize = MOST_VALUES / 2;

/// A part of a trace. Chunks follow each other with no gap; where they are cut means nothing.
#[derive(Debug, Clone, PartialEq)]
#[non_exhaustive]
pub struct Chunk {
    /// The first slot covered (the first packet, for ethernet).
    pub start: u64,
    /// The number of slots covered.
    pub length: u64,
    /// The values.
    pub data: Data,
}

/// A chunk's values, in the view that was asked for.
#[derive(Debug, Clone, PartialEq)]
#[non_exhaustive]
pub enum Data {
    /// Runs of equal counts. Neighbours may have the same level.
    Runs {
        /// Cells in each slot of the run.
        levels: Column,
        /// Slots in the run.
        durations: Column,
    },
    /// A whole number for each slot or bin.
    Counts(Column),
    /// A real number for each slot or bin.
    Samples(Reals),
    /// Packets in order of time.
    Packets {
        /// Nanoseconds from slot 0, rounded down.
        times_ns: Column,
        /// Bytes.
        sizes: Column,
    },
}

impl Chunk {
    pub(crate) fn new(span: Span, data: Data) -> Self {
        Self { start: span.start, length: span.length(), data }
    }

    pub(crate) fn runs(span: Span, levels: &[u64], durations: &[u64]) -> Self {
        Self::new(span, Data::Runs { levels: levels.into(), durations: durations.into() })
    }

    pub(crate) fn counts(span: Span, values: &[u64]) -> Self {
        Self::new(span, Data::Counts(values.into()))
    }

    pub(crate) fn span(&self) -> Span {
        Span::new(self.start, self.length)
    }

    /// The slot after the last one covered.
    pub fn end(&self) -> u64 {
        self.start + self.length
    }
}

impl Data {
    /// The number of runs, values or packets.
    pub fn rows(&self) -> usize {
        match self {
            Self::Runs { levels: column, .. }
            | Self::Counts(column)
            | Self::Packets { sizes: column, .. } => column.len(),
            Self::Samples(values) => values.len(),
        }
    }

    pub(crate) fn slice(&self, rows: std::ops::Range<usize>) -> Self {
        let cut = |column: &Column| column.slice(rows.clone());
        match self {
            Self::Runs { levels, durations } => {
                Self::Runs { levels: cut(levels), durations: cut(durations) }
            }
            Self::Counts(values) => Self::Counts(cut(values)),
            Self::Samples(values) => Self::Samples(values.slice(rows.clone())),
            Self::Packets { times_ns, sizes } => {
                Self::Packets { times_ns: cut(times_ns), sizes: cut(sizes) }
            }
        }
    }
}
