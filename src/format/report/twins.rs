//! A real trace beside its twins: in queues, and by their gaps and sizes.

use super::plot::{Axis, Mark, Plot};
use super::{Table, filled, number, row};
use crate::check::time_span;
use crate::proto::GenerateRequest;
use crate::proto::{FitResponse, QuantileComparison, QueueComparison};

pub fn tables(fitted: &FitResponse) -> Vec<Table> {
    let delay = |values: f64| {
        fitted.value_seconds.map_or(number(values, 3), |seconds| {
            time_span(crate::check::rounded(values * seconds, 3).0)
        })
    };
    let line = |of: &QueueComparison| {
        row([
            &of.load,
            &number(of.buffer, 3),
            &number(of.real_loss, 2),
            &number(of.twin_loss, 2),
            &delay(of.real_delay),
            &delay(of.twin_delay),
        ])
    };
    let heading =
        row([&"load", &"buffer", &"real loss", &"twin's loss", &"real delay", &"twin's delay"]);
    filled([[heading].into_iter().chain(fitted.queues.iter().map(line)).collect()])
}

fn in_queues(
    fitted: &FitResponse,
    title: &str,
    label: &str,
    of: impl Fn(&QueueComparison) -> [f64; 2],
) -> String {
    let mut plot = Plot::new(title, Axis::Log("buffer, in the trace's unit"), Axis::Log(label));
    for (colour, queues) in fitted.queues.chunk_by(|a, b| a.load == b.load).enumerate() {
        let points = |which: usize| {
            queues.iter().map(|queue| (queue.buffer, of(queue)[which])).collect::<Vec<_>>()
        };
        plot.add(&format!("real, load {}", queues[0].load), colour, Mark::Line, points(0));
        plot.add("", colour, Mark::Dots, points(0));
        plot.add("twin", colour, Mark::Dashes, points(1));
    }
    plot.html()
}

fn distribution(quantiles: Option<&QuantileComparison>, title: &str, across: Axis<'_>) -> String {
    let mut plot = Plot::new(title, across, Axis::Linear("share at or below"));
    for (colour, (name, values)) in
        quantiles.iter().flat_map(|of| [("real", &of.real), ("twin", &of.twin)]).enumerate()
    {
        plot.add(
            name,
            colour,
            Mark::Line,
            (0..)
                .zip(values)
                .map(|(rank, &value)| (value, (f64::from(rank) + 0.5) / values.len() as f64)),
        );
    }
    plot.html()
}

pub fn plots(fitted: &FitResponse) -> Vec<String> {
    let (label, scale) = fitted
        .value_seconds
        .map_or(("mean delay, in values", 1.0), |seconds| ("mean delay, in seconds", seconds));
    vec![
        in_queues(fitted, "Loss in the same queues", "loss ratio", |of| {
            [of.real_loss, of.twin_loss]
        }),
        in_queues(fitted, "Delay in the same queues", label, |of| {
            [of.real_delay * scale, of.twin_delay * scale]
        }),
        distribution(fitted.gaps.as_ref(), "Gaps between arrivals", Axis::Log("gap, in seconds")),
        distribution(
            fitted.sizes.as_ref(),
            "Sizes of arrivals",
            Axis::Linear("size, in the trace's unit"),
        ),
    ]
}

/// The request for the twin that a report shows beside the real series.
pub fn request(fitted: &FitResponse) -> GenerateRequest {
    const MOST_SLOTS: u64 = 1 << 34;
    let (values, bin) = (fitted.measured.as_ref().map_or(0, |real| real.count), fitted.bin.max(1));
    let length = values.saturating_mul(bin).min(MOST_SLOTS.max(512 * bin) / bin * bin);
    GenerateRequest {
        spec: fitted.spec.clone(),
        length: Some(length),
        bin: Some(bin),
        ..Default::default()
    }
}
