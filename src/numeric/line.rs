//! A straight line by weighted least squares.

#[derive(Debug, Clone, Copy)]
pub struct Line {
    pub slope: f64,
    pub intercept: f64,
    /// The weighted sum of squares of x about its mean. If each weight is the inverse of its
    /// point's variance, this is the inverse of the slope's.
    pub leverage: f64,
}

impl Line {
    /// Through points `[x, y, weight]`.
    pub fn fit(points: impl Iterator<Item = [f64; 3]> + Clone) -> Self {
        let sum = |term: &dyn Fn(f64, f64) -> f64| {
            points.clone().map(|[x, y, weight]| weight * term(x, y)).sum::<f64>()
        };
        let total = sum(&|_, _| 1.0);
        let (mean_x, mean_y) = (sum(&|x, _| x) / total, sum(&|_, y| y) / total);
        let leverage = sum(&|x, _| (x - mean_x).powi(2));
        let slope = sum(&|x, y| (x - mean_x) * (y - mean_y)) / leverage;
        Self { slope, intercept: mean_y - slope * mean_x, leverage }
    }

    pub fn at(&self, x: f64) -> f64 {
        self.intercept + self.slope * x
    }
}
