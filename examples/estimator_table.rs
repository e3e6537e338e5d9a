//! Prints each estimator's bias, RMSE and interval coverage on exact fGn, for `docs/analysis.md`.
//!
//! `cargo run --release --example estimator_table`

use rayon::prelude::*;
use selfsim::proto::{GenerateRequest, HurstEstimate};
use selfsim::{Coordinator, Result};

const NAMES: [&str; 7] = [
    "whittle",
    "local_whittle",
    "wavelet",
    "variance_time",
    "rescaled_range",
    "periodogram",
    "dfa",
];
const HURSTS: [f64; 5] = [0.55, 0.65, 0.75, 0.85, 0.95];
const TRACES: u32 = 1000;

fn measure(
    coordinator: &Coordinator,
    hurst: f64,
    length: u64,
    run: u32,
) -> Result<[HurstEstimate; 7]> {
    let spec = format!(
        "seed = {}\nrun = {run}\n[fgn]\nmethod = 'davies-harte'\nhurst = {hurst}",
        (100.0 * hurst) as u64
    )
    .parse()?;
    let request = GenerateRequest { spec: Some(spec), length: Some(length), ..Default::default() };
    let all = coordinator.analyze(request, &[])?.hurst.unwrap_or_default();
    Ok([
        all.whittle,
        all.local_whittle,
        all.wavelet,
        all.variance_time,
        all.rescaled_range,
        all.periodogram,
        all.dfa,
    ]
    .map(Option::unwrap_or_default))
}

fn cell(hurst: f64, found: impl Iterator<Item = HurstEstimate> + Clone) -> String {
    let mean =
        |of: &dyn Fn(HurstEstimate) -> f64| found.clone().map(of).sum::<f64>() / f64::from(TRACES);
    let (bias, square) =
        (mean(&|found| found.estimate - hurst), mean(&|found| (found.estimate - hurst).powi(2)));
    format!(
        " {bias:+.3}, {:.3}, {:.1}% |",
        square.sqrt(),
        100.0 * mean(&|found| f64::from((found.low..found.high).contains(&hurst)))
    )
}

fn main() -> Result<()> {
    let coordinator = Coordinator::new()?;
    for power in [10, 16] {
        let column = |hurst| {
            (0..TRACES)
                .into_par_iter()
                .map(|run| measure(&coordinator, hurst, 1 << power, run))
                .collect()
        };
        let columns: Vec<Vec<_>> = HURSTS.into_iter().map(column).collect::<Result<_>>()?;
        println!(
            "\n| n = 2^{power} |{}\n|{}",
            HURSTS.map(|hurst| format!(" H {hurst} |")).concat(),
            " --- |".repeat(1 + HURSTS.len())
        );
        for (method, name) in NAMES.iter().enumerate() {
            let cells = HURSTS.iter().zip(&columns).map(|(&hurst, traces)| {
                cell(hurst, traces.iter().map(|found| found[method].clone()))
            });
            println!("| {name} |{}", cells.collect::<String>());
        }
    }
    Ok(())
}
