//! A request, checked: the trace, the window, the view and where to begin.

use std::sync::Arc;

use super::shape::Output;
use super::{Limits, checkpoint};
use crate::check::{self, Plain, rounded};
use crate::error::{Error, Proceed, Result};
use crate::model::{Source, State, Values};
use crate::proto::{Encoding, GenerateRequest, Header, SavedState, Spec, Totals};
use crate::trace::packets::past_the_clock;
use crate::trace::{END_OF_TIME, Span};

/// The point that work begins from.
#[derive(Debug, Default)]
pub struct Origin {
    pub position: u64,
    pub states: Vec<State>,
    pub backlog: u64,
    /// What the window held before `position`.
    pub totals: Totals,
    pub cpu_class: u64,
}

pub struct Plan {
    pub source: Arc<Source>,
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
    pub fn new(
        mut request: GenerateRequest,
        limits: &Limits,
        proceed: Proceed<'_>,
    ) -> Result<Self> {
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
        let draft = Source::searching(spec.clone(), None, limits.work, proceed)?;
        let start = request.start.or(saved.as_ref().map(|saved| saved.next)).unwrap_or(0);
        let window = window(&request, start, &draft)?;
        let source = if draft.model.whole().is_some() {
            whole(spec, saved_spec, &request, window, limits, proceed)?
        } else {
            draft
        };
        saved_spec.map_or(Ok(()), |saved| checkpoint::check_same_trace(saved, &source.spec))?;

        let deliver_from =
            check::optional("resume_at", request.resume_at, window.start..=window.end)?
                .unwrap_or(start);
        let output = Output::new(&request, &source, window, deliver_from)?;
        if output.needs_times() && !request.forever {
            source.time_ns(window.end).ok_or_else(|| past_the_clock(window.end))?;
        }
        let origin = origin(saved, &request, &source, window, deliver_from)?;
        check_replay(&source, origin.position, deliver_from, limits)?;
        let (source, is_endless) = (Arc::new(source), request.forever);
        Ok(Self { source, window, is_endless, deliver_from, origin, output, pace, longest_slice })
    }

    pub fn header(&self, cpu_class: u64) -> Header {
        let (bin, bin_ns) = self.output.bin_widths();
        Header {
            spec: Some(self.source.spec.clone()),
            start: self.window.start,
            length: (!self.is_endless).then_some(self.window.length()),
            view: self.output.view.into(),
            bin,
            bin_ns,
            slot_seconds: self.source.slot_seconds(),
            cpu_class,
            version: env!("CARGO_PKG_VERSION").into(),
            start_ns: self.source.time_ns(self.window.start),
            end_ns: self.source.time_ns(self.window.end).filter(|_| !self.is_endless),
        }
    }
}

fn window(request: &GenerateRequest, start: u64, source: &Source) -> Result<Span> {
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
            let length =
                source.clock.ticks_within(duration_ns) / u128::from(source.ticks_per_slot());
            let slot_ns = rounded(source.slot_seconds() * 1e9, 6);
            let allowed = || format!("from 1 to {room} slots of {slot_ns} ns");
            (length.try_into().ok().filter(|length| (1..=room).contains(length)))
                .ok_or_else(|| Error::range("duration_ns", duration_ns, allowed()))?
        }
        (None, None, true) => room,
        (None, None, false) => {
            return Err(Error::invalid("length", "give one of length, duration_ns and forever"));
        }
        _ => {
            return Err(Error::invalid(
                "length",
                "give only one of length, duration_ns and forever",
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
    limits: &Limits,
    proceed: Proceed<'_>,
) -> Result<Source> {
    if request.forever {
        return Err(Error::range(
            "forever",
            true,
            "false for a whole-trace method; the cascade has no end",
        ));
    }
    let saved = saved.and_then(|saved| {
        Source::searching(saved.clone(), None, limits.work, proceed).ok()?.model.whole()
    });
    let source = Source::searching(
        spec,
        Some(saved.map_or(window.end, |whole| whole.length)),
        limits.work,
        proceed,
    )?;
    match source.model.whole() {
        Some(whole) if whole.length < window.end => Err(Error::range(
            "start + length",
            window.end,
            format!("at most the total_length, {}", whole.length),
        )),
        _ => Ok(source),
    }
}

fn origin(
    saved: Option<SavedState>,
    request: &GenerateRequest,
    source: &Source,
    window: Span,
    deliver_from: u64,
) -> Result<Origin> {
    let mut origin = Origin::default();
    if let Some(saved) = saved {
        let is_within = saved.position > window.start;
        if saved.position > deliver_from || (is_within && saved.window_start != window.start) {
            let allowed = format!("at least {}, where the checkpoint stands", saved.position);
            return Err(Error::range("start", window.start, allowed));
        }
        let states = source.read_states(&saved.states, 0, source.source_count(), saved.position);
        let states = states
            .filter(|_| saved.backlog < 1 << 62 && (source.has_queue() || saved.backlog == 0));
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
    if !source.has_state() {
        origin.position = origin.position.max(window.start);
    }
    Ok(origin)
}

fn check_replay(source: &Source, from: u64, to: u64, limits: &Limits) -> Result<()> {
    let seconds = (to - from) as f64 * source.model.cost().per_slot / 1e9;
    if seconds <= limits.work.as_secs_f64() {
        return Ok(());
    }
    let is_direct =
        source.source_count() == 0 && !matches!(source.model.values(), Values::Frames(_));
    Err(Error::invalid(
        "start",
        format!(
            "reaching slot {to} means replaying about {} s of work, but the limit on work is {} s; \
         resume from a checkpoint{}",
            rounded(seconds, 2),
            Plain(limits.work.as_secs_f64()),
            if is_direct { ", or set no_link to reach any slot at once" } else { "" },
        ),
    ))
}
