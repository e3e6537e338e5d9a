//! packets and requests: a tree for the volume, and tables for the sizes.

use super::tree::{self, Noise};
use super::{Evidence, sizes, tidy};
use crate::check;
use crate::error::{Error, Result};
use crate::proto::sizes::Distribution;
use crate::proto::spec::Model;
use crate::proto::{FitResponse, Mwm, PacketTraffic, RequestTraffic, Spec};
use crate::trace::Recording;

impl Evidence<'_> {
    /// The rows with their times, and how many there are per second.
    fn arrivals(&self) -> Result<(&Recording, f64)> {
        let timed =
            self.recording.and_then(|recording| Some((recording, 1e9 / recording.mean_gap_ns()?)));
        let (recording, per_second) = timed.ok_or_else(|| {
            Error::range(
                "model",
                &self.settings.model,
                "mwm or another model of a series, since the values have no times",
            )
        })?;
        check::each_within("values", &recording.values, 0.0..=1e12)?;
        Ok((recording, per_second))
    }

    fn volume(&self, noise: Noise) -> Result<Option<Box<Spec>>> {
        let model = Mwm { mean: Some(1.0), scales: tree::scales(self, noise)?, ..Mwm::default() };
        Ok(Some(Box::new(Spec::new(Model::Mwm(model), 0))))
    }

    fn of_arrivals(
        &self,
        model: Model,
        unit: f64,
        sizes: impl Iterator<Item = f64>,
    ) -> FitResponse {
        let spec = Spec {
            slot_ns: self.settings.value_ns.map(|nanos| nanos as u64),
            rate: self.settings.rate,
            ..Spec::new(model, 0)
        };
        let empty = sizes.filter(|&size| size < 0.5).count();
        FitResponse {
            spec: Some(spec),
            warnings: Vec::from_iter(
                (empty > 0).then(|| format!("{empty} sizes are 0, and become 1 in the twin.")),
            ),
            method: format!("{}; the sizes' distribution as measured", tree::METHOD),
            bin: 1,
            unit,
            ..FitResponse::default()
        }
    }
}

pub fn packets(evidence: &Evidence<'_>) -> Result<FitResponse> {
    let (Recording { values, .. }, per_second) = evidence.arrivals()?;
    let bytes = evidence.settings.unit().bytes().ok_or_else(|| {
        Error::range("model", "packets", "requests, since the values are not bytes or bits")
    })?;
    let moments = [1, 2, 3]
        .map(|power| values.iter().map(|size| size.powi(power)).sum::<f64>() / values.len() as f64);
    let model = PacketTraffic {
        mean_rate: Some((8.0 * bytes * moments[0] * per_second).round() as u64),
        sizes: Some(sizes::table(values.iter().map(|size| size * bytes))),
        volume: evidence.volume(Noise::Packets(moments))?,
        ..PacketTraffic::default()
    };
    Ok(evidence.of_arrivals(
        Model::Packets(model.into()),
        1.0 / bytes,
        values.iter().map(|size| size * bytes),
    ))
}

pub fn requests(evidence: &Evidence<'_>) -> Result<FitResponse> {
    let (Recording { values, output_sizes, .. }, per_second) = evidence.arrivals()?;
    let model = RequestTraffic {
        per_second: tidy(per_second),
        sizes: Some(sizes::table(values.iter().copied())),
        output_sizes: Some(if output_sizes.is_empty() {
            Distribution::Fixed(1).into()
        } else {
            sizes::table(output_sizes.iter().copied())
        }),
        volume: evidence.volume(Noise::Poisson)?,
        ..RequestTraffic::default()
    };
    let mut fitted = evidence.of_arrivals(
        Model::Requests(model.into()),
        1.0,
        values.iter().chain(output_sizes).copied(),
    );
    fitted.warnings.extend(
        output_sizes
            .is_empty()
            .then(|| "The requests have no output sizes, so the twin's are all 1.".into()),
    );
    Ok(fitted)
}
