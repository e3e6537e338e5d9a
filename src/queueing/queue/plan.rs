//! A queue's setup, checked, and the segments that it is simulated in.

use std::time::Duration;

use super::circuit::LONGEST_WAIT;
use super::input::{Input, Needs, offered};
use super::limit::Limit;
use super::segment::{self, BLOCKS, QUEUE_BYTES, SAMPLES};
use super::strata::Strata;
use super::target::{PASSES, RATES, Search, Unknown};
use super::trust;
use crate::check::{self, Plain, above, bit_rate, rounded};
use crate::error::{Error, Result};
use crate::proto::{Carry, Hop, Lane, QueueSetup, Segment, Spec};
use crate::random::Key;
use crate::trace::Recording;

/// Nanoseconds of work in a segment. Changing it changes the last bits of sums.
const SEGMENT_WORK: f64 = 10e6;
/// The services of the I(c) curve, as multiples of the queue's own margin over the mean.
const MARGINS: [f64; 7] = [0.25, 0.5, 0.75, 1.0, 1.5, 2.0, 3.0];
/// The maximum number of packets in all buffers that count them. Their state must fit in a message.
const MAX_HELD_PACKETS: u64 = 20_000;

pub struct Plan {
    pub input: Input,
    pub service: Option<f64>,
    /// The finite buffers.
    pub buffers: Vec<Limit>,
    /// Whether the infinite buffer was asked for, rather than added for its tail.
    wants_infinite: bool,
    pub target_loss: Option<f64>,
    /// Whether the search is for a buffer.
    pub seeks_buffer: bool,
    pub hops: Vec<Hop>,
    pub delays: Vec<f64>,
    pub lose_before_service: bool,
    pub is_in_real_units: bool,
    pub strata: Option<Strata>,
}

impl Plan {
    /// `recording` holds the arrivals if the setup has no spec. `work` bounds the estimated CPU time.
    pub fn new(setup: QueueSetup, recording: Recording, work: Duration) -> Result<Self> {
        let mut input = Input::new(&setup, recording, work)?;
        if let Some(field) =
            setup.real_field().filter(|_| setup.service.is_some() || !setup.hops.is_empty())
        {
            return Err(Error::invalid(
                field,
                "it is in real units, so the service must be a bit rate, a `load` or sought, with no hops",
            ));
        }
        let (service, buffers) = (service(&setup, &input)?, buffers(&setup, &input)?);
        let target_loss = check::optional("target_loss", setup.target_loss, 1e-15..1.0)?;
        check::list_length(
            "delays",
            &setup.delays,
            0..=if setup.hops.is_empty() { 0 } else { 64 },
        )?;
        check::each_within("delays", &setup.delays, 0.0..=1e9)?;
        let plan = Self {
            wants_infinite: setup.hops.is_empty()
                && (buffers.is_empty() || setup.buffers.contains(&f64::INFINITY)),
            seeks_buffer: target_loss.is_some() && service.is_some() && buffers.is_empty(),
            hops: hops(&setup, input.length, work, &mut input.needs)?,
            lose_before_service: setup.lose_before_service,
            is_in_real_units: input.is_timed() || setup.real_field().is_some(),
            strata: service.and_then(|service| trust::strata(&input, service)),
            delays: setup.delays,
            input,
            service,
            buffers,
            target_loss,
        };
        plan.check(work)?;
        Ok(plan)
    }

    fn check(&self, work: Duration) -> Result<()> {
        let Input { length, runs, mean, .. } = self.input;
        if self.target_loss.is_some()
            && ((self.buffers.is_empty() && !self.seeks_buffer) || mean <= 0.0)
        {
            return Err(Error::invalid(
                "target_loss",
                "it needs a finite buffer or a service, and arrivals with a positive mean",
            ));
        } else if self.service.is_none() && self.target_loss.is_none() && self.hops.is_empty() {
            return Err(Error::invalid(
                "service",
                "give one of `service`, `load`, `target_loss` and hops",
            ));
        }
        if let Some(service) =
            self.service.filter(|&service| self.wants_infinite && !self.is_stable(service))
        {
            let scale = self
                .input
                .bytes_per_amount
                .zip(self.input.slot_seconds)
                .filter(|_| self.is_in_real_units);
            let show = |amount: f64| {
                scale.map_or(rounded(amount, 9).to_string(), |(bytes, seconds)| {
                    bit_rate(8.0 * amount * bytes / seconds)
                })
            };
            return Err(Error::range(
                "service",
                show(service),
                format!(
                    "above the mean arrivals of {}, or an infinite buffer is unstable",
                    show(mean)
                ),
            ));
        }
        check::affordable(format!("{runs} runs of {length} slots"), self.seconds(), work)
    }

    /// The estimated CPU time of all passes.
    pub fn seconds(&self) -> f64 {
        let Input { length, needs, .. } = self.input;
        let pass = |lanes| self.per_run() + length as f64 * (self.per_slot(lanes) + needs.slicing);
        let search = if self.target_loss.is_some() {
            PASSES as f64 * pass(RATES * self.buffers.len().max(1))
        } else {
            0.0
        };

        f64::from(self.most_runs()) * (search + pass(8 + 2 * self.buffers.len())) / 1e9
    }

    /// The runs that were asked for, and those with an added burst.
    pub fn all_runs(&self) -> u32 {
        self.input.runs + self.strata.as_ref().map_or(0, |strata| strata.extra_runs)
    }

    /// The most that there may be. A search for a service adds runs only if it comes near the mean.
    fn most_runs(&self) -> u32 {
        let is_sought = self.service.is_none() && self.target_loss.is_some();
        let added = is_sought.then(|| trust::strata(&self.input, self.input.mean)).flatten();
        added.map_or(self.all_runs(), |strata| self.input.runs + strata.extra_runs)
    }

    /// Gives the next passes the weighted runs that this `service` calls for, or none.
    pub fn weigh_for(&mut self, service: f64) {
        self.strata = trust::strata(&self.input, service);
    }

    /// Whether a queue with this service is measured by the weighted runs.
    pub fn weighs(&self, service: f64) -> bool {
        self.strata.as_ref().is_some_and(|strata| strata.overloads(service - self.input.mean))
    }

    /// The search for what meets the target loss, if there is one.
    pub fn search(&self) -> Option<Search> {
        let buffer =
            self.service.filter(|_| self.seeks_buffer).map(|service| Unknown::Buffer { service });
        let services = self
            .buffers
            .iter()
            .map(|&limit| Unknown::Service { limit, is_slotted: !self.input.is_timed() });
        Some(Search::new(
            self.target_loss?,
            buffer.into_iter().chain(services),
            self.input.mean,
            self.input.std_dev,
        ))
    }

    /// A model's mean is rounded, so a service that equals it to 12 digits counts as equal.
    pub fn is_stable(&self, service: f64) -> bool {
        service > self.input.mean * (1.0 + 1e-12)
    }

    /// The lanes of the main pass. If the queue is stable they begin with the infinite buffer's.
    /// In slots, it has one for each point of the I(c) curve, its own service first, and one for
    /// each buffer's tail. The finite buffers always come last.
    pub fn lanes(&self, service: f64) -> Vec<Lane> {
        let finite: Vec<Lane> = self.buffers.iter().map(|limit| limit.lane(service)).collect();
        let infinite = |service, level| Lane { service, buffer: f64::INFINITY, level, packets: 0 };
        // The I(c) curve is measured at the smallest buffer.
        let level = finite
            .iter()
            .map(|lane| lane.buffer)
            .filter(|&buffer| buffer > 0.0)
            .reduce(f64::min)
            .unwrap_or(rounded(10.0 * self.input.std_dev, 1).0);
        let others = MARGINS
            .into_iter()
            .filter(|&margin| margin != 1.0)
            .map(|margin| self.input.mean + margin * (service - self.input.mean));
        let curve = [service].into_iter().chain(others).map(|service| infinite(service, level));
        let count = if self.input.is_timed() { 1 } else { usize::MAX };
        let unbounded = curve
            .chain(finite.iter().map(|lane| infinite(service, lane.buffer)))
            .take(count)
            .filter(|_| self.is_stable(service));
        unbounded.chain(finite.iter().copied()).collect()
    }

    /// The most queues in a pass.
    fn queues(&self) -> usize {
        let for_each_buffer = if self.target_loss.is_some() { RATES } else { 2 };
        MARGINS.len() + 1 + for_each_buffer * self.buffers.len() + self.hops.len()
    }

    /// The memory that a pass holds with so many runs `open`: its model, its sums, and their states.
    pub fn held_bytes(&self, open: usize) -> u64 {
        let (queues, Input { needs, generator, .. }) = (self.queues() as u64, &self.input);
        let for_open_run = queues * QUEUE_BYTES + 48 * needs.sources as u64 + needs.whole_bytes;
        generator.as_ref().map_or(0, |generator| generator.footprint.tables)
            + u64::from(self.most_runs()) * (96 * queues + 32 * BLOCKS)
            + queues * QUEUE_BYTES
            + open.min(self.most_runs() as usize) as u64 * for_open_run
    }

    /// The memory that a segment takes while it runs.
    pub fn working_bytes(&self) -> u64 {
        self.input.needs.working_bytes + segment::working_bytes(self.queues())
    }

    /// Nanoseconds to build a run's models and start their sources.
    fn per_run(&self) -> f64 {
        let needs = &self.input.needs;
        let models = (1 + self.hops.len()) as f64 * if needs.uses_fft { 2e6 } else { 1e5 };
        models + needs.setup + needs.per_slice + 60.0 * needs.sources as f64
    }

    fn per_slot(&self, lanes: usize) -> f64 {
        let queues = self
            .input
            .packets_per_slot
            .map_or(lanes as f64, |packets| packets * (5.0 + 8.0 * lanes as f64));
        self.input.needs.per_slot + 5.0 + queues + 25.0 * self.hops.len() as f64
    }

    /// The slots in a block whose maximum is kept.
    pub fn block(&self) -> u64 {
        self.input.length.div_ceil(BLOCKS)
    }

    /// The slots between samples of the occupancy.
    pub fn sample_every(&self) -> u64 {
        self.input.length.div_ceil(SAMPLES)
    }

    /// The segment of a run that begins at `start`. Only the `is_main` pass keeps distributions.
    pub fn segment(
        &self,
        lanes: &[Lane],
        is_main: bool,
        run: u32,
        start: u64,
        carry: Option<Carry>,
    ) -> Segment {
        let Input { length, needs, .. } = self.input;
        let of_run = |spec: &Spec| Spec { run: spec.run.wrapping_add(run.into()), ..spec.clone() };
        let work = SEGMENT_WORK.max(8.0 * needs.per_slice);
        let longest = if needs.whole_bytes > 0 {
            length
        } else {
            (work / self.per_slot(lanes.len())).ceil() as u64
        };
        let spec = self.input.generator.as_ref().map(|generator| &generator.spec);
        let burst = self.strata.as_ref().zip(spec).and_then(|(strata, spec)| {
            strata.burst(Key::new(spec.seed, spec.run).child(u64::MAX), run)
        });
        let [burst_start, burst_length] = burst.unwrap_or_default();
        Segment {
            spec: spec.map(of_run),
            start,
            length: longest.min(length - start),
            lanes: lanes.to_vec(),
            keeps_tail: !self.input.is_timed()
                && lanes.first().is_some_and(|lane| lane.buffer.is_infinite()),
            block: self.block(),
            lose_before_service: self.lose_before_service,
            hops: self
                .hops
                .iter()
                .map(|hop| Hop { cross: hop.cross.as_ref().map(of_run), ..*hop })
                .collect(),
            carry,
            slot_ns: self
                .input
                .slot_seconds
                .filter(|_| self.input.is_timed())
                .map_or(0.0, |seconds| seconds * 1e9),
            keeps_delays: is_main,
            sample_every: if is_main && run == 0 { self.sample_every() } else { 0 },
            strata: self.strata.as_ref().map(|strata| strata.borders.clone()).unwrap_or_default(),
            burst_start,
            burst_length,
            delays: self.delays.clone(),
        }
    }
}

/// The service as an amount per slot, if it is given.
fn service(setup: &QueueSetup, input: &Input) -> Result<Option<f64>> {
    let of_rate = |rate: u64| {
        Ok::<_, Error>(
            rate as f64 / 8.0 * input.seconds_for("service_rate")?
                / input.bytes_for("service_rate")?,
        )
    };
    let given = setup
        .service
        .or(check::optional("service_rate", setup.service_rate, 1..)?.map(of_rate).transpose()?);
    match (given, check::optional("load", setup.load, 1e-9..=1000.0)?) {
        (Some(_), Some(load)) => {
            Err(Error::range("load", Plain(load), "unset when service is set"))
        }
        (None, Some(load)) if input.mean <= 0.0 => {
            Err(Error::range("load", Plain(load), "unset when the mean arrivals are not positive"))
        }
        (service, load) => check::optional(
            "service",
            service.or(load.map(|load| input.mean / load)),
            above(0.0, 1e100),
        ),
    }
}

/// The finite buffers, in the order of the results.
fn buffers(setup: &QueueSetup, input: &Input) -> Result<Vec<Limit>> {
    let QueueSetup { buffers, buffer_bytes, buffer_ns, buffer_packets, .. } = setup;
    check::within(
        "buffers",
        buffers.len() + buffer_bytes.len() + buffer_ns.len() + buffer_packets.len(),
        ..=64,
    )?;
    buffers.iter().try_for_each(|&buffer| check::within("buffers", buffer, 0.0..).map(drop))?;
    check::each_within("buffer_bytes", buffer_bytes, 0.0..=1e100)?;
    check::each_within("buffer_packets", buffer_packets, 1..)?;
    check::within(
        "buffer_packets",
        buffer_packets.iter().copied().map(u64::from).sum(),
        ..=MAX_HELD_PACKETS,
    )?;
    if !buffer_packets.is_empty() && !input.is_timed() {
        return Err(Error::invalid("buffer_packets", "it is only for single packets with times"));
    }
    let amounts = buffers
        .iter()
        .filter(|buffer| buffer.is_finite())
        .map(|buffer| Ok(Limit::Amount(buffer.abs())));
    let in_bytes = |bytes: &f64| {
        Ok(Limit::Amount(
            bytes.abs() / input.seconds_for("buffer_bytes").and(input.bytes_for("buffer_bytes"))?,
        ))
    };
    let times = buffer_ns
        .iter()
        .map(|&nanos| Ok(Limit::Time(nanos as f64 / 1e9 / input.seconds_for("buffer_ns")?)));
    amounts
        .chain(buffer_bytes.iter().map(in_bytes))
        .chain(times)
        .chain(buffer_packets.iter().map(|&packets| Ok(Limit::Packets(packets))))
        .collect()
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
