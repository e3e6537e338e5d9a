//! The result of `overflow`.

use super::plot::{Axis, Mark, Plot};
use super::{Heading, Table, filled, number, page, row, table_html};
use crate::check::rounded;
use crate::proto::OverflowResult;

pub fn tables(result: &OverflowResult) -> Vec<Table> {
    let probability = if result.relative_error.is_finite() {
        rounded(result.probability, 4).to_string()
    } else {
        "unknown".into()
    };
    let mut estimate = vec![
        row([&"probability", &probability]),
        row([
            &"95% interval",
            &format!("{} to {}", rounded(result.low, 4), rounded(result.high, 4)),
        ]),
        row([&"relative error", &rounded(result.relative_error, 3)]),
        row([&"replications", &result.replications]),
        row([&"hits", &result.hits]),
        row([&"shift", &number(result.shift, 5)]),
        row([&"improvement over plain Monte Carlo", &rounded(result.improvement_factor, 3)]),
    ];
    estimate
        .extend(result.lower_bound.map(|bound| row([&"Gaussian lower bound", &rounded(bound, 4)])));
    estimate.push(row([&"large-deviation asymptote", &rounded(result.asymptote, 4)]));
    let mut horizons = vec![row([&"horizon", &"probability", &"hits"])];
    let every = result.over_time.len().div_ceil(8).max(1);
    horizons.extend(
        result
            .over_time
            .iter()
            .rev()
            .step_by(every)
            .rev()
            .filter(|point| point.probability > 0.0)
            .map(|point| row([&point.horizon, &rounded(point.probability, 3), &point.hits])),
    );
    let mut sweep = vec![row([&"shift", &"probability", &"relative error", &"hits"])];
    sweep.extend(result.sweep.iter().map(|point| {
        row([
            &rounded(point.shift, 5),
            &number(point.probability, 3),
            &rounded(point.relative_error, 2),
            &point.hits,
        ])
    }));
    filled([estimate, horizons, sweep])
}

pub fn html(heading: &Heading<'_>, result: &OverflowResult) -> String {
    let mut buffers =
        Plot::new("Probability against buffer", Axis::Linear("buffer"), Axis::Log("probability"));
    buffers.add(
        "large-deviation asymptote",
        2,
        Mark::Dashes,
        result.over_buffers.iter().map(|point| (point.buffer, point.asymptote)),
    );
    buffers.add(
        "Gaussian lower bound",
        1,
        Mark::Dashes,
        result.over_buffers.iter().map(|point| (point.buffer, point.lower_bound())),
    );
    buffers.add(
        "estimate, with its 95% interval",
        0,
        Mark::Dots,
        [(result.buffer, result.probability)],
    );
    buffers.bar(0, result.buffer, result.low, result.high);
    let mut horizons =
        Plot::new("Probability against horizon", Axis::Linear("slots"), Axis::Log("probability"));
    horizons.add(
        "",
        0,
        Mark::Line,
        result
            .over_time
            .iter()
            .filter(|point| point.hits >= 10)
            .map(|point| (point.horizon as f64, point.probability)),
    );
    let mut sweep =
        Plot::new("Error against shift", Axis::Linear("shift"), Axis::Log("relative error"));
    sweep.add(
        "",
        0,
        Mark::Dots,
        result.sweep.iter().map(|point| (point.shift, point.relative_error)),
    );
    page(
        heading,
        &result.warnings,
        &[
            [buffers, horizons, sweep].iter().map(Plot::html).collect(),
            tables(result).iter().map(table_html).collect(),
        ],
    )
}
