//! Measures every interval and extrapolation against a truth found apart from it, and prints the
//! tables of `docs/trust.md`.
//!
//! `cargo run --release --example coverage [-- PART...]`

mod others;
mod queues;

use selfsim::proto::{GenerateRequest, Spec, View};
use selfsim::{Coordinator, Data, Result};

/// A spec on one line, with semicolons between its settings.
fn spec(text: &str, seed: u64) -> Result<Spec> {
    Ok(Spec { seed, ..text.replace("; ", "\n").parse()? })
}

fn request(text: &str, seed: u64, length: u64, view: View) -> Result<GenerateRequest> {
    Ok(GenerateRequest {
        spec: Some(spec(text, seed)?),
        length: Some(length),
        view: view.into(),
        ..Default::default()
    })
}

fn samples(coordinator: &Coordinator, request: GenerateRequest) -> Result<Vec<f64>> {
    let mut samples = Vec::new();
    for chunk in coordinator.generate(request)?.chunks() {
        if let Data::Samples(values) = chunk?.data {
            samples.extend(values.iter());
        }
    }
    Ok(samples)
}

fn heading(title: &str, columns: &str) {
    println!("\n{title}\n\n| {columns} |\n|{}", " --- |".repeat(columns.split('|').count()));
}

/// How many of the intervals that were given hold the `truth`, and how many were given.
fn coverage(intervals: &[Option<[f64; 2]>], truth: f64) -> String {
    let given: Vec<_> = intervals.iter().flatten().collect();
    let covered = given.iter().filter(|[low, high]| (*low..=*high).contains(&truth)).count();
    match given.len() {
        0 => "withheld".into(),
        count if count == intervals.len() => {
            format!("{:.0}%", 100.0 * covered as f64 / count as f64)
        }
        count => format!("{covered} of {count} given"),
    }
}

type Part = fn(&Coordinator) -> Result<()>;

fn main() -> Result<()> {
    let parts: [(&str, Part); 5] = [
        ("intervals", queues::intervals),
        ("extrapolations", queues::extrapolations),
        ("overflow", others::overflow),
        ("means", others::means),
        ("hurst", others::hurst),
    ];
    let (wanted, coordinator): (Vec<String>, _) =
        (std::env::args().skip(1).collect(), Coordinator::new()?);
    let is_wanted = |name: &str| wanted.is_empty() || wanted.iter().any(|part| part == name);
    parts
        .into_iter()
        .filter(|(name, _)| is_wanted(name))
        .try_for_each(|(_, part)| part(&coordinator))
}
