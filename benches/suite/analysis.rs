//! Whittle's estimator beside whittlehurst, and importance sampling beside the plain recursion.

use selfsim::proto::{EstimateOverflowRequest, Estimator};
use selfsim::{Coordinator, Data};

use crate::measure::{in_turn, report, request, seconds};
use crate::peers::Peers;
use crate::process::selfsim;
use crate::textbook;

fn fgn(length: u64) -> Vec<f64> {
    let chunks = Coordinator::new().unwrap().generate(request("[fgn]", length)).unwrap().chunks();
    chunks
        .flat_map(|chunk| {
            if let Data::Samples(values) = chunk.unwrap().data {
                values.to_vec()
            } else {
                unreachable!()
            }
        })
        .collect()
}

pub fn whittle() {
    let (long, n) = (fgn(10 << 20), 1 << 20);
    let ours = |values: &[f64]| {
        selfsim::analyze(values, &[Estimator::Whittle])
            .unwrap()
            .hurst
            .unwrap()
            .whittle
            .unwrap()
            .estimate
    };
    let [tenth, one, ten, all] = in_turn(
        9,
        [
            &mut || seconds(|| ours(&long[..102_400])),
            &mut || seconds(|| ours(&long[..n])),
            &mut || seconds(|| ours(&long)),
            &mut || seconds(|| selfsim::analyze(&long[..n], &[])),
        ],
    );
    report("Whittle with the moments, 2^20 samples", one * 1e3, "ms", "");
    report("all seven estimators", all * 1e3, "ms", "");
    report("2^20 samples against a tenth as many", one / tenth, "times as long", "about 10");
    report("ten times as many against 2^20", ten / one, "times as long", "about 10");

    let Some(mut peers) = Peers::start() else { return };
    let folder = tempfile::tempdir().unwrap();
    let path = folder.path().join("fgn.npy");
    assert!(selfsim("gen fgn --length 2^20 -q -o").arg(&path).status().unwrap().success());
    let question = format!("whittlehurst {}", path.display());
    let gap = (peers.ask(&question)[1] - ours(&long[..n])).abs();
    let [theirs, one] =
        in_turn(5, [&mut || peers.ask(&question)[0], &mut || seconds(|| ours(&long[..n]))]);
    report("against whittlehurst", theirs / one, "times", "10");
    report("difference from its estimate", gap * 1e6, "millionths", "2000");
}

pub fn overflow() {
    let (service, buffer, horizon) = (Some(3.0), Some(200.0), Some(1000));
    let question = EstimateOverflowRequest {
        hurst: vec![0.9],
        service,
        buffer,
        horizon,
        relative_error: Some(0.01),
        ..Default::default()
    };
    let estimate = |threads| {
        Coordinator::with_threads(threads)
            .unwrap()
            .estimate_overflow(question.clone(), |_| {})
            .unwrap()
    };
    let replications = estimate(2).replications as f64;
    // A new seed each time keeps any set-up from being cached.
    let seed = std::cell::Cell::new(0);
    let ours = |threads| {
        let question =
            EstimateOverflowRequest { seed: seed.replace(seed.get() + 1) + 1, ..question.clone() };
        let (coordinator, mut made) = (Coordinator::with_threads(threads).unwrap(), 0);
        seconds(|| made = coordinator.estimate_overflow(question, |_| {}).unwrap().replications)
            * replications
            / made as f64
    };
    let plain = || {
        seconds(|| {
            assert!((textbook::overflow(0.9, 3.0, 200.0, 1000, 1000) / 3.78e-10 - 1.0).abs() < 0.3)
        }) * replications
            / 1000.0
    };
    let [plain, one, two] = in_turn(9, [&mut { plain }, &mut || ours(1), &mut || ours(2)]);
    report(&format!("3.78e-10 to 1% ({replications} replications), one thread"), one, "s", "");
    report("against Hosking's recursion in each replication", plain / one, "times", "10");
    report("two threads against one", one / two, "times", "1.8");
}
