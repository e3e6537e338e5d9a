//! The sums of a pass's segments, run by run.

use super::tail::Histogram;
use crate::numeric::histogram::LogHistogram;
use crate::proto::{Estimate, Numbers, QueueTally, SegmentTally};
use crate::queueing::student;

/// No interval is given whose Student's half-width passes this share of its estimate. The runs
/// are then too few for how skewed they are.
const WIDEST: f64 = 0.7;
/// Under long memory runs are so skewed that such an interval covers too little, so it is widened
/// by this factor in logarithms. The `coverage` example measures the result.
const SKEWED_WIDENING: f64 = 1.25;

#[derive(Debug, Clone, Default)]
pub struct Run {
    pub arrivals: f64,
    pub packets: f64,
    pub queues: Vec<QueueTally>,
    /// What waits in each lane at the end.
    pub left: Vec<f64>,
    pub maxima: Vec<f64>,
    pub late: Vec<f64>,
    pub samples: Vec<Numbers>,
    /// Its long bursts by stratum, its group (0 if it is a plain run) and its weight.
    pub bursts: Vec<u64>,
    group: usize,
    weight: f64,
    histogram: Histogram,
    peak: f64,
    negative: u64,
    fractional: u64,
}

impl Run {
    /// Adds the run's next segment. `continues_block` says that it began inside a block.
    pub fn add(&mut self, tally: &SegmentTally, continues_block: bool) {
        (self.arrivals, self.packets) =
            (self.arrivals + tally.arrivals, self.packets + tally.packets as f64);
        (self.peak, self.negative, self.fractional) = (
            self.peak.max(tally.peak),
            self.negative + tally.negative,
            self.fractional + tally.fractional,
        );
        self.queues.resize(tally.queues.len(), QueueTally::default());
        for (sum, more) in self.queues.iter_mut().zip(&tally.queues) {
            *sum = QueueTally {
                served: sum.served + more.served,
                lost: sum.lost + more.lost,
                occupancy: sum.occupancy + more.occupancy,
                most: sum.most.max(more.most),
                at_level: sum.at_level + more.at_level,
                offered: sum.offered + more.offered,
                occupancy_squares: sum.occupancy_squares + more.occupancy_squares,
                delays: sum.delays + more.delays,
                delay_squares: sum.delay_squares + more.delay_squares,
                lost_packets: sum.lost_packets + more.lost_packets,
            };
        }
        self.late.resize(tally.late.len(), 0.0);
        self.late.iter_mut().zip(&tally.late).for_each(|(sum, more)| *sum += more);
        if tally.samples.iter().any(|samples| !samples.values.is_empty()) {
            self.samples.resize(tally.samples.len(), Numbers::default());
            self.samples
                .iter_mut()
                .zip(&tally.samples)
                .for_each(|(all, more)| all.values.extend(&more.values));
        }
        self.bursts.extend(&tally.bursts);
        self.left = tally.carry.iter().flat_map(|carry| carry.occupancy.clone()).collect();
        self.histogram.merge(&tally.histogram, 1.0);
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
    /// For packets, each lane's delays in nanoseconds.
    pub delays: Vec<LogHistogram>,
    pub peak: f64,
    pub negative: u64,
    pub is_fractional: bool,
}

impl Totals {
    pub fn push(&mut self, mut run: Run, group: usize, weight: f64) {
        self.histogram.merge(&std::mem::take(&mut run.histogram).to_buckets(), weight);
        (self.peak, self.negative) = (self.peak.max(run.peak), self.negative + run.negative);
        self.is_fractional |= run.fractional > 0;
        self.runs.push(Run { group, weight, ..run });
    }

    /// Whole counts add up the same in any order, so these need not wait for their run.
    pub fn add_delays(&mut self, counts: &[Numbers]) {
        self.delays.resize(counts.len(), LogHistogram::default());
        for (sum, more) in self.delays.iter_mut().zip(counts) {
            sum.counts.resize(sum.counts.len().max(more.values.len()), 0);
            sum.counts
                .iter_mut()
                .zip(&more.values)
                .for_each(|(sum, &more)| *sum = sum.saturating_add(more as u64));
        }
    }

    /// The runs that have no added burst.
    pub fn plain(&self) -> impl Iterator<Item = &Run> {
        self.runs.iter().filter(|run| run.group == 0)
    }

    pub fn sum(&self, of: impl Fn(&Run) -> f64) -> f64 {
        self.plain().map(of).sum()
    }

    /// The sum over all runs, each by its weight.
    pub fn weighed(&self, of: impl Fn(&Run) -> f64) -> f64 {
        self.runs.iter().map(|run| run.weight * of(run)).sum()
    }

    pub fn maximum(&self, queue: usize) -> f64 {
        self.plain().map(|run| run.queues[queue].most).fold(0.0, f64::max)
    }

    /// The ratio of two weighed sums over runs. It is `None` unless the lower sum is positive.
    ///
    /// The interval is Student's by the delta method. Runs that come out low also vary little, so
    /// its upper end is the value that the estimate would be as far below, were the error in proportion to it.
    pub fn ratio(&self, is_skewed: bool, of: impl Fn(&Run) -> (f64, f64)) -> Option<Estimate> {
        let below = self.weighed(|run| of(run).1);
        let estimate = self.weighed(|run| of(run).0) / below;
        let reach = self
            .error(|run| run.weight * (of(run).0 - estimate * of(run).1))
            .map(|reach| reach / below / estimate);
        // Where plain runs often see nothing, those that agree do so by luck, and are too high.
        let unseen = self.runs.iter().filter(|run| of(run).0 == 0.0).count();
        let is_seen = 10 * unseen <= self.runs.len()
            || self.plain().count() < self.runs.len()
            || self.runs.len() - unseen >= 30;
        let reach = reach.filter(|reach| estimate > 0.0 && *reach < WIDEST && is_seen);
        let factor =
            reach.map(|reach| (1.0 - reach).powf(if is_skewed { SKEWED_WIDENING } else { 1.0 }));
        (below > 0.0).then(|| Estimate {
            estimate,
            low: factor.map(|factor| estimate * factor),
            high: factor.map(|factor| estimate / factor),
        })
    }

    /// The half-width of the 95% interval of a sum over runs, from how they vary within each
    /// group, with Satterthwaite's degrees of freedom.
    fn error(&self, of: impl Fn(&Run) -> f64) -> Option<f64> {
        let (mut variance, mut squares) = (0.0, 0.0);
        for group in 0..=self.runs.iter().map(|run| run.group).max()? {
            let values: Vec<f64> =
                self.runs.iter().filter(|run| run.group == group).map(&of).collect();
            let count = Some(values.len() as f64).filter(|&count| count > 1.0)?;
            let mean = values.iter().sum::<f64>() / count;
            let own = values.iter().map(|value| (value - mean).powi(2)).sum::<f64>() * count
                / (count - 1.0);
            (variance, squares) = (variance + own, squares + own * own / (count - 1.0));
        }
        Some(student(((variance * variance / squares + 1e-6) as u64).max(1)) * variance.sqrt())
    }
}
