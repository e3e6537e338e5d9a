//! A measured series, alone or beside its synthetic twin.

use super::plot::{Axis, Mark, Plot};
use super::{Heading, NONE, Table, escape, filled, page, row, table_html, twins};
use crate::check::rounded;
use crate::proto::{AnalyzeResponse, FitResponse, HurstEstimate, HurstEstimates};

/// A series under a name, with the factor that brings its values into the page's unit.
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

/// The one H, or why there is none.
pub fn answer(measured: &AnalyzeResponse) -> Option<String> {
    let found = |found: &HurstEstimate| {
        format!(
            "H is {:.2}, with a 95% interval of {:.2} to {:.2}, over scales of {:.0} to {:.0} values.",
            found.estimate, found.low, found.high, found.finest_scale, found.coarsest_scale
        )
    };
    measured
        .consensus
        .as_ref()
        .map(found)
        .or(Some(measured.withheld.clone()).filter(|why| !why.is_empty()))
}

/// The single estimators are shown if there is an H, or if they `are_asked` for.
pub fn tables(series: &[Shown<'_>], are_asked: bool) -> Vec<Table> {
    let estimates =
        (are_asked || series[0].measured.withheld.is_empty()).then(|| estimates(series));
    filled([moments(series)].into_iter().chain(estimates))
}

fn moments(series: &[Shown<'_>]) -> Table {
    let line = |name: &str, of: &dyn Fn(&Shown<'_>) -> Option<f64>| {
        let fields = series
            .iter()
            .map(|shown| of(shown).map_or("-".into(), |value| rounded(value, 7).to_string()));
        [name.to_owned()].into_iter().chain(fields).collect()
    };
    vec![
        [""].into_iter().chain(series.iter().map(|shown| shown.name)).map(String::from).collect(),
        ["count".to_owned()]
            .into_iter()
            .chain(series.iter().map(|shown| shown.measured.count.to_string()))
            .collect(),
        line("mean", &|shown| Some(shown.measured.mean * shown.unit)),
        line("standard deviation", &|shown| Some(shown.measured.std_dev * shown.unit)),
        line("smallest", &|shown| Some(shown.measured.min * shown.unit)),
        line("largest", &|shown| Some(shown.measured.max * shown.unit)),
        line("peak to mean", &|shown| shown.measured.peak_to_mean),
        line("autocorrelation at lag 1", &|shown| {
            shown.measured.autocorrelation.first().map(|point| point.value)
        }),
    ]
}

/// The first series' estimates in full, and beside them those of the others.
fn estimates(series: &[Shown<'_>]) -> Table {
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
            format!("{:.0} to {:.0}", found.finest_scale, found.coarsest_scale),
        );
        let others = series[1..].iter().map(|shown| {
            shown.hurst(method).map_or("-".into(), |other| format!("{:.3}", other.estimate))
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

fn scaling(
    series: &[Shown<'_>],
    title: &str,
    statistic: &str,
    of: fn(&HurstEstimates) -> Option<&HurstEstimate>,
) -> String {
    let mut plot = Plot::new(title, Axis::Log("scale, in values"), Axis::Log(statistic));
    for (colour, shown) in series.iter().enumerate() {
        let Some(estimate) = shown.measured.hurst.as_ref().and_then(of) else { continue };
        let (points, factor) = (estimate.points.iter(), shown.unit * shown.unit);
        plot.add(
            shown.name,
            colour,
            Mark::Dots,
            points.clone().map(|point| (point.scale, point.value * factor)),
        );
        let label = format!("fit, H = {:.3}", estimate.estimate);
        plot.add(
            &label,
            colour,
            Mark::Line,
            points.filter_map(|point| Some((point.scale, point.fitted? * factor))),
        );
    }
    plot.html()
}

fn excerpt(series: &[Shown<'_>], index: usize) -> String {
    let block = series[0].measured.excerpts.get(index).map_or(1, |excerpt| excerpt.block);
    let title =
        if block == 1 { "The first values".to_owned() } else { format!("Means of {block} values") };
    let mut plot = Plot::new(title, Axis::Linear("position, in values"), Axis::Linear("")).flat();
    for (colour, shown) in series.iter().enumerate().rev() {
        let Some(excerpt) = shown.measured.excerpts.get(index) else { continue };
        let points = (0..)
            .zip(&excerpt.means)
            .map(|(place, mean)| ((place * excerpt.block) as f64, mean * shown.unit));
        plot.add(
            if series.len() > 1 && index == 0 { shown.name } else { "" },
            colour,
            Mark::Line,
            points,
        );
    }
    plot.html()
}

/// `fitted` is the fit that made the second series, if there is one.
pub fn html(
    heading: &Heading<'_>,
    series: &[Shown<'_>],
    warnings: &[String],
    fitted: Option<&FitResponse>,
) -> String {
    let mut correlation =
        Plot::new("Autocorrelation", Axis::Log("lag"), Axis::Linear("correlation"));
    let mut marginal = Plot::new(
        "Marginal distribution",
        Axis::Linear("value"),
        Axis::Linear("share of values at or below"),
    );
    for (colour, Shown { name, measured, unit }) in series.iter().enumerate() {
        correlation.add(
            name,
            colour,
            Mark::Line,
            measured.autocorrelation.iter().map(|point| (point.lag as f64, point.value)),
        );
        let share = |rank: usize| (rank as f64 + 0.5) / measured.quantiles.len() as f64;
        marginal.add(
            name,
            colour,
            Mark::Line,
            measured.quantiles.iter().enumerate().map(|(rank, value)| (value * unit, share(rank))),
        );
    }
    let plots = vec![
        scaling(series, "Variance-time", "variance of block means", |hurst| {
            hurst.variance_time.as_ref()
        }),
        scaling(series, "Wavelet energy", "mean square detail", |hurst| hurst.wavelet.as_ref()),
        correlation.html(),
        marginal.html(),
    ];
    let answer = Vec::from_iter(
        answer(series[0].measured).map(|answer| format!("<p>{}</p>", escape(&answer))),
    );
    let tables = tables(series, false).iter().map(table_html).collect();
    let queues = fitted
        .iter()
        .flat_map(|fitted| {
            twins::plots(fitted)
                .into_iter()
                .chain(twins::tables(fitted).iter().map(table_html).collect::<Vec<_>>())
        })
        .collect();
    let spec = fitted
        .and_then(|fitted| fitted.spec.as_ref())
        .map(|spec| format!("<pre>{}</pre>", escape(&spec.to_toml())))
        .into_iter()
        .collect();
    page(
        heading,
        warnings,
        &[
            queues,
            answer,
            tables,
            (0..4).map(|index| excerpt(series, index)).collect(),
            plots,
            spec,
        ],
    )
}

/// The page of a real series beside its `twin`.
pub fn twin_html(heading: &Heading<'_>, fitted: &FitResponse, twin: &AnalyzeResponse) -> String {
    let real = fitted.measured.clone().unwrap_or_default();
    let shown = [
        Shown { name: "real", measured: &real, unit: 1.0 },
        Shown { name: "synthetic", measured: twin, unit: fitted.unit },
    ];
    html(heading, &shown, &fitted.warnings, Some(fitted))
}
