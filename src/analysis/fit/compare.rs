//! Puts a real trace and its twins through the same queues.

use std::sync::Arc;
use std::time::Duration;

use super::Evidence;
use super::drop_tail::DropTails;
use crate::analysis::measure::quantiles;
use crate::check::rounded;
use crate::error::Result;
use crate::model::Generator;
use crate::proto::{
    Axis, FitResponse, Lane, QuantileComparison, QueueComparison, QueueTally, Spec,
};
use crate::queueing::queue::lanes::Lanes;
use crate::queueing::queue::limit::Limit;
use crate::queueing::queue::traffic::{Traffic, slice_length};
use crate::trace::arrivals::{Kind, Measure};
use crate::trace::{Recording, Span};
use crate::work;

const LOADS: [f64; 3] = [0.5, 0.7, 0.9];
/// The buffers, as shares of the most that an infinite one holds of the real trace at the middle load.
const BUFFERS: [f64; 3] = [0.02, 0.2, 0.7];
/// Real losses up to this are too rare to compare, and a twin's counts as at least the second.
const RARE: [f64; 2] = [1e-4, 1e-8];
/// The twins to queue: as many as so many nanoseconds of work allow, within these bounds.
const WORK: f64 = 1.2e9;
const TWINS: [f64; 2] = [4.0, 20.0];
/// The most slots of a twin. Of a series that needs more, only the start is compared.
const LONGEST_TWIN: f64 = (1 << 25) as f64;
/// The arrivals whose gaps and sizes are compared.
const COMPARED: usize = 1 << 18;

/// Queues that take either values or packets, with what they have been given.
struct Queues {
    slotted: Lanes,
    timed: DropTails,
    amount: f64,
    packets: f64,
}

impl Queues {
    fn new(lanes: &[Lane], value_ns: f64) -> Self {
        Self {
            slotted: Lanes::new(lanes, &[], false),
            timed: DropTails::new(lanes, value_ns),
            amount: 0.0,
            packets: 0.0,
        }
    }

    fn values(&mut self, values: &[f64]) {
        self.amount += values.iter().sum::<f64>();
        values.chunks(2048).for_each(|tile| _ = self.slotted.feed(tile));
    }

    fn packets(&mut self, times_ns: &[u64], sizes: &[f64]) {
        (self.amount, self.packets) =
            (self.amount + sizes.iter().sum::<f64>(), self.packets + sizes.len() as f64);
        self.timed.feed(times_ns, sizes);
    }

    /// Each lane's loss ratio, mean delay and maximum occupancy.
    fn finish(self) -> Vec<[f64; 3]> {
        let is_timed = self.packets > 0.0;
        let figures = |tally: QueueTally| {
            let (waited, admitted) = if is_timed {
                (tally.delays, self.packets - tally.lost_packets)
            } else {
                (tally.occupancy, self.amount - tally.lost)
            };
            [
                tally.lost / self.amount.max(f64::MIN_POSITIVE),
                waited / admitted.max(f64::MIN_POSITIVE),
                tally.most,
            ]
        };
        if is_timed { self.timed.finish() } else { self.slotted.finish().0 }
            .into_iter()
            .map(figures)
            .collect()
    }
}

/// The real traffic as it is queued, and how a twin is brought into the same form.
struct Comparison<'a> {
    /// The packets, if they are queued one by one, and otherwise the values.
    packets: Option<&'a Recording>,
    values: Vec<f64>,
    /// The series' values in each of those, and the twin's slots.
    values_each: f64,
    slots_each: f64,
    slots: u64,
    value_ns: f64,
    mean: f64,
    unit: f64,
}

impl<'a> Comparison<'a> {
    fn new(evidence: &Evidence<'a>, fitted: &FitResponse, generator: &Generator) -> Self {
        let (series, value_ns) = (evidence.series, evidence.settings.value_ns);
        let packets = evidence
            .recording
            .filter(|_| generator.schema().is_some_and(|schema| schema.kind == Kind::Packets));
        // A burst model's slots are timed by its line, so a value need not be a whole number of them.
        let is_on_line = generator.spec.slot_ns.is_none() && generator.axis() == Axis::Slots;
        let slots_per_value = value_ns
            .filter(|_| is_on_line)
            .map_or(fitted.bin as f64, |nanos| nanos / 1e9 / generator.slot_seconds());
        let (values_each, slots_each) =
            (series.aggregation as f64, series.aggregation as f64 * slots_per_value);
        let count = series.held.len().min((LONGEST_TWIN / slots_each) as usize);
        let values: Vec<f64> = series.held[..count]
            .iter()
            .map(|mean| (mean + series.offset).max(0.0) * values_each)
            .collect();
        let (mean, slots) = match packets {
            Some(packets) => {
                let span_ns = packets.mean_gap_ns().unwrap_or(1.0) * packets.values.len() as f64;
                (
                    packets.values.iter().sum::<f64>() / span_ns * value_ns.unwrap_or(1.0),
                    span_ns / 1e9 / generator.slot_seconds(),
                )
            }
            None => (values.iter().sum::<f64>() / count as f64, count as f64 * slots_each),
        };
        let values_each = if packets.is_some() { 1.0 } else { values_each };
        Self {
            packets,
            values,
            values_each,
            slots_each,
            slots: slots.round() as u64,
            value_ns: value_ns.unwrap_or(1.0),
            mean,
            unit: fitted.unit,
        }
    }

    fn real(&self, lanes: &[Lane]) -> Queues {
        let mut queues = Queues::new(lanes, self.value_ns);
        match self.packets {
            Some(packets) => queues.packets(&packets.times_ns, &packets.values),
            None => queues.values(&self.values),
        }
        queues
    }

    /// The nine queues, unless the real trace never waits.
    fn lanes(&self) -> Option<Vec<Lane>> {
        let unbounded = self
            .real(&LOADS.map(|load| Limit::Amount(f64::INFINITY).lane(self.mean / load)))
            .finish();
        let most = unbounded[1..].iter().map(|[.., most]| *most).find(|&most| most > 0.0)?;
        // A buffer that cannot hold a few packets would lose by their sizes alone.
        let least = self
            .packets
            .map_or(0.0, |packets| 2.0 * packets.values.iter().copied().fold(0.0, f64::max));
        let mut buffers = Vec::from(BUFFERS.map(|share| rounded((share * most).max(least), 1).0));
        buffers.dedup();
        Some(
            LOADS
                .iter()
                .flat_map(|load| {
                    buffers.iter().map(move |&buffer| Limit::Amount(buffer).lane(self.mean / load))
                })
                .collect(),
        )
    }

    fn twin(&self, generator: Generator, lanes: &[Lane]) -> Result<Queues> {
        let (capacity, mut traffic, mut queues) = (
            generator.capacity.map(|capacity| capacity as f64),
            Traffic::new(Arc::new(generator)),
            Queues::new(lanes, self.value_ns),
        );
        let (mut done, mut sum, mut backlog) = (0.0, 0.0, 0.0f64);
        for slice in Span::new(0, self.slots).tiles(slice_length(&traffic.generator)) {
            work::check()?;
            if self.packets.is_some() {
                traffic.read_packets(slice, &mut |times_ns, sizes| {
                    queues.packets(
                        times_ns,
                        &sizes.iter().map(|size| size * self.unit).collect::<Vec<_>>(),
                    )
                })?;
                continue;
            }
            let mut values = Vec::new();
            for (slot, offered) in (slice.start..).zip(traffic.read(slice, Measure::Size)?) {
                backlog += offered.max(0.0);
                let sent = capacity.map_or(backlog, |capacity| backlog.min(capacity));
                (sum, backlog) = (sum + sent, backlog - sent);
                if slot as f64 + 1.5 >= (done + 1.0) * self.slots_each {
                    values.push(std::mem::take(&mut sum) * self.unit);
                    done += 1.0;
                }
            }
            queues.values(&values);
        }
        Ok(queues)
    }
}

/// Fills in the comparison of `fitted`, whose model is `generator`, or else says why there is none.
pub fn compare(
    evidence: &Evidence<'_>,
    generator: &Generator,
    fitted: &mut FitResponse,
) -> Result<Option<&'static str>> {
    let comparison = Comparison::new(evidence, fitted, generator);
    if evidence.series.range.0 < 0.0 {
        return Ok(Some("it has negative values, so it is not traffic"));
    } else if comparison.packets.is_none()
        && (comparison.values.len() < 128 || comparison.mean == 0.0)
    {
        return Ok(Some("a twin of it would have too many slots"));
    }
    let Some(lanes) = comparison.lanes() else {
        return Ok(Some("it never has to wait, even at a load of 0.9"));
    };
    let (cost, real) = (generator.model.cost(), comparison.real(&lanes));
    let per_twin = comparison.slots as f64 * (cost.amortised() + 6.0)
        + 40.0 * real.packets
        + 15.0 * comparison.values.len() as f64;
    let (twins, amount) = ((WORK / per_twin).clamp(TWINS[0], TWINS[1]).floor(), real.amount);
    let row = |(lane, [real_loss, delay, _]): (&Lane, [f64; 3])| QueueComparison {
        load: rounded(comparison.mean / lane.service, 3).0,
        buffer: lane.buffer,
        real_loss,
        real_delay: delay * comparison.values_each,
        ..QueueComparison::default()
    };
    fitted.queues = lanes.iter().zip(real.finish()).map(row).collect();
    for run in 0..twins as u64 {
        let twin = comparison.twin(
            Generator::new(Spec { run, ..generator.spec.clone() }, None, Duration::ZERO)?,
            &lanes,
        )?;
        fitted.twin_means.push(twin.amount / amount);
        for (row, [loss, delay, _]) in fitted.queues.iter_mut().zip(twin.finish()) {
            (row.twin_loss, row.twin_delay) = (
                row.twin_loss + loss / twins,
                row.twin_delay + delay * comparison.values_each / twins,
            );
        }
    }
    let compared = fitted.queues.iter().filter(|row| row.real_loss > RARE[0]);
    let misses: Vec<f64> =
        compared.map(|row| (row.twin_loss.max(RARE[1]) / row.real_loss).ln().abs()).collect();
    fitted.queue_error =
        (!misses.is_empty()).then(|| (misses.iter().sum::<f64>() / misses.len() as f64).exp());
    Ok(misses.is_empty().then_some("it loses too little in every queue"))
}

/// Compares the gaps and the sizes of the first arrivals, if the model has any.
pub fn compare_arrivals(
    real: &Recording,
    generator: Generator,
    fitted: &mut FitResponse,
) -> Result<()> {
    let (count, per_slot) =
        (real.values.len().min(COMPARED), generator.model.theory().arrivals_per_slot(None));
    if per_slot == 0.0 {
        return Ok(());
    }
    let (mut traffic, mut twin) = (Traffic::new(Arc::new(generator)), Recording::default());
    for slice in Span::new(0, (count as f64 / per_slot).ceil() as u64)
        .tiles(slice_length(&traffic.generator))
    {
        traffic.read_packets(slice, &mut |times_ns, sizes| {
            twin.times_ns.extend(times_ns);
            twin.values.extend(sizes.iter().map(|size| size * fitted.unit));
        })?;
    }
    let gaps = |times_ns: &[u64]| {
        quantiles(
            times_ns.array_windows().map(|[before, after]| (after - before) as f64 / 1e9).collect(),
        )
    };
    fitted.gaps = Some(QuantileComparison {
        real: gaps(&real.times_ns[..count]),
        twin: gaps(&twin.times_ns),
    });
    fitted.sizes = Some(QuantileComparison {
        real: quantiles(real.values[..count].to_vec()),
        twin: quantiles(twin.values),
    });
    Ok(())
}
