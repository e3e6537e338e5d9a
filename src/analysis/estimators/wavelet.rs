//! Abry and Veitch's estimator, on Daubechies' four-tap wavelet, in one pass.

use super::{normal_interval, result};
use crate::numeric::line::Line;
use crate::proto::{HurstEstimate, ScalePoint};

/// `(1 + r, 3 + r, 3 - r, 1 - r) / (4 sqrt 2)` with `r = sqrt 3`. Its wavelet is blind to straight lines.
const SMOOTH: [f64; 4] = [
    0.482_962_913_144_534_1,
    0.836_516_303_737_807_9,
    0.224_143_868_042_013_4,
    -0.129_409_522_551_260_4,
];
const MIN_DETAILS: u64 = 6;

/// The detail and the smooth part of four neighbours.
#[inline(always)]
pub fn split([w, x, y, z]: &[f64; 4]) -> [f64; 2] {
    let [a, b, c, d] = SMOOTH;
    [d * w - c * x + b * y - a * z, a * w + b * x + c * y + d * z]
}

#[derive(Default)]
struct Octave {
    /// Values from the finer octave that the filter has not passed yet.
    waiting: Vec<f64>,
    count: u64,
    energy: f64,
}

#[derive(Default)]
pub struct Pyramid(Vec<Octave>);

impl Pyramid {
    pub fn add(&mut self, values: &[f64]) {
        let mut smooth = values.to_vec();
        for level in 0.. {
            if smooth.is_empty() {
                break;
            } else if level == self.0.len() {
                self.0.push(Octave::default());
            }
            let (octave, mut energy) = (&mut self.0[level], 0.0);
            octave.waiting.append(&mut smooth);
            smooth.extend(octave.waiting.array_windows().step_by(2).map(split).map(
                |[detail, smooth]| {
                    energy += detail * detail;
                    smooth
                },
            ));
            octave.waiting.drain(..2 * smooth.len());
            (octave.count, octave.energy) =
                (octave.count + smooth.len() as u64, octave.energy + energy);
        }
    }

    /// Fits the octaves from the cube root of the length on. Finer ones show the sampling and
    /// any short-range structure.
    pub fn estimate(&self, length: u64, variance: f64) -> Option<HurstEstimate> {
        let finest = f64::from(1 << (length.ilog2() / 3));
        // An octave with only rounding in it has nothing to say.
        let is_sound = |octave: &&Octave| {
            octave.count >= MIN_DETAILS && octave.energy > 1e-22 * variance * octave.count as f64
        };
        let scales = (1..).map(|level| 2f64.powi(level));
        let octaves: Vec<(f64, &Octave)> =
            scales.zip(&self.0).filter(|(_, octave)| is_sound(octave)).collect();
        // The log of a mean of n squares has the bias digamma(n/2) - ln(n/2) and the variance trigamma(n/2).
        let line = Line::fit(octaves.iter().filter(|(scale, _)| *scale >= finest).map(
            |(scale, octave)| {
                let x = 2.0 / octave.count as f64;
                let (bias, variance) = (-x / 2.0 - x * x / 12.0, x + x * x / 2.0 + x * x * x / 6.0);
                [scale.ln(), (octave.energy / octave.count as f64).ln() - bias, 1.0 / variance]
            },
        ));
        let point = |&(scale, octave): &(f64, &Octave)| ScalePoint {
            scale,
            value: octave.energy / octave.count as f64,
            fitted: (scale >= finest).then(|| line.at(scale.ln()).exp()),
        };
        result(
            normal_interval((line.slope + 1.0) / 2.0, 0.5 / line.leverage.sqrt()),
            1,
            octaves.iter().map(point).collect(),
        )
    }
}
