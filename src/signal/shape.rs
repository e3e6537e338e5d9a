//! Turns rendered chunks, after the fixup, into those that are delivered.

use std::collections::VecDeque;

use super::output::{Binning, Output};
use crate::error::{Error, Result};
use crate::model::Generator;
use crate::proto::{Axis, View};
use crate::trace::arrival_bins::ArrivalBins;
use crate::trace::arrivals::{Measure, Schema};
use crate::trace::bins::{Bins, Joiner};
use crate::trace::chunk::{MAX_PAIRS, MAX_VALUES};
use crate::trace::clock::Clock;
use crate::trace::collect::Form;
use crate::trace::packets::{Packets, past_the_clock};
use crate::trace::time_bins::TimeBins;
use crate::trace::{Chunk, Data, Span};

type Chunks = Box<dyn Iterator<Item = Result<Chunk>> + Send>;

enum Step {
    Nothing,
    Join(Joiner),
    SumSamples(Bins<f64>),
    TimeBins(TimeBins, Measure),
    ArrivalBins(ArrivalBins),
    Packets { cell_bytes: u16 },
}

pub struct Shaper {
    step: Step,
    view: View,
    clock: Clock,
    end: u64,
    /// For arrivals on an axis of slots, which must be cut to size: their schema, and the most slots to take at once.
    cutting: Option<(Schema, u64)>,
    /// Chunks that wait to be shaped, and to be read.
    pub input: VecDeque<Chunk>,
    output: Chunks,
}

impl Shaper {
    /// For the part `span` of the window.
    pub fn new(output: &Output, generator: &Generator, span: Span) -> Self {
        let in_slots = generator
            .schema()
            .filter(|schema| schema.axis == Axis::Slots && output.form == Form::Arrivals);
        let (mut longest, binning_origin) = (u64::MAX, output.binning.borders().origin);
        let step = match (output.binning, output.form, in_slots) {
            (_, Form::Arrivals, _) if output.view == View::Packets => Step::Nothing,
            _ if output.view == View::Packets => {
                Step::Packets { cell_bytes: generator.spec.cell_bytes() as u16 }
            }
            (binning, _, Some(schema)) => {
                let width_ns = match binning {
                    Binning::Slots(grid) => schema.slot_start_ns(grid.width),
                    Binning::Time(grid, _) => grid.width_ns.into(),
                };
                longest = (width_ns.saturating_mul(MAX_PAIRS as u128) / schema.slot_start_ns(1))
                    .min(u64::MAX.into()) as u64;
                Step::ArrivalBins(ArrivalBins::new(
                    schema,
                    output.measure,
                    width_ns,
                    binning.borders(),
                    span,
                ))
            }
            (Binning::Time(grid, _), ..) => Step::TimeBins(
                TimeBins::new(grid, span, span.start == binning_origin),
                output.measure,
            ),
            (Binning::Slots(grid), Form::Samples(rendered), _) if rendered != grid => {
                Step::SumSamples(Bins::new(grid, span.start))
            }
            (Binning::Slots(grid), Form::Counts(_), _) => Step::Join(Joiner::new(grid, span.end)),
            _ => Step::Nothing,
        };
        Self {
            step,
            view: output.view,
            clock: generator.clock,
            end: span.end,
            cutting: in_slots.map(|schema| (schema, longest)),
            input: VecDeque::new(),
            output: Box::new(std::iter::empty()),
        }
    }

    /// The next chunk, or `None` when more input is needed.
    pub fn next_chunk(&mut self) -> Result<Option<Chunk>> {
        loop {
            if let Some(chunk) = self.output.next() {
                return chunk.map(Some);
            }
            let Some(chunk) = self.input.pop_front() else { return Ok(None) };
            let chunk = self.cut(chunk);
            self.output = self.shape(chunk)?;
        }
    }

    /// The head of a chunk that is too large to deliver, in whole slots. The rest goes back.
    fn cut(&mut self, chunk: Chunk) -> Chunk {
        let Some(((schema, longest), arrivals)) = self.cutting.zip(chunk.data.arrivals()) else {
            return chunk;
        };
        let (max_rows, mut end) =
            (MAX_VALUES / arrivals.columns().count(), chunk.start + chunk.length.min(longest));
        if arrivals.len() > max_rows {
            end = end
                .min(arrivals.times_ns.at(max_rows) / schema.steps_per_slot)
                .max(chunk.start + 1);
        }
        if end == chunk.end() {
            return chunk;
        }
        let rows = arrivals.before(schema.slot_start_ns(end));
        self.input.push_front(Chunk::new(
            Span { start: end, end: chunk.end() },
            chunk.data.slice(rows..arrivals.len()),
        ));
        Chunk::new(Span { start: chunk.start, end }, chunk.data.slice(0..rows))
    }

    fn shape(&mut self, chunk: Chunk) -> Result<Chunks> {
        let chunks = match (&mut self.step, &chunk.data, chunk.data.arrivals()) {
            (Step::Packets { cell_bytes }, Data::Runs { levels, durations }, _) => {
                return Ok(Box::new(Packets::new(
                    self.clock,
                    *cell_bytes,
                    chunk.start,
                    levels.clone(),
                    durations.clone(),
                )));
            }
            (Step::TimeBins(bins, _), Data::Runs { levels, durations }, _) => {
                self.clock
                    .time_ns(chunk.end().into())
                    .ok_or_else(|| past_the_clock(chunk.end()))?;
                bins.add_runs(self.clock, levels.to_vec().into_iter().zip(durations.to_vec()))
            }
            (Step::TimeBins(bins, measure), _, Some(arrivals)) => {
                if !arrivals.is_empty()
                    && bins.bins_before(arrivals.times_ns.at(0)) > MAX_PAIRS as u128
                {
                    let problem = format!(
                        "the line's backlog keeps the first packet waiting for over {MAX_PAIRS} bins; give wider ones"
                    );
                    return Err(Error::invalid("bin_ns", problem));
                }
                let amounts = arrivals.sizes.to_vec().into_iter().map(|size| measure.of(size));
                bins.add_packets(arrivals.times_ns.widened().iter().copied().zip(amounts))
            }
            (Step::ArrivalBins(bins), _, Some(arrivals)) => {
                Vec::from_iter(bins.add(&arrivals, chunk.end())?)
            }
            (Step::Join(joiner), Data::Counts(values), _) => joiner.join(&chunk, values)?,
            (Step::SumSamples(bins), Data::Samples(values), _) => {
                bins.add(&values.as_slice());
                if chunk.end() == self.end {
                    bins.close();
                }
                bins.take_samples()
            }
            _ => vec![chunk],
        };
        let as_samples = self.view == View::Samples;
        Ok(Box::new(chunks.into_iter().map(move |chunk| match &chunk.data {
            Data::Counts(values) if as_samples => {
                Ok(Chunk::new(chunk.span(), Data::Samples(values.to_reals().into())))
            }
            _ => Ok(chunk),
        })))
    }
}
