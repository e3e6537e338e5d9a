//! A window's parts, made apart, join into exactly the window.

use selfsim::proto::{GenerateRequest, PartOf, PartitionRequest, View};
use selfsim::{Event, list_models};

use crate::support::process::{Server, run_in};
use crate::support::{Collected, assert_mentions, coordinator, generate, refusal, request, viewed};

fn in_parts(trace: &GenerateRequest, parts: u64) -> PartitionRequest {
    PartitionRequest { trace: Some(trace.clone()), parts: Some(parts), ..Default::default() }
}

#[track_caller]
fn assert_join(trace: &GenerateRequest, parts: &[GenerateRequest]) {
    let (whole, mut joined, mut position) =
        (generate(trace.clone()), Collected::default(), trace.start());
    for part in parts {
        assert_eq!(part.start(), position);
        position += part.length();
        coordinator()
            .generate(part.clone())
            .unwrap()
            .chunks()
            .for_each(|chunk| joined.add(&chunk.unwrap().data));
    }
    assert!(joined.rows == whole.rows && joined.further == whole.further, "{trace:?}");
}

/// Every model, and those with a backlog or with state in other places.
fn specs() -> Vec<String> {
    let usual = list_models().models.into_iter().filter(|model| model.name != "mix");
    let others = [
        "[onoff]\nutilization = 0.95",
        "link_capacity = 101\n[mginf]",
        "[fgn]\nmethod = 'davies-harte'",
        "[ethernet]\nutilization = 0.97",
        "rate = '11Mbps'\n[packets]\nmean_rate = '10Mbps'\nhosts = 3",
        "rate = '20Mbps'\n[packets]\nmean_rate = '17Mbps'\nvolume = { onoff.utilization = 3 }",
        "[mix]\ncomponents = [{ fgn = {} }, { markov = {} }]",
    ];
    usual.map(|model| format!("[{}]", model.name)).chain(others.map(String::from)).collect()
}

#[test]
fn every_model_joins_in_every_view_and_kind_of_bin() {
    let mut tried = 0;
    for spec in specs() {
        let plain = GenerateRequest { start: Some(777), ..request(&spec, 20_011) };
        let slot_ns = selfsim::describe(spec.parse().unwrap()).unwrap().slot_seconds * 1e9;
        let in_time = |slots: f64| GenerateRequest {
            bin_ns: Some((slots * slot_ns) as u64),
            ..plain.clone()
        };
        let in_slots = |bin| GenerateRequest { bin: Some(bin), ..plain.clone() };
        let packets =
            GenerateRequest { length: Some(2000), ..viewed(View::Packets, plain.clone()) };
        let traces = [
            plain.clone(),
            packets,
            in_slots(7),
            in_slots(9000),
            in_time(0.25),
            in_time(37.5),
            in_time(9000.5),
        ];
        // Not every model has every kind of bin.
        for trace in
            traces.into_iter().filter(|trace| coordinator().generate(trace.clone()).is_ok())
        {
            let parts = coordinator().partition(in_parts(&trace, 7)).unwrap();
            assert!((2..=7).contains(&parts.len()), "{trace:?}");
            assert_join(&trace, &parts);
            tried += 1;
        }
    }
    assert!(tried > 100);
}

#[test]
fn a_part_replays_nothing_and_without_checkpoints_the_parts_are_the_same() {
    let trace = GenerateRequest { bin: Some(1 << 20), ..request("[onoff]", 1 << 29) };
    let parts = coordinator().partition(in_parts(&trace, 8)).unwrap();
    let bare = coordinator()
        .partition(PartitionRequest { no_checkpoints: true, ..in_parts(&trace, 8) })
        .unwrap();
    let without =
        |part: &GenerateRequest| GenerateRequest { checkpoint: Default::default(), ..part.clone() };
    assert_eq!(parts.iter().map(without).collect::<Vec<_>>(), bare);
    // This server can afford no replay worth the name.
    let server = Server::start("serve --max-work 1ms");
    let last = |parts: &[GenerateRequest]| {
        server.client().generate(parts[7].clone()).unwrap().last().unwrap()
    };
    assert!(matches!(last(&parts), Ok(Event::Summary(_))));
    for error in [last(&bare).err(), server.client().partition(in_parts(&trace, 8)).err()] {
        assert_mentions(&error.unwrap().to_string(), &["limit on work"]);
    }
}

#[test]
fn a_server_with_workers_gives_parts_that_join_and_can_be_cut_again() {
    let server = Server::start("serve --workers 2");
    for (spec, bin_ns) in [
        ("[onoff]", 1_000_000),
        ("[ethernet]", 20_000),
        ("rate = '11Mbps'\n[packets]\nmean_rate = '10Mbps'", 2_500_000),
    ] {
        let trace = GenerateRequest { bin_ns: Some(bin_ns), ..request(spec, 50_000) };
        let cut = |trace: &GenerateRequest| server.client().partition(in_parts(trace, 3)).unwrap();
        assert_join(&trace, &cut(&trace).iter().flat_map(cut).collect::<Vec<_>>());
    }
}

#[test]
fn a_load_that_only_the_whole_window_can_carry_is_served_in_parts() {
    let spec = "rate = '12Mbps'\n[packets]\nmean_rate = '10Mbps'\nprofile.table = { times_ns = [0, 1e9], factors = [2, 0.1] }";
    assert_mentions(&refusal(request(spec, 300)), &["mean_rate"]);
    let trace = request(spec, 3000);
    assert_join(&trace, &coordinator().partition(in_parts(&trace, 10)).unwrap());
}

#[test]
fn the_command_gives_each_parts_bins_their_times() {
    let (folder, trace) = (tempfile::tempdir().unwrap(), "gen onoff --bin 1ms --with-times");
    let whole = run_in(&folder, &format!("{trace} --length 10000")).ok();
    let binned = GenerateRequest { bin_ns: Some(1_000_000), ..request("[onoff]", 10_000) };
    let part = coordinator().partition(in_parts(&binned, 2)).unwrap().remove(1);
    let (start, length, first) =
        (part.start(), part.length(), part.part_of.unwrap().first_bin_ns());
    let text = format!(
        "start = {start}\nlength = {length}\npart_of = {{ end = 10000, first_bin_ns = {first} }}\n[onoff]"
    );
    std::fs::write(folder.path().join("part.toml"), text).unwrap();
    let second = run_in(&folder, &format!("{trace} --spec part.toml")).ok();
    assert!(
        whole.text().ends_with(second.text().split_once('\n').unwrap().1)
            && second.text().lines().count() > 5
    );
}

#[test]
fn bad_requests_are_refused_by_name() {
    let trace = request("[onoff]", 1_000_000);
    let sized = |part_length, part_duration_ns| PartitionRequest {
        parts: None,
        part_length,
        part_duration_ns,
        ..in_parts(&trace, 1)
    };
    for (bad, words) in [
        (PartitionRequest::default(), "trace: it is required"),
        (in_parts(&GenerateRequest { length: None, forever: true, ..trace.clone() }, 2), "finite"),
        (in_parts(&trace, 0), "parts: got 0"),
        (in_parts(&trace, 100_001), "parts: got 100001"),
        (sized(Some(9), None), "part_length: got 9"),
        (sized(None, Some(1)), "part_duration_ns: got 1"),
        (sized(Some(100), Some(1 << 30)), "only one of"),
    ] {
        assert_mentions(&coordinator().partition(bad).unwrap_err().to_string(), &[words]);
    }
    let part = |end, first_bin_ns, bin_ns| GenerateRequest {
        part_of: Some(PartOf { end, first_bin_ns }),
        bin_ns,
        ..trace.clone()
    };
    assert_mentions(&refusal(part(5, None, None)), &["part_of.end"]);
    for bin_ns in [None, Some(1_000_000)] {
        assert_mentions(&refusal(part(1_000_000, Some(5), bin_ns)), &["part_of.first_bin_ns"]);
    }
}
