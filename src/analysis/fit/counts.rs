//! mginf, with a gamma marginal if the values are not Poisson.

use super::scaling::{HURSTS, Scaling, fit_holding_time};
use super::{Evidence, at_edge, tidy};
use crate::check::rounded;
use crate::error::Result;
use crate::model::marginal::{Attenuation, Marginal};
use crate::model::theory::variance_of_mean;
use crate::proto::{self, FitResponse, MgInf, Moments, marginal::Law, spec::Model};

/// The variance over the mean within which counts are taken for Poisson.
pub const POISSON_LIKE: std::ops::Range<f64> = 0.7..1.4;
/// The mean of the counts under a marginal: so many that ties hardly blur their correlation.
const UNDERLYING_MEAN: f64 = 1000.0;

pub fn mginf(evidence: &Evidence<'_>) -> Result<FitResponse> {
    evidence.check_is_traffic()?;
    let (series, mut warnings) = (evidence.series, Vec::new());
    let (mean, scaling) = (series.mean(), Scaling::new(series, 1.0));
    let (mut holding_time, mut matched) = fit_holding_time(&scaling, None, |r| r);
    let mut marginal = None;
    if !(series.is_whole && mean <= 1e7 && POISSON_LIKE.contains(&(matched.variance / mean))) {
        // The marginal shrinks the correlation, and the correlation hides some of the variance.
        for _ in 0..2 {
            let std_dev = evidence
                .variance_given(variance_of_mean(series.count, |lag| {
                    holding_time.excess(lag) / holding_time.mean
                }))
                .sqrt();
            let possible = std_dev.clamp(mean / 99.0, mean * 9.9);
            warnings = Vec::from_iter((possible != std_dev).then(|| {
                format!(
                    "A gamma marginal cannot reach the standard deviation of {}.",
                    rounded(std_dev, 3)
                )
            }));
            let law = proto::Marginal {
                law: Some(Law::Gamma(Moments { mean: tidy(mean), std_dev: tidy(possible) })),
            };
            let attenuation = Attenuation::of_marginal(&Marginal::new(&law)?);
            (holding_time, matched) =
                fit_holding_time(&scaling, Some(std_dev * std_dev), |r| attenuation.after(r));
            marginal = Some(law);
        }
        warnings.push("The values are not Poisson, so they get a gamma marginal, which matches their mean and variance but not their shape.".into());
    }
    let hurst = (3.0 - holding_time.shape) / 2.0;
    warnings.extend(at_edge(hurst, HURSTS.0, HURSTS.1).into_iter().chain(matched.warning()));
    let mean = if marginal.is_some() { Some(UNDERLYING_MEAN) } else { tidy(mean) };
    let model = MgInf {
        hurst: tidy(hurst),
        mean,
        r1: Some(rounded(1.0 - 1.0 / holding_time.mean, 11).0),
        marginal,
    };
    Ok(evidence.slot_for_slot(
        Model::Mginf(model),
        "H and r1 by the variation between neighbouring blocks at every scale",
        warnings,
    ))
}
