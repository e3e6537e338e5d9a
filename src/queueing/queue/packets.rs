//! Drop-tail queues of packets in continuous time, side by side on the same arrivals.
//!
//! A queue's occupancy is its unsent bytes, which drain at the service rate. A packet gets in if
//! it fits whole, and then waits until the bytes before it have gone.

use std::collections::VecDeque;

use crate::numeric::histogram::LogHistogram;
use crate::proto::{Carry, Lane, Numbers, QueueTally};

struct Queue {
    lane: Lane,
    waiting: f64,
    /// When the packets in it will have been sent, if it counts them.
    departures: VecDeque<f64>,
    /// Its sums of areas and delays are kept in amounts, and become times at the end.
    tally: QueueTally,
    delays: Option<LogHistogram>,
}

impl Queue {
    fn feed(&mut self, mut now_ns: u64, per_ns: f64, times_ns: &[u64], sizes: &[f64]) {
        let (Lane { buffer, packets, .. }, mut waiting, mut sums, ns_per_amount) =
            (self.lane, self.waiting, self.tally, 1.0 / per_ns);
        for (&time_ns, &size) in times_ns.iter().zip(sizes) {
            let left = (waiting - per_ns * time_ns.saturating_sub(now_ns) as i64 as f64).max(0.0);
            let served = waiting - left;
            sums.served += served;
            sums.occupancy += served * (waiting + left);
            sums.occupancy_squares += served * (waiting * (waiting + left) + left * left);
            (waiting, now_ns) = (left, time_ns);
            let mut fits = left + size <= buffer;
            if packets > 0 {
                while self
                    .departures
                    .pop_front_if(|departure| *departure <= time_ns as f64)
                    .is_some()
                {}
                fits = self.departures.len() < packets as usize;
                self.departures
                    .extend(fits.then_some(time_ns as f64 + (left + size) * ns_per_amount));
            }
            if fits {
                waiting += size;
                (sums.delays, sums.delay_squares) =
                    (sums.delays + left, sums.delay_squares + left * left);
                sums.most = if waiting > sums.most { waiting } else { sums.most };
                self.delays.iter_mut().for_each(|delays| delays.add(left * ns_per_amount));
            } else {
                (sums.lost, sums.lost_packets) = (sums.lost + size, sums.lost_packets + 1.0);
            }
        }
        (self.waiting, self.tally) = (waiting, sums);
    }
}

pub struct PacketLanes {
    queues: Vec<Queue>,
    slot_ns: f64,
    /// The time of the last packet.
    pub now_ns: u64,
}

impl PacketLanes {
    /// Services are amounts per slot of `slot_ns`, and the totals' times are in such slots.
    pub fn new(lanes: &[Lane], slot_ns: f64, carry: &Carry, keeps_delays: bool) -> Self {
        let queue = |(place, &lane): (usize, &Lane)| Queue {
            lane,
            waiting: carry.occupancy.get(place).copied().unwrap_or(0.0),
            departures: carry
                .departures
                .get(place)
                .map(|times| times.values.clone().into())
                .unwrap_or_default(),
            tally: QueueTally::default(),
            delays: keeps_delays.then(LogHistogram::default),
        };
        Self {
            queues: lanes.iter().enumerate().map(queue).collect(),
            slot_ns,
            now_ns: carry.time_ns,
        }
    }

    pub fn feed(&mut self, times_ns: &[u64], sizes: &[f64]) {
        for (times_ns, sizes) in times_ns.chunks(2048).zip(sizes.chunks(2048)) {
            self.queues.iter_mut().for_each(|queue| {
                queue.feed(self.now_ns, queue.lane.service / self.slot_ns, times_ns, sizes)
            });
            self.now_ns = times_ns[times_ns.len() - 1];
        }
    }

    /// Each lane's occupancy at a time between the last packet and the next.
    pub fn occupancies(&self, time_ns: f64) -> impl Iterator<Item = f64> {
        let slots = (time_ns - self.now_ns as f64) / self.slot_ns;
        self.queues.iter().map(move |queue| (queue.waiting - queue.lane.service * slots).max(0.0))
    }

    /// Each lane's totals and its counts of delays. Its state goes into `carry`.
    pub fn finish(self, carry: &mut Carry) -> (Vec<QueueTally>, Vec<Numbers>) {
        carry.time_ns = self.now_ns;
        let finish = |Queue { lane: Lane { service, .. }, waiting, departures, tally, delays }| {
            carry.occupancy.push(waiting);
            carry.departures.push(Numbers { values: Vec::from(departures) });
            let tally = QueueTally {
                occupancy: tally.occupancy / (2.0 * service),
                occupancy_squares: tally.occupancy_squares / (3.0 * service),
                delays: tally.delays / service,
                delay_squares: tally.delay_squares / (service * service),
                ..tally
            };
            (
                tally,
                Numbers {
                    values: Option::unwrap_or_default(delays)
                        .counts
                        .into_iter()
                        .map(|count| count as f64)
                        .collect(),
                },
            )
        };
        self.queues.into_iter().map(finish).unzip()
    }
}
