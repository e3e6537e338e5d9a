//! From the batches' totals to the answer.

use super::Query;
use crate::check::rounded;
use crate::proto::{BatchTally, HorizonPoint, OverflowResult, SweepPoint, TheoryPoint};
use crate::queueing::student;

/// With fewer hits than this, or weights so uneven that they count as fewer, the interval is unsound.
const ENOUGH_HITS: f64 = 30.0;
/// So it is if they count as under this share of the hits, since the largest are then usually missing.
const EVEN_ENOUGH: f64 = 0.05;
/// A run to a relative error goes on at least until it has this many, lest it stop on a lucky start.
const HITS_TO_STOP: f64 = 200.0;

/// The totals of the replications under one shift.
#[derive(Debug, Default)]
pub struct Sums {
    pub replications: u64,
    tally: BatchTally,
}

impl Sums {
    pub fn add(&mut self, replications: u64, more: &BatchTally) {
        self.replications += replications;
        self.tally.hits.resize(more.hits.len(), 0);
        self.tally.weights.resize(more.weights.len(), 0.0);
        self.tally.hits.iter_mut().zip(&more.hits).for_each(|(sum, more)| *sum += more);
        self.tally.weights.iter_mut().zip(&more.weights).for_each(|(sum, more)| *sum += more);
        self.tally.squares += more.squares;
        self.tally.step_squares.resize(more.step_squares.len(), 0.0);
        self.tally
            .step_squares
            .iter_mut()
            .zip(&more.step_squares)
            .for_each(|(sum, more)| *sum += more);
    }

    fn hits(&self) -> u64 {
        self.tally.hits.iter().sum()
    }

    /// The number of equal weights that would be as precise as these.
    fn effective_hits(&self) -> f64 {
        if self.tally.squares > 0.0 {
            self.tally.weights.iter().sum::<f64>().powi(2) / self.tally.squares
        } else {
            0.0
        }
    }

    /// Whether the weights within the first `steps` of the horizon are even enough to be trusted.
    fn is_sound(&self, steps: usize) -> bool {
        let [weights, squares] = [&self.tally.weights, &self.tally.step_squares]
            .map(|sums| sums[..steps].iter().sum::<f64>());
        let hits = self.tally.hits[..steps].iter().sum::<u64>() as f64;
        squares > 0.0 && weights * weights / squares >= ENOUGH_HITS.max(EVEN_ENOUGH * hits)
    }

    /// Equal weights from every replication do not show that none could miss, so the spread
    /// is taken as if two more had: a 95% interval then reaches about the usual `3 / n`.
    pub fn relative_error(&self) -> f64 {
        let n = self.replications as f64;
        (((n + 2.0) / self.effective_hits() - 1.0).max(0.0) / (n - 1.0)).sqrt()
    }

    pub fn has_reached(&self, target: f64) -> bool {
        self.effective_hits() >= HITS_TO_STOP && self.relative_error() <= target
    }
}

impl Query {
    /// The estimate for the first `steps` of the horizon under `shift`: 0 with no hits, and NaN if it cannot be trusted.
    fn probability(&self, sums: &Sums, steps: usize, shift: Option<f64>) -> f64 {
        let weights = sums.tally.weights[..steps].iter().sum::<f64>();
        if sums.tally.hits[..steps].iter().any(|&hits| hits > 0)
            && !(sums.is_sound(steps) && self.is_safe(shift))
        {
            return f64::NAN;
        }
        weights / sums.replications as f64 * libm::exp(self.sampler.log_scale())
    }

    /// Sources that swing back can be sampled plainly or conditioned, but not shifted.
    fn is_safe(&self, shift: Option<f64>) -> bool {
        self.sampler.conditioned().is_none()
            || shift.is_none_or(|shift| shift == -self.event.service)
    }

    /// Whether there is nothing to sample, because the answer is exactly zero.
    pub fn is_impossible(&self) -> bool {
        self.sampler.is_impossible()
    }

    pub fn result(&self, sums: &Sums, sweep: &[Sums]) -> OverflowResult {
        let (tally, buffer) = (&sums.tally, self.event.buffer);
        let (steps, (lower_bound, asymptote)) = (tally.hits.len(), self.sampler.theory(buffer));
        let found = self.probability(sums, steps, self.shift);
        let reach = student(sums.replications - 1) * sums.relative_error() * found;
        let is_too_low = lower_bound.is_some_and(|bound| found + 2.0 * reach < bound);
        let (probability, relative_error) = match found {
            _ if self.is_impossible() => (0.0, 0.0),
            _ if is_too_low || found.is_nan() => (f64::NAN, f64::INFINITY),
            _ => (found, sums.relative_error()),
        };
        let reach = if self.is_impossible() { 0.0 } else { reach };
        let horizon_point = |steps: usize| HorizonPoint {
            horizon: steps as u64 * self.event.horizon / tally.hits.len() as u64,
            probability: if probability.is_nan() {
                probability
            } else {
                self.probability(sums, steps, self.shift)
            },
            hits: tally.hits[..steps].iter().sum(),
        };
        let theory_point = |buffer| {
            let (lower_bound, asymptote) = self.sampler.theory(buffer);
            TheoryPoint { buffer, lower_bound, asymptote }
        };
        let sweep_point = |(&shift, sums): (&f64, &Sums)| SweepPoint {
            shift,
            probability: self.probability(sums, steps, Some(shift)),
            relative_error: sums.relative_error(),
            hits: sums.hits(),
        };
        let is_known = relative_error.is_finite();
        OverflowResult {
            probability,
            relative_error,
            replications: sums.replications,
            improvement_factor: if is_known && relative_error > 0.0 {
                (1.0 - probability).max(0.0)
                    / (probability * relative_error.powi(2) * sums.replications as f64)
            } else {
                0.0
            },
            low: if is_known { (probability - reach).max(0.0) } else { 0.0 },
            high: if is_known { (probability + reach).min(1.0) } else { 1.0 },
            hits: sums.hits(),
            shift: self.shift.unwrap_or(f64::NAN),
            lower_bound,
            asymptote,
            over_time: (1..=tally.hits.len())
                .map(horizon_point)
                .filter(|point| point.probability > 0.0 || self.is_impossible())
                .collect(),
            over_buffers: (1..=24)
                .map(|step| theory_point(buffer.max(1.0) * f64::from(step) / 16.0))
                .collect(),
            sweep: self.sweep().iter().zip(sweep).map(sweep_point).collect(),
            warnings: self.warnings(sums, is_too_low),
            buffer,
        }
    }

    fn warnings(&self, sums: &Sums, is_too_low: bool) -> Vec<String> {
        if self.is_impossible() {
            return vec!["The sources cannot fill this buffer within the horizon, so the probability is exactly zero.".into()];
        }
        let (hits, advice) = (sums.hits(), "Use more replications or another shift.");
        let found = [
            (hits == 0).then(|| format!("No replication overflowed, so there is no estimate: the probability is unknown, not zero. {advice}")),
            (!self.is_safe(self.shift)).then(|| "There is no estimate: these sources have negative correlations, so a shifted mean misses most ways to overflow. Leave out the shift.".to_owned()),
            (hits > 0 && !sums.is_sound(sums.tally.hits.len())).then(|| {
                format!("Too few hits: the {hits} are worth only {} of equal weight, so there is no estimate. {advice}", rounded(sums.effective_hits(), 2))
            }),
            is_too_low.then(|| format!("There is no estimate: it came out under the exact lower bound. {advice}")),
            self.target().filter(|&target| !sums.has_reached(target)).map(|_| format!("The relative error was not reached in {} replications.", sums.replications)),
        ];
        found.into_iter().flatten().collect()
    }
}
