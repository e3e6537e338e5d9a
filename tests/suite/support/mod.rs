//! What the tests share: making traces, running the binary, and plain statistics.

#[cfg(feature = "cli")]
pub mod files;
#[cfg(feature = "cli")]
pub mod process;
#[cfg(feature = "cli")]
pub mod raw;
#[cfg(feature = "cli")]
pub mod service;
pub mod stats;

use std::sync::LazyLock;

use selfsim::proto::{GenerateRequest, Summary, View};
use selfsim::{Coordinator, Data, Event, Trace};

pub fn coordinator() -> &'static Coordinator {
    static SHARED: LazyLock<Coordinator> = LazyLock::new(|| Coordinator::with_threads(2).unwrap());
    &SHARED
}

pub fn request(spec: &str, length: u64) -> GenerateRequest {
    GenerateRequest {
        spec: Some(spec.parse().unwrap()),
        length: Some(length),
        ..Default::default()
    }
}

pub fn viewed(view: View, request: GenerateRequest) -> GenerateRequest {
    GenerateRequest { view: view.into(), ..request }
}

/// A whole stream. Rows are (level, duration) with equal neighbours joined, (count, 0),
/// (a sample's bits, 0) or (time, size). `further` has the rest of each arrival's columns.
#[derive(Debug, Default)]
pub struct Collected {
    pub rows: Vec<(u64, u64)>,
    pub further: Vec<Vec<u64>>,
    pub summary: Summary,
    pub checkpoint: bytes::Bytes,
}

impl Collected {
    pub fn add(&mut self, data: &Data) {
        match data {
            Data::Runs { levels, durations } => {
                for (level, duration) in levels.iter().zip(durations.iter()) {
                    assert!(duration > 0);
                    match self.rows.last_mut() {
                        Some(last) if last.0 == level => last.1 += duration,
                        _ => self.rows.push((level, duration)),
                    }
                }
            }
            Data::Counts(values) => self.rows.extend(values.iter().map(|value| (value, 0))),
            Data::Samples(values) => {
                self.rows.extend(values.iter().map(|value| (value.to_bits(), 0)))
            }
            Data::Packets { times_ns, sizes } => {
                self.rows.extend(times_ns.iter().zip(sizes.iter()))
            }
            Data::Arrivals(arrivals) => {
                self.rows.extend(arrivals.times_ns.iter().zip(arrivals.sizes.iter()));
                self.further.resize(arrivals.columns().count() - 2, Vec::new());
                self.further
                    .iter_mut()
                    .zip(arrivals.columns().skip(2))
                    .for_each(|(all, more)| all.extend(more.iter()));
            }
            _ => panic!("unknown data"),
        }
    }
}

/// Reads a trace, checking that its chunks tile its window and that it ends with a summary.
pub fn collect(mut trace: Trace) -> Collected {
    let Event::Header(header) = trace.next().unwrap().unwrap() else { panic!("no header") };
    let (mut collected, mut position) = (Collected::default(), None);
    while let Some(event) = trace.next() {
        match event.unwrap() {
            Event::Chunk(chunk) => {
                assert!(
                    chunk.length > 0 && position.is_none_or(|position| position == chunk.start)
                );
                position = Some(chunk.end());
                collected.add(&chunk.data);
            }
            Event::Checkpoint(checkpoint) => collected.checkpoint = checkpoint.data,
            Event::Summary(summary) => {
                assert!(position.is_none_or(|position| position == header.start + summary.length));
                assert!(trace.next().is_none());
                return Collected { summary, ..collected };
            }
            other => panic!("unexpected {other:?}"),
        }
    }
    panic!("no summary");
}

pub fn generate(request: GenerateRequest) -> Collected {
    collect(coordinator().generate(request).unwrap())
}

pub fn counts(request: GenerateRequest) -> Vec<u64> {
    generate(viewed(View::Counts, request)).rows.into_iter().map(|row| row.0).collect()
}

pub fn samples(request: GenerateRequest) -> Vec<f64> {
    generate(viewed(View::Samples, request))
        .rows
        .into_iter()
        .map(|row| f64::from_bits(row.0))
        .collect()
}

/// Runs, slot by slot.
pub fn expand(runs: &[(u64, u64)]) -> Vec<u64> {
    runs.iter()
        .flat_map(|&(level, duration)| std::iter::repeat_n(level, duration as usize))
        .collect()
}

/// The message of the error with which a request is refused before any work.
pub fn refusal(request: GenerateRequest) -> String {
    match coordinator().generate(request) {
        Err(error @ selfsim::Error::Invalid { .. }) => error.to_string(),
        other => panic!("not refused as invalid: {:?}", other.err()),
    }
}

#[track_caller]
pub fn assert_mentions(text: &str, parts: &[&str]) {
    assert!(parts.iter().all(|part| text.contains(part)), "{text:?} lacks one of {parts:?}");
}
