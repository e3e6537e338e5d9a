//! The multifractal wavelet model against its closed forms.

use selfsim::proto::{GenerateRequest, Spec};
use statrs::distribution::{Beta, ContinuousCDF};

use crate::support::stats::{assert_law, assert_mean, mean};
use crate::support::{assert_mentions, generate, refusal, request, samples};

/// A block's second moment at `level`, with or without a longest scale.
fn moment(hurst: f64, burstiness: f64, longest: Option<i32>, level: i32) -> f64 {
    let term = |level: i32| 2f64.powf(f64::from(level) * (2.0 * hurst - 2.0));
    let last = longest.map_or(0.0, term);
    1.0 + burstiness.powi(2) * (term(level.min(longest.unwrap_or(level))) - last) / (1.0 - last)
}

fn covariance(moment: impl Fn(i32) -> f64, lag: f64) -> f64 {
    let together = |level: i32| (1.0 - lag / 2f64.powi(level)).max(0.0);
    (1..400)
        .map(|level| {
            (together(level) - together(level - 1))
                * (2.0 * moment(level) - moment(level - 1) - 1.0)
        })
        .sum()
}

fn window(spec: &str, run: u64, start: u64, length: u64) -> Vec<f64> {
    let spec = Some(Spec { run, ..spec.parse().unwrap() });
    samples(GenerateRequest {
        spec,
        start: Some(start),
        length: Some(length),
        ..Default::default()
    })
}

/// The blocks of `size` slots, which are found by their holding exactly the mean of 1.
fn top_blocks(values: &[f64], size: usize) -> std::slice::ChunksExact<'_, f64> {
    let is_border = |first: &usize| {
        values[*first..].chunks_exact(size).all(|block| (mean(block) - 1.0).abs() < 1e-12)
    };
    values[(0..size).find(is_border).expect("blocks of the longest scale hold the mean")..]
        .chunks_exact(size)
}

fn assert_beta(what: &str, shares: impl Iterator<Item = f64>, variance: f64) {
    let beta = Beta::new((1.0 / variance - 1.0) / 2.0, (1.0 / variance - 1.0) / 2.0).unwrap();
    let classes: Vec<u64> = shares.map(|share| (50.0 * beta.cdf(share)).min(49.0) as u64).collect();
    assert_law(what, &classes, |class| (class + 1) as f64 / 50.0);
}

#[test]
fn each_level_splits_by_its_beta_distribution() {
    let values =
        window("[mwm]\nmean = 1\nhurst = 0.7\nburstiness = 1.2\nlongest_scale = 20", 0, 5, 200_000);
    for level in 0..4 {
        let variance =
            moment(0.7, 1.2, Some(4), level) / moment(0.7, 1.2, Some(4), level + 1) - 1.0;
        let parents = top_blocks(&values, 16).flat_map(|block| block.chunks(2 << level));
        assert_beta(
            &format!("level {level}"),
            parents.map(|parent| mean(&parent[..1 << level]) / mean(parent) / 2.0),
            variance,
        );
    }
}

#[test]
fn a_table_gives_each_load_its_variance() {
    let spec = "[mwm]\nmean = 1\nscales = [{ loads = [0.5, 1, 1.5], variances = [0.8, 0.2, 0.01] }, { variances = 0.4 }]";
    let values = window(spec, 0, 0, 400_000);
    let variance = |load: f64| match load {
        ..0.5 => 0.8,
        0.5..1.0 => 0.2 * load.powf(-2.0),
        1.0..1.5 => 0.2 * load.powf(0.05f64.ln() / 1.5f64.ln()),
        _ => 0.01,
    };
    let class = |pair: &[f64]| {
        let shape = (1.0 / variance(mean(pair)) - 1.0) / 2.0;
        // The far tails of the flattest distributions are beyond the library, so classes are wide.
        (10.0 * Beta::new(shape, shape).unwrap().cdf(pair[0] / mean(pair) / 2.0)).min(9.0) as u64
    };
    let classes: Vec<u64> =
        top_blocks(&values, 4).flat_map(|block| block.chunks(2)).map(class).collect();
    assert_law("the finest splits", &classes, |class| (class + 1) as f64 / 10.0);
    let squares: Vec<f64> = top_blocks(&values, 4)
        .map(|block| block.iter().map(|value| (value - 1.0).powi(2)).sum::<f64>() / 4.0)
        .collect();
    assert!(
        (selfsim::describe(spec.parse().unwrap()).unwrap().variance / mean(&squares) - 1.0).abs()
            < 0.03
    );
}

#[test]
fn the_mean_and_covariance_hold_near_slot_0_and_far_from_it() {
    for (hurst, burstiness, longest, more) in
        [(0.8, 0.7, None, ""), (0.97, 0.5, None, ""), (0.6, 1.0, Some(6), "longest_scale = 64")]
    {
        let spec = format!("[mwm]\nmean = 1\nhurst = {hurst}\nburstiness = {burstiness}\n{more}");
        let (moment, theory) = (
            |level| moment(hurst, burstiness, longest, level),
            selfsim::describe(spec.parse().unwrap()).unwrap(),
        );
        for point in &theory.autocorrelation {
            assert!(
                (point.value * theory.variance - covariance(moment, point.lag as f64)).abs() < 1e-9,
                "{spec}"
            );
        }
        for start in [0, 1_000_000_000_000_000] {
            let runs: Vec<Vec<f64>> = (0..3000).map(|run| window(&spec, run, start, 101)).collect();
            let over_runs = |of: &dyn Fn(&[f64]) -> f64| {
                runs.iter().map(|values| of(values)).collect::<Vec<_>>()
            };
            assert!(runs.iter().flatten().all(|&value| value >= 0.0));
            assert_mean("the mean", &over_runs(&|values| values[0]), 1.0);
            assert_mean(
                "the variance",
                &over_runs(&|values| (values[0] - 1.0).powi(2)),
                burstiness * burstiness,
            );
            for lag in [1, 2, 7, 100] {
                assert_mean(
                    &format!("lag {lag} of {spec}"),
                    &over_runs(&|values| (values[0] - 1.0) * (values[lag] - 1.0)),
                    covariance(moment, lag as f64),
                );
            }
        }
    }
}

#[test]
fn long_sums_have_the_variance_of_the_closed_form() {
    for (hurst, factor) in [(0.6, 0.920), (0.7, 0.885), (0.8, 0.885), (0.9, 0.920)] {
        let summary = generate(GenerateRequest {
            bin: Some(1 << 30),
            ..request(&format!("[mwm]\nmean = 1\nhurst = {hurst}"), 1 << 30)
        })
        .summary;
        assert!(
            (summary.expected_spread.powi(2) / 2f64.powf(60.0 * (hurst - 1.0)) - factor).abs()
                < 0.01,
            "{hurst}: {summary:?}"
        );
    }
}

#[test]
fn a_wide_bin_is_the_sum_of_its_slots_wherever_it_lies() {
    for more in [
        "",
        "burstiness = 3\nhurst = 0.7",
        "longest_scale = 64",
        "hurst = 0.9\nscales = [{ loads = [0.5, 2], variances = [0.9, 0.1] }]",
    ] {
        for (start, bin) in [(0, 256), (999_999_999_999_999, 1000), (3, 4097)] {
            let plain = GenerateRequest {
                start: Some(start),
                ..request(&format!("[mwm]\n{more}"), 20 * bin + 1)
            };
            let (slots, bins) =
                (samples(plain.clone()), samples(GenerateRequest { bin: Some(bin), ..plain }));
            assert_eq!(bins.len(), 21);
            for (slots, bin) in slots.chunks(bin as usize).zip(bins) {
                assert!((slots.iter().sum::<f64>() / bin - 1.0).abs() < 1e-12, "{more} at {start}");
            }
        }
    }
    let year = GenerateRequest {
        bin_ns: Some(3_600_000_000_000),
        ..request("slot = '1ms'\n[mwm]", 365 * 86_400_000)
    };
    assert_eq!(samples(year).len(), 8760);
}

#[test]
fn analyze_recovers_hurst() {
    for hurst in [0.6, 0.75, 0.9] {
        let estimate = |run| {
            let values =
                window(&format!("[mwm]\nhurst = {hurst}\nburstiness = 0.5"), run, 0, 1 << 17);
            selfsim::analyze(&values, &[selfsim::proto::Estimator::Wavelet])
                .unwrap()
                .hurst
                .unwrap()
                .wavelet
                .unwrap()
                .estimate
        };
        assert_mean("H", &(0..12).map(estimate).collect::<Vec<_>>(), hurst);
    }
}

#[test]
fn a_tables_hurst_is_that_of_its_power_law_whatever_its_top_level_holds() {
    for hurst in [0.3, 0.6, 0.9] {
        let described = |top_factor: f64| {
            let moment = |level| moment(hurst, 0.5, Some(15), level);
            let scale = |level| {
                let factor = if level == 14 { top_factor } else { 1.0 };
                let variance = factor * (moment(level) / moment(level + 1) - 1.0);
                format!("[[mwm.scales]]\nvariances = [{variance:e}]\n")
            };
            let spec: String = (0..15).map(scale).collect();
            selfsim::describe(spec.parse().unwrap()).unwrap().hurst
        };
        assert!((described(1.0) - hurst).abs() < 1e-9, "{hurst}: {}", described(1.0));
        // The top level has a 255th of the weight, 6 levels from the centre, and the levels' variance
        // is 1.75. So a factor of 16 there moves H by 4 * 6 / 255 / 1.75 / 2, which is 0.027.
        for factor in [1.0 / 16.0, 16.0] {
            assert!((described(factor) - hurst).abs() < 0.03, "{hurst}: {}", described(factor));
        }
    }
}

#[test]
fn a_profile_gives_each_slot_its_exact_mean() {
    let steady = |profile: &str, start, length| {
        window(
            &format!("slot = '1s'\n[mwm]\nmean = 2\nburstiness = 0\nprofile = '{profile}'"),
            0,
            start,
            length,
        )
    };
    let turn = std::f64::consts::TAU / 7.5;
    // 1.5e15 s is a whole number of periods.
    for start in [0, 1_500_000_000_000_000] {
        for (slot, value) in
            (0..).map(f64::from).zip(steady("sine:period=7.5s,amplitude=0.9", start, 40))
        {
            assert!(
                (value
                    - 2.0
                        * (1.0 + 0.9 * ((turn * slot).cos() - (turn * (slot + 1.0)).cos()) / turn))
                    .abs()
                    < 1e-12
            );
        }
    }
    assert_eq!(steady("ramp:from=1,to=6,over=2.5s", 0, 4), [4.0, 8.0, 11.5, 12.0]);
    assert_eq!(steady("table:times=1s,1.5s,3s,factors=2,0,3", 0, 4), [4.0, 1.5, 4.0, 6.0]);
    let summary = generate(request(
        "slot = '1s'\n[mwm]\nmean = 2\nprofile = 'ramp:from=1,to=6,over=2.5s'",
        4,
    ))
    .summary;
    assert!((summary.nominal_mean - 35.5 / 4.0).abs() < 1e-12);
}

#[test]
fn impossible_settings_are_refused_by_name() {
    for (parameters, words) in [
        ("hurst = 0.3\nburstiness = 3", &["mwm.burstiness", "got 3", "below 2.0"][..]),
        ("longest_scale = 1", &["mwm.longest_scale", "at least 2"]),
        ("scales = [{ variances = 0.99 }]", &["scales[0].variances[0]", "0.98"]),
        ("scales = [{ loads = [2, 1], variances = [0.1, 0.1] }]", &["loads[1]", "above 2"]),
        ("burstiness = 1\nscales = [{ variances = 0.1 }]", &["burstiness", "unset"]),
        ("profile = 'table:times=2s,1s,factors=1,1'", &["profile.table.times_ns[1]"]),
        ("profile = 'sine:period=1s,amplitude=1.5'", &["amplitude", "at most 1"]),
    ] {
        assert_mentions(&refusal(request(&format!("[mwm]\n{parameters}"), 10)), words);
    }
}
