//! The promises that every model keeps. The list comes from the registry, so none can miss them.

use selfsim::proto::{Axis, GenerateRequest, View};
use selfsim::{Coordinator, Event};

use crate::support::process::Server;
use crate::support::{
    Collected, assert_mentions, collect, coordinator, expand, generate, refusal, request, viewed,
};

const LENGTH: u64 = 30_000;

/// Settings beyond each model's defaults that take other paths through it.
const VARIANTS: &[&str] = &[
    "no_link = true\n[onoff]\nutilization = 30",
    "link_capacity = 4\n[onoff]\nutilization = 0.9\nsources = 40\nmax_burst = 50",
    "link_capacity = 50\n[ppbp]\nutilization = 0.95\nhurst = 0.95",
    "[markov]\nsources = 30\np_on = 0.02\np_off = 0.3\nemit = 0.4",
    "link_capacity = 1050\n[mginf]\nmean = 1000\nr1 = 0.9",
    "[mginf]\nmean = 0.01\nr1 = 0.1",
    "[mginf]\nmarginal = 'gamma:mean=20,std-dev=15'",
    "link_capacity = 25\n[mginf]\nmean = 3\nmarginal = 'lognormal:mean=20,std-dev=15'",
    "link_capacity = 1\n[poisson]\nmean = 0.05",
    "[fgn]\nmarginal = 'pareto:mean=3,shape=2.5'",
    "[fgn]\nmethod = 'davies-harte'\ntotal_length = 30_001\nhurst = 0.2",
    "[fgn]\nmethod = 'paxson'\ntotal_length = 30_000\nmarginal = 'empirical:values=0,1,1,7'",
    "[farima]\nar = [0.5, -0.3]\nma = [0.4]\nmean = 2",
    "[ethernet]\nutilization = 0.95\nhurst_tolerance = 0.02\ntotal_length = 30_000",
    "[mix]\ncomponents = [{ ppbp = {} }, { mix.components = [{ onoff = {} }, { markov = {} }] }, { onoff.sources = 9 }]",
    "link_capacity = 1\n[mix]\ncomponents = [{ ppbp.utilization = 0.1 }, { onoff.utilization = 0.1 }]",
    "[mix]\ncomponents = [{ fgn.hurst = 0.6 }, { onoff = {} }, { fgn.hurst = 0.9 }]",
    "[mwm]\nlongest_scale = 100\nprofile = 'sine:period=10ms'",
    "link_capacity = 130\n[mwm]\nhurst = 0.6",
    "[modulated]\nsources = 20\nrates = [0.25, 0]\ntransitions = [0, 1, 0.1, 0.9]",
    "[mwm]\nhurst = 0.7\nscales = [{ variances = 0.3 }, { loads = [0.5, 2], variances = [0.5, 0.05] }]",
    "rate = 3e6\n[packets]\nmean_rate = 2.5e6\noverhead = 20\nhosts = 3\nlongest_scale = '2s'",
    "rate = 1e6\n[packets]\nmean_rate = 1e4\nsizes = 'pareto:mean=900,shape=1.3'",
    "rate = 4e6\n[packets]\nhosts = 2\nvolume.onoff = { sources = 20, utilization = 0.5 }",
    "[packets]\nmean_rate = 1e6\nprofile = 'ramp:from=0.1,to=2,over=20s'\nvolume.fgn.marginal = 'gamma:mean=2,std-dev=1'",
    "rate = 1e9\n[flows]\nhosts = 20\nincast = 'senders=5,size=500kB,utilization=0.02'",
    "rate = 2e6\n[mix]\ncomponents = [{ packets = { mean_rate = 1e6, hosts = 2 } }, { packets = { mean_rate = 5e5, sizes = 200, volume.markov = {} } }]",
];

/// Every registered model at its defaults, and then the variants.
pub fn specs() -> Vec<String> {
    let at_defaults =
        selfsim::list_models().models.into_iter().map(|model| match model.name.as_str() {
            "mix" => "[mix]\ncomponents = [{ onoff = {} }, { poisson = {} }]".to_owned(),
            // A round mean has only a few phases, which two seeds could share.
            "constant" => "[constant]\nmean = 0.318309886".to_owned(),
            name => format!("[{name}]"),
        });
    at_defaults
        .chain(VARIANTS.iter().map(|spec| spec.to_string()))
        .map(|spec| format!("seed = 5\n{spec}"))
        .collect()
}

/// The views that each model must offer, its default first. It must refuse the others.
fn views(spec: &str) -> &'static [View] {
    use View::{ArrivalCounts, Cells, Counts, Packets, Runs, Samples};
    let has = |text| spec.contains(text);
    match spec.lines().find_map(|line| line.strip_prefix('[')?.strip_suffix(']')).unwrap() {
        "onoff" | "ppbp" | "markov" => &[Runs, Counts, Samples, Packets],
        "modulated" if has("0.25") => &[Samples, Runs, Counts, Packets],
        "mginf" | "poisson" | "modulated" | "constant" => &[Counts, Runs, Samples, Packets],
        "mwm" if has("link_capacity") => &[Counts, Runs, Samples, Packets],
        "fgn" | "farima" | "mwm" => &[Samples, Runs, Counts, Packets],
        "flows" | "requests" => &[Packets, Counts, Samples, ArrivalCounts],
        "mix" if has("packets") => &[Packets, Counts, Samples, ArrivalCounts, Cells],
        "ethernet" | "packets" => &[Packets, Counts, Samples, ArrivalCounts, Cells],
        "mix" if has("fgn") => &[Samples, Runs, Counts, Packets],
        "mix" if has("poisson") => &[Counts, Runs, Samples, Packets],
        "mix" => &[Runs, Counts, Samples, Packets],
        model => panic!("say which views {model} offers"),
    }
}

#[test]
fn each_model_offers_its_views_and_refuses_the_others() {
    for spec in specs() {
        let default = selfsim::describe(spec.parse().unwrap()).unwrap().default_view();
        assert_eq!(default, views(&spec)[0], "{spec}");
        for view in (1..).map_while(|number| View::try_from(number).ok()) {
            let request = viewed(view, request(&spec, 50));
            if views(&spec).contains(&view) {
                assert_eq!(generate(request).summary.length, 50);
            } else {
                assert_mentions(&refusal(request), &["view", "one of"]);
            }
        }
    }
}

/// Requests for each spec in each of its views, and with bins of slots and of time.
fn requests() -> Vec<GenerateRequest> {
    let mut requests = Vec::new();
    for spec in specs() {
        let plain = request(&spec, LENGTH);
        let theory = selfsim::describe(plain.spec.clone().unwrap()).unwrap();
        let has_arrivals = theory.default_view() == View::Packets;
        // A row for each cell of a crowded model would be millions of rows.
        let is_quick = |view: &&View| **view != View::Packets || has_arrivals || theory.mean < 5.0;
        requests
            .extend(views(&spec).iter().filter(is_quick).map(|&view| viewed(view, plain.clone())));
        requests.push(GenerateRequest { bin: Some(700), ..plain.clone() });

        let split_slots =
            GenerateRequest { bin_ns: Some((theory.slot_seconds * 40.5e9) as u64), ..plain };
        if has_arrivals || theory.spec.unwrap().link_capacity == Some(1) {
            requests.push(split_slots);
        } else {
            assert_mentions(&refusal(split_slots), &["bin_ns", "a whole number of slots"]);
        }
    }
    requests
}

#[track_caller]
fn assert_same(got: &Collected, expected: &Collected, what: &str, request: &GenerateRequest) {
    assert!(
        got.rows == expected.rows && got.further == expected.further,
        "{what} changed the trace of {request:?}"
    );
    let totals = |of: &Collected| {
        (
            of.summary.length,
            of.summary.cells,
            of.summary.bytes,
            of.summary.backlog,
            of.summary.clamped_share,
        )
    };
    assert_eq!(totals(got), totals(expected), "{what} changed the summary of {request:?}");
    assert!(
        (got.summary.realized_mean - expected.summary.realized_mean).abs()
            < 1e-9 * (1.0 + expected.summary.realized_mean.abs())
    );
}

#[test]
fn threads_workers_slices_and_encodings_change_nothing() {
    let (one_thread, server) =
        (Coordinator::with_threads(1).unwrap(), Server::start("serve --workers 2"));
    for request in requests() {
        let expected = collect(one_thread.generate(request.clone()).unwrap());
        assert_same(&generate(request.clone()), &expected, "a second thread", &request);
        assert_same(
            &generate(GenerateRequest { slice: Some(613), ..request.clone() }),
            &expected,
            "slicing",
            &request,
        );
        let plain = GenerateRequest { slice: Some(4099), encoding: 1, ..request.clone() };
        assert_same(
            &collect(server.client().generate(plain).unwrap()),
            &expected,
            "plain encoding",
            &request,
        );
        assert_same(
            &collect(server.client().generate(request.clone()).unwrap()),
            &expected,
            "workers",
            &request,
        );
    }
}

#[test]
fn slices_of_one_slot_change_nothing() {
    for spec in specs() {
        let request = GenerateRequest { start: Some(1000), ..request(&spec, 40) };
        assert_same(
            &generate(GenerateRequest { slice: Some(1), ..request.clone() }),
            &generate(request.clone()),
            "slicing",
            &request,
        );
    }
}

type Row = (u64, u64);

/// The rows of a window, each with its slot.
fn per_slot(request: GenerateRequest) -> (Vec<(u64, Row)>, bytes::Bytes) {
    let theory = selfsim::describe(request.spec.clone().unwrap()).unwrap();
    let Some(Ok(Event::Header(header))) = coordinator().generate(request.clone()).unwrap().next()
    else {
        panic!("no header")
    };
    let Collected { rows, checkpoint, .. } = generate(request);
    let rows = match (theory.default_view(), theory.axis()) {
        (View::Runs, _) => {
            (header.start..).zip(expand(&rows).into_iter().map(|level| (level, 0))).collect()
        }
        (View::Packets, Axis::Slots) => rows
            .into_iter()
            .map(|row| (row.0 / theory.spec.as_ref().unwrap().slot_ns(), row))
            .collect(),
        _ => (header.start..).zip(rows).collect(),
    };
    (rows, checkpoint)
}

#[test]
fn a_window_is_that_part_of_a_longer_trace_with_or_without_a_checkpoint() {
    for spec in specs() {
        let (whole, _) = per_slot(request(&spec, LENGTH));
        let part =
            |slots: std::ops::Range<u64>| whole.iter().filter(move |row| slots.contains(&row.0));
        let window =
            |start: u64, length| GenerateRequest { start: Some(start), ..request(&spec, length) };
        let (first, checkpoint) = per_slot(window(7001, 9000));
        assert!(first.iter().eq(part(7001..16_001)), "a window of {spec}");
        let (next, _) =
            per_slot(GenerateRequest { checkpoint: checkpoint.clone(), ..request(&spec, 5000) });
        assert!(next.iter().eq(part(16_001..21_001)), "continuing {spec}");
        let (later, _) = per_slot(GenerateRequest { checkpoint, ..window(25_000, 5000) });
        assert!(later.iter().eq(part(25_000..LENGTH)), "seeking from a checkpoint of {spec}");
    }
}

#[test]
fn a_broken_stream_resumes_with_no_gap_or_repeat_and_a_whole_summary() {
    for request in requests() {
        let request = GenerateRequest {
            start: Some(300),
            length: Some(20_000),
            slice: Some(3001),
            ..request
        };
        let expected = generate(request.clone());
        for (break_after, keeps_checkpoint) in [(9000, true), (9000, false), (20_300, true)] {
            let (mut got, mut resumed) = (Collected::default(), request.clone());
            for event in coordinator().generate(request.clone()).unwrap() {
                match event.unwrap() {
                    _ if resumed.resume_at() >= break_after => break,
                    Event::Chunk(chunk) => {
                        got.add(&chunk.data);
                        resumed.resume_at = Some(chunk.end());
                    }
                    Event::Checkpoint(checkpoint) if keeps_checkpoint => {
                        resumed.checkpoint = checkpoint.data
                    }
                    _ => {}
                }
            }
            for event in coordinator().generate(resumed).unwrap() {
                match event.unwrap() {
                    Event::Chunk(chunk) => got.add(&chunk.data),
                    Event::Summary(summary) => got.summary = summary,
                    _ => {}
                }
            }
            assert_same(&got, &expected, "resuming", &request);
        }
    }
}

#[test]
fn seeds_and_runs_give_other_traces_and_the_resolved_spec_the_same() {
    for spec in specs() {
        let plain = request(&spec, LENGTH);
        let expected = generate(plain.clone()).rows;
        for other in
            [spec.replace("seed = 5", "seed = 6"), spec.replace("seed = 5", "seed = 5\nrun = 1")]
        {
            assert!(generate(request(&other, LENGTH)).rows != expected, "{other}");
        }
        let Some(Ok(Event::Header(header))) = coordinator().generate(plain).unwrap().next() else {
            panic!("no header")
        };
        let resolved = header.spec.unwrap();
        assert_eq!(resolved.revision, Some(1));
        assert!(generate(request(&resolved.to_toml(), LENGTH)).rows == expected, "{spec}");
        assert_eq!(selfsim::describe(resolved.clone()).unwrap().spec, Some(resolved));
    }
}
