//! The variances of block means at every power of two, in one pass and constant memory.

use super::solve::minimum;

/// A sum in eight fixed lanes, which is several times as fast as one chain of additions.
#[inline(always)]
pub fn sum_of<T>(items: &[T], term: impl Fn(&T) -> f64) -> f64 {
    let (groups, rest) = items.as_chunks::<8>();
    let lanes = groups
        .iter()
        .fold([0.0; 8], |sums, group| std::array::from_fn(|i| sums[i] + term(&group[i])));
    lanes.into_iter().chain(rest.iter().map(term)).sum()
}

super::simd::kernel! {
    pub fn sum(values: &[f64]) -> f64 {
        sum_of(values, |value| *value)
    }
}

/// A running mean and sum of squared deviations, merged batch by batch (Chan, Golub and LeVeque).
#[derive(Debug, Clone, Copy, Default)]
pub struct Moments {
    pub count: u64,
    pub mean: f64,
    squares: f64,
}

impl Moments {
    pub fn of(values: &[f64]) -> Self {
        let mean = sum(values) / values.len().max(1) as f64;
        Self {
            count: values.len() as u64,
            mean,
            squares: sum_of(values, |value| (value - mean).powi(2)),
        }
    }

    pub fn merge(&mut self, other: Self) {
        let count = self.count + other.count;
        let (gap, share) = (other.mean - self.mean, other.count as f64 / count.max(1) as f64);
        self.squares += other.squares + gap * gap * self.count as f64 * share;
        (self.count, self.mean) = (count, self.mean + gap * share);
    }

    /// The sample variance, with `count - 1` below.
    pub fn variance(&self) -> f64 {
        self.squares / (self.count as f64 - 1.0)
    }
}

#[derive(Debug, Clone, Default)]
pub struct BlockVariances {
    /// One for blocks of each power of two.
    levels: Vec<Level>,
}

#[derive(Debug, Clone, Default)]
struct Level {
    means: Moments,
    /// A mean still waiting for its pair, and the sum of the pairs' squared differences.
    waiting: Option<f64>,
    pair_squares: f64,
}

/// One point of a variance-time plot.
#[derive(Debug, Clone, Copy)]
pub struct Octave {
    pub size: u64,
    pub blocks: u64,
    pub variance: f64,
    /// The mean squared difference between the means of paired blocks.
    pub pair_square: f64,
}

/// The variance-time estimate of H, and the variance that it implies for single values.
#[derive(Debug, Clone)]
pub struct VarianceTime {
    pub hurst: f64,
    pub log_level: f64,
    pub used: Vec<Octave>,
}

impl Octave {
    /// The log of the sample variance that fGn would show here, up to a constant.
    ///
    /// The sample mean takes a large share of the variance when H is high, which is what biases
    /// the plain slope. This form allows for it, and goes on smoothly past H = 1.
    pub fn expected_log(&self, hurst: f64) -> f64 {
        let (k, power) = (self.blocks as f64, 2.0 * hurst - 2.0);
        let kept =
            if power == 0.0 { libm::log(k) } else { libm::expm1(power * libm::log(k)) / power };
        // The last term is the mean of the log of a chi-square over its degrees of freedom.
        power * libm::log(self.size as f64) + libm::log(kept * k / (k - 1.0)) - 1.0 / (k - 1.0)
    }
}

impl BlockVariances {
    /// The fewest values from which H is estimated.
    pub const MIN_VALUES: u64 = 128;
    /// The finest scale used has at most about this many blocks.
    pub const MAX_BLOCKS: u64 = 1 << 16;

    pub fn add(&mut self, values: &[f64]) {
        let mut means = values.to_vec();
        for octave in 0.. {
            if means.is_empty() {
                break;
            } else if octave == self.levels.len() {
                self.levels.push(Level::default());
            }
            let level = &mut self.levels[octave];
            level.means.merge(Moments::of(&means));
            means.splice(0..0, level.waiting.take());
            let (pairs, odd) = means.as_chunks::<2>();
            level.waiting = odd.first().copied();
            level.pair_squares += sum_of(pairs, |[a, b]| (a - b) * (a - b));
            means = pairs.iter().map(|[a, b]| 0.5 * (a + b)).collect();
        }
    }

    /// The moments of the values themselves.
    pub fn moments(&self) -> Moments {
        self.levels.first().map(|level| level.means).unwrap_or_default()
    }

    /// Every scale with at least eight blocks.
    pub fn octaves(&self) -> Vec<Octave> {
        let point = |(power, Level { means, pair_squares, .. }): (usize, &Level)| Octave {
            size: 1 << power,
            blocks: means.count,
            variance: means.variance(),
            pair_square: pair_squares / (means.count / 2) as f64,
        };
        self.levels.iter().enumerate().map(point).filter(|octave| octave.blocks >= 8).collect()
    }

    /// Fits the scales from about half the cube root of the length. `None` if under three of them vary.
    pub fn fit(&self) -> Option<VarianceTime> {
        let length = self.moments().count.max(Self::MIN_VALUES);
        self.fit_from((1 << (length.ilog2() / 3 - 1)).max(length / Self::MAX_BLOCKS))
    }

    /// Fits the scales from `finest` on, each weighted by its number of blocks.
    pub fn fit_from(&self, finest: u64) -> Option<VarianceTime> {
        let used: Vec<Octave> = self
            .octaves()
            .into_iter()
            .filter(|octave| octave.size >= finest && octave.variance > 0.0)
            .collect();
        let misfit = |hurst: f64| {
            let gaps = || {
                used.iter().map(|octave| {
                    (octave.blocks as f64, libm::log(octave.variance) - octave.expected_log(hurst))
                })
            };
            let level = gaps().map(|(weight, gap)| weight * gap).sum::<f64>()
                / gaps().map(|(weight, _)| weight).sum::<f64>();
            (gaps().map(|(weight, gap)| weight * (gap - level).powi(2)).sum::<f64>(), level)
        };
        let hurst = minimum(-0.5, 2.5, |hurst| misfit(hurst).0);
        let log_level = misfit(hurst).1;
        (used.len() >= 3).then_some(VarianceTime { hurst, log_level, used })
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn one_pass_in_uneven_pieces_equals_direct_block_variances() {
        let values: Vec<f64> = (0..5000).map(|i| 1e6 + f64::from(i * i % 997)).collect();
        let mut blocks = BlockVariances::default();
        values.chunks(37).for_each(|piece| blocks.add(piece));
        for octave in blocks.octaves() {
            let size = octave.size as usize;
            let means: Vec<f64> = values
                .chunks_exact(size)
                .map(|block| block.iter().sum::<f64>() / size as f64)
                .collect();
            assert_eq!(octave.blocks, means.len() as u64);
            assert!(
                (octave.variance / statrs::statistics::Statistics::variance(&means) - 1.0).abs()
                    < 1e-8
            );
        }
    }
}
