//! Logs and exports as tools write them. Each is read right, or stops with advice that makes it so.

use serde_json::Value;

use crate::support::assert_mentions;
use crate::support::files::{analyze, lines, packets, series};

/// The result after following each refusal's advice, and the flags that were advised.
fn followed(contents: &str, flags: &str) -> (Value, String) {
    let mut advised = String::new();
    for _ in 0..3 {
        let ran = analyze(contents.as_bytes(), &format!("{flags}{advised}"));
        let Some((_, command)) =
            ran.stderr.split_once("  try: selfsim analyze trace --json --methods whittle")
        else {
            assert_eq!(ran.code, Some(0), "{:.90}: {}", contents, ran.stderr);
            return (ran.json(), advised.trim().into());
        };
        assert_eq!(ran.code, Some(2));
        advised =
            format!(" {}", command.trim().strip_prefix(flags).unwrap().trim().replace('\'', ""));
    }
    panic!("the advice goes in circles for {contents:.90}: {advised}");
}

/// Checks that each file holds the sizes in order over so many `seconds`, given the `advice`.
#[track_caller]
fn assert_all_read(seconds: f64, cases: Vec<(String, &str)>) {
    let expected = series(analyze(lines("", |_, _, size| size.to_string()).as_bytes(), ""));
    for (contents, advice) in cases {
        let (json, advised) = followed(&contents, "");
        let about = format!("{contents:.120}: {}", json["input"]);
        assert_eq!(advised, advice, "{about}");
        assert_eq!([&json["count"], &json["mean"]], [&expected[0], &expected[1]], "{about}");
        assert!(
            (json["hurst"]["whittle"]["estimate"].as_f64().unwrap()
                - expected[2].as_f64().unwrap())
            .abs()
                < 1e-6,
            "{about}"
        );
        assert!(
            (json["input"]["seconds"].as_f64().unwrap_or(0.0) - seconds).abs() < 1e-9,
            "{about}"
        );
    }
}

/// The day of March 2024 and the hour, counting hours from the 5th.
fn hourly(header: &str, line: impl Fn(usize, usize, u64) -> String) -> String {
    lines(header, |index, _, size| line(5 + index / 24, index % 24, size))
}

fn shuffled(text: &str) -> String {
    let rows: Vec<&str> = text.lines().collect();
    (0..=600).map(|row| format!("{}\n", rows[row * 37 % 601])).collect()
}

#[test]
fn dates_in_every_spelling_give_the_same_hours() {
    let epoch = |index: usize| 1_709_596_800 + 3600 * index;
    let iso = hourly("timestamp,bytes\n", |day, hour, size| {
        format!("2024-03-{day:02}T{hour:02}:00:00+00:00,{size}")
    });
    let summer = |day: usize, hour: usize| match (day, hour) {
        (20.., ..23) => format!("2024-03-{day:02} {:02}:30:00 +0130", hour + 1),
        _ => format!("2024-03-{day:02} {hour:02}:00:00 +0000"),
    };
    assert_all_read(
        599.0 * 3600.0,
        vec![
            (shuffled(&iso), ""),
            (
                hourly("Date,Bytes,Time\n", |day, hour, size| {
                    format!("2024-03-{day:02},{size},{hour}:00:00")
                }),
                "",
            ),
            (
                hourly("Date,Hour,Bytes\n", |day, hour, size| {
                    format!("2024/03/{day:02},{hour},{size}")
                }),
                "",
            ),
            (hourly("", |day, hour, size| format!("{} {size}", summer(day, hour))), ""),
            (
                hourly("Time,Bytes\n", |day, hour, size| {
                    format!(
                        "3/{day}/2024 {}:00 {},{size}",
                        (hour + 11) % 12 + 1,
                        ["AM", "PM"][hour / 12]
                    )
                }),
                "",
            ),
            (
                hourly("Zeit;Bytes\n", |day, hour, size| {
                    format!("{day:02}.03.2024 {hour:02}:00;{size}")
                }),
                "",
            ),
            (
                hourly("when,bytes\n", |day, hour, size| {
                    format!("202403{day:02}{hour:02}0000,{size}")
                }),
                "",
            ),
            (hourly("time,bytes\n", |_, hour, size| format!("{hour:02}:00:00,{size}")), ""),
            (
                hourly("", |day, hour, size| {
                    format!("Mar {day:2} {hour:02}:00:00 gate kernel: LEN={size} PROTO=UDP")
                }),
                "",
            ),
            (
                hourly("year,month,day,hour,bytes\n", |day, hour, size| {
                    format!("2024,3,{day},{hour},{size}")
                }),
                "",
            ),
            (
                hourly("elapsed,bytes\n", |day, hour, size| {
                    format!("{day} days {hour:02}:00:00,{size}")
                }),
                "",
            ),
            (
                hourly("| time | bytes |\n|---|---|\n", |day, hour, size| {
                    format!("| 2024-03-{day:02} {hour:02}:00 | {size} |")
                }),
                "",
            ),
            (
                ["link,time,bytes\na", "b"]
                    .map(|start| {
                        lines("", |index, _, size| {
                            format!(
                                "{},{},{size}",
                                if index == 0 { start } else { &start[start.len() - 1..] },
                                epoch(index)
                            )
                        })
                    })
                    .concat(),
                "--where link=a",
            ),
            (
                format!(
                    "[{{\"datapoints\":[{}]}}]",
                    lines("", |index, _, size| format!("[{},{size}],", epoch(index)))
                        .trim_end_matches([',', '\n'])
                ),
                "--json-path 0.datapoints",
            ),
            (lines("hours,bytes\n", |index, _, size| format!("{index},{size}")), ""),
            (
                lines("Time,Bytes\n", |index, _, size| {
                    format!("{:.8},{size}", 45_356.0 + index as f64 / 24.0)
                }),
                "--time-unit d",
            ),
            (
                lines("timestamp,bytes\n", |index, _, size| format!("{}000,{size}", epoch(index))),
                "--time-unit ms",
            ),
            // MRTG's log begins with its counters, and has the newest row first.
            (
                lines("1712000000 918273645 192837465\n", |index, _, size| {
                    format!("{} {size} 7 {size} 7", epoch(599 - index))
                }),
                "--column 2 --skip-lines 1",
            ),
            (
                lines("    in    out\n\n", |index, _, size| {
                    format!("{}: {size}.0e+00 {}", epoch(index), size / 2)
                }) + &format!("{}: -nan -nan\n", epoch(600)),
                "--column in --missing skip",
            ),
            (
                hourly("Series;Time;Value\n", |day, hour, size| {
                    format!(
                        "in;2024-03-{day:02}T{hour:02}:00Z;{size}\nout;2024-03-{day:02}T{hour:02}:00Z;5"
                    )
                }),
                "--where Series=in",
            ),
            (
                format!(
                    "{{\"data\":{{\"result\":[{{\"values\":[{}]}}]}}}}",
                    lines("", |index, _, size| format!("[{},\"{size}\"],", epoch(index)))
                        .trim_end_matches([',', '\n'])
                ),
                "--json-path data.result.0.values",
            ),
        ],
    );
    let minutes = lines("Time,Bytes\n", |index, _, size| {
        format!("3/5/2024 {}:{:02},{size}", index / 60, index % 60)
    });
    assert_all_read(599.0 * 60.0, vec![(minutes, "--date-order mdy")]);
    let ordinal =
        hourly("time,bytes\n", |day, hour, size| format!("2024_{}_{hour}h,{size}", 60 + day));
    assert_eq!(followed(&ordinal, "--time-format %Y_%j_%Hh").0["input"]["seconds"], 599.0 * 3600.0);
    assert_mentions(
        &analyze(ordinal.as_bytes(), "").stderr,
        &["column 1", "2024_65_0h", "--time-format"],
    );
    assert_mentions(
        &analyze(iso.replace("03-29T07", "02-31T07").as_bytes(), "").stderr,
        &["line 585", "2024-02-31"],
    );
}

#[test]
fn packets_in_every_log_are_the_same_packets() {
    let all = packets();
    let gap = |index: usize| all[index].0 - all[index.saturating_sub(1)].0;
    let over_midnight = |index: usize| match all[index].0 + 700_000 {
        micros @ ..1_000_000 => format!("23:59:59.{micros:06}"),
        micros => format!("00:00:00.{:06}", micros - 1_000_000),
    };
    let options = |index: usize| {
        if index.is_multiple_of(3) { "" } else { "options [nop,nop,TS val 1 ecr 2], " }
    };
    let vector = |number: usize| {
        lines("", |index, time, size| {
            format!("{number}\t{index}\t{time}\t{}", if number == 0 { size } else { 7 })
        })
    };
    assert_all_read(
        all[599].0 as f64 / 1e6,
        vec![
            (
                lines("inter_arrival_time_us,packet_size\n", |index, _, size| {
                    format!("{},{size}", gap(index))
                }),
                "",
            ),
            (
                lines("time,bytes\n", |index, _, size| format!("0.{:06},{size}", gap(index))),
                "--times gaps",
            ),
            (
                lines("\"No.\",\"Time\",\"Length\"\n", |index, _, size| {
                    format!("\"{index}\",\"{}\",\"{size}\"", over_midnight(index))
                }),
                "",
            ),
            (
                lines("frame.time_relative,tcp.len,frame.len\n", |_, time, size| {
                    format!("{time},{},{size}", size - 54)
                }),
                "",
            ),
            (
                lines("", |index, time, size| {
                    format!(
                        "{index:5} {time} 192.0.2.1 > 192.0.2.2 TCP {size} [ACK] Len={}",
                        size - 54
                    )
                }),
                "",
            ),
            (
                lines("", |_, time, size| {
                    format!("2024-03-05 10:15:0{} INFO sent {size} bytes", time.replace('.', ","))
                }),
                "",
            ),
            (
                lines("time,size\n[us],[bytes]\n", |index, _, size| {
                    format!("{},{size}", all[index].0)
                }),
                "",
            ),
            (
                lines("time,host,bytes\n", |index, time, size| {
                    format!("{time},\"a{}b\",{size}", if index == 0 { "\n" } else { " " })
                }),
                "",
            ),
            (
                lines("frame.time\tframe.len\n", |_, time, size| {
                    format!("Mar  5, 2024 10:15:0{time}000 UTC\t{size}")
                }),
                "",
            ),
            (
                lines("\"time\" \"bytes\"\n", |index, time, size| {
                    format!("\"{}\" {time} {size}", index + 1)
                }),
                "",
            ),
            (
                lines("", |index, time, size| {
                    format!(
                        "10:15:0{time} IP 192.0.2.1.5 > 192.0.2.2.6: Flags [.], win 502, {}length {size}",
                        options(index)
                    )
                }),
                "",
            ),
            (
                lines("10:14:59.0 START Mgen\n", |index, time, size| {
                    format!(
                        "10:15:0{time} RECV proto>UDP flow>1 seq>{index} size>{size} gps>INVALID,999.0,999.0,-999"
                    )
                }) + "10:16:00.0 STOP\n",
                "",
            ),
            (
                lines(
                    "#separator \\x09\n#fields\tts\tuid\torig_bytes\torig_ip_bytes\n#types\ttime\tstring\tcount\tcount\n",
                    |index, time, size| format!("170963370{time}\tC{index}x\t-\t{size}"),
                ),
                "",
            ),
            (
                lines("ts,sa,ipkt,ibyt,obyt\n", |_, time, size| {
                    format!("2024-03-05 10:15:0{time},192.0.2.1,1,{size},0")
                }) + "Summary\nflows,bytes\n600,9\n",
                "",
            ),
            (
                lines("", |index, time, size| {
                    format!("{time}\t{}{size}", ["-", ""][index % 3 % 2])
                }),
                "--value-kind signed",
            ),
            (
                lines("", |index, time, size| {
                    ["+", "-", "r"]
                        .map(|event| {
                            format!(
                                "{event} {time} 0 1 cbr {size} ------- 1 0.0 1.0 {index} {index}"
                            )
                        })
                        .join("\n")
                }),
                "--where 1=r",
            ),
            (
                lines("frame.time_relative,ip.len\n0,\n", |_, time, size| format!("{time},{size}")),
                "--missing skip",
            ),
            (
                lines("{\"time\":null,\"bytes\":9}\n", |_, time, size| {
                    format!("{{\"time\":{time},\"bytes\":{size}}}")
                }),
                "--missing skip",
            ),
            (
                format!(
                    "[{}]",
                    lines("", |_, time, size| format!(
                        "{{\"t\":{time},\"frame\":{{\"len\":{size}}}}},"
                    ))
                    .trim_end_matches([',', '\n'])
                ),
                "",
            ),
        ],
    );
    // The second vector begins beyond the rows that are sampled.
    let vectors = format!("version 2\nvector 0 Net.a bytes ETV\n{}{}", vector(0), vector(1));
    let (first_vector, advised) = followed(&vectors, "");
    assert_eq!((&first_vector["count"], &advised[..]), (&600.into(), "--where 1=0"));
    let ragged = lines("", |index, _, size| format!("{}{size},x", "a,".repeat(1 + index % 3)));
    assert_eq!(
        series(analyze(ragged.as_bytes(), "--column -2")),
        series(analyze(vector(0).as_bytes(), ""))
    );
}

#[test]
fn totals_and_labels_are_not_values() {
    let sizes: Vec<String> = packets().iter().map(|packet| packet.1.to_string()).collect();
    let total: u64 = packets().iter().map(|packet| packet.1).sum();
    let numbered = |header| lines(header, |index, _, size| format!("{index},{size}"));
    assert_all_read(
        0.0,
        vec![
            (numbered("Row,Bytes\n") + &format!("Total,{total}\n"), ""),
            (numbered(",0\n"), ""),
            (format!("bytes\n{}\n{total}\n", sizes.join("\n")), ""),
            (format!("bytes\n{}\n(600 rows)\n", sizes.join("\n")), ""),
            (sizes.join(","), ""),
            (format!("[{}]", sizes.join(", ")), ""),
        ],
    );
    for (contents, parts) in [
        (format!("0\n{}", sizes.join("\n")), ["warning", "--skip-lines 1"]),
        (format!("bytes\nabout 700\n{}", sizes.join("\n")), ["line 2: column 1", "about 700"]),
        (format!("{}\nn/a\n", sizes.join("\n")), ["line 601: column 1", "--missing"]),
        (
            hourly("timestamp,bytes\n2024-03-04 23:00:00,\n", |day, hour, size| {
                format!("2024-03-{day:02} {hour:02}:00:00,{size}")
            }),
            ["line 2: column 2", "--missing"],
        ),
    ] {
        assert_mentions(&analyze(contents.as_bytes(), "").stderr, &parts);
    }
}

fn assert_near(found: &Value, expected: f64) {
    assert!((found.as_f64().unwrap() / expected - 1.0).abs() < 1e-9, "{found}, not {expected}");
}

#[test]
fn rates_are_averaged_and_counters_differenced() {
    let sizes: Vec<f64> = packets().iter().map(|packet| packet.1 as f64).collect();
    let mean = crate::support::stats::mean(&sizes);
    let in_units = |size: u64| {
        if size < 1000 {
            format!("{size} Kbits/sec")
        } else {
            format!("{} Mbits/sec", size as f64 / 1e3)
        }
    };
    let iperf = lines("[ ID] Interval       Transfer     Bandwidth\n", |index, _, size| {
        format!("[  3] {index:2}.0-{:2}.0 sec  9 KBytes  {}", index + 1, in_units(size))
    });
    for contents in [
        lines("time,kbps\n", |index, _, size| format!("{},{size}", 10 * index)),
        lines("time,bytes_per_second\n", |index, _, size| format!("{},{}", 10 * index, 125 * size)),
        hourly("\"Time\",\"eth0\"\n", |day, hour, size| {
            format!("2024-03-{day:02} {hour:02}:00:00,{}", in_units(size))
        }),
        iperf + "[  3]  0.0-600.0 sec  5 MBytes  700 Kbits/sec\n",
    ] {
        let (json, advised) = followed(&contents, "");
        assert_eq!((&json["count"], &advised[..]), (&600.into(), ""));
        assert_near(&json["input"]["bits_per_second"], 1e3 * mean);
    }
    // Samples 1.1 s apart fill 330 bins of 2 s exactly.
    let sampled = followed(
        &lines("time,bps\n", |index, _, size| format!("{:.1},{size}", 1.1 * index as f64)),
        "--bin 2s",
    )
    .0;
    assert_eq!(sampled["count"], 330);
    assert_near(&sampled["mean"], mean);

    let reading = |index: usize| 500_000 * sizes[..index].iter().sum::<f64>() as u64;
    let wrapping = |header| {
        lines(header, |index, _, _| format!("{},{}", 60 * index, reading(index) % (1 << 32)))
    };
    let reset = lines("time,bytes_total\n", |index, _, _| {
        format!("{},{}", 60 * index, reading(index) - if index > 400 { reading(400) } else { 0 })
    });
    for (contents, advice) in [
        (wrapping("time,ifInOctets\n"), ""),
        (wrapping("time,bytes\n"), "--value-kind counter"),
        (reset, ""),
    ] {
        let (json, advised) = followed(&contents, "");
        assert_eq!((&json["count"], &advised[..]), (&599.into(), advice));
        assert_near(&json["input"]["bits_per_second"], 8.0 * reading(599) as f64 / (599.0 * 60.0));
    }
}

#[test]
fn requests_are_counted_and_are_not_bytes() {
    let last_ms = packets()[599].0;
    let clock = |index: usize| {
        format!("10:{:02}:{:02}", packets()[index].0 / 60_000, packets()[index].0 / 1000 % 60)
    };
    let access = lines("", |index, _, size| {
        format!(
            "192.0.2.1 - - [05/Mar/2024:{} +0000] \"GET /a HTTP/1.1\" 200 {}",
            clock(index),
            if index == 7 { "-".into() } else { size.to_string() }
        )
    });
    let (json, advised) = followed(&access, "");
    assert_eq!((&json["count"], &advised[..]), (&600.into(), "--missing zero"));
    assert_near(
        &json["input"]["bytes"],
        (packets().iter().map(|packet| packet.1).sum::<u64>() - packets()[7].1) as f64,
    );

    let only_times = lines("TIMESTAMP\n", |index, _, _| format!("2024-03-05 {}", clock(index)));
    for (contents, flags, advice) in
        [(&only_times, "", "--bin 1s"), (&access, "--count-rows --bin 1s", "")]
    {
        let (json, advised) = followed(contents, flags);
        assert_eq!((&json["count"], &advised[..]), (&(last_ms / 1000).into(), advice));
        assert_near(&json["mean"], 599.0 / (last_ms / 1000) as f64);
    }
    for (names, advice) in [
        (["timestamp", "input_length", "output_length"], ""),
        (["arrival", "prompt_tokens", "completion_tokens"], "--time-unit ms"),
    ] {
        let [time, input, output] = names;
        let log = lines("", |index, _, size| {
            format!("{{\"{time}\":{},\"{input}\":{size},\"{output}\":9}}", packets()[index].0)
        });
        let (json, advised) = followed(&log, "");
        assert!(
            advised == advice && json["input"]["bytes"].is_null(),
            "{advised}: {}",
            json["input"]
        );
        assert_near(&json["input"]["seconds"], last_ms as f64 / 1e3);
    }
}

#[test]
fn a_table_of_sizes_is_a_distribution() {
    let folder = tempfile::tempdir().unwrap();
    std::fs::write(folder.path().join("sizes"), "0 0\n1000 30\n5000 90\n105000 100\n").unwrap();
    let described = crate::support::process::run_in(
        &folder,
        "describe fgn --marginal empirical:file=sizes --json",
    )
    .ok()
    .json();
    assert_near(&described["mean"], 0.3 * 500.0 + 0.6 * 3000.0 + 0.1 * 55_000.0);
}

#[test]
fn a_filter_keeps_or_drops_a_row_of_several_lines_whole() {
    let with_note = |note: &str| {
        let row = |index: usize, time, size| {
            let note = if index.is_multiple_of(7) { note } else { "none" };
            format!("{time},{size},{note},{}", ["a", "b"][index % 2])
        };
        series(analyze(lines("time,bytes,note,host\n", row).as_bytes(), "--where host=a"))
    };
    assert_eq!(with_note("\"first\nsecond, and\nthird\""), with_note("plain"));
}

#[test]
fn a_short_name_under_a_title_is_not_a_unit() {
    let read = |header: &str| {
        analyze(lines(header, |_, time, size| format!("{time},{size}")).as_bytes(), "")
    };
    assert_eq!(
        series(read("Time of capture,bits on eth0\nts,bytes\n")),
        series(read("ts,bytes\n"))
    );
    assert!(
        !read("Capture of,eth0\nts,bytes\n").ok().json()["input"].to_string().contains("(bytes)")
    );
}
