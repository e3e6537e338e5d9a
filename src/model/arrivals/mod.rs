//! The core of the models of packets, flows and requests:
//! a volume in each slot, times a profile, becomes arrivals with sizes and endpoints.

mod lay;
mod marks;
pub mod sizes;
mod theory;
mod volume;

use super::profile::Profile;
use super::{Context, Cost, Entry, Model, Sources, Theory, Values, Whole};
use crate::check::rounded;
use crate::error::{Error, Result};
use crate::proto::{self, Axis};
use crate::random::Key;
use crate::random::ranges::Histogram;
use crate::trace::Span;
use crate::trace::arrivals::{Kind, Schema};
use crate::trace::batch::{MAX_ROWS, check_rows};
use crate::trace::clock::Clock;
use crate::trace::merge::Merge;
use crate::trace::piece::{Piece, Sink};
use crate::work;
use lay::Layer;
pub use marks::Incast;
use marks::Marks;
pub use volume::Shape;
use volume::Volumes;

pub const MAX_HOSTS: u32 = 1 << 14;
/// The largest mean number of arrivals in a slot, at the profile's peak.
pub const MAX_MEAN_PER_SLOT: f64 = (1 << 18) as f64;
/// The most slots of volume that a slice makes, over all hosts.
const MAX_HOST_SLOTS: u64 = 1 << 20;

/// The [`Shape`] of an arrival model's message.
macro_rules! shape {
    ($spec:ident, $usual_burstiness:literal) => {
        $crate::model::arrivals::Shape {
            hurst: &mut $spec.hurst,
            burstiness: &mut $spec.burstiness,
            longest_scale: $spec.longest_scale,
            longest_scale_ns: $spec.longest_scale_ns,
            volume: &mut $spec.volume,
            usual_burstiness: $usual_burstiness,
        }
    };
}
pub(crate) use shape;

/// What a model says of its arrivals, checked.
pub struct Settings {
    pub kind: Kind,
    /// The mean number of arrivals per slot, over all hosts and without the incasts.
    pub per_slot: f64,
    pub sizes: Histogram,
    pub output_sizes: Option<Histogram>,
    pub hosts: Option<u32>,
    pub overhead: u32,
    pub incast: Option<Incast>,
}

impl Settings {
    /// Arrivals from one sender, with one size each.
    pub fn new(kind: Kind, per_slot: f64, sizes: Histogram) -> Self {
        Self { kind, per_slot, sizes, output_sizes: None, hosts: None, overhead: 0, incast: None }
    }

    fn senders(&self) -> u32 {
        self.hosts.unwrap_or(1)
    }

    fn all_per_slot(&self) -> f64 {
        self.per_slot
            + self.incast.map_or(0.0, |incast| incast.events_per_slot * f64::from(incast.senders))
    }

    /// The slots in a block: a power of two that holds some thousands of arrivals. It is part of every trace.
    fn block(&self) -> u64 {
        let senders = f64::from(self.senders());
        let slots = (4096.0f64).max(16.0 * senders) / self.per_slot;
        1 << (slots as u64)
            .clamp(1, (MAX_HOST_SLOTS / u64::from(self.senders())).min(1 << 16))
            .ilog2()
    }
}

struct ArrivalModel {
    settings: Settings,
    schema: Schema,
    volumes: Volumes,
    profile: Profile,
    key: Key,
}

pub fn build(
    settings: Settings,
    shape: Shape<'_>,
    profile: &mut Option<proto::Profile>,
    context: &Context,
) -> Result<Box<dyn Model>> {
    let (profile, slot_ns) =
        (Profile::new(profile, context.clock())?, context.clock().nanos as u64);
    let peak = settings.all_per_slot() * profile.peak();
    if peak > MAX_MEAN_PER_SLOT {
        let (name, longest) =
            (settings.kind.name(), (slot_ns as f64 * MAX_MEAN_PER_SLOT / peak) as u64);
        let problem = format!(
            "a slot would hold {} {name} on average, but it must hold at most {MAX_MEAN_PER_SLOT}; lower the load, or give a `slot_ns` of at most {longest} ns",
            rounded(peak, 4)
        );
        return Err(Error::invalid("", problem));
    }
    let schema = Schema {
        kind: settings.kind,
        axis: Axis::Slots,
        hosts: settings.hosts.unwrap_or(0),
        max_size: settings.sizes.max.max(settings.incast.map_or(0, |incast| incast.size)),
        overhead: settings.overhead.into(),
        step: Clock::new(1, 1),
        steps_per_slot: slot_ns,
    };
    let volumes = Volumes::new(
        shape,
        settings.senders(),
        settings.block(),
        &Context { key: context.key.child(0), ..*context },
    )?;
    Ok(Box::new(ArrivalModel { settings, schema, volumes, profile, key: context.key }))
}

/// Turns incast events into their flows.
struct Fan<'a> {
    model: &'a ArrivalModel,
    incast: Incast,
    sink: &'a mut dyn Sink,
}

impl Sink for Fan<'_> {
    fn take(&mut self, piece: Piece<'_>) -> Result<()> {
        let Piece::Arrivals { length, batch } = piece else { return self.sink.take(piece) };
        check_rows(batch.len() * self.incast.senders as usize, length)?;
        let flows = self.incast.flows(batch, self.model.schema.hosts, self.model.key.child(3));
        self.sink.take(Piece::Arrivals { length, batch: &flows })
    }
}

impl ArrivalModel {
    fn marks(&self, host: u32) -> Marks<'_> {
        let Settings { kind, sizes, output_sizes, hosts, .. } = &self.settings;
        Marks {
            key: self.key.child(1).child(host.into()),
            sizes: Some(sizes),
            follows_bytes: *kind == Kind::Packets,
            output_sizes: output_sizes.as_ref(),
            source: hosts.map(|_| host),
            peers: hosts.filter(|_| *kind == Kind::Flows),
        }
    }
}

impl Model for ArrivalModel {
    fn values(&self) -> Values {
        Values::Arrivals(self.schema)
    }

    fn cost(&self) -> Cost {
        let (volume, senders) = (self.volumes.first().cost(), f64::from(self.settings.senders()));
        let changes = self.settings.all_per_slot() * self.profile.peak().max(1e-3);
        let per_slot = senders * (volume.per_slot + 5.0)
            + self.profile.cost()
            + changes * (12.0 + Merge::cost(senders));
        // A slice leaves room for bursts many times its mean.
        let theory = self.volumes.theory();
        let headroom =
            4.0 + 40.0 * (theory.variance() / (theory.mean() * theory.mean()) / senders).min(100.0);
        let longest = [
            (MAX_ROWS as f64 / headroom / changes) as u64,
            MAX_HOST_SLOTS / senders as u64,
            u64::MAX / self.schema.steps_per_slot,
        ];
        Cost {
            per_slot,
            per_slice: senders * volume.per_slice
                + per_slot * (self.volumes.block - 1) as f64 / 2.0,
            changes,
            longest: longest.into_iter().fold(u64::MAX, u64::min).max(1),
        }
    }

    fn theory(&self) -> &dyn Theory {
        self
    }

    fn render(&self, span: Span, entry: Entry<'_>, sink: &mut dyn Sink) -> Result<()> {
        let Entry::States(states) = entry else { unreachable!("arrival models keep no draws") };
        let (settings, block) = (&self.settings, self.volumes.block);
        let blocks = Span { start: self.volumes.block_start(span.start), end: span.end };
        let mut factors = vec![1.0; blocks.length() as usize];
        self.profile.apply(blocks.start, &mut factors);

        let per_host = settings.per_slot / f64::from(settings.senders());
        let step = if settings.kind == Kind::Packets { settings.sizes.mean() } else { 1.0 };
        let scale = per_host * step / self.volumes.theory().mean();
        let mut layer = Layer::new(block, self.schema.steps_per_slot, per_host * block as f64);
        let mut merge = (settings.senders() > 1).then(|| Merge::new(self.schema, span.length()));
        for (host, (model, states)) in (0..).zip(self.volumes.hosts.with_states(states)) {
            work::check()?;
            let mut volume = volume::values(model, blocks, states)?;
            volume.iter_mut().zip(&factors).for_each(|(value, factor)| *value *= scale * factor);
            match &mut merge {
                Some(merge) => layer.lay(&self.marks(host), &volume, span, merge)?,
                None => layer.lay(&self.marks(host), &volume, span, sink)?,
            }
        }
        let Some(mut merge) = merge else { return Ok(()) };
        if let Some(incast) = settings.incast {
            factors.iter_mut().for_each(|factor| *factor *= incast.events_per_slot);
            let events =
                Marks { key: self.key.child(2), sizes: None, source: None, ..self.marks(0) };
            layer.lay(
                &events,
                &factors,
                span,
                &mut Fan { model: self, incast, sink: &mut merge },
            )?;
        }
        merge.pass_on(sink)
    }

    fn sources(&self) -> Option<&dyn Sources> {
        self.volumes.hosts.sources().map(|_| &self.volumes as _)
    }

    fn whole(&self) -> Option<Whole> {
        self.volumes.hosts.whole()
    }

    fn uses_clock(&self) -> bool {
        true
    }

    fn uses_fft(&self) -> bool {
        self.volumes.first().uses_fft()
    }
}
