//! Binomial draws, for parameters that change from draw to draw.

use libm::{exp, lgamma, log, log1p};

use super::key::Draws;

/// Below this mean, inversion is used.
const SMALL_MEAN: f64 = 10.0;

#[derive(Debug, Clone, Copy)]
pub struct Binomial {
    trials: u64,
    /// The chance of the rarer outcome, and whether that is failure.
    rare: f64,
    is_flipped: bool,
    /// The chance that the rarer outcome never comes.
    never: f64,
}

impl Binomial {
    pub fn new(trials: u64, chance: f64) -> Self {
        let rare = chance.min(1.0 - chance);
        Self { trials, rare, is_flipped: chance > 0.5, never: exp(trials as f64 * log1p(-rare)) }
    }

    /// `P(k + 1) / P(k)` for the rarer outcome.
    fn ratio(&self, k: u64) -> f64 {
        self.trials.saturating_sub(k) as f64 * self.rare / ((k + 1) as f64 * (1.0 - self.rare))
    }

    fn is_sparse(&self) -> bool {
        !self.is_flipped && self.trials as f64 * self.rare < 1.0
    }

    /// The chances of no success, of one, and of more, each to full precision.
    pub fn chances(&self) -> [f64; 3] {
        let (n, p) = (self.trials as f64, self.rare);
        let [none, one] = match self.trials {
            0 => return [1.0, 0.0, 0.0],
            _ if self.is_flipped => [libm::pow(p, n), n * (1.0 - p) * libm::pow(p, n - 1.0)],
            _ => [self.never, self.never * self.ratio(0)],
        };
        let terms = (1..25).scan(one, |term, k| {
            *term *= self.ratio(k);
            Some(*term)
        });
        let more = if self.is_sparse() { terms.sum() } else { (1.0 - none - one).max(0.0) };
        [none, one, if self.trials > 1 { more } else { 0.0 }]
    }

    pub fn draw(&self, draws: &mut Draws) -> u64 {
        let is_small = self.trials as f64 * self.rare < SMALL_MEAN;
        let rare = if is_small {
            self.invert(0, self.never, draws.uniform())
        } else {
            self.squeeze(draws)
        };
        if self.is_flipped { self.trials - rare } else { rare }
    }

    /// A draw conditioned on being at least `least`, which is 1 or 2 and must be possible.
    pub fn draw_at_least(&self, least: u64, draws: &mut Draws) -> u64 {
        if self.is_sparse() {
            let [_, one, more] = self.chances();
            let (first, total) =
                if least == 1 { (one, one + more) } else { (one * self.ratio(1), more) };
            return self.invert(least, first, draws.uniform() * total);
        }
        // A quarter of the draws or more will do.
        std::iter::repeat_with(|| self.draw(draws))
            .find(|&count| count >= least)
            .expect("the draws are endless")
    }

    /// Walks up from `k`, whose chance is `chance`, until `rest` is used up.
    fn invert(&self, mut k: u64, mut chance: f64, mut rest: f64) -> u64 {
        while rest > chance && k < self.trials && chance > 1e-17 * rest {
            rest -= chance;
            chance *= self.ratio(k);
            k += 1;
        }
        k
    }

    /// Transformed rejection with a squeeze: algorithm BTRS of Hörmann (1993).
    fn squeeze(&self, draws: &mut Draws) -> u64 {
        let (n, p) = (self.trials as f64, self.rare);
        let spread = (n * p * (1.0 - p)).sqrt();
        let b = 1.15 + 2.53 * spread;
        let a = -0.0873 + 0.0248 * b + 0.01 * p;
        loop {
            let (u, v) = (draws.uniform() - 0.5, draws.uniform());
            let edge = 0.5 - u.abs();
            let k = libm::floor((2.0 * a / edge + b) * u + n * p + 0.5);
            if !(0.0..=n).contains(&k) {
                continue;
            } else if edge >= 0.07 && v <= 0.92 - 4.2 / b {
                return k as u64;
            }
            let mode = libm::floor((n + 1.0) * p);
            let log_weight = |k: f64| -lgamma(k + 1.0) - lgamma(n - k + 1.0);
            let height = v * (2.83 + 5.1 / b) * spread / (a / (edge * edge) + b);
            if log(height) <= log_weight(k) - log_weight(mode) + (k - mode) * log(p / (1.0 - p)) {
                return k as u64;
            }
        }
    }
}

#[cfg(test)]
mod tests {
    use statrs::distribution::DiscreteCDF;

    use super::*;
    use crate::random::Key;
    use crate::random::fit_test::assert_fits;

    #[test]
    fn draws_fit_the_law_with_and_without_a_condition() {
        let cases = [
            (3, 0.2),
            (4, 0.9),
            (500, 4e-4),
            (1000, 0.0099),
            (21, 0.5),
            (100, 0.85),
            (1_000_000, 0.3),
        ];
        for (lane, (trials, chance)) in (0..).zip(cases) {
            let (distribution, mut draws) =
                (Binomial::new(trials, chance), Draws::new(Key::new(4, 0), lane));
            let reference = statrs::distribution::Binomial::new(chance, trials).unwrap();
            let at_least = |k: u64| k.checked_sub(1).map_or(1.0, |k| reference.sf(k));
            assert!(
                (distribution.chances()[2] / at_least(2) - 1.0).abs() < 1e-9
                    && (distribution.chances().iter().sum::<f64>() - 1.0).abs() < 1e-12
            );
            for least in 0..=2 {
                let edges: Vec<u64> =
                    (least..=trials).step_by(1 + trials as usize / 20_000).collect();
                let sample = (0..100_000).map(|_| {
                    if least == 0 {
                        distribution.draw(&mut draws)
                    } else {
                        distribution.draw_at_least(least, &mut draws)
                    }
                });
                assert_fits(&format!("{trials}, {chance}, {least}"), sample, &edges, |k| {
                    at_least(k) / at_least(least)
                });
            }
        }
    }
}
