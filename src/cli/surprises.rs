//! Warnings about flags that have no effect, or not the one that their names suggest.

use std::time::Duration;

use super::{mean_rate, output};
use crate::check::bit_rate;
use crate::model::timing::Timing;
use crate::model::{Generator, registry};
use crate::proto::Spec;
use crate::proto::spec::Model;

/// Warns of each flag that `is_given` and that misleads in `spec`. A spec that is wrong gets its error later.
pub fn warn(spec: &Spec, is_given: impl Fn(&str) -> bool) {
    let Some(model) = &spec.model else { return };
    let is_unlinked = spec.link_capacity.is_none()
        && registry::timing(spec) == Ok(Timing::Cells { linked: false });
    let burstiness = match model {
        Model::Mwm(model) => model.burstiness,
        Model::Packets(model) => model.burstiness,
        Model::Flows(model) => model.burstiness,
        Model::Requests(model) => model.burstiness,
        _ => None,
    };
    let is_steady = burstiness == Some(0.0);
    let cases = [
        (
            "rate",
            is_unlinked,
            "--rate only times this model's slots, at one cell each, and sets no load; --mean-rate does",
        ),
        (
            "mean",
            matches!(model, Model::Mginf(mginf) if mginf.marginal.is_some()),
            "--mean does not set the mean beside a marginal, which has its own",
        ),
        ("hurst", is_steady, "--hurst has no effect at a burstiness of 0"),
        ("longest_scale", is_steady, "--longest-scale has no effect at a burstiness of 0"),
        (
            "overhead",
            matches!(model, Model::Packets(_)) && (spec.rate.is_none() || spec.no_link),
            "--overhead has no effect without a line, which --rate gives",
        ),
    ];
    for (.., warning) in cases.into_iter().filter(|&(flag, misleads, _)| misleads && is_given(flag))
    {
        let Ok(generator) = Generator::new(spec.clone(), None, Duration::ZERO) else { return };
        let rate = mean_rate::of(&generator)
            .map(|rate| format!(". The mean rate is {}", bit_rate(rate.max(0.0))));
        output::warn_all(&[format!("{warning}{}", rate.unwrap_or_default())]);
    }
}
