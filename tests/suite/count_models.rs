//! The statistics of mginf, ppbp, poisson, markov and mix.

use selfsim::proto::GenerateRequest;
use statrs::distribution::{Binomial, ContinuousCDF, DiscreteCDF, Gamma, Poisson};

use crate::support::stats::{assert_law, assert_mean, covariance};
use crate::support::{assert_mentions, counts, refusal, request, samples};

/// The paper's autocorrelation, from its own formulas for m.
fn paper_r(hurst: f64, r1: f64, lag: f64) -> f64 {
    let alpha = 3.0 - 2.0 * hurst;
    let m = if r1 <= 1.0 / alpha {
        (alpha * r1).powf(1.0 / (alpha - 1.0))
    } else {
        (1.0 - 1.0 / alpha) / (1.0 - r1)
    };
    if lag <= m {
        1.0 - lag * (alpha - 1.0) / (m * alpha)
    } else {
        (m / lag).powf(alpha - 1.0) / alpha
    }
}

fn mginf(seed: u64, mean: f64, hurst: f64, r1: f64) -> String {
    format!("seed = {seed}\n[mginf]\nmean = {mean}\nhurst = {hurst}\nr1 = {r1}")
}

const CORNERS: [(f64, f64); 4] = [(0.6, 0.1), (0.6, 0.9), (0.9, 0.1), (0.9, 0.9)];
const STARTS: [u64; 2] = [0, 1_000_000_000_000_000];

#[test]
fn mginf_is_poisson_in_slot_0_and_at_slot_1e15() {
    let cases = CORNERS
        .map(|(hurst, r1)| (300.0, hurst, r1))
        .into_iter()
        .chain([(0.5, 0.8, 0.5), (2000.0, 0.99, 0.5)]);
    for (mean, hurst, r1) in cases {
        for start in STARTS {
            let first = |seed| {
                counts(GenerateRequest {
                    start: Some(start),
                    ..request(&mginf(seed, mean, hurst, r1), 1)
                })[0]
            };
            let draws: Vec<u64> = (0..500).map(first).collect();
            let what = format!("mean {mean}, H {hurst}, r1 {r1}, slot {start}");
            assert_law(&what, &draws, |count| Poisson::new(mean).unwrap().cdf(count));
            assert_mean(&what, &draws.iter().map(|&count| count as f64).collect::<Vec<_>>(), mean);
        }
    }
}

/// The mean square of `X[t + k] - X[t]` is `2 mean (1 - r(k))`. Unlike a covariance it settles
/// quickly under long memory, so it gives a sharp test.
#[test]
fn mginf_has_the_papers_autocorrelation_far_beyond_a_slice() {
    let cases = CORNERS
        .map(|(hurst, r1)| (2000.0, hurst, r1))
        .into_iter()
        .chain([(3.0, 0.7, 0.5), (0.05, 0.6, 0.5)]);
    for (mean, hurst, r1) in cases {
        for start in STARTS {
            let trace = |seed| {
                samples(GenerateRequest {
                    start: Some(start),
                    slice: Some(500),
                    ..request(&mginf(seed, mean, hurst, r1), 20_000)
                })
            };
            let traces: Vec<Vec<f64>> = (0..30).map(trace).collect();
            for lag in [1, 2, 3, 10, 60, 700, 10_000] {
                let r = |x: &Vec<f64>| {
                    1.0 - x.iter().zip(&x[lag..]).map(|(a, b)| (a - b).powi(2)).sum::<f64>()
                        / (x.len() - lag) as f64
                        / (2.0 * mean)
                };
                let what = format!("mean {mean}, H {hurst}, r1 {r1}, slot {start}, lag {lag}");
                assert_mean(
                    &what,
                    &traces.iter().map(r).collect::<Vec<_>>(),
                    paper_r(hurst, r1, lag as f64),
                );
            }
        }
    }
}

#[test]
fn mginf_remembers_across_1e15_slots() {
    let product = |seed| {
        STARTS.map(|start| {
            counts(GenerateRequest {
                start: Some(start),
                ..request(&mginf(seed, 50.0, 0.99, 0.9), 1)
            })[0] as f64
                - 50.0
        })
    };
    let products: Vec<f64> = (0..1500).map(product).map(|[a, b]| a * b / 50.0).collect();
    assert_mean("r(1e15)", &products, paper_r(0.99, 0.9, 1e15));
}

#[test]
fn mginf_spans_its_range_of_means() {
    for (mean, length) in [(0.001, 3_000_000), (1e6, 300)] {
        let of_trace = |seed| {
            let trace = samples(request(&mginf(seed, mean, 0.6, 0.1), length));
            (crate::support::stats::mean(&trace) / mean, covariance(&trace, mean, 0) / mean)
        };
        let (means, variances): (Vec<f64>, Vec<f64>) = (0..25).map(of_trace).unzip();
        assert_mean(&format!("the mean at {mean}"), &means, 1.0);
        assert_mean(&format!("the variance at {mean}"), &variances, 1.0);
    }
}

#[test]
fn describe_gives_the_papers_k_and_r() {
    for (hurst, r1, k) in [(0.6, 0.1, 20.0), (0.7, 0.5, 41.0), (0.6, 0.9, 57.0), (0.9, 0.9, 56.0)] {
        let theory = selfsim::describe(mginf(0, 32_768.0, hurst, r1).parse().unwrap()).unwrap();
        assert_eq!(
            theory.derived.iter().find(|quantity| quantity.name == "paper_k").unwrap().value,
            k
        );
        assert!(
            theory
                .autocorrelation
                .iter()
                .all(|point| (point.value - paper_r(hurst, r1, point.lag as f64)).abs() < 1e-12)
        );
    }
}

/// Checks the mean, the variance and every autocorrelation that `describe` gives against samples.
pub fn assert_follows_its_theory(model: &str, traces: u64) {
    let theory = selfsim::describe(model.parse().unwrap()).unwrap();
    let trace = |seed| {
        samples(GenerateRequest {
            slice: Some(701),
            ..request(&format!("seed = {seed}\n{model}"), 2500)
        })
    };
    let traces: Vec<Vec<f64>> = (0..traces).map(trace).collect();
    let each = |statistic: &dyn Fn(&[f64]) -> f64| {
        traces.iter().map(|trace| statistic(trace)).collect::<Vec<_>>()
    };
    assert_mean(&format!("the mean of {model}"), &each(&crate::support::stats::mean), theory.mean);
    assert_eq!(theory.autocorrelation.len(), 11);
    for (lag, r) in
        theory.autocorrelation.iter().map(|point| (point.lag, point.value)).chain([(0, 1.0)])
    {
        assert_mean(
            &format!("lag {lag} of {model}"),
            &each(&|trace| covariance(trace, theory.mean, lag as usize) / theory.variance),
            r,
        );
    }
}

#[test]
fn count_models_follow_their_theory() {
    for model in [
        "no_link = true\n[ppbp]\nutilization = 20\nmean_burst = 50\nhurst = 0.7",
        "[poisson]\nmean = 0.05",
        "[poisson]\nmean = 5000",
        "no_link = true\n[markov]",
        "no_link = true\n[markov]\nsources = 3\np_on = 0.9\np_off = 0.6\nemit = 0.7",
        "no_link = true\n[markov]\nsources = 40\np_on = 0.02\np_off = 0.03",
        "no_link = true\n[markov]\nsources = 100_000\np_on = 0.01\np_off = 0.05\nemit = 0.01",
        "[mginf]\nhurst = 0.7\nmean = 2\nmarginal = 'gamma:mean=10,std-dev=8'",
        "[mginf]\nhurst = 0.7\nmean = 500\nmarginal = 'lognormal:mean=10,std-dev=5'",
        "[mix]\ncomponents = [{ mginf = { hurst = 0.6, mean = 5 } }, { markov.sources = 20_000 }, { fgn.std_dev = 2 }]",
    ] {
        assert_follows_its_theory(model, 120);
    }
}

#[test]
fn a_markov_step_has_the_law_of_its_separate_chains() {
    let trace = counts(request(
        "no_link = true\n[markov]\nsources = 6\np_on = 0.15\np_off = 0.25",
        400_000,
    ));
    for from in 0..=5 {
        let next: Vec<u64> =
            trace.array_windows().filter(|[now, _]| *now == from).map(|[_, next]| *next).collect();
        let (stay, rise) =
            (Binomial::new(0.75, from).unwrap(), Binomial::new(0.15, 6 - from).unwrap());
        let cdf = |level: u64| {
            (0..=from.min(level))
                .map(|kept| {
                    statrs::distribution::Discrete::pmf(&stay, kept) * rise.cdf(level - kept)
                })
                .sum()
        };
        assert_law(&format!("from {from}"), &next, cdf);
    }
}

#[test]
fn ties_are_broken_so_that_few_counts_still_give_the_whole_marginal() {
    let values = samples(request(
        "[mginf]\nmean = 0.3\nr1 = 1e-9\nmarginal = 'gamma:mean=10,std-dev=5'",
        100_000,
    ));
    let classes: Vec<u64> = values.iter().map(|value| (value * 4.0) as u64).collect();
    assert_law("gamma", &classes, |class| {
        Gamma::new(4.0, 0.4).unwrap().cdf((class + 1) as f64 / 4.0)
    });
}

#[test]
fn equal_components_are_independent_so_their_variances_add() {
    for component in [
        "fgn.hurst = 0.6",
        "mginf.hurst = 0.6",
        "onoff = { utilization = 20, hurst = 0.6 }",
        "markov = {}",
    ] {
        let alone =
            selfsim::describe(format!("no_link = true\n{component}").parse().unwrap()).unwrap();
        let spec = |seed| {
            format!("seed = {seed}\n[mix]\ncomponents = [{{ {component} }}, {{ {component} }}]")
        };
        let variances: Vec<f64> = (0..60)
            .map(|seed| covariance(&samples(request(&spec(seed), 5000)), 2.0 * alone.mean, 0))
            .collect();
        assert_mean(component, &variances, 2.0 * alone.variance);
    }
}

#[test]
fn a_mix_refuses_what_belongs_to_the_whole_and_what_is_too_large() {
    let of =
        |components: &str| refusal(request(&format!("[mix]\ncomponents = [{components}]"), 10));
    assert_mentions(
        &of("{ fgn = {} }, { seed = 3, fgn = {} }"),
        &["mix.components[1].seed", "got 3", "whole mix"],
    );
    assert_mentions(&of("{ fgn.hurst = 2 }"), &["mix.components[0].fgn.hurst", "got 2"]);
    assert_mentions(&of("{ ethernet = {} }"), &["ethernet"]);
    assert_mentions(&of(&"{ poisson = {} },".repeat(65)), &["65 models", "1 to 64"]);
    assert_mentions(&of(&"{ onoff.sources = 100_000 },".repeat(3)), &["300000 sources", "250000"]);
    assert_mentions(
        &of(&format!("{}{{ fgn = {{}} }}{}", "{ mix.components = [".repeat(4), "] }".repeat(4))),
        &["nested 5 deep", "at most 4"],
    );
}
