//! ethernet, from a series of frame sizes.

use super::scaling::{Scaling, search, squeeze};
use super::{Evidence, at_edge, tidy};
use crate::check::rounded;
use crate::error::{Error, Result};
use crate::model::ethernet::{MIN_STD_DEV, Sizes, USUAL_OVERHEAD};
use crate::model::marginal::Attenuation;
use crate::numeric::fgn;
use crate::proto::{Ethernet, FitResponse, Spec, spec::Model};

const HURSTS: (f64, f64) = (0.5, 0.99);

pub fn ethernet(evidence: &Evidence<'_>) -> Result<FitResponse> {
    let (series, settings) = (evidence.series, evidence.settings);
    let (min, max, mean) = (series.range.0.floor(), series.range.1.ceil(), series.mean());
    let widest = 0.999 * ((mean - min) * (max - mean)).sqrt();
    if min < 1.0 || max > 65_535.0 || widest.min(evidence.measured.std_dev) < MIN_STD_DEV {
        let allowed = format!(
            "frame sizes from 1 to 65535 bytes, with a standard deviation of {MIN_STD_DEV} or more"
        );
        return Err(Error::range("values", format!("values from {min} to {max}"), allowed));
    }
    let std_dev = evidence.measured.std_dev.min(widest);
    let sizes = Sizes::solve(mean, std_dev, min, max);
    let (attenuation, scaling) = (
        Attenuation::of_normal(mean, std_dev * std_dev, |values| sizes.apply(values)),
        Scaling::new(series, 1.0),
    );
    let (point, matched) = search(&[[0.0]], |point| {
        let hurst = squeeze(point[0], HURSTS);
        scaling.compare(Some(std_dev * std_dev), |lag| {
            attenuation.after(fgn::correlation_near(hurst, lag))
        })
    });
    let hurst = squeeze(point[0], HURSTS);

    let mut warnings: Vec<String> =
        at_edge(hurst, 0.0, HURSTS.1).into_iter().chain(matched.warning()).collect();
    warnings.push("The model offers frames evenly, so it has none of the burstiness that comes from their timing.".into());
    let bits_per_second =
        settings.value_ns.map(|gap_ns| 8e9 * (mean + f64::from(USUAL_OVERHEAD)) / gap_ns);
    let carries = |&rate: &u64| rate as f64 >= bits_per_second.unwrap_or(0.0) * 1.001;
    let slowest = || (7..=15).map(|power| 10u64.pow(power)).find(carries);
    let rate = settings.rate.or_else(slowest).unwrap_or(10_000_000);
    warnings.push(match (bits_per_second, settings.rate) {
        (None, _) => "The series has no times, so the utilisation is the default.".into(),
        (_, None) => format!(
            "A trace does not show its line's rate; {} Mbit/s was assumed.",
            rounded(rate as f64 / 1e6, 6)
        ),
        (_, Some(_)) => String::new(),
    });
    warnings.retain(|warning| !warning.is_empty());
    let model = Ethernet {
        hurst: tidy(hurst),
        mean_size: tidy(mean),
        size_std_dev: tidy(std_dev),
        min_size: Some(min as u32),
        max_size: Some(max as u32),
        utilization: bits_per_second.and_then(|carried| tidy(carried / rate as f64)),
        ..Ethernet::default()
    };
    let method = "the sizes' moments and limits as measured; H by the variation between neighbouring blocks at every scale";
    let spec = Some(Spec { rate: Some(rate), ..Spec::new(Model::Ethernet(model), 0) });
    Ok(FitResponse {
        spec,
        warnings,
        method: method.into(),
        bin: 1,
        unit: 1.0,
        ..FitResponse::default()
    })
}
