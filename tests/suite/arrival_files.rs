//! The files of flows and requests, read by strict parsers written from their consumers' layouts.

use std::collections::HashSet;

use crate::support::assert_mentions;
use crate::support::process::{run, run_in};

const FLOWS: &str = "gen flows --hosts 12 --rate 100Gbps --incast senders=4,size=500kB,utilization=0.02 --start 1s --duration 50ms";

fn table(args: &str, heading: &str) -> Vec<Vec<u64>> {
    let ran = run(args).ok();
    assert_eq!(ran.text().lines().next(), Some(heading));
    let rows: Vec<Vec<u64>> =
        ran.text().lines().skip(1).map(|line| line.split(',').map(whole).collect()).collect();
    assert!(rows.len() > 100);
    rows
}

/// Digits and nothing else.
fn whole(text: &str) -> u64 {
    assert!(text.bytes().all(|byte| byte.is_ascii_digit()), "{text:?}");
    text.parse().unwrap()
}

#[test]
fn hpcc_holds_the_flows_from_two_seconds_on() {
    let (expected, ran) = (
        table(FLOWS, "time_ns,bytes,source,destination"),
        run(&format!("{FLOWS} --format hpcc")).ok(),
    );
    let mut lines = ran.text().strip_suffix('\n').unwrap().split('\n');
    assert_eq!(whole(lines.next().unwrap()), expected.len() as u64);
    let flow = |line: &str| {
        let [from, to, "3", "100", size, time] = line.split(' ').collect::<Vec<_>>()[..] else {
            panic!("{line:?}")
        };
        let (seconds, nanos) = time.split_once('.').filter(|(_, nanos)| nanos.len() == 9).unwrap();
        vec![
            (whole(seconds) - 2 + 1) * 1_000_000_000 + whole(nanos),
            size.parse::<u32>().unwrap().into(),
            whole(from),
            whole(to),
        ]
    };
    assert!(lines.map(flow).eq(expected));
}

#[test]
fn htsim_holds_the_flows_with_ids_from_one() {
    let (expected, ran) = (
        table(FLOWS, "time_ns,bytes,source,destination"),
        run(&format!("{FLOWS} --format htsim")).ok(),
    );
    let body =
        ran.text().strip_prefix(&format!("Nodes 12\nConnections {}\n", expected.len())).unwrap();
    let flow = |(number, line): (u64, &str)| {
        let [ends, "id", id, "start", start, "size", size] =
            line.split(' ').collect::<Vec<_>>()[..]
        else {
            panic!("{line:?}")
        };
        let (from, to) = ends.split_once("->").unwrap();
        assert_eq!((whole(id), whole(start) % 1000), (number, 0));
        vec![
            1_000_000_000 + whole(start) / 1000,
            size.parse::<i32>().unwrap() as u64,
            whole(from),
            whole(to),
        ]
    };
    assert!((1..).zip(body.strip_suffix('\n').unwrap().split('\n')).map(flow).eq(expected));
    assert!(!ran.stderr.contains("32-bit"));
    assert_mentions(
        &run("gen flows --rate 1Gbps --duration 20s --format htsim").ok().stderr,
        &["32-bit floats", "1.0"],
    );
}

#[test]
fn mooncake_holds_the_requests_with_an_id_for_each_block() {
    let args =
        "gen requests --per-second 20 --sizes lognormal:mean=1000,std-dev=800 --duration 60s";
    let (expected, ran, mut seen) = (
        table(args, "time_ns,input_size,output_size"),
        run(&format!("{args} --format mooncake")).ok(),
        HashSet::new(),
    );
    assert_eq!(ran.text().lines().count(), expected.len());
    for (line, row) in ran.text().lines().zip(expected) {
        let request: serde_json::Value = serde_json::from_str(line).unwrap();
        assert_eq!(
            ["timestamp", "input_length", "output_length"]
                .map(|key| request[key].as_u64().unwrap()),
            [row[0] / 1_000_000, row[1], row[2]]
        );
        let ids = request["hash_ids"].as_array().unwrap();
        assert!(
            ids.len() as u64 == row[1].div_ceil(512)
                && ids.iter().all(|id| seen.insert(id.as_u64().unwrap()))
        );
    }
}

#[test]
fn what_a_format_cannot_hold_is_refused_and_leaves_nothing() {
    let folder = tempfile::tempdir().unwrap();
    for (args, words) in [
        ("flows --sizes 5GB --duration 100s -o t.hpcc", &["5000000000 bytes", "4294967295"][..]),
        ("flows --sizes 3GB --duration 100s -o t.htsim", &["3000000000 bytes", "2147483647"]),
        ("packets --sizes 70000 --duration 9s -o t.pcap", &["70000 bytes", "65535"]),
        ("packets --sizes 60 --dst-ip ::1 --duration 1s -o t.pcap", &["60 bytes", "62 to"]),
        ("packets --duration 1s -o t.hpcc", &["holds flows", "is packets"]),
        ("flows --duration 1s -o t.pcap", &["holds packets", "hpcc"]),
        ("onoff --length 9 -o t.mooncake", &["holds requests"]),
        (
            "packets --hosts 8 --src-ip 10.0.0.1 --dst-ip 10.0.0.5 --duration 1s -o t.pcap",
            &["--src-ip", "8 hosts"],
        ),
        (
            "packets --src-ip 10.0.0.1 --dst-ip ::1 --duration 1s -o t.pcap",
            &["--dst-ip", "same version"],
        ),
        ("packets --dst-port 80 --duration 1s -o t.csv", &["only for the formats pcap"]),
        (
            "packets --mean-rate 1Gbps --rate 1Gbps --duration 1s -o t.csv",
            &["--mean-rate", "--rate"],
        ),
    ] {
        let ran = run_in(&folder, &format!("gen {args}"));
        assert_eq!(ran.code, Some(2), "{args}");
        assert_mentions(&ran.stderr, words);
        assert_eq!(std::fs::read_dir(&folder).unwrap().count(), 0, "{args}");
    }
}

#[test]
fn a_slot_too_large_for_one_message_arrives_whole() {
    let server = crate::support::process::Server::start("serve --workers 1");
    let args = "gen packets --mean-rate 200Gbps --sizes 100 --hosts 2 --burstiness 0 --length 2 --format npy";
    let local = run(args).ok().stdout;
    assert!(
        local.len() > 2 * 250_000 * 24
            && local == run(&format!("{args} --server {}", server.address)).ok().stdout
    );
}
