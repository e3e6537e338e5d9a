//! `send` on loopback, timed by a receiver of its own, and beside `iperf3 -u` if that is installed.

use std::net::{TcpListener, UdpSocket};
use std::process::{Command, Stdio};
use std::time::{Duration, Instant};

use serde_json::Value;

use crate::measure::{median, report};
use crate::process::selfsim;

/// Sends evenly spaced frames of 100 bytes for 2 s. Returns the sender's report, and each
/// packet's time of arrival less its time in the trace.
fn send(per_second: u64) -> (Value, Vec<f64>) {
    let socket = UdpSocket::bind("127.0.0.1:0").unwrap();
    socket.set_read_timeout(Some(Duration::from_secs(1))).unwrap();
    let args = format!(
        "send packets --sizes 100 --burstiness 0 --duration 2s --json --mean-rate {} --to {}",
        800 * per_second,
        socket.local_addr().unwrap()
    );
    let sender = selfsim(&args).stdout(Stdio::piped()).stderr(Stdio::null()).spawn().unwrap();
    let (began, mut payload, mut offsets) = (Instant::now(), [0; 8], Vec::new());
    while socket.recv(&mut payload).is_ok() {
        offsets.push(
            began.elapsed().as_secs_f64() - u64::from_be_bytes(payload) as f64 / per_second as f64,
        );
    }
    (serde_json::from_slice(&sender.wait_with_output().unwrap().stdout).unwrap(), offsets)
}

/// The datagrams of that size which iperf3 sends each second when it is not paced.
fn iperf() -> Option<f64> {
    let port = TcpListener::bind("127.0.0.1:0").ok()?.local_addr().ok()?.port().to_string();
    let mut server = Command::new("iperf3")
        .args(["-s", "-1", "-B", "127.0.0.1", "-p", &port])
        .stdout(Stdio::null())
        .spawn()
        .ok()?;
    std::thread::sleep(Duration::from_millis(500));
    let output = Command::new("iperf3")
        .args(["-c", "127.0.0.1", "-p", &port, "-u", "-b", "0", "-l", "58", "-t", "2", "-J"])
        .output();
    server.kill().and_then(|()| server.wait()).ok()?;
    let sum = &serde_json::from_slice::<Value>(&output.ok()?.stdout).ok()?["end"]["sum"];
    Some(sum["packets"].as_f64()? / sum["seconds"].as_f64()?)
}

pub fn run() {
    let (own, offsets) = send(10_000);
    let earliest = offsets.iter().copied().fold(f64::INFINITY, f64::min);
    report(
        "10,000 packets a second: median lateness by the sender",
        1e6 * own["late_seconds"]["median"].as_f64().unwrap(),
        "us",
        "50",
    );
    report(
        "and at the receiver, after the earliest packet",
        1e6 * (median(offsets) - earliest),
        "us",
        "50",
    );
    let rates = (0..40).map(|step| (50_000.0 * 1.15f64.powi(step)) as u64);
    let highest = rates
        .take_while(|&rate| (0..2).any(|_| send(rate).0["kept_up"] == true))
        .last()
        .unwrap_or(0);
    report(
        "the highest rate that it holds, in steps of 15%",
        highest as f64,
        "packets a second",
        "",
    );
    if let Some(theirs) = iperf() {
        report("against iperf3 -u, unpaced", highest as f64 / theirs, "times", "");
    }
}
