//! The intervals of `overflow`, of a trace's summary and of `analyze`.

use selfsim::proto::{EstimateOverflowRequest, GenerateRequest, HurstEstimate, Markov, View};
use selfsim::{Coordinator, Event, Result};

use crate::{coverage, heading, request, samples};

pub fn overflow(coordinator: &Coordinator) -> Result<()> {
    heading(
        "Intervals of overflow from 1,000 replications, against plain Monte Carlo on 400,000 paths",
        "sources | service | buffer | truth | coverage",
    );
    let gaussian = |hurst: f64, ar: &[f64]| EstimateOverflowRequest {
        hurst: vec![hurst],
        ar: ar.into(),
        ..Default::default()
    };
    let markov = EstimateOverflowRequest {
        markov: Some(Markov { sources: Some(10), p_on: Some(0.05), p_off: Some(0.2), emit: None }),
        ..Default::default()
    };
    let cases = [
        ("fgn.hurst = 0.05", gaussian(0.05, &[]), 0.02, 3.5),
        ("fgn.hurst = 0.3", gaussian(0.3, &[]), 0.1, 4.0),
        ("farima = { hurst = 0.6, ar = [1.2, -0.9] }", gaussian(0.6, &[1.2, -0.9]), 0.1, 4.5),
        ("fgn.hurst = 0.6", gaussian(0.6, &[]), 0.3, 8.0),
        ("no_link = true; markov = { sources = 10, p_on = 0.05, p_off = 0.2 }", markov, 2.6, 20.0),
    ];
    for (text, sources, service, buffer) in cases {
        let mut crossings = 0;
        for seed in 0..40 {
            let overflows = |path: &&[f64]| {
                path.iter()
                    .try_fold(0.0, |sum, value| {
                        Some(sum + value - service).filter(|&sum| sum <= buffer)
                    })
                    .is_none()
            };
            crossings += samples(coordinator, request(text, seed, 1_000_000, View::Samples)?)?
                .chunks(100)
                .filter(overflows)
                .count();
        }
        let trial = |seed| {
            let request = EstimateOverflowRequest {
                service: Some(service),
                buffer: Some(buffer),
                horizon: Some(100),
                replications: Some(1000),
                seed,
                ..sources.clone()
            };
            coordinator
                .estimate_overflow(request, |_| {})
                .map(|found| found.relative_error.is_finite().then_some([found.low, found.high]))
        };
        let (truth, intervals) =
            (crossings as f64 / 4e5, (0..400).map(trial).collect::<Result<Vec<_>>>()?);
        println!(
            "| `{}` | {service} | {buffer} | {truth:.2e} | {} |",
            text.trim_start_matches("no_link = true; "),
            coverage(&intervals, truth)
        );
    }
    Ok(())
}

pub fn means(coordinator: &Coordinator) -> Result<()> {
    heading(
        "The share of 400 runs whose mean is in the summary's usual range",
        "traffic | 100 slots | 10,000 slots",
    );
    let cases = [
        "poisson.mean = 0.002",
        "markov = {}",
        "fgn.hurst = 0.9",
        "fgn.marginal = 'pareto:mean=1,shape=1.3'",
        "no_link = true; ppbp.hurst = 0.9",
        "no_link = true; ppbp.hurst = 0.6",
        "ppbp.utilization = 0.8",
        "onoff = {}",
        "no_link = true; onoff = { sources = 3, utilization = 1.5 }",
        "mginf.hurst = 0.95",
        "mwm = { hurst = 0.9, burstiness = 3 }",
        "ethernet = {}",
        "packets = {}",
        "flows = {}",
        "requests.per_second = 1",
    ];
    for text in cases {
        let share = |length| {
            let is_within = |seed| {
                let summary = coordinator
                    .generate(request(text, seed, length, View::Samples)?)?
                    .filter_map(|event| {
                        if let Ok(Event::Summary(summary)) = event { Some(summary) } else { None }
                    })
                    .next();
                Ok(summary.and_then(|summary| {
                    summary.usual_range.map(|range| {
                        [range.low - summary.realized_mean, range.high - summary.realized_mean]
                    })
                }))
            };
            (0..400).map(is_within).collect::<Result<Vec<_>>>().map(|ranges| coverage(&ranges, 0.0))
        };
        println!("| `{}` | {} | {} |", text.replace("; ", ", "), share(100)?, share(10_000)?);
    }
    Ok(())
}

pub fn hurst(coordinator: &Coordinator) -> Result<()> {
    heading(
        "The interval of H from 32,768 values, in 200 trials",
        "series | H | the answer | its mean width | the worst single estimator",
    );
    let cycles: fn(usize, f64) -> f64 =
        |place, value| value + 0.7 * (place as f64 * std::f64::consts::TAU / 16_384.0).sin();
    let outage: fn(usize, f64) -> f64 =
        |place, value| if (9000..10_638).contains(&place) { 0.0 } else { value + 5.0 };
    let plain: fn(usize, f64) -> f64 = |_, value| value;
    let cases = [
        ("fgn.hurst = 0.2", "", 0.2, 1, plain),
        ("fgn.hurst = 0.8", "", 0.8, 1, plain),
        ("poisson = {}", "", 0.5, 1, plain),
        ("fgn.hurst = 0.5", " with two slow cycles", 0.5, 1, cycles),
        ("fgn.hurst = 0.7", " with a 5% outage", 0.7, 1, outage),
        ("farima = { hurst = 0.5, ar = [0.9] }", "", 0.5, 1, plain),
        ("farima = { hurst = 0.7, ar = [0.5] }", "", 0.7, 1, plain),
        ("fgn.marginal = 'lognormal:mean=1,std-dev=2'", "", 0.8, 1, plain),
        ("mginf = {}", "", 0.8, 1, plain),
        ("onoff = {}", " in bins of 100", 0.8, 100, plain),
        ("onoff = {}", " in bins of 1,000", 0.8, 1000, plain),
        ("no_link = true; onoff.hurst = 0.7", " in bins of 100", 0.7, 100, plain),
        ("ppbp.utilization = 0.8", " in bins of 100", 0.8, 100, plain),
        ("ppbp.hurst = 0.65", " in bins of 100", 0.65, 100, plain),
        ("mwm = {}", "", 0.8, 1, plain),
        ("ethernet = {}", "", 0.8, 1, plain),
        ("packets = {}", " in bins of 10 ms", 0.8, 10, plain),
        ("requests = {}", " in bins of 1 s", 0.8, 1, plain),
        ("requests.per_second = 1", " in bins of 1 s", 0.8, 1, plain),
        ("flows = {}", " in bins of 10 ms", 0.8, 10, plain),
    ];
    for (text, how, truth, bin, change) in cases {
        let trial = |seed| {
            let values = samples(
                coordinator,
                GenerateRequest {
                    bin: Some(bin),
                    ..request(text, seed, bin << 15, View::Samples)?
                },
            )?;
            // A link that one burst keeps busy throughout gives a constant series, which is refused.
            let measured = selfsim::analyze(
                &values
                    .into_iter()
                    .enumerate()
                    .map(|(place, value)| change(place, value))
                    .collect::<Vec<_>>(),
                &[],
            )
            .unwrap_or_default();
            let of = measured.hurst.unwrap_or_default();
            let interval = |found: Option<HurstEstimate>| {
                found.filter(|found| !found.low.is_nan()).map(|found| [found.low, found.high])
            };
            Ok([
                measured.consensus,
                of.whittle,
                of.local_whittle,
                of.wavelet,
                of.variance_time,
                of.rescaled_range,
                of.periodogram,
                of.dfa,
            ]
            .map(interval))
        };
        let found = (0..200).map(trial).collect::<Result<Vec<_>>>()?;
        let column =
            |method: usize| found.iter().map(|intervals| intervals[method]).collect::<Vec<_>>();
        let covered = |method: &usize| {
            column(*method)
                .iter()
                .flatten()
                .filter(|[low, high]| (*low..=*high).contains(&truth))
                .count()
        };
        let widths: Vec<f64> = column(0).iter().flatten().map(|[low, high]| high - low).collect();
        let width = if widths.is_empty() {
            "-".into()
        } else {
            format!("{:.2}", widths.iter().sum::<f64>() / widths.len() as f64)
        };
        println!(
            "| `{}`{how} | {truth} | {} | {width} | {} |",
            text.replace("; ", ", "),
            coverage(&column(0), truth),
            coverage(&column((1..8).min_by_key(covered).unwrap_or(1)), truth)
        );
    }
    Ok(())
}
