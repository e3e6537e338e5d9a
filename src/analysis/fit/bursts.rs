//! onoff and ppbp: the distribution of a burst, from a link's busy periods or else from the scaling.

use super::cells::Cells;
use super::counts::POISSON_LIKE;
use super::scaling::{HURSTS, Scaling, fit_holding_time, holding_time_at};
use super::{Evidence, at_edge, tidy};
use crate::analysis::busy::{BusyPeriods, POINTS};
use crate::check::rounded;
use crate::error::Result;
use crate::numeric::simplex::minimize;
use crate::proto::{FitResponse, OnOff, Ppbp, spec::Model};
use crate::random::period::HeavyTail;

pub fn ppbp(evidence: &Evidence<'_>) -> Result<FitResponse> {
    fit(evidence, f64::INFINITY, |[hurst, utilization, mean_burst]| {
        Model::Ppbp(Ppbp { hurst, utilization, mean_burst })
    })
}

pub fn onoff(evidence: &Evidence<'_>) -> Result<FitResponse> {
    let sources = evidence.settings.sources.unwrap_or(500);
    let model = |[hurst, utilization, mean_burst]: [Option<f64>; 3]| {
        Model::Onoff(OnOff {
            hurst,
            utilization,
            mean_burst,
            sources: Some(sources),
            ..OnOff::default()
        })
    };
    let mut fitted = fit(evidence, sources.into(), model)?;
    fitted.warnings.push(format!("The number of sources ({sources}) and the distribution of OFF periods cannot be told from a trace, and were assumed."));
    Ok(fitted)
}

fn fit(
    evidence: &Evidence<'_>,
    sources: f64,
    model: impl Fn([Option<f64>; 3]) -> Model,
) -> Result<FitResponse> {
    let (mut cells, mut warnings) = (Cells::new(evidence)?, Vec::new());
    let (burst, method) = match cells.busy_periods(evidence) {
        Some(busy) => (
            from_busy_periods(busy, sources),
            "H and the mean burst by the distribution of the link's busy periods",
        ),
        None => {
            let scaling = Scaling::new(evidence.series, cells.slots);
            // With no timing to say what a cell is, the variance says how large one must be.
            if cells.slots == 1.0 && cells.unit == 1.0 {
                let dispersion =
                    fit_holding_time(&scaling, None, |r| r).1.variance / evidence.series.mean();
                cells.unit = if evidence.series.is_whole && dispersion < POISSON_LIKE.end {
                    1.0
                } else {
                    rounded(dispersion, 3).0
                };
            }
            let on_share = (cells.mean(evidence) / sources).min(0.5);
            let (burst, matched) =
                fit_holding_time(&scaling, Some(cells.mean(evidence) * cells.unit.powi(2)), |r| r);
            warnings.extend(matched.warning());
            warnings.extend((on_share > 0.05).then(|| "Each source is ON for over 5% of the time, which biases this fit; give more sources.".to_owned()));
            (
                burst,
                "H and the mean burst by the variation between neighbouring blocks at every scale",
            )
        }
    };
    let hurst = (3.0 - burst.shape) / 2.0;
    warnings.extend(at_edge(hurst, HURSTS.0, HURSTS.1));
    let bursts = cells.mean(evidence) * cells.slots * evidence.series.count as f64 / burst.mean;
    let long = bursts * burst.at_least((30.0 * cells.slots) as u64);
    warnings.extend((long < 10.0).then(|| {
        format!("A twin of this length has only about {} bursts that outlast 30 values, so at coarser scales most twins show a lower H than the model's.", rounded(long, 1))
    }));
    let model = model([hurst, cells.mean(evidence), burst.mean].map(tidy));
    Ok(cells.result(model, method, warnings))
}

/// `1 - E[y^S]` at `y = exp(-rate)`, summed over lengths in steps of 1%.
fn shortfall(burst: &HeavyTail, rate: f64) -> f64 {
    let (mut sum, mut length) = (0.0, 0.0f64);
    while length * rate < 30.0 {
        let step = (length / 100.0).floor().max(1.0);
        sum += (burst.excess(length) - burst.excess(length + step))
            * (-rate * (length + (step - 1.0) / 2.0)).exp();
        length += step;
    }
    -(-rate).exp_m1() * sum
}

/// A busy period is a branching process: each of its slots may bring new bursts, at a rate that
/// the idle periods show. So its generating function G gives that of a burst, S, by
/// `G(z) = S(z exp(-rate (1 - G(z))))`. That holds at any load, and it rests on bounded
/// statistics, which settle far sooner than means of heavy-tailed ones.
fn from_busy_periods(busy: &BusyPeriods, sources: f64) -> HeavyTail {
    let rate = (-(-busy.idle_count / busy.idle_slots).max(-0.999).ln_1p() * (1.0 - 1.0 / sources))
        .max(1e-12);
    let enough = (busy.busy_count / 20.0).min(300.0);
    let points =
        (0..POINTS).map(|point| (point, busy.shortfall(point))).filter(|&(_, sum)| sum >= enough);
    let of_burst = |(point, sum): (usize, f64)| {
        // An observed period begins with one burst or more, and G is that of exactly one.
        let shortfall = -(sum / busy.busy_count * (-rate).exp_m1()).ln_1p() / rate;
        (BusyPeriods::rate(point) + rate * shortfall, shortfall.ln())
    };
    let observed: Vec<(f64, f64)> = points.map(of_burst).collect();
    let misfit = |point: &[f64]| {
        let burst = holding_time_at(point);
        observed
            .iter()
            .map(|&(rate, log)| (shortfall(&burst, rate).ln() - log).powi(2))
            .sum::<f64>()
    };
    let from = |start: [f64; 2]| minimize(&start, 1.0, misfit);
    holding_time_at(
        &[[0.0, -5.0], [0.0, 0.0]]
            .map(from)
            .into_iter()
            .min_by(|a, b| a.1.total_cmp(&b.1))
            .expect("two starts")
            .0,
    )
}
