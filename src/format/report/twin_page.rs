//! The page of a real trace beside its twin.

use super::axis::Axis;
use super::measured::{self, Shown};
use super::measured_page;
use super::page::{self, Page};
use super::plot::{Mark, Plot};
use super::scale::Scale;
use super::series::{Amount, SeriesUnits};
use super::source::{self, Data};
use super::twins;
use crate::format::read::Reading;
use crate::proto::{
    AnalyzeResponse, FitResponse, GenerateRequest, QuantileComparison, QueueComparison, Unit,
};

fn in_queues(mut plot: Plot, fitted: &FitResponse, of: fn(&QueueComparison) -> [f64; 2]) -> String {
    for (colour, queues) in fitted.queues.chunk_by(|a, b| a.load == b.load).enumerate() {
        let points =
            |which: usize| queues.iter().map(move |queue| (queue.buffer, of(queue)[which]));
        plot.add(&format!("real, load {}", queues[0].load), colour, Mark::Line, points(0));
        plot.add("", colour, Mark::Dots, points(0));
        plot.add(&format!("twin, load {}", queues[0].load), colour, Mark::Dashes, points(1));
    }
    plot.html()
}

fn queue_panels(fitted: &FitResponse, units: SeriesUnits) -> impl Iterator<Item = String> {
    let plot = |title, y| Plot::new(title, Axis::log("buffer", units.amount.scale()), y);
    let delay = Axis::log("mean delay", fitted.value_seconds.map_or(units.time(), Scale::Seconds));
    let loss = plot("Loss in the same queues", Axis::log("loss ratio", Scale::Ratio));
    let plots = [
        in_queues(loss, fitted, |of| [of.real_loss, of.twin_loss]),
        in_queues(plot("Delay in the same queues", delay), fitted, |of| {
            [of.real_delay, of.twin_delay]
        }),
    ];
    let tables = twins::tables(fitted, units);
    let key = (fitted.value_seconds.is_none() && !tables.is_empty())
        .then(|| page::paragraph(&format!("Delays are counted in {}s.", units.step)));
    plots.into_iter().chain(key).chain(tables.into_iter().map(|table| page::table(&table)))
}

fn distribution(quantiles: Option<&QuantileComparison>, title: &str, across: Axis) -> String {
    let mut plot = Plot::new(title, across, Axis::linear("cumulative probability", Scale::Ratio));
    for (colour, (name, values)) in
        quantiles.iter().flat_map(|of| [("real", &of.real), ("twin", &of.twin)]).enumerate()
    {
        plot.add(name, colour, Mark::Line, measured_page::cumulative(values, 1.0));
    }
    plot.html()
}

/// What the real trace's sizes count. `unit` is that of the fit's settings.
fn sizes(reading: Option<&Reading>, unit: Unit, fitted: &FitResponse) -> Amount {
    match reading {
        Some(reading) => SeriesUnits::of_file(reading).amount,
        None if unit == Unit::Unspecified && fitted.value_seconds.is_some() => Amount::Bytes(1.0),
        None => Amount::of_unit(unit),
    }
}

pub fn units_of_file(reading: &Reading, fitted: &FitResponse) -> SeriesUnits {
    SeriesUnits::of_fit(fitted, Some(reading), SeriesUnits::of_file(reading).amount)
}

/// The page of the `data` beside a measured `twin`.
pub fn html(data: Data<'_>, unit: Unit, fitted: &FitResponse, twin: &AnalyzeResponse) -> String {
    let sizes = sizes(data.reading, unit, fitted);
    let units = SeriesUnits::of_fit(fitted, data.reading, sizes);
    let real = fitted.measured.clone().unwrap_or_default();
    let series = [
        Shown { name: "real", measured: &real, unit: 1.0 },
        Shown { name: "twin", measured: twin, unit: fitted.unit },
    ];

    let title = format!("{} and its {} twin", data.name, fitted.model);
    let mut page = Page::new(&title, Some(&fitted.verdict));
    data.describe(&mut page);
    measured_page::describe_bins(&mut page, data, units, real.count);
    if let Some(spec) = &fitted.spec {
        source::describe_model(spec, &mut page);
    }
    page.parameter("Fitted by", &fitted.method);
    if !fitted.twin_means.is_empty() {
        page.parameter("Twins queued", fitted.twin_means.len());
    }
    page.warn(&fitted.warnings);

    measured_page::add_excerpts(&mut page, &series, units);
    page.section("Queues", queue_panels(fitted, units));
    let (gap, size) = (Axis::log("gap", Scale::Seconds(1.0)), Axis::linear("size", sizes.scale()));
    page.section(
        "Arrivals",
        [
            distribution(fitted.gaps.as_ref(), "Gaps between arrivals", gap),
            distribution(fitted.sizes.as_ref(), "Sizes of arrivals", size),
        ],
    );
    let answer = measured::answer(&real, units).map(|answer| page::paragraph(&answer));
    measured_page::add_statistics(&mut page, &series, units, answer);
    page.html()
}

/// The request for the twin that a report shows beside the real series.
pub fn request(fitted: &FitResponse) -> GenerateRequest {
    const MOST_SLOTS: u64 = 1 << 34;
    let (values, bin) = (fitted.measured.as_ref().map_or(0, |real| real.count), fitted.bin.max(1));
    let length = values.saturating_mul(bin).min(MOST_SLOTS.max(512 * bin) / bin * bin);
    GenerateRequest {
        spec: fitted.spec.clone(),
        length: Some(length),
        bin: Some(bin),
        ..Default::default()
    }
}
