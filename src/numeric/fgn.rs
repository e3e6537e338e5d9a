//! The autocorrelation and spectrum of fractional Gaussian noise of unit variance.

use std::f64::consts::{PI, TAU};

use super::special::zeta;
use super::steps::{self, Step};

/// The binomial coefficients `C(power, 2j)` for j from 0.
fn even_binomials<const N: usize>(power: f64) -> [f64; N] {
    let mut terms = [1.0; N];
    for j in 1..N {
        let k = 2.0 * j as f64;
        terms[j] = terms[j - 1] * (power - (k - 2.0)) * (power - (k - 1.0)) / ((k - 1.0) * k);
    }
    terms
}

fn polynomial(coefficients: &[f64], x: f64) -> f64 {
    coefficients.iter().rev().fold(0.0, |sum, coefficient| sum * x + coefficient)
}

/// The autocorrelation at lags 0 to `last`.
///
/// The textbook second difference of `k^2H` cancels in floating point, so badly that circulant
/// embedding fails. From lag 2 on this sums its series in `1/k^2` instead.
pub fn autocorrelation(hurst: f64, last: usize) -> Vec<f64> {
    steps::count(Step::Entry, last);
    let series: [f64; 29] = even_binomials(2.0 * hurst);
    let at = |lag: usize| match (lag, lag as f64) {
        (0, _) => 1.0,
        (1, _) => ((2.0 * hurst - 1.0) * std::f64::consts::LN_2).exp_m1(),
        (_, k) => {
            k.powf(2.0 * hurst - 2.0)
                * polynomial(&series[1..=28usize.div_ceil(lag.ilog2() as usize)], 1.0 / (k * k))
        }
    };
    (0..=last).map(at).collect()
}

/// The autocorrelation at any lag from 1, whole or not, to about eight digits.
pub fn correlation_near(hurst: f64, lag: f64) -> f64 {
    let (power, [_, first, second]) = (2.0 * hurst, even_binomials(2.0 * hurst));
    if lag < 100.0 {
        ((lag + 1.0).powf(power) + (lag - 1.0).powf(power)) / 2.0 - lag.powf(power)
    } else {
        lag.powf(power - 2.0) * (first + second / (lag * lag))
    }
}

/// The spectral density, scaled so that its mean over the circle is the variance.
#[derive(Debug, Clone)]
pub struct Spectrum {
    power: f64,
    scale: f64,
    /// The aliases `sum |w + 2 pi k|^power` over `k != 0`, as a series in `(w / 2 pi)^2`.
    aliases: [f64; 32],
}

impl Spectrum {
    pub fn new(hurst: f64) -> Self {
        let power = -2.0 * hurst - 1.0;
        let mut aliases = even_binomials(power);
        for (j, term) in aliases.iter_mut().enumerate() {
            *term *= 2.0 * TAU.powf(power) * zeta(2.0 * hurst + 2.0 * j as f64);
        }
        Self {
            power,
            scale: 4.0 * (PI * hurst.min(1.0 - hurst)).sin() * libm::tgamma(-power),
            aliases,
        }
    }

    /// The density at a frequency in `(0, pi]`.
    pub fn at(&self, frequency: f64) -> f64 {
        let aliases = polynomial(&self.aliases, (frequency / TAU).powi(2));
        self.scale * (frequency / 2.0).sin().powi(2) * (frequency.powf(self.power) + aliases)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_series_is_the_textbook_formula_where_that_is_sound() {
        for hurst in [0.05, 0.3, 0.5, 0.8, 0.99] {
            for (k, r) in (0..).map(f64::from).zip(autocorrelation(hurst, 40)) {
                let power = |k: f64| k.abs().powf(2.0 * hurst);
                assert!(
                    (r - (power(k + 1.0) - 2.0 * power(k) + power(k - 1.0)) / 2.0).abs() < 1e-12
                );
            }
        }
    }

    /// `r(0) - r(k)` is the mean of `f(w) (1 - cos k w)`, which has no pole.
    #[test]
    fn the_spectrum_transforms_into_the_autocorrelation() {
        for hurst in [0.05, 0.5, 0.8, 0.99] {
            let (spectrum, r, points) = (Spectrum::new(hurst), autocorrelation(hurst, 5), 20_000);
            for lag in [1, 5] {
                let term = |i| (f64::from(i) + 0.5) * PI / f64::from(points);
                let mean = (0..points)
                    .map(term)
                    .map(|w| spectrum.at(w) * (1.0 - (lag as f64 * w).cos()))
                    .sum::<f64>()
                    / f64::from(points);
                assert!((mean - (1.0 - r[lag])).abs() < 1e-8, "H {hurst}, lag {lag}");
            }
        }
    }
}
