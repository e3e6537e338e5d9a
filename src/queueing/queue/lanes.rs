//! Many queues on the same arrivals, one to a vector lane.

use crate::numeric::simd::kernel;
use crate::proto::{Lane, QueueTally};

const WIDTH: usize = 4;

#[derive(Debug, Clone, Copy, Default, PartialEq)]
struct Group {
    service: [f64; WIDTH],
    /// The most that may wait before the slot's service, and after it.
    room: [f64; WIDTH],
    buffer: [f64; WIDTH],
    level: [f64; WIDTH],
    waiting: [f64; WIDTH],
    served: [f64; WIDTH],
    lost: [f64; WIDTH],
    occupancy: [f64; WIDTH],
    maximum: [f64; WIDTH],
    at_level: [f64; WIDTH],
    per_service: [f64; WIDTH],
    occupancy_squares: [f64; WIDTH],
    delay_squares: [f64; WIDTH],
}

#[inline(always)]
fn smaller(a: f64, b: f64) -> f64 {
    if a < b { a } else { b }
}

#[inline(always)]
fn larger(a: f64, b: f64) -> f64 {
    if a > b { a } else { b }
}

/// One slot of one queue: what is served, what is lost and what waits.
#[inline(always)]
fn step(waiting: f64, arrivals: f64, service: f64, room: f64, buffer: f64) -> [f64; 3] {
    let offered = waiting + arrivals;
    let admitted = smaller(offered, room);
    [
        smaller(admitted, service),
        offered - admitted,
        smaller(larger(admitted - service, 0.0), buffer),
    ]
}

/// What one slot adds to the squared delays of the cells that are `waiting` at its end. A cell
/// that has r such slots to go adds `2 r - 1`, which over its whole wait sums to the square.
#[inline(always)]
fn squared_delay(waiting: f64, service: f64, per_service: f64) -> f64 {
    const ROUND: f64 = 1.5 * (1u64 << 52) as f64;
    let full_slots = (waiting * per_service - 0.5 + ROUND) - ROUND;
    service * full_slots * full_slots + (waiting - full_slots * service) * (2.0 * full_slots + 1.0)
}

kernel! {
    /// Also writes the first lane's occupancy after each slot.
    fn run(group: &mut Group, arrivals: &[f64], first_lane: &mut [f64]) {
        let mut g = *group;
        for (&arrivals, first) in arrivals.iter().zip(first_lane) {
            for i in 0..WIDTH {
                let [served, lost, waiting] = step(g.waiting[i], arrivals, g.service[i], g.room[i], g.buffer[i]);
                g.waiting[i] = waiting;
                g.served[i] += served;
                g.lost[i] += lost;
                g.occupancy[i] += waiting;
                g.occupancy_squares[i] += waiting * waiting;
                g.delay_squares[i] += squared_delay(waiting, g.service[i], g.per_service[i]);
                g.maximum[i] = larger(waiting, g.maximum[i]);
                g.at_level[i] += if waiting >= g.level[i] { 1.0 } else { 0.0 };
            }
            *first = g.waiting[0];
        }
        *group = g;
    }
}

pub struct Lanes {
    groups: Vec<Group>,
    count: usize,
    first_lane: Vec<f64>,
}

impl Lanes {
    /// `waiting` is each lane's occupancy, or empty for none.
    pub fn new(lanes: &[Lane], waiting: &[f64], lose_before_service: bool) -> Self {
        let mut groups = vec![Group::default(); lanes.len().div_ceil(WIDTH)];
        for (index, lane) in lanes.iter().enumerate() {
            let (group, i) = (&mut groups[index / WIDTH], index % WIDTH);
            group.room[i] =
                if lose_before_service { lane.buffer } else { lane.buffer + lane.service };
            (group.service[i], group.buffer[i], group.level[i]) =
                (lane.service, lane.buffer, lane.level);
            group.per_service[i] = 1.0 / lane.service.max(1e-300);
            group.waiting[i] = waiting.get(index).copied().unwrap_or(0.0);
        }
        Self { groups, count: lanes.len(), first_lane: Vec::new() }
    }

    /// Steps every lane, and returns the first one's occupancy after each slot.
    pub fn feed(&mut self, arrivals: &[f64]) -> &[f64] {
        self.first_lane.resize(arrivals.len(), 0.0);
        self.groups.iter_mut().rev().for_each(|group| run(group, arrivals, &mut self.first_lane));
        &self.first_lane
    }

    pub fn occupancies(&self) -> impl Iterator<Item = f64> {
        self.groups.iter().flat_map(|group| group.waiting).take(self.count)
    }

    /// Each lane's totals, and what waits in it.
    pub fn finish(self) -> (Vec<QueueTally>, Vec<f64>) {
        let lane = |index: usize| {
            let (g, i) = (&self.groups[index / WIDTH], index % WIDTH);
            let tally = QueueTally {
                served: g.served[i],
                lost: g.lost[i],
                occupancy: g.occupancy[i],
                most: g.maximum[i],
                at_level: g.at_level[i],
                occupancy_squares: g.occupancy_squares[i],
                delay_squares: g.delay_squares[i],
                ..QueueTally::default()
            };
            (tally, g.waiting[i])
        };
        (0..self.count).map(lane).unzip()
    }
}
