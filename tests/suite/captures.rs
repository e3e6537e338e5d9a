//! Captures as tcpdump reads them, and binary files that are none.

use std::io::Write;

use flate2::Compression;
use flate2::write::GzEncoder;

use crate::support::assert_mentions;
use crate::support::files::{analyze, lines, packets, series};

fn bytes(words: impl IntoIterator<Item = u32>) -> Vec<u8> {
    words.into_iter().flat_map(u32::to_le_bytes).collect()
}

/// `more` words follow each packet's header, and `start` gives its seconds by its index.
fn pcap(magic: u32, link_type: u32, more: usize, start: fn(usize) -> u32) -> Vec<u8> {
    let record = |(index, (time, size)): (usize, (u64, u64))| {
        [vec![start(index), time as u32, 4, size as u32], vec![0; 1 + more]].concat()
    };
    bytes(
        [magic, 2 | 4 << 16, 0, 0, 4, link_type]
            .into_iter()
            .chain(packets().into_iter().enumerate().flat_map(record)),
    )
}

fn block(kind: u32, body: &[u32]) -> Vec<u32> {
    let length = 12 + 4 * body.len() as u32;
    [&[kind, length], body, &[length]].concat()
}

fn pcapng(interface: &[u32], ticks: fn(u64) -> u64, packet_options: &[u32]) -> Vec<u8> {
    let packet = |(time, size): (u64, u64)| {
        block(
            6,
            &[
                &[0, (ticks(time) >> 32) as u32, ticks(time) as u32, 4, size as u32, 0],
                packet_options,
            ]
            .concat(),
        )
    };
    bytes(
        [block(0x0a0d_0d0a, &[0x1a2b_3c4d, 1, u32::MAX, u32::MAX]), block(1, interface)]
            .concat()
            .into_iter()
            .chain(packets().into_iter().flat_map(packet)),
    )
}

fn gzip(contents: &[u8]) -> Vec<u8> {
    let mut encoder = GzEncoder::new(Vec::new(), Compression::best());
    encoder.write_all(contents).unwrap();
    encoder.finish().unwrap()
}

#[test]
fn every_resolution_and_oddity_gives_the_same_packets() {
    let text = lines("", |_, time, size| format!("{time} {size}"));
    let (first, second) = text.as_bytes().split_at(999);
    let files = [
        ("the modified magic", pcap(0xa1b2_cd34, 1, 2, |_| 9)),
        (
            "picoseconds and an offset",
            pcapng(
                &[1, 4, 9 | 1 << 16, 12, 14 | 8 << 16, 1_700_000_000, 0],
                |time| time * 1_000_000,
                &[],
            ),
        ),
        (
            "ticks of 2^-40 s",
            pcapng(&[1, 4, 9 | 1 << 16, 0x80 | 40], |time| (time << 40).div_ceil(1_000_000), &[]),
        ),
        ("a reserved field in use", pcapng(&[1 | 1 << 16, 4], |time| time, &[])),
        ("a comment in Latin-1", pcapng(&[1, 4], |time| time, &[1 | 4 << 16, 0xe966_6163, 0])),
        ("members of gzip and padding", [gzip(first), gzip(second), vec![0; 512]].concat()),
    ];
    let expected = series(analyze(text.as_bytes(), "--bin 3ms"));
    for (what, contents) in files {
        let ran = analyze(&contents, "--bin 3ms").ok();
        assert_eq!(ran.json()["input"]["warnings"], serde_json::json!([]), "{what}");
        assert_eq!(series(ran), expected, "{what}");
    }
}

#[test]
fn a_cut_a_link_type_and_a_jump_of_the_clock_are_told() {
    let whole = pcap(0xa1b2_c3d4, 1, 0, |_| 9);
    for (contents, rows, parts) in [
        (whole[..whole.len() - 3].to_vec(), 599, ["cut short", "packet 600"]),
        (pcap(0xa1b2_c3d4, 276, 0, |_| 9), 600, ["LINUX_SLL2", "pseudo-header"]),
        (
            pcap(0xa1b2_c3d4, 1, 0, |index| if index < 3 { 30 } else { 1_700_000_000 }),
            600,
            ["jumps", "packet 4"],
        ),
    ] {
        let ran = analyze(&contents, "").ok();
        assert_eq!(ran.json()["count"], rows);
        assert_mentions(&ran.json()["input"]["warnings"].to_string(), &parts);
        assert_mentions(&ran.stderr, &parts);
    }
}

#[test]
fn other_binary_files_and_files_past_a_limit_are_refused_by_name() {
    let doubles: Vec<u8> = (1..999).flat_map(|value| f64::from(value).to_le_bytes()).collect();
    let blank_lines = gzip(format!("{}\n", " ".repeat((1 << 20) - 1)).as_bytes()).repeat(400);
    for (contents, part) in [
        (doubles, "binary file"),
        ((0..=255).cycle().take(4000).collect(), "binary file"),
        (b"\x89HDF\r\n\x1a\n\0\0\0".to_vec(), "HDF5"),
        (blank_lines, "--max-expansion"),
        (format!("{{\"a\":{}", "[".repeat(1 << 20)).into(), "128 levels"),
        (b"a,b\n\x1b[2J,\x1b[31m\n".to_vec(), "no line holds a number"),
    ] {
        let ran = analyze(&contents, "");
        assert_eq!(ran.code, Some(2), "{}", ran.stderr);
        assert_mentions(&ran.stderr, &[part]);
        assert!(
            !ran.stderr.contains(|letter: char| letter.is_control() && letter != '\n'),
            "{:?}",
            ran.stderr
        );
    }
}
