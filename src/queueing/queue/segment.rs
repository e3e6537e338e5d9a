//! Simulates some slots of one run, from the state that the slots before left.

use std::sync::Arc;

use bytes::Bytes;

use super::circuit::{Fifo, LONGEST_WAIT};
use super::lanes::Lanes;
use super::tail::{self, Histogram};
use crate::cancel::CancelCheck;
use crate::check;
use crate::error::{Error, Result};
use crate::model::{Generator, State};
use crate::proto::{Axis, Carry, Parcels, Segment, SegmentTally, Spec};
use crate::trace::arrivals::Measure;
use crate::trace::gather::Gather;
use crate::trace::piece::Amounts;
use crate::trace::{END_OF_TIME, Span};

/// Slots rendered at a time, and slots that every lane is stepped through before the next.
const LONGEST_SLICE: u64 = 1 << 19;
const TILE: usize = 2048;
pub const MAX_LANES: usize = 1024;
/// The maximum number of blocks in a run whose maxima are kept.
pub const BLOCKS: u64 = 64;

/// A model's offered traffic, read in order.
struct Arrivals {
    generator: Arc<Generator>,
    states: Vec<State>,
}

impl Arrivals {
    fn new(spec: &Spec, states: Option<&Bytes>, position: u64) -> Result<Self> {
        let generator = Generator::cached(spec)?;
        if generator.model.whole().is_some_and(|whole| whole.length <= position) {
            return Err(Error::range("start", position, "within the whole trace"));
        }
        let states = generator.read_states(
            states.map_or(&[], |states| states),
            0,
            generator.source_count(),
            position,
        );
        Ok(Self {
            states: states.ok_or_else(|| Error::invalid("carry", "it holds impossible states"))?,
            generator,
        })
    }

    /// Slices are long enough to be worth their fixed cost, and never too long for the model.
    fn slice_length(&self) -> u64 {
        let cost = self.generator.model.cost();
        ((8.0 * cost.per_slice / cost.per_slot.max(1.0)) as u64)
            .clamp(1 << 15, LONGEST_SLICE)
            .min(cost.longest.max(1))
    }

    fn read(&mut self, span: Span) -> Result<Vec<f64>> {
        let mut gather = Gather::by_slot(span.length());
        match self.generator.schema() {
            None => self.generator.step(span, &mut self.states, &mut gather)?,
            Some(schema) => {
                let in_cells = schema.axis == Axis::Packets;
                let measure = if in_cells { Measure::Aal5Cells } else { schema.kind.measure() };
                self.generator.step(
                    span,
                    &mut self.states,
                    &mut Amounts { schema, measure, sink: &mut gather },
                )?
            }
        }
        Ok(gather.into_reals())
    }

    fn save(&self) -> Bytes {
        Bytes::copy_from_slice(bytemuck::cast_slice(&self.states))
    }
}

/// The distribution of the first lane's occupancy, and its maxima by block.
struct Tail {
    histogram: Histogram,
    maxima: Vec<f64>,
    block: u64,
    position: u64,
}

impl Tail {
    fn add(&mut self, mut occupancies: &[f64]) {
        self.histogram.add(occupancies);
        while !occupancies.is_empty() {
            let (head, rest) = occupancies
                .split_at((self.block - self.position % self.block).min(occupancies.len() as u64)
                    as usize);
            let before =
                if self.position.is_multiple_of(self.block) { None } else { self.maxima.pop() };
            // Occupancies are never negative, so their bits order as they do.
            self.maxima.push(f64::from_bits(
                head.iter()
                    .map(|value| value.to_bits())
                    .fold(before.unwrap_or(0.0).to_bits(), u64::max),
            ));
            (self.position, occupancies) = (self.position + head.len() as u64, rest);
        }
    }
}

fn check_segment(segment: &Segment, uploaded: &[f64]) -> Result<Span> {
    let end = if segment.spec.is_some() { END_OF_TIME } else { uploaded.len() as u64 };
    let length = check::within(
        "length",
        segment.length,
        1..=end - check::within("start", segment.start, ..end)?,
    )?;
    check::within("block", segment.block, length.div_ceil(BLOCKS)..)?;
    check::within("lanes", segment.lanes.len(), ..=MAX_LANES)?;
    check::within("hops", segment.hops.len(), ..=16)?;
    for hop in &segment.hops {
        check::required("buffer", hop.buffer, 0.0..=LONGEST_WAIT * hop.service())?;
    }
    Ok(Span::new(segment.start, length))
}

pub fn run(
    segment: &Segment,
    uploaded: &[f64],
    check_cancelled: CancelCheck<'_>,
) -> Result<SegmentTally> {
    let (span, nothing) = (check_segment(segment, uploaded)?, Carry::default());
    let carry = segment.carry.as_ref().unwrap_or(&nothing);
    let specs = [&segment.spec].into_iter().chain(segment.hops.iter().map(|hop| &hop.cross));
    let open = |(place, spec): (usize, &Option<Spec>)| {
        spec.as_ref()
            .map(|spec| Arrivals::new(spec, carry.states.get(place), span.start))
            .transpose()
    };
    let mut traffic: Vec<Option<Arrivals>> = specs.enumerate().map(open).collect::<Result<_>>()?;
    let mut lanes = Lanes::new(&segment.lanes, &carry.occupancy, segment.lose_before_service);
    let fifo = |(place, hop)| Fifo::new(hop, carry.hops.get(place).unwrap_or(&Parcels::default()));
    let mut hops: Vec<Fifo> = segment.hops.iter().enumerate().map(fifo).collect();
    let mut tail = Tail {
        histogram: Histogram::default(),
        maxima: Vec::new(),
        block: segment.block,
        position: span.start,
    };
    let mut tally = SegmentTally::default();

    for slice in span
        .tiles(traffic.iter().flatten().map(Arrivals::slice_length).fold(LONGEST_SLICE, u64::min))
    {
        check_cancelled()?;
        let mut arrivals = match &mut traffic[0] {
            Some(model) => model.read(slice)?,
            None => uploaded[slice.start as usize..slice.end as usize].to_vec(),
        };
        for tile in arrivals.chunks(TILE) {
            note_arrivals(&mut tally, tile, if hops.is_empty() { f64::MIN } else { 0.0 });
            let occupancies = lanes.feed(tile);
            if segment.keeps_tail {
                tail.add(occupancies);
            }
        }
        for (hop, cross) in hops.iter_mut().zip(&mut traffic[1..]) {
            hop.pass(
                &mut arrivals,
                &cross.as_mut().map(|cross| cross.read(slice)).transpose()?.unwrap_or_default(),
            );
        }
    }

    let ((lanes, occupancy), (hops, parcels)): (_, (Vec<_>, _)) =
        (lanes.finish(), hops.into_iter().map(Fifo::finish).unzip());
    let states = traffic
        .iter()
        .map(|model| model.as_ref().map(Arrivals::save).unwrap_or_default())
        .collect();
    let (carry, queues) =
        (Some(Carry { states, occupancy, hops: parcels }), [lanes, hops].concat());
    Ok(SegmentTally {
        carry,
        queues,
        histogram: tail.histogram.to_buckets(),
        maxima: tail.maxima,
        ..tally
    })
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
    let blocks = if segment.keeps_tail {
        (end - 1) / segment.block - segment.start / segment.block + 1
    } else {
        0
    };
    let has_shape = (
        tally.queues.len(),
        carry.occupancy.len(),
        carry.hops.len(),
        carry.states.len(),
        tally.maxima.len(),
    ) == (lanes + hops, lanes, hops, 1 + hops, blocks as usize);
    let counts_every_slot = tally.histogram.iter().map(|bucket| bucket.count).sum::<f64>()
        == if segment.keeps_tail { segment.length as f64 } else { 0.0 };
    let figures = tally
        .queues
        .iter()
        .flat_map(|queue| [queue.served, queue.lost, queue.occupancy, queue.most])
        .chain(carry.occupancy.iter().copied());
    has_shape
        && counts_every_slot
        && tally.histogram.iter().all(|bucket| (bucket.index as usize) < tail::BUCKETS)
        && figures.chain([tally.arrivals]).all(f64::is_finite)
}
