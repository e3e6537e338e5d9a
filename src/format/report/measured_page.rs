//! The page of a measured series, and the parts that the page of a twin shares.

use super::axis::Axis;
use super::measured::{self, Shown};
use super::page::{self, Page};
use super::plot::{Mark, Plot};
use super::scale::Scale;
use super::series::SeriesUnits;
use super::source::{self, Data};
use crate::proto::{self, AnalyzeResponse, GenerateRequest, HurstEstimate, HurstEstimates};

/// A series' name in a legend, which a lone series does not need.
fn legend<'a>(series: &[Shown<'_>], shown: &Shown<'a>) -> &'a str {
    if series.len() > 1 { shown.name } else { "" }
}

/// The distribution function that evenly spaced `quantiles` give, each multiplied by `unit`.
pub(super) fn cumulative(quantiles: &[f64], unit: f64) -> impl Iterator<Item = (f64, f64)> {
    let share = |rank: usize| (rank as f64 + 0.5) / quantiles.len() as f64;
    quantiles.iter().enumerate().map(move |(rank, value)| (value * unit, share(rank)))
}

/// The fitted line gives an H, so it is drawn only where H is not withheld.
fn scaling(
    mut plot: Plot,
    series: &[Shown<'_>],
    of: fn(&HurstEstimates) -> Option<&HurstEstimate>,
) -> String {
    for (colour, shown) in series.iter().enumerate() {
        let Some(estimate) = shown.measured.hurst.as_ref().and_then(of) else { continue };
        let (points, factor) = (estimate.points.iter(), shown.unit * shown.unit);
        let measured = points.clone().map(|point| (point.scale, point.value * factor));
        plot.add(legend(series, shown), colour, Mark::Dots, measured);
        if series[0].measured.withheld.is_empty() && shown.measured.withheld.is_empty() {
            let fitted = points.filter_map(|point| Some((point.scale, point.fitted? * factor)));
            plot.add(&format!("fit, H = {:.3}", estimate.estimate), colour, Mark::Line, fitted);
        }
    }
    plot.html()
}

fn excerpt(series: &[Shown<'_>], units: SeriesUnits, index: usize) -> String {
    let block = series[0].measured.excerpts.get(index).map_or(1, |excerpt| excerpt.block);
    let title = match (block, units.seconds) {
        (1, None) => format!("The first {}s", units.step),
        _ => format!("Means over {}", units.span(block)),
    };
    let across = if units.seconds.is_some() { "time" } else { "position" };
    let (name, scale) = units.value();
    let mut plot =
        Plot::new(title, Axis::linear(across, units.time()), Axis::linear(name, scale)).flat();
    for (colour, shown) in series.iter().enumerate().rev() {
        let Some(excerpt) = shown.measured.excerpts.get(index) else { continue };
        let points = (0..)
            .zip(&excerpt.means)
            .map(|(place, mean)| ((place * excerpt.block) as f64, mean * shown.unit));
        plot.add(if index == 0 { legend(series, shown) } else { "" }, colour, Mark::Line, points);
    }
    plot.html()
}

pub(super) fn add_excerpts(page: &mut Page, series: &[Shown<'_>], units: SeriesUnits) {
    page.section("Four time scales", (0..4).map(|index| excerpt(series, units, index)));
}

/// Adds the plots and tables of the marginal and the memory, the tables after any `paragraph`.
pub(super) fn add_statistics(
    page: &mut Page,
    series: &[Shown<'_>],
    units: SeriesUnits,
    paragraph: Option<String>,
) {
    let (name, scale) = units.value();
    let against_scale = |title, statistic| {
        let up = Axis::log(statistic, scale.clone()).squared();
        Plot::new(title, Axis::log("time scale", units.time()), up)
    };
    let mut correlation = Plot::new(
        "Autocorrelation",
        Axis::log("lag", units.time()),
        Axis::linear("correlation", Scale::Ratio),
    );
    let over = units.seconds.map(|_| format!(", over {}", units.span(1)));
    let mut marginal = Plot::new(
        format!("Marginal distribution{}", over.unwrap_or_default()),
        Axis::linear(name, scale.clone()),
        Axis::linear("cumulative probability", Scale::Ratio),
    );
    for (colour, shown) in series.iter().enumerate() {
        let (name, measured) = (legend(series, shown), shown.measured);
        let lags = measured.autocorrelation.iter().map(|point| (point.lag as f64, point.value));
        correlation.add(name, colour, Mark::Line, lags);
        marginal.add(name, colour, Mark::Line, cumulative(&measured.quantiles, shown.unit));
    }
    let plots = [
        scaling(against_scale("Variance-time", "variance"), series, |of| of.variance_time.as_ref()),
        scaling(against_scale("Wavelet energy", "energy"), series, |of| of.wavelet.as_ref()),
        correlation.html(),
        marginal.html(),
    ];
    page.section("Scaling and distribution", plots);
    let tables = measured::tables(series, units, false);
    page.section("Statistics", paragraph.into_iter().chain(tables.iter().map(page::table)));
}

fn describe_length(page: &mut Page, units: SeriesUnits, count: u64) {
    let values =
        if units.seconds.is_some() { format!(", in {count} values") } else { String::new() };
    page.parameter("Length", units.span(count) + &values);
}

pub(super) fn describe_bins(page: &mut Page, data: Data<'_>, units: SeriesUnits, count: u64) {
    match data.reading.map_or(1, |reading| reading.sampling.rows) {
        _ if units.seconds.is_some() => page.parameter("Bin width", units.span(1)),
        0 | 1 => {}
        rows => page.parameter("Bin width", format!("{rows} values of the file")),
    }
    describe_length(page, units, count);
}

fn finish(mut page: Page, measured: &AnalyzeResponse, units: SeriesUnits) -> String {
    let series = [Shown { name: "series", measured, unit: 1.0 }];
    page.warn(&measured.warnings);
    add_excerpts(&mut page, &series, units);
    add_statistics(&mut page, &series, units, None);
    page.html()
}

/// The page of a file or an array.
pub fn of_data(data: Data<'_>, measured: &AnalyzeResponse) -> String {
    let units = data.reading.map_or(SeriesUnits::PLAIN, SeriesUnits::of_file);
    let title = format!("Analysis of {}", data.name);
    let mut page = Page::new(&title, measured::answer(measured, units).as_deref());
    data.describe(&mut page);
    describe_bins(&mut page, data, units, measured.count);
    finish(page, measured, units)
}

pub fn units_of_model(request: &GenerateRequest) -> SeriesUnits {
    let generator = request.spec.as_ref().and_then(source::resolved);
    generator.map_or(SeriesUnits::PLAIN, |generator| SeriesUnits::of_model(request, &generator))
}

/// The page of a generated trace.
pub fn of_model(request: &GenerateRequest, measured: &AnalyzeResponse) -> String {
    let given = request.spec.clone().unwrap_or_default();
    let generator = source::resolved(&given);
    let generator = generator.as_ref();
    let units = units_of_model(request);
    let spec = generator.map_or(&given, |generator| &generator.spec);
    let has_packets = generator.is_some_and(|generator| generator.axis() == proto::Axis::Packets);
    let slots =
        SeriesUnits { step: if has_packets { "packet" } else { "slot" }, ..SeriesUnits::PLAIN };

    let title = format!("Analysis of a generated {} trace", source::model_name(spec));
    let mut page = Page::new(&title, measured::answer(measured, units).as_deref());
    source::describe_model(spec, &mut page);
    source::describe_settings(&given, &mut page);
    if let Some(start) = request.start.map(|start| slots.span(start)) {
        page.parameter("Start", format!("after {start}"));
    } else if let Some(nanos) = request.start_ns {
        page.parameter("Start", format!("after {}", Scale::Seconds(1e-9).show(nanos as f64)));
    }
    let width = units.seconds.map_or(slots.span(request.bin.unwrap_or(1)), |_| units.span(1));
    page.parameter("Bin width", width);
    describe_length(&mut page, units, measured.count);
    finish(page, measured, units)
}
