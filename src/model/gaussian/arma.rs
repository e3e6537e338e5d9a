//! The short-range part of FARIMA: `X[t] = sum ar[i] X[t-i] + e[t] + sum ma[j] e[t-j]`.

use crate::check;
use crate::error::{Error, Result};
use crate::numeric::fft::{Complex, convolve};

const MAX_TERMS: usize = 32;
/// The longest impulse response, which allows poles up to a radius of about 0.9999.
const LONGEST_RESPONSE: usize = 1 << 19;

#[derive(Debug, Clone, PartialEq)]
pub struct Arma {
    pub ar: Vec<f64>,
    pub ma: Vec<f64>,
}

/// Whether `1 - sum ar[i] z^i` has all its roots outside the unit circle, by stepping the
/// Levinson recursion down.
fn is_stable(ar: &[f64]) -> bool {
    let Some((&last, rest)) = ar.split_last() else { return true };
    let lower: Vec<f64> = rest
        .iter()
        .zip(rest.iter().rev())
        .map(|(a, b)| (a + last * b) / (1.0 - last * last))
        .collect();
    last.abs() < 1.0 && is_stable(&lower)
}

impl Arma {
    pub fn new(ar: &[f64], ma: &[f64]) -> Result<Self> {
        for (field, terms) in [("ar", ar), ("ma", ma)] {
            if terms.len() > MAX_TERMS {
                return Err(Error::range(
                    field,
                    format!("{} coefficients", terms.len()),
                    format!("at most {MAX_TERMS}"),
                ));
            }
            terms.iter().try_for_each(|&term| check::within(field, term, -1e6..=1e6).map(drop))?;
        }
        if !is_stable(ar) {
            let allowed = "stable, and this is unstable: the roots of 1 - sum ar[i] z^i must lie outside the unit circle";
            return Err(Error::range("ar", format!("{ar:?}"), allowed));
        }
        Ok(Self { ar: ar.to_vec(), ma: ma.to_vec() })
    }

    pub fn response(&self, frequency: f64) -> Complex {
        let z = Complex::cis(-frequency);
        let sum =
            |terms: &[f64]| terms.iter().rev().fold(Complex::ZERO, |sum, term| (sum + term) * z);
        (1.0 + sum(&self.ma)) / (1.0 - sum(&self.ar))
    }

    /// The autocovariance for unit innovations, over all lags at which it is not negligible,
    /// from the most negative to the most positive.
    pub fn autocovariance(&self) -> Result<Vec<f64>> {
        let mut impulse = vec![1.0];
        while impulse.len() <= self.ma.len()
            || impulse.iter().rev().take(self.ar.len()).any(|value: &f64| value.abs() > 1e-18)
        {
            if impulse.len() == LONGEST_RESPONSE {
                return Err(Error::range(
                    "ar",
                    format!("{:?}", self.ar),
                    "further from unstable, with poles within a radius of 0.9999",
                ));
            }
            let echo: f64 =
                self.ar.iter().zip(impulse.iter().rev()).map(|(term, value)| term * value).sum();
            impulse.push(echo + self.ma.get(impulse.len() - 1).unwrap_or(&0.0));
        }
        Ok(convolve(&impulse, &Vec::from_iter(impulse.iter().rev().copied())))
    }
}

#[cfg(test)]
mod tests {
    #[test]
    fn stability_is_the_triangle_for_two_terms() {
        for (a, b) in (-25..=25)
            .flat_map(|a| (-15..=15).map(move |b| (f64::from(a) * 0.0901, f64::from(b) * 0.0803)))
        {
            assert_eq!(
                super::is_stable(&[a, b]),
                a + b < 1.0 && b - a < 1.0 && b.abs() < 1.0,
                "{a} {b}"
            );
        }
    }
}
