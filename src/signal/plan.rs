//! A request, checked: the trace, the window, the view and where to begin.

use std::sync::Arc;
use std::time::Duration;

use super::checkpoint;
use super::output::{Binning, Output, column_names};
use crate::check::{self, Plain, rounded};
use crate::error::{Error, Result};
use crate::model::{Cost, Generator, State};
use crate::proto::{Axis, Encoding, GenerateRequest, Header, SavedState, Spec, Totals};
use crate::trace::packets::past_the_clock;
use crate::trace::{END_OF_TIME, Span};

/// The point that work begins from.
#[derive(Debug, Clone, Default)]
pub struct Origin {
    pub position: u64,
    pub states: Vec<State>,
    pub backlog: u64,
    /// What the window held before `position`.
    pub totals: Totals,
    pub cpu_class: u64,
}

pub struct Plan {
    pub generator: Arc<Generator>,
    /// An endless window runs to the end of time.
    pub window: Span,
    pub is_endless: bool,
    /// The first slot to deliver: the window's start, unless a broken stream is being resumed.
    pub deliver_from: u64,
    pub origin: Origin,
    pub output: Output,
    pub pace: Option<f64>,
    pub longest_slice: u64,
}

impl Plan {
    /// `work` bounds the estimated CPU time of a seek or a search.
    pub fn new(mut request: GenerateRequest, work: Duration) -> Result<Self> {
        check::choice("encoding", &mut request.encoding, Encoding::Plain)?;
        let pace = check::optional("pace", request.pace, 1e-9..=1e12)?;
        let longest_slice = check::optional("slice", request.slice, 1..)?.unwrap_or(u64::MAX);
        let saved = (!request.checkpoint.is_empty())
            .then(|| checkpoint::open(&request.checkpoint))
            .transpose()?;
        let saved_spec = saved.as_ref().and_then(|saved| saved.spec.as_ref());
        let spec = request.spec.take().or_else(|| saved_spec.cloned());
        let spec = spec.ok_or_else(|| Error::invalid("spec", "it is required"))?;

        // A model's own errors come before those of the window, and its clock sizes the window.
        let draft = Generator::new(spec.clone(), None, work)?;
        let start =
            start(&request, &draft)?.or(saved.as_ref().map(|saved| saved.next)).unwrap_or(0);
        let window = window(&request, start, &draft)?;
        let generator = if draft.model.whole().is_some() {
            whole(spec, saved_spec, &request, window, work)?
        } else {
            draft
        };
        let whole_end = request.part_of.map(|whole| whole.end);
        let whole_end = check::optional("part_of.end", whole_end, window.end..=END_OF_TIME)?;
        generator.check_load(whole_end.unwrap_or(window.end))?;
        saved_spec.map_or(Ok(()), |saved| checkpoint::check_same_trace(saved, &generator))?;

        let deliver_from =
            check::optional("resume_at", request.resume_at, window.start..=window.end)?
                .unwrap_or(start);
        let output = Output::new(&request, &generator, window, deliver_from)?;
        if output.needs_times() && !request.forever {
            generator.time_ns(window.end).ok_or_else(|| past_the_clock(window.end))?;
        }
        let origin = origin(saved, &request, &generator, window, deliver_from)?;
        check_setup(&generator, work)?;
        check_replay(&generator, generator.cost(output.form), origin.position, deliver_from, work)?;
        let (generator, is_endless) = (Arc::new(generator), request.forever);
        Ok(Self {
            generator,
            window,
            is_endless,
            deliver_from,
            origin,
            output,
            pace,
            longest_slice,
        })
    }

    /// The plan that only goes on from `origin` to the slot `end`, and delivers nothing.
    pub fn seeking(&self, origin: Origin, end: u64) -> Self {
        let (generator, window) = (self.generator.clone(), Span { start: end, end });
        Self {
            generator,
            window,
            is_endless: false,
            deliver_from: end,
            origin,
            pace: None,
            ..*self
        }
    }

    /// The same plan for `spec`, which differs from the one that was asked for only in its run.
    pub fn for_run(&self, spec: Spec, work: Duration) -> Result<Self> {
        let end = self.generator.model.whole().map(|_| self.window.end);
        let generator = Arc::new(Generator::new(spec, end, work)?);
        Ok(Self { generator, origin: self.origin.clone(), ..*self })
    }

    pub fn header(&self, cpu_class: u64) -> Header {
        let (bin, bin_ns) = self.output.bin_widths();
        Header {
            spec: Some(self.generator.spec.clone()),
            start: self.window.start,
            length: (!self.is_endless).then_some(self.window.length()),
            view: self.output.view.into(),
            bin,
            bin_ns,
            slot_seconds: self.generator.slot_seconds(),
            cpu_class,
            version: env!("CARGO_PKG_VERSION").into(),
            start_ns: self.generator.time_ns(self.window.start),
            end_ns: self.generator.time_ns(self.window.end).filter(|_| !self.is_endless),
            first_bin_ns: match self.output.binning {
                Binning::Time(grid, _) => Some(grid.origin_ns)
                    .filter(|&origin| Some(origin) != self.generator.time_ns(self.window.start)),
                Binning::Slots(_) => None,
            },
            hosts: self.generator.schema().map_or(0, |schema| schema.hosts),
            axis: self.generator.axis().into(),
            has_state: self.generator.has_state(),
            columns: column_names(self.output.view, self.generator.schema())
                .into_iter()
                .map(String::from)
                .collect(),
        }
    }
}

/// The first slot, if the request gives it.
fn start(request: &GenerateRequest, generator: &Generator) -> Result<Option<u64>> {
    match (request.start, request.start_ns) {
        (start, None) => Ok(start),
        (None, Some(nanos)) => {
            Ok(Some(generator.clock.ticks_within(nanos).min(u64::MAX.into()) as u64))
        }
        (Some(_), Some(nanos)) => Err(Error::range("start_ns", nanos, "unset when `start` is set")),
    }
}

fn window(request: &GenerateRequest, start: u64, generator: &Generator) -> Result<Span> {
    if start >= END_OF_TIME {
        return Err(Error::range(
            "start",
            start,
            format!("below {END_OF_TIME} (2^62, the end of time)"),
        ));
    }
    let room = END_OF_TIME - start;
    let length = match (request.length, request.duration_ns, request.forever) {
        (Some(length), None, false) if (1..=room).contains(&length) => length,
        (Some(length), None, false) => {
            let allowed = format!(
                "from 1 to {room}, so that the window from slot {start} ends by 2^62, the end of time"
            );
            return Err(Error::range("length", length, allowed));
        }
        (None, Some(duration_ns), false) => {
            let length = generator.clock.ticks_within(duration_ns);
            let slot_ns = rounded(generator.slot_seconds() * 1e9, 6);
            let allowed = || format!("from 1 to {room} slots of {slot_ns} ns");
            (length.try_into().ok().filter(|length| (1..=room).contains(length)))
                .ok_or_else(|| Error::range("duration_ns", duration_ns, allowed()))?
        }
        (None, None, true) => room,
        (None, None, false) => {
            return Err(Error::invalid(
                "length",
                "give one of `length`, `duration_ns` and `forever`",
            ));
        }
        _ => {
            return Err(Error::invalid(
                "length",
                "give only one of `length`, `duration_ns` and `forever`",
            ));
        }
    };
    Ok(Span::new(start, length))
}

/// Builds a finite trace, whose length defaults to the checkpoint's or to the window's end.
fn whole(
    spec: Spec,
    saved: Option<&Spec>,
    request: &GenerateRequest,
    window: Span,
    work: Duration,
) -> Result<Generator> {
    if request.forever {
        return Err(Error::range(
            "forever",
            true,
            "false for a whole-trace method; the cascade has no end",
        ));
    }
    let saved =
        saved.and_then(|saved| Generator::new(saved.clone(), None, work).ok()?.model.whole());
    let generator =
        Generator::new(spec, Some(saved.map_or(window.end, |whole| whole.length)), work)?;
    match generator.model.whole() {
        Some(whole) if whole.length < window.end => Err(Error::range(
            "start + length",
            window.end,
            format!("at most the total_length, {}", whole.length),
        )),
        _ => Ok(generator),
    }
}

fn origin(
    saved: Option<SavedState>,
    request: &GenerateRequest,
    generator: &Generator,
    window: Span,
    deliver_from: u64,
) -> Result<Origin> {
    let mut origin = Origin::default();
    if let Some(saved) = saved {
        let clear_from = generator.clear_from(saved.position, saved.backlog);
        let is_within = clear_from > window.start;
        if clear_from > deliver_from || (is_within && saved.window_start != window.start) {
            let allowed = format!("at least {clear_from}, where the checkpoint stands");
            return Err(Error::range("start", window.start, allowed));
        }
        let states =
            generator.read_states(&saved.states, 0, generator.source_count(), saved.position);
        let states = states.filter(|_| {
            generator.line.is_some()
                || saved.backlog < if generator.has_queue() { 1 << 62 } else { 1 }
        });
        origin = Origin {
            position: saved.position,
            states: states.ok_or_else(|| {
                checkpoint::damaged(&request.checkpoint, "hold an impossible state")
            })?,
            backlog: saved.backlog,
            totals: saved.totals.filter(|_| is_within).unwrap_or_default(),
            cpu_class: saved.cpu_class,
        };
    }
    if !generator.has_state() {
        origin.position = origin.position.max(window.start);
    }
    Ok(origin)
}

fn check_setup(generator: &Generator, work: Duration) -> Result<()> {
    let seconds = generator.footprint.setup / 1e9;
    if seconds <= work.as_secs_f64() {
        return Ok(());
    }
    let what = if generator.whole_bytes() > 0 { "the whole trace" } else { "the models' tables" };
    let problem = format!(
        "making {what} takes about {} s of work, but the limit on work is {} s",
        rounded(seconds, 2),
        Plain(work.as_secs_f64())
    );
    Err(Error::invalid("spec", problem))
}

fn check_replay(
    generator: &Generator,
    cost: Cost,
    from: u64,
    to: u64,
    work: Duration,
) -> Result<()> {
    let seconds = (to - from) as f64 * cost.amortised() / 1e9;
    if seconds <= work.as_secs_f64() {
        return Ok(());
    }
    let is_direct = generator.source_count() == 0 && generator.axis() == Axis::Slots;
    Err(Error::invalid(
        "start",
        format!(
            "reaching slot {to} means replaying about {} s of work, but the limit on work is {} s; \
         resume from a checkpoint{}",
            rounded(seconds, 2),
            Plain(work.as_secs_f64()),
            if is_direct { ", or set no_link to reach any slot at once" } else { "" },
        ),
    ))
}
