//! Public traces with known figures. They may not be shipped, so these tests read the folder that
//! `SELFSIM_DATA` names: `SELFSIM_DATA=folder cargo test --test suite -- --ignored real_traces`.

use selfsim::proto::{Estimator, GenerateRequest, Spec};
use serde_json::Value;

use crate::support::process::run_in;
use crate::support::stats::{mean, variance};
use crate::support::{assert_mentions, coordinator, generate, samples};
use crate::twins::slotted_loss;

fn json(args: &str) -> Value {
    run_in(
        std::env::var("SELFSIM_DATA").expect("SELFSIM_DATA names the folder"),
        &format!("{args} --json"),
    )
    .ok()
    .json()
}

#[track_caller]
fn assert_near(json: &Value, path: &str, expected: f64, tolerance: f64) {
    let found = json.pointer(path).and_then(Value::as_f64).unwrap();
    assert!((found - expected).abs() <= tolerance, "{path} is {found}, not {expected}");
}

const WHITTLE: &str = "/hurst/whittle/estimate";

#[test]
#[ignore = "needs SELFSIM_DATA"]
fn whittle_gives_the_known_figures() {
    assert_near(&json("analyze NileMin.txt"), WHITTLE, 0.837, 0.01);
    assert_near(&json("fit NileMin.txt --model farima"), "/spec/farima/hurst", 0.899, 0.01);
    let ethernet = json("analyze ethernetTraffic.txt");
    for (path, expected) in [(WHITTLE, 0.691), ("/mean", 980.01), ("/std_dev", 1838.48)] {
        assert_near(&ethernet, path, expected, 0.01);
    }
    assert_near(&json("analyze BC-pAug89-small.TL --bin 10ms"), WHITTLE, 0.802, 0.01);
    assert_near(&json("analyze BC-pAug89-small.TL --bin 100ms"), WHITTLE, 0.824, 0.01);
    let packets = json("analyze BC-pAug89-small.TL");
    for (path, expected) in [
        ("/count", 100_001.0),
        ("/input/bytes", 46_417_808.0),
        ("/mean", 464.17),
        ("/std_dev", 472.90),
    ] {
        assert_near(&packets, path, expected, 0.01);
    }
}

#[test]
#[ignore = "needs SELFSIM_DATA"]
fn the_video_traces_are_flagged_and_have_their_rate() {
    assert_mentions(&json("analyze videoVBR.txt")["warnings"].to_string(), &["upper bound"]);
    let film = json("analyze starWars4_verbose.txt");
    for (path, expected, tolerance) in [
        ("/count", 53_997.0, 0.0),
        ("/mean", 54_271.32, 0.01),
        ("/input/bits_per_second", 1.628e6, 500.0),
    ] {
        assert_near(&film, path, expected, tolerance);
    }
    assert_mentions(&film["warnings"].to_string(), &["period of about 16 "]);
}

#[test]
#[ignore = "needs SELFSIM_DATA"]
fn twins_of_the_bellcore_trace_match_its_mean_and_hurst() {
    for model in ["fgn", "farima", "mginf", "onoff", "ppbp"] {
        let fitted = json(&format!("fit BC-pAug89-small.TL --bin 10ms --model {model}"));
        let (spec, real): (Spec, _) =
            (fitted["spec"].to_string().parse().unwrap(), &fitted["measured"]);
        let (bin, count) = (fitted["bin"].as_u64().unwrap(), real["count"].as_u64().unwrap());
        let twin = |run| {
            let request = GenerateRequest {
                spec: Some(Spec { run, ..spec.clone() }),
                length: Some(count * bin),
                bin: Some(bin),
                ..Default::default()
            };
            let measured = coordinator().analyze(request, &[Estimator::Whittle]).unwrap();
            (
                measured.mean * fitted["unit"].as_f64().unwrap(),
                measured.hurst.unwrap().whittle.unwrap().estimate,
            )
        };
        let (means, hursts): (Vec<f64>, Vec<f64>) = (0..400).map(twin).unzip();
        println!(
            "{model}: mean {} for {}, H {} for {}",
            mean(&means),
            real["mean"],
            mean(&hursts),
            real.pointer(WHITTLE).unwrap()
        );
        assert_near(real, "/mean", mean(&means), 0.05 * mean(&means));
        assert_near(real, WHITTLE, mean(&hursts), 0.05);
    }
}

/// A file's rows as seconds and amounts, read apart from the product. A plain series has a row per second.
fn rows(name: &str) -> Vec<(f64, f64)> {
    let text =
        std::fs::read_to_string(format!("{}/{name}", std::env::var("SELFSIM_DATA").unwrap()))
            .unwrap();
    let row = |(number, line): (usize, &str)| {
        let fields: Vec<Option<f64>> = line
            .split([' ', '\t', ',', ':'])
            .filter(|field| !field.is_empty())
            .map(|field| field.parse().ok())
            .collect();
        Some(match fields[..] {
            [value] => (number as f64, value?),
            [seconds, bytes] => (seconds?, bytes?),
            [None, hours, minutes, seconds, _, _] => {
                (3600.0 * hours? + 60.0 * minutes? + seconds?, 1.0)
            }
            [_, milliseconds, None, bits, ..] => (milliseconds? / 1e3, bits?),
            _ => return None,
        })
    };
    let mut rows: Vec<(f64, f64)> = text.lines().enumerate().filter_map(row).collect();
    rows.sort_by(|a, b| a.0.total_cmp(&b.0));
    rows.iter().map(|row| (row.0 - rows[0].0, row.1)).collect()
}

fn binned(rows: &[(f64, f64)], seconds: f64) -> Vec<f64> {
    let mut bins = vec![0.0; (rows[rows.len() - 1].0 / seconds) as usize + 1];
    rows.iter().for_each(|row| bins[(row.0 / seconds) as usize] += row.1);
    bins.pop();
    bins
}

/// How a trace is queued: value by value, as packets, or as its requests in bins of 250 ms.
#[derive(Clone, Copy, PartialEq)]
enum Form {
    Series,
    Packets,
    Requests,
}

impl Form {
    /// The loss when the service is `rate` per value or second.
    fn loss(self, rows: &[(f64, f64)], rate: f64, buffer: f64) -> f64 {
        let (mut free, mut lost) = (0.0f64, 0.0);
        match self {
            Self::Series => {
                return slotted_loss(
                    &rows.iter().map(|row| row.1).collect::<Vec<_>>(),
                    rate,
                    buffer,
                );
            }
            Self::Requests => return slotted_loss(&binned(rows, 0.25), rate / 4.0, buffer),
            Self::Packets => {
                for &(time, size) in rows {
                    let leaves = free.max(time) + size / rate;
                    if (leaves - time) * rate <= buffer { free = leaves } else { lost += size }
                }
            }
        }
        lost / total(rows)
    }

    fn length(self, rows: &[(f64, f64)]) -> f64 {
        if self == Self::Series { rows.len() as f64 } else { rows[rows.len() - 1].0 }
    }

    /// Thirty twins of `real`, each as long as `like`.
    fn twins(self, real: &[(f64, f64)], like: &[(f64, f64)]) -> Vec<Vec<(f64, f64)>> {
        let (times, values) = real.iter().map(|row| ((row.0 * 1e9) as u64, row.1)).unzip();
        let recording = selfsim::Recording::timed(
            if self == Self::Series { Vec::new() } else { times },
            values,
        );
        let settings = selfsim::proto::FitSettings {
            unit: if self == Self::Requests { 3 } else { 0 },
            ..Default::default()
        };
        self.runs(&coordinator().fit_recording(recording, &settings).unwrap().spec.unwrap(), like)
    }

    fn runs(self, spec: &Spec, like: &[(f64, f64)]) -> Vec<Vec<(f64, f64)>> {
        let twin = |run| {
            let request =
                GenerateRequest { spec: Some(Spec { run, ..spec.clone() }), ..Default::default() };
            if self == Self::Series {
                return samples(GenerateRequest { length: Some(like.len() as u64), ..request })
                    .into_iter()
                    .map(|value| (0.0, value))
                    .collect();
            }
            let rows = generate(GenerateRequest {
                duration_ns: Some((self.length(like) * 1e9) as u64),
                ..request
            })
            .rows;
            rows.into_iter()
                .map(|(time_ns, size)| {
                    (time_ns as f64 / 1e9, if self == Self::Packets { size as f64 } else { 1.0 })
                })
                .collect()
        };
        (0..30).map(twin).collect()
    }

    /// The geometric mean of the factor between the losses. Each side is served at a share of its own nominal rate.
    fn error(
        self,
        real: &[(f64, f64)],
        twins: &[Vec<(f64, f64)>],
        twin_rate: f64,
        buffers: [f64; 3],
    ) -> f64 {
        let miss = |(load, buffer): (f64, f64)| {
            let loss = Some(self.loss(real, total(real) / self.length(real) / load, buffer))
                .filter(|&loss| loss > 1e-4)?;
            Some(
                (mean(
                    &twins
                        .iter()
                        .map(|twin| self.loss(twin, twin_rate / load, buffer))
                        .collect::<Vec<_>>(),
                )
                .max(1e-8)
                    / loss)
                    .ln()
                    .abs(),
            )
        };
        mean(
            &[0.5, 0.7, 0.9]
                .into_iter()
                .flat_map(|load| buffers.map(|buffer| (load, buffer)))
                .filter_map(miss)
                .collect::<Vec<_>>(),
        )
        .exp()
    }
}

fn total(rows: &[(f64, f64)]) -> f64 {
    rows.iter().map(|row| row.1).sum()
}

/// With `--nocapture`, this prints the table of `docs/fitting.md`.
#[test]
#[ignore = "needs SELFSIM_DATA"]
fn twins_queue_like_the_real_traces_and_keep_their_mean() {
    let mut errors = Vec::new();
    for (name, flags, form, buffers) in [
        ("BC-pAug89-small.TL", "", Form::Packets, [1e4, 1e5, 4e5]),
        ("BC-pAug89-small.TL", "--bin 10ms --model mwm", Form::Series, [1e4, 1e5, 4e5]),
        ("starWars4_verbose.txt", "", Form::Series, [2e5, 2e6, 2e7]),
        ("videoVBR.txt", "", Form::Series, [100.0, 1000.0, 4000.0]),
        ("ethernetTraffic.txt", "", Form::Series, [5e3, 5e4, 2e5]),
        ("NileMin.txt", "", Form::Series, [0.0, 30.0, 100.0]),
        ("AzureLLMInferenceTrace_conv.csv", "", Form::Requests, [5.0, 30.0, 200.0]),
    ] {
        let real = if flags.is_empty() {
            rows(name)
        } else {
            binned(&rows(name), 0.01).into_iter().map(|bytes| (0.0, bytes)).collect()
        };
        let fitted = json(&format!("fit {name} {flags}"));
        let (twins, rate) = (
            form.runs(&fitted["spec"].to_string().parse().unwrap(), &real),
            |rows: &[(f64, f64)]| total(rows) / form.length(rows),
        );
        let (error, means) = (
            form.error(&real, &twins, rate(&real), buffers),
            twins.iter().map(|twin| total(twin) / total(&real)).collect::<Vec<_>>(),
        );

        let (first, second) = real.split_at(if form == Form::Series {
            real.len() / 2
        } else {
            real.partition_point(|row| row.0 < form.length(&real) / 2.0)
        });
        let second: Vec<(f64, f64)> =
            second.iter().map(|row| (row.0 - second[0].0, row.1)).collect();
        let (predicted, itself) = (
            form.error(&second, &form.twins(first, &second), rate(first), buffers),
            form.error(&second, &[first.to_vec()], rate(first), buffers),
        );
        println!(
            "| {name} {flags} | {error:.2} | {predicted:.2} | {itself:.2} | {:.3} |",
            mean(&means)
        );
        errors.push((name, error, mean(&means)));

        for seconds in [1.0, 10.0, 60.0, 300.0].into_iter().filter(|_| form == Form::Requests) {
            let dispersion = |rows: &Vec<(f64, f64)>| {
                variance(&binned(rows, seconds)) / mean(&binned(rows, seconds))
            };
            let [of_twins, of_real] =
                [mean(&twins.iter().map(dispersion).collect::<Vec<_>>()), dispersion(&real)];
            println!("variance over mean at {seconds} s: {of_twins:.2} for {of_real:.2}");
            assert!((of_twins / of_real - 1.0).abs() < 0.25);
        }
    }
    assert!(
        errors.iter().all(|&(_, error, mean)| error <= 1.5 && (mean - 1.0).abs() < 0.02),
        "{errors:?}"
    );
}

#[test]
#[ignore = "needs SELFSIM_DATA"]
fn the_bellcore_packets_are_queued_by_their_times() {
    let result = json("queue --trace BC-pAug89-small.TL --load 0.7 --buffer 1e4,1e5,4e5");
    for (path, expected, tolerance) in [
        ("0/loss_ratio", 0.18, 0.005),
        ("1/loss_ratio", 0.040, 0.0005),
        ("2/loss_ratio", 0.0018, 0.00005),
        ("2/mean_delay", 0.150, 0.005),
    ] {
        assert_near(&result, &format!("/buffers/{path}/estimate"), expected, tolerance);
    }
}
