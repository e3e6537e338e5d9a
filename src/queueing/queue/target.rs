//! Finds the service with which each buffer meets a target loss.
//!
//! Each pass tries many services at once on the same arrivals. On fixed arrivals the loss only
//! falls as the service rises, so each pass narrows the bracket by their number.

use super::totals::Totals;
use crate::proto::Lane;

pub const PASSES: usize = 4;
pub const RATES: usize = 8;

pub struct Search {
    target: f64,
    /// For each buffer, a service that loses too much, and one that does not or else infinity.
    brackets: Vec<(f64, f64)>,
    pub lanes: Vec<Lane>,
}

impl Search {
    /// The first pass looks around the mean, at margins a factor of three apart.
    pub fn new(target: f64, buffers: &[f64], mean: f64, std_dev: f64) -> Self {
        let lane = |buffer, step: usize| Lane {
            service: mean + std_dev * 3f64.powi(step as i32 - 5),
            buffer,
            level: buffer,
        };
        let lanes = buffers
            .iter()
            .flat_map(|&buffer| (0..RATES).map(move |step| lane(buffer, step)))
            .collect();
        Self { target, brackets: vec![(0.0, f64::INFINITY); buffers.len()], lanes }
    }

    /// Takes the totals of a pass over `lanes`, and chooses the next.
    pub fn narrow(&mut self, totals: &Totals) {
        let allowed = self.target * totals.sum(|run| run.arrivals);
        for (index, lane) in self.lanes.iter().enumerate() {
            let (low, high) = &mut self.brackets[index / RATES];
            if totals.sum(|run| run.queues[index].lost) > allowed {
                *low = low.max(lane.service);
            } else {
                *high = high.min(lane.service);
            }
        }
        for ((low, high), lanes) in self.brackets.iter_mut().zip(self.lanes.chunks_mut(RATES)) {
            // No more service than the peak can help, but even that must be tried.
            let top = high.min(totals.peak.max(*low));
            let steps = RATES + usize::from(top == *high);
            for (step, lane) in (1..).zip(lanes) {
                lane.service = if step == steps {
                    top
                } else {
                    *low + (top - *low) * step as f64 / steps as f64
                };
            }
        }
    }

    /// For each buffer, the least service tried that meets the target, if any does.
    pub fn services(&self) -> Vec<Option<f64>> {
        self.brackets
            .iter()
            .map(|bracket| Some(bracket.1).filter(|high| high.is_finite()))
            .collect()
    }

    /// The first buffer's service, or failing that one beyond which nothing is gained.
    pub fn first_service(&self) -> f64 {
        self.services()[0].unwrap_or(self.brackets[0].0)
    }
}
