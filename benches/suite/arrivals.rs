//! `packets` beside a plain ON/OFF packet generator, and `mwm` beside `fgn`.

use std::cmp::Reverse;
use std::collections::BinaryHeap;
use std::hint::black_box;

use rand::rngs::SmallRng;
use rand::{RngExt, SeedableRng};
use selfsim::Coordinator;
use selfsim::proto::GenerateRequest;

use crate::measure::{drain, generate, in_turn, median, report, request, seconds};
use crate::process::peak_mebibytes;

const IMIX: [u32; 12] = [64, 64, 64, 64, 64, 64, 64, 594, 594, 594, 594, 1518];

/// 300 Mbit/s from 128 sources of Pareto bursts, each source's next packet in a heap, behind a 1 Gbit/s line.
fn heap_of_sources(duration_ns: u64) -> usize {
    const SOURCES: u32 = 128;
    let (mean_burst, gap_ns) = (10.0, 10.0 * 361.83 * 8.0 * (f64::from(SOURCES) / 0.3 - 10.0));
    let mut random = SmallRng::seed_from_u64(1);
    let pareto = |random: &mut SmallRng, mean: f64| {
        mean * 0.4 / 1.4 * (1.0 - random.random::<f64>()).powf(-1.0 / 1.4)
    };
    let mut heap: BinaryHeap<_> =
        (0..SOURCES).map(|_| Reverse(((gap_ns * random.random::<f64>()) as u64, 1u32))).collect();
    let (mut packets, mut free, mut count) = (Vec::with_capacity(1 << 13), 0, 0);
    while let Some(mut next) = heap.peek_mut().filter(|next| next.0.0 < duration_ns) {
        let (Reverse((time_ns, left)), size) = (*next, IMIX[random.random_range(0..12)]);
        let start = time_ns.max(free);
        free = start + 8 * u64::from(size);
        packets.push((start, size));
        // Each source sends at 100 Mbit/s while it is ON.
        let sent = time_ns + 80 * u64::from(size);
        next.0 = match left {
            1 => (
                sent + pareto(&mut random, gap_ns) as u64,
                pareto(&mut random, mean_burst).round() as u32,
            ),
            _ => (sent, left - 1),
        };
        if packets.len() == packets.capacity() {
            count += black_box(&packets).len();
            packets.clear();
        }
    }
    count
}

pub fn packets() {
    let usual = request("rate = '1Gbps'\n[packets]\nmean_rate = '300Mbps'", 400_000);
    let per_packet = |work: &dyn Fn() -> usize| {
        let mut count = 0;
        seconds(|| count = work()) / count as f64
    };
    let ours = |threads, request: &GenerateRequest| {
        per_packet(&|| {
            drain(Coordinator::with_threads(threads).unwrap().generate(request.clone()).unwrap())
        })
    };
    let hosts = request("rate = '1Gbps'\n[packets]\nmean_rate = '300Mbps'\nhosts = 8", 100_000);
    let [heap, one, two, merged] = in_turn(
        7,
        [
            &mut || per_packet(&|| heap_of_sources(100_000_000_000)),
            &mut || ours(1, &usual),
            &mut || ours(2, &usual),
            &mut || ours(1, &hosts),
        ],
    );
    report("300 Mbit/s of imix on a 1 Gbit/s line, one thread", 1e9 * one, "ns a packet", "");
    report("against a heap of 128 ON/OFF sources", heap / one, "times", "4");
    report("two threads against one", one / two, "times", "1.8");
    report("with 8 hosts", 1e9 * merged, "ns a packet", "");
    for (what, line) in [("offered", ""), ("behind a line of 400 Gbit/s", "rate = '400Gbps'")] {
        let fast = request(
            &format!("{line}\n[packets]\nmean_rate = '100Gbps'\nlongest_scale = '1s'"),
            2048,
        );
        report(
            &format!("100 Gbit/s {what}, on two threads"),
            2.048 / median((0..7).map(|_| generate(2, &fast)).collect()),
            "times real time",
            "4",
        );
    }
    for (flags, duration) in [
        ("300Mbps --rate 1Gbps", "1min"),
        ("300Mbps --rate 1Gbps", "1h"),
        ("100Gbps --rate 400Gbps", "20s"),
    ] {
        let args = format!(
            "gen packets --mean-rate {flags} --duration {duration} --threads 2 --format null"
        );
        report(
            &format!("peak memory for {duration} of {flags}"),
            peak_mebibytes(&args),
            "MiB",
            "100",
        );
    }
}

pub fn mwm() {
    let [ours, gaussian] = ["[mwm]", "[fgn]"].map(|spec| request(spec, 1 << 26));
    let [mwm, fgn] = in_turn(5, [&mut || generate(1, &ours), &mut || generate(1, &gaussian)]);
    report("one thread", mwm / (1 << 26) as f64 * 1e9, "ns a sample", "");
    report("against fgn", fgn / mwm, "times", "1");
    let coordinator = Coordinator::with_threads(1).unwrap();
    let warm = |request: GenerateRequest| {
        median(
            (0..11)
                .map(|_| seconds(|| drain(coordinator.generate(request.clone()).unwrap())))
                .collect(),
        )
    };
    let year = GenerateRequest {
        bin_ns: Some(3_600_000_000_000),
        ..request("slot = '1ms'\n[mwm]", 365 * 86_400_000)
    };
    report("a year of 1 ms slots in bins of an hour", warm(year), "s", "0.2");
    let far = GenerateRequest { start: Some(1_000_000_000_000_000), ..request("[mwm]", 1000) };
    report("1,000 samples at slot 1e15, set-up included", 1e3 * warm(far), "ms", "1");
}
