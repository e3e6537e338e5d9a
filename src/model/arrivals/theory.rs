//! The moments of the amount in a slot: bytes of packets or flows, or the number of requests.

use super::ArrivalModel;
use crate::model::Theory;
use crate::model::bursts::Bursts;
use crate::model::theory::named;
use crate::trace::Span;
use crate::trace::arrivals::Kind;

impl ArrivalModel {
    /// The mean and mean square of what one arrival adds.
    fn amount(&self) -> [f64; 2] {
        let [mean, square, _] = self.settings.sizes.moments;
        if self.settings.kind == Kind::Requests { [1.0; 2] } else { [mean, square] }
    }

    /// The mean and variance of the incasts' bytes.
    fn incasts(&self) -> [f64; 2] {
        self.settings.incast.map_or([0.0; 2], |incast| {
            let bytes = f64::from(incast.senders) * incast.size as f64;
            [incast.events_per_slot * bytes, incast.events_per_slot * bytes * bytes]
        })
    }

    /// What turns a standard deviation of one host's volume into that of the amount from all hosts.
    fn volume_scale(&self) -> f64 {
        self.settings.per_slot * self.amount()[0]
            / self.volumes.theory().mean()
            / f64::from(self.settings.senders()).sqrt()
    }

    fn volume_variance(&self) -> f64 {
        self.volume_scale().powi(2) * self.volumes.theory().variance()
    }

    /// The variance that Poisson arrivals add to a slot.
    fn poisson_variance(&self) -> f64 {
        self.settings.per_slot * self.amount()[1] + self.incasts()[1]
    }

    /// The standard error of the mean of `length` slots, when the profile's mean is `factor`.
    fn error_at(&self, length: u64, factor: f64) -> f64 {
        let mut of_arrivals = self.poisson_variance() * factor * length as f64;
        if self.settings.kind == Kind::Packets {
            // Packets follow the volume but for the two that straddle the ends of each block.
            let [mean, square, cube] = self.settings.sizes.moments;
            let overshoot = cube / (3.0 * mean) - (square / (2.0 * mean)).powi(2);
            let blocks =
                length.div_ceil(self.volumes.block) as f64 * f64::from(self.settings.senders());
            of_arrivals = of_arrivals.min(2.0 * overshoot * blocks);
        }
        (factor * self.volume_scale() * self.volumes.theory().standard_error(length))
            .hypot(of_arrivals.sqrt() / length as f64)
    }
}

impl Theory for ArrivalModel {
    fn mean(&self) -> f64 {
        self.settings.per_slot * self.amount()[0] + self.incasts()[0]
    }

    fn mean_over(&self, span: Span) -> f64 {
        self.mean() * self.profile.mean_over(span)
    }

    fn arrivals_per_slot(&self, span: Option<Span>) -> f64 {
        self.settings.all_per_slot() * span.map_or(1.0, |span| self.profile.mean_over(span))
    }

    fn varies_with_time(&self) -> bool {
        !self.profile.is_flat()
    }

    fn variance(&self) -> f64 {
        self.volume_variance()
            + if self.settings.kind == Kind::Packets { 0.0 } else { self.poisson_variance() }
    }

    fn hurst(&self) -> f64 {
        if self.volume_variance() > 0.0 { self.volumes.theory().hurst() } else { 0.5 }
    }

    fn autocorrelation(&self, last: usize) -> Vec<f64> {
        let share = self.volume_variance() / self.variance().max(f64::MIN_POSITIVE);
        let of_volume = self.volumes.theory().autocorrelation(last).into_iter().skip(1);
        [1.0].into_iter().chain(of_volume.map(|r| share * r)).collect()
    }

    fn standard_error(&self, length: u64) -> f64 {
        self.error_at(length, 1.0)
    }

    fn standard_error_over(&self, span: Span) -> f64 {
        self.error_at(span.length(), self.profile.mean_over(span))
    }

    fn bursts(&self) -> Vec<Bursts> {
        let factor = self.volume_scale() / f64::from(self.settings.senders()).sqrt();
        self.volumes
            .theory()
            .bursts()
            .into_iter()
            .map(|bursts| bursts.roughly_scaled(factor))
            .collect()
    }

    fn derived(&self) -> Vec<(String, f64)> {
        let ([mean, square, _], settings) = (self.settings.sizes.moments, &self.settings);
        let mut values = named([
            ("mean_size", mean),
            ("size_std_dev", (square - mean * mean).max(0.0).sqrt()),
            ("block_slots", self.volumes.block as f64),
        ]);
        values.extend(
            settings.output_sizes.as_ref().map(|sizes| ("mean_output_size".into(), sizes.mean())),
        );
        values.extend(
            settings.incast.map(|incast| ("incasts_per_slot".into(), incast.events_per_slot)),
        );
        values.extend(
            self.volumes
                .theory()
                .derived()
                .into_iter()
                .map(|(name, value)| (format!("volume.{name}"), value)),
        );
        values
    }

    fn notes(&self) -> Vec<String> {
        let whole_packets = "The variance and the autocorrelation are those of the volume of bytes, before it is cut into packets.";
        let own = (self.settings.kind == Kind::Packets).then(|| whole_packets.to_owned());
        own.into_iter().chain(self.profile.notes()).chain(self.volumes.theory().notes()).collect()
    }
}
