//! The shape of each host's load: any non-negative model, over its own mean.

use crate::check;
use crate::error::{Error, Result};
use crate::model::components::{self, Components};
use crate::model::timing::Timing;
use crate::model::{Context, Drawn, Model, Sources, State, Theory, mwm, registry, step};
use crate::proto::{self, Spec};
use crate::trace::Span;
use crate::trace::gather::Gather;

/// The maximum number of hosts with a volume that must be built for each.
const MAX_BUILT_HOSTS: u32 = 64;

/// The fields that shape the load, which the messages of all arrival models have.
pub struct Shape<'a> {
    pub hurst: &'a mut Option<f64>,
    pub burstiness: &'a mut Option<f64>,
    pub longest_scale: Option<u64>,
    pub longest_scale_ns: Option<u64>,
    pub volume: &'a mut Option<Box<Spec>>,
    pub usual_burstiness: f64,
}

impl Shape<'_> {
    fn build(&mut self, context: &Context) -> Result<Box<dyn Model>> {
        let Some(spec) = self.volume else {
            let mut spec = proto::Mwm {
                hurst: *self.hurst,
                burstiness: Some(*self.burstiness.get_or_insert(self.usual_burstiness)),
                longest_scale: self.longest_scale,
                longest_scale_ns: self.longest_scale_ns,
                ..proto::Mwm::default()
            };
            return mwm::build(&mut spec, context).inspect(|_| *self.hurst = spec.hurst);
        };
        let why = "unset when there is a `volume`; set it there";
        check::unset("hurst", *self.hurst, why)?;
        check::unset("burstiness", *self.burstiness, why)?;
        check::unset("longest_scale", self.longest_scale, why)?;
        check::unset("longest_scale_ns", self.longest_scale_ns, why)?;
        let name = registry::find(spec).map_err(|error| error.within("volume"))?.name;
        if !matches!(registry::timing(spec)?, Timing::Cells { .. }) {
            return Err(Error::range("volume", name, "a model of cells or samples"));
        }
        let model = components::build(spec, context).map_err(|error| error.within("volume"))?;
        if !(model.is_non_negative() && model.theory().mean() > 0.0) {
            let allowed = "a model that is never negative; give it a marginal such as lognormal";
            return Err(Error::range("volume", name, allowed));
        }
        if model.theory().varies_with_time() {
            return Err(Error::invalid(
                "volume",
                "it has a profile; give that beside the volume, not inside it",
            ));
        }
        Ok(model)
    }
}

/// A volume for each host. Arrivals restart at blocks of slots, so the states that a slice is
/// given are those at the start of its first block.
pub struct Volumes {
    pub hosts: Components,
    pub block: u64,
}

impl Volumes {
    pub fn new(mut shape: Shape<'_>, hosts: u32, block: u64, context: &Context) -> Result<Self> {
        let key = |host: u32| context.key.child(host.into());
        let mut build =
            |host| shape.build(&Context { key: key(host), capacity: None, depth: 0, ..*context });
        let mut models = vec![build(0)?];
        // Even hosts that share their tables each have a model.
        context.count_built(hosts as usize / 256)?;
        for host in 1..hosts {
            let model = match models[0].with_key(key(host)) {
                Some(model) => model,
                None if hosts <= MAX_BUILT_HOSTS => build(host)?,
                None => {
                    return Err(Error::range(
                        "hosts",
                        hosts,
                        format!("at most {MAX_BUILT_HOSTS} unless the volume is mwm"),
                    ));
                }
            };
            models.push(model);
        }
        Ok(Self { hosts: Components::new("hosts", models)?, block })
    }

    /// One host's model, which is like all the others.
    pub fn first(&self) -> &dyn Model {
        self.hosts.models().next().expect("there is a host")
    }

    pub fn theory(&self) -> &dyn Theory {
        self.first().theory()
    }

    pub fn block_start(&self, slot: u64) -> u64 {
        slot - slot % self.block
    }
}

/// A model's values over `span`, from its `states` at the start.
pub fn values(model: &dyn Model, span: Span, states: &[State]) -> Result<Vec<f64>> {
    let (mut gather, mut states) = (Gather::by_slot(span.length()), states.to_vec());
    span.tiles(model.cost().longest.clamp(1, span.length()))
        .try_for_each(|tile| step(model, tile, &mut states, &mut gather))?;
    Ok(gather.into_reals())
}

impl Sources for Volumes {
    fn count(&self) -> usize {
        self.hosts.count()
    }

    fn initial(&self, source: usize) -> State {
        self.hosts.initial(source)
    }

    fn advance(&self, first: usize, states: &mut [State], span: Span, _: bool) -> Option<Drawn> {
        let blocks = Span { start: self.block_start(span.start), end: self.block_start(span.end) };
        for tile in blocks.tiles(self.first().cost().longest.clamp(1, blocks.length().max(1))) {
            self.hosts.advance(first, states, tile, false);
        }
        None
    }

    fn is_possible(&self, source: usize, phase: u64) -> bool {
        self.hosts.is_possible(source, phase)
    }

    fn anchor(&self, _: usize, border: u64) -> u64 {
        self.block_start(border)
    }
}
