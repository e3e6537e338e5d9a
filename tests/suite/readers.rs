//! Reading traces: our own formats, other people's, and files as they really come.

use std::io::Write;

use crate::support::assert_mentions;
use crate::support::files::{analyze, lines, packets, series};
use crate::support::process::{run, run_in};

#[test]
fn everything_that_gen_writes_reads_back() {
    for (trace, bin, formats) in [
        ("onoff --length 1e5", "", &["csv", "npy", "jsonl"][..]),
        ("onoff --length 1e6", "--bin 100", &["csv"]),
        ("mginf --length 1e3", "", &["csv", "npy", "jsonl"]),
        ("fgn --length 1e3", "", &["csv", "npy", "jsonl"]),
        (
            "ethernet --length 1e3",
            "",
            &["csv", "npy", "jsonl", "pcap", "pcap-ns", "pcap --header-only", "ns2", "ns3", "nspy"],
        ),
        (
            "ethernet --length 1e4",
            "--bin 10ms",
            &["csv", "npy", "jsonl", "pcap", "pcap-ns", "ns2", "ns3", "nspy"],
        ),
    ] {
        let expected = series(run(&format!("analyze {trace} {bin} --json --methods whittle")));
        for format in formats {
            assert_eq!(
                series(analyze(&run(&format!("gen {trace} --format {format}")).ok().stdout, bin)),
                expected,
                "{trace} {bin} as {format}"
            );
        }
    }
    let link = run("gen ethernet --length 1e4 --format mahimahi").ok().stdout;
    let rate = analyze(&link, "--input-format mahimahi --bin 10ms").ok().json()["input"]["bits_per_second"].as_f64().unwrap();
    assert!((6e6..1e7).contains(&rate), "{rate}");
}

fn pcap(word: fn(u32) -> [u8; 4]) -> Vec<u8> {
    let version = if word(1)[0] == 1 { 2 | 4 << 16 } else { 2 << 16 | 4 };
    let mut packets = packets();
    packets.swap(300, 301);
    let record = |(time, size): (u64, u64)| {
        [1_700_000_000 + (time / 1_000_000) as u32, (time % 1_000_000) as u32, 4, size as u32, 0]
    };
    [0xa1b2_c3d4, version, 0, 0, 4, 1]
        .into_iter()
        .chain(packets.into_iter().flat_map(record))
        .flat_map(word)
        .collect()
}

fn pcapng(word: fn(u32) -> [u8; 4]) -> Vec<u8> {
    let first_half = if word(1)[0] == 1 { 1 } else { 1 << 16 };
    let start = [
        0x0a0d_0d0a,
        28,
        0x1a2b_3c4d,
        first_half,
        u32::MAX,
        u32::MAX,
        28,
        1,
        20,
        first_half,
        4,
        20,
    ];
    let block = |(time, size): (u64, u64)| [6, 36, 0, 7, time as u32, 4, size as u32, 0, 36];
    start.into_iter().chain(packets().into_iter().flat_map(block)).flat_map(word).collect()
}

#[test]
fn one_trace_in_many_guises_is_one_series() {
    let clean = lines("time,bytes\n", |_, time, size| format!("{time},{size}"));
    let utf16 = |order: fn(u16) -> [u8; 2]| {
        format!("\u{feff}{}", clean.replace('\n', "\r\n"))
            .encode_utf16()
            .flat_map(order)
            .collect::<Vec<u8>>()
    };
    let mut gzip = flate2::write::GzEncoder::new(Vec::new(), flate2::Compression::fast());
    gzip.write_all(clean.as_bytes()).unwrap();
    let wireshark = lines(
        "\"No.\",\"Time\",\"Source\",\"Protocol\",\"Length\",\"Info\"\n",
        |index, time, size| {
            format!(
                "\"{}\",\"{time}\",\"192.0.2.1\",\"TCP\",\"{size}\",\"[SYN, ACK] \"\"a\"\", ~{}\"",
                index + 1,
                if index == 550 { "\nmore" } else { "" }
            )
        },
    );
    let gaps = packets()
        .into_iter()
        .scan(0, |last, (time, size)| {
            Some(format!("{size} {}\n", time - std::mem::replace(last, time)))
        })
        .collect::<String>();
    let guises: Vec<(Vec<u8>, &str)> = vec![
        (format!("\u{feff}{clean}").into(), ""),
        (utf16(u16::to_le_bytes), ""),
        (utf16(u16::to_be_bytes), ""),
        (clean.replace('\n', "\r").into(), ""),
        (gzip.finish().unwrap(), ""),
        (
            lines("Lab capture, run 3\n\nTIME\tBytes\n", |_, time, size| {
                format!("{time}\t{size}\n\t")
            })
            .into(),
            "",
        ),
        (
            lines("sep=;\nTime;Size\n", |_, time, size| {
                format!("{};{size};", time.replace('.', ","))
            })
            .into(),
            "",
        ),
        (lines("", |_, time, size| format!("   {time}  {size} ")).into(), ""),
        (lines("", |_, time, size| format!("\"{}\",{size}", time.replace('.', ","))).into(), ""),
        (
            lines("len,time\n", |index, time, size| {
                format!(
                    "{size},2024-02-29 23:59:0{time}{}",
                    if index == 9 { "\nlen,time\n# cut" } else { "" }
                )
            })
            .into(),
            "",
        ),
        (wireshark.bytes().map(|byte| if byte == b'~' { 0xe9 } else { byte }).collect(), ""),
        (gaps.into(), "--column 1 --time-column 2 --times gaps --time-unit us"),
        (pcap(u32::to_le_bytes), ""),
        (pcap(u32::to_be_bytes), ""),
        (pcapng(u32::to_le_bytes), ""),
        (pcapng(u32::to_be_bytes), ""),
    ];
    for bin in ["", "--bin 3ms"] {
        let expected = series(analyze(clean.as_bytes(), bin));
        for (contents, flags) in &guises {
            let start = String::from_utf8_lossy(&contents[..80]);
            let ran = analyze(contents, &format!("{flags} {bin}"));
            assert_eq!(ran.code, Some(0), "{start:?}: {}", ran.stderr);
            assert_eq!(series(ran), expected, "{start:?}");
        }
    }
    let sizes = packets().iter().map(|packet| packet.1 as f64).collect::<Vec<_>>();
    assert!(
        (series(analyze(clean.as_bytes(), ""))[1].as_f64().unwrap()
            - crate::support::stats::mean(&sizes))
        .abs()
            < 1e-9
    );
}

#[test]
fn a_video_trace_is_in_bits_and_is_put_in_order() {
    let frame = |index: usize| {
        format!(
            "{index}\t{}.0\t{}\t{}\t40.1\t41.2\t42.3\n",
            40 * index,
            ["I", "B", "B", "P"][index % 4],
            8 * packets()[index].1
        )
    };
    let frames: String = (0..600).map(|index| frame(index ^ 2)).collect();
    let ran = analyze(
        format!("# Frame trace\n#Frame No.\tTime [ms]\tFrametype\tLength [bit]\n{frames}")
            .as_bytes(),
        "",
    )
    .ok();
    assert_mentions(&ran.stderr, &["video frame trace", "bits from column 4", "put back in order"]);
    let (json, sizes) = (ran.json(), lines("", |_, _, size| (8 * size).to_string()));
    assert!(
        (json["input"]["bits_per_second"].as_f64().unwrap() / json["mean"].as_f64().unwrap()
            - 25.0)
            .abs()
            < 1e-9
    );
    assert_eq!(series(ran), series(analyze(sizes.as_bytes(), "")));
}

#[test]
fn decimal_commas_in_one_column_are_read_where_they_can_be_told() {
    let values = |header, mark: &str| {
        lines(header, |_, _, size| format!("{}{mark}{}", size / 10, size % 10))
    };
    let expected = series(analyze(values("", ".").as_bytes(), ""));
    assert_eq!(series(analyze(values("load\n", ",").as_bytes(), "")), expected);
    assert_eq!(series(analyze(values("", ",").replace(",0\n", "\n").as_bytes(), "")), expected);
    assert_eq!(series(analyze(values("", ",").as_bytes(), "--decimal comma")), expected);
    assert_mentions(
        &analyze(values("", ",").as_bytes(), "").stderr,
        &["line 1", "one number or two", "--decimal comma"],
    );
}

#[test]
fn nothing_is_dropped_or_guessed_in_silence() {
    let with = |place: usize, row: &str| {
        lines("time,bytes\n", |index, time, size| {
            if index == place { row.to_owned() } else { format!("{time},{size}") }
        })
        .into_bytes()
    };
    let cases: Vec<(Vec<u8>, &str, &[&str])> = vec![
        (with(0, "0.0,n/a"), "", &["line 2", "\"n/a\""]),
        (with(9, "#DIV/0!,64"), "", &["line 11", "#DIV/0!"]),
        ("value\nn/a\n1\n2\n3\n".into(), "", &["line 2", "\"n/a\""]),
        ("timestamp,len\n1700000000000,64\n".into(), "", &["1700000000000", "--time-unit"]),
        (with(550, "0.7,"), "", &["line 552", "column 2"]),
        (with(7, "0.01,NaN"), "", &["line 9", "NaN"]),
        (with(7, "0,01,64"), "", &["line 9", "3 fields"]),
        (with(7, "0.01,\"64"), "", &["line 9", "quote"]),
        (with(300, "Total,99"), "", &["line 302", "is a total"]),
        (with(599, "x,99"), "", &["line 601", "\"x\""]),
        (with(599, "1e9,99"), "--bin 1ms", &["line 601", "--time-unit"]),
        (with(600, ""), "--column size", &["\"size\"", "column 2 (\"bytes\")"]),
        (
            lines("in,out\n", |index, _, size| format!("{size},{}", index % 7)).into(),
            "",
            &["--column", "\"in\""],
        ),
        (
            lines("a;bytes\n", |_, _, size| format!("x;1,{:03}", size % 1000)).into(),
            "",
            &["line 2", "group thousands"],
        ),
        (lines("", |_, _, size| size.to_string()).into(), "--bin 1ms", &["no times"]),
        (pcap(u32::to_le_bytes)[..30].to_vec(), "", &["cut short"]),
        (
            run("gen fgn --length 999 --format npy").stdout[..4128].to_vec(),
            "",
            &["500 rows", "999"],
        ),
        (Vec::new(), "", &["0 values"]),
    ];
    for (contents, flags, parts) in cases {
        let ran = analyze(&contents, flags);
        assert_eq!(ran.code, Some(2), "{parts:?}: {}", ran.stderr);
        assert_mentions(&ran.stderr, parts);
    }
    let told = analyze(&with(9, "\n# a gap"), "--bin 4").ok().stderr;
    assert_mentions(
        &told,
        &["comma-separated", "599 rows", "blank lines: 1", "comments: 1", "left out the last 3"],
    );
}

#[test]
fn amounts_that_are_not_sizes_get_no_bit_rate_and_no_fit_in_bytes() {
    let folder = tempfile::tempdir().unwrap();
    let named = |name| lines(&format!("time,{name}\n"), |_, time, size| format!("{time},{size}"));
    let video =
        lines("frame,time,type,size_kB\n", |at, time, size| format!("{at},{time},P,{size}"));
    let others = [video, lines("", |_, time, _| time)];
    for contents in ["size_kB", "packets", "throughput"].map(named).into_iter().chain(others) {
        std::fs::write(folder.path().join("trace"), contents).unwrap();
        let with = |command| run_in(&folder, &format!("{command} --time-unit s --bin 3ms"));
        let input = &with("analyze trace --json").ok().json()["input"];
        assert!(input["seconds"].is_f64() && input["bytes"].is_null(), "{input}");
        assert!(input["bits_per_second"].is_null(), "{input}");
        let refused = with("fit trace --model ppbp");
        assert_eq!(refused.code, Some(2));
        assert_mentions(&refused.stderr, &["--size-unit", "--cell-bytes 1"]);
        with("fit trace --model ppbp --size-unit bytes --cell-bytes 1").ok();
    }
    let total: u64 = packets().iter().map(|packet| packet.1).sum();
    let counted = analyze(named("byte_count").as_bytes(), "").ok().json();
    assert_eq!(counted["input"]["bytes"], total as f64);
}
