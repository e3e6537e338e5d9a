//! Helpers around rustfft, whose kernels, and so whose last bits, depend on the CPU.

use std::sync::LazyLock;

use realfft::RealFftPlanner;
use rustfft::FftPlanner;
pub use rustfft::num_complex::Complex64 as Complex;
use sha2::{Digest, Sha256};

/// A digest of a probe transform. Machines with the same digest make the same FFT-based traces.
pub fn cpu_class() -> u64 {
    static CLASS: LazyLock<u64> = LazyLock::new(|| {
        let probe = |i: u32| {
            let x = std::hint::black_box(f64::from(i) + 0.5);
            Complex::new(x.powf(-0.4) * x.sin(), x.ln() * (x / -300.0).exp() + x.cos())
        };
        let mut values: Vec<Complex> = (0..1024).map(probe).collect();
        FftPlanner::new().plan_fft_forward(values.len()).process(&mut values);
        let bytes: Vec<u8> =
            values.iter().flat_map(|z| [z.re, z.im]).flat_map(f64::to_le_bytes).collect();
        digest(&bytes) | 1
    });
    *CLASS
}

/// The first 64 bits of a SHA-256.
pub fn digest(bytes: &[u8]) -> u64 {
    u64::from_le_bytes(Sha256::digest(bytes).as_chunks().0[0])
}

/// Complex numbers that begin on a cache line, so that no vector access straddles two.
#[derive(Clone)]
pub struct Aligned(Vec<Line>);

#[derive(Clone, Copy, bytemuck::Pod, bytemuck::Zeroable)]
#[repr(C, align(64))]
struct Line([f64; 8]);

impl Aligned {
    /// At least `length` zeros: the next multiple of four.
    pub fn zeros(length: usize) -> Self {
        Self(vec![Line([0.0; 8]); length.div_ceil(4)])
    }
}

impl std::ops::Deref for Aligned {
    type Target = [Complex];

    fn deref(&self) -> &[Complex] {
        bytemuck::cast_slice(&self.0)
    }
}

impl std::ops::DerefMut for Aligned {
    fn deref_mut(&mut self) -> &mut [Complex] {
        bytemuck::cast_slice_mut(&mut self.0)
    }
}

/// The least number from `least` up with no prime factor above 5, which transforms quickly.
pub fn smooth_length(least: usize) -> usize {
    let powers = |base: usize| {
        std::iter::successors(Some(1usize), move |&power| (power < least).then_some(power * base))
    };
    let odd_parts = powers(3).flat_map(|threes| powers(5).map(move |fives| threes * fives));
    odd_parts.map(|odd| odd * least.div_ceil(odd).next_power_of_two()).min().unwrap_or(1)
}

/// The transform, from frequency 0 to pi, of `values` followed by zeros up to `size`.
pub fn real_transform(values: &[f64], size: usize) -> Vec<Complex> {
    let transform = RealFftPlanner::new().plan_fft_forward(size);
    let (mut padded, mut spectrum) = (transform.make_input_vec(), transform.make_output_vec());
    padded[..values.len()].copy_from_slice(values);
    transform.process(&mut padded, &mut spectrum).expect("the lengths match");
    spectrum
}

/// The full convolution of two sequences.
pub fn convolve(long: &[f64], short: &[f64]) -> Vec<f64> {
    let length = long.len() + short.len() - 1;
    if short.len() <= 128 {
        let mut sums = vec![0.0; length];
        for (start, piece) in (0..).step_by(2048).zip(long.chunks(2048)) {
            for (shift, weight) in short.iter().enumerate() {
                sums[start + shift..]
                    .iter_mut()
                    .zip(piece)
                    .for_each(|(sum, value)| *sum += weight * value);
            }
        }
        return sums;
    }
    let size = 2 * smooth_length(length.div_ceil(2));
    let mut product = real_transform(long, size);
    product.iter_mut().zip(real_transform(short, size)).for_each(|(a, b)| *a *= b / size as f64);
    let mut sums = vec![0.0; size];
    RealFftPlanner::new()
        .plan_fft_inverse(size)
        .process(&mut product, &mut sums)
        .expect("the end coefficients are real");
    sums.truncate(length);
    sums
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn smooth_lengths_are_the_least_such() {
        let is_smooth = |n: &usize| 30usize.pow(12).is_multiple_of(*n);
        assert!(
            (0..3000).all(|least| Some(smooth_length(least)) == (least.max(1)..).find(is_smooth))
        );
    }

    #[test]
    fn both_ways_of_convolving_match_the_definition() {
        let wave = |length: u32| (0..length).map(|i| f64::from(i * i).sin()).collect::<Vec<_>>();
        for (long, short) in [(wave(5000), wave(7)), (wave(301), wave(200))] {
            for (index, sum) in convolve(&long, &short).into_iter().enumerate() {
                let term = |(shift, weight): (usize, &f64)| {
                    Some(weight * long.get(index.checked_sub(shift)?)?)
                };
                assert!(
                    (sum - short.iter().enumerate().filter_map(term).sum::<f64>()).abs() < 1e-11
                );
            }
        }
    }
}
