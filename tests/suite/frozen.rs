//! What has been released stays as it is: the traces, and the files that users have stored.
//!
//! Entries in `tests/frozen` are only ever added. A different algorithm gets a new revision.

use std::path::{Path, PathBuf};
use std::process::Command;

use selfsim::proto::{Method, View, spec};
use selfsim::read;
use serde_json::Value;

use crate::support::process::{Ran, run, run_in, sha256};
use crate::support::{generate, request, viewed};

fn folder() -> PathBuf {
    Path::new(env!("CARGO_MANIFEST_DIR")).join("tests/frozen")
}

fn entries(name: &str) -> Vec<(String, String)> {
    let text = std::fs::read_to_string(folder().join(name)).unwrap();
    let entry = |line: &str| {
        line.split_once("  ").map(|(answer, flags)| (answer.to_owned(), flags.to_owned())).unwrap()
    };
    text.lines().filter(|line| !line.starts_with('#')).map(entry).collect()
}

/// Runs `gen`, in the build that `SELFSIM_FROZEN_COMMAND` starts if that is set.
fn generated(flags: &str) -> Ran {
    let arguments = format!("gen {flags}");
    let Some(other) = std::env::var_os("SELFSIM_FROZEN_COMMAND") else {
        return run_in(folder(), &arguments).ok();
    };
    Ran::of(Command::new(other).args(arguments.split(' ')).current_dir(folder())).ok()
}

#[test]
fn integer_traces_and_stored_files_keep_their_digests() {
    for (digest, flags) in entries("digests.txt") {
        assert_eq!(sha256(&generated(&flags).stdout), digest, "gen {flags}");
    }
}

/// Each answer is the last column's first three values, its last, and its mean.
#[test]
fn traces_from_the_fft_keep_their_values() {
    for (answer, flags) in entries("values.txt") {
        let ran = generated(&flags);
        let values: Vec<f64> = ran
            .text()
            .lines()
            .skip(1)
            .map(|row| row.rsplit(',').next().unwrap().parse().unwrap())
            .collect();
        let found = [
            values[0],
            values[1],
            values[2],
            values[values.len() - 1],
            crate::support::stats::mean(&values),
        ];
        let (expected, tolerance): ([f64; 5], _) = (
            serde_json::from_str(&answer).unwrap(),
            1e-9 * crate::support::stats::variance(&values).sqrt(),
        );
        assert!(
            found
                .iter()
                .zip(expected)
                .all(|(found, expected)| (found - expected).abs() <= tolerance),
            "gen {flags}: {found:?}"
        );
    }
}

#[test]
fn every_model_and_method_is_frozen() {
    let flags: Vec<String> = [entries("digests.txt"), entries("values.txt")]
        .concat()
        .into_iter()
        .map(|entry| entry.1)
        .collect();
    let models = selfsim::list_models().models.into_iter().map(|model| model.name);
    let methods = (1..)
        .map_while(|number| Method::try_from(number).ok())
        .map(|method| method.as_str_name()[7..].to_lowercase().replace('_', "-"));
    for name in models.chain(methods) {
        assert!(
            flags.iter().any(|flags| flags.split(' ').any(|word| word == name)),
            "{name} has no known answer"
        );
    }
}

#[test]
fn a_stored_trace_still_opens() {
    let measured: Value = run_in(folder(), "analyze stored-trace.csv --json").ok().json();
    let spec = std::fs::read_to_string(folder().join("stored-spec.toml")).unwrap();
    assert!(matches!(
        spec.parse::<selfsim::proto::Spec>().unwrap().model,
        Some(spec::Model::Onoff(_))
    ));
    let cells = generate(viewed(View::Counts, request(&spec, 5000))).summary.cells;
    assert!(
        measured["count"] == 5000
            && (measured["mean"].as_f64().unwrap() - cells as f64 / 5000.0).abs() < 1e-12
    );
}

#[test]
fn the_traces_that_version_0_2_stored_open_whole() {
    let packets = "packets --seed 8 --mean-rate 1Mbps --duration 500ms";
    let mwm = "mwm --seed 9 --slot 10ms --unit bytes --mean-rate 1Mbps --length 300 --with-times";
    let stored =
        ["csv", "csv.gz", "npy", "parquet", "pcap"].map(|end| (format!("packets.{end}"), packets));
    let others = [("mwm.csv", mwm), ("requests.jsonl", "--spec 0.2/requests.toml --duration 1min")];
    for (name, flags) in stored.into_iter().chain(others.map(|(name, flags)| (name.into(), flags)))
    {
        let second_column = |row: &str| row.split(',').nth(1).unwrap().parse().unwrap();
        let expected: Vec<f64> =
            generated(flags).text().lines().skip(1).map(second_column).collect();
        let mut values = Vec::new();
        let mut keep = |more: &[f64]| {
            values.extend_from_slice(more);
            Ok(())
        };
        read::read_path(&folder().join("0.2").join(&name), &Default::default(), &mut keep).unwrap();
        assert!(values.len() > 200 && values == expected, "{name}");
    }
}

#[test]
fn every_released_flag_is_still_offered() {
    for (flags, command) in entries("flags.txt") {
        let help = run(&format!("{command} --help")).ok();
        let lines = help.text().lines().map(str::trim_start).filter(|line| line.starts_with('-'));
        let offered: Vec<&str> =
            lines.flat_map(|line| line.split([' ', ',', '[']).take(3)).collect();
        for flag in flags.split(' ') {
            assert!(offered.contains(&flag), "{command} {flag}");
        }
    }
}
