//! Timed arrivals: packets, flows and requests, as columns.

use std::ops::Range;

use super::clock::Clock;
use super::packets::aal5_cells;
use super::{Column, Data};
use crate::proto::Axis;

/// The names of the columns beyond the time and the size.
pub const FURTHER_COLUMNS: [&str; 3] = ["source", "destination", "output_size"];

/// Packets, flows or requests in order of time. All columns have one length.
#[derive(Debug, Clone, PartialEq)]
#[non_exhaustive]
pub struct Arrivals {
    /// Nanoseconds from slot 0, rounded down.
    pub times_ns: Column,
    /// Bytes, or the size of a request's input.
    pub sizes: Column,
    /// The sending host, numbered from 0.
    pub sources: Option<Column>,
    /// The receiving host, numbered from 0.
    pub destinations: Option<Column>,
    /// The size of a request's output.
    pub output_sizes: Option<Column>,
}

impl Arrivals {
    pub(crate) fn new(times_ns: Column, sizes: Column) -> Self {
        Self { times_ns, sizes, sources: None, destinations: None, output_sizes: None }
    }

    /// The number of arrivals.
    pub fn len(&self) -> usize {
        self.sizes.len()
    }

    /// Whether there are none.
    pub fn is_empty(&self) -> bool {
        self.sizes.is_empty()
    }

    /// The columns beyond the time and the size, whether or not they are there.
    pub(crate) fn further(&self) -> [Option<&Column>; 3] {
        [&self.sources, &self.destinations, &self.output_sizes].map(Option::as_ref)
    }

    /// The columns that are there, in the order of the header's names.
    pub fn columns(&self) -> impl Iterator<Item = &Column> {
        [&self.times_ns, &self.sizes].into_iter().chain(self.further().into_iter().flatten())
    }

    pub(crate) fn slice(&self, rows: Range<usize>) -> Self {
        let cut = |column: &Column| column.slice(rows.clone());
        let [sources, destinations, output_sizes] = self.further().map(|column| column.map(cut));
        Self {
            times_ns: cut(&self.times_ns),
            sizes: cut(&self.sizes),
            sources,
            destinations,
            output_sizes,
        }
    }

    /// The rows of one or more `parts` in turn. They must have the same columns.
    pub(crate) fn concat(parts: &[Self]) -> Self {
        let further = |place: usize| {
            let columns: Option<Vec<_>> = parts.iter().map(|part| part.further()[place]).collect();
            columns.map(Column::concat)
        };
        let [sources, destinations, output_sizes] = [0, 1, 2].map(further);
        Self {
            times_ns: Column::concat(parts.iter().map(|part| &part.times_ns).collect()),
            sizes: Column::concat(parts.iter().map(|part| &part.sizes).collect()),
            sources,
            destinations,
            output_sizes,
        }
    }

    /// The number of arrivals that come before `time_ns`.
    pub(crate) fn before(&self, time_ns: u128) -> usize {
        let is_past = |row| u128::from(self.times_ns.at(row as usize)) >= time_ns;
        crate::numeric::solve::first_where(0, self.len() as u64, is_past) as usize
    }
}

impl From<Arrivals> for Data {
    /// [`Data::Packets`] if there are only times and sizes.
    fn from(arrivals: Arrivals) -> Self {
        match arrivals.further() {
            [None, None, None] => {
                Self::Packets { times_ns: arrivals.times_ns, sizes: arrivals.sizes }
            }
            _ => Self::Arrivals(arrivals),
        }
    }
}

/// What arrives.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Kind {
    Packets,
    Flows,
    Requests,
}

impl Kind {
    /// The kind that has columns of these names.
    pub fn of_columns(names: &[String]) -> Self {
        match FURTHER_COLUMNS.map(|further| names.iter().any(|name| name == further)) {
            [_, true, _] => Self::Flows,
            [_, _, true] => Self::Requests,
            _ => Self::Packets,
        }
    }

    pub fn name(self) -> &'static str {
        match self {
            Self::Packets => "packets",
            Self::Flows => "flows",
            Self::Requests => "requests",
        }
    }

    /// The amount that the counts view, the theory and the summary speak of.
    pub fn measure(self) -> Measure {
        if self == Self::Requests { Measure::Number } else { Measure::Size }
    }
}

/// What an arrival adds to its slot or bin.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq)]
pub enum Measure {
    #[default]
    Size,
    Number,
    Aal5Cells,
}

impl Measure {
    #[inline(always)]
    pub fn of(self, size: u64) -> u64 {
        match self {
            Self::Size => size,
            Self::Number => 1,
            Self::Aal5Cells => aal5_cells(size),
        }
    }
}

/// All that the rest of the program needs to know of a model's arrivals.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub struct Schema {
    pub kind: Kind,
    pub axis: Axis,
    /// The number of hosts, or 0 if the arrivals have no sources.
    pub hosts: u32,
    pub max_size: u64,
    /// Bytes that a packet takes on a line beyond its size.
    pub overhead: u64,
    /// The model times its offers in whole steps. On an axis of slots, a step is a nanosecond.
    pub step: Clock,
    pub steps_per_slot: u64,
}

impl Schema {
    /// Which of [`Arrivals::further`] there are.
    pub fn further(&self) -> [bool; 3] {
        [self.hosts > 0, self.kind == Kind::Flows, self.kind == Kind::Requests]
    }

    pub fn column_names(&self) -> Vec<&'static str> {
        let size = if self.kind == Kind::Requests { "input_size" } else { "bytes" };
        let further = FURTHER_COLUMNS.into_iter().zip(self.further());
        ["time_ns", size]
            .into_iter()
            .chain(further.filter_map(|(name, is_there)| is_there.then_some(name)))
            .collect()
    }

    /// When `slot` begins, on an axis of slots.
    pub fn slot_start_ns(&self, slot: u64) -> u128 {
        u128::from(slot) * u128::from(self.steps_per_slot)
    }
}
