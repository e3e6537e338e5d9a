//! Gathers a slice's pieces into chunks of the wanted form.

use super::bins::{Bins, Grid};
use super::chunk::{MAX_PAIRS, MAX_VALUES};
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
    /// A row for each timed arrival.
    Arrivals,
}

enum Gathering {
    Nothing,
    Runs,
    /// A count for each slot, which goes straight into a narrow column.
    Slots,
    Bins(Bins<u64>),
}

/// Collects whole-number traffic.
pub struct Counts {
    chunks: Vec<Chunk>,
    gathering: Gathering,
    /// The first slot not yet in a chunk of runs or of single slots.
    position: u64,
    runs: Runs,
    total: u64,
}

impl Counts {
    pub fn new(form: Form, start: u64) -> Self {
        let gathering = match form {
            Form::Runs => Gathering::Runs,
            Form::Counts(Grid { width: 1, .. }) => Gathering::Slots,
            Form::Counts(grid) => Gathering::Bins(Bins::new(grid, start)),
            Form::Totals | Form::Samples(_) | Form::Arrivals => Gathering::Nothing,
        };
        Self { chunks: Vec::new(), gathering, position: start, runs: Runs::default(), total: 0 }
    }

    pub fn add_runs(&mut self, runs: &Runs) {
        self.total += runs.iter().map(|(level, duration)| level * duration).sum::<u64>();
        match &mut self.gathering {
            Gathering::Nothing => {}
            Gathering::Runs => {
                for (levels, durations) in
                    runs.levels.chunks(MAX_PAIRS).zip(runs.durations.chunks(MAX_PAIRS))
                {
                    self.push_runs(levels.into(), durations.into(), durations.iter().sum());
                }
            }
            Gathering::Slots if runs.levels.iter().all(|&level| level <= u8::MAX.into()) => {
                let narrow = runs.iter().map(|(level, duration)| (level as u8, duration));
                self.spread(narrow, Column::from_vec);
            }
            Gathering::Slots => self.spread(runs.iter(), |counts| counts[..].into()),
            Gathering::Bins(bins) => {
                for (level, duration) in runs.iter() {
                    bins.add_run(level, duration);
                    if bins.ready() >= MAX_VALUES {
                        self.chunks.extend(bins.take_counts());
                    }
                }
            }
        }
    }

    pub fn add_counts(&mut self, counts: &[u64]) {
        match &mut self.gathering {
            Gathering::Nothing => {}
            Gathering::Runs => {
                let mut runs = std::mem::take(&mut self.runs);
                runs.encode(counts);
                self.add_runs(&runs);
                self.runs = runs;
                return;
            }
            Gathering::Slots => {
                counts.chunks(MAX_VALUES).for_each(|counts| self.push_slots(counts.into()))
            }
            Gathering::Bins(bins) => {
                bins.add(counts);
                if bins.ready() >= MAX_VALUES / 2 {
                    self.chunks.extend(bins.take_counts());
                }
            }
        }
        self.total += counts.iter().sum::<u64>();
    }

    /// Adds periods that are busy (one cell per slot) and idle in turn, a busy one first.
    /// Only the first and the last may be empty.
    pub fn add_busy_and_idle(&mut self, periods: &[[u32; 2]]) {
        self.total += u64::from(periods.iter().map(|&[busy, _]| busy).sum::<u32>());
        let durations = periods.as_flattened();
        match &mut self.gathering {
            Gathering::Nothing => {}
            Gathering::Runs => {
                static LEVELS: [[u8; 2]; MAX_PAIRS / 2 + 1] = [[1, 0]; MAX_PAIRS / 2 + 1];
                let levels = bytes::Bytes::from_static(LEVELS.as_flattened());
                let levels = Column::from_bytes(1, levels).expect("bytes are a column of width 1");
                let first = usize::from(durations[0] == 0);
                let end = durations.len() - usize::from(durations[durations.len() - 1] == 0);
                for durations in durations[first..end].chunks(MAX_PAIRS) {
                    let length = durations.iter().sum::<u32>().into();
                    self.push_runs(
                        levels.slice(first..first + durations.len()),
                        pack_u32(durations),
                        length,
                    );
                }
            }
            Gathering::Slots => {
                let run = |(index, &slots): (usize, &u32)| (u8::from(index % 2 == 0), slots.into());
                self.spread(durations.iter().enumerate().map(run), Column::from_vec);
            }
            Gathering::Bins(bins) => {
                for &[busy, idle] in periods {
                    bins.add_run(1, busy.into());
                    bins.add_run(0, idle.into());
                    if bins.ready() >= MAX_VALUES {
                        self.chunks.extend(bins.take_counts());
                    }
                }
            }
        }
    }

    /// Writes out runs slot by slot, in chunks whose values `column` packs.
    fn spread<T: Copy>(
        &mut self,
        runs: impl Iterator<Item = (T, u64)>,
        column: impl Fn(Vec<T>) -> Column,
    ) {
        let mut counts = Vec::new();
        for (level, mut duration) in runs {
            while duration > (MAX_VALUES - counts.len()) as u64 {
                duration -= (MAX_VALUES - counts.len()) as u64;
                counts.resize(MAX_VALUES, level);
                let full = std::mem::replace(&mut counts, Vec::with_capacity(MAX_VALUES));
                self.push_slots(column(full));
            }
            counts.resize(counts.len() + duration as usize, level);
        }
        self.push_slots(column(counts));
    }

    fn push_runs(&mut self, levels: Column, durations: Column, length: u64) {
        self.push(length, Data::Runs { levels, durations });
    }

    fn push_slots(&mut self, counts: Column) {
        self.push(counts.len() as u64, Data::Counts(counts));
    }

    fn push(&mut self, length: u64, data: Data) {
        self.chunks.push(Chunk::new(Span::new(self.position, length), data));
        self.position += length;
    }

    /// The chunks, and the number of cells in them.
    pub fn finish(mut self) -> (Vec<Chunk>, u64) {
        if let Gathering::Bins(mut bins) = self.gathering {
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
