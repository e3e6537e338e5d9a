//! Reruns the papers' experiments, and prints the tables of `docs/papers.md`.
//!
//! `cargo run --release --example papers`

use selfsim::proto::{EstimateOverflowRequest, GenerateRequest, OverflowResult, QueueSetup};
use selfsim::{Coordinator, Data, Result};

fn table(
    title: &str,
    headings: &str,
    rows: impl IntoIterator<Item = Result<String>>,
) -> Result<()> {
    println!("\n{title}\n\n| {headings} |\n|{}", " --- |".repeat(headings.split('|').count()));
    rows.into_iter().try_for_each(|row| row.map(|row| println!("| {row} |")))
}

fn derived(spec: &str, name: &str) -> Result<f64> {
    let found = selfsim::describe(spec.parse()?)?
        .derived
        .into_iter()
        .find(|quantity| quantity.name == name);
    Ok(found.expect("the model derives it").value)
}

fn samples(coordinator: &Coordinator, spec: &str, length: u64) -> Result<Vec<f64>> {
    let request =
        GenerateRequest { spec: Some(spec.parse()?), length: Some(length), ..Default::default() };
    let mut samples = Vec::new();
    for chunk in coordinator.generate(request)?.chunks() {
        if let Data::Samples(values) = chunk?.data {
            samples.extend(values.iter());
        }
    }
    Ok(samples)
}

fn moments(values: &[f64]) -> (f64, f64) {
    let mean = values.iter().sum::<f64>() / values.len() as f64;
    (
        mean,
        (values.iter().map(|value| (value - mean).powi(2)).sum::<f64>() / values.len() as f64)
            .sqrt(),
    )
}

/// Andrade Neto et al. As there, each trace's fGn is standardised before it becomes sizes, which
/// the `ethernet` model, being endless, cannot do; so the sizes are made here. Its text normalises
/// them once and then clamps them, where the model solves for their moments after clamping.
fn ethernet(coordinator: &Coordinator) -> Result<()> {
    const TRACES: u64 = 8;
    const BUFFERS: [f64; 5] = [10.0, 100.0, 1000.0, 10_000.0, 20_000.0];
    const CELL_SECONDS: f64 = 53.0 * 8.0 / 1.5e6;
    let paper = [
        (0.5, "432.33 | 476.91", "28.3 | 8.6"),
        (0.6, "431.95 | 475.96", "33.0 | 9.9"),
        (0.7, "430.75 | 473.42", "32.7 | 9.8"),
        (0.8, "433.44 | 480.09", "34.5 | 10.3"),
        (0.9, "433.58 | 480.28", "37.0 | 11.0"),
    ];
    let (a, b) = (derived("[ethernet]", "a")?, derived("[ethernet]", "b")?);
    let clamped = |size: f64| size.clamp(64.0, 1518.0).round();
    let (mut first, mut second, mut losses) = (Vec::new(), Vec::new(), Vec::new());
    for (hurst, table_1, table_2) in paper {
        let (mut solved, mut normalised, mut lost, mut waiting) =
            (Vec::new(), Vec::new(), [0.0; BUFFERS.len()], [0.0; 2]);
        for run in 0..TRACES {
            let noise = samples(
                coordinator,
                &format!("run = {run}\n[fgn]\nmethod = 'paxson'\nhurst = {hurst}"),
                1 << 17,
            )?;
            let (mean, std_dev) = moments(&noise);
            let powers: Vec<f64> = noise.iter().map(|x| ((x - mean) / std_dev).exp2()).collect();
            let (mean, std_dev) = moments(&powers);
            let once: Vec<f64> = powers
                .iter()
                .map(|power| clamped(434.0 + 484.0 * (power - mean) / std_dev))
                .collect();
            let ours: Vec<f64> = powers.iter().map(|power| clamped(a * power + b)).collect();
            for (kind, sizes) in [&ours, &once].into_iter().enumerate() {
                let cells = sizes.iter().map(|size| ((size + 8.0) / 48.0).ceil()).collect();
                let setup = QueueSetup {
                    load: Some(0.9),
                    buffers: BUFFERS.into(),
                    lose_before_service: true,
                    ..Default::default()
                };
                let result = coordinator.simulate_queue(setup, cells, |_| {})?;
                // The queue drains evenly between packets, so on average it holds half a slot's departures more.
                let at_100 = &result.buffers[1];
                let occupancy = at_100.mean_occupancy.unwrap_or_default().estimate
                    + at_100.served / result.length as f64 / 2.0;
                waiting[kind] += occupancy / TRACES as f64;
                if kind == 0 {
                    lost.iter_mut().zip(&result.buffers).for_each(|(sum, buffer)| {
                        *sum += buffer.lost / result.arrivals / TRACES as f64
                    });
                }
            }
            solved.extend(ours);
            normalised.extend(once);
        }
        let [(mean, std_dev), (once_mean, once_std_dev)] =
            [&solved, &normalised].map(|sizes| moments(sizes));
        first.push(Ok(format!(
            "{hurst} | {mean:.2} | {std_dev:.2} | {once_mean:.0} | {once_std_dev:.0} | {table_1}"
        )));
        let [ours, once] =
            waiting.map(|cells| format!("{cells:.1} | {:.1}", (cells + 2.0) * CELL_SECONDS * 1e3));
        second.push(Ok(format!("{hurst} | {ours} | {once} | {table_2}")));
        let losses_text =
            lost.map(|loss| if loss > 0.0 { format!("{loss:.1e}") } else { "none seen".into() });
        losses.push(Ok(format!("{hurst} | {}", losses_text.join(" | "))));
    }
    table(
        "Ethernet, Table 1: packet sizes",
        "H | mean | std. dev. | normalised once: mean | std. dev. | paper's mean | paper's std. dev.",
        first,
    )?;
    table(
        "Ethernet, Table 2: a buffer of 100 cells",
        "H | mean cells | delay, ms | normalised once: cells | delay | paper's cells | paper's delay",
        second,
    )?;
    table(
        "Ethernet, Figure 7: loss ratio by buffer",
        "H | 10 | 100 | 1,000 | 10,000 | 20,000",
        losses,
    )
}

/// Huang et al. The settings are ours.
fn importance_sampling(coordinator: &Coordinator) -> Result<()> {
    let question = |hurst: &[f64], sources: u32, service: f64, buffer: f64, horizon: u64| {
        EstimateOverflowRequest {
            hurst: hurst.to_vec(),
            sources: Some(sources),
            service: Some(service),
            buffer: Some(buffer),
            horizon: Some(horizon),
            ..Default::default()
        }
    };
    let estimate = |question| coordinator.estimate_overflow(question, |_| {});
    let chance = |question| {
        estimate(question).map(|found: OverflowResult| format!("{:.1e}", found.probability))
    };
    let both = |label: f64, [light, heavy]: [EstimateOverflowRequest; 2]| {
        Ok(format!("{label} | {} | {}", chance(light)?, chance(heavy)?))
    };

    let swept = estimate(EstimateOverflowRequest {
        sweep: vec![-0.5, -0.2, 0.0, 0.1, 0.2, 0.3, 0.5, 0.8],
        ..question(&[0.7], 1, 0.5, 50.0, 600)
    })?;
    let rows = swept.sweep.iter().map(|point| {
        Ok(match point.probability {
            chance if chance.is_nan() => format!("{} | withheld | -", point.shift),
            chance => format!("{} | {chance:.2e} | {:.3}", point.shift, point.relative_error),
        })
    });
    table(
        "Importance sampling, shift: H 0.7, service 0.5, buffer 50",
        "shift | probability | relative error",
        rows,
    )?;

    let rows = [1.0, 1.5, 2.0].map(|factor| {
        both(
            factor,
            [(0.7, 0.5), (0.9, 1.83)]
                .map(|(hurst, service)| question(&[hurst], 1, factor * service, 50.0, 1000)),
        )
    });
    table(
        "Importance sampling, service: buffer 50, horizon 1,000",
        "factor on the service | H 0.7, from 0.5 | H 0.9, from 1.83",
        rows,
    )?;

    let rows = [25, 50, 100, 200, 400, 800, 1600].map(|horizon| {
        both(horizon as f64, [20.0, 50.0].map(|buffer| question(&[0.7], 1, 0.5, buffer, horizon)))
    });
    table(
        "Importance sampling, horizon: H 0.7, service 0.5",
        "horizon | buffer 20 | buffer 50",
        rows,
    )?;

    let rows = [25.0, 50.0, 100.0, 200.0].map(|buffer| {
        let cells = |found: OverflowResult| {
            format!(
                "{:.1e} | {:.1e} | {:.1e} | {:.1e}",
                found.probability,
                found.lower_bound(),
                found.asymptote,
                found.improvement_factor
            )
        };
        let [light, heavy] =
            [question(&[0.7], 1, 0.5, buffer, 2000), question(&[0.9], 1, 2.0, buffer, 2000)]
                .map(estimate);
        Ok(format!("{buffer} | {} | {}", cells(light?), cells(heavy?)))
    });
    let headings = "buffer | H 0.7, service 0.5 | bound | asymptote | improvement | H 0.9, service 2 | bound | asymptote | improvement";
    table("Importance sampling, buffer: horizon 2,000", headings, rows)?;

    let rows = [1, 2, 4, 8].map(|sources| {
        both(
            sources.into(),
            [(0.7, 0.5), (0.9, 2.0)].map(|(hurst, each)| {
                question(&[hurst], sources, each * f64::from(sources), 20.0, 400)
            }),
        )
    });
    table(
        "Importance sampling, equal sources: buffer 20, horizon 400",
        "sources | H 0.7, service 0.5 each | H 0.9, service 2 each",
        rows,
    )?;

    let rows = [25.0, 50.0, 100.0].map(|buffer| {
        let [light, mixed, heavy] = [[0.7, 0.7], [0.7, 0.9], [0.9, 0.9]]
            .map(|hurst| chance(question(&hurst, 1, 3.0, buffer, 600)));
        Ok(format!("{buffer} | {} | {} | {}", light?, mixed?, heavy?))
    });
    table(
        "Importance sampling, two sources: service 3, horizon 600",
        "buffer | 0.7 and 0.7 | 0.7 and 0.9 | 0.9 and 0.9",
        rows,
    )
}

/// Sousa-Vieira et al.: the threshold K, and the draws N for each slot.
fn mginf() -> Result<()> {
    let cases = [(0.6, 0.5), (0.7, 0.5), (0.9, 0.5), (0.7, 0.1), (0.7, 0.9)];
    let rows = cases.into_iter().flat_map(|case| [512, 32_768].map(|mean| (case, mean))).map(
        |((hurst, r1), mean)| {
            let spec = format!("[mginf]\nhurst = {hurst}\nr1 = {r1}\nmean = {mean}");
            let [k, n, ours, draws, direct] =
                ["paper_k", "paper_n", "tabled_durations", "draws_per_slot", "arrival_rate"]
                    .map(|name| derived(&spec, name));
            Ok(format!(
                "{hurst} | {r1} | {mean} | {} | {:.1} | {} | {:.1} | {:.0}",
                k?,
                n?,
                ours?,
                draws?,
                direct? + 1.0
            ))
        },
    );
    table(
        "M/G/infinity: K and N",
        "H | r1 | mean | paper's K | paper's N | our K | our N | direct N",
        rows,
    )
}

fn main() -> Result<()> {
    let coordinator = Coordinator::new()?;
    ethernet(&coordinator)?;
    importance_sampling(&coordinator)?;
    mginf()
}
