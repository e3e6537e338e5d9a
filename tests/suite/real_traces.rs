//! Public traces with known figures. They may not be shipped, so these tests read the folder that
//! `SELFSIM_DATA` names: `SELFSIM_DATA=folder cargo test --test suite -- --ignored real_traces`.

use selfsim::proto::{Estimator, GenerateRequest, Spec};
use serde_json::Value;

use crate::support::process::run_in;
use crate::support::stats::mean;
use crate::support::{assert_mentions, coordinator};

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
