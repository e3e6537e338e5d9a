//! The estimators that work on the periodogram.

use super::spectrum::{Band, Periodogram, whittle_misfit};
use super::{normal_interval, result};
use crate::numeric::fgn::Spectrum;
use crate::numeric::line::Line;
use crate::numeric::solve::minimum;
use crate::proto::{HurstEstimate, ScalePoint};

const EULER_GAMMA: f64 = 0.577_215_664_901_532_9;

/// The number of low frequencies that the two local estimators use.
fn low_count(periodogram: &Periodogram) -> usize {
    (periodogram.length as f64).powf(0.65) as usize
}

/// An estimate from the first `used` frequencies, with the periodogram smoothed for plotting.
fn plotted(
    periodogram: &Periodogram,
    interval: [f64; 3],
    used: usize,
    fitted: impl Fn(f64) -> f64,
) -> Option<HurstEstimate> {
    let highest = periodogram.frequency(used as f64 - 1.0);
    let point = |band: Band| ScalePoint {
        scale: periodogram.scale(band.frequency),
        value: band.power,
        fitted: (band.frequency <= highest).then(|| fitted(band.frequency)),
    };
    let points = periodogram.banded(periodogram.powers.len(), 3).into_iter().map(point).collect();
    Some(HurstEstimate {
        finest_scale: periodogram.scale(highest),
        ..result(interval, periodogram.aggregation, points)?
    })
}

/// The Fisher information of a parameter, from the derivative of the log spectrum in it.
fn information(bands: &[Band], derivative: impl Fn(f64) -> f64) -> f64 {
    let points: Vec<[f64; 3]> =
        bands.iter().map(|band| [derivative(band.frequency), 0.0, band.count]).collect();
    Line::fit(points.into_iter()).leverage
}

pub fn whittle(periodogram: &Periodogram) -> Option<HurstEstimate> {
    let bands = periodogram.bands(periodogram.powers.len());
    let misfit = |hurst| {
        let spectrum = Spectrum::new(hurst);
        whittle_misfit(&bands, |frequency| spectrum.at(frequency))
    };
    let hurst = minimum(0.001, 0.999, |hurst| misfit(hurst).0);
    let (level, [below, at, above]) =
        (misfit(hurst).1, [-1e-4, 0.0, 1e-4].map(|step| Spectrum::new(hurst + step)));
    let error =
        information(&bands, |frequency| (above.at(frequency) / below.at(frequency)).ln() / 2e-4)
            .powf(-0.5);
    plotted(periodogram, normal_interval(hurst, error), periodogram.powers.len(), |frequency| {
        level * at.at(frequency)
    })
}

/// Robinson's estimator, with the exact information of its frequencies in place of the asymptotic.
pub fn local_whittle(periodogram: &Periodogram) -> Option<HurstEstimate> {
    let bands = periodogram.bands(low_count(periodogram));
    let misfit = |hurst: f64| whittle_misfit(&bands, |frequency| frequency.powf(1.0 - 2.0 * hurst));
    let hurst = minimum(-0.5, 2.5, |hurst| misfit(hurst).0);
    let (level, error) =
        (misfit(hurst).1, information(&bands, |frequency| 2.0 * frequency.ln()).powf(-0.5));
    plotted(periodogram, normal_interval(hurst, error), low_count(periodogram), |frequency| {
        level * frequency.powf(1.0 - 2.0 * hurst)
    })
}

/// Geweke and Porter-Hudak's regression. The log of an exponential has the variance `pi^2 / 6`.
pub fn log_periodogram(periodogram: &Periodogram) -> Option<HurstEstimate> {
    let weight = 6.0 / std::f64::consts::PI.powi(2);
    let point = |(index, power): (usize, &f64)| {
        [periodogram.frequency(index as f64).ln(), power.ln() + EULER_GAMMA, weight]
    };
    let points: Vec<[f64; 3]> =
        periodogram.powers[..low_count(periodogram)].iter().enumerate().map(point).collect();
    let line = Line::fit(points.into_iter());
    let interval = normal_interval((1.0 - line.slope) / 2.0, 0.5 / line.leverage.sqrt());
    plotted(periodogram, interval, low_count(periodogram), |frequency| {
        line.at(frequency.ln()).exp()
    })
}
