//! markov: one chain by three moments of the gaps between cells, and several by other means.

use super::cells::Cells;
use super::scaling::{Scaling, search, squeeze};
use super::{Evidence, tidy};
use crate::analysis::busy::BusyPeriods;
use crate::check::rounded;
use crate::error::{Error, Result};
use crate::proto::{FitResponse, Markov, spec::Model};

/// A chain as its `p_on + p_off` and its `emit`. The mean gives the rest.
type Chain = (f64, f64);

pub fn markov(evidence: &Evidence<'_>) -> Result<FitResponse> {
    let (cells, sources, mut warnings) =
        (Cells::new(evidence)?, evidence.settings.sources.unwrap_or(1), Vec::new());
    let (peak, each) = (
        evidence.series.range.1 / cells.unit / cells.slots.ceil(),
        cells.mean(evidence) / f64::from(sources),
    );
    if peak > sources.into() {
        return Err(Error::range(
            "sources",
            sources,
            format!("at least {}, the most cells in a slot", peak.ceil()),
        ));
    }
    let ((gap, emit), method) = match cells.busy_periods(evidence) {
        Some(busy) if sources == 1 => {
            (three_moments(busy, each, &mut warnings), "by three moments of the gaps between cells")
        }
        Some(busy) => {
            warnings.push("Behind a link, emit cannot be told from the length of a burst, and was taken to be 1.".into());
            let p_on =
                -((-busy.idle_count / busy.idle_slots).ln_1p() / f64::from(sources)).exp_m1();
            ((p_on / each, 1.0), "by the link's mean load and mean idle period")
        }
        None => (
            by_scaling(evidence, &cells, each, &mut warnings),
            "by the variation between neighbouring blocks at every scale",
        ),
    };
    let hurst = evidence
        .measured
        .hurst
        .as_ref()
        .and_then(|hurst| hurst.variance_time.as_ref())
        .map_or(0.5, |hurst| hurst.estimate);
    warnings.push(format!(
        "The model has short memory: its H is 0.5 at coarse scales, where the series measures {}.",
        rounded(hurst, 2)
    ));
    let on_share = each / emit;
    let gap = gap.min(1.0 / on_share.max(1.0 - on_share));
    let [p_on, p_off, emit] =
        [gap * on_share, gap * (1.0 - on_share), emit].map(|chance| tidy(chance.clamp(1e-15, 1.0)));
    Ok(cells.result(
        Model::Markov(Markov { sources: Some(sources), p_on, p_off, emit }),
        method,
        warnings,
    ))
}

/// The chance of a cell k slots after another is `mean + excess memory^k`. Expanding that
/// sequence's generating function about 1 ties the two unknowns to the gaps' factorial moments.
fn three_moments(busy: &BusyPeriods, mean: f64, warnings: &mut Vec<String>) -> Chain {
    let [count, first, second, third] = busy.gaps;
    let (rate, c1, c2) = (count / first, second / (2.0 * first), third / (6.0 * first));
    let (sum, weighted) = (rate * c1 - 1.0 + rate, rate * (c2 - c1 * c1));
    let gap = sum / weighted;
    let emit = rate + sum * gap / (1.0 - gap);
    if (0.0..2.0).contains(&gap) && emit > mean && emit <= 1.0 {
        return (gap, emit);
    }
    // Sampling error alone takes emit a little over 1 half the time when it is really 1.
    if !(1.0..1.1).contains(&emit) {
        warnings.push("No chain has the gaps' three moments, so this one matches only the mean busy and idle periods.".into());
    }
    (busy.idle_count / busy.idle_slots / mean, 1.0)
}

fn by_scaling(
    evidence: &Evidence<'_>,
    cells: &Cells,
    each: f64,
    warnings: &mut Vec<String>,
) -> Chain {
    let scaling = Scaling::new(evidence.series, cells.slots);
    let variance = cells.mean(evidence) * (1.0 - each) * cells.unit.powi(2);
    let chain_at = |point: &[f64]| (squeeze(point[0], (0.0, 1.0)), squeeze(point[1], (each, 1.0)));
    let (point, matched) = search(&[[-2.0, 1.0], [-cells.slots.ln() - 4.0, -1.0]], |point| {
        let (gap, emit) = chain_at(point);
        scaling.compare(Some(variance), |lag| {
            (emit - each) / (1.0 - each) * (lag * (-gap).ln_1p()).exp()
        })
    });
    warnings.extend(matched.warning());
    chain_at(&point)
}
