//! Holds the estimates of time and memory, by which work is admitted, against what it is counted to take.

use std::sync::Arc;
use std::time::Duration;

use allocation_counter::measure;

use super::slicer::{Slicer, rendered_bytes};
use crate::model::registry::MODELS;
use crate::numeric::steps::COUNTS;
use crate::proto::{
    EstimateOverflowRequest, GenerateRequest, Markov, QueueSetup, simulate_request,
};
use crate::proto::{SimulateRequest, simulate_response};
use crate::queueing::overflow::Query;
use crate::queueing::{self, queue};
use crate::signal::advance::Advance;
use crate::signal::plan::Plan;
use crate::signal::render::Render;
use crate::trace::Recording;

/// Nanoseconds for each kind of [`Step`](crate::numeric::steps::Step), on a 2 GHz core with AVX2.
const STEP_NANOSECONDS: [f64; 4] = [5.0, 0.3, 0.5, 20.0];
/// An estimate may be this many times under the counted work. It may be further over, since the
/// counts leave out sorting and summing.
const MOST_UNDER: f64 = 3.0;
const MOST_OVER: f64 = 20.0;

/// Every model with its defaults, every method, and the settings that cost most.
fn specs() -> Vec<String> {
    let has_defaults = |name: &&str| *name != "mix";
    let usual =
        MODELS.iter().map(|model| model.name).filter(has_defaults).map(|name| format!("[{name}]"));
    let others = [
        "[onoff]\nsources = 60_000",
        "no_link = true\n[onoff]\nutilization = 200",
        "no_link = true\n[ppbp]\nutilization = 1000",
        "no_link = true\n[markov]\nsources = 100_000\nemit = 0.5",
        "[mginf]\nmean = 1e6\nhurst = 0.99\nr1 = 0.99",
        "[mginf]\nmean = 1e5\nmarginal = 'gamma:mean=5,std-dev=2'",
        "[poisson]\nmean = 1e7",
        "[poisson]\nmean = 0.001",
        "[farima]\nar = [0.99]",
        "[modulated]\nsources = 1000",
        "[packets]\nmean_rate = '10Gbps'",
        "[packets]\nvolume = { mginf = {} }",
        "[flows]\nhosts = 1024",
        "[mix]\ncomponents = [{ fgn = {} }, { mginf = {} }, { onoff = {} }]",
        "[mix]\ncomponents = [{ ppbp.utilization = 0.2 }, { onoff.utilization = 0.2 }]",
        "[mix]\ncomponents = [{ packets = {} }, { packets = {} }]",
    ];
    // Each has an H of its own, so that no other test has left its spectrum in the cache.
    let whole = ["fgn", "farima"].into_iter().flat_map(|model| {
        [("davies-harte", 1 << 19), ("paxson", 1 << 19), ("hosking", 1 << 13)].map(
            |(method, length)| {
                format!("[{model}]\nhurst = 0.8123\nmethod = '{method}'\ntotal_length = {length}")
            },
        )
    });
    usual.chain(others.map(String::from)).chain(whole).collect()
}

/// The result of `work`, its counted nanoseconds, and the most bytes that it had allocated at once.
fn count<T>(work: impl FnOnce() -> T) -> (T, f64, u64) {
    let mut result = None;
    COUNTS.take();
    let bytes = measure(|| result = Some(work())).bytes_max;
    let steps = COUNTS.take().into_iter().zip(STEP_NANOSECONDS);
    (result.unwrap(), steps.map(|(count, each)| count as f64 * each).sum(), bytes)
}

#[derive(Default)]
struct Faults(Vec<String>);

impl Faults {
    fn compare(&mut self, what: &str, [nanos, counted]: [f64; 2], [bytes, allocated]: [u64; 2]) {
        let line = format!(
            "{what:?}: {:.2} of {counted:.0} ns, and {bytes} for {allocated} bytes",
            nanos / counted
        );
        println!("{line}");
        // Work that draws next to nothing has no count to be held to.
        let is_far_over = nanos > MOST_OVER * counted && nanos > 3e7;
        if nanos < counted / MOST_UNDER || is_far_over || bytes < allocated {
            self.0.push(line);
        }
    }

    fn assert_none(self) {
        assert!(self.0.is_empty(), "{:#?}", self.0);
    }
}

#[test]
fn a_traces_estimates_cover_its_longest_slice() {
    let mut faults = Faults::default();
    for text in specs() {
        let spec = Some(text.parse().unwrap());
        let length =
            text.rsplit_once("total_length = ").map_or(1 << 32, |(_, n)| n.parse().unwrap());
        let request = GenerateRequest { spec, length: Some(length), ..Default::default() };
        // The descriptors and other tables of the whole process are made on first use.
        Plan::new(request.clone(), Duration::MAX).unwrap();
        let ((generator, form, span), counted, allocated) = count(|| {
            let plan = Plan::new(request, Duration::MAX).unwrap();
            let (mut slicer, generator) = (Slicer::new(&plan), plan.generator.clone());
            let slices = std::iter::from_fn(|| slicer.next(true, u64::MAX)).take(5);
            let longest = slices.map(|slice| slice.span.length()).max().unwrap();
            let (span, form) = (crate::trace::Span::new(0, longest), plan.output.form);
            let (count, borders, states) =
                (generator.source_count(), vec![0, longest], Arc::default());
            let advance = Advance {
                generator: generator.clone(),
                first: 0,
                count,
                states,
                borders,
                keep: true,
            };
            let drawn = (count > 0).then(|| advance.run().unwrap().remove(0).drawn).flatten();
            let (measure, drawn) = (plan.output.measure, drawn.map(|drawn| vec![drawn]));
            let render = Render {
                generator: generator.clone(),
                span,
                form,
                measure,
                states: Vec::new(),
                drawn,
            };
            render.run().unwrap();
            (generator, form, span)
        });
        let (cost, length) = (generator.cost(form), span.length());
        let nanos = generator.footprint.setup + cost.per_slice + cost.per_slot * length as f64;
        let bytes = generator.footprint.held()
            + generator.whole_bytes()
            + generator.working_bytes(form, length)
            + rendered_bytes(&generator, form, length);
        faults.compare(&text, [nanos, counted], [bytes, allocated]);
    }
    faults.assert_none();
}

#[test]
fn a_queues_estimates_cover_a_run() {
    let mut faults = Faults::default();
    for text in specs() {
        let text = text.replace("0.8123", "0.8124");
        let length =
            text.rsplit_once("total_length = ").map_or(20_000, |(_, n)| n.parse().unwrap());
        let setup = QueueSetup {
            spec: Some(text.parse().unwrap()),
            service: Some(1e12),
            buffers: vec![10.0],
            length: Some(length),
            runs: Some(1),
            ..Default::default()
        };
        let plan = queue::plan::Plan::new(setup, Recording::default(), Duration::MAX).unwrap();
        let ((), counted, allocated) = count(|| {
            let (lanes, mut start, mut carry) = (plan.lanes(1e12), 0, None);
            while start < length {
                let segment = plan.segment(&lanes, true, 0, start, carry);
                start += segment.length;
                let task = Some(simulate_request::Task::Segment(segment));
                let request = SimulateRequest { task, ..Default::default() };
                let reply = queueing::simulate(&request, &Recording::default());
                let Ok(simulate_response::Result::Segment(tally)) = reply else {
                    panic!("{reply:?}")
                };
                carry = tally.carry;
            }
        });
        let bytes = plan.held_bytes(1) + plan.working_bytes();
        faults.compare(&text, [1e9 * plan.seconds(), counted], [bytes, allocated]);
    }
    faults.assert_none();
}

#[test]
fn an_overflows_estimates_cover_a_batch() {
    let mut faults = Faults::default();
    let asked = |horizon| EstimateOverflowRequest {
        service: Some(0.5),
        buffer: Some(60.0),
        horizon: Some(horizon),
        ..Default::default()
    };
    let markov = Markov { sources: Some(10), p_on: Some(0.01), p_off: Some(0.3), emit: None };
    for (what, request) in [
        ("short", EstimateOverflowRequest { hurst: vec![0.9], ..asked(100) }),
        ("long", EstimateOverflowRequest { hurst: vec![0.9], buffer: Some(2000.0), ..asked(3000) }),
        ("conditioned", EstimateOverflowRequest { hurst: vec![0.4], ..asked(1000) }),
        ("farima", EstimateOverflowRequest { hurst: vec![0.7; 8], ar: vec![0.99], ..asked(1000) }),
        ("markov", EstimateOverflowRequest { markov: Some(markov), ..asked(1000) }),
    ] {
        let query = Query::new(request).unwrap();
        let task =
            Some(simulate_request::Task::Batch(query.batch(query.shift, 0, query.batch_size())));
        let request = SimulateRequest { task, ..Default::default() };
        let (_, counted, allocated) =
            count(|| queueing::simulate(&request, &Recording::default()).unwrap());
        let (footprint, nanos) = (query.footprint(), query.nanoseconds(query.batch_size()));
        faults.compare(what, [nanos, counted], [footprint.held() + footprint.scratch, allocated]);
    }
    faults.assert_none();
}
