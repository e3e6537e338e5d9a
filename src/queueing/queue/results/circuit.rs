//! The answer for queues in a row.

use super::{Pass, share};
use crate::model::Generator;
use crate::proto::{CircuitResult, DelayChance, Hop, HopResult};
use crate::queueing::queue::extrapolate::{self, Attempt};
use crate::queueing::queue::totals::Run;

impl Pass<'_> {
    /// Something of each hop, given the through and the cross traffic that it has.
    pub(super) fn each_hop<T>(&self, of: impl Fn(&Hop, &[&Generator]) -> T) -> Vec<T> {
        let with_traffic = |hop: &Hop| {
            let cross = hop.cross.as_ref().and_then(|spec| Generator::cached(spec).ok());
            of(
                hop,
                &self
                    .plan
                    .input
                    .generator
                    .iter()
                    .chain(&cross)
                    .map(|generator| &**generator)
                    .collect::<Vec<_>>(),
            )
        };
        self.plan.hops.iter().map(with_traffic).collect()
    }

    pub(super) fn delay_tail(&self) -> Attempt<'_> {
        let rate = |hop: &Hop, traffic: &[&Generator]| {
            let cumulant = |tilt| {
                traffic
                    .iter()
                    .map(|generator| generator.model.theory().cumulant(tilt))
                    .sum::<Option<f64>>()
            };
            // A hop that can never be overloaded adds no tail.
            cumulant(0.0).map(|_| {
                extrapolate::decay_rate(cumulant, hop.service())
                    .map_or(f64::INFINITY, |rate| rate * hop.service())
            })
        };
        let rates: Option<Vec<f64>> = self.each_hop(rate).into_iter().collect();
        let slowest = rates.filter(|_| self.plan.input.generator.is_some()).and_then(|rates| {
            rates.into_iter().zip(&self.plan.hops).min_by(|a, b| a.0.total_cmp(&b.0))
        });
        let longest = slowest.map_or(0.0, |(rate, hop)| hop.buffer() / hop.service() - 1.0 / rate);
        extrapolate::delay(self.totals, slowest.map(|(rate, _)| rate), longest)
    }

    pub(super) fn circuit(&self) -> CircuitResult {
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
        let hop = |(hop, spec): (usize, &Hop)| HopResult {
            loss_ratio: share(self.ratio(|run| (run.queues[hop].lost, entering(run, hop)))),
            mean_delay: self.ratio(|run| little(run, hop)),
            load: self.for_each_slot(|run| run.queues[hop].offered).unwrap_or_default().estimate
                / spec.service(),
            max_delay: self.totals.maximum(hop) / spec.service(),
        };
        let tail = self.delay_tail();
        let chance = |(place, &delay): (usize, &f64)| DelayChance {
            delay,
            measured: share(
                self.ratio(|run| (run.late[place], run.queues[run.queues.len() - 1].served)),
            ),
            extrapolated: tail.as_ref().ok().and_then(|tail| tail.at(delay)),
        };
        CircuitResult {
            delay_tail: self.tail_points(),
            delays: self.plan.delays.iter().enumerate().map(chance).collect(),
            loss_ratio: share(
                self.ratio(|run| (run.queues.iter().map(|hop| hop.lost).sum(), run.arrivals)),
            ),
            mean_delay: self
                .ratio(|run| ((0..run.queues.len()).map(|hop| delay(run, hop)).sum(), 1.0)),
            hops: self.plan.hops.iter().enumerate().map(hop).collect(),
        }
    }
}
