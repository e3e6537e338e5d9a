//! Timing contenders in turn, and running the product.

use std::hint::black_box;
use std::time::Instant;

use selfsim::proto::GenerateRequest;
use selfsim::{Coordinator, Trace};

pub fn seconds<T>(work: impl FnOnce() -> T) -> f64 {
    let began = Instant::now();
    black_box(work());
    began.elapsed().as_secs_f64()
}

pub fn median(mut values: Vec<f64>) -> f64 {
    values.sort_by(f64::total_cmp);
    values[values.len() / 2]
}

/// Lets each contender measure itself once a round, and gives the median for each.
pub fn in_turn<const N: usize>(
    rounds: usize,
    mut contenders: [&mut dyn FnMut() -> f64; N],
) -> [f64; N] {
    let all: Vec<[f64; N]> =
        (0..rounds).map(|_| contenders.each_mut().map(|measure| measure())).collect();
    std::array::from_fn(|index| median(all.iter().map(|round| round[index]).collect()))
}

pub fn request(spec: &str, length: u64) -> GenerateRequest {
    GenerateRequest {
        spec: Some(spec.parse().unwrap()),
        length: Some(length),
        ..Default::default()
    }
}

/// Reads a trace to its end, and counts its rows.
pub fn drain(trace: Trace) -> usize {
    trace.chunks().map(|chunk| black_box(chunk.unwrap()).data.rows()).sum()
}

/// Seconds to make a trace in this process, set-up included.
pub fn generate(threads: usize, request: &GenerateRequest) -> f64 {
    seconds(|| {
        drain(Coordinator::with_threads(threads).unwrap().generate(request.clone()).unwrap())
    })
}

/// Prints a figure, and beside it the aim if it has one.
pub fn report(what: &str, value: f64, unit: &str, aim: &str) {
    let digits = (2 - value.abs().max(1e-3).log10().floor() as i32).max(0) as usize;
    let aim = if aim.is_empty() { String::new() } else { format!("  (aim: {aim})") };
    println!("{what:<72} {value:>9.digits$} {unit}{aim}");
}
