//! Markov sources with many states, and the constant source, against closed forms.

use selfsim::proto::GenerateRequest;

use crate::support::stats::{assert_law, assert_mean, mean};
use crate::support::{assert_mentions, counts, generate, refusal, request};

const CHAIN: &str =
    "[modulated]\nrates = [0, 1, 2]\ntransitions = [0.9, 0.1, 0, 0.2, 0.5, 0.3, 0.6, 0.4, 0]";

#[test]
fn one_source_follows_its_matrix_from_its_stationary_distribution() {
    let states = counts(request(CHAIN, 300_000));
    for (from, below) in [[0.9, 1.0, 1.0], [0.2, 0.7, 1.0], [0.6, 1.0, 1.0]].into_iter().enumerate()
    {
        let next: Vec<u64> =
            states.windows(2).filter(|pair| pair[0] == from as u64).map(|pair| pair[1]).collect();
        assert_law(&format!("from state {from}"), &next, |state| below[state as usize]);
    }
    // The balance equations give shares of 38, 10 and 3 in 51.
    let firsts: Vec<u64> =
        (0..3000).map(|run| counts(request(&format!("run = {run}\n{CHAIN}"), 1))[0]).collect();
    assert_law("slot 0", &firsts, |state| [38.0, 48.0, 51.0][state as usize] / 51.0);
}

#[test]
fn two_states_have_the_theory_of_markov_and_many_sources_their_variance() {
    let (general, plain) = (
        "[modulated]\nsources = 30\nrates = [0, 1]\ntransitions = [0.98, 0.02, 0.3, 0.7]",
        "no_link = true\n[markov]\nsources = 30\np_on = 0.02\np_off = 0.3",
    );
    let figures = |spec: &str| {
        let (theory, error) = (
            selfsim::describe(spec.parse().unwrap()).unwrap(),
            generate(request(spec, 777)).summary.expected_spread,
        );
        [theory.mean, theory.variance, theory.autocorrelation[2].value, error]
    };
    assert!(
        figures(general).into_iter().zip(figures(plain)).all(|(a, b)| (a / b - 1.0).abs() < 1e-9)
    );
    let square = |run| {
        (generate(request(&format!("run = {run}\n{general}"), 777)).summary.realized_mean - 1.875)
            .powi(2)
    };
    assert_mean(
        "the variance of the mean",
        &(0..1000).map(square).collect::<Vec<_>>(),
        figures(general)[3].powi(2),
    );
}

#[test]
fn a_matrix_must_be_square_stochastic_and_connected() {
    for (matrix, words) in [
        ("0.5, 0.5, 1", "a list of 4"),
        ("0.5, 0.4, 0.5, 0.5", "row 1"),
        ("1, 0, 0.5, 0.5", "cannot reach"),
        ("0.5, 0.5, 0, 1", "cannot reach"),
    ] {
        assert_mentions(
            &refusal(request(&format!("[modulated]\nrates = [0, 1]\ntransitions = [{matrix}]"), 1)),
            &["modulated.transitions", words],
        );
    }
}

#[test]
fn constant_cells_are_never_a_whole_cell_from_their_rate() {
    for (rate, start) in [(0.3, 0), (2.75, 1 << 61), (1e-3, 12_345)] {
        let (cells, mut sum) = (
            counts(GenerateRequest {
                start: Some(start),
                ..request(&format!("[constant]\nmean = {rate}"), 10_000)
            }),
            0.0,
        );
        for cells in &cells {
            sum += *cells as f64 - rate;
            assert!(sum.abs() < 1.0);
        }
        assert!(
            (mean(&cells.iter().map(|&cells| cells as f64).collect::<Vec<_>>()) - rate).abs()
                < 1e-4
        );
    }
}
