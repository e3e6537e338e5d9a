//! Closed forms for a sum of alternating renewal processes.

use super::OnOff;
use crate::check::rounded;
use crate::model::Theory;
use crate::model::theory::{named, stable_scale, variance_of_mean};
use crate::random::period::{Distribution, Period};

/// The tail index of a period that has no longest value.
fn open_shape(period: &Period) -> Option<f64> {
    match period.distribution {
        Distribution::Heavy { tail, longest: None, .. } => Some(tail.shape),
        _ => None,
    }
}

/// The typical error in the sum of `count` periods.
fn standard_error_of_sum(period: &Period, count: f64) -> f64 {
    match period.distribution {
        Distribution::Geometric { .. } => (count * period.mean * (period.mean - 1.0)).sqrt(),
        Distribution::Heavy { tail, longest, .. } => {
            let stable = stable_scale(tail.shape, tail.scale, count);
            // Summing P(residual > k) over all k gives E[S^2] / E[S].
            let normal = longest.map_or(f64::INFINITY, |_| {
                let far = 1 << 60;
                let ratio = far as f64 * variance_of_mean(far, |k| period.residual_beyond(k));
                (count * period.mean * (ratio - period.mean).max(0.0)).sqrt()
            });
            stable.min(normal)
        }
    }
}

impl Theory for OnOff {
    fn mean(&self) -> f64 {
        self.sources as f64 * self.on_share()
    }

    fn variance(&self) -> f64 {
        self.mean() * (1.0 - self.on_share())
    }

    fn hurst(&self) -> f64 {
        let shapes = [&self.on, &self.off].into_iter().filter_map(open_shape);
        (3.0 - shapes.fold(2.0, f64::min)) / 2.0
    }

    /// Exact, by the renewal equations of a source that is ON in slot 0.
    fn autocorrelation(&self, last: usize) -> Vec<f64> {
        let lengths = |period: &Period| -> Vec<f64> {
            (0..=last as u64).map(|k| period.at_least(k) - period.at_least(k + 1)).collect()
        };
        let (on, off) = (lengths(&self.on), lengths(&self.off));
        // The chances that an ON, and an OFF, period begins in each slot.
        let (mut rises, mut falls) = (vec![0.0; last + 1], vec![0.0; last + 1]);
        let mut r = vec![1.0];
        for k in 1..=last {
            let after = |begins: &[f64], lengths: &[f64]| {
                (1..k).map(|i| begins[i] * lengths[k - i]).sum::<f64>()
            };
            falls[k] = self.on.at_least(k as u64) / self.on.mean + after(&rises, &on);
            rises[k] = after(&falls, &off);
            r.push(r[k - 1] + (rises[k] - falls[k]) / (1.0 - self.on_share()));
        }
        r
    }

    /// The standard deviation where many bursts overlap; elsewhere the smaller stable-distribution
    /// spread, since the standard deviation then comes from bursts that few traces hold.
    fn standard_error(&self, length: u64) -> f64 {
        let (p, n) = (self.on_share(), length as f64);
        let r = |k| (1.0 - p) * self.on.residual_beyond(k) + p * self.off.residual_beyond(k);
        let normal = (self.variance() * variance_of_mean(length, r)).sqrt();
        let bursts = self.burst_rate() * n;
        // Until sources have been through a cycle, their bursts start as a Poisson process.
        let starts = if n < self.off.typical_least() {
            self.on.mean * bursts.sqrt()
        } else {
            p * standard_error_of_sum(&self.off, bursts)
        };
        normal.min(((1.0 - p) * standard_error_of_sum(&self.on, bursts)).hypot(starts) / n)
    }

    fn derived(&self) -> Vec<(String, f64)> {
        let mut values = named([
            ("mean_on", self.on.mean),
            ("mean_off", self.off.mean),
            ("on_share", self.on_share()),
            ("burst_rate", self.burst_rate()),
        ]);
        for (name, period) in [("on", &self.on), ("off", &self.off)] {
            if let Distribution::Heavy { tail, .. } = period.distribution {
                values.extend([
                    (format!("{name}_shape"), tail.shape),
                    (format!("{name}_m"), tail.paper_m()),
                ]);
            }
        }
        values
    }

    fn notes(&self) -> Vec<String> {
        let memory = match (&self.on.distribution, open_shape(&self.off)) {
            (Distribution::Heavy { longest: Some(longest), .. }, None) => {
                return vec![format!(
                    "Bursts end by {longest} slots and OFF periods are geometric, so long memory ends \
                     at about that scale and H is 0.5 beyond it."
                )];
            }
            (Distribution::Heavy { longest: Some(_), .. }, Some(_)) => {
                "Bursts are truncated but OFF periods are heavy-tailed, so long memory remains; \
                 geometric OFF periods would end it."
            }
            (_, None) => "Long memory comes from the heavy-tailed bursts alone.",
            _ => "Long memory comes from both periods, and H follows the smaller shape.",
        };
        let exponent = rounded(1.0 / (3.0 - 2.0 * self.hurst()) - 1.0, 2);
        vec![
            memory.to_owned(),
            format!("The realised load approaches the nominal one only as length^{exponent}."),
        ]
    }
}
