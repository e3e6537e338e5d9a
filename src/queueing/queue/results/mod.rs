//! From a pass's totals to the answer.

mod circuit;
mod remarks;

use super::extrapolate::{self, Extrapolated, is_within};
use super::fits::Fits;
use super::plan::Plan;
use super::totals::{Run, Totals};
use super::{real_units, trust};
use crate::model::Generator;
use crate::proto::{
    BandwidthPoint, BufferResult, Course, Estimate, Extrapolation, Hop, InfiniteResult, Lane,
    QueueResult, TailPoint, Variation,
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
    /// Whether the runs are likely to lack the bursts that matter, so that no interval holds.
    misses_rare_bursts: bool,
}

impl Pass<'_> {
    fn ratio(&self, of: impl Fn(&Run) -> (f64, f64)) -> Option<Estimate> {
        let generator = self.plan.input.generator.as_ref();
        let has_long_memory =
            generator.is_some_and(|generator| generator.model.theory().hurst() > 0.5);
        let estimate = self.totals.ratio(has_long_memory, of)?;
        Some(if self.misses_rare_bursts {
            Estimate { low: None, high: None, ..estimate }
        } else {
            estimate
        })
    }

    fn for_each_slot(&self, of: impl Fn(&Run) -> f64) -> Option<Estimate> {
        self.ratio(|run| (of(run), self.plan.input.length as f64))
    }

    /// The packets or cells that got into a lane.
    fn admitted(&self, run: &Run, lane: usize) -> f64 {
        if self.plan.input.is_timed() {
            run.packets - run.queues[lane].lost_packets
        } else {
            run.arrivals - run.queues[lane].lost
        }
    }

    /// For cells, Little's law. With Gaussian arrivals of mean zero there is no throughput, and so no delay.
    fn delay(&self, lane: usize) -> Option<Estimate> {
        let waited = |run: &Run| {
            if self.plan.input.is_timed() {
                run.queues[lane].delays
            } else {
                run.queues[lane].occupancy
            }
        };
        self.ratio(|run| (waited(run), self.admitted(run, lane)))
            .filter(|_| self.plan.input.mean > 0.0)
    }

    fn variation(&self, lane: usize) -> Option<Variation> {
        let std_dev = |square: Option<Estimate>, mean: Option<Estimate>| {
            Some((square?.estimate - mean?.estimate.powi(2)).max(0.0).sqrt())
        };
        let delay_square =
            self.ratio(|run| (run.queues[lane].delay_squares, self.admitted(run, lane)));
        let percentile = |share: f64| {
            let delays = self.totals.delays.get(lane).filter(|delays| !delays.counts.is_empty())?;
            Some(delays.quantile(share) / 1e9 / self.plan.input.slot_seconds?)
        };
        Some(Variation {
            occupancy_std_dev: std_dev(
                self.for_each_slot(|run| run.queues[lane].occupancy_squares),
                self.for_each_slot(|run| run.queues[lane].occupancy),
            )?,
            delay_std_dev: std_dev(delay_square, self.delay(lane))
                .filter(|_| self.totals.negative == 0),
            delay_p50: percentile(0.5),
            delay_p99: percentile(0.99),
            delay_p999: percentile(0.999),
        })
    }

    fn first_finite(&self) -> usize {
        self.lanes.len() - self.plan.buffers.len()
    }

    fn buffer(&self, place: usize) -> BufferResult {
        let (totals, lane, is_timed) =
            (self.totals, self.first_finite() + place, self.plan.input.is_timed());
        let unbounded = lane
            .checked_sub(self.plan.buffers.len())
            .filter(|_| self.first_finite() > 0 && !is_timed);
        let Lane { buffer, packets, .. } = self.lanes[lane];
        BufferResult {
            buffer: if packets > 0 { 0.0 } else { buffer },
            packets: Some(packets).filter(|&packets| packets > 0),
            loss_ratio: share(
                self.ratio(|run| (run.queues[lane].lost, run.arrivals))
                    .filter(|_| self.plan.input.mean > 0.0),
            ),
            packet_loss_ratio: share(
                self.ratio(|run| (run.queues[lane].lost_packets, run.packets)),
            ),
            mean_occupancy: self.for_each_slot(|run| run.queues[lane].occupancy),
            mean_delay: self.delay(lane),
            variation: self.variation(lane),
            max_occupancy: totals.maximum(lane),
            served: totals.sum(|run| run.queues[lane].served),
            lost: totals.sum(|run| run.queues[lane].lost),
            left: totals.sum(|run| run.left[lane]),
            tail: unbounded
                .and_then(|lane| share(self.for_each_slot(|run| run.queues[lane].at_level))),
            extrapolated: None,
            required_service: None,
        }
    }

    /// The tested tail at `level`, with those of the free fits that bear it out.
    fn extrapolation(
        &self,
        level: f64,
        tested: &Extrapolated<'_>,
        fits: Option<&Fits>,
    ) -> Option<Extrapolation> {
        let (tail, reach) = (tested.at(level)?, tested.reach);
        let borne_out = |of: fn(Extrapolation) -> f64| {
            let fits = fits.filter(|fits| is_within(2.0, of(fits.at(reach.level)), reach.at_least));
            fits.map(|fits| of(fits.at(level)))
                .filter(|&chance| is_within(3.0, chance, tail))
                .unwrap_or(f64::NAN)
        };
        // Poisson cells served one in a slot lose `P(Q > b) (1 - load) / load`, to first order.
        let (theory, load) =
            (self.plan.input.generator.as_ref()?.model.theory(), self.plan.input.mean);
        let is_poisson = theory
            .cumulant(1.0)
            .is_some_and(|growth| is_within(1.0 + 1e-9, growth, load * 1f64.exp_m1()));
        let has_loss = is_poisson && self.lanes[0].service == 1.0 && !self.plan.lose_before_service;
        Some(Extrapolation {
            tail,
            moment_bound: borne_out(|of| of.moment_bound),
            kullback_leibler: borne_out(|of| of.kullback_leibler),
            weibull: borne_out(|of| of.weibull),
            extreme_value: borne_out(|of| of.extreme_value),
            loss_ratio: tested
                .at(level + 1.0)
                .filter(|_| has_loss)
                .map_or(f64::NAN, |beyond| beyond * (1.0 - load) / load),
        })
    }

    fn tail_points(&self) -> Vec<TailPoint> {
        let steps = self.totals.histogram.steps();
        let every = steps.len().div_ceil(TAIL_POINTS).max(1);
        steps
            .iter()
            .step_by(every)
            .map(|step| TailPoint { level: step.level, probability: step.at_least })
            .collect()
    }

    fn infinite(&self, fits: Option<&Fits>) -> InfiniteResult {
        let point = |(index, lane): (usize, &Lane)| {
            let chance = self.for_each_slot(|run| run.queues[index].at_level)?.estimate;
            (chance > 0.0).then(|| BandwidthPoint {
                service: lane.service,
                decay_rate: -chance.ln() / lane.level,
            })
        };
        let curve = &self.lanes[..self.first_finite().saturating_sub(self.plan.buffers.len())];
        let mut effective_bandwidth: Vec<BandwidthPoint> =
            curve.iter().enumerate().filter_map(point).collect();
        effective_bandwidth.sort_by(|a, b| a.service.total_cmp(&b.service));
        InfiniteResult {
            mean_occupancy: self.for_each_slot(|run| run.queues[0].occupancy),
            mean_delay: self.delay(0),
            variation: self.variation(0),
            max_occupancy: self.totals.maximum(0),
            tail: self.tail_points(),
            decay_rate: fits.map_or(0.0, |fits| fits.decay_rate),
            weibull_shape: fits.map_or(0.0, |fits| fits.shape),
            bandwidth_level: if self.plan.input.is_timed() { 0.0 } else { self.lanes[0].level },
            effective_bandwidth,
        }
    }

    fn over_time(&self) -> Vec<Course> {
        let lanes =
            (self.first_finite()..self.lanes.len()).chain((self.first_finite() > 0).then_some(0));
        let course = |lane: usize| {
            Some(Course {
                step: self.plan.sample_every() as f64,
                occupancy: self.totals.runs[0].samples.get(lane)?.values.clone(),
            })
        };
        lanes.filter_map(course).collect()
    }
}

/// The answer from the main pass, over `lanes`, with what a search `found`.
pub fn result(plan: &Plan, lanes: &[Lane], totals: &Totals, found: &[Option<f64>]) -> QueueResult {
    let (input, mut pass) = (&plan.input, Pass { plan, totals, lanes, misses_rare_bursts: false });
    let (service, is_stable) =
        lanes.first().map_or((0.0, false), |lane| (lane.service, lane.buffer.is_infinite()));
    let theory = input.generator.as_ref().map(|generator| generator.model.theory());
    let at_hop = |hop: &Hop, traffic: &[&Generator]| {
        let margin = hop.service()
            - traffic.iter().map(|generator| generator.model.theory().mean()).sum::<f64>();
        traffic.iter().any(|generator| trust::needs_rare_bursts(generator.model.theory(), margin))
    };
    pass.misses_rare_bursts = match theory.filter(|_| plan.hops.is_empty()) {
        Some(theory)
            if plan.strata.is_some()
                && trust::bursts_absorbed(theory, service - input.mean) < 1.0 =>
        {
            false
        }
        Some(theory) => trust::needs_rare_bursts(theory, service - input.mean),
        None => pass.each_hop(at_hop).contains(&true),
    };

    let has_tail = is_stable && !input.is_timed();
    let fits = has_tail
        .then(|| Fits::new(totals, !totals.is_fractional && service.fract() == 0.0))
        .flatten();
    let tested = theory
        .filter(|_| has_tail)
        .map(|theory| extrapolate::occupancy(totals, theory, service, input.length));
    let buffer = |place: usize| {
        let measured = pass.buffer(place);
        BufferResult {
            required_service: found.get(place).copied().flatten().filter(|_| !plan.seeks_buffer),
            extrapolated: tested
                .iter()
                .flatten()
                .find_map(|tested| pass.extrapolation(measured.buffer, tested, fits.as_ref())),
            ..measured
        }
    };
    let arrivals = totals.sum(|run| run.arrivals);
    let mut result = QueueResult {
        length: input.length,
        runs: input.runs,
        weighted_runs: plan.all_runs() - input.runs,
        service,
        arrivals,
        packets: totals.sum(|run| run.packets) as u64,
        load: if lanes.is_empty() {
            0.0
        } else {
            arrivals / (service * input.length as f64 * f64::from(input.runs))
        },
        buffers: (0..plan.buffers.len()).map(buffer).collect(),
        required_buffer: found.first().copied().flatten().filter(|_| plan.seeks_buffer),
        infinite: is_stable.then(|| pass.infinite(fits.as_ref())),
        circuit: lanes.is_empty().then(|| pass.circuit()),
        over_time: pass.over_time(),
        ..QueueResult::default()
    };
    if let Some(seconds) = input.slot_seconds.filter(|_| plan.is_in_real_units) {
        real_units::convert(&mut result, input.bytes_per_amount, seconds);
    }
    let no_tail =
        if plan.delays.is_empty() { tested.and_then(Result::err) } else { pass.delay_tail().err() };
    QueueResult {
        warnings: pass.warnings(&result),
        withheld: pass.withheld(&result, no_tail),
        ..result
    }
}
