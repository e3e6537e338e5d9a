//! A queue's setup, checked, and the segments that it is simulated in.

use std::sync::Arc;
use std::time::Duration;

use super::circuit::LONGEST_WAIT;
use super::segment::BLOCKS;
use super::target::{PASSES, RATES, Search};
use crate::check::{self, Plain, above, rounded};
use crate::error::{Error, Result};
use crate::model::{Generator, MAX_SOURCES, Whole};
use crate::numeric::blocks::Moments;
use crate::proto::{Carry, Hop, Lane, QueueSetup, Segment, Spec};
use crate::random::Key;
use crate::trace::Span;

pub const MAX_UPLOADED: usize = 1 << 28;
/// Nanoseconds of work in a segment. Changing it changes the last bits of sums.
const SEGMENT_WORK: f64 = 10e6;
/// The services of the I(c) curve, as multiples of the queue's own margin over the mean.
const MARGINS: [f64; 7] = [0.25, 0.5, 0.75, 1.0, 1.5, 2.0, 3.0];

#[derive(Debug, Clone, Copy, Default)]
pub struct Needs {
    /// Nanoseconds to make a slot's arrivals, and to begin a slice of them.
    per_slot: f64,
    per_slice: f64,
    /// The second as a cost per slot, in the longest slices.
    slicing: f64,
    sources: usize,
    /// The memory of one run's whole traces. Such runs stay on the coordinator, in one segment.
    pub whole_bytes: u64,
    pub uses_fft: bool,
}

pub struct Plan {
    /// The arrivals with no link, resolved.
    spec: Option<Spec>,
    pub uploaded: Arc<Vec<f64>>,
    pub length: u64,
    pub runs: u32,
    pub mean: f64,
    pub std_dev: f64,
    /// Known only for a model.
    pub hurst: Option<f64>,
    pub service: Option<f64>,
    /// The finite buffers.
    pub buffers: Vec<f64>,
    /// Whether the infinite buffer was asked for, rather than added for its tail.
    wants_infinite: bool,
    pub target_loss: Option<f64>,
    pub hops: Vec<Hop>,
    lose_before_service: bool,
    pub needs: Needs,
}

/// Builds a model's offered traffic, and adds what it needs to `needs`.
fn offered(spec: &Spec, length: u64, work: Duration, needs: &mut Needs) -> Result<Generator> {
    if let Some(capacity) = spec.link_capacity.filter(|&capacity| capacity != 1) {
        return Err(Error::range(
            "link_capacity",
            capacity,
            "unset or 1, since a queue takes offered traffic; give its rate as service",
        ));
    }
    let offered = Spec { no_link: true, link_capacity: None, ..spec.clone() };
    let mut generator = Generator::new(offered.clone(), None, work)?;
    match generator.model.whole() {
        Some(Whole { searched_by: Some(field), .. }) => {
            return Err(Error::invalid(
                field,
                "it must be unset, since its search picks one trace and a queue runs many",
            ));
        }
        Some(_) => generator = Generator::new(offered, Some(length), work)?,
        None => {}
    }
    let (cost, whole) = (generator.model.cost(), generator.model.whole());
    check::within("length", length, ..=whole.map_or(u64::MAX, |whole| whole.length))?;
    *needs = Needs {
        per_slot: needs.per_slot + cost.per_slot + 2.0,
        per_slice: needs.per_slice + cost.per_slice,
        slicing: needs.slicing + cost.amortised() - cost.per_slot,
        sources: check::within(
            "sources",
            needs.sources + generator.source_count(),
            ..=MAX_SOURCES / 4,
        )?,
        whole_bytes: needs.whole_bytes + generator.whole_bytes(),
        uses_fft: needs.uses_fft || generator.model.uses_fft(),
    };
    Ok(generator)
}

impl Plan {
    /// `uploaded` holds the arrivals if the setup has no spec. `work` bounds the estimated CPU time.
    pub fn new(mut setup: QueueSetup, uploaded: Vec<f64>, work: Duration) -> Result<Self> {
        let mut needs = Needs::default();
        let (spec, length, runs, mean, variance, hurst) = match (&setup.spec, uploaded.len()) {
            (Some(spec), 0) => {
                let length =
                    check::or_default("length", &mut setup.length, 1_000_000, 1..=1 << 48)?;
                let generator = offered(spec, length, work, &mut needs)?;
                let theory = generator.model.theory();
                let (mean, variance) = generator
                    .model
                    .cells_moments()
                    .unwrap_or((theory.mean_over(Span::new(0, length)), theory.variance()));
                (
                    Some(generator.spec.clone()),
                    length,
                    check::or_default("runs", &mut setup.runs, 10, 1..=10_000)?,
                    mean,
                    variance,
                    Some(theory.hurst()),
                )
            }
            (None, count @ 1..) if setup.length.is_none() && setup.runs.is_none() => {
                let moments = Moments::of(&uploaded);
                (None, count as u64, 1, moments.mean, moments.variance(), None)
            }
            (None, 1..) => {
                return Err(Error::invalid(
                    "length",
                    "a trace is one run of its own length, so leave out length and runs",
                ));
            }
            _ => return Err(Error::invalid("spec", "give either a spec or values")),
        };
        let std_dev = if variance > 0.0 && variance.is_finite() {
            variance.sqrt()
        } else {
            mean.abs().max(1e-9)
        };

        check::within("buffers", setup.buffers.len(), ..=64)?;
        setup
            .buffers
            .iter()
            .try_for_each(|&buffer| check::within("buffers", buffer, 0.0..).map(drop))?;
        let buffers: Vec<f64> = setup
            .buffers
            .iter()
            .map(|buffer| buffer.abs())
            .filter(|buffer| buffer.is_finite())
            .collect();
        let plan = Self {
            service: service(&setup, mean)?,
            wants_infinite: setup.hops.is_empty()
                && (buffers.is_empty() || buffers.len() < setup.buffers.len()),
            target_loss: check::optional("target_loss", setup.target_loss, 1e-15..1.0)?,
            hops: hops(&setup, length, work, &mut needs)?,
            lose_before_service: setup.lose_before_service,
            uploaded: Arc::new(uploaded),
            spec,
            length,
            runs,
            mean,
            std_dev,
            hurst,
            buffers,
            needs,
        };
        plan.check(work)?;
        Ok(plan)
    }

    fn check(&self, work: Duration) -> Result<()> {
        if self.target_loss.is_some() && (self.buffers.is_empty() || self.mean <= 0.0) {
            return Err(Error::invalid(
                "target_loss",
                "it needs a finite buffer, and arrivals with a positive mean",
            ));
        } else if self.service.is_none() && self.target_loss.is_none() && self.hops.is_empty() {
            return Err(Error::invalid(
                "service",
                "give one of service, load, target_loss and hops",
            ));
        }
        if let Some(service) =
            self.service.filter(|&service| self.wants_infinite && !self.is_stable(service))
        {
            let allowed = format!(
                "above the mean arrivals of {}, or an infinite buffer is unstable",
                rounded(self.mean, 9)
            );
            return Err(Error::range("service", Plain(service), allowed));
        }
        let pass = |lanes| {
            self.per_run() + self.length as f64 * (self.per_slot(lanes) + self.needs.slicing)
        };
        let search = if self.target_loss.is_some() {
            PASSES as f64 * pass(RATES * self.buffers.len())
        } else {
            0.0
        };
        let seconds = f64::from(self.runs) * (search + pass(8 + 2 * self.buffers.len())) / 1e9;
        check::affordable(format!("{} runs of {} slots", self.runs, self.length), seconds, work)
    }

    /// The search for the service that meets the target loss, if there is one.
    pub fn search(&self) -> Option<Search> {
        self.target_loss.map(|target| Search::new(target, &self.buffers, self.mean, self.std_dev))
    }

    /// A model's mean is rounded, so a service that equals it to 12 digits counts as equal.
    pub fn is_stable(&self, service: f64) -> bool {
        service > self.mean * (1.0 + 1e-12)
    }

    /// The occupancy at which the I(c) curve is measured.
    pub fn bandwidth_level(&self) -> f64 {
        self.buffers
            .iter()
            .copied()
            .filter(|&buffer| buffer > 0.0)
            .reduce(f64::min)
            .unwrap_or(rounded(10.0 * self.std_dev, 1).0)
    }

    /// The lanes of the main pass. If the queue is stable they begin with the infinite buffer's:
    /// one for each point of the I(c) curve, its own service first, and one for each buffer's tail.
    /// The finite buffers always come last.
    pub fn lanes(&self, service: f64) -> Vec<Lane> {
        let infinite = |service, level| Lane { service, buffer: f64::INFINITY, level };
        let others = MARGINS
            .into_iter()
            .filter(|&margin| margin != 1.0)
            .map(|margin| self.mean + margin * (service - self.mean));
        let curve = [service]
            .into_iter()
            .chain(others)
            .map(|service| infinite(service, self.bandwidth_level()));
        let unbounded = curve
            .chain(self.buffers.iter().map(|&buffer| infinite(service, buffer)))
            .filter(|_| self.is_stable(service));
        unbounded
            .chain(self.buffers.iter().map(|&buffer| Lane { service, buffer, level: buffer }))
            .collect()
    }

    /// The memory that the sums of a pass take.
    pub fn totals_bytes(&self) -> u64 {
        let for_each_buffer = if self.target_loss.is_some() { RATES } else { 2 };
        let queues = MARGINS.len() + for_each_buffer * self.buffers.len() + self.hops.len();
        u64::from(self.runs) * (64 * queues as u64 + 16 * BLOCKS)
    }

    /// Nanoseconds to build a run's models and start their sources.
    fn per_run(&self) -> f64 {
        let models = (1 + self.hops.len()) as f64 * if self.needs.uses_fft { 2e6 } else { 1e5 };
        models + self.needs.per_slice + 60.0 * self.needs.sources as f64
    }

    fn per_slot(&self, lanes: usize) -> f64 {
        self.needs.per_slot + 5.0 + lanes as f64 + 10.0 * self.hops.len() as f64
    }

    /// The slots in a block whose maximum is kept.
    pub fn block(&self) -> u64 {
        self.length.div_ceil(BLOCKS)
    }

    /// The segment of a run that begins at `start`.
    pub fn segment(&self, lanes: &[Lane], run: u32, start: u64, carry: Option<Carry>) -> Segment {
        let of_run = |spec: &Spec| Spec { run: spec.run.wrapping_add(run.into()), ..spec.clone() };
        let work = SEGMENT_WORK.max(8.0 * self.needs.per_slice);
        let longest = if self.needs.whole_bytes > 0 {
            self.length
        } else {
            (work / self.per_slot(lanes.len())).ceil() as u64
        };
        Segment {
            spec: self.spec.as_ref().map(of_run),
            start,
            length: longest.min(self.length - start),
            lanes: lanes.to_vec(),
            keeps_tail: lanes.first().is_some_and(|lane| lane.buffer.is_infinite()),
            block: self.block(),
            lose_before_service: self.lose_before_service,
            hops: self
                .hops
                .iter()
                .map(|hop| Hop { cross: hop.cross.as_ref().map(of_run), ..*hop })
                .collect(),
            carry,
        }
    }
}

fn service(setup: &QueueSetup, mean: f64) -> Result<Option<f64>> {
    match (setup.service, check::optional("load", setup.load, 1e-9..=1000.0)?) {
        (Some(_), Some(load)) => {
            Err(Error::range("load", Plain(load), "unset when service is set"))
        }
        (None, Some(load)) if mean <= 0.0 => {
            Err(Error::range("load", Plain(load), "unset when the mean arrivals are not positive"))
        }
        (service, load) => {
            check::optional("service", service.or(load.map(|load| mean / load)), above(0.0, 1e100))
        }
    }
}

/// The hops, each with its cross traffic resolved and given a seed of its own.
fn hops(setup: &QueueSetup, length: u64, work: Duration, needs: &mut Needs) -> Result<Vec<Hop>> {
    let has_own_queue = setup.service.or(setup.load).or(setup.target_loss).is_some()
        || !setup.buffers.is_empty()
        || setup.lose_before_service;
    if check::within("hops", setup.hops.len(), ..=16)? > 0 && has_own_queue {
        return Err(Error::invalid(
            "hops",
            "each has its own service and buffer, so leave out those of the single queue",
        ));
    }
    let (seed, run) = setup.spec.as_ref().map_or((0, 0), |spec| (spec.seed, spec.run));
    let mut resolve = |place: u64, hop: &Hop| {
        let service = check::required("service", hop.service, above(0.0, 1e100))?;
        check::required("buffer", hop.buffer, 0.0..=LONGEST_WAIT * service)?;
        let Some(cross) = &hop.cross else { return Ok(hop.clone()) };
        let own = Spec {
            seed: Key::new(seed, cross.seed).block(place, cross.run)[0],
            run,
            ..cross.clone()
        };
        let generator =
            offered(&own, length, work, needs).map_err(|error| error.within("cross"))?;
        Ok(Hop { cross: Some(generator.spec), ..*hop })
    };
    (0..)
        .zip(&setup.hops)
        .map(|(place, hop)| {
            resolve(place, hop).map_err(|error: Error| error.within(&format!("hops[{place}]")))
        })
        .collect()
}
