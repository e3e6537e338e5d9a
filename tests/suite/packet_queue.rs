//! Queues in real units, and the spread of delays, against event-by-event references and closed forms.

use std::collections::VecDeque;

use selfsim::Recording;
use selfsim::proto::{QueueSetup, Unit};

use crate::queue::{assert_covers, hop, setup, simulate};
use crate::support::process::{Server, run, run_in};
use crate::support::stats::mean;
use crate::support::{assert_mentions, coordinator, counts, generate, request};

fn at_rate(spec: &str, bits_per_second: u64, length: u64, runs: u32) -> QueueSetup {
    QueueSetup {
        service: None,
        service_rate: Some(bits_per_second),
        ..setup(spec, 0.0, &[], length, runs)
    }
}

fn std_dev(values: &[f64]) -> f64 {
    (mean(&values.iter().map(|value| value * value).collect::<Vec<_>>()) - mean(values).powi(2))
        .sqrt()
}

#[track_caller]
fn assert_close(found: f64, expected: f64, tolerance: f64) {
    assert!((found - expected).abs() <= tolerance * expected.abs(), "{found}, not {expected}");
}

/// A list of departures, in whole nanoseconds at 1,000 to a byte. Returns the waits in seconds and the sizes lost.
fn event_by_event(
    packets: &[(u64, u64)],
    fits: impl Fn(u64, usize) -> bool,
) -> (Vec<f64>, Vec<u64>) {
    let (mut departures, mut waits, mut lost) = (VecDeque::new(), Vec::new(), Vec::new());
    for &(time_ns, size) in packets {
        departures.retain(|&departure| departure > time_ns);
        let start = departures.back().copied().unwrap_or(time_ns);
        if fits(start + 1000 * size - time_ns, departures.len() + 1) {
            departures.push_back(start + 1000 * size);
            waits.push((start - time_ns) as f64 / 1e9);
        } else {
            lost.push(size);
        }
    }
    (waits, lost)
}

#[test]
fn generated_and_uploaded_packets_queue_as_in_a_list_of_events() {
    let spec = "rate = 1e8\n[packets]\nmean_rate = 6e6\nhosts = 2";
    let packets = generate(request(spec, 200_000)).rows;
    let buffers = QueueSetup {
        buffer_bytes: vec![20_000.000_5],
        buffer_ns: vec![100_000_000],
        buffer_packets: vec![30],
        ..at_rate(spec, 8_000_000, 200_000, 1)
    };
    let recording = Recording::timed(
        packets.iter().map(|packet| packet.0).collect(),
        packets.iter().map(|packet| packet.1 as f64).collect(),
    );
    let (of_file, server) = (
        QueueSetup { spec: None, length: None, runs: None, ..buffers.clone() },
        Server::start("serve"),
    );
    let uploaded =
        coordinator().queue_recording(of_file.clone(), recording.clone(), |_| {}).unwrap();
    assert_eq!(server.client().queue_recording(of_file, recording, |_| {}).unwrap(), uploaded);
    let limits: [&dyn Fn(u64, usize) -> bool; 3] =
        [&|nanos, _| nanos <= 20_000_000, &|nanos, _| nanos <= 100_000_000, &|_, held| held <= 30];
    for result in [simulate(buffers), uploaded] {
        assert_eq!((result.unit(), result.packets), (Unit::Bytes, packets.len() as u64));
        assert_close(result.service, 1e6, 1e-12);
        for (found, fits) in result.buffers.iter().zip(limits) {
            let (mut waits, lost) = event_by_event(&packets, fits);
            assert!(lost.len() > 100 && found.lost == lost.iter().sum::<u64>() as f64);
            assert_close(found.served + found.lost + found.left, result.arrivals, 1e-9);
            assert_close(
                found.packet_loss_ratio.unwrap().estimate,
                lost.len() as f64 / packets.len() as f64,
                1e-12,
            );
            assert_close(found.mean_delay.unwrap().estimate, mean(&waits), 1e-9);
            let variation = found.variation.unwrap();
            assert_close(variation.delay_std_dev(), std_dev(&waits), 1e-9);
            waits.sort_by(f64::total_cmp);
            for (found, share) in [
                (variation.delay_p50(), 0.5),
                (variation.delay_p99(), 0.99),
                (variation.delay_p999(), 0.999),
            ] {
                assert_close(found, waits[(share * waits.len() as f64).ceil() as usize - 1], 0.004);
            }
        }
        assert!(result.over_time.len() == 4 && result.over_time[0].occupancy.len() >= 254);
    }
}

#[test]
fn poisson_arrivals_give_m_d_1_and_m_m_1_k() {
    // 2 hosts at 0.2 of 10 Gbit/s offer 500 flows of 1 MB each second, and each takes 1.6 ms: a load of 0.8.
    let flows = |sizes: &str| {
        at_rate(
            &format!("[flows]\nhosts = 2\nburstiness = 0\nsizes = '{sizes}'"),
            5_000_000_000,
            300_000,
            10,
        )
    };
    let fixed = simulate(flows("1MB")).infinite.unwrap();
    let wait = 0.8 * 1.6e-3 / (2.0 * 0.2);
    assert_covers(fixed.mean_delay, wait);
    assert_covers(fixed.mean_occupancy, wait * 6.25e8);
    // Takacs' second moment; a Poisson arrival sees the time average, so the occupancy's is the same.
    let spread = (wait * wait + 500.0 * 1.6e-3f64.powi(3) / (3.0 * 0.2)).sqrt();
    assert_close(fixed.variation.unwrap().delay_std_dev(), spread, 0.05);
    assert_close(fixed.variation.unwrap().occupancy_std_dev, spread * 6.25e8, 0.05);

    let list = |of: &dyn Fn(f64) -> String| {
        (0..=1500).map(|step| of(f64::from(step) / 100.0)).collect::<Vec<_>>().join(",")
    };
    let exponential = format!(
        "table:sizes={},shares={}",
        list(&|x| format!("{:.0}", 1e6 * x)),
        list(&|x| ((-x).exp_m1() / (-15f64).exp_m1()).abs().to_string())
    );
    let limited =
        simulate(QueueSetup { buffer_packets: vec![10], ..flows(&exponential) }).buffers[0];
    let chance = |held: i32| 0.2 * 0.8f64.powi(held) / (1.0 - 0.8f64.powi(11));
    assert_covers(limited.packet_loss_ratio, chance(10));
    assert_covers(
        limited.mean_delay,
        (0..10).map(|held| f64::from(held) * 1.6e-3 * chance(held)).sum::<f64>()
            / (1.0 - chance(10)),
    );
}

#[test]
fn cells_have_the_deviations_and_the_course_of_a_queue_of_single_cells() {
    let spec = "[poisson]\nmean = 2.7";
    let result = simulate(setup(spec, 3.0, &[20.0], 51_200, 1));
    let (mut queue, mut occupancies, mut delays) = (VecDeque::new(), Vec::new(), Vec::new());
    for (slot, cells) in (0..).zip(counts(request(spec, 51_200)).into_iter().chain([0; 10])) {
        queue.extend(std::iter::repeat_n(slot, (cells as usize).min(23 - queue.len())));
        delays.extend(queue.drain(..queue.len().min(3)).map(|entered| f64::from(slot - entered)));
        occupancies.push(queue.len() as f64);
    }
    let variation = result.buffers[0].variation.unwrap();
    assert_close(variation.occupancy_std_dev, std_dev(&occupancies[..51_200]), 1e-9);
    assert_close(variation.delay_std_dev(), std_dev(&delays), 1e-3);
    assert!(
        result.over_time[0]
            .occupancy
            .iter()
            .eq(occupancies[..51_200].iter().skip(199).step_by(200))
    );
}

/// Cross traffic is whole slots of cells here, so that no cell's place within a slot matters.
#[test]
fn a_circuits_delay_tail_is_that_of_single_cells() {
    let (spec, cross) = ("[poisson]\nmean = 1.7", Some("[constant]\nmean = 1"));
    let length = 400_000;
    let circuit = |hops| {
        simulate(QueueSetup {
            service: None,
            hops,
            delays: vec![1.0, 4.0, 9.0],
            ..setup(spec, 0.0, &[], length, 1)
        })
        .circuit
        .unwrap()
    };
    let (mut queues, mut delays) = ([(); 3].map(|()| VecDeque::new()), Vec::new());
    for (slot, cells) in (0..).zip(counts(request(spec, length))) {
        let mut moving = vec![slot; cells as usize];
        for (queue, service) in queues.iter_mut().zip([4, 3, 2]) {
            queue.extend(moving);
            moving = queue.drain(..queue.len().min(service)).collect();
        }
        delays.extend(moving.into_iter().map(|entered| f64::from(slot - entered)));
    }
    let share = |least: f64| {
        delays.iter().filter(|&&delay| delay >= least).count() as f64 / delays.len() as f64
    };
    let found = circuit(vec![hop(4.0, 1e3, None), hop(3.0, 1e3, None), hop(2.0, 1e3, None)]);
    found
        .delays
        .iter()
        .for_each(|of| assert_close(of.measured.unwrap().estimate, share(of.delay), 1e-12));
    found
        .delay_tail
        .iter()
        .for_each(|point| assert_close(point.probability, share(point.level), 1e-12));
    assert!(found.delay_tail.len() > 10);

    // With cross traffic the cells are shared out, and the tail must still sum to the mean that Little's law gives.
    let shared = circuit(vec![hop(3.0, 1e3, cross), hop(2.5, 1e3, Some("[poisson]\nmean = 0.6"))]);
    assert_close(
        shared.delay_tail.iter().map(|point| point.probability).sum(),
        shared.mean_delay.unwrap().estimate,
        1e-3,
    );
}

#[test]
fn the_buffer_found_for_a_target_loss_is_the_least_that_meets_it() {
    for wanted in
        [setup("[poisson]", 1.0, &[], 300_000, 3), at_rate("[packets]", 30_000_000, 30_000, 3)]
    {
        let buffer = simulate(QueueSetup { target_loss: Some(1e-3), ..wanted.clone() })
            .required_buffer
            .unwrap();
        let losses =
            simulate(QueueSetup { buffers: vec![buffer, 0.98 * buffer], ..wanted }).buffers;
        assert!(
            losses[0].loss_ratio.unwrap().estimate <= 1e-3
                && losses[1].loss_ratio.unwrap().estimate > 1e-3,
            "{buffer}"
        );
    }
    let wanted = QueueSetup {
        service_rate: None,
        target_loss: Some(1e-3),
        buffer_ns: vec![10_000_000],
        ..at_rate("[packets]", 1, 30_000, 3)
    };
    let found = simulate(wanted.clone()).buffers[0];
    let loss = |factor: f64| {
        simulate(QueueSetup {
            service_rate: Some((8.0 * factor * found.required_service()) as u64 + 1),
            target_loss: None,
            ..wanted.clone()
        })
        .buffers[0]
            .loss_ratio
            .unwrap()
            .estimate
    };
    assert!(loss(1.0) <= 1e-3 && loss(0.98) > 1e-3);
    assert_close(found.buffer, 0.01 * found.required_service(), 1e-9);
}

#[test]
fn cells_in_real_units_are_the_same_queue() {
    // At 4.24 Mbit/s a cell of 53 bytes takes 0.1 ms.
    let of = |flags: &str| {
        run(&format!("queue poisson --rate 4.24Mbps {flags} --json")).ok().json()["buffers"][0]
            .clone()
    };
    let (cells, real) = (
        of("--service 1 --buffer 10 --length 1e4"),
        of("--service 4.24Mbps --buffer 1ms --duration 1s"),
    );
    for (figure, factor) in [("loss_ratio", 1.0), ("mean_occupancy", 53.0), ("mean_delay", 1e-4)] {
        assert_close(
            real[figure]["estimate"].as_f64().unwrap(),
            factor * cells[figure]["estimate"].as_f64().unwrap(),
            1e-9,
        );
    }
}

#[test]
fn a_file_with_times_is_queued_by_them_unless_the_service_is_a_bare_number() {
    let folder = tempfile::tempdir().unwrap();
    run_in(&folder, "gen packets --duration 20s -o t.pcap").ok();
    run_in(&folder, "gen poisson --length 1000 -o plain.csv").ok();
    let lost = |args: &str| {
        run_in(&folder, &format!("queue {args} --json")).ok().json()["buffers"][1]["lost"].clone()
    };
    assert_eq!(
        lost("--trace t.pcap --service 12Mbps --buffer 50kB,10ms"),
        lost("packets --duration 20s --runs 1 --service 12Mbps --buffer 50kB,10ms")
    );
    let timed = run_in(&folder, "queue --trace t.pcap --load 0.7 --buffer 1e4").ok();
    assert_mentions(timed.text(), &["loss by bytes", "10 kB", " ms", "99.9%"]);
    assert!(
        !timed.stderr.contains("ignored")
            && timed.text().lines().all(|line| line.chars().count() <= 80)
    );
    assert_mentions(
        &run_in(&folder, "queue --trace t.pcap --service 500 --buffer 1e4").ok().stderr,
        &["times are ignored"],
    );
    for (args, words) in [
        ("--trace plain.csv --service 1Gbps", "no times"),
        ("requests --service 1Gbps", "not known to be in bytes"),
        ("poisson --service 1 --buffer 1MB", "real units"),
        ("poisson --load 0.5 --buffer 10packets", "only for single packets"),
        ("packets --service 1Mbps", "mean arrivals of 10 Mbit/s"),
        ("packets --service 1Gbps --buffer 1M", "1MB"),
    ] {
        assert_mentions(&run_in(&folder, &format!("queue {args}")).stderr, &[words]);
    }
}
