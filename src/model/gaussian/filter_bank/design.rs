//! The filter bank's filters.
//!
//! A smooth partition of unity splits the spectrum into bands a factor of 8 apart. Band j is
//! white noise at the rate `8^-j` through one filter.

use std::f64::consts::{FRAC_PI_2, PI, TAU};

use libm::erfc;
use rustfft::FftPlanner;

use crate::error::{Error, Result};
use crate::model::gaussian::Process;
use crate::numeric::fft::Complex;
use crate::work;

/// Enough bands for the coarsest to change more slowly than time can show: `8^21` is `2^63`.
pub const BANDS: usize = 21;
/// Taps on each side of a filter's centre: the usual number, and the most for sharp spectra.
pub const USUAL_REACH: usize = 256;
const LONGEST_REACH: usize = 8192;
/// How far cutting a filter may move its spectrum, on average. That bounds the error in covariance.
const TOLERANCE: f64 = 3e-8;

pub struct Design {
    pub reach: usize,
    /// For each band, the taps from `-reach` to `reach`.
    pub filters: Vec<Vec<f64>>,
    /// The variance below the last band, which one constant supplies.
    pub rest: f64,
}

/// The angle whose sine passes a band's own frequencies and whose cosine passes those below.
fn crossover(frequency: f64) -> f64 {
    FRAC_PI_2 * (1.0 - erfc(3.5 * (16.0 * frequency / PI - 1.0)) / 2.0)
}

/// The response of the filter that follows inserting seven zeros after each sample.
pub fn upsampler(frequency: f64) -> f64 {
    4.0 * erfc(12.0 * (8.0 * frequency / PI - 1.0))
}

/// All the bands' filters, unless one does not fit in `reach`.
fn filters(process: &Process, reach: usize) -> Option<Vec<Vec<f64>>> {
    let size = 4 * reach;
    let transform = FftPlanner::new().plan_fft_inverse(size);
    let frequencies = || (1..=size / 2).map(|index| TAU * index as f64 / size as f64);
    let windows: Vec<[f64; 2]> =
        frequencies().map(|w| [crossover(w).sin(), crossover(w / 8.0).cos()]).collect();
    // A real filter's spectrum has the same modulus under either direction of transform.
    let misfit = |taps: &mut [Complex], wanted: &[Complex]| {
        transform.process(taps);
        let gap = |(got, wanted): (&Complex, &Complex)| {
            (got.norm_sqr() - (wanted * size as f64).norm_sqr()).abs()
        };
        taps.iter().zip(wanted).map(gap).sum::<f64>() / size as f64
    };
    let filter = |band: usize| {
        let (rate, mut taps) = (8f64.powi(-(band as i32)), vec![Complex::ZERO; size]);
        for ((index, frequency), [high, low]) in (1..).zip(frequencies()).zip(&windows) {
            let gain = high * if band == 0 { 1.0 } else { *low } * rate.sqrt() / size as f64;
            taps[index] = process.response(frequency * rate) * gain;
            taps[size - index] = taps[index].conj();
        }
        let wanted = taps.clone();
        transform.process(&mut taps);
        taps.rotate_right(reach);
        taps[2 * reach + 1..].fill(Complex::ZERO);
        let kept = taps[..=2 * reach].iter().map(|tap| tap.re).collect();
        // Without an ARMA part the usual reach is known to do.
        (process.short_range().is_none() || misfit(&mut taps, &wanted) < TOLERANCE).then_some(kept)
    };
    (0..BANDS).map(filter).collect()
}

impl Design {
    pub fn new(process: &Process) -> Result<Self> {
        let mut reaches = (0..)
            .map(|doublings| USUAL_REACH << doublings)
            .take_while(|&reach| reach <= LONGEST_REACH);
        let fitting = |reach| match work::check() {
            Ok(()) => filters(process, reach).map(|filters| Ok((reach, filters))),
            Err(error) => Some(Err(error)),
        };
        let Some((reach, filters)) = reaches.find_map(fitting).transpose()? else {
            let allowed = "further from unstable for the cascade (resonances within a radius of about 0.997); davies-harte can go closer";
            return Err(Error::range(
                "ar",
                format!("{:?}", process.short_range().unwrap_or_default()),
                allowed,
            ));
        };
        // So far down, each band has a fixed share of the variance of the one above.
        let last: f64 = filters[BANDS - 1].iter().map(|tap| tap * tap).sum();
        let rest = last / (2.0 * (1.0 - process.hurst) * 8f64.ln()).exp_m1();
        Ok(Self { reach, filters, rest })
    }
}
