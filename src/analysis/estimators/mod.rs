//! The seven estimators of H.

pub mod calibrated;
mod calibration;
pub mod spectral;
pub mod spectrum;
pub mod wavelet;

use crate::proto::{HurstEstimate, ScalePoint};

/// The normal quantile of a 95% interval.
const Z: f64 = 1.959_963_984_540_054;

/// An estimate whose scales are those of its fitted points, or `None` if it is not a number.
fn result(
    [low, estimate, high]: [f64; 3],
    aggregation: u64,
    mut points: Vec<ScalePoint>,
) -> Option<HurstEstimate> {
    points.retain(|point| point.value > 0.0);
    points.sort_by(|a, b| a.scale.total_cmp(&b.scale));
    let mut used = points.iter().filter(|point| point.fitted.is_some()).map(|point| point.scale);
    let (finest_scale, coarsest_scale) = (used.next()?, used.next_back()?);
    (high - low).is_finite().then_some(HurstEstimate {
        estimate,
        low,
        high,
        finest_scale,
        coarsest_scale,
        aggregation,
        points,
    })
}

fn normal_interval(estimate: f64, standard_error: f64) -> [f64; 3] {
    [estimate - Z * standard_error, estimate, estimate + Z * standard_error]
}
