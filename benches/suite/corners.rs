//! Every model at ordinary and awkward settings, on one thread; and memory at two sizes.

use selfsim::proto::GenerateRequest;
use selfsim::{Coordinator, Event};

use crate::measure::{median, report, request};
use crate::process::peak_mebibytes;

/// A model, and what its cost is counted for: a rate of bursts or changes, or 1 for slots.
const CORNERS: &[(&str, f64)] = &[
    ("onoff = {}", 0.02),
    ("onoff.sources = 1", 0.02),
    ("onoff.sources = 100_000", 0.02),
    ("onoff.hurst = 0.51", 0.02),
    ("onoff = { hurst = 0.99, sources = 100_000 }", 0.02),
    ("onoff.mean_burst = 1.1", 0.2 / 1.1),
    ("onoff.mean_burst = 1e6", 2e-7),
    ("onoff.utilization = 1e-6", 1e-7),
    ("onoff = { utilization = 1e-6, sources = 100_000 }", 1e-7),
    ("onoff.utilization = 0.99", 0.099),
    ("onoff = { off_law = 'geometric', max_burst = 100 }", 0.02),
    ("onoff = {}\nno_link = true", 0.02),
    ("onoff = {}\nlink_capacity = 4", 0.08),
    ("onoff = {}\nlink_capacity = 1000", 20.0),
    ("ppbp = {}", 0.02),
    ("ppbp.hurst = 0.51", 0.02),
    ("ppbp.mean_burst = 1.1", 0.2 / 1.1),
    ("ppbp.mean_burst = 1e6", 2e-7),
    ("ppbp.utilization = 1e-6", 1e-7),
    ("ppbp = {}\nno_link = true", 0.02),
    ("markov = {}", 0.02),
    ("markov = { sources = 100_000, p_on = 2e-7 }", 0.02),
    ("markov.emit = 0.5", 1.0),
    ("markov = { sources = 100_000, p_on = 0.01 }\nno_link = true", 1.0),
    ("mginf = {}", 1.0),
    ("mginf.mean = 0.001", 1.0),
    ("mginf.mean = 1e6", 1.0),
    ("mginf = { mean = 1e6, r1 = 0.99, hurst = 0.99 }", 1.0),
    ("mginf.marginal = 'gamma:mean=100,std-dev=40'", 1.0),
    ("poisson = {}", 1.0),
    ("poisson.mean = 1e6", 1.0),
    ("fgn = {}", 1.0),
    ("fgn.hurst = 0.99", 1.0),
    ("fgn.marginal = 'lognormal:mean=100,std-dev=40'", 1.0),
    ("fgn.marginal = 'empirical:values=64,576,1518'", 1.0),
    ("farima = { ar = [0.5], ma = [0.3] }", 1.0),
    ("farima.ar = [-0.99]", 1.0),
    ("ethernet = {}", 1.0),
    ("ethernet.utilization = 0.99", 1.0),
    ("mix.components = [{ onoff = {} }, { ppbp = {} }]", 0.04),
    ("mix.components = [{ onoff = {} }, { ppbp = {} }]\nlink_capacity = 1", 0.04),
    ("mix.components = [{ onoff = {} }, { fgn = {} }]", 1.0),
];

/// Nanoseconds a slot, over the first 0.7 s of an endless trace.
fn cost(coordinator: &Coordinator, spec: &str) -> f64 {
    let endless = GenerateRequest { length: None, forever: true, ..request(spec, 0) };
    let (began, mut slots) = (std::time::Instant::now(), 0);
    let events = coordinator.generate(endless).unwrap();
    for event in events.take_while(|_| began.elapsed().as_secs_f64() < 0.7) {
        if let Event::Chunk(chunk) = event.unwrap() {
            slots = chunk.end();
        }
    }
    began.elapsed().as_secs_f64() * 1e9 / slots as f64
}

pub fn run() {
    let coordinator = Coordinator::with_threads(1).unwrap();
    let round = |_| Vec::from_iter(CORNERS.iter().map(|(spec, _)| cost(&coordinator, spec)));
    let rounds = Vec::from_iter((0..3).map(round));
    for (index, &(spec, rate)) in CORNERS.iter().enumerate() {
        let typical = median(rounds.iter().map(|round| round[index]).collect());
        let unit = if rate == 1.0 { "ns a slot" } else { "ns a burst" };
        report(&spec.replace('\n', ", "), typical / rate, unit, "");
    }
}

pub fn memory() {
    for (model, lengths) in [
        ("onoff", &["1e9", "1e10", "1e11"][..]),
        ("onoff --sources 100000", &["1e9", "1e10"]),
        ("mginf", &["1e7", "1e8"]),
        ("fgn", &["2^24", "167772160"]),
        ("ethernet --format pcap", &["1e6", "1e7"]),
        ("fgn --method davies-harte", &["1e6", "1e7"]),
    ] {
        for length in lengths {
            let format = if model.contains("--format") { "" } else { "--format null" };
            report(
                &format!("peak memory of gen {model} --length {length}"),
                peak_mebibytes(&format!("gen {model} --length {length} {format}")),
                "MiB",
                "",
            );
        }
    }
}
