//! What arrives at a queue, checked: a model's runs or one recording, in slots or as packets.

use std::sync::Arc;
use std::time::Duration;

use super::traffic;
use crate::check::{self, rounded};
use crate::error::{Error, Result};
use crate::model::registry;
use crate::model::timing::Timing;
use crate::model::{Generator, MAX_SOURCES, Whole};
use crate::numeric::blocks::Moments;
use crate::proto::{Axis, QueueSetup, Spec, Unit};
use crate::trace::arrivals::Kind;
use crate::trace::{Recording, Span};

const MAX_LENGTH: u64 = 1 << 48;

#[derive(Debug, Clone, Copy, Default)]
pub struct Needs {
    /// Nanoseconds to make a slot's arrivals, and to begin a slice of them.
    pub per_slot: f64,
    pub per_slice: f64,
    /// The second as a cost per slot, in the longest slices.
    pub slicing: f64,
    pub sources: usize,
    /// The memory of one run's whole traces. Such runs stay on the coordinator, in one segment.
    pub whole_bytes: u64,
    pub uses_fft: bool,
    /// Nanoseconds to make a run's tables and whole traces.
    pub setup: f64,
    /// The memory that its models take while a segment runs.
    pub working_bytes: u64,
}

/// Builds a model's offered traffic, which for packets is what their line sends, and adds what it needs to `needs`.
pub fn offered(spec: &Spec, length: u64, work: Duration, needs: &mut Needs) -> Result<Generator> {
    if let Some(capacity) = spec.link_capacity.filter(|&capacity| capacity != 1) {
        return Err(Error::range(
            "link_capacity",
            capacity,
            "unset or 1, since a queue takes offered traffic; give its rate as service",
        ));
    }
    let offered = Spec {
        no_link: spec.no_link || !matches!(registry::timing(spec)?, Timing::Arrivals(_)),
        link_capacity: None,
        ..spec.clone()
    };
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
        setup: needs.setup + generator.footprint.setup,
        working_bytes: needs.working_bytes + traffic::working_bytes(&generator, length),
    };
    Ok(generator)
}

pub struct Input {
    pub generator: Option<Arc<Generator>>,
    pub recording: Arc<Recording>,
    /// A recording's slots are its rows.
    pub length: u64,
    pub runs: u32,
    pub mean: f64,
    pub std_dev: f64,
    /// If packets are queued one by one, their mean number per slot.
    pub packets_per_slot: Option<f64>,
    /// Whether it has packets with times, which are not used.
    pub ignores_times: bool,
    pub slot_seconds: Option<f64>,
    pub bytes_per_amount: Option<f64>,
    pub needs: Needs,
}

impl QueueSetup {
    /// The first field that gives something in real units, if any does.
    pub(crate) fn real_field(&self) -> Option<&'static str> {
        let given = [
            ("service_rate", self.service_rate.is_some()),
            ("buffer_bytes", !self.buffer_bytes.is_empty()),
            ("buffer_ns", !self.buffer_ns.is_empty()),
            ("buffer_packets", !self.buffer_packets.is_empty()),
        ];
        given.into_iter().find_map(|(field, is_given)| is_given.then_some(field))
    }

    /// Whether the service is in cells per slot.
    fn is_slotted(&self) -> bool {
        self.service.is_some() || !self.hops.is_empty() || self.lose_before_service
    }
}

/// A spread by which to size the first guesses of a search.
fn usable(variance: f64, mean: f64) -> f64 {
    if variance > 0.0 && variance.is_finite() { variance.sqrt() } else { mean.abs().max(1e-9) }
}

impl Input {
    pub fn new(setup: &QueueSetup, recording: Recording, work: Duration) -> Result<Self> {
        match (&setup.spec, recording.values.is_empty()) {
            (Some(_), true) if setup.unit != 0 || setup.value_ns.is_some() => Err(Error::invalid(
                "unit",
                "it and the time of a value are only for uploaded values",
            )),
            (Some(spec), true) => Self::of_model(setup, spec, work),
            (None, false)
                if setup.length.or(setup.duration_ns).is_none() && setup.runs.is_none() =>
            {
                Self::of_recording(setup, recording.checked()?)
            }
            (None, false) => Err(Error::invalid(
                "length",
                "a trace is one run of its own length, so leave out `length`, `duration_ns` and `runs`",
            )),
            _ => Err(Error::invalid("spec", "give either a spec or values")),
        }
    }

    fn of_model(setup: &QueueSetup, spec: &Spec, work: Duration) -> Result<Self> {
        let draft = offered(spec, 1, work, &mut Needs::default())?;
        let (schema, arrivals) = (draft.schema(), draft.model.theory().arrivals_per_slot(None));
        let usual =
            if schema.is_some() { (1e6 / arrivals).clamp(100.0, 1e7) as u64 } else { 1_000_000 };
        let length = match (setup.length, setup.duration_ns) {
            (length, None) => check::within("length", length.unwrap_or(usual), 1..=MAX_LENGTH)?,
            (None, Some(nanos)) => {
                let allowed = format!(
                    "from 1 to 2^48 slots of {} ns",
                    rounded(draft.slot_seconds() * 1e9, 6)
                );
                let slots = draft
                    .clock
                    .ticks_within(nanos)
                    .try_into()
                    .ok()
                    .filter(|slots| (1..=MAX_LENGTH).contains(slots));
                slots.ok_or_else(|| Error::range("duration_ns", nanos, allowed))?
            }
            (Some(_), Some(nanos)) => {
                return Err(Error::range("duration_ns", nanos, "unset when `length` is set"));
            }
        };
        let mut needs = Needs::default();
        let generator = offered(spec, length, work, &mut needs)?;
        let (theory, run) = (generator.model.theory(), Span::new(0, length));
        let has_packets = schema.is_some_and(|schema| {
            schema.kind != Kind::Requests
                && (schema.axis == Axis::Slots || setup.real_field().is_some())
        });
        let is_timed = has_packets && !setup.is_slotted();
        if generator.delaying_line().is_some() {
            generator.check_load(length)?;
        }
        let in_cells = generator.model.cells_moments().filter(|_| !is_timed);
        let (mean, variance) = in_cells.unwrap_or((theory.mean_over(run), theory.variance()));
        Ok(Self {
            recording: Arc::default(),
            length,
            runs: check::within("runs", setup.runs.unwrap_or(10), 1..=10_000)?,
            mean,
            std_dev: usable(variance, mean),
            packets_per_slot: is_timed.then(|| theory.arrivals_per_slot(Some(run))),
            ignores_times: has_packets && !is_timed,
            slot_seconds: Some(generator.slot_seconds()),
            bytes_per_amount: generator.bytes_per_amount().filter(|_| in_cells.is_none()),
            needs,
            generator: Some(Arc::new(generator)),
        })
    }

    fn of_recording(setup: &QueueSetup, recording: Recording) -> Result<Self> {
        let unit = check::choice("unit", &mut { setup.unit }, Unit::Unspecified)?;
        let (moments, has_packets) = (Moments::of(&recording.values), recording.has_arrivals(unit));
        let is_timed = has_packets && !setup.is_slotted();
        if is_timed {
            check::each_within("values", &recording.values, 0.0..)?;
        }
        let value_ns =
            recording.mean_gap_ns().or(check::optional("value_ns", setup.value_ns, 1.0..=1e15)?);
        Ok(Self {
            generator: None,
            length: recording.values.len() as u64,
            runs: 1,
            mean: moments.mean,
            std_dev: usable(moments.variance(), moments.mean),
            packets_per_slot: is_timed.then_some(1.0),
            ignores_times: has_packets && !is_timed,
            slot_seconds: value_ns.map(|nanos| nanos / 1e9),
            bytes_per_amount: unit
                .bytes()
                .filter(|_| value_ns.is_some() || unit != Unit::Unspecified),
            needs: Needs::default(),
            recording: Arc::new(recording),
        })
    }

    pub fn is_timed(&self) -> bool {
        self.packets_per_slot.is_some()
    }

    /// The seconds in a slot, which `field` needs.
    pub fn seconds_for(&self, field: &str) -> Result<f64> {
        self.slot_seconds.ok_or_else(|| {
            Error::invalid(
                field,
                "the traffic has no times; give a bare number, or its times with value_ns",
            )
        })
    }

    /// The bytes in an amount of 1, which `field` needs.
    pub fn bytes_for(&self, field: &str) -> Result<f64> {
        self.bytes_per_amount.ok_or_else(|| Error::invalid(field, "the traffic is not known to be in bytes or bits; give a bare number or `load`, or say its unit"))
    }
}
