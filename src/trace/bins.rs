//! Sums over bins of slots.

use std::ops::AddAssign;

use super::chunk::MAX_VALUES;
use super::{Chunk, Column, Data, Span};
use crate::error::{Error, Result};

/// Bins of `width` slots, counted from slot `origin`.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub struct Grid {
    pub origin: u64,
    pub width: u64,
}

impl Grid {
    /// The slots from `slot` to the end of its bin.
    pub fn room(self, slot: u64) -> u64 {
        self.width - (slot - self.origin) % self.width
    }

    pub fn is_border(self, slot: u64) -> bool {
        self.room(slot) == self.width
    }

    /// The number of bins that `span` touches.
    pub fn bins_in(self, span: Span) -> u64 {
        (span.end - 1 - self.origin) / self.width - (span.start - self.origin) / self.width + 1
    }

    /// Where the first `bins` bins that `span` touches end, within `span`.
    pub fn border(self, span: Span, bins: usize) -> u64 {
        match bins as u64 {
            0 => span.start,
            bins => span.end.min(span.start + self.room(span.start) + (bins - 1) * self.width),
        }
    }

    /// Some of the bins of a chunk that is binned on this grid.
    pub fn part(self, chunk: &Chunk, rows: std::ops::Range<usize>) -> Chunk {
        let [start, end] = [rows.start, rows.end].map(|bins| self.border(chunk.span(), bins));
        Chunk::new(Span { start, end }, chunk.data.slice(rows))
    }

    /// Cuts a chunk that is binned on this grid into parts of a deliverable size.
    pub fn split(self, chunk: Chunk) -> impl Iterator<Item = Chunk> {
        let rows = chunk.data.rows();
        let firsts = (0..rows).step_by(MAX_VALUES);
        firsts.map(move |first| self.part(&chunk, first..rows.min(first + MAX_VALUES)))
    }
}

/// Sums slots into bins. Real values are added strictly in order, so that a bin's sum does not
/// depend on how its slots arrive.
#[derive(Debug)]
pub struct Bins<T> {
    grid: Grid,
    /// The first slot not yet taken, and the first in the open bin.
    taken: u64,
    closed: u64,
    room: u64,
    sum: T,
    values: Vec<T>,
}

impl<T: Copy + Default + AddAssign> Bins<T> {
    pub fn new(grid: Grid, start: u64) -> Self {
        let room = grid.room(start);
        Self { grid, taken: start, closed: start, room, sum: T::default(), values: Vec::new() }
    }

    pub fn add(&mut self, mut values: &[T]) {
        if self.grid.width == 1 {
            self.values.extend_from_slice(values);
            self.closed += values.len() as u64;
            return;
        }
        while !values.is_empty() {
            let (head, rest) = values.split_at(self.room.min(values.len() as u64) as usize);
            head.iter().for_each(|&value| self.sum += value);
            self.room -= head.len() as u64;
            if self.room == 0 {
                self.close();
            }
            values = rest;
        }
    }

    /// Ends the open bin where it stands, unless it has no slots.
    pub fn close(&mut self) {
        let slots = self.grid.room(self.closed) - self.room;
        if slots > 0 {
            self.values.push(std::mem::take(&mut self.sum));
            self.closed += slots;
            self.room = self.grid.room(self.closed);
        }
    }

    /// The number of closed bins not yet taken.
    pub fn ready(&self) -> usize {
        self.values.len()
    }

    /// The closed bins as chunks, with `data` emptying the vector of their values.
    pub fn take(&mut self, data: impl FnOnce(&mut Vec<T>) -> Data) -> Vec<Chunk> {
        let span =
            Span { start: std::mem::replace(&mut self.taken, self.closed), end: self.closed };
        self.grid.split(Chunk::new(span, data(&mut self.values))).collect()
    }
}

impl Bins<f64> {
    pub fn take_samples(&mut self) -> Vec<Chunk> {
        self.take(|values| Data::Samples(std::mem::take(values).into()))
    }
}

impl Bins<u64> {
    pub fn take_counts(&mut self) -> Vec<Chunk> {
        self.take(|values| Data::Counts(Column::from(values.drain(..).as_slice())))
    }

    #[inline]
    pub fn add_run(&mut self, level: u64, duration: u64) {
        if duration < self.room {
            self.sum += level * duration;
            self.room -= duration;
        } else {
            self.add_long_run(level, duration);
        }
    }

    fn add_long_run(&mut self, level: u64, duration: u64) {
        let width = self.grid.width;
        let rest = duration - self.room;
        self.values.push(self.sum + level * self.room);
        self.closed += if self.closed == self.taken { self.grid.room(self.closed) } else { width };
        let (whole, part) = if rest < width { (0, rest) } else { (rest / width, rest % width) };
        if whole > 0 {
            self.values.resize(self.values.len() + whole as usize, level * width);
            self.closed += whole * width;
        }
        (self.sum, self.room) = (level * part, width - part);
    }
}

/// Joins the parts of bins that were cut by slice borders.
#[derive(Debug)]
pub struct Joiner {
    grid: Grid,
    /// The end of the window, where a short bin is complete.
    end: u64,
    /// The start and sum of a bin that has only begun.
    open: Option<(u64, u64)>,
}

impl Joiner {
    pub fn new(grid: Grid, end: u64) -> Self {
        Self { grid, end, open: None }
    }

    /// The whole bins that are known once `chunk`, of the counts `values`, has come.
    pub fn join(&mut self, chunk: &Chunk, values: &Column) -> Result<Vec<Chunk>> {
        let ends_open = chunk.end() != self.end && !self.grid.is_border(chunk.end());
        let mut rows = 0..values.len();
        let mut whole = Vec::new();
        if let Some((start, sum)) = self.open.take() {
            let too_wide =
                || Error::range("bin", self.grid.width, "narrow enough for sums to fit in 64 bits");
            let sum = sum.checked_add(values.at(0)).ok_or_else(too_wide)?;
            rows.start = 1;
            if rows.is_empty() && ends_open {
                self.open = Some((start, sum));
                return Ok(whole);
            }
            whole.push(Chunk::counts(
                Span { start, end: self.grid.border(chunk.span(), 1) },
                &[sum],
            ));
        }
        if ends_open {
            rows.end -= 1;
            self.open = Some((self.grid.border(chunk.span(), rows.end), values.at(rows.end)));
        }
        if !rows.is_empty() {
            whole.push(self.grid.part(chunk, rows));
        }
        Ok(whole)
    }
}
