//! What `gen` says of a run.

use std::time::Duration;

use crate::check::{bit_rate, counted, rounded, time_span};
use crate::cli::output::rates_text;
use crate::model::timing::Timing;
use crate::model::{Generator, registry};
use crate::proto::{Axis, Header, Summary, View};
use crate::trace::arrivals::Kind;

/// A server of version 0.1 does not say, so the model is asked.
fn axis(header: &Header) -> Axis {
    let registered = header.spec.as_ref().and_then(|spec| registry::find(spec).ok());
    registered.map_or(header.axis(), |model| model.timing.axis())
}

/// What a trace's length counts.
pub fn unit(header: &Header) -> &'static str {
    if axis(header) == Axis::Packets { "packets" } else { "slots" }
}

/// Why a window is slow to begin, if it is because the trace has state.
pub fn replaying(header: &Header) -> Option<String> {
    let generator = Generator::new(header.spec.clone()?, None, Duration::ZERO).ok()?;
    let advice = "with --checkpoint and --resume, a later run need not replay it";
    generator
        .has_state()
        .then(|| format!("this trace is replayed up to {}; {advice}", header.start))
}

pub fn text(header: &Header, summary: &Summary, elapsed: Duration) -> String {
    let spec = header.spec.clone().unwrap_or_default();
    let model = registry::find(&spec).map_or("trace", |model| model.name);
    let kind = registry::timing(&spec)
        .ok()
        .and_then(|timing| if let Timing::Arrivals(kind) = timing { Some(kind) } else { None });
    let (length, elapsed) = (summary.length, elapsed.as_secs_f64());
    let (amount, what) = match (kind, header.view()) {
        _ if axis(header) == Axis::Packets => (format!(", {} bytes", summary.bytes), "packets"),
        (Some(Kind::Requests), _) => {
            (format!(", {}", counted(summary.cells, "requests")), "requests")
        }
        (Some(kind), _) => (
            format!(", {}, {} bytes", counted(summary.cells, kind.name()), summary.bytes),
            kind.name(),
        ),
        _ if spec.unit != 0 => (String::new(), ""),
        (_, View::Samples) if summary.cells == 0 => (String::new(), ""),
        _ => (format!(", {}", counted(summary.cells, "cells")), "cells"),
    };
    let mut lines = vec![format!(
        "{model}, seed {}, run {}: {}{amount} in {elapsed:.2} s",
        spec.seed,
        spec.run,
        counted(length, unit(header))
    )];
    if let Some(rates) = summary.realized_rates.and_then(|rates| rates_text(&rates, what)) {
        lines.push(format!("traffic: {} at {rates}", time_span(summary.seconds)));
    }

    let (name, scale) = match spec.link_capacity {
        Some(capacity) => ("load", 1.0 / capacity as f64),
        None if axis(header) == Axis::Packets => ("mean size", 1.0),
        None if spec.no_link => ("offered load", 1.0),
        None => ("mean", 1.0),
    };
    let slot_seconds = header.slot_seconds;
    let show = |amount: f64, digits: usize| match kind {
        Some(Kind::Requests) => format!("{}/s", rounded(amount / slot_seconds, digits.min(4))),
        Some(_) => bit_rate(rounded(8.0 * amount / slot_seconds, digits).0),
        None => rounded(amount * scale, digits).to_string(),
    };
    lines.push(format!(
        "{}: nominal {}, realised {}",
        if kind.is_some() { "rate" } else { name },
        show(summary.nominal_mean, 6),
        show(summary.realized_mean, 6),
    ));
    lines.extend(summary.usual_range.map(|range| {
        // Enough digits to show two of the range's width.
        let digits =
            (2.5 + (range.high.abs() / (range.high - range.low)).log10()).clamp(3.0, 8.0) as usize;
        let digits = digits.max(3);
        format!(
            "usual spread: at least 90% of such runs fall within {} to {}",
            show(range.low, digits),
            show(range.high, digits)
        )
    }));
    if summary.backlog > 0 {
        let place = if kind.is_some() {
            "bytes still wait for the line"
        } else {
            "cells are still in the link's queue"
        };
        lines.push(format!("backlog: {} {place}", summary.backlog));
    }
    lines.join("\n")
}
