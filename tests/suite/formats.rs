//! What the writers promise beyond what other programs check in `tests/python`.

use std::fs;
use std::io::Read;

use selfsim::proto::View;

use crate::support::process::{run, run_in};
use crate::support::{assert_mentions, generate, request, viewed};

#[test]
fn ns2_gaps_of_packets_1_5_microseconds_apart_do_not_drift() {
    // One source that is ON throughout makes a packet in every slot.
    let file = run(
        "gen markov --sources 1 --p-on 1 --p-off 1e-15 --slot 1500ns --length 1e6 --format ns2",
    )
    .ok()
    .stdout;
    let words: Vec<u64> =
        file.as_chunks().0.iter().map(|word| u32::from_be_bytes(*word).into()).collect();
    assert_eq!(words.len(), 2_000_000);
    assert!((1000 * words.iter().step_by(2).sum::<u64>()).abs_diff(999_999 * 1500) < 1000);
}

#[test]
fn what_a_format_cannot_carry_is_said() {
    for (args, words) in [
        ("poisson --mean 1e-4 --slot 1s --length 1e6 --format ns2", "4294.967295"),
        ("poisson --slot 1d --length 100 --format ns3", "32-bit"),
        ("poisson --slot 1d --length 60000 --format pcap", "2^32 s"),
        ("onoff --cell-bytes 20 --length 1e4 --format pcap", "42 to 65535"),
        ("onoff --slot 1ms --length 1e4 --format mahimahi", "rate"),
        ("onoff --length 1e4 --bin 10 --format pcap", "bins"),
        ("onoff --forever --format npy", "endless"),
        ("poisson --start 1e18 --length 10 --view packets", "584 years"),
        ("onoff --length 10 -o trace.xyz", "--format"),
        ("onoff --length 10 -o no/such/folder.csv", "no/such/folder.csv"),
    ] {
        let folder = tempfile::tempdir().unwrap();
        let ran = run_in(&folder, &format!("gen {args}"));
        assert_eq!(ran.code, Some(2), "{args}: {}", ran.stderr);
        assert_mentions(&ran.stderr, &[words]);
    }
    let fast = "gen ethernet --rate 10Gbps --utilization 0.9 --length 1000 -q --format";
    assert_mentions(&run(&format!("{fast} pcap")).ok().stderr, &["same time", "pcap-ns"]);
    assert_eq!(run(&format!("{fast} pcap-ns")).ok().stderr, "");
}

#[test]
fn replay_formats_count_time_from_the_windows_start() {
    let line = run("gen poisson --mean 3 --slot 1ms --start 1e12 --length 5 --format nspy")
        .ok()
        .text()
        .lines()
        .last()
        .unwrap()
        .to_owned();
    assert!(line.split(' ').nth(2).unwrap().starts_with("0.00"), "{line}");
}

#[test]
fn mahimahi_gets_the_capacity_that_the_trace_leaves() {
    // A slot is one cell of 47 bytes and 50 microseconds, so 32 idle slots make a chance to send.
    let spec = "rate = 7_520_000\ncell_bytes = 47\n[onoff]\nutilization = 0.6";
    let slots = generate(viewed(View::Counts, request(spec, 200_000))).rows;
    let idle = (1u64..).zip(slots).filter(|(_, row)| row.0 == 0);
    let expected: String =
        idle.skip(31).step_by(32).map(|(end, _)| format!("{}\n", end.div_ceil(20))).collect();
    let ran = run("gen onoff --rate 7.52Mbps --cell-bytes 47 --utilization 0.6 --length 2e5 --format mahimahi").ok();
    assert!(ran.text() == expected && expected.len() > 5000);
}

#[test]
fn a_saved_spec_gives_the_same_trace_and_flags_override_it() {
    let folder = tempfile::tempdir().unwrap();
    let output = |args: &str| run_in(&folder, &format!("gen {args} --length 5000")).ok().stdout;
    for (name, model) in [
        ("a.toml", "ethernet --rate 1Gbps --hurst 0.7"),
        ("b.json", "fgn --method paxson --marginal gamma:mean=3,std-dev=1"),
    ] {
        assert_eq!(
            output(&format!("{model} --seed 9 --save-spec {name}")),
            output(&format!("--spec {name}"))
        );
        assert_eq!(
            output(&format!("--spec {name} --run 2")),
            output(&format!("{model} --seed 9 --run 2"))
        );
    }
    assert_eq!(
        output("ethernet --spec a.toml --hurst 0.9"),
        output("ethernet --rate 1Gbps --hurst 0.9 --seed 9")
    );
    fs::write(
        folder.path().join("request.json"),
        r#"{"spec": {"seed": 1, "onoff": {}}, "start": 7, "length": 5000}"#,
    )
    .unwrap();
    assert_eq!(
        run_in(&folder, "gen --spec request.json").ok().stdout,
        output("onoff --seed 1 --start 7")
    );
}

#[test]
fn a_name_that_ends_in_gz_is_compressed() {
    let (folder, mut text) = (tempfile::tempdir().unwrap(), Vec::new());
    run_in(&folder, "gen fgn --length 1000 -o trace.csv.gz").ok();
    flate2::read::GzDecoder::new(fs::File::open(folder.path().join("trace.csv.gz")).unwrap())
        .read_to_end(&mut text)
        .unwrap();
    assert_eq!(text, run("gen fgn --length 1000").stdout);
}
