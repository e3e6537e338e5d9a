//! Bad input is refused at once, by field, value and range, and no input panics.

use proptest::prelude::*;
use proptest::test_runner::{Config, RngSeed};
use selfsim::Error;
use selfsim::proto::GenerateRequest;

use crate::support::process::run;
use crate::support::{assert_mentions, coordinator, generate, refusal, request};

#[test]
fn the_command_line_exits_2_and_names_field_value_and_range() {
    let cases: &[(&str, &[&str])] = &[
        ("onoff --hurst 0.5", &["onoff.hurst", "got 0.5", "above 0.5 and below 1"]),
        ("onoff --hurst 1", &["onoff.hurst", "got 1", "below 1"]),
        ("onoff --hurst nan", &["onoff.hurst", "NaN"]),
        ("onoff --hurst -0.7", &["onoff.hurst", "got -0.7"]),
        ("onoff --hurst high", &["onoff.hurst", "\"high\"", "a number"]),
        ("onoff --mean-burst inf", &["onoff.mean_burst (--mean-burst)", "got inf", "at most 1e12"]),
        ("onoff --utilization 1", &["onoff.utilization", "got 1", "below 1 behind a link"]),
        ("onoff --sources 0", &["onoff.sources", "got 0", "at least 1"]),
        ("onoff --sources -3", &["onoff.sources", "\"-3\"", "1 to 250000"]),
        ("onoff --sources 1 --utilization 0.95", &["onoff.sources", "got 1", "at least 2"]),
        (
            "onoff --no-link --sources 30 --utilization 50",
            &["onoff.sources", "got 30", "at least 56"],
        ),
        ("onoff --max-burst 10", &["max_burst", "got 10", "at least 11"]),
        ("onoff --off-law normal", &["off_law", "\"normal\"", "pareto, geometric"]),
        ("onoff --link-capacity 0", &["link_capacity", "got 0", "at least 1"]),
        ("onoff --link-capacity 2 --no-link", &["link_capacity", "--no-link"]),
        ("onoff --start 4611686018427387900", &["length", "got 10", "from 1 to 4", "end of time"]),
        ("onoff --start 1e19", &["start", "10000000000000000000", "end of time"]),
        ("onoff --start 1e18", &["start", "replaying", "checkpoint"]),
        ("onoff --bin 0", &["bin", "got 0", "at least 1"]),
        ("onoff --bin 5 --view runs", &["view", "got runs", "counts"]),
        ("onoff --slice 0", &["slice", "got 0", "at least 1"]),
        ("onoff --pace 0", &["pace", "got 0", "at least 1e-9"]),
        ("onoff --threads 0", &["threads", "got 0", "at least 1"]),
        ("onoff --workers 0", &["workers", "got 0", "at least 1"]),
        ("onoff --revision 2", &["revision", "got 2", "at most 1"]),
        ("onoff --forever", &["only one of"]),
        ("onoff --server ftp://127.0.0.1", &["server", "host:50051"]),
        ("mginf --r1 1", &["mginf.r1", "got 1", "at most 0.999999999999"]),
        ("mginf --link-capacity 100", &["link_capacity", "got 100", "offered mean of 100"]),
        ("markov --p-on 0", &["markov.p_on", "got 0", "at least 1e-15"]),
        ("fgn --link-capacity 1", &["link_capacity", "whole cells"]),
        (
            "fgn --hurst 0.3 --marginal gamma:mean=1,std-dev=1",
            &["fgn.hurst", "got 0.3", "at least 0.5"],
        ),
        ("fgn --marginal gama:mean=1", &["fgn.marginal.gama", "did you mean gamma"]),
        ("fgn --marginal gamma:mean=1", &["fgn.marginal.gamma.std_dev", "required"]),
        (
            "fgn --method davies-harte --start 2^26",
            &["total_length", "67108874", "1 to 67108864", "cascade"],
        ),
        ("fgn --method paxson --total-length 1e15", &["total_length", "1 to 67108864", "cascade"]),
        ("fgn --method hosking --total-length 1e6", &["total_length", "1 to 131072", "cascade"]),
        (
            "fgn --method hosking --total-length 5",
            &["start + length", "got 10", "--total-length, 5"],
        ),
        ("farima --ar 0.5,0.6", &["farima.ar", "[0.5, 0.6]", "unstable"]),
        ("ethernet --size-std-dev 700", &["size_std_dev", "got 700", "below 633.309"]),
        ("mix", &["mix.components", "spec file"]),
        ("--spec missing.toml", &["missing.toml"]),
        ("", &["model", "onoff"]),
    ];
    for (args, parts) in cases {
        let ran = run(&format!("gen {args} --length 10"));
        assert_eq!((ran.code, ran.text()), (Some(2), ""), "{args}: {}", ran.stderr);
        assert_mentions(&ran.stderr, parts);
    }
}

#[test]
fn a_checkpoint_must_be_whole_and_of_the_same_spec() {
    let checkpoint = generate(request("[onoff]\nsources = 5", 1000)).checkpoint;
    let with = |spec: &str, checkpoint: &[u8]| GenerateRequest {
        checkpoint: checkpoint.to_vec().into(),
        ..request(spec, 10)
    };
    assert_mentions(
        &refusal(with("seed = 1\n[onoff]\nsources = 5", &checkpoint)),
        &["checkpoint", "seed is 0", "must be 1"],
    );
    assert_mentions(
        &refusal(with("[onoff]\nsources = 6", &checkpoint)),
        &["checkpoint", "onoff.sources is 5"],
    );
    let early = GenerateRequest { start: Some(999), ..with("[onoff]\nsources = 5", &checkpoint) };
    assert_mentions(&refusal(early), &["start", "got 999", "at least 1000"]);
    for place in 0..checkpoint.len() {
        let mut flipped = checkpoint.to_vec();
        flipped[place] ^= 0x10;
        for damaged in [&flipped[..], &checkpoint[..place.max(1)]] {
            assert_mentions(
                &refusal(with("[onoff]\nsources = 5", damaged)),
                &["checkpoint", "damaged"],
            );
        }
    }
}

/// Values at and around the edges of every range.
const AWKWARD: &[&str] = &[
    "0",
    "1",
    "2",
    "3",
    "-1",
    "0.5",
    "0.5000000000000001",
    "0.51",
    "0.99",
    "0.9999999999999999",
    "1.0000000000000002",
    "1.5",
    "1.9999999999999998",
    "1e-15",
    "1e-9",
    "1e-6",
    "64",
    "1000",
    "65535",
    "250000",
    "1e7",
    "1e12",
    "4503599627370496",
    "1e100",
    "1e308",
    "5e-324",
    "nan",
    "inf",
    "-inf",
];

fn awkward_count() -> impl Strategy<Value = Option<u64>> {
    prop::option::weighted(
        0.15,
        prop::sample::select(&[0, 1, 2, 7, 1000, 1 << 32, (1 << 62) - 1, 1 << 62, u64::MAX][..]),
    )
}

proptest! {
    #![proptest_config(Config { cases: 4000, rng_seed: RngSeed::Fixed(2), failure_persistence: None, ..Config::default() })]

    #[test]
    fn awkward_values_give_a_trace_or_a_refusal(
        model in prop::sample::select(selfsim::list_models().models),
        values in prop::collection::vec(prop::option::weighted(0.25, prop::sample::select(AWKWARD)), 12),
        (capacity, rate, bin, bin_ns, view) in (awkward_count(), awkward_count(), awkward_count(), awkward_count(), 0..7),
        (no_link, is_far) in (any::<bool>(), prop::bool::weighted(0.1)),
    ) {
        let lines = model.parameters.iter().zip(values).filter_map(|(parameter, value)| Some(format!("{} = {}\n", parameter.name, value?)));
        let Ok(spec) = format!("no_link = {no_link}\n[{}]\n{}", model.name, lines.collect::<String>()).parse() else { return Ok(()) };
        let spec = selfsim::proto::Spec { link_capacity: capacity, rate, ..spec };
        // A far start is only quick for a model with nothing to replay.
        let is_direct = no_link && ["ppbp", "mginf", "poisson", "fgn", "farima"].contains(&model.name.as_str());
        let start = (is_far && is_direct).then_some((1 << 62) - 50);
        let request = GenerateRequest { spec: Some(spec.clone()), start, length: Some(50), bin, bin_ns, view, ..Default::default() };
        match coordinator().generate(request).and_then(|trace| trace.collect::<Result<Vec<_>, _>>()) {
            Ok(events) => {
                let Some(selfsim::Event::Summary(summary)) = events.last() else { panic!("no summary") };
                prop_assert!(summary.realized_mean.is_finite() && summary.expected_spread >= 0.0, "{summary:?}");
                let theory = selfsim::describe(spec).unwrap();
                prop_assert!(theory.autocorrelation.iter().all(|point| point.value.abs() <= 1.0 + 1e-6), "{theory:?}");
            }
            Err(error) => prop_assert!(matches!(error, Error::Invalid { .. }), "{error}"),
        }
    }
}
