//! Maps standard normal values onto another distribution, through the two distribution functions.

mod attenuation;

use std::f64::consts::LN_2;

use libm::{log, log1p};

use crate::check::{self, Plain, above};
use crate::error::{Error, Result};
use crate::numeric::curve::Curve;
use crate::numeric::elementary::{confine, exp2};
use crate::numeric::simd::kernel;
use crate::numeric::special::{log_gamma_distribution, normal_tail};
use crate::proto::marginal::Law;
use crate::proto::{self, Moments, Pareto};
pub use attenuation::Attenuation;

/// The table of a smooth distribution covers this many standard deviations, in steps of 1/64.
const REACH: i32 = 10;

/// The maximum number of values of an empirical distribution, which travel in the spec.
pub const MAX_EMPIRICAL: usize = 8192;

enum Map {
    /// The base-2 logarithm of the result.
    Smooth(Curve),
    /// The values, sorted.
    Empirical(Vec<f64>),
}

pub struct Marginal {
    map: Map,
    pub mean: f64,
    pub variance: f64,
    /// The shape and scale of a Pareto distribution with no variance.
    heavy_tail: Option<(f64, f64)>,
}

impl Marginal {
    pub fn new(spec: &proto::Marginal) -> Result<Self> {
        let (name, built) = match &spec.law {
            Some(Law::Lognormal(moments)) => ("marginal.lognormal", Self::lognormal(moments)),
            Some(Law::Gamma(moments)) => ("marginal.gamma", Self::gamma(moments)),
            Some(Law::Pareto(pareto)) => ("marginal.pareto", Self::pareto(pareto)),
            Some(Law::Empirical(empirical)) => {
                ("marginal.empirical", Self::empirical(&empirical.values))
            }
            None => {
                return Err(Error::range(
                    "marginal",
                    "no distribution",
                    "one of lognormal, gamma, pareto and empirical",
                ));
            }
        };
        built.map_err(|error| error.within(name))
    }

    /// The mean, and the standard deviation as a share of it.
    fn moments(mean: Option<f64>, std_dev: Option<f64>) -> Result<(f64, f64)> {
        let mean = check::required("mean", mean, 1e-100..=1e100)?;
        Ok((mean, check::required("std_dev", std_dev, mean / 100.0..=mean * 10.0)? / mean))
    }

    fn smooth(mean: f64, variation: f64, mut log_of: impl FnMut(f64) -> f64) -> Self {
        let map = Map::Smooth(Curve::new(REACH, 64, |x| log_of(x) / LN_2));
        Self { map, mean, variance: (mean * variation) * (mean * variation), heavy_tail: None }
    }

    fn lognormal(spec: &Moments) -> Result<Self> {
        let (mean, variation) = Self::moments(spec.mean, spec.std_dev)?;
        let log_variance = log1p(variation * variation);
        Ok(Self::smooth(mean, variation, |x| {
            log(mean) - log_variance / 2.0 + log_variance.sqrt() * x
        }))
    }

    fn gamma(spec: &Moments) -> Result<Self> {
        let (mean, variation) = Self::moments(spec.mean, spec.std_dev)?;
        let shape = 1.0 / (variation * variation);
        // Both tails are log-concave in log y, so Newton's method converges, and each point starts
        // from the one before.
        let mut log_y = log(shape);
        Ok(Self::smooth(mean, variation, |x| {
            let target = log(normal_tail(x.abs()));
            for _ in 0..100 {
                let [lower, upper, density] = log_gamma_distribution(shape, log_y);
                let step = if x < 0.0 {
                    (target - lower) * libm::exp(lower - density)
                } else {
                    (upper - target) * libm::exp(upper - density)
                };
                log_y += step;
                if step.abs() < 1e-8 {
                    break;
                }
            }
            log_y + log(mean / shape)
        }))
    }

    fn pareto(spec: &Pareto) -> Result<Self> {
        let (mean, shape) = match (spec.std_dev, spec.shape) {
            (Some(_), None) => Self::moments(spec.mean, spec.std_dev)
                .map(|(mean, v)| (mean, 1.0 + (1.0 + 1.0 / (v * v)).sqrt()))?,
            (None, Some(shape)) => (
                check::required("mean", spec.mean, 1e-100..=1e100)?,
                check::within("shape", shape, above(1.0, 1000.0))?,
            ),
            _ => return Err(Error::invalid("shape", "give one of shape and std_dev")),
        };
        let (scale, variation) =
            (mean * (shape - 1.0) / shape, 1.0 / (shape * (shape - 2.0)).max(0.0).sqrt());
        let heavy_tail = (shape <= 2.0).then_some((shape, scale));
        Ok(Self {
            heavy_tail,
            ..Self::smooth(mean, variation, |x| log(scale) - log(normal_tail(x)) / shape)
        })
    }

    fn empirical(values: &[f64]) -> Result<Self> {
        check::list_length("values", values, 2..=MAX_EMPIRICAL)?;
        let mut sorted = values
            .iter()
            .map(|&value| check::within("values", value, -1e100..=1e100))
            .collect::<Result<Vec<_>>>()?;
        sorted.sort_by(f64::total_cmp);
        let mean = sorted.iter().sum::<f64>() / sorted.len() as f64;
        let variance =
            sorted.iter().map(|value| (value - mean).powi(2)).sum::<f64>() / sorted.len() as f64;
        if sorted[0] == sorted[sorted.len() - 1] || variance < 1e-200 {
            return Err(Error::range(
                "values",
                format!("only {}", Plain(sorted[0])),
                "a list with two different values",
            ));
        }
        Ok(Self { map: Map::Empirical(sorted), mean, variance, heavy_tail: None })
    }

    pub fn is_non_negative(&self) -> bool {
        !matches!(&self.map, Map::Empirical(sorted) if sorted[0] < 0.0)
    }

    /// Replaces standard normal values by values of this distribution, keeping their order.
    pub fn apply(&self, values: &mut [f64]) {
        match &self.map {
            Map::Smooth(curve) => {
                for values in values.chunks_mut(1024) {
                    values.iter_mut().for_each(|value| *value = curve.at(*value));
                    raise_two(values);
                }
            }
            Map::Empirical(sorted) => {
                let rank = |x: f64| {
                    ((normal_tail(-x) * sorted.len() as f64) as usize).min(sorted.len() - 1)
                };
                values.iter_mut().for_each(|value| *value = sorted[rank(*value)]);
            }
        }
    }
}

kernel! {
    fn raise_two(values: &mut [f64]) {
        for value in values {
            *value = exp2(confine(*value, -1000.0, 1000.0));
        }
    }
}

#[cfg(test)]
mod tests {
    use statrs::distribution::{ContinuousCDF, Gamma, LogNormal, Normal};

    use super::*;

    /// Checks that mapped values have the same tails in `distribution` as they had in the normal.
    fn assert_maps_onto(marginal: Law, law: impl ContinuousCDF<f64, f64>) {
        let normals: Vec<f64> = (-300..=600).map(|i| f64::from(i) * 0.01003).collect();
        let mut values = normals.clone();
        Marginal::new(&proto::Marginal { law: Some(marginal.clone()) }).unwrap().apply(&mut values);
        for (&x, &value) in normals.iter().zip(&values) {
            let ratio = if x < 0.0 {
                law.cdf(value) / Normal::standard().cdf(x)
            } else {
                law.sf(value) / Normal::standard().sf(x)
            };
            assert!((ratio - 1.0).abs() < 1e-6, "{marginal:?} at {x}: {ratio}");
        }
    }

    #[test]
    fn each_distribution_has_its_quantiles() {
        let moments = |std_dev| Moments { mean: Some(100.0), std_dev: Some(std_dev) };
        assert_maps_onto(
            Law::Lognormal(moments(40.0)),
            LogNormal::new((100.0 / 1.16f64.sqrt()).ln(), 1.16f64.ln().sqrt()).unwrap(),
        );
        for std_dev in [1.0, 40.0, 100.0, 200.0] {
            assert_maps_onto(
                Law::Gamma(moments(std_dev)),
                Gamma::new((100.0 / std_dev).powi(2), 100.0 / std_dev.powi(2)).unwrap(),
            );
        }
        let pareto = Pareto { mean: Some(30.0), shape: Some(1.5), std_dev: None };
        assert_maps_onto(
            Law::Pareto(pareto),
            statrs::distribution::Pareto::new(10.0, 1.5).unwrap(),
        );
    }
}
