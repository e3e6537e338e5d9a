//! A bounded load on one server over loopback: 500 streams at once, and small requests beside big ones.

use std::sync::Barrier;
use std::sync::atomic::{AtomicBool, Ordering};
use std::thread::{scope, sleep};
use std::time::Duration;

use selfsim::proto::GenerateRequest;
use selfsim::{Client, Coordinator, Data, Trace};

use crate::measure::{report, request, seconds};
use crate::process::Server;

const STREAMS: usize = 500;
const STALL: Duration = Duration::from_secs(10);

/// Each is about 16 MB on the wire, which is more than the buffers on the way hold.
fn trace_for(stream: usize) -> GenerateRequest {
    match stream / 10 % 3 {
        0 => GenerateRequest {
            bin: Some(10),
            ..request(&format!("run = {}\n[onoff]", stream % 2), 160_000_000)
        },
        1 => request(&format!("run = {}\n[fgn]", stream % 2), 2_000_000),
        _ => request(&format!("run = {}\n[mginf]\nmean = 3", stream % 2), 16_000_000),
    }
}

/// A checksum that depends on the order of the values, calling `pause` with each chunk's number.
fn checksum(trace: Trace, mut pause: impl FnMut(usize) -> bool) -> Option<u64> {
    let mix = |sum: u64, value: u64| sum.wrapping_mul(1_000_003).wrapping_add(value);
    trace.chunks().enumerate().try_fold(0, |sum, (number, chunk)| {
        pause(number).then(|| match chunk.unwrap().data {
            Data::Counts(values) => values.to_vec().into_iter().fold(sum, mix),
            Data::Samples(values) => values.iter().map(f64::to_bits).fold(sum, mix),
            _ => unreachable!(),
        })
    })
}

pub fn run() {
    let server = Server::start(&format!("serve --stall-timeout {}s", STALL.as_secs()));
    let client = Client::new(&server.address);
    report("idle server", server.mebibytes("VmRSS"), "MiB", "");
    many_streams(&client);
    report("peak under 500 streams", server.mebibytes("VmHWM"), "MiB", "1024");
    sleep(Duration::from_secs(4));
    report("four seconds after them", server.mebibytes("VmRSS"), "MiB", "near idle");
    small_beside_endless(&client);
}

/// Of every ten streams, two are slow, one stalls past the server's timeout, and two are cancelled.
fn many_streams(client: &Client) {
    let local = Coordinator::new().unwrap();
    let expected = |stream| checksum(local.generate(trace_for(stream)).unwrap(), |_| true);
    let (expected, all_open) = ([0, 1, 10, 11, 20, 21].map(expected), &Barrier::new(STREAMS));
    let read = |stream: usize| {
        let pause = |chunk: usize| {
            if chunk == 0 {
                all_open.wait();
            }
            match stream % 10 {
                0 | 1 if chunk < 40 => sleep(Duration::from_millis(300)),
                2 if chunk == 1 => sleep(3 * STALL),
                3 | 4 => return chunk < 3,
                _ => {}
            }
            true
        };
        checksum(client.generate(trace_for(stream)).unwrap(), pause)
            .map(|sum| Some(sum) == expected[stream / 10 % 3 * 2 + stream % 2])
    };
    let results: Vec<bool> = scope(|scope| {
        let readers: Vec<_> =
            (0..STREAMS).map(|stream| scope.spawn(move || read(stream))).collect();
        readers.into_iter().filter_map(|reader| reader.join().unwrap()).collect()
    });
    assert!(results.len() == STREAMS * 8 / 10 && results.iter().all(|&is_right| is_right));
    report("streams that finished, all of them right", results.len() as f64, "", "400");
}

fn small_beside_endless(client: &Client) {
    let is_over = AtomicBool::new(false);
    let mut waits: Vec<f64> = scope(|scope| {
        for model in ["[onoff]", "[fgn]", "[mginf]", "[ethernet]"].repeat(2) {
            let (endless, is_over) =
                (GenerateRequest { length: None, forever: true, ..request(model, 0) }, &is_over);
            let began = std::time::Instant::now();
            let goes_on = move || {
                !is_over.load(Ordering::Relaxed) && began.elapsed() < Duration::from_secs(300)
            };
            scope.spawn(move || {
                client
                    .generate(endless)
                    .unwrap()
                    .chunks()
                    .map(Result::unwrap)
                    .take_while(|_| goes_on())
                    .count()
            });
        }
        sleep(Duration::from_secs(1));
        let waits = (0..300)
            .map(|_| {
                seconds(|| {
                    client
                        .generate(request("[onoff]", 10_000))
                        .unwrap()
                        .chunks()
                        .next()
                        .unwrap()
                        .unwrap()
                })
            })
            .collect();
        is_over.store(true, Ordering::Relaxed);
        waits
    });
    waits.sort_by(f64::total_cmp);
    report("first chunk beside 8 endless streams, median", 1e3 * waits[149], "ms", "");
    report("  99th percentile", 1e3 * waits[296], "ms", "250");
}
