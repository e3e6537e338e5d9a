//! From the batches' totals to the answer.

use super::Query;
use crate::check::rounded;
use crate::proto::{BatchTally, HorizonPoint, OverflowResult, SweepPoint, TheoryPoint};
use crate::queueing::student;

/// With fewer hits than this, or weights so uneven that they count as fewer, the interval is unsound.
const ENOUGH_HITS: f64 = 30.0;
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
    fn probability(&self, weights: &[f64], sums: &Sums) -> f64 {
        weights.iter().sum::<f64>() / sums.replications as f64 * libm::exp(self.sampler.log_scale())
    }

    /// Whether there is nothing to sample, because the answer is exactly zero.
    pub fn is_impossible(&self) -> bool {
        self.sampler.is_impossible()
    }

    pub fn result(&self, sums: &Sums, sweep: &[Sums]) -> OverflowResult {
        let (tally, buffer) = (&sums.tally, self.event.buffer);
        let (probability, relative_error) = (
            self.probability(&tally.weights, sums),
            if self.is_impossible() { 0.0 } else { sums.relative_error() },
        );
        let reach = student(sums.replications - 1) * relative_error * probability;
        let (lower_bound, asymptote) = self.sampler.theory(buffer);
        let horizon_point = |steps: usize| HorizonPoint {
            horizon: steps as u64 * self.event.horizon / tally.hits.len() as u64,
            probability: self.probability(&tally.weights[..steps], sums),
            hits: tally.hits[..steps].iter().sum(),
        };
        let theory_point = |buffer| {
            let (lower_bound, asymptote) = self.sampler.theory(buffer);
            TheoryPoint { buffer, lower_bound, asymptote }
        };
        let sweep_point = |(&shift, sums): (&f64, &Sums)| SweepPoint {
            shift,
            probability: self.probability(&sums.tally.weights, sums),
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
            shift: self.shift,
            lower_bound,
            asymptote,
            over_time: (1..=tally.hits.len()).map(horizon_point).collect(),
            over_buffers: (1..=24)
                .map(|step| theory_point(buffer.max(1.0) * f64::from(step) / 16.0))
                .collect(),
            sweep: self.sweep().iter().zip(sweep).map(sweep_point).collect(),
            warnings: self.warnings(sums, probability + reach, lower_bound),
            buffer,
        }
    }

    fn warnings(&self, sums: &Sums, high: f64, lower_bound: Option<f64>) -> Vec<String> {
        if self.is_impossible() {
            return vec!["The sources cannot fill this buffer within the horizon, so the probability is exactly zero.".into()];
        }
        let (hits, advice) = (sums.hits(), "Use more replications or another shift.");
        let found = [
            (hits == 0).then(|| format!("No replication overflowed, so there is no estimate: the probability is unknown, not zero. {advice}")),
            (hits > 0 && sums.effective_hits() < ENOUGH_HITS).then(|| {
                let worth = rounded(sums.effective_hits(), 2);
                format!("Too few hits: the {hits} are worth only {worth} of equal weight, so the estimate and its interval are unreliable. {advice}")
            }),
            lower_bound.filter(|&bound| high < 0.9 * bound).map(|_| format!("The estimate is under the exact lower bound, so it is wrong. {advice}")),
            self.target().filter(|&target| !sums.has_reached(target)).map(|_| format!("The relative error was not reached in {} replications.", sums.replications)),
        ];
        found.into_iter().flatten().collect()
    }
}
