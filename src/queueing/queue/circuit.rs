//! One hop of a virtual circuit: a first-in, first-out queue that the through traffic shares.
//!
//! The cells that arrive in one slot are evenly mixed, so they share its losses in proportion.

use std::collections::VecDeque;

use crate::proto::{Hop, Parcels, QueueTally};

/// The longest wait that a hop's buffer may allow, in slots. It bounds the hop's state.
pub const LONGEST_WAIT: f64 = 10_000.0;

pub struct Fifo {
    service: f64,
    buffer: f64,
    /// What is left of each slot's arrivals, oldest first: the through cells, and all cells.
    parcels: VecDeque<[f64; 2]>,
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
            total: waiting.total,
            through: waiting.through,
            tally: QueueTally::default(),
        }
    }

    /// Replaces each slot's through arrivals by the through departures. `cross` may be empty.
    /// Negative arrivals count as none.
    pub fn pass(&mut self, through: &mut [f64], cross: &[f64]) {
        for (slot, through) in through.iter_mut().enumerate() {
            let own = through.max(0.0);
            let all = own + cross.get(slot).map_or(0.0, |cross| cross.max(0.0));
            let admitted = all.min(self.buffer + self.service - self.total).max(0.0);
            let own_admitted = if admitted < all { own * admitted / all } else { own };
            self.tally.offered += all;
            self.tally.lost += own - own_admitted;
            if admitted > 0.0 {
                self.parcels.push_back([own_admitted, admitted]);
                (self.total, self.through) = (self.total + admitted, self.through + own_admitted);
            }
            *through = self.serve();
            self.tally.served += *through;
            self.tally.occupancy += self.through;
            self.tally.most = self.tally.most.max(self.total);
        }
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
        let mut through = [0.0, 1.0, 0.0, 0.0, 0.0, 2.0, 0.0, 0.0, 0.0];
        hop.pass(&mut through, &[3.0, 0.0, 0.0, 0.0, 0.0, 6.0]);
        assert_eq!(through, [0.0, 0.0, 0.0, 1.0, 0.0, 0.25, 0.25, 0.25, 0.25]);
        let (tally, left) = hop.finish();
        assert_eq!((tally.lost, tally.served, tally.occupancy, left.total), (1.0, 2.0, 3.5, 0.0));
    }
}
