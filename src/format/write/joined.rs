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

impl<E: Encoder> Joined<E> {
    pub fn new(encoder: E) -> Self {
        Self { encoder, held: None }
    }

    /// Writes the held run and then `more`, but for the last, which is held in turn.
    fn join(&mut self, more: impl Iterator<Item = (u64, u64)>, out: &mut Target) -> Written {
        let mut joined = Runs::default();
        self.held.into_iter().chain(more).for_each(|(level, slots)| joined.push(level, slots));
        self.held = joined.levels.pop().zip(joined.durations.pop());
        self.encoder.rows(&runs(joined.levels, joined.durations), out)
    }

    fn release(&mut self, out: &mut Target) -> Written {
        let Some((level, duration)) = self.held.take() else { return Ok(()) };
        self.encoder.rows(&runs(vec![level], vec![duration]), out)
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
        if levels.len() < 2 || levels.repeats_a_value() || durations.range().0 == 0 {
            return self.join(levels.iter().zip(durations.iter()), out);
        }
        // Only the first run can join another, so the rest are passed on as they are.
        let (run, last) = (|row| (levels.at(row), durations.at(row)), levels.len() - 1);
        self.join([run(0)].into_iter(), out)?;
        self.release(out)?;
        self.held = Some(run(last));
        self.encoder.rows(&data.slice(1..last), out)
    }

    fn finish(&mut self, out: &mut Target) -> Written<Vec<String>> {
        self.release(out)?;
        self.encoder.finish(out)
    }
}
