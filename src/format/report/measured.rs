//! The figures of a measured series, alone or beside its twin.

use super::series::SeriesUnits;
use super::{NONE, Table, filled, row};
use crate::check::rounded;
use crate::proto::{AnalyzeResponse, HurstEstimate, HurstEstimates};

/// A series under a name, with the factor that brings its values into the first series' unit.
pub struct Shown<'a> {
    pub name: &'a str,
    pub measured: &'a AnalyzeResponse,
    pub unit: f64,
}

impl Shown<'_> {
    fn hurst(&self, method: usize) -> Option<&HurstEstimate> {
        self.measured.hurst.as_ref()?.named()[method].1
    }
}

/// The scales that an estimate used, as times if those are known.
fn scales(found: &HurstEstimate, units: SeriesUnits) -> String {
    let [finest, coarsest] = [found.finest_scale, found.coarsest_scale].map(|scale| {
        if units.seconds.is_some() { units.time().show(scale) } else { format!("{scale:.0}") }
    });
    format!("{finest} to {coarsest}")
}

/// The one H, or why there is none.
pub fn answer(measured: &AnalyzeResponse, units: SeriesUnits) -> Option<String> {
    let steps = if units.seconds.is_some() { String::new() } else { format!(" {}s", units.step) };
    let found = |found: &HurstEstimate| {
        format!(
            "H is {:.2}, with a 95% interval of {:.2} to {:.2}, over scales of {}{steps}.",
            found.estimate,
            found.low,
            found.high,
            scales(found, units)
        )
    };
    measured
        .consensus
        .as_ref()
        .map(found)
        .or(Some(measured.withheld.clone()).filter(|why| !why.is_empty()))
}

/// The single estimators are shown if there is an H, or if they `are_asked` for.
pub fn tables(series: &[Shown<'_>], units: SeriesUnits, are_asked: bool) -> Vec<Table> {
    let estimates =
        (are_asked || series[0].measured.withheld.is_empty()).then(|| estimates(series, units));
    filled([moments(series, units)].into_iter().chain(estimates))
}

fn moments(series: &[Shown<'_>], units: SeriesUnits) -> Table {
    let line = |name: &str, of: &dyn Fn(&Shown<'_>) -> Option<String>| {
        let fields = series.iter().map(|shown| of(shown).unwrap_or(NONE.into()));
        [name.to_owned()].into_iter().chain(fields).collect()
    };
    let (_, scale) = units.value();
    let value = |shown: &Shown<'_>, value: f64| Some(scale.show(value * shown.unit));
    let ratio = |ratio: f64| rounded(ratio, 7).to_string();
    vec![
        [""].into_iter().chain(series.iter().map(|shown| shown.name)).map(String::from).collect(),
        ["count".to_owned()]
            .into_iter()
            .chain(series.iter().map(|shown| shown.measured.count.to_string()))
            .collect(),
        line("mean", &|shown| value(shown, shown.measured.mean)),
        line("standard deviation", &|shown| value(shown, shown.measured.std_dev)),
        line("smallest", &|shown| value(shown, shown.measured.min)),
        line("largest", &|shown| value(shown, shown.measured.max)),
        line("peak to mean", &|shown| shown.measured.peak_to_mean.map(ratio)),
        line("autocorrelation at lag 1", &|shown| {
            shown.measured.autocorrelation.first().map(|point| ratio(point.value))
        }),
    ]
}

/// The first series' estimates in full, and beside them those of the others.
fn estimates(series: &[Shown<'_>], units: SeriesUnits) -> Table {
    let mut table = vec![row([&"estimator", &"H", &"95% interval", &"scales"])];
    table[0].extend(series[1..].iter().map(|shown| format!("H, {}", shown.name)));
    for (method, (name, _)) in HurstEstimates::default().named().into_iter().enumerate() {
        let Some(found) = series[0].hurst(method) else { continue };
        let (interval, scales) = (
            if found.low.is_nan() {
                NONE.into()
            } else {
                format!("{:.3} to {:.3}", found.low, found.high)
            },
            scales(found, units),
        );
        let others = series[1..].iter().map(|shown| {
            shown
                .hurst(method)
                .filter(|_| shown.measured.withheld.is_empty())
                .map_or(NONE.into(), |other| format!("{:.3}", other.estimate))
        });
        table.push(
            row([&name, &format!("{:.3}", found.estimate), &interval, &scales])
                .into_iter()
                .chain(others)
                .collect(),
        );
    }
    table
}
