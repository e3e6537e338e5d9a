//! The view that a request asks for, checked: what workers render, and how it is to be binned.

use crate::check::{self, rounded};
use crate::error::{Error, Result};
use crate::model::{Generator, Values};
use crate::proto::{Axis, GenerateRequest, View};
use crate::trace::arrivals::{Kind, Measure, Schema};
use crate::trace::bins::Grid;
use crate::trace::chunk::MAX_PAIRS;
use crate::trace::clock::Clock;
use crate::trace::collect::Form;
use crate::trace::packets::{MAX_PER_SLOT, past_the_clock};
use crate::trace::time_bins::TimeGrid;
use crate::trace::{END_OF_TIME, Span};

/// Workers sum real samples into bins up to this wide. A sum must be made in one place to come
/// out the same, so wider bins, which slices may cut, are left to the coordinator.
pub const WIDEST_WORKER_BIN: u64 = 1 << 18;
/// The maximum number of bins of time between two packets on an axis of packets. They must all fit in one chunk.
const MAX_BINS_BETWEEN_PACKETS: f64 = 10_000.0;

#[derive(Debug, Clone, Copy, PartialEq)]
pub enum Binning {
    Slots(Grid),
    /// Bins of time that are not whole slots. Chunks end on the second grid.
    Time(TimeGrid, Grid),
}

impl Binning {
    /// The slots at which a chunk may end.
    pub fn borders(self) -> Grid {
        let (Self::Slots(grid) | Self::Time(_, grid)) = self;
        grid
    }
}

#[derive(Debug, Clone, Copy)]
pub struct Output {
    pub view: View,
    pub binning: Binning,
    /// What workers render.
    pub form: Form,
    /// What counts of arrivals sum.
    pub measure: Measure,
    /// Values for each slot that the coordinator makes at once, beyond what workers render.
    pub growth: f64,
}

/// A view's name as people write it.
fn name(view: View) -> String {
    view.as_str_name().trim_start_matches("VIEW_").to_lowercase().replace('_', "-")
}

/// The views that a model's values have.
fn views(values: Values) -> &'static [View] {
    use View::{ArrivalCounts, Cells, Counts, Packets, Runs, Samples};
    match values.schema().map(|schema| schema.kind) {
        None => &[Runs, Counts, Samples, Packets],
        Some(Kind::Packets) => &[Packets, Counts, Samples, ArrivalCounts, Cells],
        Some(_) => &[Packets, Counts, Samples, ArrivalCounts],
    }
}

fn view(request: &GenerateRequest, generator: &Generator, window: Span) -> Result<View> {
    let (values, is_binned) =
        (generator.model.values(), request.bin.is_some() || request.bin_ns.is_some());
    let default =
        if is_binned && values != Values::Real { View::Counts } else { generator.default_view() };
    let view = check::choice("view", &mut request.view.clone(), default)?;
    let whole = request.part_of.map_or(window, |whole| Span { start: 0, end: whole.end });
    let is_crowded = || generator.model.theory().mean_over(whole) > MAX_PER_SLOT as f64 / 2.0;
    let allowed = match view {
        _ if !views(values).contains(&view) => {
            let names: Vec<String> = views(values).iter().copied().map(name).collect();
            format!("one of {} for this model", names.join(", "))
        }
        View::Runs | View::Packets if is_binned => "counts or samples when there are bins".into(),
        View::Packets if generator.spec.unit != 0 => {
            "counts or samples, since the spec has a `unit` and no cells".into()
        }
        View::Packets if values.schema().is_none() && is_crowded() => {
            format!("another view when the mean is over {} cells per slot", MAX_PER_SLOT / 2)
        }
        _ => return Ok(view),
    };
    Err(Error::range("view", name(view), allowed))
}

impl Output {
    pub fn new(
        request: &GenerateRequest,
        generator: &Generator,
        window: Span,
        deliver_from: u64,
    ) -> Result<Self> {
        let (values, view) = (generator.model.values(), view(request, generator, window)?);
        let (binning, growth) = binning(request, generator, window.start)?;
        let binning = with_first_bin(binning, request, generator)?;
        let form = match (view, values, binning) {
            (View::Packets, Values::Arrivals(_), _)
            | (_, Values::Arrivals(_), Binning::Time(..)) => Form::Arrivals,
            _ if generator.delaying_line().is_some() => Form::Arrivals,
            (View::Runs | View::Packets, ..) | (.., Binning::Time(..)) => Form::Runs,
            (View::Samples, Values::Real, Binning::Slots(grid)) => {
                let is_narrow =
                    grid.width <= WIDEST_WORKER_BIN.min(request.slice.unwrap_or(u64::MAX));
                let is_direct = generator.direct_sums(Form::Samples(grid)).is_some();
                Form::Samples(if is_narrow || is_direct { grid } else { Grid { width: 1, ..grid } })
            }
            (.., Binning::Slots(grid)) => Form::Counts(grid),
        };
        let measure = match view {
            View::Cells => Measure::Aal5Cells,
            View::ArrivalCounts => Measure::Number,
            _ => values.schema().map(|schema| schema.kind.measure()).unwrap_or_default(),
        };
        if !(binning.borders().is_border(deliver_from) || deliver_from == window.end) {
            return Err(Error::range("resume_at", deliver_from, "the end of a bin"));
        }
        Ok(Self { view, binning, form, measure, growth })
    }

    /// The width of a bin in slots and in nanoseconds, one of which is 0.
    pub fn bin_widths(&self) -> (u64, u64) {
        match self.binning {
            Binning::Slots(grid) => (grid.width, 0),
            Binning::Time(grid, _) => (0, grid.width_ns),
        }
    }

    pub fn needs_times(&self) -> bool {
        self.view == View::Packets
            || self.form == Form::Arrivals
            || matches!(self.binning, Binning::Time(..))
    }
}

/// Bins of time, counted from where a part says that its first begins.
fn with_first_bin(
    binning: Binning,
    request: &GenerateRequest,
    generator: &Generator,
) -> Result<Binning> {
    const FIELD: &str = "part_of.first_bin_ns";
    let Some(first_ns) = request.part_of.and_then(|whole| whole.first_bin_ns) else {
        return Ok(binning);
    };
    let (grid, borders) = match binning {
        Binning::Time(grid, borders) if !ends_with_slots(generator) => (grid, borders),
        _ => {
            return Err(Error::range(FIELD, first_ns, "unset, since these bins begin with a slot"));
        }
    };
    // A packet may wait for the line until long after its slot, or come after empty bins.
    if generator.axis() == Axis::Slots {
        check::within(
            FIELD,
            first_ns,
            grid.origin_ns.saturating_sub(grid.width_ns - 1)..=grid.origin_ns,
        )?;
    }
    Ok(Binning::Time(TimeGrid { origin_ns: first_ns, ..grid }, borders))
}

/// Whether chunks in bins of time end only where a bin and a slot end together.
pub fn ends_with_slots(generator: &Generator) -> bool {
    generator.schema().is_some_and(|schema| schema.axis == Axis::Slots)
}

/// The names of a view's columns.
pub fn column_names(view: View, schema: Option<Schema>) -> Vec<&'static str> {
    match (view, schema) {
        (View::Packets, Some(schema)) => schema.column_names(),
        _ => view.usual_columns().to_vec(),
    }
}

/// The bins, and how many of them there may be per slot if they are bins of time.
fn binning(request: &GenerateRequest, generator: &Generator, start: u64) -> Result<(Binning, f64)> {
    let every = |width| Grid { origin: start, width };
    let width_ns = match (request.bin, request.bin_ns) {
        (Some(_), Some(bin_ns)) => {
            return Err(Error::range("bin_ns", bin_ns, "unset when `bin` is set"));
        }
        (bin, None) => {
            return Ok((
                Binning::Slots(every(check::within("bin", bin.unwrap_or(1), 1..=END_OF_TIME)?)),
                0.0,
            ));
        }
        (None, Some(bin_ns)) => check::within("bin_ns", bin_ns, 1..=1_000_000_000_000_000)?,
    };
    let (clock, slot_ns) = (generator.clock, generator.slot_seconds() * 1e9);
    let slots = clock.ticks_within(width_ns);
    let (longest_step_ns, period) = match (generator.schema(), generator.line) {
        (Some(schema), Some(line)) if schema.axis == Axis::Packets => {
            let step_ns =
                slot_ns.max((schema.max_size + line.overhead) as f64 * 8e9 / line.rate as f64);
            check::within(
                "bin_ns",
                width_ns,
                (step_ns / MAX_BINS_BETWEEN_PACKETS).ceil() as u64..,
            )?;
            (step_ns, 1)
        }
        _ if slots == clock.first_tick_from(width_ns.into()) => {
            return Ok((Binning::Slots(every(slots.min(END_OF_TIME.into()) as u64)), 0.0));
        }
        (Some(schema), _) => {
            // So many bins last exactly as long as so many slots.
            let Clock { nanos: slots, ticks: bins } =
                Clock::new(width_ns.into(), schema.steps_per_slot.into());
            if bins > MAX_PAIRS as u128 {
                let allowed = format!(
                    "such that a bin and a slot of {} ns end together at least every {MAX_PAIRS} bins",
                    schema.steps_per_slot
                );
                return Err(Error::range("bin_ns", width_ns, allowed));
            }
            (slot_ns, slots as u64)
        }
        (None, _) if slots > 0 && generator.capacity == Some(1) => (slot_ns, 1),
        // With more than one cell to a slot, a border inside a slot would have to split them.
        (None, _) => {
            let rule = if generator.capacity == Some(1) {
                "at least one slot"
            } else {
                "a whole number of slots"
            };
            let allowed = format!(
                "{rule} of {} ns; or give `bin` in slots, or set slot_ns",
                rounded(slot_ns, 9)
            );
            return Err(Error::range("bin_ns", width_ns, allowed));
        }
    };
    let origin_ns = generator.time_ns(start).ok_or_else(|| past_the_clock(start))?;
    Ok((
        Binning::Time(TimeGrid { origin_ns, width_ns }, every(period)),
        longest_step_ns / width_ns as f64,
    ))
}
