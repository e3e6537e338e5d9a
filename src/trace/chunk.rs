//! The unit in which a trace is delivered.

use super::{Arrivals, Column, Reals, Span};

/// The maximum number of values in a chunk of one column, which keeps it under 1 MiB in either encoding.
pub const MAX_VALUES: usize = 96 * 1024;
/// The maximum number of rows in a chunk of two columns.
pub const MAX_PAIRS: usize = MAX_VALUES / 2;

/// A part of a trace. Chunks follow each other with no gap; where they are cut means nothing.
#[derive(Debug, Clone, PartialEq)]
#[non_exhaustive]
pub struct Chunk {
    /// The first slot covered. The header's [`Axis`](crate::proto::Axis) says what slots count.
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
    /// Packets in order of time. [`Data::arrivals`] reads these and the next alike.
    Packets {
        /// Nanoseconds from slot 0, rounded down.
        times_ns: Column,
        /// Bytes.
        sizes: Column,
    },
    /// Packets, flows or requests that have columns beyond a time and a size.
    Arrivals(Arrivals),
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
    /// The number of runs, values or arrivals.
    pub fn rows(&self) -> usize {
        match self {
            Self::Runs { levels: column, .. }
            | Self::Counts(column)
            | Self::Packets { sizes: column, .. } => column.len(),
            Self::Samples(values) => values.len(),
            Self::Arrivals(arrivals) => arrivals.len(),
        }
    }

    /// The rows of the packets view, whichever columns they have. No values are copied.
    pub fn arrivals(&self) -> Option<Arrivals> {
        match self {
            Self::Packets { times_ns, sizes } => {
                Some(Arrivals::new(times_ns.clone(), sizes.clone()))
            }
            Self::Arrivals(arrivals) => Some(arrivals.clone()),
            _ => None,
        }
    }

    /// The columns of whole numbers, in the order of the header's names. Samples have none.
    pub fn columns(&self) -> Vec<&Column> {
        match self {
            Self::Runs { levels, durations } => vec![levels, durations],
            Self::Counts(values) => vec![values],
            Self::Samples(_) => Vec::new(),
            Self::Packets { times_ns, sizes } => vec![times_ns, sizes],
            Self::Arrivals(arrivals) => arrivals.columns().collect(),
        }
    }

    /// Every column, with samples as their bits. No values are copied.
    pub(crate) fn as_columns(&self) -> Vec<Column> {
        match self {
            Self::Samples(values) => Vec::from_iter(Column::from_bytes(8, values.bytes().clone())),
            _ => self.columns().into_iter().cloned().collect(),
        }
    }

    pub(crate) fn slice(&self, rows: std::ops::Range<usize>) -> Self {
        let cut = |column: &Column| column.slice(rows.clone());
        match self {
            Self::Runs { levels, durations } => {
                Self::Runs { levels: cut(levels), durations: cut(durations) }
            }
            Self::Counts(values) => Self::Counts(cut(values)),
            Self::Arrivals(arrivals) => Self::Arrivals(arrivals.slice(rows.clone())),
            Self::Samples(values) => Self::Samples(values.slice(rows.clone())),
            Self::Packets { times_ns, sizes } => {
                Self::Packets { times_ns: cut(times_ns), sizes: cut(sizes) }
            }
        }
    }
}

impl crate::proto::View {
    /// The names of its columns, unless the model's arrivals have their own.
    pub(crate) fn usual_columns(self) -> &'static [&'static str] {
        match self {
            Self::Runs => &["level", "duration"],
            Self::Samples => &["value"],
            Self::Packets => &["time_ns", "bytes"],
            _ => &["count"],
        }
    }
}
