//! The estimators of H, and the one list of them.

pub mod calibrated;
mod calibration;
pub mod spectral;
pub mod spectrum;
pub mod wavelet;

use super::series::Series;
use crate::error::Result;
use crate::proto::{Estimator, HurstEstimate, HurstEstimates, ScalePoint};
use crate::work;
use spectrum::Periodogram;

/// Each line is a value of [`Estimator`], its field in [`HurstEstimates`], and how it is computed.
macro_rules! estimators {
    (|$series:ident, $periodogram:ident| $($method:ident => $field:ident: $estimate:expr;)*) => {
        /// H by the given estimators, or by all if none is given.
        pub fn estimate($series: &Series, $periodogram: &Periodogram, methods: &[Estimator]) -> Result<HurstEstimates> {
            let wants = |method| work::check().map(|()| methods.is_empty() || methods.contains(&method));
            Ok(HurstEstimates { $($field: if wants(Estimator::$method)? { $estimate } else { None }),* })
        }

        impl HurstEstimates {
            /// Each estimator's field name and result.
            pub(crate) fn named(&self) -> Vec<(&'static str, Option<&HurstEstimate>)> {
                vec![$((stringify!($field), self.$field.as_ref())),*]
            }

            pub(crate) fn all_mut(&mut self) -> impl Iterator<Item = &mut HurstEstimate> {
                [$(&mut self.$field),*].into_iter().flatten()
            }
        }
    };
}

estimators! { |series, periodogram|
    Whittle => whittle: spectral::whittle(periodogram);
    LocalWhittle => local_whittle: spectral::local_whittle(periodogram);
    Wavelet => wavelet: series.pyramid.estimate(series.count, series.variance());
    VarianceTime => variance_time: calibrated::variance_time(&series.blocks);
    RescaledRange => rescaled_range: calibrated::rescaled_range(&series.held, series.aggregation);
    Periodogram => periodogram: spectral::log_periodogram(periodogram);
    Dfa => dfa: calibrated::dfa(&series.held, series.aggregation);
}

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
