//! The stitched output against a queue stepped one slot at a time.

use proptest::prelude::*;
use proptest::test_runner::{Config, RngSeed};
use selfsim::proto::GenerateRequest;

use crate::support::{counts, expand, generate, request};

/// What a link sends in each slot, and what it is left with.
fn slot_by_slot(offered: &[u64], capacity: u64) -> (Vec<u64>, u64) {
    let mut waiting = 0;
    let mut send = |&arrivals| {
        waiting += arrivals;
        let sent = u64::min(waiting, capacity);
        waiting -= sent;
        sent
    };
    (offered.iter().map(&mut send).collect(), waiting)
}

/// Compares runs, bins and the summary for `linked`, whose offered traffic is `offered`.
fn check(
    offered: &str,
    linked: &str,
    capacity: u64,
    start: u64,
    length: u64,
    slice: u64,
    bin: u64,
) {
    let (sent, left) = slot_by_slot(&counts(request(offered, start + length)), capacity);
    let sent = &sent[start as usize..];
    let sliced =
        GenerateRequest { start: Some(start), slice: Some(slice), ..request(linked, length) };
    let runs = generate(crate::support::viewed(selfsim::proto::View::Runs, sliced.clone()));
    assert!(expand(&runs.rows) == sent, "runs differ for {linked}");
    assert_eq!((runs.summary.cells, runs.summary.backlog), (sent.iter().sum(), left));
    let bins: Vec<u64> = sent.chunks(bin as usize).map(|slots| slots.iter().sum()).collect();
    assert!(
        counts(GenerateRequest { bin: Some(bin), ..sliced }) == bins,
        "bins differ for {linked}"
    );
}

fn log_uniform(low: f64, high: f64) -> impl Strategy<Value = f64> {
    prop_oneof![1 => Just(low), 1 => Just(high), 6 => (low.ln()..high.ln()).prop_map(f64::exp)]
}

proptest! {
    #![proptest_config(Config { cases: 300, rng_seed: RngSeed::Fixed(1), failure_persistence: None, ..Config::default() })]

    #[test]
    fn onoff_equals_a_slot_by_slot_queue(
        seed in any::<u32>(),
        hurst in log_uniform(0.51, 0.95),
        utilization in log_uniform(0.05, 0.99),
        mean_burst in log_uniform(1.1, 300.0),
        sources in log_uniform(1.0, 100_000.0),
        capacity in prop_oneof![3 => Just(1u64), 2 => 2..6u64, 1 => 6..300u64],
        options in prop::sample::select(&["", "", "off_law = 'geometric'", "max_burst = 400", "off_shape = 1.1"][..]),
        (slice, bin, start) in (log_uniform(1.0, 20_000.0), log_uniform(1.0, 3000.0), 0.0..1.0),
    ) {
        let offered = utilization * capacity as f64;
        let sources = sources.round().max((offered * (mean_burst + 1.0) / mean_burst).floor() + 1.0);
        // Each slice visits every source, so many sources get fewer slices.
        let span = (slice * (1e6 / sources).min(400.0)).min(60_000.0);
        let model = format!("[onoff]\nhurst = {hurst}\nmean_burst = {mean_burst}\nsources = {sources}\n{options}");
        check(
            &format!("seed = {seed}\nno_link = true\n{model}\nutilization = {offered}"),
            &format!("seed = {seed}\nlink_capacity = {capacity}\n{model}\nutilization = {utilization}"),
            capacity, (start * span / 2.0) as u64, span as u64, slice as u64, bin as u64,
        );
    }
}

#[test]
fn a_backlog_outlasts_many_slices() {
    let model = "[onoff]\nhurst = 0.9\nutilization = 0.95\nmean_burst = 50";
    let offered = format!("no_link = true\n{model}");
    let backlogs =
        (1..=20).map(|part| slot_by_slot(&counts(request(&offered, part * 10_000)), 1).1);
    assert!(backlogs.max().unwrap() > 20 * 50, "the case must hold a backlog of many slices");
    check(&offered, model, 1, 0, 200_000, 50, 7);
}

/// Long enough for full slices of many tiles, each sorted by radix.
#[test]
fn the_fast_path_equals_the_queue_at_full_size() {
    check(
        "no_link = true\n[onoff]\nmean_burst = 2",
        "[onoff]\nmean_burst = 2",
        1,
        1_000_003,
        7_000_000,
        u64::MAX,
        1000,
    );
}
