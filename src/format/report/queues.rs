//! The result of `queue`.

use super::plot::{Axis, Mark, Plot};
use super::{Heading, NONE, Table, filled, number, page, row, table_html};
use crate::check::{bit_rate, byte_size, time_span};
use crate::proto::{BufferResult, Estimate, Extrapolation, QueueResult, Unit, Variation};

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

/// Writes a result's figures in its units.
#[derive(Clone, Copy)]
struct Units<'a>(&'a QueueResult);

impl Units<'_> {
    fn amount(self, amount: f64) -> String {
        if self.0.unit() == Unit::Bytes { byte_size(amount) } else { number(amount, 6) }
    }

    fn time(self, time: f64) -> String {
        if self.0.seconds.is_some() { time_span(time) } else { number(time, 4) }
    }

    fn service(self, service: f64) -> String {
        match self.0.unit() {
            Unit::Bytes => bit_rate(8.0 * service),
            Unit::Other => format!("{}/s", number(service, 5)),
            _ => number(service, 5),
        }
    }

    fn buffer(self, of: &BufferResult) -> String {
        of.packets.map_or_else(|| self.amount(of.buffer), |packets| format!("{packets} packets"))
    }
}

/// An estimate with its 95% interval, each end to the digits that its width calls for.
fn figure(estimate: Option<Estimate>, show: impl Fn(f64) -> String) -> String {
    let show = |value: f64, digits| show(crate::check::rounded(value, digits).0);
    match estimate {
        None => NONE.into(),
        Some(Estimate { estimate, low: Some(low), high: Some(high) }) => {
            let digits = (2.0 + (high / (high - low)).log10()).clamp(2.0, 4.0) as usize;
            format!(
                "{} ({} to {})",
                show(estimate, digits.max(3)),
                show(low, digits.max(2)),
                show(high, digits.max(2))
            )
        }
        Some(Estimate { estimate, .. }) => show(estimate, 3),
    }
}

fn chance(estimate: Option<Estimate>) -> String {
    figure(estimate, |chance| if chance == 0.0 { "none seen".into() } else { number(chance, 4) })
}

/// What a search found, which comes first.
pub fn answer(result: &QueueResult) -> Option<String> {
    result.required_buffer.map(|buffer| {
        format!("The least buffer that meets the target loss is {}.", Units(result).amount(buffer))
    })
}

/// What was simulated, and how to read the figures.
pub fn about(result: &QueueResult, is_file: bool) -> String {
    let units = Units(result);
    let length = result.seconds.map_or(format!("{} slots", result.length), time_span);
    let weighted = if result.weighted_runs > 0 {
        format!(", and {} weighted runs with a long burst added", result.weighted_runs)
    } else {
        String::new()
    };
    let runs = if result.runs == 1 {
        format!("One run of {length}")
    } else {
        format!("{} runs of {length}{weighted}", result.runs)
    };
    let server = if result.circuit.is_some() {
        String::new()
    } else {
        format!("; service {}, load {}", units.service(result.service), number(result.load, 4))
    };
    let amounts = match (result.seconds, is_file) {
        (Some(_), _) if result.packets > 0 => {
            " Each packet is queued at its own time, and waits until its first bit is sent."
        }
        (Some(_), _) => "",
        (None, true) => " Amounts are in the file's unit, and a slot is one of its values.",
        (None, false) => " Amounts are cells, and delays are slots.",
    };
    format!(
        "{runs}{server}.{amounts}{}",
        if result.runs > 1 { " Brackets hold 95% intervals." } else { "" }
    )
}

/// The rows of delays and of occupancies of one buffer.
fn waiting(
    units: Units<'_>,
    name: &str,
    [delay, occupancy]: [Option<Estimate>; 2],
    most: f64,
    variation: Option<Variation>,
) -> [Vec<String>; 2] {
    let of = variation.unwrap_or_default();
    let [std_dev, median, high, highest] =
        [of.delay_std_dev, of.delay_p50, of.delay_p99, of.delay_p999]
            .map(|time| time.map_or(NONE.into(), |time| units.time(time)));
    [
        row([&name, &figure(delay, |time| units.time(time)), &std_dev, &median, &high, &highest]),
        row([
            &name,
            &figure(occupancy, |amount| units.amount(amount)),
            &units.amount(crate::check::rounded(of.occupancy_std_dev, 4).0),
            &units.amount(most),
        ]),
    ]
}

pub fn tables(result: &QueueResult) -> Vec<Table> {
    let units = Units(result);
    let mut required = vec![row([&"buffer", &"service for the target loss"])];
    let mut losses = vec![row([
        &"buffer",
        &if result.packets > 0 { "loss by bytes" } else { "loss ratio" },
        &"loss by packets",
        &"P(Q >= buffer)",
    ])];
    let mut delays =
        vec![row([&"buffer", &"mean delay", &"std. dev.", &"median", &"99%", &"99.9%"])];
    let mut occupancies = vec![row([&"buffer", &"mean occupancy", &"std. dev.", &"maximum"])];
    let mut extrapolated =
        vec![row([&"buffer", &"extrapolated P(Q >= buffer)", &"extrapolated loss"])];
    let mut add = |[delay, occupancy]: [Vec<String>; 2]| {
        delays.push(delay);
        occupancies.push(occupancy);
    };
    for of in &result.buffers {
        let name = units.buffer(of);
        required.extend(of.required_service.map(|service| row([&name, &units.service(service)])));
        losses.push(row([
            &name,
            &chance(of.loss_ratio),
            &chance(of.packet_loss_ratio),
            &chance(of.tail),
        ]));
        add(waiting(
            units,
            &name,
            [of.mean_delay, of.mean_occupancy],
            of.max_occupancy,
            of.variation,
        ));
        extrapolated.extend(
            of.extrapolated
                .map(|found| row([&name, &number(found.tail, 2), &number(found.loss_ratio, 2)])),
        );
    }
    let mut curve = vec![row([&"effective bandwidth c", &"decay rate I(c)"])];
    if let Some(of) = &result.infinite {
        add(waiting(
            units,
            "infinite",
            [of.mean_delay, of.mean_occupancy],
            of.max_occupancy,
            of.variation,
        ));
        curve.extend(
            of.effective_bandwidth
                .iter()
                .map(|point| row([&units.service(point.service), &number(point.decay_rate, 4)])),
        );
    }
    let mut hops = vec![row([&"hop", &"loss ratio", &"mean delay", &"longest delay", &"load"])];
    let mut late = vec![row([&"delay d", &"P(delay >= d)", &"extrapolated"])];
    if let Some(circuit) = &result.circuit {
        let delay = |estimate| figure(estimate, |time| units.time(time));
        hops.push(row([
            &"end to end",
            &chance(circuit.loss_ratio),
            &delay(circuit.mean_delay),
            &NONE,
            &NONE,
        ]));
        hops.extend((1..).zip(&circuit.hops).map(|(place, hop)| {
            row([
                &place,
                &chance(hop.loss_ratio),
                &delay(hop.mean_delay),
                &number(hop.max_delay, 4),
                &number(hop.load, 4),
            ])
        }));
        late.extend(circuit.delays.iter().map(|of| {
            row([
                &number(of.delay, 9),
                &chance(of.measured),
                &number(of.extrapolated.unwrap_or(f64::NAN), 2),
            ])
        }));
    }
    filled([required, losses, extrapolated, delays, occupancies, curve, hops, late])
}

fn circuit_plots(result: &QueueResult) -> [String; 2] {
    let mut hops = Plot::new("Loss at each hop", Axis::Linear("hop"), Axis::Log("loss ratio"));
    let mut tail = Plot::new(
        "Tail of the end-to-end delay",
        Axis::Linear("delay d, in slots"),
        Axis::Log("P(delay >= d)"),
    );
    if let Some(circuit) = &result.circuit {
        hops.add(
            "",
            0,
            Mark::Dots,
            (1..)
                .map(f64::from)
                .zip(&circuit.hops)
                .filter_map(|(place, hop)| Some((place, hop.loss_ratio?.estimate))),
        );
        tail.add(
            "measured",
            0,
            Mark::Line,
            circuit.delay_tail.iter().map(|point| (point.level, point.probability)),
        );
        tail.add(
            "extrapolated",
            1,
            Mark::Dots,
            circuit.delays.iter().filter_map(|of| Some((of.delay, of.extrapolated?))),
        );
    }
    [hops.html(), tail.html()]
}

pub fn html(heading: &Heading<'_>, result: &QueueResult) -> String {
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
    let (amounts, times) = (
        if result.unit() == Unit::Bytes { "bytes" } else { "the traffic's unit" },
        if result.seconds.is_some() { "second" } else { "slot" },
    );
    let labels = [
        format!("buffer, in {amounts}"),
        format!("service c, in {amounts} per {times}"),
        format!("time, in {times}s"),
        format!("occupancy, in {amounts}"),
    ];
    let across = if is_wide { Axis::Log(&labels[0]) } else { Axis::Linear(&labels[0]) };

    let mut loss = Plot::new("Loss against buffer", across, Axis::Log("loss ratio"));
    let measured = buffers.iter().filter_map(|result| Some((result.buffer, result.loss_ratio?)));
    loss.add(
        "measured, with any 95% interval",
        0,
        Mark::Dots,
        measured.clone().map(|(buffer, loss)| (buffer, loss.estimate)),
    );
    measured.for_each(|(buffer, estimate)| loss.bar(0, buffer, estimate.low(), estimate.high()));
    loss.add("extrapolated", 1, Mark::Dots, extrapolated(|of| of.loss_ratio));

    let mut tail = Plot::new("Tail of an infinite buffer", across, Axis::Log("P(Q >= buffer)"));
    let mut curve =
        Plot::new("Effective bandwidth", Axis::Linear(&labels[1]), Axis::Linear("decay rate I(c)"));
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
        (1..).zip(METHODS).for_each(|(colour, (name, of))| {
            tail.add(&format!("extrapolated: {name}"), colour, Mark::Dots, extrapolated(of))
        });
        curve.add(
            "",
            0,
            Mark::Dots,
            infinite.effective_bandwidth.iter().map(|point| (point.service, point.decay_rate)),
        );
    }
    let mut course = Plot::new(
        "The queue over time, in the first run",
        Axis::Linear(&labels[2]),
        Axis::Linear(&labels[3]),
    );
    let names = result.buffers.iter().map(|of| Units(result).buffer(of)).chain(["infinite".into()]);
    for (colour, (name, of)) in names.zip(&result.over_time).take(6).enumerate() {
        course.add(
            &name,
            colour,
            Mark::Line,
            (1..)
                .zip(&of.occupancy)
                .map(|(step, &occupancy)| (f64::from(step) * of.step, occupancy)),
        );
    }
    let plots =
        [loss, course, tail, curve].iter().map(Plot::html).chain(circuit_plots(result)).collect();
    let remarks: Vec<String> = answer(result)
        .into_iter()
        .chain(result.withheld.iter().chain(&result.warnings).cloned())
        .collect();
    page(heading, &remarks, &[plots, tables(result).iter().map(table_html).collect()])
}
