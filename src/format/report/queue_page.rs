//! The page of a queue, or of a circuit of queues.

use super::axis::Axis;
use super::number;
use super::page::{self, Page};
use super::plot::{Mark, Plot};
use super::queues::{self, Units};
use super::scale::{Scale, with_unit};
use super::series::Amount;
use super::source::{self, Data};
use crate::check::{Plain, time_span};
use crate::model::registry;
use crate::model::timing::Timing;
use crate::proto::{
    BufferResult, CircuitResult, Extrapolation, QueueResult, QueueSetup, Spec, Unit,
};

/// Chances below this are left off the plots, lest they flatten the rest.
const FLOOR: f64 = 1e-30;

type Method = (&'static str, fn(&Extrapolation) -> f64);

const METHODS: [Method; 5] = [
    ("by theory's form", |of| of.tail),
    ("moment bound", |of| of.moment_bound),
    ("Kullback-Leibler", |of| of.kullback_leibler),
    ("Weibull", |of| of.weibull),
    ("extreme value", |of| of.extreme_value),
];

fn circuit_plots(circuit: &CircuitResult) -> [String; 2] {
    let mut hops =
        Plot::new("Loss at each hop", Axis::numbered("hop"), Axis::log("loss ratio", Scale::Ratio));
    let places = (1..).map(f64::from).zip(&circuit.hops);
    let losses = places.filter_map(|(place, hop)| Some((place, hop.loss_ratio?.estimate)));
    hops.add("", 0, Mark::Dots, losses);

    let mut tail = Plot::new(
        "Tail of the end-to-end delay",
        Axis::linear("delay d", Scale::named("slots")),
        Axis::log("P(delay >= d)", Scale::Ratio),
    );
    let measured = circuit.delay_tail.iter().map(|point| (point.level, point.probability));
    tail.add("measured", 0, Mark::Line, measured);
    let extrapolated = circuit.delays.iter().filter_map(|of| Some((of.delay, of.extrapolated?)));
    tail.add("extrapolated", 1, Mark::Dots, extrapolated);
    [hops.html(), tail.html()]
}

/// The loss, and the tail of an infinite buffer.
fn buffer_plots(result: &QueueResult, amount: Amount) -> [String; 2] {
    let mut buffers: Vec<&BufferResult> =
        result.buffers.iter().filter(|of| of.packets.is_none()).collect();
    buffers.sort_by(|a, b| a.buffer.total_cmp(&b.buffer));
    let extrapolated = |of: fn(&Extrapolation) -> f64| {
        buffers
            .iter()
            .filter_map(move |result| Some((result.buffer, of(&result.extrapolated?))))
            .filter(|point| point.1 > FLOOR)
    };
    let is_wide = buffers
        .first()
        .zip(buffers.last())
        .is_some_and(|(least, most)| least.buffer > 0.0 && most.buffer > 50.0 * least.buffer);
    let across = if is_wide { Axis::log } else { Axis::linear }("buffer", amount.scale());

    let mut loss =
        Plot::new("Loss against buffer", across.clone(), Axis::log("loss ratio", Scale::Ratio));
    let measured = buffers.iter().filter_map(|result| Some((result.buffer, result.loss_ratio?)));
    let has_intervals = measured.clone().any(|(_, loss)| loss.high.is_some());
    loss.add(
        if has_intervals { "measured, with 95% intervals where they hold" } else { "measured" },
        0,
        Mark::Dots,
        measured.clone().map(|(buffer, loss)| (buffer, loss.estimate)),
    );
    measured.for_each(|(buffer, estimate)| loss.bar(0, buffer, estimate.low(), estimate.high()));
    loss.add("extrapolated", 1, Mark::Dots, extrapolated(|of| of.loss_ratio));

    let mut tail =
        Plot::new("Tail of an infinite buffer", across, Axis::log("P(Q >= buffer)", Scale::Ratio));
    if let Some(infinite) = &result.infinite {
        let points = infinite.tail.iter().filter(|point| !is_wide || point.level >= 1.0);
        tail.add("measured", 0, Mark::Line, points.map(|point| (point.level, point.probability)));
        (1..).zip(METHODS).for_each(|(colour, (name, of))| {
            tail.add(&format!("extrapolated: {name}"), colour, Mark::Dots, extrapolated(of))
        });
    }
    [loss.html(), tail.html()]
}

fn course_plot(result: &QueueResult, amount: Amount) -> String {
    let time = if result.seconds.is_some() { Scale::Seconds(1.0) } else { Scale::named("slots") };
    let mut plot = Plot::new(
        "The queue over time, in the first run",
        Axis::linear("time", time),
        Axis::linear("occupancy", amount.scale()),
    );
    let names = result.buffers.iter().map(|of| format!("buffer of {}", buffer(result, amount, of)));
    let courses = names.chain(["infinite buffer".into()]).zip(&result.over_time);
    for (colour, (name, of)) in courses.take(6).enumerate() {
        let times = (1..).map(|step| f64::from(step) * of.step);
        plot.add(&name, colour, Mark::Line, times.zip(of.occupancy.iter().copied()));
    }
    plot.html()
}

fn bandwidth_plot(result: &QueueResult, amount: Amount) -> String {
    let name = queues::amount_name(amount).unwrap_or("units");
    let service = match (amount, result.seconds) {
        (Amount::Bytes(bytes), Some(_)) => Scale::BitsPerSecond(8.0 * bytes),
        (_, Some(_)) => Scale::named(format!("{name}/s")),
        (_, None) => Scale::named(format!("{name} per slot")),
    };
    let mut plot = Plot::new(
        "Effective bandwidth",
        Axis::linear("service rate c", service),
        Axis::linear("decay rate I(c)", Scale::named(format!("1/{}", name.trim_end_matches('s')))),
    );
    let points = result.infinite.iter().flat_map(|infinite| &infinite.effective_bandwidth);
    plot.add("", 0, Mark::Dots, points.map(|point| (point.service, point.decay_rate)));
    plot.html()
}

/// A bare `figure` with the name of what it counts.
fn counted(figure: impl std::fmt::Display, amount: Amount) -> String {
    queues::amount_name(amount).map_or(figure.to_string(), |name| with_unit(&figure, name))
}

fn buffer(result: &QueueResult, amount: Amount, of: &BufferResult) -> String {
    let size = Units(result).buffer(of);
    let has_unit = of.packets.is_some() || result.unit() == Unit::Bytes;
    if has_unit { size } else { counted(size, amount) }
}

/// Names the model as the queue takes it, which for cells is before any link.
fn describe_model(page: &mut Page, spec: &Spec) {
    let is_offered = spec.no_link || matches!(registry::timing(spec), Ok(Timing::Cells { .. }));
    let offered = Spec { no_link: is_offered, link_capacity: None, ..spec.clone() };
    let resolved = source::resolved(&offered).map_or(offered, |generator| generator.spec);
    source::describe_model(&resolved, page);
    source::describe_settings(spec, page);
}

fn describe_queue(page: &mut Page, setup: &QueueSetup, result: &QueueResult, amount: Amount) {
    for (place, hop) in (1..).zip(&setup.hops) {
        let [service, buffer] = [hop.service(), hop.buffer()].map(|it| counted(Plain(it), amount));
        let cross = hop.cross.as_ref().map_or("no", source::model_name);
        let text =
            format!("service rate {service} per slot, buffer {buffer}, {cross} cross traffic");
        page.parameter(&format!("Hop {place}"), text);
    }
    if result.circuit.is_none() {
        let service = Units(result).service(result.service);
        let is_real = result.seconds.is_some();
        page.parameter(
            "Service rate",
            if is_real { service } else { counted(service, amount) + " per slot" },
        );
        page.parameter("Load", number(result.load, 4));
        let finite = result.buffers.iter().map(|of| buffer(result, amount, of));
        let buffers = finite.chain(result.infinite.iter().map(|_| "infinite".into()));
        page.parameter("Buffers", buffers.collect::<Vec<_>>().join(", "));
    }
    if setup.lose_before_service {
        page.parameter("Loss", "before each slot's service");
    }
    if let Some(target) = setup.target_loss {
        page.parameter("Target loss", Plain(target));
    }
    page.parameter("Runs", queues::runs(result));
}

/// `data` is the traffic, unless the setup has a model.
pub fn html(data: Data<'_>, setup: &QueueSetup, result: &QueueResult) -> String {
    let amount = queues::amount(setup, result);
    let traffic = (setup.spec.as_ref())
        .map_or(data.name.into(), |spec| format!("the {} model", source::model_name(spec)));
    let server = if result.circuit.is_some() { "A circuit" } else { "A queue" };
    let mut page =
        Page::new(&format!("{server} fed by {traffic}"), queues::answer(result).as_deref());
    match &setup.spec {
        Some(spec) => describe_model(&mut page, spec),
        None => data.describe(&mut page),
    }
    if let (Some(reading), 0) = (data.reading, result.packets) {
        match (reading.sampling.rows, reading.sampling.seconds) {
            (rows @ 2.., _) => page.parameter("Slot", format!("{rows} values of the file")),
            (rows, Some(seconds)) if rows == 0 || result.seconds.is_some() => {
                page.parameter("Slot", time_span(seconds))
            }
            _ => {}
        }
    }
    describe_queue(&mut page, setup, result, amount);
    page.warn(&result.withheld);
    page.warn(&result.warnings);

    let [loss, tail] = buffer_plots(result, amount);
    let plots = [loss, course_plot(result, amount), tail, bandwidth_plot(result, amount)];
    page.section("Plots", plots.into_iter().chain(result.circuit.iter().flat_map(circuit_plots)));
    let key = queues::key(setup, result);
    let key = (!key.is_empty()).then(|| page::paragraph(&key.join(" ")));
    page.section(
        "Estimates",
        key.into_iter().chain(queues::tables(result).iter().map(page::table)),
    );
    page.html()
}
