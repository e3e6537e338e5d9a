//! The ethernet model, and packets from the others.

use selfsim::Event;
use selfsim::proto::{GenerateRequest, View, spec};

use crate::support::stats::{assert_mean, covariance, mean};
use crate::support::{
    assert_mentions, coordinator, counts, generate, refusal, request, samples, viewed,
};

fn packets(request: GenerateRequest) -> Vec<(u64, u64)> {
    generate(viewed(View::Packets, request)).rows
}

#[test]
fn sizes_have_the_bellcore_moments_within_their_bounds() {
    for hurst in [0.5, 0.6, 0.7, 0.8, 0.9] {
        let spec = |seed| format!("seed = {seed}\n[ethernet]\nhurst = {hurst}");
        let theory = selfsim::describe(spec(0).parse().unwrap()).unwrap();
        assert!(
            (theory.mean - 434.0).abs() < 0.01 && (theory.variance.sqrt() - 484.0).abs() < 0.01
        );
        let traces: Vec<Vec<f64>> =
            (0..150).map(|seed| samples(request(&spec(seed), 20_000))).collect();
        assert!(traces.iter().flatten().all(|size| (64.0..=1518.0).contains(size)));
        assert_mean(
            &format!("mean at H {hurst}"),
            &traces.iter().map(|trace| mean(trace)).collect::<Vec<_>>(),
            434.0,
        );
        for (lag, r) in
            [(0, 1.0), (1, theory.autocorrelation[0].value), (100, theory.autocorrelation[7].value)]
        {
            let values: Vec<f64> = traces
                .iter()
                .map(|trace| covariance(trace, 434.0, lag) / (484.0 * 484.0))
                .collect();
            assert_mean(&format!("lag {lag} at H {hurst}"), &values, r);
        }
    }
}

#[test]
fn calibration_holds_across_the_feasible_range() {
    for (mean, std_dev, least, most) in [
        (434.0, 633.0, 64, 1518),
        (434.0, 5.0, 64, 1518),
        (1400.0, 300.0, 64, 1518),
        (70.0, 200.0, 64, 9000),
    ] {
        let spec = format!(
            "[ethernet]\nmean_size = {mean}\nsize_std_dev = {std_dev}\nmin_size = {least}\nmax_size = {most}"
        );
        let theory = selfsim::describe(spec.parse().unwrap()).unwrap();
        assert!(
            (theory.mean / mean - 1.0).abs() < 1e-4
                && (theory.variance.sqrt() / std_dev - 1.0).abs() < 2e-3,
            "{spec}: {theory:?}"
        );
    }
}

#[test]
fn at_90_percent_load_frames_wait_for_the_wire_and_never_overlap() {
    for gigabits in [1, 10] {
        let spec = format!("rate = '{gigabits}Gbps'\n[ethernet]\nutilization = 0.9\nhurst = 0.6");
        let frames = packets(GenerateRequest { slice: Some(10_007), ..request(&spec, 500_000) });
        let wire_ns = |size: u64| (size + 20) as f64 * 8.0 / f64::from(gigabits);
        let (mut free, mut waited) = (0.0f64, 0);
        for (index, &(time, size)) in frames.iter().enumerate() {
            let offered = index as f64 * wire_ns(434) / 0.9;
            waited += usize::from(free > offered);
            // Times are rounded down, and the gap is rounded up to 1/65536 of a byte.
            assert!(
                (time as f64 + 0.5 - free.max(offered)).abs()
                    < 0.501 + index as f64 * wire_ns(0) / 20.0 / 65_536.0,
                "frame {index}"
            );
            free = free.max(offered) + wire_ns(size);
        }
        assert!(waited > 250_000);
        assert!(
            frames
                .array_windows()
                .all(|[(time, size), (next, _)]| next - time >= wire_ns(*size) as u64)
        );
    }
}

#[test]
fn cells_become_packets_at_exact_times_even_far_from_zero() {
    for (spec, start, slot_bits) in [
        ("[onoff]", 0, 424),
        ("link_capacity = 3\n[ppbp]", 5000, 3 * 424),
        ("[poisson]\nmean = 4", 1_000_000_000_000_000, 424),
    ] {
        let window = GenerateRequest { start: Some(start), ..request(spec, 40_000) };
        let time = |slot: u64, cell: u64, of: u64| {
            (u128::from(slot * of + cell) * slot_bits * 1_000_000_000
                / (155_520_000 * u128::from(of))) as u64
        };
        let cells = (start..)
            .zip(counts(window.clone()))
            .flat_map(|(slot, count)| (0..count).map(move |cell| (time(slot, cell, count), 53)));
        assert!(packets(window).into_iter().eq(cells), "{spec}");
    }
}

#[test]
fn time_bins_are_the_packets_summed_by_time() {
    let bytes = |size: u64| size;
    let aal5 = |size: u64| (size + 8).div_ceil(48);
    let cases = [
        (
            "[ethernet]\nutilization = 0.8",
            View::Counts,
            10_000_000u64,
            &bytes as &dyn Fn(u64) -> u64,
        ),
        ("[ethernet]", View::Cells, 100_000, &aal5),
        ("[onoff]", View::Counts, 1_000_000, &|_| 1),
        ("slot_ns = 1000\n[poisson]", View::Counts, 7000, &|_| 1),
    ];
    for (spec, view, width, amount) in cases {
        let binned = generate(GenerateRequest {
            bin_ns: Some(width),
            slice: Some(999),
            ..viewed(view, request(spec, 60_000))
        })
        .rows;
        let mut expected = vec![(0, 0); binned.len()];
        packets(request(spec, 60_000))
            .into_iter()
            .for_each(|(time, size)| expected[(time / width) as usize].0 += amount(size));
        assert!(binned == expected, "{spec}");
    }
    assert_mentions(
        &refusal(GenerateRequest { bin_ns: Some(1_000_000), ..request("[mginf]", 10) }),
        &["bin_ns", "whole number of slots"],
    );
}

#[test]
fn the_search_names_its_winner_or_says_what_would_do() {
    let spec = "seed = 2\n[ethernet]\nhurst = 0.9\nhurst_tolerance = 0.005";
    let Some(Ok(Event::Header(header))) =
        coordinator().generate(request(spec, 8192)).unwrap().next()
    else {
        panic!("no header")
    };
    let Some(spec::Model::Ethernet(resolved)) = header.spec.unwrap().model else {
        panic!("not ethernet")
    };
    assert!(resolved.sub_stream() > 0 && resolved.total_length == Some(8192));
    let winner =
        format!("seed = 2\n[ethernet]\nhurst = 0.9\nsub_stream = {}", resolved.sub_stream());
    assert_eq!(packets(request(spec, 8192)), packets(request(&winner, 8192)));
    assert_mentions(
        &refusal(request("[ethernet]\nhurst = 0.999\nhurst_tolerance = 1e-4", 1024)),
        &["hurst_tolerance", "nearest miss", "100 sub-streams"],
    );
}
