//! The results of `queue` and `overflow`.

use super::plot::{Axis, Mark, Plot};
use super::{Heading, Table, page, row, table_html};
use crate::check::{Plain, rounded};
use crate::proto::{BufferResult, Estimate, Extrapolation, OverflowResult, QueueResult};

/// Chances below this are left off the plots, lest they flatten the rest.
const FLOOR: f64 = 1e-30;

/// An estimate with the upper half-width of its 95% interval.
fn figure(estimate: Option<Estimate>) -> String {
    match estimate {
        None => "-".into(),
        Some(Estimate { estimate, high: None, .. }) => rounded(estimate, 4).to_string(),
        Some(Estimate { estimate, high: Some(high), .. }) => {
            format!("{} +-{}", rounded(estimate, 4), rounded(high - estimate, 2))
        }
    }
}

type Method = (&'static str, fn(&Extrapolation) -> f64);

const METHODS: [Method; 4] = [
    ("moment bound", |of| of.moment_bound),
    ("Kullback-Leibler", |of| of.kullback_leibler),
    ("Weibull", |of| of.weibull),
    ("extreme value", |of| of.extreme_value),
];

pub fn queue_tables(result: &QueueResult) -> Vec<Table> {
    let mut measured = vec![row([
        &"buffer",
        &"loss ratio",
        &"mean occupancy",
        &"mean delay",
        &"maximum occupancy",
        &"P(Q >= buffer)",
    ])];
    let mut required = vec![row([&"buffer", &"service for the target loss"])];
    let mut extrapolated = vec![
        [
            vec!["extrapolated P(Q >= buffer)".to_owned()],
            METHODS.map(|(name, _)| name.to_owned()).into(),
            vec!["loss ratio".into()],
        ]
        .concat(),
    ];
    for of in &result.buffers {
        let buffer = Plain(of.buffer);
        measured.push(row([
            &buffer,
            &figure(of.loss_ratio),
            &figure(of.mean_occupancy),
            &figure(of.mean_delay),
            &rounded(of.max_occupancy, 6),
            &figure(of.tail),
        ]));
        required.extend(of.required_service.map(|service| row([&buffer, &rounded(service, 5)])));
        extrapolated.extend(of.extrapolated.map(|figures| {
            let chances = METHODS.iter().map(|(_, of)| of(&figures)).chain([figures.loss_ratio]);
            [buffer.to_string()]
                .into_iter()
                .chain(chances.map(|chance| rounded(chance, 3).to_string()))
                .collect()
        }));
    }
    let mut curve = vec![row([&"effective bandwidth c", &"decay rate I(c)"])];
    if let Some(of) = &result.infinite {
        measured.push(row([
            &"infinite",
            &"-",
            &figure(of.mean_occupancy),
            &figure(of.mean_delay),
            &rounded(of.max_occupancy, 6),
            &"-",
        ]));
        curve.extend(
            of.effective_bandwidth
                .iter()
                .map(|point| row([&rounded(point.service, 5), &rounded(point.decay_rate, 4)])),
        );
    }
    let mut hops = vec![row([&"hop", &"loss ratio", &"mean delay", &"longest delay", &"load"])];
    if let Some(circuit) = &result.circuit {
        for (number, hop) in (1..).zip(&circuit.hops) {
            hops.push(row([
                &number,
                &figure(hop.loss_ratio),
                &figure(hop.mean_delay),
                &rounded(hop.max_delay, 4),
                &rounded(hop.load, 4),
            ]));
        }
        hops.push(row([
            &"end to end",
            &figure(circuit.loss_ratio),
            &figure(circuit.mean_delay),
            &"-",
            &"-",
        ]));
    }
    [required, measured, extrapolated, curve, hops]
        .into_iter()
        .filter(|table| table.len() > 1)
        .collect()
}

pub fn queue_html(heading: &Heading<'_>, result: &QueueResult) -> String {
    let mut buffers: Vec<&BufferResult> = result.buffers.iter().collect();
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
    let across =
        if is_wide { Axis::Log("buffer, in cells") } else { Axis::Linear("buffer, in cells") };

    let mut loss = Plot::new("Loss against buffer", across, Axis::Log("loss ratio"));
    let measured = buffers.iter().filter_map(|result| Some((result.buffer, result.loss_ratio?)));
    loss.add(
        "measured, with its 95% interval",
        0,
        Mark::Dots,
        measured.clone().map(|(buffer, loss)| (buffer, loss.estimate)),
    );
    measured.for_each(|(buffer, estimate)| loss.bar(0, buffer, estimate.low(), estimate.high()));
    loss.add("extrapolated", 1, Mark::Dashes, extrapolated(|of| of.loss_ratio));

    let mut tail = Plot::new("Tail of an infinite buffer", across, Axis::Log("P(Q >= buffer)"));
    let mut curve = Plot::new(
        "Effective bandwidth",
        Axis::Linear("service c, in cells per slot"),
        Axis::Linear("decay rate I(c)"),
    );
    if let Some(infinite) = &result.infinite {
        tail.add(
            "measured",
            0,
            Mark::Line,
            infinite
                .tail
                .iter()
                .filter(|point| !is_wide || point.level >= 1.0)
                .map(|point| (point.level, point.probability)),
        );
        for (colour, (name, of)) in (1..).zip(METHODS) {
            tail.add(&format!("extrapolated: {name}"), colour, Mark::Dashes, extrapolated(of));
            tail.add("", colour, Mark::Dots, extrapolated(of));
        }
        curve.add(
            "",
            0,
            Mark::Dots,
            infinite.effective_bandwidth.iter().map(|point| (point.service, point.decay_rate)),
        );
    }
    let mut hops = Plot::new("Loss at each hop", Axis::Linear("hop"), Axis::Log("loss ratio"));
    let each_hop =
        (1..).map(f64::from).zip(result.circuit.iter().flat_map(|circuit| &circuit.hops));
    hops.add(
        "",
        0,
        Mark::Dots,
        each_hop.filter_map(|(number, hop)| Some((number, hop.loss_ratio?.estimate))),
    );
    page(
        heading,
        &result.warnings,
        &[
            [loss, tail, curve, hops].iter().map(Plot::html).collect(),
            queue_tables(result).iter().map(table_html).collect(),
        ],
    )
}

pub fn overflow_tables(result: &OverflowResult) -> Vec<Table> {
    let probability = if result.relative_error.is_finite() {
        rounded(result.probability, 4).to_string()
    } else {
        "unknown".into()
    };
    let mut estimate = vec![
        row([&"probability", &probability]),
        row([
            &"95% interval",
            &format!("{} to {}", rounded(result.low, 4), rounded(result.high, 4)),
        ]),
        row([&"relative error", &rounded(result.relative_error, 3)]),
        row([&"replications", &result.replications]),
        row([&"hits", &result.hits]),
        row([&"shift", &rounded(result.shift, 5)]),
        row([&"improvement over plain Monte Carlo", &rounded(result.improvement_factor, 3)]),
    ];
    estimate
        .extend(result.lower_bound.map(|bound| row([&"Gaussian lower bound", &rounded(bound, 4)])));
    estimate.push(row([&"large-deviation asymptote", &rounded(result.asymptote, 4)]));
    let mut horizons = vec![row([&"horizon", &"probability", &"hits"])];
    let every = result.over_time.len().div_ceil(8).max(1);
    horizons.extend(
        result
            .over_time
            .iter()
            .rev()
            .step_by(every)
            .rev()
            .filter(|point| point.hits > 0)
            .map(|point| row([&point.horizon, &rounded(point.probability, 3), &point.hits])),
    );
    let mut sweep = vec![row([&"shift", &"probability", &"relative error", &"hits"])];
    sweep.extend(result.sweep.iter().map(|point| {
        row([
            &rounded(point.shift, 5),
            &rounded(point.probability, 3),
            &rounded(point.relative_error, 2),
            &point.hits,
        ])
    }));
    [estimate, horizons, sweep].into_iter().filter(|table| table.len() > 1).collect()
}

pub fn overflow_html(heading: &Heading<'_>, result: &OverflowResult) -> String {
    let mut buffers =
        Plot::new("Probability against buffer", Axis::Linear("buffer"), Axis::Log("probability"));
    buffers.add(
        "large-deviation asymptote",
        2,
        Mark::Dashes,
        result.over_buffers.iter().map(|point| (point.buffer, point.asymptote)),
    );
    buffers.add(
        "Gaussian lower bound",
        1,
        Mark::Dashes,
        result.over_buffers.iter().map(|point| (point.buffer, point.lower_bound())),
    );
    buffers.add(
        "estimate, with its 95% interval",
        0,
        Mark::Dots,
        [(result.buffer, result.probability)],
    );
    buffers.bar(0, result.buffer, result.low, result.high);
    let mut horizons =
        Plot::new("Probability against horizon", Axis::Linear("slots"), Axis::Log("probability"));
    horizons.add(
        "",
        0,
        Mark::Line,
        result
            .over_time
            .iter()
            .filter(|point| point.hits >= 10)
            .map(|point| (point.horizon as f64, point.probability)),
    );
    let mut sweep =
        Plot::new("Error against shift", Axis::Linear("shift"), Axis::Log("relative error"));
    sweep.add(
        "",
        0,
        Mark::Dots,
        result.sweep.iter().map(|point| (point.shift, point.relative_error)),
    );
    page(
        heading,
        &result.warnings,
        &[
            [buffers, horizons, sweep].iter().map(Plot::html).collect(),
            overflow_tables(result).iter().map(table_html).collect(),
        ],
    )
}
