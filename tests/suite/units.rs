//! Rates, times and sizes as users give them, and what the command says in return.

use std::fs;

use crate::support::assert_mentions;
use crate::support::process::{run, run_in};

fn rate(args: &str) -> f64 {
    run(&format!("describe {args} --json")).ok().json()["rates"]["bits_per_second"]
        .as_f64()
        .unwrap()
}

#[test]
fn a_time_stands_for_its_slots_in_flags_and_in_files() {
    let expected = run("gen packets --start 10000 --length 50 --longest-scale 2048").ok().stdout;
    assert!(
        expected == run("gen packets --start 10s --duration 50ms --longest-scale 3s").ok().stdout
    );
    let folder = tempfile::tempdir().unwrap();
    fs::write(
        folder.path().join("s.toml"),
        "start = '10s'\nduration = '50ms'\nslot = '1ms'\n[packets]\nlongest_scale = '3s'",
    )
    .unwrap();
    assert!(expected == run_in(&folder, "gen --spec s.toml").ok().stdout);
    assert!(
        expected
            == run_in(&folder, "gen --spec s.toml --start 1e4 --longest-scale 2^11").ok().stdout
    );
    assert!(
        run("gen poisson --slot 1ms --start 2s --length 9").ok().stdout
            == run("gen poisson --start 2000 --length 9").ok().stdout
    );
    assert_mentions(
        &run("gen packets --profile sine:period=24 --length 1").stderr,
        &["--profile", "with a unit"],
    );
    assert_mentions(&run("gen packets --bin 1M --length 1").stderr, &["1e6 or 1min"]);
}

#[test]
fn any_model_with_a_bit_rate_takes_a_mean_rate() {
    for model in [
        "packets",
        "flows",
        "onoff",
        "ppbp",
        "mginf",
        "poisson",
        "mwm",
        "ethernet",
        "fgn --mean 5",
        "mginf --marginal gamma:mean=5,std-dev=2",
    ] {
        assert!((rate(&format!("{model} --mean-rate 3Mbps")) / 3e6 - 1.0).abs() < 1e-4, "{model}");
    }
    assert!((rate("onoff --utilization 0.5") / 77.76e6 - 1.0).abs() < 1e-12);
    for model in ["requests", "markov", "fgn"] {
        assert_mentions(
            &run(&format!("describe {model} --mean-rate 3Mbps")).stderr,
            &["--mean-rate", "no mean bit rate"],
        );
    }
}

#[test]
fn flags_change_a_spec_files_model_without_naming_it() {
    let folder = tempfile::tempdir().unwrap();
    run_in(&folder, "gen packets --sizes 300 --rate 1Gbps --length 1 --save-spec twin.toml").ok();
    let changed = run_in(
        &folder,
        "gen --spec twin.toml --mean-rate 3Mbps --hurst 0.6 --slot 2ms --duration 1s",
    )
    .ok();
    assert!(changed.stdout == run("gen packets --sizes 300 --rate 1Gbps --mean-rate 3Mbps --hurst 0.6 --slot 2ms --duration 1s").ok().stdout);
    assert_mentions(
        &changed.stderr,
        &["traffic: 1 s at", "Mbit/s and", "packets/s", "nominal 3 Mbit/s"],
    );
    assert_mentions(
        &run_in(&folder, "gen --spec twin.toml --mean-burst 3 --length 1").stderr,
        &["--mean-burst", "no such parameter"],
    );
    assert_mentions(
        &run_in(&folder, "analyze twin.toml --hurst 0.7").stderr,
        &["--hurst", "left out"],
    );
}

#[test]
fn misleading_flags_get_a_warning_with_the_resulting_rate() {
    assert_mentions(
        &run("gen mginf --rate 1Gbps --length 1").ok().stderr,
        &["warning: --rate", "100 Gbit/s"],
    );
    assert_mentions(
        &run("gen mginf --mean 7 --marginal gamma:mean=2,std-dev=1 --length 1").ok().stderr,
        &["warning: --mean", "311 Mbit/s"],
    );
    for quiet in ["onoff --rate 1Gbps", "mginf --mean 7", "packets --rate 1Gbps --overhead 20"] {
        assert!(
            !run(&format!("gen {quiet} --length 1")).ok().stderr.contains("warning"),
            "{quiet}"
        );
    }
}

#[test]
fn bins_can_have_their_times() {
    for (args, heading, first, step) in [
        ("packets --start 2s --duration 1s --bin 250us", "time_ns,count", 2_000_000_000, 250_000),
        ("fgn --slot 3ms --start 10 --length 20 --bin 2", "time_ns,value", 30_000_000, 6_000_000),
    ] {
        let (plain, timed) =
            (run(&format!("gen {args}")).ok(), run(&format!("gen {args} --with-times")).ok());
        let rows = (0u64..)
            .zip(plain.text().lines().skip(1))
            .map(|(row, value)| format!("{},{value}", first + row * step));
        assert!(timed.text().lines().eq([heading.to_owned()].into_iter().chain(rows)), "{args}");
    }
    assert_mentions(&run("gen packets --length 1 --with-times").stderr, &["--with-times", "--bin"]);
}

#[test]
fn bins_of_time_count_from_the_windows_start_though_the_first_are_empty() {
    let args = "gen ethernet --utilization 0.95 --start 100000 --length 300";
    let (packets, bins) = (run(args).ok(), run(&format!("{args} --bin 1ms --with-times")).ok());
    let pairs = |text: &str| -> Vec<(u64, u64)> {
        text.lines()
            .skip(1)
            .map(|line| {
                line.split_once(',').map(|(a, b)| (a.parse().unwrap(), b.parse().unwrap())).unwrap()
            })
            .collect()
    };
    let (packets, bins) = (pairs(packets.text()), pairs(bins.text()));
    assert_eq!((bins.len(), bins[0].1), (117, 0));
    for (start, bytes) in bins {
        assert_eq!(
            bytes,
            packets
                .iter()
                .filter(|packet| (start..start + 1_000_000).contains(&packet.0))
                .map(|packet| packet.1)
                .sum::<u64>()
        );
    }
}

#[test]
fn tables_come_from_files_into_the_spec() {
    let folder = tempfile::tempdir().unwrap();
    for (name, text) in [
        ("sizes.txt", "0 0\n1000 50\n3000 100\n"),
        ("day.csv", "hour,factor\n0,0.5\n12,2\n"),
        ("bad.txt", "0 0\n900 60\n800 100\n"),
    ] {
        fs::write(folder.path().join(name), text).unwrap();
    }
    let spec = run_in(
        &folder,
        "describe flows --sizes table:file=sizes.txt --profile table:file=day.csv --json",
    )
    .ok()
    .json();
    assert_eq!(
        spec["spec"]["flows"]["sizes"]["table"]["shares"],
        serde_json::json!([0.0, 0.5, 1.0])
    );
    assert_eq!(spec["spec"]["flows"]["profile"]["table"]["times_ns"][1], 43_200_000_000_000u64);
    assert_eq!(spec["derived"][0]["value"], 1250.5);
    assert_mentions(
        &run_in(&folder, "describe flows --sizes table:file=bad.txt").stderr,
        &["--sizes", "row 3", "must rise"],
    );
    assert_mentions(
        &run_in(&folder, "describe flows --sizes table:file=none.txt").stderr,
        &["--sizes", "none.txt"],
    );
}
