//! Gaussian sources: Hosking's method with a shifted mean.
//!
//! With innovations `z` of the unshifted process, and the shift whitened into `u` by the same
//! recursion, the log of the likelihood ratio is `-sum (z u + u^2 / 2)`. The recursion's weights
//! are the same for every replication, so they are found once and applied to many as a matrix product.

use std::ops::{Range, RangeInclusive};

use super::conditioned::Crossings;
use super::{Conditioned, Event, Sampler};
use crate::check::{self, between};
use crate::error::{Error, Result};
use crate::model::Footprint;
use crate::model::gaussian::Process;
use crate::numeric::levinson::Levinson;
use crate::numeric::simd::kernel;
use crate::numeric::solve::minimum;
use crate::numeric::special::normal_tail;
use crate::numeric::steps::{self, Step};
use crate::proto::EstimateOverflowRequest;
use crate::random::key::uniform;
use crate::random::{Key, normal};
use crate::work::{self, Lazy};

/// The longest horizon. Its weights take 256 MiB.
pub const LONGEST: u64 = 8192;
const LANES: usize = super::LANES as usize;
/// Slots and lanes predicted together. Their sums fill the vector registers.
const ROWS: usize = 6;
const WIDTH: usize = 8;

pub struct Shifted {
    event: Event,
    processes: Vec<Process>,
    repeats: f64,
    /// The autocovariance of the sum of all sources, to a whole number of row groups.
    covariance: Vec<f64>,
    /// The standard deviation of the sum of each number of slots, from one.
    std_devs: Vec<f64>,
    predictor: Lazy<Predictor>,
    /// For sources with a negative correlation at some lag.
    crossings: Option<Crossings>,
}

struct Predictor {
    /// For each group of rows, and for each slot up to the group's last, the rows' weights on it.
    groups: Vec<Vec<[f64; ROWS]>>,
    /// For each slot, its innovation's standard deviation, and a unit shift whitened.
    slots: Vec<[f64; 2]>,
}

impl Predictor {
    fn new(covariance: &[f64]) -> Result<Self> {
        let (mut levinson, mut groups, mut slots) =
            (Levinson::new(covariance), Vec::<Vec<_>>::new(), Vec::new());
        for slot in 0..covariance.len() {
            work::check()?;
            if slot > 0 && !levinson.advance() {
                return Err(Error::invalid(
                    "hurst",
                    "the sources are all but predictable, so Hosking's recursion breaks down",
                ));
            } else if slot % ROWS == 0 {
                groups.push(vec![[0.0; ROWS]; slot + ROWS]);
            }
            groups[slot / ROWS]
                .iter_mut()
                .zip(levinson.weights())
                .for_each(|(column, &weight)| column[slot % ROWS] = weight);
            let std_dev = levinson.variance.sqrt();
            slots.push([std_dev, (1.0 - levinson.weights().iter().sum::<f64>()) / std_dev]);
        }
        Ok(Self { groups, slots })
    }
}

kernel! {
    /// The predictions of `ROWS` slots in every lane, from the slots in `past`.
    fn predict(weights: &[[f64; ROWS]], past: &[[f64; LANES]]) -> [[f64; LANES]; ROWS] {
        // Each value is read once for all rows, which makes these a quarter as slow as others.
        steps::count(Step::MultiplyAdd, ROWS * LANES * past.len() / 4);
        let mut predictions = [[0.0; LANES]; ROWS];
        for part in 0..LANES / WIDTH {
            let mut sums = [[0.0; WIDTH]; ROWS];
            for (weights, values) in weights.iter().zip(past) {
                for (sums, weight) in sums.iter_mut().zip(weights) {
                    for (sum, value) in sums.iter_mut().zip(&values.as_chunks::<WIDTH>().0[part]) {
                        *sum += weight * value;
                    }
                }
            }
            for (row, sums) in predictions.iter_mut().zip(sums) {
                row.as_chunks_mut().0[part] = sums;
            }
        }
        predictions
    }
}

impl Shifted {
    pub fn new(request: &EstimateOverflowRequest, event: Event) -> Result<Self> {
        if !(1..=64).contains(&request.hurst.len()) {
            return Err(Error::range(
                "hurst",
                format!("{} values", request.hurst.len()),
                "a list of 1 to 64, unless markov is given",
            ));
        }
        let is_farima = request.farima || request.ar.len() + request.ma.len() > 0;
        let process = |&hurst| {
            let hurst = check::within("hurst", hurst, between(0.0, 1.0))?;
            let process = if is_farima {
                Process::farima(hurst, &request.ar, &request.ma)?
            } else {
                Process::fgn(hurst)
            };
            work::check().and_then(|()| work::reserve(process.footprint().tables)).map(|()| process)
        };
        let processes: Vec<Process> = request.hurst.iter().map(process).collect::<Result<_>>()?;
        let repeats =
            f64::from(check::within("sources", request.sources.unwrap_or(1), 1..=1_000_000)?);
        let mut covariance = vec![0.0; (event.horizon as usize).next_multiple_of(ROWS)];
        for process in &processes {
            let r = process.autocorrelation(covariance.len() - 1);
            covariance.iter_mut().zip(r).for_each(|(sum, r)| *sum += repeats * r);
        }
        let (mut variance, mut growth) = (0.0, -covariance[0]);
        let std_dev = |covariance: &f64| {
            growth += 2.0 * covariance;
            variance += growth;
            f64::sqrt(variance.max(1e-300))
        };
        let std_devs: Vec<f64> = covariance[..event.horizon as usize].iter().map(std_dev).collect();
        let swings_back = covariance.iter().any(|&lagged| lagged < -1e-9 * covariance[0]);
        let crossings = swings_back.then(|| Crossings::new(event, &std_devs));
        Ok(Self {
            event,
            processes,
            repeats,
            covariance,
            std_devs,
            predictor: Lazy::default(),
            crossings,
        })
    }

    /// The slot in which the sum is likeliest to be over `buffer`, and by how many standard deviations it must stray.
    fn likeliest(&self, buffer: f64) -> (f64, f64) {
        let distances = (1..)
            .map(f64::from)
            .zip(&self.std_devs)
            .map(|(slots, std_dev)| (slots, (buffer + self.event.service * slots) / std_dev));
        distances.min_by(|a, b| a.1.total_cmp(&b.1)).expect("the horizon is at least 1")
    }

    fn predictor(&self) -> Result<&Predictor> {
        self.predictor.get_or_make(|| Predictor::new(&self.covariance))
    }

    /// Runs the replications of one group of lanes, and gives each one's crossing of `buffer`.
    /// Their unshifted values are left in `paths`, as far as any had to go.
    fn run_lanes(
        &self,
        predictor: &Predictor,
        key: Key,
        [shift, buffer]: [f64; 2],
        group: u64,
        paths: &mut [[f64; LANES]],
    ) -> [Option<(u64, f64)>; LANES] {
        normal::fill_pairs(key, group, 0, bytemuck::cast_slice_mut(paths));
        let (mut sums, mut log_weights, mut crossings) =
            ([0.0; LANES], [0.0; LANES], [None; LANES]);
        for (first, weights) in (0..).step_by(ROWS).zip(&predictor.groups) {
            for (slot, mut predictions) in
                (first..self.event.horizon as usize).zip(predict(weights, &paths[..first]))
            {
                for (weights, values) in weights[first..slot].iter().zip(&paths[first..]) {
                    predictions
                        .iter_mut()
                        .zip(values)
                        .for_each(|(sum, value)| *sum += weights[slot - first] * value);
                }
                let [std_dev, whitened] = predictor.slots[slot];
                let u = whitened * (shift + self.event.service);
                for lane in 0..LANES {
                    let z = paths[slot][lane];
                    paths[slot][lane] = predictions[lane] + std_dev * z;
                    sums[lane] += paths[slot][lane] + shift;
                    log_weights[lane] -= u * (z + u / 2.0);
                }
                for lane in (0..LANES).filter(|&lane| sums[lane] > buffer) {
                    crossings[lane] = Some((slot as u64 + 1, log_weights[lane]));
                }
                // A lane that has crossed is sent where it cannot cross again.
                sums.iter_mut()
                    .filter(|sum| **sum > buffer)
                    .for_each(|sum| *sum = f64::NEG_INFINITY);
            }
            if sums.iter().all(|sum| sum.is_infinite()) {
                break;
            }
        }
        crossings
    }
}

impl Sampler for Shifted {
    /// The slope that reaches the buffer in the likeliest slot. For one H that is the paper's
    /// `service / H - service`, or `buffer / horizon` if the horizon comes first.
    fn default_shift(&self) -> f64 {
        (self.event.buffer / self.likeliest(self.event.buffer).0).min(1e9)
    }

    fn shifts(&self) -> RangeInclusive<f64> {
        -self.event.service..=1e9
    }

    fn cost(&self) -> f64 {
        let slots = self.event.horizon as f64;
        slots * (8.0 + 0.04 * slots)
    }

    fn footprint(&self) -> Footprint {
        let slots = self.covariance.len() as u64;
        let own = Footprint {
            tables: 32 * slots,
            later_tables: (4 * slots + 128) * slots,
            setup: 2.0 * (slots * slots) as f64,
            scratch: 256 * slots,
        };
        self.processes.iter().map(Process::footprint).fold(own, Footprint::and)
    }

    fn conditioned(&self) -> Option<&dyn Conditioned> {
        self.crossings.as_ref().map(|_| self as _)
    }

    fn log_scale(&self) -> f64 {
        -self.likeliest(self.event.buffer).1.powi(2) / 2.0
    }

    fn theory(&self, buffer: f64) -> (Option<f64>, f64) {
        let distance = |log_slots: f64| {
            let slots = log_slots.exp().round();
            let variance = self
                .processes
                .iter()
                .map(|process| {
                    self.repeats * (slots * process.standard_error(slots as u64)).powi(2)
                })
                .sum::<f64>();
            (buffer + self.event.service * slots) / variance.sqrt()
        };
        let within = self.likeliest(buffer).1;
        let beyond = distance(minimum((self.event.horizon as f64).ln(), 42.0, distance));
        (Some(normal_tail(within)), (-within.min(beyond).powi(2) / 2.0).exp())
    }

    fn replicate(
        &self,
        key: Key,
        shift: f64,
        replications: Range<u64>,
        hit: &mut dyn FnMut(u64, f64),
    ) -> Result<()> {
        let predictor = self.predictor()?;
        let mut paths = crate::numeric::fft::Aligned::zeros(self.covariance.len() * LANES / 2);
        for group in replications.start / super::LANES..replications.end.div_ceil(super::LANES) {
            work::check()?;
            let crossings = (group * super::LANES..).zip(self.run_lanes(
                predictor,
                key,
                [shift, self.event.buffer],
                group,
                bytemuck::cast_slice_mut(&mut paths),
            ));
            crossings
                .filter(|(number, _)| replications.contains(number))
                .filter_map(|(_, crossing)| crossing)
                .for_each(|(slot, weight)| hit(slot, weight));
        }
        Ok(())
    }
}

impl Conditioned for Shifted {
    fn replicate(
        &self,
        key: Key,
        replications: Range<u64>,
        hit: &mut dyn FnMut(u64, f64),
    ) -> Result<()> {
        let (predictor, crossings) =
            (self.predictor()?, self.crossings.as_ref().expect("it is offered only then"));
        let mut paths = vec![[0.0; LANES]; self.covariance.len()];
        for group in replications.start / super::LANES..replications.end.div_ceil(super::LANES) {
            work::check()?;
            self.run_lanes(predictor, key, [-self.event.service, f64::INFINITY], group, &mut paths);
            for (lane, number) in (0..LANES)
                .zip(group * super::LANES..)
                .filter(|(_, number)| replications.contains(number))
            {
                let running = |sum: &mut f64, values: &[f64; LANES]| {
                    *sum += values[lane];
                    Some(*sum)
                };
                let sums: Vec<f64> =
                    paths[..self.event.horizon as usize].iter().scan(0.0, running).collect();
                let (slot, log_weight) =
                    crossings.cross(&sums, key.child(0).block(0, number).map(uniform));
                hit(slot, log_weight);
            }
        }
        Ok(())
    }
}
