//! Figures are right or withheld. `examples/coverage` measures many more cases than these.

use selfsim::proto::{EstimateOverflowRequest, GenerateRequest};
use statrs::distribution::{Binomial, DiscreteCDF};

use crate::queue::{setup, simulate};
use crate::support::process::run;
use crate::support::stats::assert_mean;
use crate::support::{assert_mentions, coordinator, generate, request, samples};

/// Fails if so few cover as would once in 1,000 times at a coverage of 90%.
#[track_caller]
fn assert_coverage(what: &str, covers: impl Iterator<Item = bool>) {
    let (covered, count) =
        covers.fold((0, 0), |(covered, count), covers| (covered + u64::from(covers), count + 1));
    assert!(
        count > 0 && Binomial::new(0.9, count).unwrap().cdf(covered) > 1e-3,
        "{what}: {covered} of {count}"
    );
}

/// The truths are from 6,000 plain runs, and the power law's from its closed form.
#[test]
fn heavy_tailed_bursts_get_their_rare_losses_and_a_power_law() {
    let result = simulate(setup("[ppbp]", 1.0, &[1000.0, 1e4, 1e6], 1_000_000, 10));
    let (loss, tail) = (result.buffers[0].loss_ratio.unwrap(), result.buffers[1].tail.unwrap());
    assert!((loss.estimate / 0.0072 - 1.0).abs() < 0.5 && loss.high.is_some(), "{loss:?}");
    assert!((0.4..2.5).contains(&(tail.estimate / 3.3e-3)), "{tail:?}");
    let far = result.buffers[2].extrapolated.unwrap();
    assert!(
        (far.tail / (3.6e-3 * 100f64.powf(-0.4)) - 1.0).abs() < 0.02
            && far.moment_bound.is_nan()
            && far.kullback_leibler.is_nan()
    );
}

#[test]
fn weighted_runs_are_unbiased_and_their_intervals_cover() {
    // With next to no service, the mean occupancy of a huge buffer is half of what arrives in a run.
    let (length, spec) = (5000, |seed| format!("seed = {seed}\n[ppbp]\nhurst = 0.9"));
    let occupancy = |seed| {
        simulate(setup(&spec(seed), 1e-9, &[1e9], length, 10)).buffers[0].mean_occupancy.unwrap()
    };
    let (found, exact): (Vec<_>, _) = ((0..150).map(occupancy).collect(), 0.2 * 5001.0 / 2.0);
    assert_mean(
        "the mean occupancy",
        &found.iter().map(|found| found.estimate).collect::<Vec<_>>(),
        exact,
    );
    assert_coverage(
        "its interval",
        found.iter().map(|found| (found.low()..found.high()).contains(&exact)),
    );
}

#[test]
fn where_no_interval_holds_there_is_none_and_the_reason_is_given() {
    for (spec, service) in [
        ("[onoff]", 0.25),
        ("[ppbp]", 1.5),
        ("[mix]\ncomponents = [{ ppbp = {} }, { poisson = {} }]", 1.5),
    ] {
        let result = simulate(setup(spec, service, &[10.0, 100.0], 100_000, 10));
        assert!(result.buffers.iter().all(|of| {
            of.loss_ratio.unwrap().high.is_none()
                && of
                    .extrapolated
                    .is_none_or(|far| far.weibull.is_nan() || far.weibull < 3.0 * far.tail)
        }));
        assert_mentions(&result.withheld.join(" "), &["no intervals", "usually too low"]);
    }
    assert_mentions(
        &simulate(setup("[mwm]", 300.0, &[1e9], 50_000, 10)).withheld.join(" "),
        &["Nothing is extrapolated"],
    );
}

/// The truth is `overflow`'s, at a horizon of 2,000.
#[test]
fn a_gaussian_tail_is_extrapolated_above_its_exact_lower_bound() {
    let far = simulate(setup("[fgn]\nhurst = 0.7", 0.5, &[200.0], 1_000_000, 10)).buffers[0]
        .extrapolated
        .unwrap();
    assert!((0.33..3.0).contains(&(far.tail / 7.3e-8)) && far.kullback_leibler.is_nan(), "{far:?}");
    let nearer = simulate(setup("[fgn]", 0.5, &[1000.0], 1_000_000, 10)).buffers[0].extrapolated;
    assert!(
        nearer
            .iter()
            .flat_map(|of| [of.tail, of.moment_bound, of.weibull])
            .all(|chance| chance.is_nan() || chance > 8.1e-5)
    );
}

#[test]
fn overflow_is_right_for_sources_that_swing_back_and_withholds_a_shift() {
    for (spec, hurst, ar, service, buffer) in [
        ("[fgn]\nhurst = 0.05", 0.05, vec![], 0.02, 3.5),
        ("[farima]\nhurst = 0.6\nar = [1.2, -0.9]", 0.6, vec![1.2, -0.9], 0.1, 4.5),
    ] {
        let overflows = |path: &[f64]| {
            f64::from(
                path.iter()
                    .try_fold(0.0, |sum, value| {
                        Some(sum + value - service).filter(|&sum| sum <= buffer)
                    })
                    .is_none(),
            )
        };
        let plain: Vec<f64> =
            samples(request(spec, 5_000_000)).chunks(100).map(overflows).collect();
        let query = EstimateOverflowRequest {
            hurst: vec![hurst],
            ar,
            service: Some(service),
            buffer: Some(buffer),
            horizon: Some(100),
            replications: Some(40_000),
            ..Default::default()
        };
        let found = coordinator().estimate_overflow(query.clone(), |_| {}).unwrap();
        assert!(found.relative_error < 0.01);
        assert_mean(spec, &plain, found.probability);
        let shifted = coordinator()
            .estimate_overflow(EstimateOverflowRequest { shift: Some(0.3), ..query }, |_| {})
            .unwrap();
        assert!(shifted.probability.is_nan() && shifted.relative_error.is_infinite());
    }
    assert_mentions(
        run("overflow --hurst 0.7 --service 0.5 --buffer 50 --horizon 600 --shift 0.8").ok().text(),
        &["unknown"],
    );
}

#[test]
fn the_usual_range_holds_nine_runs_in_ten_and_is_not_far_wider() {
    for spec in ["no_link = true\n[ppbp]\nhurst = 0.9", "[onoff]", "[mwm]\nhurst = 0.9"] {
        let summary = |run| {
            generate(GenerateRequest {
                bin: Some(100_000),
                ..request(&format!("run = {run}\n{spec}"), 100_000)
            })
            .summary
        };
        let (mut means, range): (Vec<f64>, _) = (
            (0..400).map(|run| summary(run).realized_mean).collect(),
            summary(0).usual_range.unwrap(),
        );
        assert_coverage(spec, means.iter().map(|mean| (range.low..=range.high).contains(mean)));
        means.sort_by(f64::total_cmp);
        assert!(range.high - range.low < 3.0 * (means[395] - means[4]), "{spec}: {range:?}");
    }
}

#[test]
fn the_usual_range_holds_an_empty_window_where_that_is_common() {
    // About two bursts reach such a window, so one in nine has none.
    let summary = generate(request("no_link = true\n[ppbp]\nhurst = 0.6", 100)).summary;
    assert_eq!(summary.usual_range.unwrap().low, 0.0);
}

#[test]
fn analyze_gives_one_hurst_that_holds_or_says_that_there_is_none() {
    let answers = |spec: &str, bin: u64, change: fn(f64, f64) -> f64| -> Vec<_> {
        let series = |run| {
            samples(GenerateRequest {
                bin: Some(bin),
                ..request(&format!("run = {run}\n{spec}"), bin << 15)
            })
        };
        (0..20)
            .map(|run| {
                selfsim::analyze(
                    &(0..)
                        .map(f64::from)
                        .zip(series(run))
                        .map(|(t, x)| change(t, x))
                        .collect::<Vec<_>>(),
                    &[],
                )
                .unwrap()
            })
            .collect()
    };
    for (spec, bin, hurst) in [
        ("[fgn]\nhurst = 0.7", 1, 0.7),
        ("[fgn]\nmarginal = 'lognormal:mean=1,std-dev=2'", 1, 0.8),
        ("[onoff]", 100, 0.8),
        ("[requests]\nper_second = 3", 1, 0.8),
    ] {
        let given: Vec<_> = answers(spec, bin, |_, x| x)
            .into_iter()
            .filter_map(|measured| measured.consensus)
            .collect();
        assert!(given.len() >= 10, "{spec}");
        assert_coverage(spec, given.iter().map(|found| (found.low..found.high).contains(&hurst)));
    }
    // The flows' own sizes make most of the variance here, so the slope is that of H 0.63.
    let masked = answers("[flows]", 10, |_, x| x);
    assert!(masked.iter().all(|measured| measured.consensus.is_none()));
    assert!(masked.iter().any(|measured| measured.withheld.contains("white noise")));
    let cycles = answers("[fgn]\nhurst = 0.5", 1, |t, x| {
        x + 0.7 * (t * std::f64::consts::TAU / 16_384.0).sin()
    });
    assert!(cycles.iter().all(|measured| measured.warnings.join(" ").contains("slow cycle")));
    let outages = answers("[fgn]\nhurst = 0.7", 1, |t, x| {
        if (9000.0..10_638.0).contains(&t) { 0.0 } else { x + 5.0 }
    });
    for measured in
        [cycles, outages, answers("[farima]\nhurst = 0.5\nar = [0.95]", 1, |_, x| x)].concat()
    {
        assert!(
            measured.consensus.is_none()
                && measured.withheld.contains("No single H")
                && measured.hurst.unwrap().dfa.unwrap().low.is_nan()
        );
    }
}

/// Most series of heavy-tailed bursts lack their share of the longest, and read too low.
#[test]
fn the_interval_for_hurst_holds_where_its_estimate_is_far_too_low() {
    let measure = |run| {
        let trace = GenerateRequest {
            bin: Some(100),
            ..request(&format!("run = {run}\n[onoff]"), 100 << 15)
        };
        crate::support::coordinator().analyze(trace, &[]).ok()?.consensus
    };
    let low: Vec<_> = (0..120).filter_map(measure).filter(|found| found.estimate < 0.7).collect();
    assert_coverage(
        "low estimates",
        low.iter().map(|found| (found.low..found.high).contains(&0.8)),
    );
}

#[test]
fn default_output_leads_with_the_answer_and_fits_80_columns() {
    for (args, start) in [
        ("analyze fgn --length 1e4", "H is 0."),
        ("analyze farima --hurst 0.5 --ar 0.97 --length 1e5", "No single H"),
        ("queue onoff --load 0.8 --buffer 10,100,1000 --length 1e5", "buffer  loss ratio"),
        ("queue packets --service 15Mbps --buffer 1MB,10ms,100packets --duration 10s", "buffer  "),
        ("queue poisson --service 1 --target-loss 1e-3 --length 1e5", "The least buffer"),
        ("overflow --hurst 0.2 --service 0.5 --buffer 5 --horizon 100", "probability"),
    ] {
        let ran = run(args).ok();
        assert!(
            ran.text().starts_with(start)
                && ran.text().lines().all(|line| line.chars().count() <= 80)
                && !ran.text().contains("NaN"),
            "{}",
            ran.text()
        );
    }
}
