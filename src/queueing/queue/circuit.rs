//! One hop of a virtual circuit: a first-in, first-out queue that the through traffic shares.
//!
//! The cells that arrive in one slot are evenly mixed, so they share its losses in proportion.
//! Through cells never overtake each other, so each keeps the slot in which it entered the circuit.

use std::collections::VecDeque;

use crate::proto::{Hop, Parcels, QueueTally};

/// The longest wait that a hop's buffer may allow, in slots. It bounds the hop's state.
pub const LONGEST_WAIT: f64 = 10_000.0;

/// Amounts under this share of a slot's are rounding, and go with the rest.
const CRUMB: f64 = 1e-9;

/// The through cells that move in each of some slots.
#[derive(Default)]
pub struct Moves {
    /// Oldest first, the slot in which some entered the circuit and their number.
    pieces: Vec<[f64; 2]>,
    /// Where each slot's pieces end.
    ends: Vec<usize>,
}

impl Moves {
    /// The arrivals of the slots from `start` on. Negative ones count as none.
    pub fn entering(start: u64, arrivals: &[f64]) -> Self {
        let mut moves = Self::default();
        for (slot, &amount) in (start..).zip(arrivals) {
            moves.pieces.extend((amount > 0.0).then_some([slot as f64, amount]));
            moves.ends.push(moves.pieces.len());
        }
        moves
    }

    pub fn slots(&self) -> impl Iterator<Item = &[[f64; 2]]> {
        self.ends
            .iter()
            .scan(0, |start, &end| Some(&self.pieces[std::mem::replace(start, end)..end]))
    }
}

pub struct Fifo {
    service: f64,
    buffer: f64,
    /// What is left of each slot's arrivals, oldest first: the through cells, and all cells.
    parcels: VecDeque<[f64; 2]>,
    /// The through cells, as in [`Moves`].
    entries: VecDeque<[f64; 2]>,
    total: f64,
    through: f64,
    tally: QueueTally,
}

impl Fifo {
    pub fn new(hop: &Hop, waiting: &Parcels) -> Self {
        let parcels = waiting.amounts.as_chunks().0.iter().copied().collect();
        Self {
            service: hop.service(),
            buffer: hop.buffer(),
            parcels,
            entries: waiting.entries.as_chunks().0.iter().copied().collect(),
            total: waiting.total,
            through: waiting.through,
            tally: QueueTally::default(),
        }
    }

    /// The through cells that leave, given those that arrive. `cross` may be empty.
    pub fn pass(&mut self, through: &Moves, cross: &[f64]) -> Moves {
        let mut leaving = Moves::default();
        for (slot, pieces) in through.slots().enumerate() {
            let own = pieces.iter().fold(0.0, |sum, piece| sum + piece[1]);
            let all = own + cross.get(slot).map_or(0.0, |cross| cross.max(0.0));
            let admitted = all.min(self.buffer + self.service - self.total).max(0.0);
            let own_admitted = if admitted < all { own * admitted / all } else { own };
            self.tally.offered += all;
            self.tally.lost += own - own_admitted;
            if admitted > 0.0 {
                self.parcels.push_back([own_admitted, admitted]);
                (self.total, self.through) = (self.total + admitted, self.through + own_admitted);
            }
            for &[entered, amount] in pieces.iter().filter(|_| own_admitted > 0.0) {
                let amount = if admitted < all { amount * admitted / all } else { amount };
                match self.entries.back_mut() {
                    Some([last, held]) if *last == entered => *held += amount,
                    _ => self.entries.push_back([entered, amount]),
                }
            }
            let sent = self.serve();
            self.release(sent, &mut leaving);
            self.tally.served += sent;
            self.tally.occupancy += self.through;
            self.tally.most = self.tally.most.max(self.total);
        }
        leaving
    }

    /// Moves the oldest through cells that were `sent` in one slot to `leaving`.
    fn release(&mut self, sent: f64, leaving: &mut Moves) {
        let (mut rest, crumb) =
            (if self.parcels.is_empty() { f64::INFINITY } else { sent }, CRUMB * self.service);
        while let Some(piece) =
            self.entries.pop_front_if(|piece| sent > 0.0 && piece[1] <= rest + crumb)
        {
            rest -= piece[1];
            leaving.pieces.push(piece);
        }
        if let Some([entered, amount]) =
            self.entries.front_mut().filter(|_| rest > crumb && sent > 0.0)
        {
            *amount -= rest;
            leaving.pieces.push([*entered, rest]);
        }
        leaving.ends.push(leaving.pieces.len());
    }

    /// Serves one slot, and returns the through cells among those served.
    fn serve(&mut self) -> f64 {
        let (mut room, mut sent) = (self.service, 0.0);
        while let Some([own, all]) = self.parcels.front_mut() {
            if *all > room {
                let share = *own * room / *all;
                (*own, *all, sent) = (*own - share, *all - room, sent + share);
                (self.total, self.through) =
                    ((self.total - self.service).max(0.0), (self.through - sent).max(0.0));
                return sent;
            }
            (room, sent) = (room - *all, sent + *own);
            self.parcels.pop_front();
        }
        (self.total, self.through) = (0.0, 0.0);
        sent
    }

    pub fn finish(self) -> (QueueTally, Parcels) {
        (
            self.tally,
            Parcels {
                amounts: self.parcels.into_iter().flatten().collect(),
                entries: self.entries.into_iter().flatten().collect(),
                total: self.total,
                through: self.through,
            },
        )
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn through_cells_wait_behind_earlier_cross_traffic_and_share_a_slots_loss() {
        let mut hop = Fifo::new(
            &Hop { service: Some(1.0), buffer: Some(3.0), cross: None },
            &Parcels::default(),
        );
        let through = Moves::entering(0, &[0.0, 1.0, 0.0, 0.0, 0.0, 2.0, 0.0, 0.0, 0.0]);
        let leaving = hop.pass(&through, &[3.0, 0.0, 0.0, 0.0, 0.0, 6.0]);
        let (none, quarter): (&[[f64; 2]], &[[f64; 2]]) = (&[], &[[5.0, 0.25]]);
        assert!(leaving.slots().eq([
            none,
            none,
            none,
            &[[1.0, 1.0]],
            none,
            quarter,
            quarter,
            quarter,
            quarter
        ]));
        let (tally, left) = hop.finish();
        assert_eq!((tally.lost, tally.served, tally.occupancy, left.total), (1.0, 2.0, 3.5, 0.0));
    }
}
