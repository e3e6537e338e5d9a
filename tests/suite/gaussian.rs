//! The statistics of fgn and farima, by every method.

use selfsim::proto::{GenerateRequest, View};
use statrs::distribution::{ContinuousCDF, Normal};

use crate::count_models::assert_follows_its_theory;
use crate::support::stats::{assert_law, assert_mean, covariance, mean};
use crate::support::{assert_mentions, generate, request, samples, viewed};

#[test]
fn exact_methods_follow_their_theory_across_slice_borders() {
    for method in ["cascade", "davies-harte", "hosking"] {
        for model in [
            "[fgn]\nhurst = 0.1",
            "[fgn]\nhurst = 0.7\nmean = -5\nstd_dev = 3",
            "[fgn]\nhurst = 0.95",
            "[farima]\nhurst = 0.7\nar = [0.6, -0.3]\nma = [0.5]",
        ] {
            assert_follows_its_theory(&format!("{model}\nmethod = '{method}'"), 100);
        }
    }
}

#[test]
fn marginals_follow_their_theory() {
    for law in [
        "lognormal:mean=100,std-dev=40",
        "gamma:mean=1,std-dev=1.5",
        "pareto:mean=1,shape=9",
        "empirical:values=64,64,64,576,1518",
    ] {
        assert_follows_its_theory(&format!("[fgn]\nhurst = 0.75\nmarginal = '{law}'"), 100);
    }
}

/// Differences of neighbouring sums of `m` samples have a mean square of `(4 - 4^H) m^2H`.
#[test]
fn sums_are_self_similar_at_every_scale() {
    for (method, start) in [("cascade", 1_000_000_000_000_000), ("davies-harte", 0), ("paxson", 0)]
    {
        for hurst in [0.2f64, 0.9] {
            let trace = |seed| {
                samples(GenerateRequest {
                    start: Some(start),
                    ..request(
                        &format!("seed = {seed}\n[fgn]\nhurst = {hurst}\nmethod = '{method}'"),
                        1 << 17,
                    )
                })
            };
            let traces: Vec<Vec<f64>> = (0..30).map(trace).collect();
            let energy = |trace: &[f64], m: usize| {
                let details = trace.chunks(2 * m).map(|pair| {
                    (pair[..m].iter().sum::<f64>() - pair[m..].iter().sum::<f64>()).powi(2)
                });
                mean(&details.collect::<Vec<_>>())
                    / ((4.0 - 4f64.powf(hurst)) * (m as f64).powf(2.0 * hurst))
            };
            for m in [1, 4, 32, 256, 2048] {
                // Paxson's trace is rescaled, so only its shape is that of fGn.
                let level = |trace: &[f64]| if method == "paxson" { energy(trace, 2) } else { 1.0 };
                let ratios: Vec<f64> =
                    traces.iter().map(|trace| energy(trace, m) / level(trace)).collect();
                assert_mean(&format!("{method}, H {hurst}, scale {m}"), &ratios, 1.0);
            }
            if method == "paxson" {
                assert_mean(
                    "variance",
                    &traces.iter().map(|trace| covariance(trace, 0.0, 0)).collect::<Vec<_>>(),
                    1.0,
                );
            }
        }
    }
}

#[test]
fn a_single_sample_is_standard_normal_even_when_coarse_scales_hold_most_of_it() {
    for (parameters, start) in [
        ("hurst = 0.99", 1_000_000_000_000_000),
        ("hurst = 0.95\nmethod = 'davies-harte'\ntotal_length = 16", 15),
    ] {
        let sample = |seed| {
            samples(GenerateRequest {
                start: Some(start),
                ..request(&format!("seed = {seed}\n[fgn]\n{parameters}"), 1)
            })[0]
        };
        let values: Vec<f64> = (0..500).map(sample).collect();
        let classes: Vec<u64> = values.iter().map(|value| ((value + 8.0) * 4.0) as u64).collect();
        assert_law(parameters, &classes, |class| {
            Normal::standard().cdf((class + 1) as f64 / 4.0 - 8.0)
        });
        assert_mean(parameters, &values.iter().map(|value| value * value).collect::<Vec<_>>(), 1.0);
    }
}

#[test]
fn hosking_begins_a_longer_trace_with_the_shorter_one() {
    let spec = "[fgn]\nmethod = 'hosking'";
    assert_eq!(
        samples(GenerateRequest { start: Some(100), slice: Some(7), ..request(spec, 200) }),
        samples(request(spec, 999))[100..300]
    );
}

#[test]
fn counts_are_rounded_and_the_clamped_share_is_reported() {
    let plain = request("[fgn]\nmean = 4\nstd_dev = 3", 50_000);
    let (values, counted) = (samples(plain.clone()), generate(viewed(View::Counts, plain)));
    assert!(
        counted
            .rows
            .iter()
            .map(|row| row.0)
            .eq(values.iter().map(|value| value.round().max(0.0) as u64))
    );
    assert_eq!(
        counted.summary.clamped_share,
        values.iter().filter(|value| value.round() < 0.0).count() as f64 / 5e4
    );
    assert_mentions(&counted.summary.warnings[0], &["negative"]);
}

#[test]
fn bins_of_samples_are_plain_sums_however_wide() {
    let values = samples(request("[fgn]", 700_000));
    for bin in [3, 300_000] {
        let sums: Vec<f64> = values.chunks(bin).map(|part| part.iter().sum()).collect();
        assert_eq!(
            samples(GenerateRequest { bin: Some(bin as u64), ..request("[fgn]", 700_000) }),
            sums
        );
    }
}
