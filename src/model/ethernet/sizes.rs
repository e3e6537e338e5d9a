//! The map from a standard normal X to a frame size, `round(clamp(a 2^X + b))`.
//!
//! The paper normalises before it clamps, which misses its own targets by a fifth of the standard
//! deviation. Here a and b are solved so that the clamped sizes have the wanted moments.

use std::f64::consts::LN_2;

use crate::numeric::elementary::{confine, exp2};
use crate::numeric::simd::kernel;
use crate::numeric::solve::bisect;
use crate::numeric::special::normal_tail;

#[derive(Debug, Clone, Copy)]
pub struct Sizes {
    pub scale: f64,
    pub shift: f64,
    pub min: f64,
    pub max: f64,
}

impl Sizes {
    /// The variance must be below `(mean - min)(max - mean)`, which only two sizes reach.
    pub fn solve(mean: f64, std_dev: f64, min: f64, max: f64) -> Self {
        // Working about the mean keeps the second moment from cancelling.
        let centred = |scale, shift| Self { scale, shift, min: min - mean, max: max - mean };
        let with_mean = |log_scale: f64| {
            let scale = libm::exp(log_scale);
            centred(
                scale,
                bisect(min - mean - 1e3 * scale, max - mean, |shift| {
                    centred(scale, shift).moments()[0] > 0.0
                }),
            )
        };
        let solved = with_mean(bisect(0.0, libm::log(1e4 * (max - min)), |log_scale| {
            with_mean(log_scale).moments()[1] > std_dev * std_dev
        }));
        Self { scale: solved.scale, shift: solved.shift + mean, min, max }
    }

    /// The X at which the unclamped size is `size`.
    fn normal_at(&self, size: f64) -> f64 {
        libm::log2(((size - self.shift) / self.scale).max(1e-300))
    }

    /// The mean and mean square of the clamped size, before rounding.
    fn moments(&self) -> [f64; 2] {
        let (low, high) = (self.normal_at(self.min), self.normal_at(self.max));
        let [inside, first, second] = [0.0, LN_2, 2.0 * LN_2]
            .map(|s| libm::exp(s * s / 2.0) * (normal_tail(low - s) - normal_tail(high - s)));
        let (a, b, below, above) = (self.scale, self.shift, normal_tail(-low), normal_tail(high));
        [
            self.min * below + self.max * above + a * first + b * inside,
            self.min * self.min * below
                + self.max * self.max * above
                + a * a * second
                + 2.0 * a * b * first
                + b * b * inside,
        ]
    }

    /// The exact mean and variance of a rising function of the whole-byte size.
    pub fn moments_of(&self, amount: fn(u64) -> u64) -> (f64, f64) {
        let (min, mut mean, mut square) = (amount(self.min as u64), 0.0, 0.0);
        for size in self.min as u64 + 1..=self.max as u64 {
            let [before, at] = [size - 1, size].map(|size| (amount(size) - min) as f64);
            let at_least = normal_tail(self.normal_at(size as f64 - 0.5));
            (mean, square) =
                (mean + (at - before) * at_least, square + (at * at - before * before) * at_least);
        }
        (min as f64 + mean, square - mean * mean)
    }

    pub fn apply(&self, values: &mut [f64]) {
        to_sizes(*self, values);
    }
}

kernel! {
    fn to_sizes(sizes: Sizes, values: &mut [f64]) {
        // Adding and removing 2^52 rounds to the nearest whole number.
        const ROUND: f64 = (1u64 << 52) as f64;
        for value in values {
            *value = confine(sizes.scale * exp2(*value) + sizes.shift, sizes.min, sizes.max) + ROUND - ROUND;
        }
    }
}
