//! What `gen` says of a run.

use std::time::Duration;

use crate::check::rounded;
use crate::model::{Generator, registry};
use crate::proto::{Axis, Header, Summary, View};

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
    let advice = "--checkpoint and --resume spare a later run that";
    generator
        .has_state()
        .then(|| format!("this trace is replayed up to {}; {advice}", header.start))
}

pub fn text(header: &Header, summary: &Summary, elapsed: Duration) -> String {
    let spec = header.spec.clone().unwrap_or_default();
    let model = registry::find(&spec).map_or("trace", |model| model.name);
    let (length, seconds) = (summary.length, elapsed.as_secs_f64());
    let amount = match header.view() {
        _ if axis(header) == Axis::Packets => format!(", {} bytes", summary.bytes),
        View::Samples if summary.cells == 0 => String::new(),
        _ => format!(", {} cells", summary.cells),
    };
    let mut lines = vec![format!(
        "{model}, seed {}, run {}: {length} {}{amount} in {seconds:.2} s",
        spec.seed,
        spec.run,
        unit(header)
    )];

    let (name, scale) = match spec.link_capacity {
        Some(capacity) => ("load", 1.0 / capacity as f64),
        None if axis(header) == Axis::Packets => ("mean size", 1.0),
        None if spec.no_link => ("offered load", 1.0),
        None => ("mean", 1.0),
    };
    lines.push(format!(
        "{name}: nominal {}, realised {} (a spread of about {} is usual at this length)",
        rounded(summary.nominal_mean * scale, 6),
        rounded(summary.realized_mean * scale, 6),
        rounded(summary.expected_spread * scale, 2),
    ));
    if summary.backlog > 0 {
        lines.push(format!("backlog: {} cells are still in the link's queue", summary.backlog));
    }
    lines.join("\n")
}
