//! Adds up whole slices of traffic, in whatever pieces they come.

use super::bursts::Overlay;
use super::piece::{Piece, Runs, Sink};
use crate::error::Result;

/// A sink that sums each slice given to it into one.
pub struct Gather {
    length: u64,
    /// How much of the present slice has come.
    position: u64,
    /// Whole cells, held slot by slot or, if this is `None`, as `runs`.
    counts: Option<Vec<u64>>,
    runs: Runs,
    /// The present slice's runs, which are merged in when it is complete.
    newest: Runs,
    reals: Vec<f64>,
    overlay: Overlay,
}

impl Gather {
    /// Sums as runs. It cannot take real samples.
    pub fn by_run(length: u64) -> Self {
        let runs = Runs { levels: vec![0], durations: vec![length] };
        Self {
            length,
            position: 0,
            counts: None,
            runs,
            newest: Runs::default(),
            reals: Vec::new(),
            overlay: Overlay::default(),
        }
    }

    pub fn by_slot(length: u64) -> Self {
        Self { counts: Some(vec![0; length as usize]), ..Self::by_run(length) }
    }

    pub fn into_counts(self) -> Vec<u64> {
        self.counts.unwrap_or_default()
    }

    pub fn into_reals(mut self) -> Vec<f64> {
        self.reals.resize(self.length as usize, 0.0);
        self.reals
            .iter_mut()
            .zip(self.counts.unwrap_or_default())
            .for_each(|(real, count)| *real += count as i64 as f64);
        self.reals
    }

    /// Hands the sum on: as samples if any part was real.
    pub fn pass_on(self, sink: &mut dyn Sink) -> Result<()> {
        match &self.counts {
            None => sink.take(Piece::Runs(&self.runs)),
            Some(counts) if self.reals.is_empty() => {
                counts.chunks(1 << 15).try_for_each(|counts| sink.take(Piece::Counts(counts)))
            }
            Some(_) => sink.take(Piece::Samples(self.into_reals())),
        }
    }
}

/// The sum of two sets of runs that cover the same slots.
fn merged(left: &Runs, right: &Runs) -> Runs {
    let (mut sum, mut rights) = (Runs::default(), right.iter());
    let (mut other, mut left_over) = (0, 0);
    for (level, mut duration) in left.iter() {
        while duration > 0 {
            if left_over == 0 {
                (other, left_over) = rights.next().expect("both cover the same slots");
            }
            let shared = duration.min(left_over);
            sum.push(level + other, shared);
            (duration, left_over) = (duration - shared, left_over - shared);
        }
    }
    sum
}

impl Sink for Gather {
    fn take(&mut self, piece: Piece<'_>) -> Result<()> {
        let piece = match piece {
            Piece::Bursts { length, bursts } => self.overlay.sum(length, bursts),
            other => other,
        };
        let mut add_run = |level: u64, duration: u64| {
            match &mut self.counts {
                Some(_) if level == 0 => {}
                Some(counts) => counts[self.position as usize..][..duration as usize]
                    .iter_mut()
                    .for_each(|count| *count += level),
                None => self.newest.push(level, duration),
            }
            self.position += duration;
        };
        match piece {
            Piece::Runs(runs) => runs.iter().for_each(|(level, duration)| add_run(level, duration)),
            Piece::Counts(more) => {
                match &mut self.counts {
                    Some(counts) => counts[self.position as usize..]
                        .iter_mut()
                        .zip(more)
                        .for_each(|(count, more)| *count += more),
                    None => more.iter().for_each(|&count| self.newest.push(count, 1)),
                }
                self.position += more.len() as u64;
            }
            Piece::Samples(more) => {
                self.reals.resize(self.length as usize, 0.0);
                self.reals[self.position as usize..]
                    .iter_mut()
                    .zip(&more)
                    .for_each(|(real, more)| *real += more);
                self.position += more.len() as u64;
            }
            Piece::Bursts { .. } => unreachable!("converted above"),
            Piece::Arrivals { .. } => unreachable!("arrivals are gathered as their amounts"),
        }
        if self.position == self.length {
            self.position = 0;
            if self.counts.is_none() {
                self.runs = merged(&self.runs, &std::mem::take(&mut self.newest));
            }
        }
        Ok(())
    }
}
