//! The algorithms as their papers give them, written with ordinary care and a fast generator.

use std::cmp::Reverse;
use std::collections::BinaryHeap;
use std::hint::black_box;

use rand::rngs::SmallRng;
use rand::{RngExt, SeedableRng};

/// `floor(Pareto + Uniform)`, with the scale that gives its mean.
struct Period {
    power: f64,
    scale: f64,
}

impl Period {
    fn new(hurst: f64, mean: f64) -> Self {
        let shape = 3.0 - 2.0 * hurst;
        let weight = (shape - 1.0) * (mean - 1.0);
        Self {
            power: -1.0 / shape,
            scale: if weight < 1.0 {
                weight.powf(1.0 / shape)
            } else {
                mean * (shape - 1.0) / shape
            },
        }
    }

    fn draw(&self, rng: &mut SmallRng) -> u64 {
        ((self.scale * (1.0 - rng.random::<f64>()).powf(self.power) + rng.random::<f64>()) as u64)
            .clamp(1, 1 << 62)
    }
}

/// Runs of a link's output, handed on in batches as the product's are.
#[derive(Default)]
struct Output {
    runs: Vec<(u8, u64)>,
    cells: u64,
}

impl Output {
    fn push(&mut self, level: u8, duration: u64) {
        self.cells += u64::from(level) * duration;
        match self.runs.last_mut() {
            _ if duration == 0 => {}
            Some(last) if last.0 == level => last.1 += duration,
            _ => self.runs.push((level, duration)),
        }
        if self.runs.len() == 4096 {
            black_box(&self.runs);
            self.runs.drain(..4095);
        }
    }
}

/// ON/OFF sources merged through a binary heap of their next edges, then the link's recursion.
/// Returns the load carried.
pub fn onoff(sources: u32, utilization: f64, mean_burst: f64, hurst: f64, length: u64) -> f64 {
    let mut rng = SmallRng::seed_from_u64(1);
    let on = Period::new(hurst, mean_burst);
    let off = Period::new(hurst, mean_burst * (f64::from(sources) / utilization - 1.0));
    // The sources are alike, so an edge needs only its slot and whether it rises.
    let mut edges: BinaryHeap<Reverse<(u64, bool)>> =
        (0..sources).map(|_| Reverse((off.draw(&mut rng), true))).collect();
    let (mut now, mut level, mut backlog, mut output) = (0, 0u64, 0u64, Output::default());
    while now < length {
        let mut next = edges.peek_mut().unwrap();
        let Reverse((slot, rises)) = *next;
        let duration = slot.min(length) - now;
        if level > 0 {
            backlog += duration * (level - 1);
            output.push(1, duration);
        } else {
            let busy = backlog.min(duration);
            backlog -= busy;
            output.push(1, busy);
            output.push(0, duration - busy);
        }
        (now, level) = (slot, if rises { level + 1 } else { level - 1 });
        *next =
            Reverse((slot + if rises { on.draw(&mut rng) } else { off.draw(&mut rng) }, !rises));
    }
    output.cells as f64 / length as f64
}

/// M/G/infinity with a draw for each arrival, and a calendar of departures. It starts empty,
/// which spares it the work of a stationary start.
pub fn mginf(mean: f64, hurst: f64, r1: f64, length: usize) -> Vec<u32> {
    let (mut rng, stay) = (SmallRng::seed_from_u64(1), Period::new(hurst, 1.0 / (1.0 - r1)));
    let arrivals = rand_distr::Poisson::new(mean * (1.0 - r1)).unwrap();
    let (mut departures, mut present) = (vec![0; length + 1], 0);
    let step = |slot: usize| {
        let count = rng.sample(arrivals) as u32;
        for _ in 0..count {
            departures[length.min(slot + stay.draw(&mut rng) as usize)] += 1;
        }
        present = present + count - departures[slot];
        present
    };
    (0..length).map(step).collect()
}

/// The overflow probability by the paper's importance sampling, with the Durbin-Levinson
/// recursion run afresh in each replication, up to its crossing.
pub fn overflow(hurst: f64, service: f64, buffer: f64, horizon: usize, replications: u32) -> f64 {
    let power = |lag: f64| lag.abs().powf(2.0 * hurst);
    let r: Vec<f64> = (0..horizon)
        .map(|lag| lag as f64)
        .map(|k| (power(k + 1.0) + power(k - 1.0)) / 2.0 - power(k))
        .collect();
    let (mut rng, shift) = (SmallRng::seed_from_u64(1), service / hurst - service);
    let replicate = |_| {
        let (mut weights, mut next, mut path) = (Vec::<f64>::new(), Vec::new(), Vec::<f64>::new());
        let (mut variance, mut weight_sum, mut sum, mut log_ratio) = (1.0f64, 0.0, 0.0, 0.0);
        for slot in 0..horizon {
            if slot > 0 {
                let last = (r[slot]
                    - weights.iter().zip(r[1..slot].iter().rev()).map(|(w, r)| w * r).sum::<f64>())
                    / variance;
                next.clear();
                next.extend(weights.iter().zip(weights.iter().rev()).map(|(a, b)| a - last * b));
                next.push(last);
                std::mem::swap(&mut weights, &mut next);
                (variance, weight_sum) =
                    (variance * (1.0 - last * last), weight_sum * (1.0 - last) + last);
            }
            let z: f64 = rng.sample(rand_distr::StandardNormal);
            let u = (shift + service) * (1.0 - weight_sum) / variance.sqrt();
            path.push(
                weights.iter().zip(path.iter().rev()).map(|(w, x)| w * x).sum::<f64>()
                    + variance.sqrt() * z,
            );
            (sum, log_ratio) = (sum + path[slot] + shift, log_ratio - u * (z + u / 2.0));
            if sum > buffer {
                return f64::exp(log_ratio);
            }
        }
        0.0
    };
    (0..replications).map(replicate).sum::<f64>() / f64::from(replications)
}
