//! What a model promises of its offered traffic.

use super::bursts::Bursts;
use crate::trace::Span;

/// Closed forms for a model's offered traffic.
pub trait Theory {
    /// The mean per slot. If the load varies with time, this and the moments below are those at
    /// its nominal level.
    fn mean(&self) -> f64;

    /// The mean per slot over `span`. Limits on load and the summary go by this.
    fn mean_over(&self, _span: Span) -> f64 {
        self.mean()
    }

    /// Whether it has a profile.
    fn varies_with_time(&self) -> bool {
        false
    }

    /// For timed arrivals, their mean number per slot: over a span, or else at the nominal level.
    fn arrivals_per_slot(&self, _: Option<Span>) -> f64 {
        0.0
    }

    fn variance(&self) -> f64;

    /// The Hurst parameter at coarse scales.
    fn hurst(&self) -> f64;

    /// The autocorrelation at lags 0 to `last`.
    fn autocorrelation(&self, last: usize) -> Vec<f64>;

    /// The standard error of the mean of `length` slots.
    fn standard_error(&self, length: u64) -> f64;

    /// The same for the slots of `span`, at the load that they have.
    fn standard_error_over(&self, span: Span) -> f64 {
        self.standard_error(span.length())
    }

    /// Where the mean of `span` falls in at least 90% of runs, if the model knows better than its
    /// standard error can tell.
    fn usual_range(&self, _: Span) -> Option<[f64; 2]> {
        None
    }

    /// For short memory, the limit of `ln E[exp(tilt * sum of n slots)] / n`.
    fn cumulant(&self, _tilt: f64) -> Option<f64> {
        None
    }

    fn is_gaussian(&self) -> bool {
        false
    }

    /// The heavy-tailed bursts that the traffic holds.
    fn bursts(&self) -> Vec<Bursts> {
        Vec::new()
    }

    /// Parameters that follow from the given ones.
    fn derived(&self) -> Vec<(String, f64)>;

    fn notes(&self) -> Vec<String> {
        Vec::new()
    }
}

/// Owned names for [`Theory::derived`].
pub fn named<const N: usize>(values: [(&str, f64); N]) -> Vec<(String, f64)> {
    values.map(|(name, value)| (name.to_owned(), value)).into()
}

/// The variance of the mean of `length` values of unit variance and autocorrelation `r`.
///
/// Beyond the first hundred lags, `r` must be smooth: it is sampled in steps of 1%.
pub fn variance_of_mean(length: u64, r: impl Fn(f64) -> f64) -> f64 {
    let n = length as f64;
    let (mut sum, mut lag) = (0.5, 1.0);
    while lag < n {
        let step = (lag / 100.0).floor().clamp(1.0, n - lag);
        let middle = lag + (step - 1.0) / 2.0;
        sum += step * (1.0 - middle / n) * r(middle);
        lag += step;
    }
    (2.0 * sum / n).max(0.0)
}

/// The typical error in the sum of `count` periods with `P(S > x)` near `(scale / x)^shape`.
///
/// The sum tends to a stable distribution, whose standard deviation is infinite. This is its scale times
/// the square root of 2, which is the standard deviation when the shape is 2.
pub fn stable_scale(shape: f64, scale: f64, count: f64) -> f64 {
    let constant = libm::tgamma(1.0 - shape) * (std::f64::consts::FRAC_PI_2 * shape).cos();
    std::f64::consts::SQRT_2 * scale * (count * constant).powf(1.0 / shape)
}

#[cfg(test)]
mod tests {
    #[test]
    fn the_variance_of_a_mean_matches_the_closed_form_for_ar1() {
        let (rho, n) = (0.999f64, 1e5);
        let exact = ((1.0 + rho) / (1.0 - rho)
            - 2.0 * rho * (1.0 - rho.powf(n)) / (n * (1.0 - rho).powi(2)))
            / n;
        assert!(
            (super::variance_of_mean(n as u64, |lag| rho.powf(lag)) / exact - 1.0).abs() < 1e-4
        );
    }
}
