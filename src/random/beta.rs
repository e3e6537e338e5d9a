//! Symmetric beta draws with no rejection (Devroye, 1996).
//!
//! With `w = sqrt(U^(-1/p) - 1) cos(2 pi V)` and `a = w / sqrt(1 + w^2)`, `(1 + a) / 2` is Beta(p, p).

use super::key::low_fraction;
use crate::numeric::elementary::{confine, exp2_and_exp2m1, log2, sin_cos};
use crate::numeric::simd::kernel;

/// `1 / p` for the p at which a has this variance, which must be below 1.
#[inline(always)]
pub fn power_for(variance: f64) -> f64 {
    2.0 * variance / (1.0 - variance)
}

/// `[1 + a, 1 - a]` for `power = 1 / p`. The upper half of `bits` gives U, and the lower V and the sign.
///
/// It is written in `q = U^(1/p)`, which cannot overflow, and so that the smaller of the two is
/// never found by subtraction.
#[inline(always)]
pub fn split(bits: u64, power: f64) -> [f64; 2] {
    let (q, q_less_one) = exp2_and_exp2m1(exponent(bits, power));
    halves_of(bits, q, q_less_one, angle_factor(bits))
}

#[inline(always)]
fn exponent(bits: u64, power: f64) -> f64 {
    confine(power * log2(low_fraction(bits >> 32)), -500.0, 0.0)
}

/// Twice the squared cosine of an angle that is uniform over a quadrant.
#[inline(always)]
fn angle_factor(bits: u64) -> f64 {
    let (sin, cos) = sin_cos(low_fraction(bits & !1) - 0.5);
    (sin + cos) * (sin + cos)
}

#[inline(always)]
fn halves_of(bits: u64, q: f64, q_less_one: f64, angle_factor: f64) -> [f64; 2] {
    let part = -0.5 * q_less_one * angle_factor;
    let whole = q + part;
    let small = q / (whole + (part * whole).sqrt());
    if bits & 1 == 0 { [small, 2.0 - small] } else { [2.0 - small, small] }
}

kernel! {
    /// Divides each parent in two, by its own word and power.
    pub fn split_all(parents: &[f64], words: &[u64], powers: &[f64], halves: &mut [[f64; 2]]) {
        // One step for many draws at a time, since a whole draw is too long a chain for the CPU to overlap.
        const TILE: usize = 64;
        let [mut qs, mut less_ones, mut factors] = [[0.0; TILE]; 3];
        for (((halves, parents), words), powers) in halves.chunks_mut(TILE).zip(parents.chunks(TILE)).zip(words.chunks(TILE)).zip(powers.chunks(TILE)) {
            let count = halves.len().min(parents.len()).min(words.len()).min(powers.len()).min(TILE);
            for place in 0..count {
                qs[place] = exponent(words[place], powers[place]);
                factors[place] = angle_factor(words[place]);
            }
            for place in 0..count {
                (qs[place], less_ones[place]) = exp2_and_exp2m1(qs[place]);
            }
            for place in 0..count {
                let [first, second] = halves_of(words[place], qs[place], less_ones[place], factors[place]);
                halves[place] = [parents[place] * first, parents[place] * second];
            }
        }
    }
}

#[cfg(test)]
mod tests {
    use statrs::distribution::{Beta, ContinuousCDF, Normal};

    use super::*;
    use crate::random::Key;
    use crate::random::fit_test::assert_fits;

    fn draws(p: f64) -> impl Iterator<Item = [f64; 2]> {
        (0..200_000)
            .map(move |counter| split(Key::new(3, 0).block(p.to_bits(), counter)[0], 1.0 / p))
    }

    fn assert_uniform(what: &str, shares: impl Iterator<Item = f64>) {
        let classes = shares.map(|share| ((100.0 * share) as u64).min(99));
        assert_fits(what, classes, &Vec::from_iter(0..100), |class| 1.0 - class as f64 / 100.0);
    }

    #[test]
    fn halves_are_beta_for_any_shape() {
        for p in [0.05, 0.5, 1.0, 3.7, 300.0] {
            let beta = Beta::new(p, p).unwrap();
            // Near 0 the library's distribution function is cut off, so the series' first term stands in.
            let below = |x: f64| {
                if x < 1e-12 { beta.cdf(1e-12) * (x / 1e-12).powf(p) } else { beta.cdf(x) }
            };
            let share =
                |[a, b]: [f64; 2]| if a < b { below(a / 2.0) } else { 1.0 - below(b / 2.0) };
            assert_uniform(&format!("p = {p}"), draws(p).map(share));
        }
        for p in [1e6f64, 1e18] {
            let share =
                |[a, _]: [f64; 2]| Normal::standard().cdf((a - 1.0) * (2.0 * p + 1.0).sqrt());
            assert_uniform(&format!("p = {p}"), draws(p).map(share));
        }
        assert!(draws(f64::INFINITY).all(|halves| halves == [1.0, 1.0]));
        assert!(draws(1e-9).all(|[a, b]| a > 0.0 && b > 0.0 && (a + b - 2.0).abs() < 1e-15));
    }

    #[test]
    fn the_vector_kernel_equals_its_scalar_twin() {
        let words: Vec<u64> = (0..333).map(|counter| Key::new(1, 0).block(0, counter)[0]).collect();
        let powers: Vec<f64> = (0..333).map(|i| 2f64.powf(f64::from(i - 300) / 5.0)).collect();
        let mut halves = vec![[0.0; 2]; 333];
        split_all(&[1.0; 333], &words, &powers, &mut halves);
        assert!(
            halves
                .into_iter()
                .eq(words.into_iter().zip(powers).map(|(bits, power)| split(bits, power)))
        );
    }
}
