//! The figures of `overflow`.

use super::{NONE, Table, filled, number, row};
use crate::check::rounded;
use crate::proto::{OverflowResult, SweepPoint};

pub(super) fn has_estimate(point: &SweepPoint) -> bool {
    point.hits > 0 && !point.probability.is_nan()
}

pub fn tables(result: &OverflowResult) -> Vec<Table> {
    // Without an estimate, the figures that follow from it hold only placeholders.
    let is_known = result.relative_error.is_finite();
    let known = |figure: String| if is_known { figure } else { NONE.into() };
    let probability = if is_known { number(result.probability, 4) } else { "unknown".into() };
    let mut estimate = vec![
        row([&"probability", &probability]),
        row([
            &"95% interval",
            &known(format!("{} to {}", rounded(result.low, 4), rounded(result.high, 4))),
        ]),
        row([&"relative error", &known(number(result.relative_error, 3))]),
        row([&"replications", &result.replications]),
        row([&"hits", &result.hits]),
        row([&"shift", &number(result.shift, 5)]),
        row([&"improvement over plain Monte Carlo", &known(number(result.improvement_factor, 3))]),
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
        let [probability, error] = if has_estimate(point) {
            [number(point.probability, 3), number(point.relative_error, 2)]
        } else {
            ["unknown".into(), NONE.into()]
        };
        row([&rounded(point.shift, 5), &probability, &error, &point.hits])
    }));
    filled([estimate, horizons, sweep])
}
