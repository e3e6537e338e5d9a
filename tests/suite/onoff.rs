//! The statistics of ON/OFF traffic.

use selfsim::proto::GenerateRequest;
use statrs::distribution::{Binomial, DiscreteCDF};

use crate::support::stats::{assert_law, assert_mean, covariance, mean, slope};
use crate::support::{counts, generate, request, samples};

fn offered(seed: u64, parameters: &str) -> String {
    format!("seed = {seed}\nno_link = true\n[onoff]\n{parameters}")
}

const VARIANTS: [&str; 4] =
    ["hurst = 0.9", "off_law = 'geometric'", "max_burst = 30", "hurst = 0.6\nmean_burst = 1.5"];

#[test]
fn the_level_is_binomial_in_slot_0_and_later() {
    for variant in VARIANTS {
        let parameters = format!("sources = 20\nutilization = 6\n{variant}");
        let traces: Vec<Vec<u64>> =
            (0..1500).map(|seed| counts(request(&offered(seed, &parameters), 101))).collect();
        for slot in [0, 1, 7, 100] {
            let levels: Vec<u64> = traces.iter().map(|trace| trace[slot]).collect();
            assert_law(&format!("{variant}, slot {slot}"), &levels, |level| {
                Binomial::new(0.3, 20).unwrap().cdf(level)
            });
        }
    }
}

#[test]
fn the_autocorrelation_is_what_describe_says() {
    for variant in VARIANTS {
        let spec = |seed| offered(seed, &format!("sources = 200\nutilization = 60\n{variant}"));
        let theory = selfsim::describe(spec(0).parse().unwrap()).unwrap();
        assert!((theory.mean - 60.0).abs() < 1e-9 && (theory.variance - 42.0).abs() < 1e-9);
        let traces: Vec<Vec<f64>> =
            (0..200).map(|seed| samples(request(&spec(seed), 3000))).collect();
        for point in &theory.autocorrelation {
            let estimates: Vec<f64> = traces
                .iter()
                .map(|trace| covariance(trace, 60.0, point.lag as usize) / 42.0)
                .collect();
            assert_mean(&format!("{variant}, lag {}", point.lag), &estimates, point.value);
        }
    }
}

/// The energy of Haar details tends to grow as `scale^(2H)`, but gets there only as fast as
/// `scale^(1 - 2H)` dies. The last figure of each case is the exact slope over scales 2^8 to 2^11,
/// computed apart from the product from the generating function of the renewal process.
#[test]
fn hurst_parameters_are_told_apart_and_recovered_at_coarse_scales() {
    for (hurst, off_law, exact) in [
        (0.6, "geometric", 0.636),
        (0.75, "geometric", 0.755),
        (0.9, "geometric", 0.895),
        (0.6, "pareto", 0.684),
        (0.75, "pareto", 0.785),
        (0.9, "pareto", 0.909),
    ] {
        let parameters = format!(
            "hurst = {hurst}\nsources = 2000\nutilization = 100\nmean_burst = 2\noff_law = '{off_law}'"
        );
        let estimate = |seed| {
            let mut sums = samples(GenerateRequest {
                bin: Some(256),
                ..request(&offered(seed, &parameters), 1 << 18)
            });
            let mut points = Vec::new();
            for octave in 0..4 {
                let details: Vec<f64> =
                    sums.chunks(2).map(|pair| (pair[0] - pair[1]).powi(2)).collect();
                points.push((f64::from(octave), mean(&details).log2()));
                sums = sums.chunks(2).map(|pair| pair[0] + pair[1]).collect();
            }
            slope(&points) / 2.0
        };
        // One estimate has a standard deviation near 0.045, so 0.05 is 4.5 errors of this mean.
        let recovered = mean(&(0..16).map(estimate).collect::<Vec<_>>());
        assert!(
            (recovered - exact).abs() < 0.05,
            "H {hurst} with {off_law} OFF periods came out as {recovered}"
        );
    }
}

#[test]
fn the_usual_range_holds_most_runs_and_is_not_far_too_wide() {
    for variant in [
        "hurst = 0.6",
        "hurst = 0.8",
        "hurst = 0.9",
        "off_law = 'geometric'\nmax_burst = 100",
        "utilization = 100",
    ] {
        let length = if variant.starts_with("util") { 20_000 } else { 3_000_000 };
        let place = |seed| {
            let summary = generate(GenerateRequest {
                bin: Some(length),
                ..request(&offered(seed, variant), length)
            })
            .summary;
            let range = summary.usual_range.unwrap();
            (summary.realized_mean - range.low) / (range.high - range.low)
        };
        let mut places: Vec<f64> = (0..101).map(place).collect();
        places.sort_by(f64::total_cmp);
        // At a coverage of 90%, 19 misses are three standard errors too many.
        let misses = places.iter().filter(|place| !(0.0..=1.0).contains(*place)).count();
        assert!(misses < 19, "{variant}: {misses} runs are outside");
        // The middle 90% of normal runs would fill 0.66 of it, and skewed ones less.
        assert!(places[95] - places[5] > 0.2, "{variant}: most fill {}", places[95] - places[5]);
    }
}

#[test]
fn truncated_bursts_keep_their_mean_and_their_limit() {
    let spec = offered(1, "sources = 1\nutilization = 0.3\nmax_burst = 40\noff_law = 'geometric'");
    let runs = generate(request(&spec, 3_000_000)).rows;
    let lengths = |level| {
        runs[1..runs.len() - 1]
            .iter()
            .filter(|run| run.0 == level)
            .map(|run| run.1 as f64)
            .collect::<Vec<_>>()
    };
    assert_eq!(lengths(1).into_iter().fold(0.0, f64::max), 40.0);
    assert_mean("ON", &lengths(1), 10.0);
    assert_mean("OFF", &lengths(0), 10.0 * (1.0 / 0.3 - 1.0));
}

/// Long slices of sparse traffic carry each source over to the tile in which it is next due.
/// A slice of 1e9 slots is a single tile, and starts afresh from every source's state.
#[test]
fn quiet_sources_lose_no_burst_by_being_passed_over() {
    for parameters in ["utilization = 1e-7", "utilization = 3\nmean_burst = 3e9"] {
        let whole = request(&offered(1, &format!("sources = 1000\n{parameters}")), 1 << 40);
        let by_tile = generate(GenerateRequest { slice: Some(1_000_000_000), ..whole.clone() });
        assert!(by_tile.rows.len() > 1000 && by_tile.rows == generate(whole).rows, "{parameters}");
    }
}
