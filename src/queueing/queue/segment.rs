//! Simulates some slots of one run, from the state that the slots before left.

use super::circuit::{Fifo, LONGEST_WAIT, Moves};
use super::lanes::Lanes;
use super::packets::PacketLanes;
use super::tail::{self, Tail};
use super::traffic::{self, LONGEST_SLICE, Traffic};
use crate::check;
use crate::error::{Error, Result};
use crate::numeric::histogram::LogHistogram;
use crate::proto::{Carry, Numbers, Parcels, Segment, SegmentTally, Spec};
use crate::trace::arrivals::Measure;
use crate::trace::{END_OF_TIME, Recording, Span};
use crate::work;

/// Slots that every lane is stepped through before the next.
const TILE: u64 = 2048;
pub const MAX_LANES: usize = 1024;
/// The maximum number of blocks in a run whose maxima are kept, and of occupancies that are sampled.
pub const BLOCKS: u64 = 64;
pub const SAMPLES: u64 = 256;

/// The memory of one queue's sums and distributions.
pub const QUEUE_BYTES: u64 = 80 << 10;

/// The memory that a segment takes beside its models': its queues, and a slice of arrivals.
pub fn working_bytes(queues: usize) -> u64 {
    queues as u64 * QUEUE_BYTES + 8 * LONGEST_SLICE
}

fn check_segment(segment: &Segment, uploaded: &Recording) -> Result<Span> {
    let end = if segment.spec.is_some() { END_OF_TIME } else { uploaded.values.len() as u64 };
    let length = check::within(
        "length",
        segment.length,
        1..=end - check::within("start", segment.start, ..end)?,
    )?;
    check::within("block", segment.block, length.div_ceil(BLOCKS)..)?;
    check::optional(
        "sample_every",
        Some(segment.sample_every).filter(|&every| every > 0),
        length / (SAMPLES + 1)..,
    )?;
    check::within("slot_ns", segment.slot_ns, 0.0..=1e30)?;
    check::within("lanes", segment.lanes.len(), ..=MAX_LANES)?;
    check::within("hops", segment.hops.len(), ..=16)?;
    check::within("delays", segment.delays.len(), ..=64)?;
    check::list_length("strata", &segment.strata, 0..=64)?;
    check::each_within("strata", &segment.strata, 2..=1 << 49)?;
    check::rising("strata", &segment.strata)?;
    for hop in &segment.hops {
        check::required("buffer", hop.buffer, 0.0..=LONGEST_WAIT * hop.service())?;
    }
    Ok(Span::new(segment.start, length))
}

/// A segment under way.
struct Simulation<'a> {
    segment: &'a Segment,
    uploaded: &'a Recording,
    /// The arrivals' model, and then each hop's cross traffic.
    traffic: Vec<Option<Traffic>>,
    span: Span,
    slice_length: u64,
    tally: SegmentTally,
    carry: Carry,
}

pub fn run(segment: &Segment, uploaded: &Recording) -> Result<SegmentTally> {
    let (span, nothing) = (check_segment(segment, uploaded)?, Carry::default());
    let before = segment.carry.as_ref().unwrap_or(&nothing);
    let specs = [&segment.spec].into_iter().chain(segment.hops.iter().map(|hop| &hop.cross));
    let open = |(place, spec): (usize, &Option<Spec>)| {
        spec.as_ref()
            .map(|spec| Traffic::resume(spec, before.states.get(place), span.start))
            .transpose()
    };
    let traffic: Vec<Option<Traffic>> = specs.enumerate().map(open).collect::<Result<_>>()?;
    let slice_length = traffic
        .iter()
        .flatten()
        .map(|read| traffic::slice_length(&read.generator))
        .fold(LONGEST_SLICE, u64::min);
    let tally = SegmentTally {
        samples: vec![Numbers::default(); segment.lanes.len()],
        bursts: count_bursts(segment, traffic[0].as_ref())?,
        ..SegmentTally::default()
    };

    let mut simulation = Simulation {
        segment,
        uploaded,
        traffic,
        span,
        slice_length,
        tally,
        carry: Carry::default(),
    };
    let mut tail = Tail::new(segment.block, span.start);
    match (segment.slot_ns > 0.0, segment.hops.is_empty()) {
        (true, _) => simulation.packets(before)?,
        (_, true) => simulation.slots(before, &mut tail)?,
        (_, false) => simulation.circuit(before, &mut tail)?,
    }
    let states = simulation
        .traffic
        .iter()
        .map(|model| model.as_ref().map(Traffic::save).unwrap_or_default())
        .collect();
    Ok(SegmentTally {
        carry: Some(Carry { states, ..simulation.carry }),
        histogram: tail.histogram.to_buckets(),
        maxima: tail.maxima,
        ..simulation.tally
    })
}

/// The bursts of the whole run in each stratum, the added one among them.
fn count_bursts(segment: &Segment, traffic: Option<&Traffic>) -> Result<Vec<u64>> {
    let ([shortest, .., end], 0) = (&segment.strata[..], segment.start) else {
        return Ok(Vec::new());
    };
    let (model, run) = (traffic.map(|traffic| &traffic.generator.model), Span::new(0, end - 1));
    let are_few = model.is_some_and(|model| {
        model
            .theory()
            .bursts()
            .iter()
            .all(|bursts| bursts.overlapping(run.length(), *shortest) < 1000.0)
    });
    let overlaps = model.filter(|_| are_few).and_then(|model| model.long_bursts(run, *shortest));
    let overlaps = overlaps
        .ok_or_else(|| Error::invalid("strata", "they are only for a few long Poisson bursts"))?;
    let count = |&[low, high]: &[u64; 2]| {
        overlaps
            .iter()
            .chain([&segment.burst_length])
            .filter(|&overlap| (low..high).contains(overlap))
            .count() as u64
    };
    Ok(segment.strata.array_windows().map(count).collect())
}

fn sample(samples: &mut [Numbers], occupancies: impl Iterator<Item = f64>) {
    samples
        .iter_mut()
        .zip(occupancies)
        .for_each(|(samples, occupancy)| samples.values.push(occupancy));
}

impl Simulation<'_> {
    fn arrivals(&mut self, slice: Span) -> Result<Vec<f64>> {
        work::check()?;
        let mut arrivals = match &mut self.traffic[0] {
            Some(model) => model.read(slice, Measure::Aal5Cells)?,
            None => self.uploaded.values[slice.start as usize..slice.end as usize].to_vec(),
        };
        let Segment { burst_start, burst_length, .. } = *self.segment;
        let [first, end] = [burst_start, burst_start.saturating_add(burst_length)]
            .map(|slot| (slot.clamp(slice.start, slice.end) - slice.start) as usize);
        arrivals[first..end].iter_mut().for_each(|amount| *amount += 1.0);
        let least = if self.segment.hops.is_empty() { f64::MIN } else { 0.0 };
        arrivals.chunks(TILE as usize).for_each(|tile| note_arrivals(&mut self.tally, tile, least));
        Ok(arrivals)
    }

    fn slots(&mut self, before: &Carry, tail: &mut Tail) -> Result<()> {
        let (segment, every) = (self.segment, self.segment.sample_every);
        let mut lanes = Lanes::new(&segment.lanes, &before.occupancy, segment.lose_before_service);
        for slice in self.span.tiles(self.slice_length) {
            let (arrivals, mut slot) = (self.arrivals(slice)?, slice.start);
            while slot < slice.end {
                work::check()?;
                let length = slot
                    .checked_rem(every)
                    .map_or(TILE, |past| every - past)
                    .min(TILE)
                    .min(slice.end - slot);
                let occupancies =
                    lanes.feed(&arrivals[(slot - slice.start) as usize..][..length as usize]);
                if segment.keeps_tail {
                    tail.histogram.add(occupancies);
                    tail.add_maxima(occupancies);
                }
                slot += length;
                if slot.checked_rem(every) == Some(0) {
                    sample(&mut self.tally.samples, lanes.occupancies());
                }
            }
        }
        (self.tally.queues, self.carry.occupancy) = lanes.finish();
        Ok(())
    }

    fn circuit(&mut self, before: &Carry, tail: &mut Tail) -> Result<()> {
        let fifo =
            |(place, hop)| Fifo::new(hop, before.hops.get(place).unwrap_or(&Parcels::default()));
        let mut hops: Vec<Fifo> = self.segment.hops.iter().enumerate().map(fifo).collect();
        self.tally.late = vec![0.0; self.segment.delays.len()];
        for slice in self.span.tiles(self.slice_length) {
            let mut through = Moves::entering(slice.start, &self.arrivals(slice)?);
            for (hop, cross) in hops.iter_mut().zip(&mut self.traffic[1..]) {
                let cross = cross
                    .as_mut()
                    .map(|cross| cross.read(slice, Measure::Aal5Cells))
                    .transpose()?;
                through = hop.pass(&through, &cross.unwrap_or_default());
            }
            let longest = |(slot, pieces): (u64, &[[f64; 2]])| {
                for &[entered, amount] in pieces {
                    let delay = slot as f64 - entered;
                    tail.histogram.add_weighed(delay, amount);
                    self.tally
                        .late
                        .iter_mut()
                        .zip(&self.segment.delays)
                        .filter(|(_, limit)| delay >= **limit)
                        .for_each(|(late, _)| *late += amount);
                }
                pieces.first().map_or(0.0, |[entered, _]| slot as f64 - entered)
            };
            let longest: Vec<f64> = (slice.start..).zip(through.slots()).map(longest).collect();
            tail.add_maxima(&longest);
        }
        (self.tally.queues, self.carry.hops) = hops.into_iter().map(Fifo::finish).unzip();
        Ok(())
    }

    fn packets(&mut self, before: &Carry) -> Result<()> {
        let (segment, tally) = (self.segment, &mut self.tally);
        let mut lanes =
            PacketLanes::new(&segment.lanes, segment.slot_ns, before, segment.keeps_delays);
        // The occupancy is sampled just before any packet that comes at the same time.
        let step_ns = segment.sample_every as f64 * segment.slot_ns;
        let mut samples =
            if step_ns > 0.0 { (lanes.now_ns as f64 / step_ns) as u64 } else { SAMPLES };
        let mut take = |mut times_ns: &[u64], mut sizes: &[f64]| {
            note_arrivals(tally, sizes, 0.0);
            tally.packets += sizes.len() as u64;
            while let Some(&last) = times_ns
                .last()
                .filter(|&&last| samples < SAMPLES.min((last as f64 / step_ns) as u64))
            {
                let early = times_ns.partition_point(|&time_ns| {
                    time_ns < last && (time_ns as f64 / step_ns) as u64 <= samples
                });
                lanes.feed(&times_ns[..early], &sizes[..early]);
                (times_ns, sizes, samples) = (&times_ns[early..], &sizes[early..], samples + 1);
                sample(&mut tally.samples, lanes.occupancies(samples as f64 * step_ns));
            }
            lanes.feed(times_ns, sizes);
        };
        self.carry.line_backlog = before.line_backlog;
        for slice in self.span.tiles(self.slice_length) {
            work::check()?;
            if let Some(model) = &mut self.traffic[0] {
                model.line_backlog = self.carry.line_backlog;
                model.read_packets(slice, &mut take)?;
                self.carry.line_backlog = model.line_backlog;
            } else {
                let rows = slice.start as usize..slice.end as usize;
                take(&self.uploaded.times_ns[rows.clone()], &self.uploaded.values[rows]);
            }
        }
        (self.tally.queues, self.tally.delay_counts) = lanes.finish(&mut self.carry);
        Ok(())
    }
}

/// Arrivals under `least` are summed as that.
fn note_arrivals(tally: &mut SegmentTally, arrivals: &[f64], least: f64) {
    let (mut sum, mut peak, mut negative, mut fractional) = (0.0, tally.peak, 0, 0);
    for &value in arrivals {
        (sum, peak) = (sum + value.max(least), if value > peak { value } else { peak });
        // Adding 2^52 drops any fraction.
        (negative, fractional) = (
            negative + u64::from(value < 0.0),
            fractional + u64::from(value + 2f64.powi(52) - 2f64.powi(52) != value),
        );
    }
    (tally.arrivals, tally.peak) = (tally.arrivals + sum, peak);
    (tally.negative, tally.fractional) = (tally.negative + negative, tally.fractional + fractional);
}

pub fn is_answer(segment: &Segment, tally: &SegmentTally) -> bool {
    let Some(carry) = &tally.carry else { return false };
    let (lanes, hops, end) =
        (segment.lanes.len(), segment.hops.len(), segment.start + segment.length);
    let blocks = if segment.keeps_tail || hops > 0 {
        (end - 1) / segment.block - segment.start / segment.block + 1
    } else {
        0
    };
    let strata = if segment.start == 0 { segment.strata.len().saturating_sub(1) } else { 0 };
    let found = [
        tally.queues.len(),
        carry.occupancy.len(),
        carry.hops.len(),
        carry.states.len(),
        tally.maxima.len(),
        tally.samples.len(),
        tally.bursts.len(),
        tally.late.len(),
    ];
    let has_shape = found
        == [
            lanes + hops,
            lanes,
            hops,
            1 + hops,
            blocks as usize,
            lanes,
            strata,
            segment.delays.len(),
        ]
        && tally.delay_counts.len() == if segment.slot_ns > 0.0 { lanes } else { 0 }
        && tally.delay_counts.iter().all(|counts| counts.values.len() <= LogHistogram::MAX_BUCKETS)
        && tally.samples.iter().all(|samples| samples.values.len() as u64 <= SAMPLES);
    let counted = tally.histogram.iter().map(|bucket| bucket.count).sum::<f64>();
    let figures = tally
        .queues
        .iter()
        .flat_map(|queue| [queue.served, queue.lost, queue.occupancy, queue.most])
        .chain(carry.occupancy.iter().copied());
    has_shape
        && (hops > 0 || counted == if segment.keeps_tail { segment.length as f64 } else { 0.0 })
        && tally.histogram.iter().all(|bucket| (bucket.index as usize) < tail::BUCKETS)
        && figures.chain([tally.arrivals, counted]).all(f64::is_finite)
}
