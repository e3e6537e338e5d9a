//! Simulates some slots of one run, from the state that the slots before left.

use std::sync::Arc;

use bytes::Bytes;

use super::circuit::{Fifo, LONGEST_WAIT};
use super::lanes::Lanes;
use super::tail::{self, Histogram};
use crate::check;
use crate::error::{Error, Proceed, Result};
use crate::model::{Source, State, Values};
use crate::proto::{Carry, Parcels, Segment, SegmentTally, Spec};
use crate::trace::gather::Gather;
use crate::trace::packets::aal5_cells;
use crate::trace::{END_OF_TIME, Span};

/// Slots rendered at a time, and slots that every lane is stepped through before the next.
const LONGEST_SLICE: u64 = 1 << 19;
const TILE: usize = 2048;
pub const MOST_LANES: usize = 1024;
/// Most blocks in a run whose maxima are kept.
pub const BLOCKS: u64 = 64;

/// A model's offered traffic, read in order.
struct Arrivals {
    source: Arc<Source>,
    states: Vec<State>,
}

impl Arrivals {
    fn new(spec: &Spec, states: Option<&Bytes>, position: u64) -> Result<Self> {
        let source = Source::cached(spec)?;
        if source.model.whole().is_some_and(|whole| whole.length <= position) {
            return Err(Error::range("start", position, "within the whole trace"));
        }
        let states = source.read_states(
            states.map_or(&[], |states| states),
            0,
            source.source_count(),
            position,
        );
        Ok(Self {
            states: states.ok_or_else(|| Error::invalid("carry", "it holds impossible states"))?,
            source,
        })
    }

    /// Slices are long enough to be worth their fixed cost, and never too long for the model.
    fn slice_length(&self) -> u64 {
        let cost = self.source.model.cost();
        ((8.0 * cost.per_slice / cost.per_slot.max(1.0)) as u64)
            .clamp(1 << 15, LONGEST_SLICE)
            .min(cost.longest.max(1))
    }

    fn read(&mut self, span: Span) -> Result<Vec<f64>> {
        let mut gather = Gather::by_slot(span.length());
        self.source.step(span, &mut self.states, &mut gather)?;
        Ok(match self.source.model.values() {
            Values::Frames(_) => {
                gather.into_counts().into_iter().map(|size| aal5_cells(size) as f64).collect()
            }
            _ => gather.into_reals(),
        })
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
    check::within("lanes", segment.lanes.len(), ..=MOST_LANES)?;
    check::within("hops", segment.hops.len(), ..=16)?;
    for hop in &segment.hops {
        check::required("buffer", hop.buffer, 0.0..=LONGEST_WAIT * hop.service())?;
    }
    Ok(Span::new(segment.start, length))
}

pub fn run(segment: &Segment, uploaded: &[f64], proceed: Proceed<'_>) -> Result<SegmentTally> {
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
        proceed()?;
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
        histogram: tail.histogram.to_cells(),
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
    let counts_every_slot = tally.histogram.iter().map(|cell| cell.count).sum::<f64>()
        == if segment.keeps_tail { segment.length as f64 } else { 0.0 };
    let figures = tally
        .queues
        .iter()
        .flat_map(|queue| [queue.served, queue.lost, queue.occupancy, queue.most])
        .chain(carry.occupancy.iter().copied());
    has_shape
        && counts_every_slot
        && tally.histogram.iter().all(|cell| (cell.index as usize) < tail::CELLS)
        && figures.chain([tally.arrivals]).all(f64::is_finite)
}
