//! The command line, end to end.

use std::fs;
use std::time::{Duration, Instant};

use crate::support::process::{Ran, Running, Server, eventually, run, run_in, selfsim, sha256};
use crate::support::{assert_mentions, generate, request};

fn files(folder: &tempfile::TempDir) -> Vec<String> {
    fs::read_dir(folder)
        .unwrap()
        .map(|entry| entry.unwrap().file_name().into_string().unwrap())
        .collect()
}

#[test]
fn one_trace_has_the_same_bytes_however_it_is_made() {
    let server = Server::start("serve");
    let command = |more: &str| selfsim(&format!("gen onoff --seed 1 --length 1e8 {more}"));
    let digest = |command: &mut std::process::Command| sha256(&Ran::of(command).ok().stdout);
    let expected = digest(&mut command("--threads 1"));
    let remote = format!("--server {}", server.address);
    for more in [
        "--threads 2",
        "--workers 1",
        "--workers 2",
        "--workers 3",
        &remote,
        "--slice 9973",
        "--slice 1e9",
        "--workers 2 --slice 999983",
    ] {
        assert_eq!(digest(&mut command(more)), expected, "{more}");
    }
    let plain_cpu = [
        ("SELFSIM_KERNELS", "scalar"),
        ("GLIBC_TUNABLES", "glibc.cpu.hwcaps=-AVX2,-FMA,-FMA4,-AVX"),
    ];
    assert_eq!(digest(command("").envs(plain_cpu)), expected, "scalar kernels");
}

#[test]
fn csv_holds_joined_runs_and_the_summary_gives_both_loads() {
    let ran = run("gen onoff --seed 3 --length 200_000 --slice 1000").ok();
    let rows = generate(request("seed = 3\n[onoff]", 200_000)).rows;
    let lines: String =
        rows.iter().map(|(level, duration)| format!("{level},{duration}\n")).collect();
    assert_eq!(ran.text(), format!("level,duration\n{lines}"));
    let cells: u64 = rows.iter().map(|(level, duration)| level * duration).sum();
    assert_mentions(
        &ran.stderr,
        &["nominal 0.2,", &format!("realised {}\n", cells as f64 / 2e5), "spread"],
    );
    assert_eq!(
        run("gen --seed 3 --length 200_000 -q onoff").ok().stdout,
        ran.stdout,
        "flags may come before the model"
    );
}

#[test]
fn a_duration_is_counted_in_whole_slots() {
    // 25 s at 155.52 Mbit/s holds 9,169,811.3 cells of 53 bytes.
    assert_mentions(&run("gen onoff --duration 25s --format null").ok().stderr, &["9169811 slots"]);
    assert_mentions(
        &run("gen onoff --duration 1min --slot 10ms --format null").ok().stderr,
        &["6000 slots"],
    );
}

#[test]
fn a_short_last_bin_is_kept_and_pointed_out() {
    let ran = run("gen onoff --length 2500 --bin 1000 -q").ok();
    assert_eq!(ran.text().lines().count(), 4);
    assert_mentions(&ran.stderr, &["warning", "500 of its 1000 slots"]);
}

#[test]
fn a_checkpoint_file_carries_a_trace_across_invocations() {
    let folder = tempfile::tempdir().unwrap();
    let counts = |args: &str| {
        run_in(&folder, &format!("gen {args} --bin 100")).ok().text().replace("count\n", "")
    };
    let first = counts("onoff --utilization 0.9 --seed 4 --length 1e5 --checkpoint c");
    let second = counts("--resume c --length 1e5 --checkpoint c");
    let third = counts("onoff --utilization 0.9 --seed 4 --resume c --length 1e5");
    assert_eq!(first + &second + &third, counts("onoff --utilization 0.9 --seed 4 --length 3e5"));
    assert_eq!(run_in(&folder, "gen onoff --resume c --length 5").code, Some(2));
}

#[test]
fn a_closed_pipe_ends_an_endless_trace_with_success() {
    let mut running = Running::start(&mut selfsim("gen onoff --forever"));
    let (head, expected) = (running.read(100_000), run("gen onoff --length 1e7").stdout);
    assert!(expected.starts_with(&head) && head.len() == 100_000);
    drop(running.child.stdout.take());
    assert_eq!(running.wait().code(), Some(0));
}

#[test]
fn a_long_seek_says_what_it_is_doing() {
    let running = Running::start(&mut selfsim("gen onoff --start 1e14 --length 1 --threads 1"));
    eventually("the seek was explained", || running.log().contains("replayed up to"));
    assert_mentions(&running.log(), &["100000000000000", "--checkpoint"]);
}

#[cfg(unix)]
#[test]
fn an_interrupted_file_never_appears() {
    let folder = tempfile::tempdir().unwrap();
    fs::write(folder.path().join("out.csv"), "old").unwrap();
    let mut running =
        Running::start(selfsim("gen onoff --length 1e12 --pace 1 -o out.csv").current_dir(&folder));
    eventually("writing began", || files(&folder).len() == 2);
    running.signal("INT");
    assert_eq!(running.wait().code(), Some(1));
    assert_eq!(
        (files(&folder), fs::read(folder.path().join("out.csv")).unwrap()),
        (vec!["out.csv".to_owned()], b"old".to_vec())
    );
}

#[cfg(unix)]
#[test]
fn an_interrupted_endless_trace_is_kept_and_resumes_exactly() {
    let folder = tempfile::tempdir().unwrap();
    let mut running = Running::start(
        selfsim("gen onoff --forever --pace 3 --bin 1000 -o a.csv --checkpoint c")
            .current_dir(&folder),
    );
    let written = || {
        fs::read_dir(&folder)
            .unwrap()
            .map(|entry| entry.unwrap().metadata().unwrap().len())
            .sum::<u64>()
    };
    eventually("some bins were written", || written() > 1000);
    running.signal("INT");
    assert_eq!(running.wait().code(), Some(0), "{}", running.log());
    let rest = run_in(&folder, "gen --resume c --length 1e5 --bin 1000")
        .ok()
        .text()
        .replace("count\n", "");
    let both = fs::read_to_string(folder.path().join("a.csv")).unwrap() + &rest;
    assert_eq!(
        both,
        run(&format!("gen onoff --bin 1000 --length {}000", both.lines().count() - 1)).text()
    );
}

/// Only the lower bound is tested, since a busy machine may always be late.
#[test]
fn a_paced_trace_is_the_same_and_never_early() {
    let paced = selfsim::proto::GenerateRequest {
        pace: Some(2.0),
        ..request("slot_ns = '1ms'\n[onoff]", 1000)
    };
    let (began, mut chunks) = (Instant::now(), 0);
    for chunk in crate::support::coordinator().generate(paced.clone()).unwrap().chunks() {
        assert!(
            began.elapsed() + Duration::from_micros(10)
                >= Duration::from_micros(500 * chunk.unwrap().start)
        );
        chunks += 1;
    }
    assert!(chunks >= 50 && began.elapsed() >= Duration::from_millis(499));
    assert_eq!(generate(paced).rows, generate(request("[onoff]", 1000)).rows);
}

#[test]
fn describe_and_models_answer_alike_here_and_on_a_server() {
    let server = Server::start("serve");
    for args in ["describe onoff --max-burst 100 --json", "models --json"] {
        assert_eq!(
            run(args).ok().json(),
            run(&format!("{args} --server {}", server.address)).ok().json()
        );
    }
    assert_mentions(run("describe onoff").ok().text(), &["mean_off", "24990", "on_shape", "1.4"]);
    assert_mentions(run("describe onoff --max-burst 100").ok().text(), &["long memory remains"]);
    assert_mentions(
        run("describe onoff --max-burst 100 --off-law geometric").ok().text(),
        &["long memory ends"],
    );
}

#[test]
fn health_succeeds_only_while_a_server_serves() {
    let server = Server::start("serve");
    let check = format!("health --server {}", server.address);
    assert_eq!(run(&check).ok().text(), "SERVING\n");
    drop(server);
    assert_eq!(run(&check).code, Some(1));
}

#[test]
fn no_file_of_a_command_overwrites_another() {
    let folder = tempfile::tempdir().unwrap();
    run_in(&folder, "gen fgn --length 200 -o a.csv").ok();
    let before = fs::read(folder.path().join("a.csv")).unwrap();
    for args in [
        "analyze a.csv --report ./a.csv",
        "fit a.csv --model fgn -o a.csv",
        "gen fgn --length 3 -o a.csv --checkpoint a.csv",
    ] {
        assert_mentions(&run_in(&folder, args).stderr, &["named twice"]);
    }
    assert_eq!(fs::read(folder.path().join("a.csv")).unwrap(), before);
}

#[test]
fn rounding_away_the_traffic_is_warned_of() {
    let ran = run("gen fgn --mean 0.3 --std-dev 0.05 --view counts --length 100").ok();
    assert_mentions(&ran.stderr, &["rounding", "samples view"]);
}
