//! A bounded load on one server over loopback: 1,000 streams at once of each model, within 1 GiB.

use std::sync::Barrier;
use std::thread::{scope, sleep};
use std::time::Duration;

use selfsim::proto::GenerateRequest;
use selfsim::{Client, Coordinator, Data, Trace};

use crate::measure::{report, request};
use crate::process::Server;

const STREAMS: usize = 1000;
const STALL: Duration = Duration::from_secs(10);
/// The streams share this many traces, so that the right answers are quick to make.
const RUNS: usize = 7;

/// Each model, with a length that takes about 3 MB as whole numbers of eight bytes.
const MODELS: [(&str, u64); 15] = [
    ("[onoff]", 4_000_000),
    ("[ppbp]", 4_000_000),
    ("[markov]", 10_000_000),
    ("[mginf]", 400_000),
    ("[poisson]", 400_000),
    ("[fgn]", 400_000),
    ("[farima]", 400_000),
    ("[ethernet]", 200_000),
    ("[mix]\ncomponents = [{ fgn = {} }, { mginf = {} }]", 400_000),
    ("[mwm]", 400_000),
    ("[packets]", 60_000),
    ("[flows]", 50_000),
    ("[requests]", 15_000),
    ("[modulated]", 400_000),
    ("[constant]", 400_000),
];

/// A checksum that depends on the order of the values, calling `pause` with each chunk's number.
fn checksum(trace: Trace, mut pause: impl FnMut(usize) -> bool) -> Option<[u64; 5]> {
    let mix = |sum: u64, value: u64| sum.wrapping_mul(1_000_003).wrapping_add(value);
    let (mut sums, mut slot, mut last_level) = ([0; 5], 0, 0);
    for (number, chunk) in trace.chunks().enumerate() {
        pause(number).then_some(())?;
        match chunk.unwrap().data {
            Data::Samples(values) => sums[0] = values.iter().map(f64::to_bits).fold(sums[0], mix),
            // Runs may be cut anywhere, so only the changes of level count.
            Data::Runs { levels, durations } => {
                for (level, duration) in levels.iter().zip(durations.iter()) {
                    if level != std::mem::replace(&mut last_level, level) {
                        sums[0] = mix(mix(sums[0], slot), level);
                    }
                    slot += duration;
                }
            }
            data => {
                for (sum, column) in sums.iter_mut().zip(data.columns()) {
                    *sum = column.iter().fold(*sum, mix);
                }
            }
        }
    }
    Some(sums)
}

pub fn run() {
    assert_eq!(MODELS.len(), selfsim::list_models().models.len());
    for (spec, length) in MODELS {
        let server = Server::start(&format!("serve --max-memory 1GiB --stall-timeout {STALL:?}"));
        let finished = many_streams(&Client::new(&server.address), spec, length);
        println!(
            "{}: {finished} streams finished, all of them right",
            spec.lines().next().unwrap()
        );
        report("  peak memory", server.mebibytes("VmHWM"), "MiB", "1024");
        sleep(Duration::from_secs(10));
        report("  ten seconds after them", server.mebibytes("VmRSS"), "MiB", "64");
    }
}

/// Of every ten streams, two are slow, two are cancelled, and one is so long that it fills all
/// buffers on the way, and stalls past the server's timeout.
fn many_streams(client: &Client, spec: &str, length: u64) -> usize {
    let stalls = |stream: usize| stream % 10 == 2;
    let trace_for = |run: usize, is_long: bool| -> GenerateRequest {
        request(&format!("run = {run}\n{spec}"), if is_long { 10 * length } else { length })
    };
    let local = Coordinator::new().unwrap();
    let expected = |run| {
        [false, true]
            .map(|is_long| checksum(local.generate(trace_for(run, is_long)).unwrap(), |_| true))
    };
    let (expected, all_open): (Vec<_>, _) =
        ((0..RUNS).map(expected).collect(), &Barrier::new(STREAMS));
    let read = |stream: usize| {
        let mut trace = client.generate(trace_for(stream % RUNS, stalls(stream))).unwrap();
        let header = trace.next();
        all_open.wait();
        header.unwrap().unwrap();
        let pause = |chunk: usize| {
            match stream % 10 {
                0 | 1 if chunk < 20 => sleep(Duration::from_millis(300)),
                2 if chunk == 1 => sleep(3 * STALL),
                3 | 4 => return chunk < 1,
                _ => {}
            }
            true
        };
        checksum(trace, pause)
            .map(|sum| Some(sum) == expected[stream % RUNS][usize::from(stalls(stream))])
    };
    let results: Vec<bool> = scope(|scope| {
        let readers: Vec<_> =
            (0..STREAMS).map(|stream| scope.spawn(move || read(stream))).collect();
        readers.into_iter().filter_map(|reader| reader.join().unwrap()).collect()
    });
    assert!(results.len() == STREAMS * 8 / 10 && results.iter().all(|&is_right| is_right));
    results.len()
}
