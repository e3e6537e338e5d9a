//! The intervals and extrapolations of `queue`, against plain queues on very many other runs.

use selfsim::proto::{
    Estimate, EstimateOverflowRequest, Extrapolation, Hop, QueueResult, QueueSetup, View,
};
use selfsim::{Coordinator, Data, Result};

use crate::{coverage, heading, request, samples, spec};

const TRIALS: u64 = 200;
/// Runs for a truth are made with seeds from here.
const OTHER_SEEDS: u64 = 1 << 32;

/// One plain queue's sums. `unbounded` is the same queue with an infinite buffer.
#[derive(Clone, Copy, Default)]
struct Plain {
    waiting: f64,
    unbounded: f64,
    lost: f64,
    occupancy: f64,
    at_level: f64,
}

impl Plain {
    /// `slots` slots in a row that each bring `net` more than is served.
    fn add(&mut self, net: f64, mut slots: u64, buffer: f64) {
        while slots > 0 && (net > 0.0 || self.unbounded > 0.0) {
            let offered = (self.waiting + net).max(0.0);
            (self.waiting, self.unbounded) = (offered.min(buffer), (self.unbounded + net).max(0.0));
            self.lost += offered - self.waiting;
            self.occupancy += self.waiting;
            self.at_level += f64::from(self.unbounded >= buffer);
            slots -= 1;
        }
    }
}

/// The loss ratio, the mean occupancy, the mean delay and the tail, over `runs` runs.
fn truth(
    coordinator: &Coordinator,
    text: &str,
    [service, buffer]: [f64; 2],
    length: u64,
    runs: u64,
) -> Result<[f64; 4]> {
    let (mut queue, mut arrivals) = (Plain::default(), 0.0);
    for seed in OTHER_SEEDS..OTHER_SEEDS + runs {
        (queue.waiting, queue.unbounded) = (0.0, 0.0);
        let mut add = |amount: f64, slots: u64| {
            arrivals += amount * slots as f64;
            queue.add(amount - service, slots, buffer);
        };
        if text.starts_with("no_link") {
            for chunk in coordinator.generate(request(text, seed, length, View::Runs)?)?.chunks() {
                if let Data::Runs { levels, durations } = chunk?.data {
                    levels
                        .to_vec()
                        .into_iter()
                        .zip(durations.to_vec())
                        .for_each(|(level, slots)| add(level as f64, slots));
                }
            }
        } else {
            samples(coordinator, request(text, seed, length, View::Samples)?)?
                .into_iter()
                .for_each(|amount| add(amount, 1));
        }
    }
    let slots = (length * runs) as f64;
    Ok([
        queue.lost / arrivals,
        queue.occupancy / slots,
        queue.occupancy / (arrivals - queue.lost),
        queue.at_level / slots,
    ])
}

/// The loss by bytes, the mean occupancy and the mean delay of packets, as `[service, buffer]` in bytes per millisecond and bytes.
fn packet_truth(
    coordinator: &Coordinator,
    text: &str,
    [service, buffer]: [f64; 2],
    length: u64,
    runs: u64,
) -> Result<[f64; 4]> {
    let (mut bytes, mut lost, mut admitted, mut waited, mut area) = (0.0, 0.0, 0.0, 0.0, 0.0);
    for seed in OTHER_SEEDS..OTHER_SEEDS + runs {
        let mut free_ms = 0.0f64;
        for chunk in coordinator.generate(request(text, seed, length, View::Packets)?)?.chunks() {
            let packets = chunk?.data.arrivals().expect("the view is packets");
            for (time_ns, size) in packets.times_ns.iter().zip(packets.sizes.iter()) {
                let (time_ms, size) = (time_ns as f64 / 1e6, size as f64);
                let wait_ms = (free_ms - time_ms).max(0.0);
                bytes += size;
                if wait_ms * service + size > buffer {
                    lost += size;
                    continue;
                }
                (admitted, waited, area) = (
                    admitted + 1.0,
                    waited + wait_ms,
                    area + size * (wait_ms + size / service / 2.0),
                );
                free_ms = time_ms + wait_ms + size / service;
            }
        }
    }
    Ok([lost / bytes, area / (length * runs) as f64, waited / admitted / 1e3, f64::NAN])
}

fn simulate(
    coordinator: &Coordinator,
    text: &str,
    seed: u64,
    length: u64,
    setup: QueueSetup,
) -> Result<QueueResult> {
    coordinator.simulate_queue(
        QueueSetup { spec: Some(spec(text, seed)?), length: Some(length), ..setup },
        Vec::new(),
        |_| {},
    )
}

fn single([service, buffer]: [f64; 2]) -> QueueSetup {
    QueueSetup { service: Some(service), buffers: vec![buffer], ..Default::default() }
}

fn interval(estimate: Option<Estimate>) -> Option<[f64; 2]> {
    Some([estimate?.low?, estimate?.high?])
}

pub fn intervals(coordinator: &Coordinator) -> Result<()> {
    heading(
        "Intervals of queue, from 10 runs",
        "traffic | service | buffer | true loss | loss | occupancy | delay | P(Q >= buffer)",
    );
    let cases = [
        ("poisson.mean = 0.8", [1.0, 15.0], 20_000, 4000),
        ("no_link = true; markov = {}", [0.25, 200.0], 30_000, 10_000),
        ("modulated = {}", [2.5, 300.0], 20_000, 4000),
        ("fgn = { mean = 5, method = 'davies-harte' }", [5.5, 50.0], 20_000, 4000),
        ("fgn = { mean = 5, hurst = 0.9, method = 'davies-harte' }", [6.0, 50.0], 20_000, 4000),
        (
            "fgn = { marginal = 'lognormal:mean=1,std-dev=1', method = 'davies-harte' }",
            [1.5, 50.0],
            20_000,
            4000,
        ),
        ("mwm.mean = 1", [1.5, 50.0], 20_000, 4000),
        ("mginf = {}", [115.0, 50.0], 10_000, 4000),
        ("no_link = true; ppbp = {}", [1.0, 10.0], 30_000, 30_000),
        ("no_link = true; ppbp = {}", [1.0, 1000.0], 30_000, 60_000),
        ("no_link = true; ppbp.hurst = 0.9", [0.5, 100.0], 30_000, 30_000),
        ("no_link = true; ppbp = {}", [1.5, 100.0], 30_000, 4000),
        ("no_link = true; onoff = {}", [1.0, 10.0], 30_000, 4000),
        ("packets = {}", [2000.0, 50_000.0], 5000, 4000),
    ];
    for (text, queue, length, runs) in cases {
        let is_timed = text.starts_with("packets");
        let truths =
            if is_timed { packet_truth } else { truth }(coordinator, text, queue, length, runs)?;
        let setup = if is_timed {
            QueueSetup {
                service: None,
                service_rate: Some(8000 * queue[0] as u64),
                ..single(queue)
            }
        } else {
            single(queue)
        };
        let trial = |seed| {
            simulate(coordinator, text, seed, length, setup.clone()).map(|result| result.buffers[0])
        };
        let found = (0..TRIALS).map(trial).collect::<Result<Vec<_>>>()?;
        let column = |figure: usize| {
            let intervals: Vec<_> = found
                .iter()
                .map(|of| {
                    interval([of.loss_ratio, of.mean_occupancy, of.mean_delay, of.tail][figure])
                })
                .collect();
            if truths[figure].is_nan() { "-".into() } else { coverage(&intervals, truths[figure]) }
        };
        let name =
            text.trim_start_matches("no_link = true; ").replace(", method = 'davies-harte'", "");
        println!(
            "| `{name}` | {} | {} | {:.1e} | {} |",
            queue[0],
            queue[1],
            truths[0],
            [0, 1, 2, 3].map(column).join(" | ")
        );
    }
    Ok(())
}

/// The least and the greatest factor from the truth among the figures that were given.
fn factors(figures: impl Iterator<Item = f64>, truth: f64) -> String {
    let factors: Vec<f64> =
        figures.filter(|figure| !figure.is_nan()).map(|figure| figure / truth).collect();
    let [least, most] = [f64::min, f64::max].map(|pick| factors.iter().copied().reduce(pick));
    least.zip(most).map_or("withheld".into(), |(least, most)| {
        format!("{least:.2} to {most:.2} ({})", factors.len())
    })
}

pub fn extrapolations(coordinator: &Coordinator) -> Result<()> {
    heading(
        "Extrapolated P(Q >= level) over the truth, and in how many of 20 trials it was given",
        "traffic | service | level | truth | tail | moment bound | Kullback-Leibler | Weibull | extreme value",
    );
    let by_sampling = |hurst: f64, service: f64, buffer: f64| {
        let request = EstimateOverflowRequest {
            hurst: vec![hurst],
            service: Some(service),
            buffer: Some(buffer),
            horizon: Some(8000),
            replications: Some(2000),
            ..Default::default()
        };
        coordinator.estimate_overflow(request, |_| {}).map(|result| result.probability)
    };
    let by_running = |text, queue, length, runs| {
        truth(coordinator, text, queue, length, runs).map(|truths| truths[3])
    };
    let (markov, ppbp, onoff) =
        ("no_link = true; markov = {}", "no_link = true; ppbp = {}", "no_link = true; onoff = {}");
    let cases = [
        // These two are from the queue's Markov chain.
        ("poisson.mean = 0.8", [1.0, 50.0], 1_000_000, 3.82e-10),
        ("modulated = {}", [3.0, 1200.0], 300_000, 1.82e-9),
        (markov, [1.0, 130.0], 1_000_000, by_running(markov, [1.0, 130.0], 100_000_000, 100)?),
        ("fgn.hurst = 0.7", [0.5, 200.0], 300_000, by_sampling(0.7, 0.5, 200.0)?),
        ("fgn = {}", [1.0, 300.0], 1_000_000, by_sampling(0.8, 1.0, 300.0)?),
        (ppbp, [1.0, 1e4], 100_000, by_running(ppbp, [1.0, 1e4], 2_000_000, 6000)?),
        (onoff, [1.0, 1e4], 1_000_000, by_running(onoff, [1.0, 1e4], 2_000_000, 6000)?),
        ("mginf = {}", [115.0, 1e4], 20_000, f64::NAN),
        ("mwm.mean = 1", [3.0, 1e5], 20_000, f64::NAN),
    ];
    for (text, queue, length, truth) in cases {
        let trial = |seed| {
            simulate(coordinator, text, seed, length, single(queue))
                .map(|result| result.buffers[0].extrapolated)
        };
        let found: Vec<Extrapolation> =
            (0..20).map(trial).collect::<Result<Vec<_>>>()?.into_iter().flatten().collect();
        let column = |method: usize| {
            factors(
                found.iter().map(|of| {
                    [of.tail, of.moment_bound, of.kullback_leibler, of.weibull, of.extreme_value]
                        [method]
                }),
                truth,
            )
        };
        let (name, truth) = (
            text.trim_start_matches("no_link = true; "),
            if truth.is_nan() { "-".into() } else { format!("{truth:.1e}") },
        );
        println!(
            "| `{name}` | {} | {} | {truth} | {} |",
            queue[0],
            queue[1],
            [0, 1, 2, 3, 4].map(column).join(" | ")
        );
    }

    heading(
        "A circuit of two hops with Poisson traffic, against runs 300 times as long",
        "delay | truth | interval | extrapolated over the truth",
    );
    let hop = |cross: &str| {
        Ok(Hop { service: Some(1.0), buffer: Some(200.0), cross: Some(spec(cross, 0)?) })
    };
    let hops = ["poisson.mean = 0.5", "poisson.mean = 0.3"]
        .into_iter()
        .map(hop)
        .collect::<Result<Vec<_>>>()?;
    let circuit = |seed, length| {
        let setup =
            QueueSetup { hops: hops.clone(), delays: vec![12.0, 30.0], ..Default::default() };
        simulate(coordinator, "poisson.mean = 0.3", seed, length, setup)
            .map(|result| result.circuit.unwrap_or_default().delays)
    };
    let (truths, found) = (
        circuit(OTHER_SEEDS, 15_000_000)?,
        (0..TRIALS).map(|seed| circuit(seed, 50_000)).collect::<Result<Vec<_>>>()?,
    );
    for (place, truth) in truths.iter().enumerate() {
        let (chance, intervals) = (
            truth.measured.unwrap_or_default().estimate,
            found.iter().map(|of| interval(of[place].measured)).collect::<Vec<_>>(),
        );
        println!(
            "| {} | {chance:.1e} | {} | {} |",
            truth.delay,
            coverage(&intervals, chance),
            factors(found.iter().filter_map(|of| of[place].extrapolated), chance)
        );
    }
    Ok(())
}
