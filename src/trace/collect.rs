//! Gathers a slice's pieces into chunks of the wanted form.

use super::bins::{Bins, Grid};
use super::chunk::{MOST_PAIRS, MOST_VALUES};
use super::column::pack_u32;
use super::piece::Runs;
use super::{Chunk, Column, Data, Span};
use crate::numeric::blocks::sum;

/// The form in which a slice is rendered.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Form {
    /// No chunks: only the totals are wanted.
    Totals,
    Runs,
    Counts(Grid),
    Samples(Grid),
}

/// Collects whole-number traffic.
pub struct Cells {
    chunks: Vec<Chunk>,
    /// Present when the form is counts.
    bins: Option<Bins<u64>>,
    as_runs: bool,
    /// The first slot not yet in a chunk of runs.
    position: u64,
    runs: Runs,
    total: u64,
}

impl Cells {
    pub fn new(form: Form, start: u64) -> Self {
        let bins = if let Form::Counts(grid) = form { Some(Bins::new(grid, start)) } else { None };
        let as_runs = form == Form::Runs;
        Self { chunks: Vec::new(), bins, as_runs, position: start, runs: Runs::default(), total: 0 }
    }

    pub fn add_runs(&mut self, runs: &Runs) {
        self.total += runs.iter().map(|(level, duration)| level * duration).sum::<u64>();
        if let Some(bins) = &mut self.bins {
            for (level, duration) in runs.iter() {
                bins.add_run(level, duration);
                if bins.ready() >= MOST_VALUES {
                    self.chunks.extend(bins.take_counts());
                }
            }
        } else if self.as_runs {
            for (levels, durations) in
                runs.levels.chunks(MOST_PAIRS).zip(runs.durations.chunks(MOST_PAIRS))
            {
                self.push_runs(levels.into(), durations.into(), durations.iter().sum());
            }
        }
    }

    pub fn add_counts(&mut self, counts: &[u64]) {
        if self.as_runs {
            let mut runs = std::mem::take(&mut self.runs);
            runs.encode(counts);
            self.add_runs(&runs);
            self.runs = runs;
            return;
        }
        self.total += counts.iter().sum::<u64>();
        if let Some(bins) = &mut self.bins {
            bins.add(counts);
            if bins.ready() >= MOST_VALUES / 2 {
                self.chunks.extend(bins.take_counts());
            }
        }
    }

    /// Adds periods that are busy (one cell a slot) and idle in turn, a busy one first.
    /// Only the first and the last may be empty.
    pub fn add_busy_and_idle(&mut self, periods: &[[u32; 2]]) {
        self.total += u64::from(periods.iter().map(|&[busy, _]| busy).sum::<u32>());
        if let Some(bins) = &mut self.bins {
            for &[busy, idle] in periods {
                bins.add_run(1, busy.into());
                bins.add_run(0, idle.into());
                if bins.ready() >= MOST_VALUES {
                    self.chunks.extend(bins.take_counts());
                }
            }
        } else if self.as_runs {
            static LEVELS: [[u8; 2]; MOST_PAIRS / 2 + 1] = [[1, 0]; MOST_PAIRS / 2 + 1];
            let levels = bytes::Bytes::from_static(LEVELS.as_flattened());
            let levels = Column::from_bytes(1, levels).expect("bytes are a column of width 1");
            let durations = periods.as_flattened();
            let first = usize::from(durations[0] == 0);
            let end = durations.len() - usize::from(durations[durations.len() - 1] == 0);
            for durations in durations[first..end].chunks(MOST_PAIRS) {
                let length = durations.iter().sum::<u32>().into();
                self.push_runs(
                    levels.slice(first..first + durations.len()),
                    pack_u32(durations),
                    length,
                );
            }
        }
    }

    fn push_runs(&mut self, levels: Column, durations: Column, length: u64) {
        let span = Span::new(self.position, length);
        self.position = span.end;
        self.chunks.push(Chunk::new(span, Data::Runs { levels, durations }));
    }

    /// The chunks, and the number of cells in them.
    pub fn finish(mut self) -> (Vec<Chunk>, u64) {
        if let Some(mut bins) = self.bins {
            bins.close();
            self.chunks.extend(bins.take_counts());
        }
        (self.chunks, self.total)
    }
}

/// Collects real samples.
pub struct Samples {
    chunks: Vec<Chunk>,
    grid: Grid,
    bins: Bins<f64>,
    position: u64,
    sum: f64,
}

impl Samples {
    pub fn new(grid: Grid, start: u64) -> Self {
        Self { chunks: Vec::new(), grid, bins: Bins::new(grid, start), position: start, sum: 0.0 }
    }

    pub fn add(&mut self, values: Vec<f64>) {
        self.sum += sum(&values);
        if self.grid.width == 1 {
            let span = Span::new(self.position, values.len() as u64);
            self.position = span.end;
            self.chunks.extend(self.grid.split(Chunk::new(span, Data::Samples(values.into()))));
        } else {
            self.bins.add(&values);
        }
    }

    /// The chunks, and the sum of their samples.
    pub fn finish(mut self) -> (Vec<Chunk>, f64) {
        self.bins.close();
        self.chunks.extend(self.bins.take_samples());
        (self.chunks, self.sum)
    }
}
