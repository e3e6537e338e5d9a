//! Standard normal draws, by the Box-Muller transform in vector lanes.

use super::Key;
use super::key::{blocks_in_place, to_unit, uniform};
use crate::numeric::elementary::{log2, sin_cos};
use crate::numeric::simd::kernel;

#[inline(always)]
fn radius_squared(uniform: f64) -> f64 {
    (-2.0 * std::f64::consts::LN_2) * log2(uniform)
}

/// A point at a uniform angle. Two bits choose a quarter of the circle, and the rest a place in it.
#[inline(always)]
fn point(radius_squared: f64, bits: u64) -> [f64; 2] {
    let radius = radius_squared.sqrt();
    let (sin, cos) = sin_cos(to_unit(bits) - 0.5);
    let (along, across) = (f64::from_bits((radius * cos).to_bits() ^ (bits << 63)), radius * sin);
    if bits & 2 == 0 { [along, across] } else { [across, along] }
}

kernel! {
    /// Short loops overlap better in the processor than one long one.
    fn transform(radii: &mut [u64], angles: &[u64], out: &mut [[f64; 2]]) {
        for bits in radii.iter_mut() {
            *bits = uniform(*bits).to_bits();
        }
        for bits in radii.iter_mut() {
            *bits = radius_squared(f64::from_bits(*bits)).to_bits();
        }
        for ((pair, &radius), &angle) in out.iter_mut().zip(&*radii).zip(angles) {
            *pair = point(f64::from_bits(radius), angle);
        }
    }
}

kernel! {
    /// Fills `out` with the pairs of normals of one lane, from pair number `first` on.
    pub fn fill_pairs(key: Key, lane: u64, first: u64, out: &mut [[f64; 2]]) {
        const BATCH: usize = 256;
        let (mut radii, mut angles, mut next) = ([0; BATCH], [0; BATCH], first);
        for out in out.chunks_mut(BATCH) {
            let (radii, angles) = (&mut radii[..out.len()], &mut angles[..out.len()]);
            for (offset, (radius, counter)) in radii.iter_mut().zip(&mut *angles).enumerate() {
                (*radius, *counter) = (lane, next.wrapping_add(offset as u64));
            }
            blocks_in_place(key, radii, angles);
            transform(radii, angles, out);
            next = next.wrapping_add(BATCH as u64);
        }
    }
}

/// The first `count` normals of one lane.
pub fn series(key: Key, lane: u64, count: usize) -> Vec<f64> {
    let mut pairs = vec![[0.0; 2]; count.div_ceil(2)];
    fill_pairs(key, lane, 0, &mut pairs);
    let mut values = pairs.into_flattened();
    values.truncate(count);
    values
}

#[cfg(test)]
mod tests {
    use statrs::distribution::{ContinuousCDF, Normal};

    use super::*;
    use crate::random::fit_test::assert_fits;

    #[test]
    fn the_vector_kernel_equals_its_scalar_twin() {
        let (key, first) = (Key::new(5, 0), u64::MAX - 300);
        let mut pairs = vec![[0.0; 2]; 777];
        fill_pairs(key, 9, first, &mut pairs);
        for (offset, pair) in (0..).zip(pairs) {
            let [radius, angle] = key.block(9, first.wrapping_add(offset));
            assert_eq!(pair, point(radius_squared(uniform(radius)), angle));
        }
    }

    #[test]
    fn values_and_mixtures_of_neighbours_are_normal() {
        let values = series(Key::new(5, 0), 0, 2_000_001);
        let class = |x: f64| ((x + 8.0) * 20.0) as u64;
        let (edges, at_least) =
            (Vec::from_iter(0..320), |k: u64| Normal::standard().sf(k as f64 / 20.0 - 8.0));
        assert_fits("values", values.iter().copied().map(class), &edges, at_least);
        for (name, values) in [("within pairs", &values[..]), ("across pairs", &values[1..])] {
            assert_fits(
                name,
                values.as_chunks().0.iter().map(|[a, b]| class(0.6 * a + 0.8 * b)),
                &edges,
                at_least,
            );
        }
    }
}
