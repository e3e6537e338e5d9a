//! The sample autocorrelation at a fixed set of lags, in one pass.

use crate::numeric::levinson::dot;
use crate::proto::Correlation;

const LAGS: [usize; 34] = [
    1, 2, 3, 4, 5, 6, 7, 8, 9, 10, 12, 14, 16, 20, 24, 28, 32, 40, 50, 64, 80, 100, 128, 160, 200,
    256, 320, 400, 500, 600, 700, 800, 900, 1000,
];
const LONGEST: usize = LAGS[LAGS.len() - 1];

pub struct Lags {
    products: [f64; LAGS.len()],
    /// The last values, with zeros before the series began.
    recent: Vec<f64>,
}

impl Default for Lags {
    fn default() -> Self {
        Self { products: [0.0; LAGS.len()], recent: vec![0.0; LONGEST] }
    }
}

impl Lags {
    pub fn add(&mut self, values: &[f64]) {
        // Pieces that fit the first-level cache are read once for all the lags.
        for piece in values.chunks(2048) {
            self.recent.extend_from_slice(piece);
            for (sum, lag) in self.products.iter_mut().zip(LAGS) {
                *sum += dot(&self.recent[LONGEST..], &self.recent[LONGEST - lag..]);
            }
            self.recent.drain(..piece.len());
        }
    }

    /// For a series that began with `head`.
    pub fn autocorrelation(
        &self,
        head: &[f64],
        count: u64,
        mean: f64,
        variance: f64,
    ) -> Vec<Correlation> {
        let n = count as f64;
        let point = |(&lag, product): (&usize, f64)| {
            let ends: f64 = head[..lag].iter().chain(&self.recent[LONGEST - lag..]).sum();
            let centred = product - mean * (2.0 * n * mean - ends) + (n - lag as f64) * mean * mean;
            Correlation { lag: lag as u64, value: centred / ((n - 1.0) * variance) }
        };
        LAGS.iter()
            .zip(self.products)
            .filter(|&(&lag, _)| lag as u64 <= count / 4)
            .map(point)
            .collect()
    }
}
