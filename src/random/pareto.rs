//! Draws of `floor(Pareto + Uniform)`, with the power taken from a table and a short series.

use std::fmt;
use std::sync::Arc;

use super::key::low_fraction;
use crate::numeric::elementary::{confine, floor_to_u64, to_f64};
use crate::numeric::simd::kernel;

/// A float's bucket is the low 7 bits of its exponent and the top 6 of its mantissa.
const BUCKETS: usize = 1 << 13;
const BUCKET_SHIFT: u32 = 46;

/// `u^(-1/shape)` at the centre of each bucket from 2^-126 to 2.
///
/// Within a bucket `u = centre (1 + r)` with `|r| <= 2^-7`, and six terms of the binomial series
/// leave a relative error under 3e-13.
#[derive(Clone)]
pub struct Powers {
    power: f64,
    table: Arc<[f64; BUCKETS]>,
}

impl fmt::Debug for Powers {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(out, "Powers({})", self.power)
    }
}

impl Powers {
    pub fn new(shape: f64) -> Self {
        let power = -1.0 / shape;
        let mantissas: [f64; 64] =
            std::array::from_fn(|top| libm::pow(1.0 + (top as f64 + 0.5) / 64.0, power));
        let octaves = (-127..=0).map(|exponent| libm::exp2(f64::from(exponent) * power));
        let table: Arc<[f64]> =
            octaves.flat_map(|octave| mantissas.map(|mantissa| octave * mantissa)).collect();
        Self { power, table: table.try_into().expect("128 octaves of 64 buckets") }
    }

    /// Draws with `X = scale u^(-1/shape)` for u uniform on `(cut, 1]`, kept within 1 to `longest`.
    pub fn sampler(&self, scale: f64, cut: f64, longest: u64) -> Sampler {
        let mut series = [scale; 6];
        for k in 1..series.len() {
            series[k] = series[k - 1] * (self.power - (k - 1) as f64) / k as f64;
        }
        let step = (1.0 - cut) * (0.5 / (1u64 << 63) as f64);
        Sampler {
            powers: self.clone(),
            terms: Terms { least: cut + 0.5 * step, step, series, longest: longest as f64 },
        }
    }
}

#[derive(Debug, Clone, Copy)]
struct Terms {
    least: f64,
    step: f64,
    series: [f64; 6],
    longest: f64,
}

impl Terms {
    /// The bucket of the uniform that `bits` give, and its offset `r`.
    #[inline(always)]
    fn locate(&self, bits: u64) -> (u64, f64) {
        let u = self.least + self.step * to_f64(bits);
        let bucket = u.to_bits() >> BUCKET_SHIFT;
        let centre = f64::from_bits(bucket << BUCKET_SHIFT | 1 << (BUCKET_SHIFT - 1));
        (bucket, (u - centre) / centre)
    }

    #[inline(always)]
    fn pareto(&self, at_centre: f64, r: f64) -> f64 {
        let (c, r2) = (&self.series, r * r);
        at_centre * ((c[0] + c[1] * r) + r2 * ((c[2] + c[3] * r) + r2 * (c[4] + c[5] * r)))
    }

    /// The uniform part reuses the low half of the bits. Those move X by a slot only where X is
    /// so large that the uniform part no longer matters.
    #[inline(always)]
    fn period(&self, x: f64, bits: u64) -> u64 {
        floor_to_u64(confine(x + low_fraction(bits), 1.0, self.longest))
    }
}

/// Turns 64 random bits into a heavy-tailed period.
#[derive(Debug, Clone)]
pub struct Sampler {
    powers: Powers,
    terms: Terms,
}

impl Sampler {
    pub fn draw(&self, bits: u64) -> u64 {
        let (bucket, r) = self.terms.locate(bits);
        self.terms.period(self.terms.pareto(self.powers.table[bucket as usize % BUCKETS], r), bits)
    }

    /// Replaces random bits by the periods that they draw.
    pub fn draw_in_place(&self, words: &mut [u64]) {
        draw_all(self.terms, &self.powers.table, words);
    }
}

/// Replaces buckets by their entries. It stays outside the kernel, where it would become vector
/// gathers, which are several times slower.
#[inline(never)]
fn look_up(table: &[f64; BUCKETS], buckets: &mut [u64]) {
    for bucket in buckets {
        *bucket = table[*bucket as usize % BUCKETS].to_bits();
    }
}

kernel! {
    /// Short loops overlap better in the processor than one long one.
    fn draw_all(terms: Terms, table: &[f64; BUCKETS], words: &mut [u64]) {
        let (mut buckets, mut values) = ([0; 128], [0.0; 128]);
        for words in words.chunks_mut(buckets.len()) {
            let (buckets, values) = (&mut buckets[..words.len()], &mut values[..words.len()]);
            for ((bucket, value), &bits) in buckets.iter_mut().zip(&mut *values).zip(&*words) {
                (*bucket, *value) = terms.locate(bits);
            }
            look_up(table, buckets);
            for (value, &at_centre) in values.iter_mut().zip(&*buckets) {
                *value = terms.pareto(f64::from_bits(at_centre), *value);
            }
            for (word, &value) in words.iter_mut().zip(&*values) {
                *word = terms.period(value, *word);
            }
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::random::Key;

    #[test]
    fn draws_match_powf_over_all_64_bits() {
        for shape in [1.0001, 1.4, 1.9999] {
            // With so large a scale, the whole part shows 14 digits of the power.
            for shift in 0..64 {
                let scale = 1e15 * 2f64.powf(-f64::from(shift) / shape);
                let sampler = Powers::new(shape).sampler(scale, 0.0, 1 << 62);
                for bits in (0..200)
                    .map(|i| (Key::new(0, 0).block(0, i)[0] | 1 << 63) >> shift)
                    .chain([u64::MAX >> shift])
                {
                    let exact = scale * ((bits as f64 + 0.5) / 2f64.powi(64)).powf(-1.0 / shape);
                    assert!(
                        (sampler.draw(bits) as f64 / exact - 1.0).abs() < 3e-13,
                        "{shape} {bits}"
                    );
                }
            }
        }
    }
}
