//! Closed forms for a sum of alternating renewal processes.

use super::OnOff;
use crate::check::rounded;
use crate::model::Theory;
use crate::model::bursts::Bursts;
use crate::model::theory::{named, variance_of_mean};
use crate::random::period::{Distribution, Period};
use crate::trace::Span;

/// The tail index of a period that has no longest value.
fn open_shape(period: &Period) -> Option<f64> {
    match period.distribution {
        Distribution::Heavy { tail, longest: None, .. } => Some(tail.shape),
        _ => None,
    }
}

impl OnOff {
    /// One kind of period as if it started at Poisson times, which overstates its variation a little.
    fn periods(&self, period: &Period, height: f64) -> Option<Bursts> {
        let Distribution::Heavy { tail, longest, .. } = period.distribution else { return None };
        Some(Bursts { rate: self.burst_rate(), tail, longest, height, is_exact: longest.is_none() })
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

    fn standard_error(&self, length: u64) -> f64 {
        let p = self.on_share();
        let r = |k| (1.0 - p) * self.on.residual_beyond(k) + p * self.off.residual_beyond(k);
        (self.variance() * variance_of_mean(length, r)).sqrt()
    }

    fn usual_range(&self, span: Span) -> Option<[f64; 2]> {
        let (p, length) = (self.on_share(), span.length());
        let reach = |bursts: Bursts| {
            bursts.reach(length).map(|reach| reach * bursts.height / length as f64)
        };
        let [on_below, on_above] = self.periods(&self.on, 1.0 - p).map(reach)?;
        // The sum of geometric OFF periods is nearly normal.
        let of_geometric = 2.0 * p * self.off.mean * (self.burst_rate() / length as f64).sqrt();
        let [off_below, off_above] = self.periods(&self.off, p).map_or([of_geometric; 2], reach);
        Some([self.mean() - on_below.hypot(off_above), self.mean() + on_above.hypot(off_below)])
    }

    fn bursts(&self) -> Vec<Bursts> {
        Vec::from_iter(self.periods(&self.on, 1.0 - self.on_share()))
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
