//! The paths that users take, in CPU time against the same `onoff` trace on one thread with no output.

use std::process::Stdio;

use selfsim::Client;

use crate::measure::{drain, in_turn, median, report, request, seconds};
use crate::process::{Server, cpu_seconds_of_ended_children, selfsim};

const LENGTH: u64 = 2_000_000_000;

pub fn run() {
    against_no_output();
    short_fgn();
}

/// The CPU time of `gen onoff`, with that of its workers.
fn generating(flags: &str) -> f64 {
    let before = cpu_seconds_of_ended_children();
    let mut command =
        selfsim(&format!("gen onoff --seed 1 --length {LENGTH} --threads 1 -q {flags}"));
    assert!(command.stdout(Stdio::null()).status().unwrap().success());
    cpu_seconds_of_ended_children() - before
}

fn against_no_output() {
    let folder = tempfile::tempdir().unwrap();
    let to_file = format!("-o {}", folder.path().join("trace.csv").display());
    let [null, csv, file, packets, workers] = in_turn(
        9,
        [
            &mut || generating("--format null"),
            &mut || generating("--format csv"),
            &mut || generating(&to_file),
            &mut || generating("--format null --view packets"),
            &mut || generating("--format null --workers 2"),
        ],
    );
    report("the same trace as csv", csv / null, "times", "1.6");
    report("  with the system's work of writing it to a file", file / null, "times", "");
    report("its packets view", packets / null, "times", "1.8");
    report("on two worker processes", workers / null, "times", "1.7");
}

/// Each trace has a seed that the server has not seen.
fn short_fgn() {
    let server = Server::start("serve");
    let (client, seeds) = (Client::new(&server.address), std::cell::Cell::new(0));
    let fetch = |method: &str| {
        let spec = format!("seed = {}\n[fgn]\nmethod = '{method}'", seeds.replace(seeds.get() + 1));
        let request = request(&spec, 1024);
        seconds(|| drain(client.generate(request).unwrap()))
    };
    let several = |method| median((0..11).map(|_| fetch(method)).collect());
    let [cascade, whole] =
        in_turn(9, [&mut || several("cascade"), &mut || several("davies-harte")]);
    report("a new fgn trace of 1,024 samples from a warm server", 1e3 * cascade, "ms", "6.25");
    report("  against Davies-Harte", cascade / whole, "times", "3.5");
}
