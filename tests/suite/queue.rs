//! The queue simulator against exact results and a plain reference.

use proptest::prelude::*;
use proptest::test_runner::{Config, RngSeed};
use selfsim::Coordinator;
use selfsim::proto::{Estimate, Hop, QueueResult, QueueSetup};

use crate::support::process::{Server, run, run_in};
use crate::support::{assert_mentions, coordinator, request, samples};

pub fn setup(spec: &str, service: f64, buffers: &[f64], length: u64, runs: u32) -> QueueSetup {
    let spec = Some(spec.parse().unwrap());
    QueueSetup {
        spec,
        service: Some(service),
        buffers: buffers.to_vec(),
        length: Some(length),
        runs: Some(runs),
        ..Default::default()
    }
}

pub fn simulate(setup: QueueSetup) -> QueueResult {
    coordinator().simulate_queue(setup, Vec::new(), |_| {}).unwrap()
}

/// Fails if `exact` is outside twice the 95% interval, which is 4.5 standard errors for ten runs.
#[track_caller]
pub fn assert_covers(estimate: Option<Estimate>, exact: f64) {
    let estimate = estimate.unwrap();
    assert!(
        (estimate.estimate - exact).abs() <= 2.0 * (estimate.estimate - estimate.low.unwrap()),
        "{estimate:?} for {exact}"
    );
}

/// The loss ratio of `Q = min(max(Q + A - 1, 0), buffer)` with Poisson(0.8) arrivals, from its chain.
fn exact_loss(buffer: usize) -> f64 {
    let chance = |count: usize| {
        statrs::distribution::Discrete::pmf(
            &statrs::distribution::Poisson::new(0.8).unwrap(),
            count as u64,
        )
    };
    let chances: Vec<f64> = (0..25).map(chance).collect();
    let (mut law, mut lost) = (vec![1.0 / (buffer + 1) as f64; buffer + 1], 0.0);
    for _ in 0..3000 {
        let mut next = vec![0.0; buffer + 1];
        lost = 0.0;
        for (level, (count, chance)) in (0..=buffer)
            .flat_map(|level| chances.iter().enumerate().map(move |arrival| (level, arrival)))
        {
            let after = (level + count).saturating_sub(1);
            next[after.min(buffer)] += law[level] * chance;
            lost += law[level] * chance * after.saturating_sub(buffer) as f64;
        }
        law = next;
    }
    lost / 0.8
}

#[test]
fn the_poisson_queue_has_its_exact_mean_tail_and_loss_and_extrapolates() {
    let result = simulate(setup("[poisson]\nmean = 0.8", 1.0, &[10.0, 20.0, 50.0], 10_000_000, 10));
    let infinite = result.infinite.unwrap();
    assert_covers(infinite.mean_occupancy, 1.6);
    assert_covers(infinite.mean_delay, 2.0);
    for (buffer, tail) in result.buffers.iter().zip([1.1657e-2, 1.5684e-4]) {
        assert_covers(buffer.tail, tail);
        assert_covers(buffer.loss_ratio, exact_loss(buffer.buffer as usize));
    }
    let far = result.buffers[2].extrapolated.unwrap();
    println!("{far:?}, decay {}, shape {}", infinite.decay_rate, infinite.weibull_shape);
    assert!(
        [far.tail, far.kullback_leibler]
            .iter()
            .all(|chance| (0.5..2.0).contains(&(chance / 3.82e-10)))
    );
    assert!(
        [far.moment_bound, far.weibull, far.extreme_value]
            .iter()
            .all(|chance| chance.is_nan() || (chance / 3.82e-10).log10().abs() < 1.0)
    );
    assert!(result.buffers[0].extrapolated.is_none(), "what was measured is not extrapolated");
    // Exactly, the loss is (1 - load) / load times P(Q > 50).
    assert!((0.5..2.0).contains(&(far.loss_ratio / (0.25 * 3.82e-10 * (-0.43084f64).exp()))));
    assert_mentions(&result.warnings.join(" "), &["No cell was lost with a buffer of 50"]);
    assert!(result.buffers[2].loss_ratio.unwrap().high.is_none());

    let at_service =
        infinite.effective_bandwidth.iter().find(|point| point.service == 1.0).unwrap();
    assert!((at_service.decay_rate + 1.1657e-2f64.ln() / 10.0).abs() < 2e-3);
    assert!(
        infinite.effective_bandwidth.array_windows().all(|[a, b]| a.decay_rate < b.decay_rate)
            && infinite.effective_bandwidth.len() == 7
    );
}

#[test]
fn intervals_from_few_runs_cover_about_95_percent_of_the_time() {
    let covers = |seed: &u64| {
        let found =
            simulate(setup(&format!("seed = {seed}\n[poisson]\nmean = 0.8"), 1.0, &[], 30_000, 4))
                .infinite
                .unwrap()
                .mean_occupancy
                .unwrap();
        (found.low.unwrap()..found.high.unwrap()).contains(&1.6)
    };
    // Three and a half standard errors of a count of 400 at 95%.
    assert!((365..=395).contains(&(0..400).filter(covers).count()));
}

proptest! {
    #![proptest_config(Config { cases: 120, rng_seed: RngSeed::Fixed(3), failure_persistence: None, ..Config::default() })]

    #[test]
    fn cells_in_equal_cells_served_lost_and_left_as_in_a_plain_queue(
        model in prop::sample::select(&["[onoff]\nutilization = 2", "[ppbp]\nutilization = 2", "[mginf]\nmean = 2", "[markov]\nsources = 5000"][..]),
        (seed, eighths, length, lose_before_service) in (any::<u32>(), 1..40u8, 1..700_000u64, any::<bool>()),
        buffers in prop::collection::vec((0..200u8).prop_map(f64::from), 1..7),
    ) {
        let (spec, service) = (format!("seed = {seed}\nno_link = true\n{model}"), f64::from(eighths) / 8.0);
        let result = simulate(QueueSetup { lose_before_service, ..setup(&spec, service, &buffers, length, 1) });
        let arrivals = samples(request(&spec, length));
        prop_assert_eq!(result.arrivals, arrivals.iter().sum::<f64>());
        for found in result.buffers {
            prop_assert_eq!(found.served + found.lost + found.left, result.arrivals);
            let (mut waiting, mut lost, mut area) = (0.0f64, 0.0, 0.0);
            for arrived in &arrivals {
                let [before, after] = if lose_before_service { [0.0, service] } else { [service, 0.0] };
                waiting = (waiting + arrived - before).max(0.0);
                lost += (waiting - found.buffer).max(0.0);
                waiting = (waiting.min(found.buffer) - after).max(0.0);
                area += waiting;
            }
            prop_assert_eq!((found.lost, found.left, found.mean_occupancy.unwrap().estimate), (lost, waiting, area / length as f64));
        }
    }
}

#[test]
fn an_infinite_buffer_at_or_under_the_mean_is_unstable_and_limits_hold() {
    for args in [
        "poisson --service 0.8",
        "onoff --service 0.2",
        "fgn --mean 3 --service 2 --buffer 10,inf",
        "poisson --load 1",
    ] {
        let ran = run(&format!("queue {args}"));
        assert_eq!(ran.code, Some(2), "{args}");
        assert_mentions(&ran.stderr, &["service", "unstable"]);
    }
    let finite = simulate(setup("[poisson]", 0.5, &[10.0], 100_000, 10));
    assert!(finite.infinite.is_none() && finite.buffers[0].tail.is_none());
    assert_covers(finite.buffers[0].loss_ratio, 0.375);
    assert_mentions(&finite.warnings[0], &["unstable"]);
    assert_mentions(
        &run("queue poisson --service 1 --length 1e14").stderr,
        &["length", "limit on work"],
    );
    assert_mentions(
        &run("queue poisson --service 1 --runs 10001").stderr,
        &["runs", "at most 10000"],
    );
}

#[test]
fn the_service_found_for_a_target_loss_is_the_least_that_meets_it() {
    // For mginf's largest buffer it is within one burst of the mean, where runs are weighted.
    for model in ["mwm", "mginf"] {
        let wanted = QueueSetup {
            service: None,
            target_loss: Some(1e-3),
            ..setup(
                &format!("[{model}]\nmean = 20\nhurst = 0.7"),
                0.0,
                &[0.0, 30.0, 1000.0],
                100_000,
                3,
            )
        };
        for (place, found) in simulate(wanted.clone()).buffers.iter().enumerate() {
            let loss = |service| {
                simulate(QueueSetup { service: Some(service), target_loss: None, ..wanted.clone() })
                    .buffers[place]
                    .loss_ratio
                    .unwrap()
                    .estimate
            };
            let service = found.required_service.unwrap();
            assert!(
                loss(service) <= 1e-3 && loss(service * 0.995) > 1e-3,
                "{service} for {}",
                found.buffer
            );
        }
    }
}

#[test]
fn long_memory_is_warned_of_and_bends_the_tail() {
    let result = simulate(setup("[fgn]\nhurst = 0.75\nmean = 5", 5.5, &[500.0], 2_000_000, 8));
    assert_mentions(&result.warnings.join(" "), &["long memory"]);
    // The shape tends to 2 - 2H.
    assert!((result.infinite.unwrap().weibull_shape - 0.5).abs() < 0.2);
}

pub fn hop(service: f64, buffer: f64, cross: Option<&str>) -> Hop {
    Hop {
        service: Some(service),
        buffer: Some(buffer),
        cross: cross.map(|spec| spec.parse().unwrap()),
    }
}

#[test]
fn a_circuit_reduces_to_the_single_queue() {
    let circuit = |spec, hops| {
        simulate(QueueSetup { service: None, hops, ..setup(spec, 0.0, &[], 1_000_000, 10) })
            .circuit
            .unwrap()
    };
    // Equal cross traffic must be independent, so the two halves make Poisson(0.8) and share its loss.
    let shared =
        circuit("[poisson]\nmean = 0.4", vec![hop(1.0, 5.0, Some("[poisson]\nmean = 0.4"))]);
    assert_covers(shared.loss_ratio, exact_loss(5));
    // After a server of rate 1, a second such server has nothing to queue.
    let (alone, in_a_row) = (
        simulate(setup("[poisson]", 1.0, &[5.0], 1_000_000, 10)),
        circuit("[poisson]", vec![hop(1.0, 5.0, None), hop(1.0, 1.0, None)]),
    );
    assert_eq!(in_a_row.loss_ratio, alone.buffers[0].loss_ratio);
    assert!(
        (in_a_row.mean_delay.unwrap().estimate / alone.buffers[0].mean_delay.unwrap().estimate
            - 1.0)
            .abs()
            < 1e-4
    );
    assert!(in_a_row.hops[1].max_delay < 1e-9);
}

#[test]
fn the_answer_is_the_same_for_any_threads_or_workers_and_progress_is_told() {
    let server = Server::start("serve --workers 3");
    let hops = vec![
        hop(1.0, 50.0, Some("[onoff]\nutilization = 0.5")),
        hop(3.0, 9.0, Some("[fgn]\nmean = 2")),
    ];
    for setup in [
        QueueSetup {
            target_loss: Some(0.01),
            ..setup("[onoff]", 0.4, &[10.0, 100.0], 2_000_000, 3)
        },
        QueueSetup { service: None, hops, ..setup("[markov]", 0.0, &[], 1_000_000, 3) },
        QueueSetup {
            service: None,
            load: Some(0.9),
            ..setup("[ethernet]", 0.0, &[100.0], 500_000, 5)
        },
        setup("[fgn]\nmethod = 'paxson'", 0.5, &[5.0], 50_000, 5),
        setup("[ppbp]", 1.0, &[100.0, 1e6], 100_000, 2),
        QueueSetup {
            service: None,
            load: Some(0.9),
            buffer_packets: vec![50],
            ..setup("rate = 3e7\n[packets]", 0.0, &[1e5], 100_000, 2)
        },
    ] {
        let (expected, mut told) = (
            Coordinator::with_threads(1)
                .unwrap()
                .simulate_queue(setup.clone(), Vec::new(), |_| {})
                .unwrap(),
            Vec::new(),
        );
        // A withheld figure is NaN, which equals nothing.
        let expected = format!("{expected:?}");
        assert_eq!(format!("{:?}", simulate(setup.clone())), expected);
        assert_eq!(
            format!(
                "{:?}",
                server
                    .client()
                    .simulate_queue(setup, Vec::new(), |share| told.push(share))
                    .unwrap()
            ),
            expected
        );
        assert!(!told.is_empty() && told.is_sorted());
    }
}

#[test]
fn a_trace_file_is_one_run_with_no_intervals_and_a_spec_file_can_hold_a_circuit() {
    let (folder, server) = (tempfile::tempdir().unwrap(), Server::start("serve"));
    run_in(&folder, "gen mginf --length 2e5 -o trace.npy").ok();
    let of = |traffic: &str| {
        run_in(&folder, &format!("queue {traffic} --service 110 --buffer 20,inf --json"))
            .ok()
            .json()
    };
    let (from_file, from_model) = (of("--trace trace.npy"), of("mginf --length 2e5 --runs 1"));
    assert_eq!(from_file["buffers"], from_model["buffers"]);
    assert!(from_file["buffers"][0]["loss_ratio"].get("low").is_none());
    assert_eq!(of(&format!("--trace trace.npy --server {}", server.address)), from_file);

    std::fs::write(
        folder.path().join("circuit.toml"),
        "length = 1e4\n[onoff]\n[[hops]]\nservice = 1\nbuffer = 5\ncross.poisson.mean = 0.5\n",
    )
    .unwrap();
    assert_mentions(run_in(&folder, "queue --spec circuit.toml").ok().text(), &["end to end"]);
}

#[test]
fn a_circuits_delay_counts_cells_rather_than_runs_and_ignores_negative_arrivals() {
    let rare = setup("[poisson]\nmean = 0.0005", 0.125, &[100.0], 1000, 200);
    let as_circuit = |setup, hop| {
        simulate(QueueSetup { service: None, buffers: Vec::new(), hops: vec![hop], ..setup })
    };
    let alone = simulate(rare.clone()).buffers[0].mean_delay.unwrap();
    let circuit = as_circuit(rare, hop(0.125, 100.0, None)).circuit.unwrap().mean_delay.unwrap();
    assert!(
        (circuit.estimate - alone.estimate).abs() < 1e-9
            && (circuit.high() - alone.high()).abs() < 1e-9
    );

    // With no buffer and next to no service, all of the positive part is lost.
    let noise = as_circuit(setup("[fgn]", 1.0, &[], 1000, 2), hop(1e-9, 0.0, None));
    assert!((noise.circuit.unwrap().loss_ratio.unwrap().estimate - 1.0).abs() < 1e-6);
}

#[test]
fn a_target_that_no_service_meets_gets_none() {
    let found = simulate(QueueSetup {
        service: None,
        target_loss: Some(1e-3),
        lose_before_service: true,
        ..setup("[poisson]\nmean = 10", 0.0, &[5.0, 100.0], 100_000, 3)
    });
    assert!(
        found.buffers[0].required_service.is_none() && found.buffers[1].required_service.is_some()
    );
    assert_mentions(&found.warnings.join(" "), &["no service meets"]);
}

#[test]
fn the_limit_on_work_counts_each_runs_start() {
    let server = Server::start("serve --max-work 1s");
    let short_runs = setup("[onoff]\nsources = 60000", 1.0, &[10.0], 1, 10_000);
    let refusal = server.client().simulate_queue(short_runs, Vec::new(), |_| {}).unwrap_err();
    assert_mentions(&refusal.to_string(), &["limit on work"]);
}
