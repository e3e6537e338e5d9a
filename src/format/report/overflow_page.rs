//! The page of an overflow probability.

use super::axis::Axis;
use super::overflow;
use super::page::{self, Page};
use super::plot::{Mark, Plot};
use super::scale::{Scale, with_unit};
use super::source;
use crate::check::{Plain, rounded};
use crate::proto::{EstimateOverflowRequest, OverflowResult, Spec, spec};

fn list(values: &[f64]) -> String {
    values.iter().map(|&value| Plain(value).to_string()).collect::<Vec<_>>().join(", ")
}

fn answer(result: &OverflowResult) -> String {
    if !result.relative_error.is_finite() {
        return "The probability of an overflow within the horizon is unknown.".into();
    }
    let [probability, low, high] =
        [result.probability, result.low, result.high].map(|it| rounded(it, 4));
    format!(
        "The probability of an overflow within the horizon is {probability}, with a 95% interval of {low} to {high}."
    )
}

fn describe_sources(page: &mut Page, request: &EstimateOverflowRequest) {
    if let Some(given) = request.markov {
        let resolved = source::resolved(&Spec::new(spec::Model::Markov(given), 0));
        let markov = match resolved.and_then(|generator| generator.spec.model) {
            Some(spec::Model::Markov(markov)) => markov,
            _ => given,
        };
        page.parameter("Model", "two-state Markov sources");
        page.parameter("Sources", markov.sources());
        for (name, chance) in
            [("P(turn ON)", markov.p_on), ("P(turn OFF)", markov.p_off), ("P(emit)", markov.emit)]
        {
            page.parameter(
                name,
                chance.map_or(String::new(), |it| format!("{} per slot", Plain(it))),
            );
        }
        return;
    }
    let is_farima = request.farima || !request.ar.is_empty() || !request.ma.is_empty();
    let model = if is_farima { "FARIMA" } else { "fractional Gaussian noise" };
    let each = if request.hurst.len() > 1 { " for each H" } else { "" };
    page.parameter("Model", format!("{model}, with mean 0 and variance 1 for each source"));
    page.parameter("H", list(&request.hurst));
    page.parameter("AR terms", list(&request.ar));
    page.parameter("MA terms", list(&request.ma));
    page.parameter("Sources", format!("{}{each}", request.sources.unwrap_or(1)));
}

fn plots(result: &OverflowResult, amounts: &str, shift: Axis) -> [String; 3] {
    let probability = Axis::log("probability of overflow", Scale::Ratio);
    let across = Axis::linear("buffer", Scale::named(amounts));
    let mut buffers = Plot::new("Probability against buffer", across, probability.clone());
    let theory = result.over_buffers.iter();
    let asymptote = theory.clone().map(|point| (point.buffer, point.asymptote));
    buffers.add("large-deviation asymptote", 2, Mark::Dashes, asymptote);
    let bound = theory.filter_map(|point| Some((point.buffer, point.lower_bound?)));
    buffers.add("Gaussian lower bound", 1, Mark::Dashes, bound);
    if result.relative_error.is_finite() {
        let estimate = [(result.buffer, result.probability)];
        buffers.add("estimate, with its 95% interval", 0, Mark::Dots, estimate);
        buffers.bar(0, result.buffer, result.low, result.high);
    }

    let across = Axis::linear("horizon", Scale::named("slots"));
    let mut horizons = Plot::new("Probability against horizon", across, probability);
    let points = result.over_time.iter().filter(|point| point.hits >= 10);
    horizons.add("", 0, Mark::Line, points.map(|point| (point.horizon as f64, point.probability)));

    let mut sweep =
        Plot::new("Error against shift", shift, Axis::log("relative error", Scale::Ratio));
    let points = result.sweep.iter().filter(|point| overflow::has_estimate(point));
    sweep.add("", 0, Mark::Dots, points.map(|point| (point.shift, point.relative_error)));
    [buffers, horizons, sweep].map(|plot| plot.html())
}

pub fn html(request: &EstimateOverflowRequest, result: &OverflowResult) -> String {
    let (amounts, margin, shift) = if request.markov.is_some() {
        ("cells", "", Axis::linear("shift (the tilt per cell)", Scale::Ratio))
    } else {
        let shift = Axis::linear("shift", Scale::named("standard deviations per slot"));
        ("standard deviations of a source", ", above the mean", shift)
    };
    let mut page = Page::new("Probability of a buffer overflow", Some(&answer(result)));
    describe_sources(&mut page, request);
    page.parameter(
        "Service rate",
        with_unit(Plain(request.service()), &format!("{amounts} per slot{margin}")),
    );
    page.parameter("Buffer", with_unit(Plain(result.buffer), amounts));
    page.parameter("Horizon", with_unit(request.horizon(), "slots"));
    page.parameter("Replications", result.replications);
    page.parameter("Target error", list(request.relative_error.as_slice()));
    page.parameter("Seed", request.seed);
    page.warn(&result.warnings);
    page.section("Plots", plots(result, amounts, shift));
    page.section("Estimates", overflow::tables(result).iter().map(page::table));
    page.html()
}
