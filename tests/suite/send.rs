//! `send`, aimed at sockets on loopback that the tests open.

use std::net::UdpSocket;
use std::time::{Duration, Instant};

use serde_json::Value;

use crate::support::assert_mentions;
use crate::support::process::{Running, Server, run, run_in, selfsim};

/// So few packets that the socket holds them all, however late they are read.
const TRACE: &str = "packets --mean-rate 300kbps --burstiness 0.3 --start 5s --duration 400ms";

fn listen(address: &str) -> Option<(UdpSocket, String)> {
    let socket = UdpSocket::bind(address).ok()?;
    socket.set_read_timeout(Some(Duration::from_secs(90))).unwrap();
    let address = socket.local_addr().unwrap().to_string();
    Some((socket, address))
}

/// The sequence number and the length of the next datagram.
fn receive(socket: &UdpSocket) -> (u64, usize) {
    let mut payload = [0; 2000];
    let length = socket.recv(&mut payload).unwrap();
    (u64::from_be_bytes(payload[..8].try_into().unwrap()), length)
}

#[test]
fn packets_arrive_numbered_and_never_early_from_a_model_a_server_or_a_file() {
    let (folder, server) = (tempfile::tempdir().unwrap(), Server::start("serve"));
    run_in(&folder, &format!("gen {TRACE} -o t.pcap")).ok();
    let row = |line: &str| {
        line.split_once(',')
            .map(|(time, size)| (time.parse().unwrap(), size.parse().unwrap()))
            .unwrap()
    };
    let expected: Vec<(u64, usize)> =
        run(&format!("gen {TRACE}")).ok().text().lines().skip(1).map(row).collect();
    let remote = format!("{TRACE} --server {}", server.address);
    for (source, address, headers) in [
        (TRACE, "127.0.0.1:0", 42),
        (&remote, "127.0.0.1:0", 42),
        ("--trace t.pcap", "127.0.0.1:0", 42),
        (TRACE, "[::1]:0", 62),
    ] {
        // A machine may have no IPv6.
        let Some((socket, to)) = listen(address) else {
            assert_eq!(headers, 62);
            continue;
        };
        let began = Instant::now();
        let mut sender = Running::start(
            selfsim(&format!("send {source} --to {to} --json")).current_dir(&folder),
        );
        for (number, &(time_ns, size)) in (0..).zip(&expected) {
            assert_eq!(receive(&socket), (number, (size - headers).max(8)), "{source}");
            assert!(began.elapsed() >= Duration::from_nanos(time_ns - expected[0].0));
        }
        let report: Value = serde_json::from_slice(&sender.read(10_000)).unwrap();
        assert!(sender.wait().success() && report["packets"] == expected.len());
        assert!(
            report["late_seconds"]["median"].as_f64() <= report["late_seconds"]["max"].as_f64()
        );
        assert_eq!(sender.log().contains("made larger"), headers == 62);
    }
}

#[test]
fn a_rate_that_no_machine_can_send_is_called_so() {
    let (_socket, to) = listen("127.0.0.1:0").unwrap();
    let ran = run(&format!(
        "send packets --mean-rate 100Gbps --sizes 64 --burstiness 0 --duration 1ms --to {to} --json"
    ))
    .ok();
    assert!(ran.json()["kept_up"] == false && ran.json()["packets"].as_u64() > Some(195_000));
    assert_mentions(&ran.stderr, &["could not keep up"]);
}

#[test]
fn an_endless_trace_stops_at_a_signal_with_its_report() {
    let (socket, to) = listen("127.0.0.1:0").unwrap();
    let mut sender = Running::start(&mut selfsim(&format!(
        "send packets --mean-rate 100kbps --forever --to {to}"
    )));
    assert_eq!(receive(&socket).0, 0);
    sender.signal("INT");
    assert_mentions(&String::from_utf8(sender.read(10_000)).unwrap(), &["sent ", "late by"]);
    assert!(sender.wait().success());
}

#[test]
fn nothing_is_sent_without_one_destination_and_packets() {
    let ((socket, to), folder) = (listen("127.0.0.1:0").unwrap(), tempfile::tempdir().unwrap());
    std::fs::write(folder.path().join("plain.txt"), "100\n200\n").unwrap();
    for (args, words) in [
        ("packets --duration 1s".to_owned(), &["--to", "no default"][..]),
        ("packets --duration 1s --to 127.0.0.1".to_owned(), &["--to", "host and port"]),
        ("packets --duration 1s --to 127.0.0.1:0".to_owned(), &["--to", "no one destination"]),
        (format!("flows --duration 1s --to {to}"), &["flows", "packets or cells"]),
        (format!("packets --sizes 70000 --duration 1s --to {to}"), &["70000 bytes", "65549"]),
        (format!("--trace plain.txt --to {to}"), &["plain.txt", "no times"]),
    ] {
        let ran = run_in(&folder, &format!("send {args}"));
        assert_eq!(ran.code, Some(2), "{args}");
        assert_mentions(&ran.stderr, words);
    }
    socket.set_nonblocking(true).unwrap();
    assert!(socket.recv(&mut [0; 10]).is_err());
}
