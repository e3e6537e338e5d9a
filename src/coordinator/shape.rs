//! The view that a request asks for: what workers render, and what the coordinator makes of it.

use crate::check::{self, rounded};
use crate::error::{Error, Result};
use crate::link::wire::Wire;
use crate::model::{Source, Values};
use crate::proto::{GenerateRequest, View};
use crate::trace::bins::{Bins, Grid, Joiner};
use crate::trace::chunk::MOST_PAIRS;
use crate::trace::clock::Clock;
use crate::trace::collect::Form;
use crate::trace::packets::{MOST_IN_A_SLOT, Packets, aal5_cells, past_the_clock};
use crate::trace::time_bins::{TimeBins, TimeGrid};
use crate::trace::{Chunk, Column, Data, END_OF_TIME, Span};

/// Workers sum real samples into bins up to this wide. A sum must be made in one place to come
/// out the same, so wider bins, which slices may cut, are left to the coordinator.
pub const WIDEST_WORKER_BIN: u64 = 1 << 18;
/// Most bins of time between two frames. They must all fit in one chunk.
const MOST_BINS_BETWEEN_FRAMES: f64 = 10_000.0;

#[derive(Debug, Clone, Copy, PartialEq)]
pub enum Binning {
    Slots(Grid),
    Time(TimeGrid),
}

#[derive(Debug, Clone, Copy)]
pub struct Output {
    pub view: View,
    pub binning: Binning,
    /// What workers render.
    pub form: Form,
    /// Values for each slot that the coordinator makes at once, beyond what workers render.
    pub growth: f64,
}

impl Output {
    pub fn new(
        request: &GenerateRequest,
        source: &Source,
        window: Span,
        deliver_from: u64,
    ) -> Result<Self> {
        let values = source.model.values();
        let is_binned = request.bin.is_some() || request.bin_ns.is_some();
        let default =
            if is_binned && values != Values::Real { View::Counts } else { source.default_view() };
        let view = check::choice("view", &mut request.view.clone(), default)?;
        let name = view.as_str_name().trim_start_matches("VIEW_").to_lowercase();
        match (view, values) {
            (View::Runs, Values::Frames(_)) => {
                return Err(Error::range(
                    "view",
                    name,
                    "packets, counts, cells or samples for ethernet",
                ));
            }
            (View::Cells, Values::Runs | Values::Counts | Values::Real) => {
                return Err(Error::range(
                    "view",
                    name,
                    "runs, counts, samples or packets; cells is for ethernet",
                ));
            }
            (View::Runs | View::Packets, _) if is_binned => {
                return Err(Error::range("view", name, "counts or samples when there are bins"));
            }
            (View::Packets, Values::Runs | Values::Counts | Values::Real)
                if source.model.theory().mean() > MOST_IN_A_SLOT as f64 / 2.0 =>
            {
                return Err(Error::range(
                    "view",
                    name,
                    format!(
                        "another view when the mean is over {} cells a slot",
                        MOST_IN_A_SLOT / 2
                    ),
                ));
            }
            _ => {}
        }
        let (binning, growth) = binning(request, source, window.start)?;
        let slots = Grid { origin: window.start, width: 1 };
        let form = match (view, values, binning) {
            (_, Values::Frames(_), _) => Form::Counts(slots),
            (View::Runs | View::Packets, ..) | (.., Binning::Time(_)) => Form::Runs,
            (View::Samples, Values::Real, Binning::Slots(grid)) => {
                let is_narrow =
                    grid.width <= WIDEST_WORKER_BIN.min(request.slice.unwrap_or(u64::MAX));
                Form::Samples(if is_narrow { grid } else { slots })
            }
            (.., Binning::Slots(grid)) => Form::Counts(grid),
        };
        if let Binning::Slots(grid) = binning
            && !(grid.is_border(deliver_from) || deliver_from == window.end)
        {
            return Err(Error::range("resume_at", deliver_from, "the end of a bin"));
        }
        Ok(Self { view, binning, form, growth })
    }

    /// The width of a bin in slots and in nanoseconds, one of which is 0.
    pub fn bin_widths(&self) -> (u64, u64) {
        match self.binning {
            Binning::Slots(grid) => (grid.width, 0),
            Binning::Time(grid) => (0, grid.width_ns),
        }
    }

    pub fn needs_times(&self) -> bool {
        self.view == View::Packets || matches!(self.binning, Binning::Time(_))
    }
}

fn binning(request: &GenerateRequest, source: &Source, start: u64) -> Result<(Binning, f64)> {
    let of_slots = |width| Ok((Binning::Slots(Grid { origin: start, width }), 0.0));
    let width_ns = match (request.bin, request.bin_ns) {
        (Some(_), Some(bin_ns)) => {
            return Err(Error::range("bin_ns", bin_ns, "unset when bin is set"));
        }
        (bin, None) => return of_slots(check::within("bin", bin.unwrap_or(1), 1..=END_OF_TIME)?),
        (None, Some(bin_ns)) => check::within("bin_ns", bin_ns, 1..=1_000_000_000_000_000)?,
    };
    let clock = source.clock;
    let tick_ns = clock.seconds() * 1e9;
    let longest_step_ns = if let Values::Frames(wire) = source.model.values() {
        let step_ns = wire.gap.max(wire.ticks(wire.largest)) as f64 * tick_ns;
        check::within("bin_ns", width_ns, (step_ns / MOST_BINS_BETWEEN_FRAMES).ceil() as u64..)?;
        step_ns
    } else {
        let slots = clock.ticks_within(width_ns);
        if slots == clock.first_tick_from(width_ns.into()) {
            return of_slots(slots.min(END_OF_TIME.into()) as u64);
        }
        // With more than one cell to a slot, a border inside a slot would have to split them.
        if slots == 0 || source.capacity != Some(1) {
            let rule = if source.capacity == Some(1) {
                "at least one slot"
            } else {
                "a whole number of slots"
            };
            let allowed = format!(
                "{rule} of {} ns; or give bin in slots, or set slot_ns",
                rounded(tick_ns, 9)
            );
            return Err(Error::range("bin_ns", width_ns, allowed));
        }
        tick_ns
    };
    let origin_ns = source.time_ns(start).ok_or_else(|| past_the_clock(start))?;
    Ok((Binning::Time(TimeGrid { origin_ns, width_ns }), longest_step_ns / width_ns as f64))
}

pub type Chunks = Box<dyn Iterator<Item = Result<Chunk>> + Send>;

enum Step {
    Nothing,
    Join(Joiner),
    SumCounts(Bins<u64>),
    SumSamples(Bins<f64>),
    TimeBins(TimeBins),
    Packets { cell_bytes: u16 },
}

/// Turns rendered chunks, after the fixup, into those that are delivered.
pub struct Shaper {
    step: Step,
    view: View,
    clock: Clock,
    wire: Option<Wire>,
    end: u64,
}

impl Shaper {
    /// For the part `span` of the window.
    pub fn new(output: &Output, source: &Source, span: Span) -> Self {
        let wire = if let Values::Frames(wire) = source.model.values() { Some(wire) } else { None };
        let step = match (output.binning, output.form) {
            _ if output.view == View::Packets => {
                Step::Packets { cell_bytes: source.spec.cell_bytes() as u16 }
            }
            (Binning::Time(grid), _) => Step::TimeBins(TimeBins::new(grid, span)),
            (Binning::Slots(grid), _) if wire.is_some() => {
                Step::SumCounts(Bins::new(grid, span.start))
            }
            (Binning::Slots(grid), Form::Samples(rendered)) if rendered != grid => {
                Step::SumSamples(Bins::new(grid, span.start))
            }
            (Binning::Slots(grid), Form::Counts(_)) => Step::Join(Joiner::new(grid, span.end)),
            _ => Step::Nothing,
        };
        Self { step, view: output.view, clock: source.clock, wire, end: span.end }
    }

    /// For frames, `waiting` is the first one's wait for the wire, and becomes the next chunk's.
    pub fn shape(&mut self, chunk: Chunk, waiting: &mut u64) -> Result<Chunks> {
        let is_last = chunk.end() == self.end;
        let chunks = match (&mut self.step, &chunk.data, self.wire) {
            (_, Data::Counts(sizes), Some(wire)) => {
                self.shape_frames(wire, chunk.span(), sizes, waiting)?
            }
            (Step::Packets { cell_bytes }, Data::Runs { levels, durations }, _) => {
                return Ok(Box::new(Packets::new(
                    self.clock,
                    *cell_bytes,
                    chunk.start,
                    levels.clone(),
                    durations.clone(),
                )));
            }
            (Step::TimeBins(bins), Data::Runs { levels, durations }, _) => {
                self.clock
                    .time_ns(chunk.end().into())
                    .ok_or_else(|| past_the_clock(chunk.end()))?;
                bins.add_runs(self.clock, levels.to_vec().into_iter().zip(durations.to_vec()))
            }
            (Step::Join(joiner), Data::Counts(values), _) => joiner.join(&chunk, values)?,
            (Step::SumSamples(bins), Data::Samples(values), _) => {
                bins.add(&values.to_vec());
                if is_last {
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

    fn shape_frames(
        &mut self,
        wire: Wire,
        span: Span,
        sizes: &Column,
        waiting: &mut u64,
    ) -> Result<Vec<Chunk>> {
        let mut amounts = sizes.to_vec();
        let times = match self.step {
            Step::SumCounts(_) => Vec::new(),
            _ => wire.times(self.clock, span.start, &amounts, waiting)?,
        };
        if self.view == View::Cells {
            amounts.iter_mut().for_each(|amount| *amount = aal5_cells(*amount));
        }
        Ok(match &mut self.step {
            Step::TimeBins(bins) => bins.add_packets(times.into_iter().zip(amounts)),
            Step::SumCounts(bins) => {
                bins.add(&amounts);
                if span.end == self.end {
                    bins.close();
                }
                bins.take_counts()
            }
            _ => {
                let packets =
                    Data::Packets { times_ns: Column::from_vec(times), sizes: sizes.clone() };
                let rows = |part: Span| {
                    (part.start - span.start) as usize..(part.end - span.start) as usize
                };
                span.tiles(MOST_PAIRS as u64)
                    .map(|part| Chunk::new(part, packets.slice(rows(part))))
                    .collect()
            }
        })
    }
}
