//! Packets, flows and requests against closed forms and plain references.

use std::collections::BTreeSet;

use selfsim::proto::{GenerateRequest, Spec, View};
use statrs::distribution::{ContinuousCDF, LogNormal};

use crate::support::stats::{assert_law, assert_mean, mean};
use crate::support::{
    Collected, assert_mentions, counts, generate, refusal, request, samples, viewed,
};

fn run_of(spec: &str, run: u64, start: u64, length: u64) -> Collected {
    let spec = Some(Spec { run, ..spec.parse().unwrap() });
    generate(GenerateRequest {
        spec,
        start: Some(start),
        length: Some(length),
        ..Default::default()
    })
}

fn sizes(distribution: &str) -> Vec<u64> {
    let spec = format!("[requests]\nper_second = 1000\nburstiness = 0\nsizes = '{distribution}'");
    generate(request(&spec, 300)).rows.into_iter().map(|row| row.1).collect()
}

/// Pearson's test on classes of sizes that are a tenth of an octave wide.
fn assert_sizes(distribution: &str, cdf: impl Fn(f64) -> f64) {
    let lasts: Vec<u64> = (0..410).map(|class| 2f64.powf(f64::from(class) / 10.0) as u64).collect();
    let classes: Vec<u64> = sizes(distribution)
        .into_iter()
        .map(|size| lasts.partition_point(|&last| last < size) as u64)
        .collect();
    assert_law(distribution, &classes, |class| cdf(lasts[class as usize] as f64));
}

fn derived(spec: &str, name: &str) -> f64 {
    selfsim::describe(spec.parse().unwrap())
        .unwrap()
        .derived
        .iter()
        .find(|quantity| quantity.name == name)
        .unwrap()
        .value
}

#[test]
fn sizes_follow_their_distributions() {
    assert!(sizes("1kB").iter().all(|&size| size == 1000));
    let steps = |points: &'static [(f64, f64)]| {
        move |size| points.iter().filter(|point| point.0 <= size).map(|point| point.1).sum::<f64>()
    };
    assert_sizes("imix", steps(&[(64.0, 7.0 / 12.0), (594.0, 4.0 / 12.0), (1518.0, 1.0 / 12.0)]));
    assert_sizes("empirical:values=900,5,70,5", steps(&[(5.0, 0.5), (70.0, 0.25), (900.0, 0.25)]));
    assert_sizes(
        "table:sizes=10,100,1000,shares=0.2,0.3,1,steps=true",
        steps(&[(10.0, 0.2), (100.0, 0.1), (1000.0, 0.7)]),
    );
    assert_sizes("table:sizes=0,100,1000,shares=0,0.5,1", |size| {
        if size < 100.0 { size / 200.0 } else { (0.5 + (size - 100.0) / 1800.0).min(1.0) }
    });
    let variance = 1.64f64.ln();
    let lognormal = LogNormal::new(1000f64.ln() - variance / 2.0, variance.sqrt()).unwrap();
    assert_sizes("lognormal:mean=1000,std-dev=800", |size| lognormal.cdf(size + 0.5));
    assert_sizes("pareto:mean=1800,shape=1.8", |size| {
        1.0 - (800.0 / (size + 0.5)).min(1.0).powf(1.8)
    });

    let limited = "lognormal:mean=500,std-dev=900,min=64,max=1518";
    let drawn: Vec<f64> = sizes(limited).into_iter().map(|size| size as f64).collect();
    assert!(
        drawn.iter().all(|size| (64.0..=1518.0).contains(size))
            && drawn.contains(&64.0)
            && drawn.contains(&1518.0)
    );
    assert_mean("the mean within limits", &drawn, 500.0);
    assert!(
        (derived(&format!("[packets]\nsizes = '{limited}'"), "mean_size") - 500.0).abs() < 1e-5
    );
}

#[test]
fn flows_and_requests_are_poisson_at_a_burstiness_of_0() {
    for (spec, per_ns) in [
        ("[requests]\nper_second = 3\nburstiness = 0", 3e-9),
        ("[flows]\nburstiness = 0\nsizes = 1e6", 2e-6),
    ] {
        let rows = generate(request(spec, 30_000)).rows;
        let class = |pair: &[(u64, u64)]| {
            (50.0 * -(-per_ns * (pair[1].0 - pair[0].0) as f64).exp_m1()).min(49.0) as u64
        };
        assert_law(spec, &rows.windows(2).map(class).collect::<Vec<_>>(), |class| {
            (class + 1) as f64 / 50.0
        });
    }
}

#[test]
fn the_mean_rate_is_unbiased_even_where_most_slots_are_empty() {
    // The windows begin at a block's start, where a wrong first offset would show most.
    for (parameters, slots, bytes) in [
        ("mean_rate = 8e4", 10, 100.0),
        ("mean_rate = 8e3\nhosts = 5\nsizes = 'pareto:mean=500,shape=3'", 300, 300.0),
        ("mean_rate = 8e7\nsizes = 'table:sizes=0,100,9000,shares=0,0.9,1'", 1, 1e4),
        ("mean_rate = 8e4\nvolume.ppbp = {}", 40, 400.0),
    ] {
        let totals: Vec<f64> = (0..2500)
            .map(|run| {
                run_of(&format!("[packets]\n{parameters}"), run, 0, slots).summary.bytes as f64
            })
            .collect();
        assert_mean(parameters, &totals, bytes);
    }
    let requests: Vec<f64> = (0..1000)
        .map(|run| {
            run_of("[requests]\nper_second = 0.01\nsizes = 5\noutput_sizes = 5", run, 1 << 30, 50)
                .rows
                .len() as f64
        })
        .collect();
    assert_mean("requests", &requests, 0.5);
}

#[test]
fn slots_of_requests_have_the_variance_that_describe_gives() {
    let spec = "[requests]\nper_second = 6\nburstiness = 0.5\nsizes = 5\noutput_sizes = 5";
    let squares: Vec<f64> =
        (0..3000).map(|run| (run_of(spec, run, 0, 1).rows.len() as f64 - 6.0).powi(2)).collect();
    assert_mean("the variance", &squares, 6.0 + 9.0);
    assert!((selfsim::describe(spec.parse().unwrap()).unwrap().variance - 15.0).abs() < 1e-9);
}

#[test]
fn a_packet_leaves_when_the_volume_reaches_its_first_byte() {
    // The load is 1,000 t bytes per second at the time t, so by the end of second k, 500 k^2 bytes have come.
    let spec = "slot = '1s'\n[packets]\nmean_rate = 8000\nburstiness = 0\nprofile = 'ramp:from=0,to=100,over=100s'";
    let rows = generate(request(spec, 100)).rows;
    let volume = |time_ns: u64| {
        let (whole, part) =
            ((time_ns / 1_000_000_000) as f64, (time_ns % 1_000_000_000) as f64 / 1e9);
        500.0 * whole * whole + 500.0 * (2.0 * whole + 1.0) * part
    };
    assert!(rows.len() > 10_000 && volume(rows[0].0) < 1518.0);
    for pair in rows.windows(2) {
        assert!(
            (volume(pair[1].0) - volume(pair[0].0) - pair[0].1 as f64).abs() < 1e-3,
            "{pair:?}"
        );
    }
}

#[test]
fn a_line_sends_the_offered_packets_in_turn_though_it_is_busy_for_many_slices() {
    let spec = "rate = 1e7\n[packets]\nmean_rate = 8e6\noverhead = 20\nhosts = 3\nprofile = 'sine:period=8s,amplitude=1'";
    let offered = generate(request(&format!("no_link = true\n{spec}"), 16_000));
    let mut free = 0;
    let start = |&(time_ns, size): &(u64, u64)| {
        let start = free.max(time_ns);
        free = start + 800 * (size + 20);
        (start, size)
    };
    let expected: Vec<(u64, u64)> =
        offered.rows.iter().map(start).take_while(|row| row.0 < 16_000_000_000).collect();
    assert!(
        expected.iter().zip(&offered.rows).any(|(sent, offered)| sent.0 - offered.0 > 500_000_000),
        "it is never busy for long"
    );
    for slice in [None, Some(7), Some(100)] {
        let sent = generate(GenerateRequest { slice, ..request(spec, 16_000) });
        assert!(
            sent.rows == expected && sent.further[0] == offered.further[0][..expected.len()],
            "slices of {slice:?}"
        );
    }
    let mut bins = vec![0; 32_000];
    expected.iter().for_each(|&(time_ns, size)| bins[(time_ns / 500_000) as usize] += size);
    assert!(counts(GenerateRequest { bin_ns: Some(500_000), ..request(spec, 16_000) }) == bins);
}

#[test]
fn hosts_are_independent_and_flows_go_evenly_to_the_others() {
    let flows = generate(request("[flows]\nhosts = 5\nburstiness = 0", 20_000));
    let pairs: Vec<u64> = (flows.further[0].iter().zip(&flows.further[1]))
        .map(|(&from, &to)| 4 * from + (to + 4 - from) % 5)
        .collect();
    assert!(flows.further[0].iter().zip(&flows.further[1]).all(|(from, to)| from != to && *to < 5));
    assert_law("pairs", &pairs, |pair| (pair + 1) as f64 / 20.0);

    let product = |run| {
        let sources = &run_of(
            "[packets]\nmean_rate = 1.6e8\nsizes = 100\nhosts = 2\nburstiness = 0.5",
            run,
            0,
            1,
        )
        .further[0];
        [0, 1]
            .map(|host| {
                sources.iter().filter(|&&source| source == host).count() as f64 / 100.0 - 1.0
            })
            .iter()
            .product()
    };
    assert_mean("the hosts' covariance", &(0..1000).map(product).collect::<Vec<f64>>(), 0.0);
}

#[test]
fn an_incast_is_distinct_senders_to_one_other_host_at_poisson_times() {
    let spec = "[flows]\nhosts = 6\nsizes = 1e6\nincast = 'senders=4,size=77777,utilization=0.05'";
    let flows = generate(request(spec, 10_000));
    let rows: Vec<usize> =
        (0..flows.rows.len()).filter(|&row| flows.rows[row].1 == 77_777).collect();
    let mut pairs = Vec::new();
    for event in rows.chunks(4) {
        let (time_ns, to) = (flows.rows[event[0]].0, flows.further[1][event[0]]);
        let senders: BTreeSet<u64> = event.iter().map(|&row| flows.further[0][row]).collect();
        assert!(
            event.iter().all(|&row| (flows.rows[row].0, flows.further[1][row]) == (time_ns, to))
        );
        assert!(senders.len() == 4 && !senders.contains(&to));
        let idle = (0..6).find(|host| *host != to && !senders.contains(host)).unwrap();
        pairs.push(5 * to + (idle + 5 - to) % 6);
    }
    assert_law("the receiver and the idle host", &pairs, |pair| (pair + 1) as f64 / 30.0);
    let expected = 0.05 * 6.0 * 1.25e10 / (4.0 * 77_777.0);
    assert!((pairs.len() as f64 - expected).abs() < 4.5 * expected.sqrt());
}

#[test]
fn packets_keep_the_hurst_of_any_volume() {
    for volume in [
        "hurst = 0.75\nburstiness = 0.5",
        "volume.fgn = { hurst = 0.75, marginal = 'gamma:mean=5,std-dev=1' }",
    ] {
        let estimate = |run| {
            let bytes = samples(request(
                &format!("run = {run}\n[packets]\nmean_rate = 2e7\nsizes = 100\n{volume}"),
                1 << 15,
            ));
            selfsim::analyze(&bytes, &[selfsim::proto::Estimator::Wavelet])
                .unwrap()
                .hurst
                .unwrap()
                .wavelet
                .unwrap()
                .estimate
        };
        assert_mean(volume, &(0..12).map(estimate).collect::<Vec<_>>(), 0.75);
    }
}

#[test]
fn a_mix_merges_its_components_and_the_summary_gives_real_units() {
    let spec = "[mix]\ncomponents = [{ packets = { mean_rate = 8e5, sizes = 100, burstiness = 0 } }, { packets = { mean_rate = 4e6, sizes = 1000, burstiness = 0, hosts = 2 } }]";
    let mix = generate(request(spec, 2000));
    assert!(mix.rows.is_sorted_by_key(|row| row.0));
    assert_eq!(
        [100, 1000].map(|size| mix.rows.iter().filter(|row| row.1 == size).count()),
        [2000, 1000]
    );
    assert!(
        mix.rows.iter().zip(&mix.further[0]).all(|(row, &source)| row.1 == 1000 || source == 0)
    );
    for rates in [mix.summary.nominal_rates.unwrap(), mix.summary.realized_rates.unwrap()] {
        assert!(
            (rates.bits_per_second() - 4.8e6).abs() < 1e-6
                && (rates.arrivals_per_second() - 1500.0).abs() < 1e-9
        );
    }
    let per_slot: Vec<f64> = generate(viewed(View::ArrivalCounts, request(spec, 2000)))
        .rows
        .iter()
        .map(|row| row.0 as f64)
        .collect();
    assert_eq!((mix.summary.seconds, mean(&per_slot)), (2.0, 1.5));
}

#[test]
fn a_checkpoint_is_refused_under_other_timing() {
    let checkpoint = generate(request("rate = 1e8\n[packets]\nmean_rate = 1e6", 10)).checkpoint;
    assert_mentions(
        &refusal(GenerateRequest {
            checkpoint,
            ..request("rate = 2e8\n[packets]\nmean_rate = 1e6", 10)
        }),
        &["checkpoint", "rate"],
    );
}

#[test]
fn bad_settings_are_refused_by_name() {
    for (spec, words) in [
        ("rate = 1e9\n[packets]\nmean_rate = 1e9", &["mean_rate", "1 Gbit/s"][..]),
        ("rate = 1e9\n[packets]\nmean_rate = 96e7\noverhead = 20", &["mean_rate", "overhead"]),
        (
            "rate = 1e9\n[packets]\nmean_rate = 6e8\nprofile = 'ramp:from=1,to=3,over=1s'",
            &["mean_rate", "1.2 Gbit/s", "profile"],
        ),
        (
            "[flows]\nutilization = 0.6\nprofile = 'ramp:from=2,to=2,over=1s'",
            &["utilization", "profile"],
        ),
        (
            "[packets]\nsizes = 'table:sizes=100,50,shares=0.5,1'",
            &["packets.sizes.table", "row 2", "must rise"],
        ),
        ("[packets]\nsizes = 'table:sizes=50,100,200,shares=0.5,0.4,1'", &["row 2", "must rise"]),
        ("[packets]\nsizes = 0", &["packets.sizes.fixed", "at least 1"]),
        ("[flows]\nhosts = 1", &["flows.hosts", "got 1", "at least 2"]),
        ("[packets]\nhosts = 16385", &["hosts", "at most 16384"]),
        ("[packets]\nhosts = 65\nvolume.poisson = {}", &["hosts", "at most 64"]),
        ("[flows]\nincast = 'senders=8,size=1,utilization=0.1'", &["incast.senders", "at most 7"]),
        (
            "[flows]\nincast = 'senders=2,size=1MB,utilization=0.9'",
            &["incast.utilization", "below 0.8"],
        ),
        ("[packets]\nmean_rate = 1e12", &["at most 262144", "slot_ns"]),
        ("[packets]\nvolume.fgn.mean = 5", &["packets.volume", "never negative"]),
        ("[packets]\nvolume.requests = {}", &["packets.volume", "cells or samples"]),
        ("[packets]\nhurst = 0.7\nvolume.poisson = {}", &["packets.hurst", "volume"]),
        ("rate = 1e9\n[requests]", &["rate", "no line"]),
        ("[mix]\ncomponents = [{ packets = {} }, { onoff = {} }]", &["components[1]", "volume"]),
        (
            "[mix]\ncomponents = [{ onoff = {} }, { flows = {} }]",
            &["components[1]", "cells or samples"],
        ),
    ] {
        assert_mentions(&refusal(request(spec, 1000)), words);
    }
}
