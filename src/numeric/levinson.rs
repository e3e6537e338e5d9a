//! The Durbin-Levinson recursion: the best linear prediction of each value from all before it.

use super::simd::kernel;
use super::steps::{self, Step};

kernel! {
    /// The inner product, summed in sixteen fixed lanes so that every CPU gives the same bits.
    pub fn dot(left: &[f64], right: &[f64]) -> f64 {
        let length = left.len().min(right.len());
        steps::count(Step::MultiplyAdd, length);
        let ((left, left_rest), (right, right_rest)) = (left[..length].as_chunks::<16>(), right[..length].as_chunks::<16>());
        let mut lanes = [0.0; 16];
        for (left, right) in left.iter().zip(right) {
            for ((lane, a), b) in lanes.iter_mut().zip(left).zip(right) {
                *lane += a * b;
            }
        }
        lanes.iter().sum::<f64>() + left_rest.iter().zip(right_rest).map(|(a, b)| a * b).sum::<f64>()
    }
}

kernel! {
    fn reflect(weights: &mut [f64], reflection: f64) {
        steps::count(Step::MultiplyAdd, weights.len());
        let (front, back) = weights.split_at_mut(weights.len() / 2);
        if back.len() > front.len() {
            back[0] -= reflection * back[0];
        }
        for (a, b) in front.iter_mut().zip(back.iter_mut().rev()) {
            (*a, *b) = (*a - reflection * *b, *b - reflection * *a);
        }
    }
}

pub struct Levinson<'a> {
    covariance: &'a [f64],
    /// The weights fill the end of this, the one for the oldest value first.
    weights: Vec<f64>,
    order: usize,
    /// The variance of the prediction's error.
    pub variance: f64,
}

impl<'a> Levinson<'a> {
    /// Starts at order 0, from the autocovariance at lags 0 and up.
    pub fn new(covariance: &'a [f64]) -> Self {
        Self { covariance, weights: vec![0.0; covariance.len()], order: 0, variance: covariance[0] }
    }

    /// The weights of values 0 to `order - 1` in predicting value number `order`.
    pub fn weights(&self) -> &[f64] {
        &self.weights[self.weights.len() - self.order..]
    }

    /// Moves to the next order. Returns false if the covariance is singular in floating point.
    pub fn advance(&mut self) -> bool {
        let explained = dot(self.weights(), &self.covariance[1..]);
        let reflection = (self.covariance[self.order + 1] - explained) / self.variance;
        let first = self.weights.len() - self.order;
        reflect(&mut self.weights[first..], reflection);
        self.weights[first - 1] = reflection;
        self.order += 1;
        self.variance *= 1.0 - reflection * reflection;
        self.variance > 1e-13 * self.covariance[0]
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn weights_solve_the_normal_equations() {
        let r = crate::numeric::fgn::autocorrelation(0.9, 101);
        let mut levinson = Levinson::new(&r);
        for order in 1..=101usize {
            assert!(levinson.advance());
            let with = |row: usize| {
                levinson
                    .weights()
                    .iter()
                    .enumerate()
                    .map(|(j, w)| w * r[row.abs_diff(j)])
                    .sum::<f64>()
            };
            assert!((0..order).all(|row| (with(row) - r[order - row]).abs() < 1e-13));
            assert!((levinson.variance - (1.0 - with(order))).abs() < 1e-13);
        }
    }
}
