//! What mapping each value through a function does to the autocorrelation.
//!
//! Expand the function in the orthonormal polynomials of the values' own distribution: Hermite for normal
//! values, Charlier for Poisson ones. With coefficients `c_n`, two values of correlation `r` map
//! to two of covariance `sum c_n^2 r^n`. At long lags only the first term counts, so H is kept.

use super::Marginal;
use crate::check::rounded;
use crate::model::theory::{named, stable_scale};
use crate::numeric::special::normal_density;

const TERMS: usize = 60;
const STEP: f64 = 1.0 / 512.0;

pub struct Attenuation {
    /// `c_n^2`, from n = 1.
    weights: Vec<f64>,
    variance: f64,
    heavy_tail: Option<(f64, f64)>,
}

impl Attenuation {
    /// For normal values that `map` turns into ones of the given mean and variance.
    pub fn of_normal(mean: f64, variance: f64, map: impl Fn(&mut [f64])) -> Self {
        Self { weights: weights(mean, map, |x| x, 0.0, TERMS), variance, heavy_tail: None }
    }

    pub fn of_marginal(marginal: &Marginal) -> Self {
        Self {
            heavy_tail: marginal.heavy_tail,
            ..Self::of_normal(marginal.mean, marginal.variance, |values| marginal.apply(values))
        }
    }

    /// For Poisson counts, where `count` gives the count at a normal value's quantile.
    pub fn of_poisson(mean: f64, count: impl Fn(f64) -> f64, marginal: &Marginal) -> Self {
        // The recurrence magnifies rounding by about sqrt(n! / mean^n), so it stops in good time.
        let terms = (1..=20)
            .take_while(|&n| libm::lgamma(f64::from(n) + 1.0) - f64::from(n) * mean.ln() < 32.0)
            .count();
        let standard = |x| (count(x) - mean) / mean.sqrt();
        let weights = weights(
            marginal.mean,
            |values| marginal.apply(values),
            standard,
            1.0 / mean.sqrt(),
            terms.max(1),
        );
        Self { weights, variance: marginal.variance, heavy_tail: marginal.heavy_tail }
    }

    /// The correlation of two different values after the map.
    pub fn after(&self, before: f64) -> f64 {
        // Terms stop mattering once the power of the correlation has died away.
        let powers = std::iter::successors(Some(before), |power| {
            Some(power * before).filter(|power| power.abs() > 1e-9 * before.abs())
        });
        self.weights.iter().zip(powers).map(|(weight, power)| weight * power).sum::<f64>()
            / self.variance
    }

    /// The autocorrelation after the map, or nothing if the variance is infinite.
    pub fn autocorrelation(&self, before: Vec<f64>) -> Vec<f64> {
        let after = |(lag, r)| if lag == 0 { 1.0 } else { self.after(r).clamp(-1.0, 1.0) };
        before.into_iter().enumerate().filter(|_| self.heavy_tail.is_none()).map(after).collect()
    }

    /// The spread of a mean of `length` values, from that of unit-variance values before the map.
    pub fn spread(&self, before: f64, length: u64) -> f64 {
        let n = length as f64;
        let rest = match self.heavy_tail {
            Some((shape, scale)) => stable_scale(shape.min(1.99), scale, n) / n,
            None => ((self.variance - self.weights[0]).max(0.0) / n).sqrt(),
        };
        (before * self.weights[0].sqrt()).hypot(rest)
    }

    pub fn derived(&self) -> Vec<(String, f64)> {
        named([("autocorrelation_factor", self.weights[0] / self.variance)])
    }

    pub fn notes(&self) -> Vec<String> {
        vec![match self.heavy_tail {
            Some(_) => "The variance is infinite, so there is no autocorrelation, and estimates of H will follow the tail too.".to_owned(),
            None => format!(
                "The marginal keeps H, and multiplies the autocorrelation at long lags by {}.",
                rounded(self.weights[0] / self.variance, 3)
            ),
        }]
    }
}

/// Integrates over a normal x. The polynomials are in `standard(x)`, and `skew` is 0 for Hermite's
/// and the Poisson distribution's skewness for Charlier's.
fn weights(
    mean: f64,
    map: impl Fn(&mut [f64]),
    standard: impl Fn(f64) -> f64,
    skew: f64,
    terms: usize,
) -> Vec<f64> {
    let normals: Vec<f64> = (-4608..4608).map(|step| (f64::from(step) + 0.5) * STEP).collect();
    let mut mapped = normals.clone();
    map(&mut mapped);
    let roots: Vec<f64> = (0..=terms).map(|n| (n as f64).sqrt()).collect();
    let inverse_roots: Vec<f64> = roots.iter().map(|root| 1.0 / root).collect();
    let mut coefficients = vec![0.0; terms];
    for (x, value) in normals.into_iter().zip(mapped) {
        let (z, mut before, mut term) =
            (standard(x), 0.0, (value - mean) * normal_density(x) * STEP);
        for (n, coefficient) in coefficients.iter_mut().enumerate() {
            (before, term) =
                (term, ((z - n as f64 * skew) * term - roots[n] * before) * inverse_roots[n + 1]);
            *coefficient += term;
        }
    }
    coefficients.into_iter().map(|coefficient| coefficient * coefficient).collect()
}

#[cfg(test)]
mod tests {
    #[test]
    fn a_lognormal_has_its_closed_form() {
        let (mean, variance) = (0.5f64.exp(), 1f64.exp() * 1f64.exp_m1());
        let attenuation = super::Attenuation::of_normal(mean, variance, |values| {
            values.iter_mut().for_each(|x| *x = x.exp())
        });
        let before = vec![1.0, 0.9, 0.3, -0.4];
        for (r, after) in before.clone().into_iter().zip(attenuation.autocorrelation(before)) {
            assert!((after - r.exp_m1() / 1f64.exp_m1()).abs() < 1e-9);
        }
    }
}
