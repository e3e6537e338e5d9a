//! Importance sampling against reference values, plain Monte Carlo and an exact chain.

use selfsim::Coordinator;
use selfsim::proto::{EstimateOverflowRequest, Markov, OverflowResult};
use statrs::distribution::{Binomial, Discrete};

use crate::support::process::{Server, run};
use crate::support::{assert_mentions, coordinator, request, samples};

fn question(
    hurst: &[f64],
    service: f64,
    buffer: f64,
    horizon: u64,
    replications: u64,
) -> EstimateOverflowRequest {
    let (service, buffer, horizon, replications) =
        (Some(service), Some(buffer), Some(horizon), Some(replications));
    EstimateOverflowRequest {
        hurst: hurst.to_vec(),
        service,
        buffer,
        horizon,
        replications,
        ..Default::default()
    }
}

fn estimate(question: EstimateOverflowRequest) -> OverflowResult {
    coordinator().estimate_overflow(question, |_| {}).unwrap()
}

/// Fails if the estimate is over `errors` combined standard errors from a value with its own relative error.
#[track_caller]
fn assert_agrees(found: &OverflowResult, value: f64, relative_error: f64, errors: f64) {
    let combined = (found.probability * found.relative_error).hypot(value * relative_error);
    assert!(
        (found.probability - value).abs() <= errors * combined,
        "{}, with a relative error of {}, for {value}",
        found.probability,
        found.relative_error
    );
}

/// Computed apart from the product, each by two unrelated estimators.
#[test]
fn the_four_reference_probabilities() {
    for (hurst, service, buffer, horizon, value, error) in [
        (&[0.7][..], 0.5, 20.0, 200, 9.44e-3, 0.0015),
        (&[0.7], 0.5, 200.0, 1000, 4.87e-8, 0.004),
        (&[0.9], 3.0, 200.0, 1000, 3.78e-10, 0.005),
        (&[0.7, 0.9], 3.0, 100.0, 600, 3.49e-8, 0.003),
    ] {
        let found = estimate(question(hurst, service, buffer, horizon, 30_000));
        println!("{value:e}: {:e}, relative error {}", found.probability, found.relative_error);
        assert_agrees(&found, value, error, 3.0);
        assert!(found.relative_error < 0.015 && found.warnings.is_empty());
        assert!(
            found.lower_bound.unwrap() < found.probability && found.probability < found.asymptote
        );
        assert!(
            (found.over_time.last().unwrap().probability - found.probability).abs() < 1e-12 * value
        );
    }
}

#[test]
fn the_shift_and_the_asymptote_are_the_closed_forms() {
    let found = estimate(question(&[0.7], 0.5, 200.0, 1000, 16));
    let exponent =
        200f64.powf(0.6) * 0.5f64.powf(1.4) / (2.0 * (0.7f64.powf(0.7) * 0.3f64.powf(0.3)).powi(2));
    assert!(
        (found.shift - (0.5 / 0.7 - 0.5)).abs() < 2e-4
            && (found.asymptote.ln() + exponent).abs() < 1e-4
    );
    let short = estimate(question(&[0.7], 0.5, 200.0, 100, 16));
    assert!(short.shift == 2.0 && (short.asymptote.ln() + exponent).abs() < 1e-4);
}

#[test]
fn it_agrees_with_plain_monte_carlo_on_generated_traces() {
    let farima = EstimateOverflowRequest {
        ar: vec![0.5],
        ma: vec![-0.2],
        ..question(&[0.6], 0.8, 6.0, 50, 20_000)
    };
    let four =
        EstimateOverflowRequest { sources: Some(4), ..question(&[0.6], 1.0, 8.0, 50, 20_000) };
    for (question, model) in [
        (farima, "[farima]\nhurst = 0.6\nar = [0.5]\nma = [-0.2]"),
        (four, "[fgn]\nhurst = 0.6\nstd_dev = 2"),
    ] {
        let crosses = |path: &&[f64]| {
            path[..50]
                .iter()
                .scan(0.0, |sum, x| {
                    *sum += x - question.service();
                    Some(*sum)
                })
                .any(|sum| sum > question.buffer())
        };
        let share =
            samples(request(model, 30_000_000)).chunks(1500).filter(crosses).count() as f64 / 2e4;
        assert_agrees(
            &estimate(question.clone()),
            share,
            ((1.0 - share) / share / 2e4).sqrt(),
            4.0,
        );
        let plain = estimate(EstimateOverflowRequest {
            shift: Some(-question.service()),
            seed: 1,
            ..question
        });
        assert!(
            (plain.probability - plain.hits as f64 / 2e4).abs() < 1e-12
                && (plain.improvement_factor - 1.0).abs() < 1e-3
        );
    }
}

#[test]
fn intervals_cover_about_95_percent_of_the_time() {
    let covers = |seed: &u64| {
        let found = estimate(EstimateOverflowRequest {
            seed: *seed,
            ..question(&[0.7], 0.5, 20.0, 200, 500)
        });
        (found.low..found.high).contains(&9.44e-3)
    };
    // Three and a half standard errors of a count of 400 at 95%.
    assert!((365..=395).contains(&(0..400).filter(covers).count()));
}

/// The chance of crossing within the horizon, by stepping the law of (sources ON, cells so far).
fn exact_markov(
    sources: u64,
    [p_on, p_off, emit]: [f64; 3],
    service: f64,
    buffer: f64,
    horizon: u64,
) -> f64 {
    let pmf =
        |chance: f64, trials: u64, count: u64| Binomial::new(chance, trials).unwrap().pmf(count);
    let moves = |from: u64, to: u64| {
        (0..=from.min(to))
            .map(|kept| pmf(1.0 - p_off, from, kept) * pmf(p_on, sources - from, to - kept))
            .sum::<f64>()
    };
    let mut law: Vec<Vec<f64>> =
        (0..=sources).map(|on| vec![pmf(p_on / (p_on + p_off), sources, on)]).collect();
    let mut crossed = 0.0;
    for slot in 1..=horizon {
        let mut next =
            vec![vec![0.0; (buffer + service * slot as f64) as usize + 1]; sources as usize + 1];
        for (from, to) in (0..=sources).flat_map(|from| (0..=sources).map(move |to| (from, to))) {
            for (cells, chance) in
                (0..=to).map(|cells| (cells as usize, moves(from, to) * pmf(emit, to, cells)))
            {
                for (before, mass) in law[from as usize].iter().enumerate() {
                    *next[to as usize].get_mut(before + cells).unwrap_or(&mut crossed) +=
                        mass * chance;
                }
            }
        }
        law = next;
    }
    crossed
}

#[test]
fn markov_sources_agree_with_their_chain_solved_exactly() {
    for (sources, chances, service, buffer, horizon) in [
        (3, [0.05, 0.2, 0.8], 1.0, 80.0, 400),
        (3, [0.05, 0.2, 1.0], 1.5, 30.0, 25),
        (1, [0.3, 0.6, 0.5], 0.5, 4.0, 60),
    ] {
        let [p_on, p_off, emit] = chances.map(Some);
        let markov = Some(Markov { sources: Some(sources), p_on, p_off, emit });
        let found = estimate(EstimateOverflowRequest {
            markov,
            ..question(&[], service, buffer, horizon, 20_000)
        });
        assert_agrees(
            &found,
            exact_markov(sources.into(), chances, service, buffer, horizon),
            0.0,
            4.0,
        );
        assert!(found.relative_error < 0.03, "{found:?}");
    }
    let impossible =
        run("overflow --sources 2 --p-on 0.1 --p-off 0.5 --service 1 --buffer 50 --horizon 50")
            .ok();
    assert_mentions(&impossible.stderr, &["exactly zero"]);
}

#[test]
fn too_few_hits_warn_and_never_give_a_confident_zero() {
    let none = estimate(EstimateOverflowRequest {
        shift: Some(-3.0),
        ..question(&[0.9], 3.0, 200.0, 1000, 100)
    });
    assert!(none.hits == 0 && none.high == 1.0 && none.relative_error.is_infinite());
    assert_mentions(&none.warnings[0], &["unknown, not zero"]);
    let overshot = estimate(EstimateOverflowRequest {
        shift: Some(3.0),
        ..question(&[0.7], 0.5, 200.0, 1000, 1000)
    });
    assert_mentions(&overshot.warnings.join(" "), &["Too few hits", "no estimate"]);
    assert!(overshot.probability.is_nan() && overshot.over_time.is_empty());
}

#[test]
fn a_run_to_a_relative_error_and_its_sweep_are_the_same_on_any_workers() {
    let wanted = EstimateOverflowRequest {
        relative_error: Some(0.005),
        replications: None,
        sweep: vec![-0.5, 0.2, 1.0],
        ..question(&[0.7], 0.5, 20.0, 200, 0)
    };
    let expected =
        Coordinator::with_threads(1).unwrap().estimate_overflow(wanted.clone(), |_| {}).unwrap();
    assert!((0.004..=0.005).contains(&expected.relative_error));
    let errors: Vec<f64> = expected.sweep.iter().map(|point| point.relative_error).collect();
    assert!(errors[1] < errors[0].min(errors[2]) / 3.0, "{errors:?}");
    // The last shift's estimate is withheld as NaN, which equals nothing, so the texts are compared.
    let on_workers =
        Server::start("serve --workers 3").client().estimate_overflow(wanted.clone(), |_| {});
    for found in [estimate(wanted), on_workers.unwrap()] {
        assert_eq!(format!("{found:?}"), format!("{expected:?}"));
    }
}

#[test]
fn limits_are_refused_at_once() {
    for (args, parts) in [
        ("--hurst 0.7 --horizon 8193", ["horizon", "at most 8192"]),
        ("--hurst 0.7 --horizon 10 --replications 1e10", ["replications", "at most 1000000000"]),
        ("--hurst 0.7 --horizon 8192 --replications 1e9", ["replications", "limit on work"]),
        ("--hurst 1.2 --horizon 10", ["hurst", "below 1"]),
        ("--hurst 0.7 --horizon 10 --shift -2", ["shift", "at least -1"]),
        ("--sources 9 --p-on 0.5 --p-off 0.5 --horizon 10", ["service", "unstable"]),
    ] {
        let ran = run(&format!("overflow --service 1 --buffer 5 {args}"));
        assert_eq!(ran.code, Some(2), "{args}");
        assert_mentions(&ran.stderr, &parts);
    }
}

/// Sources that never change within the horizon overflow just when enough of them start ON.
#[test]
fn slow_markov_sources_overflow_as_their_binomial_start_does() {
    let markov =
        Some(Markov { sources: Some(3000), p_on: Some(1e-9), p_off: Some(1e-8), emit: None });
    let found =
        estimate(EstimateOverflowRequest { markov, ..question(&[], 900.0, 50.0, 20, 20_000) });
    let start = statrs::distribution::Binomial::new(1.0 / 11.0, 3000).unwrap();
    let exact: f64 = (903..=3000).map(|on| statrs::distribution::Discrete::pmf(&start, on)).sum();
    assert!(exact < 1e-200 && found.relative_error < 0.1, "{found:?}");
    assert_agrees(&found, exact, 0.0, 4.0);
}
