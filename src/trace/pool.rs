//! Pools the bursts of several models, so that they are sorted once and together.

use super::gather::Gather;
use super::piece::{LONGEST_TILE, Piece, Runs, Sink, burst};
use crate::error::Result;
use crate::numeric::sort::total_len;

/// Pieces that would take the pool past this many bursts are summed as they come.
const MAX_BURSTS: usize = 1 << 20;

/// A sink that sums each slice given to it into one, and keeps bursts as bursts if it can.
pub struct Pool {
    length: u64,
    is_dense: bool,
    /// How much of the present slice has come, and how much of that `rest` has been given.
    position: u64,
    passed: u64,
    bursts: Vec<u64>,
    /// The sum of all other pieces, once there is one.
    rest: Option<Gather>,
}

impl Pool {
    /// What is not bursts is summed slot by slot if `is_dense`, and otherwise as runs.
    pub fn new(length: u64, is_dense: bool) -> Self {
        Self { length, is_dense, position: 0, passed: 0, bursts: Vec::new(), rest: None }
    }

    /// `rest`, with nothing for the slots whose bursts were pooled.
    fn caught_up(&mut self) -> Result<&mut Gather> {
        let gather = if self.is_dense { Gather::by_slot } else { Gather::by_run };
        let rest = self.rest.get_or_insert_with(|| gather(self.length));
        if self.passed < self.position {
            let durations = vec![self.position - self.passed];
            rest.take(Piece::Runs(&Runs { levels: vec![0], durations }))?;
        }
        Ok(rest)
    }

    pub fn pass_on(self, sink: &mut dyn Sink) -> Result<()> {
        let pooled = Piece::Bursts { length: self.length, bursts: &[&self.bursts] };
        let Some(mut rest) = self.rest else { return sink.take(pooled) };
        if !self.bursts.is_empty() {
            rest.take(pooled)?;
        }
        rest.pass_on(sink)
    }
}

impl Sink for Pool {
    fn take(&mut self, piece: Piece<'_>) -> Result<()> {
        let end = self.position + piece.length();
        match piece {
            Piece::Bursts { bursts, .. }
                if self.length <= LONGEST_TILE
                    && total_len(bursts) <= MAX_BURSTS - self.bursts.len() =>
            {
                let shift = burst(self.position, 0);
                for part in bursts {
                    self.bursts.extend(part.iter().map(|burst| burst + shift));
                }
            }
            piece => {
                self.caught_up()?.take(piece)?;
                self.passed = end;
            }
        }
        self.position = end;
        if end == self.length {
            if self.passed > 0 {
                self.caught_up()?;
            }
            (self.position, self.passed) = (0, 0);
        }
        Ok(())
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    /// The middle piece of the first slice is too large to pool, and the last slice is counts.
    #[test]
    fn pooled_and_summed_pieces_add_up() {
        let crowd = vec![burst(1, 1); MAX_BURSTS];
        let slices: [&[(u64, &[u64])]; 2] = [
            &[(3, &[burst(0, 2), burst(1, 2)]), (2, &crowd), (1, &[burst(0, 1)])],
            &[(6, &[burst(2, 4)])],
        ];
        for is_dense in [false, true] {
            let (mut pool, mut sum) = (Pool::new(6, is_dense), Gather::by_slot(6));
            for &(length, bursts) in slices.into_iter().flatten() {
                pool.take(Piece::Bursts { length, bursts: &[bursts] }).unwrap();
            }
            pool.take(Piece::Counts(&[10, 0, 0, 0, 0, 20])).unwrap();
            pool.pass_on(&mut sum).unwrap();
            assert_eq!(sum.into_counts(), [11, 2, 2, 1, 1 + MAX_BURSTS as u64, 22]);
        }
    }
}
