//! Joins equal neighbouring runs, so that a file does not show where slices were cut.

use super::target::Target;
use super::{Encoder, Written};
use crate::trace::piece::Runs;
use crate::trace::{Column, Data};

pub struct Joined<E> {
    encoder: E,
    /// The last run seen, which the next chunk may lengthen.
    held: Option<(u64, u64)>,
}

impl<E> Joined<E> {
    pub fn new(encoder: E) -> Self {
        Self { encoder, held: None }
    }
}

fn runs(levels: Vec<u64>, durations: Vec<u64>) -> Data {
    Data::Runs { levels: Column::from_vec(levels), durations: Column::from_vec(durations) }
}

impl<E: Encoder> Encoder for Joined<E> {
    fn begin(&mut self, out: &mut Target) -> Written {
        self.encoder.begin(out)
    }

    fn rows(&mut self, data: &Data, out: &mut Target) -> Written {
        let Data::Runs { levels, durations } = data else { return self.encoder.rows(data, out) };
        let rows = levels.len() + 1;
        let mut joined =
            Runs { levels: Vec::with_capacity(rows), durations: Vec::with_capacity(rows) };
        let all = self.held.into_iter().chain(levels.to_vec().into_iter().zip(durations.to_vec()));
        all.for_each(|(level, duration)| joined.push(level, duration));
        self.held = joined.levels.pop().zip(joined.durations.pop());
        self.encoder.rows(&runs(joined.levels, joined.durations), out)
    }

    fn finish(&mut self, out: &mut Target) -> Written<Vec<String>> {
        if let Some((level, duration)) = self.held.take() {
            self.encoder.rows(&runs(vec![level], vec![duration]), out)?;
        }
        self.encoder.finish(out)
    }
}
