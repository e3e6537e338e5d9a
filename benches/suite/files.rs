//! Fitting long captures, and reading files beside another build of the command.

use std::process::{Command, Stdio};

use crate::measure::{in_turn, report, seconds};
use crate::process::selfsim;

fn finish(command: &mut Command) -> f64 {
    seconds(|| {
        assert!(
            command.stdout(Stdio::null()).stderr(Stdio::null()).status().unwrap().success(),
            "{command:?}"
        )
    })
}

pub fn fit() {
    let folder = tempfile::tempdir().unwrap();
    let run = |args: &str| finish(selfsim(args).current_dir(&folder));
    // 289 Mbit/s of imix is 100,000 packets per second.
    for seconds in [10, 100] {
        run(&format!(
            "gen packets --mean-rate 289Mbps --longest-scale 2s --duration {seconds}s --header-only -o {seconds}.pcap"
        ));
    }
    let [one, ten] = in_turn(
        3,
        [&mut || run("fit 10.pcap --threads 1"), &mut || run("fit 100.pcap --threads 1")],
    );
    report("a million packets, read, fitted and checked on one thread", one, "s", "5");
    report("ten million against one", ten / one, "times as long", "12");
}

/// `SELFSIM_BENCH_OTHER` names the other build, such as the last release.
pub fn other_build() {
    let Some(other) = std::env::var_os("SELFSIM_BENCH_OTHER") else {
        return println!("skipped: set SELFSIM_BENCH_OTHER to another build of selfsim");
    };
    let folder = tempfile::tempdir().unwrap();
    for args in [
        "ethernet --length 4e6 -o packets.csv",
        "ethernet --length 4e6 --header-only -o packets.pcap",
        "mginf --length 1e7 -o counts.csv",
    ] {
        finish(selfsim(&format!("gen {args}")).current_dir(&folder));
    }
    for args in [
        "analyze packets.csv --bin 1s",
        "analyze packets.pcap --bin 1s",
        "analyze counts.csv --bin 1000",
        "gen onoff --length 5e8 --format null",
        "gen onoff --length 2e8 --format csv",
        "gen ppbp --length 5e8 --format null",
        "gen markov --length 2e8 --format null",
        "gen mginf --length 1e7 --format null",
        "gen fgn --length 2e7 --format null",
        "gen ethernet --length 1e7 --format null",
        "gen ethernet --length 5e6 --format pcap --header-only",
        "analyze fgn --length 2^20",
        "queue mginf --service 115 --buffer 10,100,1000",
        "overflow --hurst 0.8 --service 1 --buffer 100 --horizon 500",
    ] {
        let run = |mut command: Command| {
            finish(command.args(args.split(' ')).args(["--threads", "1"]).current_dir(&folder))
        };
        let [ours, theirs] =
            in_turn(5, [&mut || run(selfsim("")), &mut || run(Command::new(&other))]);
        report(args, theirs / ours, "times as fast", "");
    }
}
