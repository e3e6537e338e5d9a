//! What a result says in words: its warnings, and why figures are withheld.

use super::Pass;
use crate::check::{Plain, byte_size, rounded};
use crate::proto::{Estimate, QueueResult, Unit};

impl Pass<'_> {
    pub(super) fn warnings(&self, result: &QueueResult) -> Vec<String> {
        let (plan, input) = (self.plan, &self.plan.input);
        let hurst = input.generator.as_ref().map(|generator| generator.model.theory().hurst());
        let lossless = result
            .buffers
            .iter()
            .filter(|buffer| buffer.loss_ratio.map_or(buffer.lost, |loss| loss.estimate) == 0.0);
        let lossless: Vec<String> = lossless
            .map(|of| match of.packets {
                Some(packets) => format!("{packets} packets"),
                None if result.unit() == Unit::Bytes => byte_size(of.buffer),
                None => rounded(of.buffer, 9).to_string(),
            })
            .collect();
        let (negative, what) = (
            if plan.hops.is_empty() { "drain the queue" } else { "count as none" },
            if input.is_timed() { "packet" } else { "cell" },
        );
        let arrivals =
            self.totals.sum(|run| if input.is_timed() { run.packets } else { run.arrivals });
        let found = [
            input.ignores_times.then(|| {
                "The packets' times are ignored, since the queue works in slots: a service that is a bare number is per slot, or per row of a file. \
                 To queue them by their times, give a load or a rate such as 1Gbps."
                    .to_owned()
            }),
            (result.infinite.is_none() && plan.hops.is_empty()).then(|| "The service is at or under the mean arrivals, so an infinite buffer is unstable and has no tail.".to_owned()),
            (!lossless.is_empty()).then(|| format!("No {what} was lost with a buffer of {}: the loss is too rare for these runs to see, which does not make it zero.", lossless.join(" or "))),
            (plan.target_loss.filter(|target| target * arrivals < 100.0))
                .map(|target| format!("The target of {} allows under 100 lost {what}s in these runs, so what was found is only a rough lower bound. Run longer.", Plain(target))),
            (plan.target_loss.is_some() && !plan.seeks_buffer && result.buffers.iter().any(|buffer| buffer.required_service.is_none()))
                .then(|| "For some buffers no service meets the target: what arrives at once overflows them too often before any is served.".to_owned()),
            (hurst.is_some_and(|hurst| hurst > 0.5) && result.infinite.is_some())
                .then(|| "The traffic has long memory, so the infinite buffer's figures grow with the length of the runs, and no one effective bandwidth holds for all buffers.".to_owned()),
            (self.totals.negative > 0).then(|| {
                let slots = input.length as f64 * f64::from(input.runs);
                format!("{}% of the arrivals were negative; those {negative}.", rounded(100.0 * self.totals.negative as f64 / slots, 2))
            }),
            (input.runs == 1).then(|| "There is only one run, so there are no intervals: batches of one trace are not independent under long memory.".to_owned()),
        ];
        found.into_iter().flatten().collect()
    }

    /// `no_tail` is why nothing is extrapolated, if that is so.
    pub(super) fn withheld(&self, result: &QueueResult, no_tail: Option<&str>) -> Vec<String> {
        let of_buffers = result.buffers.iter().flat_map(|of| [of.loss_ratio, of.tail]);
        let of_circuit = result
            .circuit
            .iter()
            .flat_map(|of| of.delays.iter().map(|chance| chance.measured).chain([of.loss_ratio]));
        let unsure: Vec<Estimate> = of_buffers
            .chain(of_circuit)
            .flatten()
            .filter(|estimate| estimate.high.is_none())
            .collect();
        let intervals = if self.misses_rare_bursts {
            Some(
                "There are no intervals, and the estimates are usually too low: much of the loss and delay comes from bursts so long that few runs hold one. \
                 For ppbp and mginf, weighted runs mend that where one burst overloads the queue.",
            )
        } else {
            unsure.iter().any(|estimate| estimate.estimate > 0.0).then_some("Some estimates have no interval, and are usually too low: they rest on too few of the runs. Use more runs.")
        };
        let tail = no_tail
            .filter(|_| !unsure.is_empty())
            .map(|why| format!("Nothing is extrapolated: {why}."));
        intervals
            .map(String::from)
            .into_iter()
            .chain(tail)
            .filter(|_| self.plan.input.runs > 1)
            .collect()
    }
}
