//! The sums of a pass's segments, run by run.

use super::tail::Histogram;
use crate::proto::{Estimate, QueueTally, SegmentTally};
use crate::queueing::student;

#[derive(Debug, Clone, Default)]
pub struct Run {
    pub arrivals: f64,
    pub queues: Vec<QueueTally>,
    /// What waits in each lane at the end.
    pub left: Vec<f64>,
    pub maxima: Vec<f64>,
    histogram: Histogram,
    peak: f64,
    negative: u64,
    fractional: u64,
}

impl Run {
    /// Adds the run's next segment. `continues_block` says that it began inside a block.
    pub fn add(&mut self, tally: &SegmentTally, continues_block: bool) {
        self.arrivals += tally.arrivals;
        (self.peak, self.negative, self.fractional) = (
            self.peak.max(tally.peak),
            self.negative + tally.negative,
            self.fractional + tally.fractional,
        );
        self.queues.resize(tally.queues.len(), QueueTally::default());
        for (sum, more) in self.queues.iter_mut().zip(&tally.queues) {
            (sum.served, sum.lost, sum.occupancy) =
                (sum.served + more.served, sum.lost + more.lost, sum.occupancy + more.occupancy);
            (sum.most, sum.at_level, sum.offered) =
                (sum.most.max(more.most), sum.at_level + more.at_level, sum.offered + more.offered);
        }
        self.left = tally.carry.iter().flat_map(|carry| carry.occupancy.clone()).collect();
        self.histogram.merge(&tally.histogram);
        let (open, first) = (self.maxima.pop_if(|_| continues_block), self.maxima.len());
        self.maxima.extend(&tally.maxima);
        if let Some(open) = open {
            self.maxima[first] = self.maxima[first].max(open);
        }
    }
}

#[derive(Debug, Default)]
pub struct Totals {
    pub runs: Vec<Run>,
    pub histogram: Histogram,
    pub peak: f64,
    pub negative: u64,
    pub is_fractional: bool,
}

impl Totals {
    pub fn push(&mut self, mut run: Run) {
        self.histogram.merge(&std::mem::take(&mut run.histogram).to_buckets());
        (self.peak, self.negative) = (self.peak.max(run.peak), self.negative + run.negative);
        self.is_fractional |= run.fractional > 0;
        self.runs.push(run);
    }

    pub fn sum(&self, of: impl Fn(&Run) -> f64) -> f64 {
        self.runs.iter().map(of).sum()
    }

    pub fn maximum(&self, queue: usize) -> f64 {
        self.runs.iter().map(|run| run.queues[queue].most).fold(0.0, f64::max)
    }

    /// The ratio of two sums over runs, with Student's interval by the delta method. It is
    /// `None` unless the lower sum is positive.
    pub fn ratio(&self, of: impl Fn(&Run) -> (f64, f64)) -> Option<Estimate> {
        let (count, below) = (self.runs.len() as f64, self.sum(|run| of(run).1));
        let estimate = self.sum(|run| of(run).0) / below;
        let reach = (count > 1.0 && estimate > 0.0).then(|| {
            let squares = self.sum(|run| (of(run).0 - estimate * of(run).1).powi(2));
            student(count as u64 - 1) * (squares * count / (count - 1.0)).sqrt() / below
        });
        (below > 0.0).then(|| Estimate {
            estimate,
            low: reach.map(|reach| (estimate - reach).max(0.0)),
            high: reach.map(|reach| estimate + reach),
        })
    }
}
