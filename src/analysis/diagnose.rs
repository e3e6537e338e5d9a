//! Reasons to doubt an estimate of H, in plain words.

use super::estimators::spectrum::Periodogram;
use super::series::{Series, block_means};
use crate::check::rounded;
use crate::numeric::line::Line;
use crate::proto::{HurstEstimate, HurstEstimates};

pub fn warnings(
    series: &Series,
    periodogram: &Periodogram,
    hurst: &HurstEstimates,
    all_were_asked: bool,
) -> Vec<String> {
    let which = |test: &dyn Fn(Option<&HurstEstimate>) -> bool| {
        let names: Vec<&str> = hurst
            .named()
            .into_iter()
            .filter(|(_, result)| test(*result))
            .map(|(name, _)| name)
            .collect();
        (!names.is_empty()).then(|| names.join(", "))
    };
    let at_bound = hurst.whittle.as_ref().and_then(|whittle| match whittle.estimate {
        0.99.. => Some(
            "Whittle's estimate is at its upper bound, so it is not an estimate: strong short-range correlation or a trend \
             drives it there. Go by the coarse-scale estimators, or fit farima.",
        ),
        ..0.01 => Some("Whittle's estimate is at its lower bound, so it is not an estimate: the series may be periodic or differenced."),
        _ => None,
    });
    let found = [
        counter(series).or_else(|| trend(series)),
        at_bound.map(String::from).or_else(|| disagreement(hurst)),
        which(&|result| result.is_some_and(|result| result.low > 1.0))
            .map(|names| format!("H is above 1 by {names}, so the series is not stationary at those scales.")),
        period(series, periodogram),
        outlier(series),
        which(&|result| all_were_asked && result.is_none()).map(|names| format!("The series varies at too few scales for {names}.")),
        which(&|result| result.is_some_and(|result| result.aggregation > 1))
            .map(|names| format!("The series is long, so it was aggregated (averaged in blocks) for {names}; their scales show by how much.")),
        (series.count < 512).then(|| format!("With only {} values, the intervals are wide and H is hard to tell from short memory.", series.count)),
    ];
    found.into_iter().flatten().collect()
}

/// The signs that no stationary model describes the series.
pub fn cycles_and_trends(
    series: &Series,
    periodogram: &Periodogram,
) -> impl Iterator<Item = String> {
    counter(series).or_else(|| trend(series)).into_iter().chain(period(series, periodogram))
}

fn period(series: &Series, periodogram: &Periodogram) -> Option<String> {
    let fast = periodogram.period().map(|period| format!("The series has a period of about {} values, which distorts estimates at finer scales. Bin by a multiple of it.", rounded(period, 3)));
    let slow = || {
        periodogram.slow_cycle().map(|period| format!("The series has a slow cycle or trend, with a period of about {} of its {} values. That inflates estimates of H; remove it first.", rounded(period, 2), series.count))
    };
    fast.or_else(|| slow().filter(|_| trend(series).is_none() && counter(series).is_none()))
}

/// A counter may wrap or be reset now and then.
fn counter(series: &Series) -> Option<String> {
    (series.rises >= 20 && series.falls <= series.rises / 100).then(|| {
        "The values almost never fall, so this looks like a cumulative counter or a list of times, and no H of it means anything. \
         Measure its differences; for a file, give `value_kind` as counter."
            .to_owned()
    })
}

/// Whether a straight line explains far more of the coarse variation than long memory would.
/// The wavelet estimate, which is blind to straight lines, says how much that is.
fn trend(series: &Series) -> Option<String> {
    let means = block_means(&series.held, series.held.len() / 64);
    let (k, points) = (means.len() as f64, (0..).map(f64::from).zip(means.iter().copied()));
    let line = Line::fit(points.clone().map(|(x, y)| [x, y, 1.0]));
    let (explained, rest) = (
        line.slope.powi(2) * line.leverage,
        points.map(|(x, y)| (y - line.at(x)).powi(2)).sum::<f64>(),
    );
    let hurst = series
        .pyramid
        .estimate(series.count, series.variance())
        .map_or(0.5, |wavelet| wavelet.high)
        .clamp(0.5, 0.97);
    let (in_mean, slope_share) = (k.powf(2.0 * hurst - 2.0), 3.0 * (1.0 - hurst) / (1.0 + hurst));
    let usual = in_mean * slope_share / (1.0 - in_mean * (1.0 + slope_share));
    (explained > 20.0 * usual * rest).then(|| {
        format!(
            "The series has a trend: its level ramps by about {} from start to end. That inflates every estimate but the wavelet one. \
             Remove it, or measure a steadier stretch.",
            rounded(line.slope * k, 2)
        )
    })
}

fn disagreement(hurst: &HurstEstimates) -> Option<String> {
    let (whole, coarse) = (hurst.whittle.as_ref()?, hurst.local_whittle.as_ref()?);
    ((whole.estimate - coarse.estimate).abs() > (0.9 * (coarse.high - coarse.low)).max(0.02)).then(|| {
        "Fine and coarse scales give different H, so this is not plain fractional Gaussian noise, and Whittle's estimate does not measure its long memory."
            .to_owned()
    })
}

fn outlier(series: &Series) -> Option<String> {
    let distance = (series.range.1 - series.mean()).max(series.mean() - series.range.0);
    let share = distance * distance / (series.variance() * series.count as f64);
    (share > 0.25).then(|| format!("One value holds {:.0}% of the variance. Outliers or an infinite variance pull H towards 0.5.", 100.0 * share))
}
