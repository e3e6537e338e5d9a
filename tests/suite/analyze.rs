//! The estimators: what users of other tools keep reporting, and whether the intervals are honest.

use rand::rngs::Xoshiro256PlusPlus;
use rand::{RngExt, SeedableRng};
use selfsim::proto::{AnalyzeResponse, Estimator, GenerateRequest, HurstEstimate};
use statrs::distribution::{Binomial, DiscreteCDF};

use crate::support::process::{Server, run, run_in};
use crate::support::stats::{assert_mean, covariance, mean, variance};
use crate::support::{assert_mentions, coordinator, request, samples};

fn measure(values: &[f64]) -> AnalyzeResponse {
    selfsim::analyze(values, &[]).unwrap()
}

pub fn estimates(measured: &AnalyzeResponse) -> [HurstEstimate; 7] {
    let all = measured.hurst.clone().unwrap();
    [
        all.whittle,
        all.local_whittle,
        all.wavelet,
        all.variance_time,
        all.rescaled_range,
        all.periodogram,
        all.dfa,
    ]
    .map(Option::unwrap)
}

/// Draws that owe nothing to the product's generator.
fn independent(seed: u64, law: impl rand_distr::Distribution<f64> + Copy) -> Vec<f64> {
    let mut rng = Xoshiro256PlusPlus::seed_from_u64(seed);
    (0..1000).map(|_| rng.sample(law)).collect()
}

fn fgn(seed: u64, hurst: f64, length: u64) -> Vec<f64> {
    samples(request(
        &format!("seed = {seed}\n[fgn]\nmethod = 'davies-harte'\nhurst = {hurst}"),
        length,
    ))
}

#[test]
fn independent_normals_and_exponentials_are_near_one_half_and_seldom_warned_of() {
    for is_normal in [true, false] {
        let series = |seed| {
            if is_normal {
                independent(seed, rand_distr::StandardNormal)
            } else {
                independent(seed, rand_distr::Exp1)
            }
        };
        let measured: Vec<AnalyzeResponse> = (0..100).map(|seed| measure(&series(seed))).collect();
        for method in 0..7 {
            let found: Vec<f64> =
                measured.iter().map(|measured| estimates(measured)[method].estimate).collect();
            assert_mean(&format!("estimator {method}"), &found, 0.5);
        }
        assert!(measured.iter().filter(|measured| !measured.warnings.is_empty()).count() <= 5);
    }
}

#[test]
fn shifting_and_scaling_change_no_estimate() {
    let values = independent(1, rand_distr::StandardNormal);
    for change in [|x| x + 1000.0, |x| x * 1e6, |x: f64| x * 1e-30] {
        let changed = measure(&values.iter().copied().map(change).collect::<Vec<_>>());
        assert!(
            estimates(&changed)
                .iter()
                .zip(estimates(&measure(&values)))
                .all(|(a, b)| (a.estimate - b.estimate).abs() < 1e-6)
        );
    }
}

#[test]
fn antipersistence_comes_out_well_under_one_half() {
    assert!(estimates(&measure(&fgn(1, 0.1, 8192))).iter().all(|found| found.estimate < 0.25));
}

#[test]
fn counters_ramps_periods_and_outliers_are_named_and_nothing_is_clamped() {
    let noise = independent(2, rand_distr::Exp1);
    let warnings = |value: &mut dyn FnMut(f64, f64) -> f64| {
        measure(&(0..).map(f64::from).zip(&noise).map(|(t, &x)| value(t, x)).collect::<Vec<_>>())
    };
    let mut total = 0.0;
    let counter = warnings(&mut |_, x| {
        total += x;
        total
    });
    assert_mentions(&counter.warnings.join(" "), &["cumulative counter", "upper bound", "above 1"]);
    assert!(estimates(&counter)[2].estimate > 1.2);
    for slope in [0.002, 0.01, -1.0] {
        assert_mentions(
            &warnings(&mut |t, x| x + slope * t).warnings.join(" "),
            &["trend", "ramps"],
        );
    }
    assert_mentions(
        &warnings(&mut |t, x| x + f64::from(t % 10.0 == 0.0) * 9.0).warnings.join(" "),
        &["period of about 10 "],
    );
    assert_mentions(
        &warnings(&mut |t, x| x + f64::from(t == 7.0) * 90.0).warnings.join(" "),
        &["One value"],
    );
}

#[test]
fn too_few_constant_or_missing_values_are_refused_by_cause() {
    let noise = independent(3, rand_distr::Exp1);
    let problem = |values: &[f64]| selfsim::analyze(values, &[]).unwrap_err().to_string();
    for count in [0, 1, 30] {
        assert_mentions(&problem(&noise[..count]), &[&format!("{count} values"), "at least 128"]);
    }
    assert_mentions(&problem(&[0.1; 500]), &["constant"]);
    assert_mentions(&problem(&[&noise[..], &[f64::NAN]].concat()), &["values[1000]", "NaN"]);
}

#[test]
fn one_file_gives_identical_output_twenty_times_and_on_a_server() {
    let (folder, server) = (tempfile::tempdir().unwrap(), Server::start("serve"));
    run_in(&folder, "gen mginf --length 1e5 -o trace.csv").ok();
    let first = run_in(&folder, "analyze trace.csv --json").ok();
    assert!((1..20).all(|_| run_in(&folder, "analyze trace.csv --json").stdout == first.stdout));
    assert_eq!(
        run_in(&folder, &format!("analyze trace.csv --json --server {}", server.address))
            .ok()
            .json(),
        first.json()
    );
    let mut expected = first.json();
    expected.as_object_mut().unwrap().shift_remove("input");
    for place in [String::new(), format!("--server {}", server.address)] {
        assert_eq!(
            run(&format!("analyze mginf --length 1e5 --json {place}")).ok().json(),
            expected
        );
    }
    assert!(expected["count"] == 100_000 && expected["hurst"]["rescaled_range"]["low"].is_f64());
}

#[test]
fn one_pass_moments_equal_direct_ones_and_a_long_series_says_it_was_aggregated() {
    let long = request("[fgn]\nmean = 1e6\nhurst = 0.7", 9_000_001);
    let (values, measured) = (samples(long.clone()), coordinator().analyze(long, &[]).unwrap());
    let centred: Vec<f64> = values.iter().map(|value| value - 1e6).collect();
    assert!(
        (measured.mean - 1e6 - mean(&centred)).abs() < 1e-9
            && (measured.variance / variance(&centred) - 1.0).abs() < 1e-9
    );
    for point in measured.autocorrelation.iter().step_by(11) {
        let direct = covariance(&centred, mean(&centred), point.lag as usize)
            * (9_000_001 - point.lag) as f64
            / 9e6
            / measured.variance;
        assert!((point.value - direct).abs() < 1e-9, "lag {}", point.lag);
    }
    let found = estimates(&measured);
    assert_eq!(found.each_ref().map(|found| found.aggregation), [4, 4, 1, 1, 72, 4, 72]);
    assert!(
        found
            .iter()
            .all(|found| (found.estimate - 0.7).abs() < 4.5 / 3.92 * (found.high - found.low)),
        "{found:?}"
    );
    assert_mentions(&measured.warnings.join(" "), &["aggregated", "whittle"]);
    assert!((measured.quantiles[194] - measured.quantiles[5] - 2.0 * 1.919).abs() < 0.07);
}

#[test]
fn a_short_last_bin_is_left_out_and_unasked_estimators_stay_unset() {
    let measured = coordinator()
        .analyze(
            GenerateRequest { bin: Some(1000), ..request("[onoff]", 500_400) },
            &[Estimator::Wavelet],
        )
        .unwrap();
    assert_eq!(measured.count, 500);
    assert_mentions(&measured.warnings.join(" "), &["last bin"]);
    assert!(measured.hurst.is_some_and(|hurst| hurst.wavelet.is_some() && hurst.whittle.is_none()));
}

/// Each count of intervals that cover must be plausible for some true coverage from 90% to 98%.
#[test]
fn intervals_cover_about_95_percent_of_the_time() {
    for (hurst, length, count) in
        [(0.55, 1 << 10, 300), (0.95, 1 << 10, 300), (0.75, 3000, 300), (0.9, 1 << 16, 100)]
    {
        let found: Vec<[HurstEstimate; 7]> =
            (0..count).map(|seed| estimates(&measure(&fgn(seed, hurst, length)))).collect();
        for method in 0..7 {
            let covered = found
                .iter()
                .filter(|found| (found[method].low..found[method].high).contains(&hurst))
                .count() as u64;
            let (at_most, at_least) = (
                Binomial::new(0.9, count).unwrap().cdf(covered),
                Binomial::new(0.98, count).unwrap().sf(covered - 1),
            );
            assert!(
                at_most.min(at_least) > 0.01,
                "estimator {method} at H {hurst}, length {length}: {covered} of {count}"
            );
        }
    }
}

#[test]
fn a_report_is_self_contained_and_keeps_names_as_text() {
    let folder = tempfile::tempdir().unwrap();
    let rows: String = fgn(1, 0.8, 2000).iter().map(|value| format!("{value}\n")).collect();
    std::fs::write(folder.path().join("<img>&'.csv"), format!("<script>x</script>\n{rows}"))
        .unwrap();
    for (command, figures) in
        [("analyze", 8), ("fit --model fgn", 8), ("queue --service 1 --buffer 1,2 --trace", 4)]
    {
        run_in(&folder, &format!("{command} <img>&'.csv --report out.html")).ok();
        let page = std::fs::read_to_string(folder.path().join("out.html")).unwrap();
        assert_mentions(&page, &["&lt;img&gt;&amp;&#39;.csv"]);
        assert!(
            ["<script", "<img", "http:", "https:", "NaN", " inf "]
                .iter()
                .all(|text| !page.contains(text)),
            "{command}"
        );
        assert_eq!(page.matches("<figure>").count(), figures, "{command}");
    }
}
