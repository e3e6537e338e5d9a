//! Fits with no model named, and the check of every fit in queues.

use std::fs;

use selfsim::Recording;
use selfsim::proto::{FitResponse, FitSettings, GenerateRequest, Spec};
use serde_json::Value;

use crate::support::process::{Server, run_in};
use crate::support::stats::{assert_mean, mean};
use crate::support::{assert_mentions, coordinator, generate, request, samples};

fn fit(values: &[f64], model: &str) -> FitResponse {
    selfsim::fit(values, &FitSettings { model: model.into(), ..Default::default() }).unwrap()
}

/// The loss ratio of a plain slotted queue.
pub fn slotted_loss(values: &[f64], service: f64, buffer: f64) -> f64 {
    let step = |(waiting, lost): (f64, f64), value: &f64| {
        (
            (waiting + value - service).clamp(0.0, buffer),
            lost + (waiting + value - service - buffer).max(0.0),
        )
    };
    values.iter().fold((0.0, 0.0), step).1 / values.iter().sum::<f64>()
}

#[test]
fn a_series_gets_an_mwm_twin_with_its_mean_and_its_variation_at_every_scale() {
    let real =
        samples(request("[mwm]\nhurst = 0.75\nburstiness = 1.3\nlongest_scale = 4096", 100_000));
    let fitted = fit(&real, "");
    assert!(
        fitted.model == "mwm"
            && fitted.queue_error() < 1.5
            && fitted.spec.as_ref().unwrap().to_toml().len() < 4000,
        "{fitted:?}"
    );
    let twins: Vec<Vec<f64>> = (0..20)
        .map(|run| {
            samples(GenerateRequest {
                spec: Some(Spec { run, ..fitted.spec.clone().unwrap() }),
                length: Some(100_000),
                ..Default::default()
            })
        })
        .collect();
    assert_mean("the mean", &twins.iter().map(|twin| mean(twin)).collect::<Vec<_>>(), mean(&real));
    for half in [1, 8, 64, 512] {
        let difference = |values: &[f64]| {
            mean(
                &values
                    .windows(2 * half)
                    .step_by(half.div_ceil(4))
                    .map(|window| (mean(&window[..half]) - mean(&window[half..])).powi(2))
                    .collect::<Vec<_>>(),
            )
        };
        let ratio = mean(&twins.iter().map(|twin| difference(twin)).collect::<Vec<_>>())
            / difference(&real);
        assert!((0.9..1.1).contains(&ratio), "halves of {half}: {ratio}");
    }

    // The comparison is that of plain queues, on these very runs.
    let mut misses = Vec::new();
    for row in &fitted.queues {
        let loss = |values: &Vec<f64>| slotted_loss(values, mean(&real) / row.load, row.buffer);
        assert!(
            (row.real_loss - loss(&real)).abs() < 1e-9
                && (row.twin_loss - mean(&twins.iter().map(loss).collect::<Vec<_>>())).abs() < 1e-9
        );
        misses.extend((row.real_loss > 1e-4).then(|| (row.twin_loss / row.real_loss).ln().abs()));
    }
    assert!((fitted.queue_error() - mean(&misses).exp()).abs() < 1e-9);
}

#[test]
fn a_twin_is_described_with_the_hurst_parameter_of_its_series() {
    for seed in 0..6 {
        let real = samples(request(&format!("seed = {seed}\n[fgn]\nmean = 10"), 60_000));
        let hurst = selfsim::describe(fit(&real, "mwm").spec.unwrap()).unwrap().hurst;
        // A regression on the wavelet variances of 234 blocks and fewer has a standard error of 0.036.
        assert!((hurst - 0.8).abs() < 4.0 * 0.036, "seed {seed}: {hurst}");
    }
}

#[test]
fn an_unfit_twin_is_called_so_with_the_model_that_does_better() {
    let real = samples(request("[mwm]\nburstiness = 3\nhurst = 0.7", 30_000));
    assert_mentions(&fit(&real, "fgn").verdict, &["unfit", "mwm does better"]);
    let noise = fit(&samples(request("[fgn]", 1000)), "");
    assert!(
        noise.model == "farima"
            && noise.queue_error.is_none()
            && noise.verdict.contains("negative")
    );
    let daily: Vec<f64> = (0..)
        .map(f64::from)
        .zip(&real[..2000])
        .map(|(t, x)| 5000.0 + 3000.0 * (t * std::f64::consts::TAU / 288.0).sin() + x)
        .collect();
    assert_mentions(
        &fit(&daily, "fgn").warnings.join(" "),
        &["will not have the real mean", "period of about 2"],
    );
}

#[test]
fn captures_and_request_logs_get_their_own_models_here_and_on_a_server() {
    let (folder, server) = (tempfile::tempdir().unwrap(), Server::start("serve"));
    run_in(&folder, "gen packets --mean-rate 2Mbps --longest-scale 10s --duration 200s --header-only -o real.pcap").ok();
    run_in(&folder, "gen requests --longest-scale 100 --duration 1h -o real.mooncake").ok();
    for (file, model) in [("real.pcap", "packets"), ("real.mooncake --time-unit ms", "requests")] {
        let fitted = run_in(&folder, &format!("fit {file} -o twin.toml --report twin.html --json"))
            .ok()
            .json();
        assert!(
            fitted["model"] == model && fitted["queue_error"].as_f64().unwrap() < 1.5,
            "{}",
            fitted["verdict"]
        );
        assert_eq!(
            run_in(&folder, &format!("fit {file} --json --server {}", server.address)).ok().json(),
            fitted
        );
        assert!(fs::read(folder.path().join("twin.toml")).unwrap().len() < 6000);
        assert_mentions(
            &fs::read_to_string(folder.path().join("twin.html")).unwrap(),
            &["Loss in the same queues", "Gaps between", "Sizes of"],
        );
        let (theory, input) =
            (run_in(&folder, "describe --spec twin.toml --json").ok().json(), &fitted["input"]);
        let per_second =
            (input["rows"].as_f64().unwrap() - 1.0) / input["seconds"].as_f64().unwrap();
        assert!(
            (theory["rates"]["arrivals_per_second"].as_f64().unwrap() / per_second - 1.0).abs()
                < 0.005
        );
    }
    assert_mentions(
        run_in(&folder, "fit real.pcap -o twin.toml").ok().text(),
        &["The twin queues like", "real loss", "twin's delay"],
    );
    let sizes: std::collections::BTreeSet<u64> =
        generate(request(&fs::read_to_string(folder.path().join("twin.toml")).unwrap(), 1000))
            .rows
            .iter()
            .map(|row| row.1)
            .collect();
    assert!(sizes.into_iter().eq([64, 594, 1518]));
    assert_mentions(
        run_in(&folder, "fit real.pcap --model ethernet -o twin.toml").ok().text(),
        &["unfit", "packets does better"],
    );
    assert!(
        run_in(&folder, "fit real.pcap --model onoff --json").ok().json()["value_seconds"]
            .as_f64()
            .unwrap()
            >= 0.005
    );
}

#[test]
fn a_twin_keeps_the_files_unit_and_its_rate() {
    let folder = tempfile::tempdir().unwrap();
    let frames =
        samples(request("[fgn]\nhurst = 0.6\nmarginal = 'gamma:mean=5000,std-dev=1500'", 3000));
    let rows: String = (0..)
        .zip(&frames)
        .map(|(frame, bits)| format!("{frame} {} P {bits:.0}\n", 40 * frame))
        .collect();
    fs::write(folder.path().join("video.txt"), rows).unwrap();
    for model in ["", "--model mginf", "--model fgn"] {
        run_in(&folder, &format!("fit video.txt -o twin.toml {model}")).ok();
        let theory: Value = run_in(&folder, "describe --spec twin.toml --json").ok().json();
        assert!((theory["mean"].as_f64().unwrap() / mean(&frames) - 1.0).abs() < 1e-4);
        assert!(
            (theory["rates"]["bits_per_second"].as_f64().unwrap() / (25.0 * mean(&frames)) - 1.0)
                .abs()
                < 1e-4,
            "{model}"
        );
    }
}

#[test]
fn too_little_or_inconsistent_data_is_refused() {
    let refusal = |recording: Recording, model: &str| {
        coordinator()
            .fit_recording(recording, &FitSettings { model: model.into(), ..Default::default() })
            .unwrap_err()
            .to_string()
    };
    let times = |count: u64| (0..count).map(|row| row * row).collect::<Vec<_>>();
    assert_mentions(
        &refusal(Recording::timed(times(100), vec![64.0; 100]), ""),
        &["100 rows", "at least 256"],
    );
    assert_mentions(
        &refusal(Recording::timed(times(300), vec![64.0; 301]), ""),
        &["times_ns", "a list of 301"],
    );
    assert_mentions(
        &refusal(Recording::timed(vec![5, 4], vec![64.0; 2]), ""),
        &["times_ns[1]", "at least 5"],
    );
    assert_mentions(&refusal(Recording::timed(vec![7; 300], vec![64.0; 300]), ""), &["one time"]);
    assert_mentions(&refusal(samples(request("[poisson]", 1000)).into(), "packets"), &["no times"]);
}
