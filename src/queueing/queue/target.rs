//! Finds the service with which each buffer meets a target loss, or the buffer for a service.
//!
//! Each pass tries many values at once on the same arrivals. On fixed arrivals the loss only
//! falls as either rises, so each pass narrows the bracket by their number.

use super::limit::Limit;
use super::totals::{Run, Totals};
use crate::proto::Lane;

pub const PASSES: usize = 4;
pub const RATES: usize = 8;

/// What one bracket is of.
#[derive(Debug, Clone, Copy)]
pub enum Unknown {
    /// The service for a buffer, which in slots need never pass the peak.
    Service {
        limit: Limit,
        is_slotted: bool,
    },
    Buffer {
        service: f64,
    },
}

struct Bracket {
    unknown: Unknown,
    /// A value that loses too much, one that does not or else infinity, and those being tried.
    low: f64,
    high: f64,
    tried: [f64; RATES],
}

pub struct Search {
    target: f64,
    brackets: Vec<Bracket>,
}

impl Search {
    /// The first pass looks at services whose margins over the mean are a factor of three apart,
    /// or at buffers a factor of eight apart.
    pub fn new(
        target: f64,
        unknowns: impl Iterator<Item = Unknown>,
        mean: f64,
        std_dev: f64,
    ) -> Self {
        let bracket = |unknown| {
            let first = |step: usize| match unknown {
                Unknown::Service { .. } => mean + std_dev * 3f64.powi(step as i32 - 5),
                Unknown::Buffer { .. } if step == 0 => 0.0,
                Unknown::Buffer { .. } => std_dev * 8f64.powi(step as i32 - 1),
            };
            Bracket { unknown, low: 0.0, high: f64::INFINITY, tried: std::array::from_fn(first) }
        };
        Self { target, brackets: unknowns.map(bracket).collect() }
    }

    pub fn lanes(&self) -> Vec<Lane> {
        let lanes = |bracket: &Bracket| {
            bracket.tried.map(|value| match bracket.unknown {
                Unknown::Service { limit, .. } => limit.lane(value),
                Unknown::Buffer { service } => Limit::Amount(value).lane(service),
            })
        };
        self.brackets.iter().flat_map(lanes).collect()
    }

    /// Takes the totals of a pass over the lanes, and chooses the next. `weighs` tells the services
    /// whose loss is measured by the weighted runs, so that each is judged as it would be alone.
    pub fn narrow(&mut self, totals: &Totals, weighs: impl Fn(f64) -> bool) {
        let lanes = self.lanes();
        for (first, Bracket { unknown, low, high, tried }) in
            (0..).step_by(RATES).zip(&mut self.brackets)
        {
            for (lane, &value) in (first..).zip(&*tried) {
                let is_weighed = weighs(lanes[lane].service);
                let sum = |of: &dyn Fn(&Run) -> f64| {
                    if is_weighed { totals.weighed(of) } else { totals.sum(of) }
                };
                if sum(&|run| run.queues[lane].lost) > self.target * sum(&|run| run.arrivals) {
                    *low = low.max(value);
                } else {
                    *high = high.min(value);
                }
            }
            // No more service than the peak can help, but even that must be tried.
            let has_peak = matches!(unknown, Unknown::Service { is_slotted: true, .. });
            let top = high.min(if has_peak { totals.peak.max(*low) } else { f64::INFINITY });
            let steps = RATES + usize::from(top == *high);
            *tried = std::array::from_fn(|index| match index + 1 {
                step if top.is_infinite() => *low * 4f64.powi(step as i32),
                step if step == steps => top,
                step => *low + (top - *low) * step as f64 / steps as f64,
            });
        }
    }

    /// For each unknown, the least value tried that meets the target, if any does.
    pub fn found(&self) -> Vec<Option<f64>> {
        self.brackets
            .iter()
            .map(|bracket| Some(bracket.high).filter(|high| high.is_finite()))
            .collect()
    }

    /// The first unknown's value, or failing that the largest that was tried.
    pub fn first(&self) -> f64 {
        self.found()[0].unwrap_or(self.brackets[0].low)
    }
}
