//! Fitting each model to its own output. The tolerances are those that `docs/fitting.md` states.

use selfsim::proto::spec::Model;
use selfsim::proto::{FitResponse, FitSettings, GenerateRequest, View};
use serde_json::Value;

use crate::support::process::{Server, run_in};
use crate::support::{assert_mentions, generate, request, samples};

fn fit(values: &[f64], model: &str) -> FitResponse {
    selfsim::fit(values, &FitSettings { model: model.into(), ..Default::default() }).unwrap()
}

/// A parameter's path in the fitted spec, its true value, and the tolerance.
type Wanted = (&'static str, f64, f64);

/// Generates with the first flags and fits with the second, under three seeds.
#[track_caller]
fn assert_recovers(trace: &str, flags: &str, wanted: &[Wanted]) {
    let folder = tempfile::tempdir().unwrap();
    for seed in 1..=3 {
        run_in(&folder, &format!("gen {trace} --seed {seed} -o trace.npy")).ok();
        let spec = &run_in(&folder, &format!("fit trace.npy --json -o spec.toml --model {flags}"))
            .ok()
            .json()["spec"];
        for (path, truth, tolerance) in wanted {
            let found = spec.pointer(path).and_then(Value::as_f64);
            assert!(
                found.is_some_and(|found| (found - truth).abs() <= *tolerance),
                "{trace}, seed {seed}: {path} is {found:?} in {spec}"
            );
        }
        run_in(&folder, "gen --spec spec.toml --length 100").ok();
    }
}

#[test]
fn fgn_and_farima() {
    let wanted = [("/fgn/hurst", 0.8, 0.01), ("/fgn/mean", 50.0, 1.0), ("/fgn/std_dev", 4.0, 0.08)];
    assert_recovers("fgn --hurst 0.8 --mean 50 --std-dev 4 --length 2^20", "fgn", &wanted);
    let wanted = [
        ("/farima/hurst", 0.7, 0.02),
        ("/farima/ar/0", 0.5, 0.03),
        ("/farima/ma/0", 0.3, 0.03),
        ("/farima/std_dev", 2.0, 0.04),
    ];
    assert_recovers(
        "farima --hurst 0.7 --ar 0.5 --ma 0.3 --std-dev 2 --length 2^20",
        "farima",
        &wanted,
    );
}

#[test]
fn mginf() {
    let wanted =
        [("/mginf/hurst", 0.8, 0.03), ("/mginf/mean", 100.0, 5.0), ("/mginf/r1", 0.6, 0.05)];
    assert_recovers("mginf --hurst 0.8 --mean 100 --r1 0.6 --length 2^20", "mginf", &wanted);
    let wanted = [
        ("/mginf/hurst", 0.7, 0.03),
        ("/mginf/r1", 0.3, 0.05),
        ("/mginf/marginal/gamma/mean", 10.0, 0.5),
        ("/mginf/marginal/gamma/std_dev", 8.0, 0.4),
    ];
    assert_recovers(
        "mginf --hurst 0.7 --mean 1000 --r1 0.3 --marginal gamma:mean=10,std-dev=8 --view samples --length 2^20",
        "mginf",
        &wanted,
    );
}

#[test]
fn onoff_and_ppbp_after_the_link() {
    assert_recovers(
        "onoff --length 1e7",
        "onoff",
        &[
            ("/onoff/hurst", 0.8, 0.03),
            ("/onoff/utilization", 0.2, 0.02),
            ("/onoff/mean_burst", 10.0, 1.5),
        ],
    );
    let wanted = [
        ("/ppbp/hurst", 0.65, 0.03),
        ("/ppbp/utilization", 0.7, 0.07),
        ("/ppbp/mean_burst", 4.0, 0.6),
    ];
    assert_recovers(
        "ppbp --hurst 0.65 --utilization 0.7 --mean-burst 4 --length 1e7",
        "ppbp",
        &wanted,
    );
}

#[test]
fn onoff_and_ppbp_as_offered_or_in_bins() {
    let wanted = [
        ("/onoff/hurst", 0.75, 0.05),
        ("/onoff/utilization", 20.0, 2.0),
        ("/onoff/mean_burst", 10.0, 1.5),
    ];
    assert_recovers(
        "onoff --no-link --hurst 0.75 --utilization 20 --sources 5000 --length 2^20",
        "onoff --sources 5000",
        &wanted,
    );
    let wanted = [
        ("/ppbp/hurst", 0.7, 0.05),
        ("/ppbp/utilization", 20.0, 2.0),
        ("/ppbp/mean_burst", 10.0, 3.0),
    ];
    assert_recovers(
        "ppbp --no-link --hurst 0.7 --utilization 20 --length 1e7 --bin 100",
        "ppbp --slots-per-value 100",
        &wanted,
    );
}

#[test]
fn ethernet() {
    let wanted = [
        ("/ethernet/hurst", 0.75, 0.02),
        ("/ethernet/mean_size", 434.0, 43.0),
        ("/ethernet/size_std_dev", 484.0, 24.0),
        ("/ethernet/utilization", 0.4, 0.04),
    ];
    assert_recovers(
        "ethernet --hurst 0.75 --utilization 0.4 --rate 1Gbps --length 2^20",
        "ethernet --rate 1Gbps",
        &wanted,
    );
}

#[test]
fn markov() {
    let wanted = [
        ("/markov/p_on", 0.02, 0.002),
        ("/markov/p_off", 0.05, 0.005),
        ("/markov/emit", 0.6, 0.06),
    ];
    assert_recovers(
        "markov --sources 1 --p-on 0.02 --p-off 0.05 --emit 0.6 --length 1e7",
        "markov",
        &wanted,
    );
    assert_recovers(
        "markov --no-link --sources 30 --p-on 0.02 --p-off 0.05 --emit 0.6 --length 2^20",
        "markov --sources 30",
        &wanted,
    );
    assert_recovers(
        "markov --length 1e7",
        "markov --sources 500",
        &[("/markov/p_on", 4e-5, 4e-6), ("/markov/p_off", 0.1, 0.01)],
    );
}

#[test]
fn what_a_model_cannot_match_is_said() {
    let bursty = samples(GenerateRequest { bin: Some(100), ..request("[onoff]", 3_000_000) });
    assert_mentions(&fit(&bursty, "fgn").warnings.join(" "), &["never negative", "skewed"]);
    assert_mentions(&fit(&bursty, "onoff").warnings.join(" "), &["number of sources"]);
    assert_mentions(
        &fit(&samples(request("[onoff]", 1_000_000)), "markov").warnings.join(" "),
        &["short memory"],
    );
    let problem = selfsim::fit(
        &samples(request("[fgn]", 1000)),
        &FitSettings { model: "mginf".into(), ..Default::default() },
    )
    .unwrap_err();
    assert_mentions(&problem.to_string(), &["at least 0 for mginf"]);
}

#[test]
fn a_server_fits_alike() {
    let (values, server) = (samples(request("[mginf]", 100_000)), Server::start("serve"));
    assert_eq!(
        server
            .client()
            .fit(&values, &FitSettings { model: "mginf".into(), ..Default::default() })
            .unwrap(),
        fit(&values, "mginf")
    );
}

#[test]
fn traffic_with_no_memory_is_given_none() {
    for seed in 1..=6 {
        let values = samples(request(&format!("seed = {seed}\n[poisson]\nmean = 5"), 100_000));
        let Some(Model::Mginf(fitted)) = fit(&values, "mginf").spec.unwrap().model else {
            panic!()
        };
        assert!(fitted.hurst() < 0.6 && fitted.r1() < 0.02, "{fitted:?}");
    }
}

#[test]
fn the_twin_of_a_capture_carries_its_bytes() {
    let folder = tempfile::tempdir().unwrap();
    run_in(&folder, "gen ethernet --hurst 0.6 --length 1e5 -o capture.csv").ok();
    for model in ["mginf", "fgn", "ppbp"] {
        let fitted =
            run_in(&folder, &format!("fit capture.csv --bin 100ms --json --model {model}"))
                .ok()
                .json();
        let twin = GenerateRequest {
            spec: Some(fitted["spec"].to_string().parse().unwrap()),
            duration_ns: Some(100_000_000_000),
            view: View::Counts.into(),
            ..Default::default()
        };
        let ratio = 8.0 * generate(twin).summary.bytes as f64
            / 100.0
            / fitted["input"]["bits_per_second"].as_f64().unwrap();
        assert!((0.8..1.25).contains(&ratio), "{model}: {ratio}");
    }
}
