//! The methods that make a whole trace at once: Davies-Harte, Paxson and Hosking.

use std::f64::consts::TAU;
use std::sync::Arc;

use realfft::{ComplexToReal, RealFftPlanner};

use super::Process;
use crate::cache;
use crate::error::{Error, Result};
use crate::numeric::fft::{Complex, smooth_length};
use crate::numeric::levinson::{Levinson, dot};
use crate::numeric::steps::{self, Step};
use crate::proto::Method;
use crate::random::{Key, normal};
use crate::work;

/// An invalid circulant embedding is doubled up to this half-length.
const LONGEST_DOUBLED: usize = 1 << 22;
/// Values between looks at whether the work is still wanted.
const STRIDE: usize = 1 << 14;

pub fn longest(method: Method) -> u64 {
    if method == Method::Hosking { 1 << 17 } else { 1 << 26 }
}

pub fn peak_bytes(process: &Process, method: Method, length: u64) -> u64 {
    let may_double = method == Method::DaviesHarte && process.short_range().is_some();
    88 * if may_double { length.max(LONGEST_DOUBLED as u64) } else { length }
}

/// About how long making the trace takes, if its spectrum is not yet known.
pub fn nanoseconds(process: &Process, method: Method, length: u64) -> f64 {
    let length = length as f64;
    match method {
        Method::Hosking => 0.75 * length * length,
        Method::Paxson => length * (100.0 + 3.0 * length.log2()),
        // An embedding is doubled until it holds the short memory.
        _ => {
            let length = length.max(process.footprint().tables as f64 / 8.0);
            length * (80.0 + 8.0 * length.log2())
        }
    }
}

pub fn sample(process: &Process, method: Method, length: usize, key: Key) -> Result<Vec<f64>> {
    if method == Method::Hosking {
        return hosking(process, length, key);
    }
    let circulant = Circulant::cached(process, method, length)?;
    work::check()?;
    let mut samples = circulant.sample(key)?;
    samples.truncate(length);
    samples.shrink_to_fit();
    Ok(samples)
}

/// Draws each value from its distribution given all before it. A longer trace begins with the shorter one.
fn hosking(process: &Process, length: usize, key: Key) -> Result<Vec<f64>> {
    let (r, mut values) = (process.autocorrelation(length - 1), normal::series(key, 0, length));
    let mut levinson = Levinson::new(&r);
    for next in 1..length {
        if !levinson.advance() {
            return Err(Error::invalid(
                "method",
                "hosking breaks down, as this process is all but predictable; use cascade",
            ));
        }
        values[next] = dot(levinson.weights(), &values) + levinson.variance.sqrt() * values[next];
        work::check()?;
    }
    Ok(values)
}

/// A Gaussian process on a circle, which independent Fourier coefficients make.
struct Circulant {
    /// The standard deviation of each coefficient's real and imaginary parts, from 0 to pi.
    amplitudes: Vec<f64>,
    transform: Arc<dyn ComplexToReal<f64>>,
}

impl Circulant {
    fn cached(process: &Process, method: Method, length: usize) -> Result<Arc<Self>> {
        let key = [&process.cache_key()[..], &[method as u8], &length.to_le_bytes()].concat();
        cache::shared(&key, || {
            let make = if method == Method::Paxson { Self::paxson } else { Self::embed };
            let circulant = make(process, length)?;
            let bytes = 40 * circulant.amplitudes.len() as u64;
            Ok((circulant, bytes))
        })
    }

    /// From the variance of each coefficient, which together make a variance of `total`.
    fn new(mut variances: Vec<f64>, total: f64, transform: Arc<dyn ComplexToReal<f64>>) -> Self {
        let last = variances.len() - 1;
        for (index, variance) in variances.iter_mut().enumerate() {
            *variance =
                (*variance / if index == 0 || index == last { total } else { 2.0 * total }).sqrt();
        }
        Self { amplitudes: variances, transform }
    }

    /// Davies and Harte: a circle long enough to hold the exact autocorrelation.
    fn embed(process: &Process, length: usize) -> Result<Self> {
        let mut half = smooth_length(length - 1);
        loop {
            let transform = plan(2 * half)?;
            let r = process.autocorrelation(half);
            work::check()?;
            let mut eigenvalues = invert(&*transform, r.into_iter().map(Complex::from).collect())?;
            eigenvalues.truncate(half + 1);
            eigenvalues.shrink_to_fit();
            // Only what rounding can explain is set to zero: together under 1e-12 of the variance.
            if eigenvalues.iter().map(|value| value.min(0.0)).sum::<f64>() > -1e-12 * half as f64 {
                eigenvalues.iter_mut().for_each(|value| *value = value.max(0.0));
                return Ok(Self::new(eigenvalues, 2.0 * half as f64, transform));
            }
            half *= 2;
            if half > LONGEST_DOUBLED {
                return Err(Error::invalid(
                    "method",
                    "davies-harte finds no valid circulant embedding for this process; use cascade",
                ));
            }
        }
    }

    /// Paxson: the spectrum at the trace's own frequencies, with no mean, scaled to unit variance.
    fn paxson(process: &Process, length: usize) -> Result<Self> {
        let half = smooth_length(length.div_ceil(2).max(2));
        let density = |index: usize| {
            if index == 0 {
                0.0
            } else {
                process.response(TAU * index as f64 / (2 * half) as f64).norm_sqr()
            }
        };
        let mut variances = Vec::with_capacity(half + 1);
        for first in (0..=half).step_by(STRIDE) {
            work::check()?;
            variances.extend((first..=half).take(STRIDE).map(density));
        }
        steps::count(Step::Entry, 4 * half);
        let total = 2.0 * variances.iter().sum::<f64>() - variances[half];
        Ok(Self::new(variances, total, plan(2 * half)?))
    }

    fn sample(&self, key: Key) -> Result<Vec<f64>> {
        let (mut coefficients, mut pairs) =
            (Vec::with_capacity(self.amplitudes.len()), [[0.0; 2]; 256]);
        for amplitudes in self.amplitudes.chunks(pairs.len()) {
            work::check()?;
            normal::fill_pairs(key, 0, coefficients.len() as u64, &mut pairs[..amplitudes.len()]);
            coefficients.extend(
                amplitudes
                    .iter()
                    .zip(&pairs)
                    .map(|(amplitude, &[re, im])| Complex::new(re, im) * amplitude),
            );
        }
        coefficients[0].im = 0.0;
        coefficients[self.amplitudes.len() - 1].im = 0.0;
        invert(&*self.transform, coefficients)
    }
}

fn plan(length: usize) -> Result<Arc<dyn ComplexToReal<f64>>> {
    steps::count(Step::Entry, length / 2);
    let transform = RealFftPlanner::new().plan_fft_inverse(length);
    work::check().map(|()| transform)
}

fn invert(transform: &dyn ComplexToReal<f64>, mut coefficients: Vec<Complex>) -> Result<Vec<f64>> {
    work::check()?;
    steps::count_transform(coefficients.len());
    let mut values = transform.make_output_vec();
    transform
        .process(&mut coefficients, &mut values)
        .expect("the lengths match and the end coefficients are real");
    work::check().map(|()| values)
}

#[cfg(test)]
mod tests {
    use super::*;

    /// The autocovariance that the amplitudes imply.
    fn implied(circulant: &Circulant) -> Vec<f64> {
        let last = circulant.amplitudes.len() - 1;
        let variance = |(index, a): (usize, &f64)| {
            Complex::from(a * a * if index == 0 || index == last { 1.0 } else { 2.0 })
        };
        invert(
            &*circulant.transform,
            circulant.amplitudes.iter().enumerate().map(variance).collect(),
        )
        .unwrap()
    }

    #[test]
    fn davies_harte_is_exact_with_no_negative_eigenvalue_at_any_length() {
        for (hurst, length) in
            [(0.99, 1 << 22), (0.95, 16), (0.01, 1000), (0.8, 1), (0.8, 2), (0.7, 100_003)]
        {
            let process = Process::fgn(hurst);
            let circulant = Circulant::embed(&process, length).unwrap();
            assert_eq!(circulant.amplitudes.len(), smooth_length(length - 1) + 1, "no doubling");
            assert!(circulant.amplitudes.iter().all(|&amplitude| amplitude > 0.0), "H {hurst}");
            let errors = implied(&circulant)
                .into_iter()
                .zip(process.autocorrelation(length - 1))
                .map(|(a, b)| (a - b).abs());
            assert!(errors.fold(0.0, f64::max) < 1e-12, "H {hurst}");
        }
    }

    #[test]
    fn an_invalid_embedding_is_doubled_until_it_is_exact() {
        let process = Process::farima(0.9, &[0.99], &[]).unwrap();
        let circulant = Circulant::embed(&process, 1024).unwrap();
        assert!(circulant.amplitudes.len() > 1025);
        assert!(
            implied(&circulant)
                .into_iter()
                .zip(process.autocorrelation(1023))
                .all(|(a, b)| (a - b).abs() < 1e-11)
        );
    }
}
