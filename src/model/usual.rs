//! The range in which the realised mean of a window usually falls.

use super::{Generator, Values};
use crate::trace::Span;
use crate::trace::arrivals::Measure;

/// Standard errors on either side. It is more than a normal mean needs, since few are normal.
const REACH: f64 = 2.5;

/// A range that holds the mean per slot over `span` in at least 90% of runs.
pub fn range(generator: &Generator, span: Span) -> [f64; 2] {
    let (model, theory) = (&generator.model, generator.model.theory());
    let (mean, error) = (theory.mean_over(span), theory.standard_error_over(span));
    let [low, high] = theory.usual_range(span).unwrap_or_else(|| {
        // A mean that cannot be negative is skewed, so its upper end is at least a lognormal one's.
        let log_variance = libm::log1p((error / mean).powi(2));
        let skewed = mean * libm::exp(2.0 * log_variance.sqrt() - log_variance / 2.0);
        let high = if model.is_non_negative() && mean > 0.0 { skewed } else { mean };
        [mean - REACH * error, high.max(mean + REACH * error)]
    });
    // A window that expects less than one cell or packet still holds one now and then.
    let grain = match model.values() {
        Values::Real => 0.0,
        Values::Arrivals(schema) if schema.kind.measure() == Measure::Size => {
            (theory.mean() / theory.arrivals_per_slot(None) * 8.0).min(schema.max_size as f64)
        }
        _ => 1.0,
    };
    let high = (high + grain / span.length() as f64)
        .min(generator.capacity.map_or(f64::INFINITY, |capacity| capacity as f64));
    // A lower end this near to zero differs from it only by rounding, and such windows are often empty.
    let low = if model.is_non_negative() && low < 0.01 * mean { 0.0 } else { low };
    [low.min(high), high]
}
