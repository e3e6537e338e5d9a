//! Distributions of periods that last whole slots.
//!
//! The heavy-tailed one is the S distribution of Suárez et al. (2002): `floor(X + U)` with X
//! Pareto and U uniform, which unlike a rounded Pareto has exactly the mean it is given.

use libm::{expm1, log, log1p, pow};

use super::key::uniform;
use super::pareto::{Powers, Sampler};
use crate::numeric::elementary::{confine, floor_to_u64, log2};
use crate::numeric::simd::kernel;
use crate::numeric::solve::{bisect, first_where};

/// Periods saturate here, which is at or past the end of time.
pub const LONGEST: u64 = 1 << 62;

/// The S distribution with tail index `shape` in (1, 2).
///
/// It is held as `max(1, floor(X + U))` with X Pareto from `scale`. For `scale >= 1` that is
/// the paper's `m`. Below, where the paper conditions on a positive result, the same distribution comes
/// from `scale^shape = (shape - 1)(mean - 1)`, which needs no rejection and cannot underflow.
#[derive(Debug, Clone, Copy)]
pub struct HeavyTail {
    pub shape: f64,
    pub scale: f64,
    pub mean: f64,
}

impl HeavyTail {
    /// The distribution with a mean above 1.
    pub fn new(shape: f64, mean: f64) -> Self {
        let weight = (shape - 1.0) * (mean - 1.0);
        let scale =
            if weight < 1.0 { pow(weight, 1.0 / shape) } else { mean * (shape - 1.0) / shape };
        Self { shape, scale, mean }
    }

    /// The paper's parameter `m`.
    pub fn paper_m(&self) -> f64 {
        if self.scale >= 1.0 {
            return self.scale;
        }
        pow(self.shape * (1.0 - 1.0 / self.mean), 1.0 / (self.shape - 1.0))
    }

    /// `P(X >= x)` for the Pareto part.
    pub fn pareto_tail(&self, x: f64) -> f64 {
        pow(self.scale / x, self.shape).min(1.0)
    }

    /// `E[max(S - k, 0)]`, for a whole number `k`.
    pub fn excess(&self, k: f64) -> f64 {
        if k <= self.scale { self.mean - k } else { k * self.pareto_tail(k) / (self.shape - 1.0) }
    }

    /// `P(S >= k)`.
    pub fn at_least(&self, k: u64) -> f64 {
        let (before, k) = (k.saturating_sub(1) as f64, k as f64);
        if k <= self.scale.max(1.0) {
            return 1.0;
        }
        // The Pareto tail integrated over [k - 1, k], with no difference of near-equal terms.
        let flat = (self.scale - before).max(0.0);
        let from = before.max(self.scale);
        let drop = -expm1((1.0 - self.shape) * log1p((1.0 - flat) / from));
        flat + drop * from * self.pareto_tail(from) / (self.shape - 1.0)
    }
}

/// A geometric period, where `per_halving` slots halve the chance of lasting.
#[inline(always)]
pub fn geometric(per_halving: f64, bits: u64) -> u64 {
    geometric_at(per_halving, log2(uniform(bits)))
}

/// The same, from the base-2 logarithm of its uniform.
#[inline(always)]
pub fn geometric_at(per_halving: f64, log_uniform: f64) -> u64 {
    floor_to_u64(confine(1.0 - per_halving * log_uniform, 1.0, LONGEST as f64))
}

kernel! {
    fn draw_geometric(per_halving: f64, words: &mut [u64]) {
        for word in words {
            *word = geometric(per_halving, *word);
        }
    }
}

/// The distribution of an ON or OFF period.
#[derive(Debug, Clone)]
pub struct Period {
    pub mean: f64,
    pub distribution: Distribution,
}

#[derive(Debug, Clone)]
pub enum Distribution {
    /// `tail` conditioned on `S <= longest`, which removes the probability `cut`.
    Heavy {
        tail: HeavyTail,
        longest: Option<u64>,
        cut: f64,
        sampler: Sampler,
    },
    Geometric {
        per_halving: f64,
    },
}

impl Period {
    pub fn heavy(shape: f64, mean: f64) -> Self {
        let tail = HeavyTail::new(shape, mean);
        let sampler = Powers::new(shape).sampler(tail.scale, 0.0, LONGEST);
        Self { mean, distribution: Distribution::Heavy { tail, longest: None, cut: 0.0, sampler } }
    }

    /// The heavy-tailed distribution conditioned on `S <= longest`, and scaled to keep `mean < longest`.
    ///
    /// Removing exactly the top `P(S > longest)` of the Pareto part and capping the rest at
    /// `longest` leaves every probability in proportion, so no draw is rejected.
    pub fn truncated(shape: f64, mean: f64, longest: u64) -> Self {
        let x = longest as f64;
        let with_mean = |log_excess: f64| HeavyTail::new(shape, 1.0 + libm::exp(log_excess));
        let highest = log(x * shape / (shape - 1.0) - 1.0);
        let tail = with_mean(bisect(log(mean - 1.0), highest, |log_excess| {
            let tail = with_mean(log_excess);
            let cut = tail.at_least(longest + 1);
            tail.mean - tail.excess(x) - x * cut >= mean * (1.0 - cut)
        }));
        let cut = tail.at_least(longest + 1);
        let sampler = Powers::new(shape).sampler(tail.scale, cut, longest);
        Self {
            mean,
            distribution: Distribution::Heavy { tail, longest: Some(longest), cut, sampler },
        }
    }

    pub fn geometric(mean: f64) -> Self {
        let per_halving = -std::f64::consts::LN_2 / log1p(-1.0 / mean);
        Self { mean, distribution: Distribution::Geometric { per_halving } }
    }

    pub fn draw(&self, bits: u64) -> u64 {
        match self.distribution {
            Distribution::Heavy { ref sampler, .. } => sampler.draw(bits),
            Distribution::Geometric { per_halving } => geometric(per_halving, bits),
        }
    }

    /// Replaces random bits by the periods that they draw.
    pub fn draw_in_place(&self, words: &mut [u64]) {
        match self.distribution {
            Distribution::Heavy { ref sampler, .. } => sampler.draw_in_place(words),
            Distribution::Geometric { per_halving } => draw_geometric(per_halving, words),
        }
    }

    /// What is left of the period in progress at an arbitrary slot, that slot included.
    pub fn draw_residual(&self, bits: u64) -> u64 {
        let u = uniform(bits);
        match self.distribution {
            Distribution::Geometric { .. } => self.draw(bits),
            Distribution::Heavy { longest: Some(longest), .. } => {
                first_where(1, longest, |k| self.residual_beyond(k as f64) < u)
            }
            Distribution::Heavy { tail, .. } => {
                let (excess, knee) = (u * tail.mean, tail.scale.max(1.0));
                let k = if excess >= tail.excess(knee) {
                    tail.mean - excess
                } else {
                    knee * pow(tail.excess(knee) / excess, 1.0 / (tail.shape - 1.0))
                };
                (k as u64).saturating_add(1).min(LONGEST)
            }
        }
    }

    /// `P(residual > k)`.
    pub fn residual_beyond(&self, k: f64) -> f64 {
        match self.distribution {
            Distribution::Geometric { per_halving } => libm::exp2(-k / per_halving),
            Distribution::Heavy { tail, longest: None, .. } => tail.excess(k) / self.mean,
            Distribution::Heavy { tail, longest: Some(longest), cut, .. } => {
                let x = longest as f64;
                let k = k.min(x);
                (tail.excess(k) - tail.excess(x) - (x - k) * cut) / ((1.0 - cut) * self.mean)
            }
        }
    }

    /// `P(S >= k)`.
    pub fn at_least(&self, k: u64) -> f64 {
        match self.distribution {
            Distribution::Geometric { .. } => self.residual_beyond(k.saturating_sub(1) as f64),
            Distribution::Heavy { tail, cut, .. } => {
                (tail.at_least(k) - cut).max(0.0) / (1.0 - cut)
            }
        }
    }

    /// A length under which periods are not, on average over any long stretch.
    pub fn typical_least(&self) -> f64 {
        match self.distribution {
            Distribution::Geometric { .. } => self.mean,
            Distribution::Heavy { tail, .. } => tail.scale.max(1.0),
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::random::Key;
    use crate::random::fit_test::assert_fits;

    /// `P(residual > k)` as the paper gives it, in terms of `m`.
    fn paper_r(shape: f64, m: f64, k: f64) -> f64 {
        if k <= m {
            1.0 - k * (shape - 1.0) / (m * shape)
        } else {
            (m / k).powf(shape - 1.0) / shape
        }
    }

    fn edges() -> Vec<u64> {
        let mut edges: Vec<u64> = (0..450).map(|i| 1.1f64.powi(i) as u64).collect();
        edges.dedup();
        edges
    }

    fn bits(lane: u64, count: u64) -> impl Iterator<Item = u64> {
        (0..count).map(move |i| Key::new(1, 0).block(lane, i)[0])
    }

    fn distributions() -> Vec<Period> {
        let mut distributions = vec![Period::geometric(1.2), Period::geometric(24_990.0)];
        for shape in [1.02, 1.2, 1.4, 1.98] {
            distributions.extend([1.1, 3.0, 10.0, 24_990.0].map(|mean| Period::heavy(shape, mean)));
            let truncations = [(1.5, 2), (10.0, 12), (10.0, 1000)];
            distributions
                .extend(truncations.map(|(mean, longest)| Period::truncated(shape, mean, longest)));
        }
        distributions
    }

    #[test]
    fn the_law_is_the_papers_s_distribution() {
        for (shape, m) in [(1.2, 0.001), (1.4, 0.7), (1.4, 1.0), (1.8, 2.5), (1.1, 40.0)] {
            let mean = 1.0 / (1.0 - paper_r(shape, m, 1.0));
            let distribution = Period::heavy(shape, mean);
            assert!((HeavyTail::new(shape, mean).paper_m() / m - 1.0).abs() < 1e-9);
            for k in 1..200 {
                let r = |k| paper_r(shape, m, k as f64);
                assert!((distribution.at_least(k) - mean * (r(k - 1) - r(k))).abs() < 1e-12);
                assert!((distribution.residual_beyond(k as f64) - r(k)).abs() < 1e-12);
            }
        }
    }

    #[test]
    fn far_tail_probabilities_do_not_cancel() {
        let tail = HeavyTail::new(1.4, 10.0);
        assert!((tail.at_least(1 << 60) / tail.pareto_tail(2f64.powi(60)) - 1.0).abs() < 1e-12);
    }

    #[test]
    fn truncation_keeps_the_mean_and_has_its_own_residual() {
        for distribution in distributions() {
            let Distribution::Heavy { longest: Some(longest), .. } = distribution.distribution
            else {
                continue;
            };
            let beyond =
                |k: u64| (k + 1..=longest + 5).map(|i| distribution.at_least(i)).sum::<f64>();
            assert!((beyond(0) / distribution.mean - 1.0).abs() < 1e-10, "{distribution:?}");
            for k in [1, longest / 2, longest] {
                assert!(
                    (distribution.residual_beyond(k as f64) - beyond(k) / distribution.mean).abs()
                        < 1e-10
                );
            }
        }
    }

    #[test]
    fn periods_fit_their_law() {
        for (lane, distribution) in (0..).zip(distributions()) {
            let mut draws: Vec<u64> = bits(lane, 500_000).collect();
            distribution.draw_in_place(&mut draws);
            assert_fits(&format!("{distribution:?}"), draws.into_iter(), &edges(), |k| {
                distribution.at_least(k)
            });
        }
    }

    #[test]
    fn residuals_fit_their_law() {
        for (lane, distribution) in (100..).zip(distributions()) {
            let draws = bits(lane, 50_000).map(|bits| distribution.draw_residual(bits));
            assert_fits(&format!("{distribution:?}"), draws, &edges(), |k| {
                distribution.residual_beyond((k - 1) as f64)
            });
        }
    }

    #[test]
    fn vector_kernels_equal_their_scalar_twins_at_the_extremes_too() {
        for distribution in distributions() {
            let words: Vec<u64> =
                [0, 1, u64::MAX, 1 << 32].into_iter().chain(bits(0, 999)).collect();
            let mut draws = words.clone();
            distribution.draw_in_place(&mut draws);
            assert!(words.iter().map(|&bits| distribution.draw(bits)).eq(draws.iter().copied()));
            assert!(draws.iter().all(|draw| (1..=LONGEST).contains(draw)));
            assert!(
                words.iter().all(|&bits| (1..=LONGEST).contains(&distribution.draw_residual(bits)))
            );
        }
    }
}
