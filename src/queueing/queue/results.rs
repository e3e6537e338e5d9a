//! From a pass's totals to the answer.

use super::extrapolate::Fits;
use super::plan::Plan;
use super::totals::{Run, Totals};
use crate::check::{Plain, rounded};
use crate::proto::{
    BandwidthPoint, BufferResult, CircuitResult, Estimate, HopResult, InfiniteResult, Lane,
    QueueResult, TailPoint,
};

const TAIL_POINTS: usize = 100;

/// A share, whose interval cannot pass 1.
fn share(estimate: Option<Estimate>) -> Option<Estimate> {
    estimate.map(|estimate| Estimate { high: estimate.high.map(|high| high.min(1.0)), ..estimate })
}

struct Pass<'a> {
    plan: &'a Plan,
    totals: &'a Totals,
    lanes: &'a [Lane],
}

impl Pass<'_> {
    fn for_each_slot(&self, of: impl Fn(&Run) -> f64) -> Option<Estimate> {
        self.totals.ratio(|run| (of(run), self.plan.length as f64))
    }

    /// Little's law. With Gaussian arrivals of mean zero there is no throughput, and so no delay.
    fn delay(&self, queue: usize) -> Option<Estimate> {
        self.totals
            .ratio(|run| (run.queues[queue].occupancy, run.arrivals - run.queues[queue].lost))
            .filter(|_| self.plan.mean > 0.0)
    }

    fn buffer(&self, place: usize, fits: Option<&Fits>) -> BufferResult {
        let (totals, count, buffer) =
            (self.totals, self.plan.buffers.len(), self.plan.buffers[place]);
        let (lane, unbounded) = (
            self.lanes.len() - count + place,
            (self.lanes.len() > count).then(|| self.lanes.len() - 2 * count + place),
        );
        BufferResult {
            buffer,
            loss_ratio: share(
                totals
                    .ratio(|run| (run.queues[lane].lost, run.arrivals))
                    .filter(|_| self.plan.mean > 0.0),
            ),
            mean_occupancy: self.for_each_slot(|run| run.queues[lane].occupancy),
            mean_delay: self.delay(lane),
            max_occupancy: totals.maximum(lane),
            served: totals.sum(|run| run.queues[lane].served),
            lost: totals.sum(|run| run.queues[lane].lost),
            left: totals.sum(|run| run.left[lane]),
            tail: unbounded
                .and_then(|lane| share(self.for_each_slot(|run| run.queues[lane].at_level))),
            extrapolated: fits.filter(|_| buffer > 0.0).map(|fits| fits.at(buffer)),
            required_service: None,
        }
    }

    fn infinite(&self, fits: Option<&Fits>) -> InfiniteResult {
        let (steps, level) = (self.totals.histogram.steps(), self.plan.bandwidth_level());
        let point = |(index, lane): (usize, &Lane)| {
            let chance = self.for_each_slot(|run| run.queues[index].at_level)?.estimate;
            (chance > 0.0)
                .then(|| BandwidthPoint { service: lane.service, decay_rate: -chance.ln() / level })
        };
        let curve = &self.lanes[..self.lanes.len() - 2 * self.plan.buffers.len()];
        let mut effective_bandwidth: Vec<BandwidthPoint> =
            curve.iter().enumerate().filter_map(point).collect();
        effective_bandwidth.sort_by(|a, b| a.service.total_cmp(&b.service));
        InfiniteResult {
            mean_occupancy: self.for_each_slot(|run| run.queues[0].occupancy),
            mean_delay: self.delay(0),
            max_occupancy: self.totals.maximum(0),
            tail: (steps.iter().step_by(steps.len().div_ceil(TAIL_POINTS).max(1)))
                .map(|step| TailPoint { level: step.level, probability: step.at_least })
                .collect(),
            decay_rate: fits.map_or(0.0, |fits| fits.decay_rate),
            weibull_shape: fits.map_or(0.0, |fits| fits.shape),
            bandwidth_level: level,
            effective_bandwidth,
        }
    }

    fn circuit(&self) -> CircuitResult {
        let entering = |run: &Run, hop: usize| {
            if hop == 0 { run.arrivals } else { run.queues[hop - 1].served }
        };
        let little = |run: &Run, hop: usize| {
            (run.queues[hop].occupancy, entering(run, hop) - run.queues[hop].lost)
        };
        let runs = self.totals.runs.len() as f64;
        let means: Vec<(f64, f64)> = (0..self.plan.hops.len())
            .map(|hop| {
                let admitted = self.totals.sum(|run| little(run, hop).1).max(f64::MIN_POSITIVE);
                (self.totals.sum(|run| little(run, hop).0) / admitted, admitted / runs)
            })
            .collect();
        // A hop's delay is a ratio of sums over runs. This is one run's part in it, to first order.
        let delay = |run: &Run, hop: usize| {
            let ((waiting, admitted), (delay, mean_admitted)) = (little(run, hop), means[hop]);
            delay + (waiting - delay * admitted) / mean_admitted
        };
        let hop = |(hop, spec): (usize, &crate::proto::Hop)| HopResult {
            loss_ratio: share(self.totals.ratio(|run| (run.queues[hop].lost, entering(run, hop)))),
            mean_delay: self.totals.ratio(|run| little(run, hop)),
            load: self.for_each_slot(|run| run.queues[hop].offered).unwrap_or_default().estimate
                / spec.service(),
            max_delay: self.totals.maximum(hop) / spec.service(),
        };
        CircuitResult {
            loss_ratio: share(
                self.totals
                    .ratio(|run| (run.queues.iter().map(|hop| hop.lost).sum(), run.arrivals)),
            ),
            mean_delay: self
                .totals
                .ratio(|run| ((0..run.queues.len()).map(|hop| delay(run, hop)).sum(), 1.0)),
            hops: self.plan.hops.iter().enumerate().map(hop).collect(),
        }
    }

    fn warnings(&self, result: &QueueResult, fits: Option<&Fits>) -> Vec<String> {
        let (plan, slots) = (self.plan, self.plan.length as f64 * f64::from(self.plan.runs));
        let has_long_memory =
            plan.hurst.map_or(fits.is_some_and(|fits| fits.shape < 0.8), |hurst| hurst > 0.5);
        let lossless: Vec<String> = result
            .buffers
            .iter()
            .filter(|buffer| buffer.lost == 0.0)
            .map(|buffer| Plain(buffer.buffer).to_string())
            .collect();
        let is_extrapolated = result.buffers.iter().any(|buffer| buffer.extrapolated.is_some());
        let negative = if plan.hops.is_empty() { "drain the queue" } else { "count as none" };
        let found = [
            (result.infinite.is_none() && plan.hops.is_empty())
                .then(|| "The service is at or under the mean arrivals, so an infinite buffer is unstable and has no tail.".to_owned()),
            (!lossless.is_empty()).then(|| {
                format!("No cell was lost with a buffer of {}: the loss is too rare for these runs to see, which does not make it zero.", lossless.join(", "))
            }),
            plan.target_loss.filter(|target| target * result.arrivals < 100.0).map(|_| {
                "The target allows under 100 lost cells in these runs, so the service found is only a rough lower bound. Run longer.".to_owned()
            }),
(plan.target_loss.is_some() && result.buffers.iter().any(|buffer| buffer.required_service.is_none())).then(|| {
"For some buffers no service meets the target: one slot's arrivals overflow them too often before any is served.".to_owned()
}),
            (has_long_memory && result.infinite.is_some()).then(|| {
                "The traffic has long memory, so the infinite buffer's figures grow with the length of the runs, \
                 and no one effective bandwidth holds for all buffers."
                    .to_owned()
            }),
            (has_long_memory && is_extrapolated).then(|| {
                "The Kullback-Leibler and loss extrapolations assume an exponential tail, which long memory breaks, so they are too low. \
                 Prefer the Weibull fit, and for heavy-tailed bursts the extreme-value one."
                    .to_owned()
            }),
            (self.totals.negative > 0).then(|| format!("{}% of the arrivals were negative; those {negative}.", rounded(100.0 * self.totals.negative as f64 / slots, 2))),
            (plan.runs == 1).then(|| "There is only one run, so there are no intervals: batches of one trace are not independent under long memory.".to_owned()),
        ];
        found.into_iter().flatten().collect()
    }
}

/// The answer from the main pass, over `lanes`, with any services that a search found.
pub fn result(
    plan: &Plan,
    lanes: &[Lane],
    totals: &Totals,
    required: &[Option<f64>],
) -> QueueResult {
    let pass = Pass { plan, totals, lanes };
    let (service, is_stable) =
        lanes.first().map_or((0.0, false), |lane| (lane.service, lane.buffer.is_infinite()));
    let arrivals = totals.sum(|run| run.arrivals);
    let load = if lanes.is_empty() {
        0.0
    } else {
        arrivals / (service * plan.length as f64 * f64::from(plan.runs))
    };
    let fits = Fits::new(
        totals,
        !totals.is_fractional && service.fract() == 0.0,
        (plan.mean > 0.0).then_some(load),
    );
    let buffer = |place| BufferResult {
        required_service: required.get(place).copied().flatten(),
        ..pass.buffer(place, fits.as_ref())
    };
    let result = QueueResult {
        length: plan.length,
        runs: plan.runs,
        service,
        arrivals,
        load,
        buffers: (0..plan.buffers.len()).map(buffer).collect(),
        infinite: is_stable.then(|| pass.infinite(fits.as_ref())),
        circuit: lanes.is_empty().then(|| pass.circuit()),
        warnings: Vec::new(),
    };
    QueueResult { warnings: pass.warnings(&result, fits.as_ref()), ..result }
}
