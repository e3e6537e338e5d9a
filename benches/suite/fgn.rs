//! Fractional Gaussian noise at H 0.8, beside stochastic-rs and a Davies-Harte on scipy.fft.

use selfsim::proto::GenerateRequest;

use crate::measure::{generate, in_turn, median, report, request};
use crate::peers::Peers;
use crate::process::peak_mebibytes;

pub fn cascade() {
    let long = request("[fgn]", 1 << 27);
    let [one, two] = in_turn(7, [&mut || generate(1, &long), &mut || generate(2, &long)]);
    report("one thread", one / (1 << 27) as f64 * 1e9, "ns a sample", "");
    report("two threads against one", one / two, "times", "1.8");
    let far = GenerateRequest { start: Some(1_000_000_000_000_000), ..request("[fgn]", 1000) };
    report(
        "1,000 samples at slot 1e15, set-up included",
        1e3 * median((0..11).map(|_| generate(1, &far)).collect()),
        "ms",
        "50",
    );
    report(
        "peak memory for 2^24 samples",
        peak_mebibytes("gen fgn --length 2^24 --threads 1 --format null"),
        "MiB",
        "64",
    );

    let Some(mut peers) = Peers::start() else { return };
    let [theirs, ours] = in_turn(
        5,
        [&mut || peers.ask("stochastic_rs_warm 16777216")[0], &mut || {
            generate(1, &request("[fgn]", 1 << 24))
        }],
    );
    report(
        "2^24 samples, set-up included, against warm stochastic-rs",
        theirs / ours,
        "times",
        "8",
    );
    report("peak memory of stochastic-rs", peers.peak_mebibytes(), "MiB", "");
}

pub fn davies_harte() {
    let mut unseen = 0.8;
    for (power, rounds) in [(20, 7), (24, 3)] {
        let n = 1u64 << power;
        let ours = |hurst: f64| {
            generate(1, &request(&format!("[fgn]\nmethod = 'davies-harte'\nhurst = {hurst}"), n))
        };
        let mut rounds_of = |peer: &str| {
            let round = |_| {
                // Cold is a new process for them, and for us an H that no cache has seen.
                let mut peers = Peers::start()?;
                unseen += 1e-6;
                let (their_cold, our_cold) =
                    (peers.ask(&format!("{peer}_cold {n}"))[0], ours(unseen));
                let (their_warm, our_warm) =
                    (peers.ask(&format!("{peer}_warm {n}"))[0], ours(unseen));
                Some([their_cold / our_cold, their_warm / our_warm])
            };
            (0..rounds).map(round).collect::<Option<Vec<_>>>()
        };
        for peer in ["stochastic_rs", "scipy"] {
            let Some(ratios) = rounds_of(peer) else { return };
            for (index, state) in ["cold", "warm"].into_iter().enumerate() {
                report(
                    &format!("2^{power} samples, {state}, against {peer}"),
                    median(ratios.iter().map(|ratio| ratio[index]).collect()),
                    "times",
                    "1",
                );
            }
        }
    }
}
