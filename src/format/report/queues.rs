//! The figures of `queue`.

use super::series::Amount;
use super::{NONE, Table, filled, number, row};
use crate::check::{bit_rate, byte_size, time_span};
use crate::model::registry;
use crate::model::timing::Timing;
use crate::proto::{BufferResult, Estimate, QueueResult, QueueSetup, Unit, Variation};
use crate::trace::arrivals::Kind;

/// What a result's amounts count.
pub(super) fn amount(setup: &QueueSetup, result: &QueueResult) -> Amount {
    // Bits stay bits, as they do in the tables.
    let of_unit =
        |unit| if unit == Unit::Bits { Amount::Count("bits") } else { Amount::of_unit(unit) };
    match setup.spec.as_ref().map(|spec| (spec.unit(), registry::timing(spec))) {
        _ if result.unit() == Unit::Bytes => Amount::Bytes(1.0),
        None => of_unit(setup.unit()),
        Some((_, Ok(Timing::Arrivals(Kind::Requests)))) => Amount::Count("requests"),
        Some((_, Ok(Timing::Arrivals(_)))) => Amount::Bytes(1.0),
        Some((Unit::Unspecified, _)) => Amount::Count("cells"),
        Some((unit, _)) => of_unit(unit),
    }
}

/// The name of amounts that are given as bare numbers, if they have one.
pub(super) fn amount_name(amount: Amount) -> Option<&'static str> {
    match amount {
        Amount::Bytes(_) => Some("bytes"),
        Amount::Count(things) => Some(things),
        Amount::Unknown => None,
    }
}

/// Writes a result's figures in its units.
#[derive(Clone, Copy)]
pub(super) struct Units<'a>(pub &'a QueueResult);

impl Units<'_> {
    pub fn amount(self, amount: f64) -> String {
        if self.0.unit() == Unit::Bytes { byte_size(amount) } else { number(amount, 6) }
    }

    fn time(self, time: f64) -> String {
        if self.0.seconds.is_some() { time_span(time) } else { number(time, 4) }
    }

    pub fn service(self, service: f64) -> String {
        match self.0.unit() {
            Unit::Bytes => bit_rate(8.0 * service),
            Unit::Other => format!("{}/s", number(service, 5)),
            _ => number(service, 5),
        }
    }

    pub fn buffer(self, of: &BufferResult) -> String {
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

/// How many runs were made, and of what length.
pub(super) fn runs(result: &QueueResult) -> String {
    let length = result.seconds.map_or(format!("{} slots", result.length), time_span);
    let weighted = if result.weighted_runs > 0 {
        format!(", and {} weighted runs with a long burst added", result.weighted_runs)
    } else {
        String::new()
    };
    if result.runs == 1 {
        format!("One run of {length}")
    } else {
        format!("{} runs of {length}{weighted}", result.runs)
    }
}

/// The sentences that say how to read the figures.
pub(super) fn key(setup: &QueueSetup, result: &QueueResult) -> Vec<String> {
    let amounts = amount_name(amount(setup, result));
    let units = match (result.seconds, &setup.spec) {
        (Some(_), _) => (result.packets > 0).then(|| {
            "Each packet is queued at its own time, and waits until its first bit is sent.".into()
        }),
        (None, None) => Some(match amounts {
            Some(name) => format!("Amounts are {name}, and a slot is one of the file's values."),
            None => "Amounts are in the file's unit, and a slot is one of its values.".into(),
        }),
        (None, Some(_)) => Some(format!(
            "Amounts are {}, and delays are slots.",
            amounts.unwrap_or("in the model's unit")
        )),
    };
    units
        .into_iter()
        .chain((result.runs > 1).then(|| "Brackets hold 95% intervals.".into()))
        .collect()
}

/// What was simulated, and how to read the figures.
pub fn about(setup: &QueueSetup, result: &QueueResult) -> String {
    let server = if result.circuit.is_some() {
        String::new()
    } else {
        let service = Units(result).service(result.service);
        format!("; service {service}, load {}", number(result.load, 4))
    };
    [vec![format!("{}{server}.", runs(result))], key(setup, result)].concat().join(" ")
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
            &variation.map_or(NONE.into(), |of| {
                units.amount(crate::check::rounded(of.occupancy_std_dev, 4).0)
            }),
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
