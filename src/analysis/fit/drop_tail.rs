//! The check's drop-tail queues of packets, side by side in vector lanes. They keep only the
//! figures that the check compares, which makes them faster than the full queue's.

use crate::numeric::simd::kernel;
use crate::proto::{Lane, QueueTally};

/// The check has at most nine queues.
const LANES: usize = 12;
type Each = [f64; LANES];

#[derive(Debug, Clone, Copy, Default)]
struct State {
    per_ns: Each,
    buffer: Each,
    waiting: Each,
    lost: Each,
    lost_packets: Each,
    waited: Each,
    most: Each,
    now_ns: u64,
}

kernel! {
    fn feed(state: &mut State, times_ns: &[u64], sizes: &[f64]) {
        let mut own = *state;
        for (&time_ns, &size) in times_ns.iter().zip(sizes) {
            let gap = time_ns.saturating_sub(own.now_ns) as i64 as f64;
            own.now_ns = time_ns;
            for lane in 0..LANES {
                let left = own.waiting[lane] - own.per_ns[lane] * gap;
                let left = if left > 0.0 { left } else { 0.0 };
                let fits = if left + size <= own.buffer[lane] { 1.0 } else { 0.0 };
                own.waiting[lane] = left + fits * size;
                own.waited[lane] += fits * left;
                own.lost[lane] += size - fits * size;
                own.lost_packets[lane] += 1.0 - fits;
                own.most[lane] = if own.waiting[lane] > own.most[lane] { own.waiting[lane] } else { own.most[lane] };
            }
        }
        *state = own;
    }
}

pub struct DropTails {
    lanes: Vec<Lane>,
    state: State,
}

impl DropTails {
    /// Services are amounts per `value_ns`, and delays are in such values.
    pub fn new(lanes: &[Lane], value_ns: f64) -> Self {
        let mut state = State::default();
        for (place, lane) in lanes.iter().enumerate() {
            (state.per_ns[place], state.buffer[place]) = (lane.service / value_ns, lane.buffer);
        }
        Self { lanes: lanes.into(), state }
    }

    pub fn feed(&mut self, times_ns: &[u64], sizes: &[f64]) {
        feed(&mut self.state, times_ns, sizes);
    }

    pub fn finish(self) -> Vec<QueueTally> {
        let State { lost, lost_packets, waited, most, .. } = self.state;
        let tally = |(place, lane): (usize, &Lane)| QueueTally {
            lost: lost[place],
            lost_packets: lost_packets[place],
            delays: waited[place] / lane.service,
            most: most[place],
            ..QueueTally::default()
        };
        self.lanes.iter().enumerate().map(tally).collect()
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::proto::Carry;
    use crate::queueing::queue::limit::Limit;
    use crate::queueing::queue::packets::PacketLanes;

    #[test]
    fn they_equal_the_full_queue() {
        let times_ns: Vec<u64> = (0..5000).map(|row| 1000 * row + row * row % 997).collect();
        let sizes: Vec<f64> =
            (0..5000u64).map(|row| (64 + row * row * row % 1451) as f64).collect();
        let lanes: Vec<Lane> = [600.0, 800.0, 1500.0]
            .into_iter()
            .flat_map(|service| {
                [1000.0, 5000.0, f64::INFINITY].map(|buffer| Limit::Amount(buffer).lane(service))
            })
            .collect();
        let (mut quick, mut full) = (
            DropTails::new(&lanes, 1000.0),
            PacketLanes::new(&lanes, 1000.0, &Carry::default(), false),
        );
        times_ns
            .chunks(999)
            .zip(sizes.chunks(999))
            .for_each(|(times_ns, sizes)| quick.feed(times_ns, sizes));
        full.feed(&times_ns, &sizes);
        let figures = |tallies: Vec<QueueTally>| {
            tallies
                .iter()
                .map(|of| [of.lost, of.lost_packets, of.delays, of.most])
                .collect::<Vec<_>>()
        };
        assert_eq!(figures(quick.finish()), figures(full.finish(&mut Carry::default()).0));
    }
}
