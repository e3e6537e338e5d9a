//! The HTML reports: the units of their axes, their parameters, and what they withhold.

use std::fs;

use tempfile::TempDir;

use crate::support::assert_mentions;
use crate::support::process::run_in;

/// A folder that holds `trace.csv`, whose rows are made from their number and a noise from -1 to 1.
fn folder_with(header: &str, rows: u32, row: impl Fn(u32, f64) -> String) -> TempDir {
    let (folder, mut state) = (tempfile::tempdir().unwrap(), 1u64);
    let line = |index| {
        state = state.wrapping_mul(6_364_136_223_846_793_005).wrapping_add(1);
        row(index, (state >> 40) as f64 / f64::from(1 << 23) - 1.0) + "\n"
    };
    let rows: String = (0..rows).map(line).collect();
    fs::write(folder.path().join("trace.csv"), format!("{header}\n{rows}")).unwrap();
    folder
}

/// 4 s of packets of about 1000 bytes, about 1 ms apart, which is 8 Mbit/s.
fn packets() -> TempDir {
    folder_with("time_ns,bytes", 4000, |index, noise| {
        format!("{:.0},{:.0}", 1e6 * (f64::from(index + 1) + 0.45 * noise), 1000.0 + 400.0 * noise)
    })
}

fn report(folder: &TempDir, command: &str) -> String {
    run_in(folder, &format!("{command} --report out.html")).ok();
    fs::read_to_string(folder.path().join("out.html")).unwrap()
}

fn between<'a>(text: &'a str, start: &str, end: &str) -> &'a str {
    let (_, rest) = text.split_once(start).unwrap_or_else(|| panic!("there is no {start}"));
    rest.split_once(end).unwrap().0
}

fn figure<'a>(page: &'a str, title: &str) -> &'a str {
    between(page, &format!("<figcaption>{title}"), "</figure>")
}

/// The labels of a plot's axes, across and up.
fn labels<'a>(page: &'a str, title: &str) -> [&'a str; 2] {
    ["<text class='x'", "<text class='y'"]
        .map(|start| between(between(figure(page, title), start, "/text>"), ">", "<"))
}

/// The points of a plot's first layer, as its reader would take them from the ticks.
fn points(page: &str, title: &str, is_log: bool) -> Vec<[f64; 2]> {
    let figure = figure(page, title);
    let numbers = |text: &str| -> Vec<f64> {
        let path = text.replace("h0", "");
        path.split(['M', ' ', 'V', 'H']).filter_map(|number| number.parse().ok()).collect()
    };
    let read = |axis: usize, place: f64| {
        let tick = |text: &str| {
            let path = between(text, "d='", "'");
            let value: f64 = between(between(text, "<text", "/text>"), ">", "<").parse().unwrap();
            let value = if is_log { value.ln() } else { value };
            path.contains(['V', 'H'][axis]).then(|| (numbers(path)[axis], value))
        };
        let ticks: Vec<_> = figure.split("<path class='grid'").skip(1).filter_map(tick).collect();
        let ((from, first), (to, last)) = (ticks[0], ticks[ticks.len() - 1]);
        let value = first + (last - first) * (place - from) / (to - from);
        if is_log { value.exp() } else { value }
    };
    let path = numbers(between(between(figure, " stroke=", "/>"), "d='", "'"));
    path.chunks(2).map(|point| [read(0, point[0]), read(1, point[1])]).collect()
}

#[track_caller]
fn assert_near(found: f64, expected: f64) {
    assert!((found / expected - 1.0).abs() < 0.01, "{found} for {expected}");
}

fn mean_height(points: &[[f64; 2]]) -> f64 {
    points.iter().map(|[_, y]| y).sum::<f64>() / points.len() as f64
}

#[track_caller]
fn assert_parameters(page: &str, parameters: &[(&str, &str)]) {
    for (name, value) in parameters {
        assert_mentions(between(page, &format!("<dt>{name}</dt><dd>"), "</dd>"), &[value]);
    }
}

#[test]
fn bins_of_time_are_drawn_in_seconds_and_bits_per_second() {
    let folder = packets();
    let page = report(&folder, "analyze trace.csv --bin 10ms");
    assert_parameters(
        &page,
        &[("Input", "trace.csv"), ("Bin width", "10 ms"), ("Length", "3.99 s")],
    );
    assert_eq!(labels(&page, "Means over 10 ms"), ["time, in seconds", "rate, in Mbit/s"]);
    let trace = points(&page, "Means over 10 ms", false);
    assert_near(trace[trace.len() - 1][0], 3.98);
    assert_near(mean_height(&trace), 8.0);

    let measured = run_in(&folder, "analyze trace.csv --bin 10ms --json").ok().json();
    assert_eq!(labels(&page, "Variance-time"), ["time scale, in ms", "variance, in (kbit/s)²"]);
    let (drawn, given) =
        (points(&page, "Variance-time", true), &measured["hurst"]["variance_time"]);
    assert_near(drawn[0][0], 10.0 * given["points"][0]["scale"].as_f64().unwrap());
    assert_near(drawn[0][1], 0.8 * 0.8 * given["points"][0]["value"].as_f64().unwrap());
}

#[test]
fn a_files_own_multiples_rates_and_counters_all_give_the_same_rate() {
    for (column, suffix, level, rise, flags) in [
        ("bits", "", 8e6, 0.0, "--size-unit bits"),
        ("size", " kB", 1e3, 0.0, ""),
        ("rate (Mbit/s)", "", 8.0, 0.0, ""),
        ("rate (Mbit/s)", "", 8.0, 0.0, "--bin 2s"),
        ("rate (Mbit/s)", "", 8.0, 0.0, "--bin 2"),
        ("bytes", "", 1e6, 1e6, "--value-kind counter"),
    ] {
        let folder = folder_with(&format!("time_s,{column}"), 400, |index, noise| {
            format!("{index},{}{suffix}", level * (1.0 + 0.1 * noise) + rise * f64::from(index))
        });
        let page = report(&folder, &format!("analyze trace.csv {flags}"));
        assert_eq!(labels(&page, "Means over")[1], "rate, in Mbit/s", "{column} {flags}");
        assert_near(mean_height(&points(&page, "Means over", false)), 8.0);
    }
}

#[test]
fn no_unit_is_made_up() {
    let bare = folder_with("value", 400, |_, noise| (100.0 + 50.0 * noise).to_string());
    for command in ["analyze trace.csv", "fit trace.csv --model fgn"] {
        let page = report(&bare, command);
        assert_eq!(
            labels(&page, "The first"),
            ["position, in values", "value, in the trace&#39;s unit"]
        );
        assert!(
            ["bit/s", "in seconds", "in ms", "in bytes"].iter().all(|unit| !page.contains(unit)),
            "{command}"
        );
    }
    // Packets come at uneven times, so their number is not a time.
    let page = report(&packets(), "analyze trace.csv");
    assert_eq!(labels(&page, "The first"), ["position, in values", "size, in bytes"]);
}

#[test]
fn a_model_is_in_cells_and_slots_until_it_is_given_real_units() {
    let folder = tempfile::tempdir().unwrap();
    let page = report(&folder, "analyze poisson --mean 100 --length 400 --seed 7");
    assert_eq!(labels(&page, "The first"), ["position, in slots", "traffic, in cells per slot"]);
    assert_parameters(&page, &[("Model", "poisson"), ("Parameters", "mean = 100"), ("Seed", "7")]);

    let page = report(&folder, "analyze poisson --mean 100 --length 800 --bin 2 --slot 1ms");
    assert_eq!(labels(&page, "Means over 2 ms"), ["time, in ms", "rate, in Mbit/s"]);
    assert_near(mean_height(&points(&page, "Means over 2 ms", false)), 100.0 * 53.0 * 8.0 / 1e3);
}

#[test]
fn a_twin_of_packets_is_in_bytes_and_seconds() {
    let page = report(&packets(), "fit trace.csv --bin 10ms");
    assert_parameters(
        &page,
        &[("Input", "trace.csv"), ("Model", "packets"), ("Bin width", "10 ms")],
    );
    assert_eq!(labels(&page, "Means over 10 ms"), ["time, in seconds", "rate, in Mbit/s"]);
    assert_eq!(labels(&page, "Gaps between")[0], "gap, in µs");
    assert_eq!(labels(&page, "Sizes of")[0], "size, in bytes");
    assert_near(points(&page, "Sizes of", false)[199][0], 1400.0);
}

#[test]
fn a_queue_names_its_parameters_in_the_units_of_its_result() {
    let folder = packets();
    let page = report(&folder, "queue --trace trace.csv --service 7Mbps --buffer 50kB,100ms");
    assert_parameters(
        &page,
        &[("Input", "trace.csv"), ("Service rate", "7 Mbit/s"), ("Buffers", "50 kB, 87.5 kB")],
    );
    assert_eq!(labels(&page, "The queue over time"), ["time, in seconds", "occupancy, in kB"]);
    assert_near(points(&page, "Loss against", false)[1][0], 87.5);

    let page = report(
        &folder,
        "queue poisson --mean 0.8 --buffer 5 --target-loss 0.01 --length 2000 --runs 3",
    );
    assert_eq!(labels(&page, "The queue over time"), ["time, in slots", "occupancy, in cells"]);
    assert_parameters(
        &page,
        &[
            ("Model", "poisson"),
            ("Service rate", "cells per slot"),
            ("Buffers", "5 cells"),
            ("Target loss", "0.01"),
            ("Runs", "3 runs of 2000 slots"),
        ],
    );
    let page =
        report(&folder, "queue packets --mean-rate 6Mbps --service 900 --buffer 5000 --length 200");
    assert_parameters(&page, &[("Service rate", "900 bytes per slot"), ("Buffers", "5000 bytes")]);
}

#[test]
fn an_overflow_names_its_sources_and_their_units() {
    let folder = tempfile::tempdir().unwrap();
    let queue = "--service 3 --buffer 20 --horizon 50 --replications 200";
    let page = report(&folder, &format!("overflow --hurst 0.7 --ar 0.5 {queue}"));
    assert_parameters(&page, &[("H", "0.7"), ("AR terms", "0.5"), ("Horizon", "50 slots")]);
    assert_eq!(
        labels(&page, "Probability against buffer")[0],
        "buffer, in standard deviations of a source"
    );

    let page = report(&folder, &format!("overflow --sources 10 --p-on 0.02 --p-off 0.1 {queue}"));
    assert_parameters(&page, &[("Sources", "10"), ("P(turn ON)", "0.02"), ("Buffer", "20 cells")]);
}

#[test]
fn withheld_figures_are_neither_drawn_nor_printed() {
    let walk = folder_with("value", 2000, |index, noise| {
        (50.0 * (f64::from(index) / 40.0).sin() + noise).to_string()
    });
    assert_ne!(run_in(&walk, "analyze trace.csv --json").ok().json()["withheld"], "");
    assert!(!report(&walk, "analyze trace.csv").contains("H = "));

    let no_hits = "overflow --hurst 0.7 --service 1 --buffer 50 --horizon 50 --shift=-1 --sweep -1 --replications 100";
    let page = report(&walk, no_hits);
    assert_mentions(&page, &["is unknown"]);
    for placeholder in ["0 to 1", ">inf<", "improvement over", "<path stroke="] {
        assert!(!page.contains(placeholder), "{placeholder}");
    }
}
