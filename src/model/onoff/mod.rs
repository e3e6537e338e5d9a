//! Heavy-tailed ON/OFF sources (Nikolaidis, Cooper, Perumalla and Fujimoto, 1997).

mod agenda;
mod lockstep;
mod state;
mod step;
mod theory;

use super::{
    Context, Cost, Drawn, Entry, MAX_SOURCES, Model, Sources, State, Theory, Values, load,
};
use crate::check::{self, Plain, between, rounded};
use crate::error::{Error, Result};
use crate::proto::{self, OffLaw};
use crate::random::Key;
use crate::random::key::uniform;
use crate::random::period::Period;
use crate::trace::piece::{LONGEST_TILE, Piece, Sink};
use crate::trace::{LONGEST_SLICE, Span};
use step::Stepper;

/// Bursts in a tile, chosen so that sorting them stays in the second-level cache.
const TILE_BURSTS: f64 = 20_000.0;
/// The maximum number of bursts in a slice if every period were as short as periods get.
const WORST_SLICE_BURSTS: f64 = 8e6;

struct OnOff {
    sources: usize,
    on: Period,
    off: Period,
    /// Cycle `c` of source `s` is an ON and then an OFF period, from block (s, c) of this key.
    cycles: Key,
    starts: Key,
}

pub fn build(spec: &mut proto::OnOff, context: &Context) -> Result<Box<dyn Model>> {
    let shape = load::shape(&mut spec.hurst)?;
    let offered = load::offered(&mut spec.utilization, context)?;
    let mean_on = load::mean_burst(&mut spec.mean_burst)?;
    let sources = check::or_default("sources", &mut spec.sources, 500, 1..=MAX_SOURCES as u32)?;

    // The paper prints E[ON] (1 - U/N) here, which does not give the load U.
    let mean_off = |sources: u32| mean_on * (f64::from(sources) - offered) / offered;
    if mean_off(sources) <= 1.0 {
        let near = (offered * (mean_on + 1.0) / mean_on) as u32;
        let enough = (near.max(sources)..).find(|&sources| mean_off(sources) > 1.0).unwrap_or(near);
        let allowed = format!(
            "at least {enough} to offer {} cells per slot in bursts of {}, with OFF periods over one slot",
            rounded(offered, 12),
            Plain(mean_on)
        );
        return Err(Error::range("sources", sources, allowed));
    }

    let on = match check::optional("max_burst", spec.max_burst, mean_on as u64 + 1..=1 << 52)? {
        Some(longest) => Period::truncated(shape, mean_on, longest),
        None => Period::heavy(shape, mean_on),
    };
    let off = match (check::choice("off_law", &mut spec.off_law, OffLaw::Pareto)?, spec.off_shape) {
        (OffLaw::Geometric, None) => Period::geometric(mean_off(sources)),
        (OffLaw::Geometric, Some(shape)) => {
            return Err(Error::range("off_shape", Plain(shape), "unset when off_law is geometric"));
        }
        // An unset shape stays unset, so that it follows a later change of hurst.
        (_, given) => {
            let shape = check::within("off_shape", given.unwrap_or(shape), between(1.0, 2.0))?;
            Period::heavy(shape, mean_off(sources))
        }
    };
    let (cycles, starts) = (context.key.child(0), context.key.child(1));
    Ok(Box::new(OnOff { sources: sources as usize, on, off, cycles, starts }))
}

impl OnOff {
    /// The share of the time for which a source is ON.
    fn on_share(&self) -> f64 {
        self.on.mean / (self.on.mean + self.off.mean)
    }

    /// Bursts per slot, from all sources.
    fn burst_rate(&self) -> f64 {
        self.sources as f64 / (self.on.mean + self.off.mean)
    }

    /// A tile holds enough bursts to pay for visiting every source, if it can be that long.
    fn tile_length(&self) -> u64 {
        let bursts = TILE_BURSTS.max(2.0 * self.sources as f64);
        ((bursts / self.burst_rate()) as u64).clamp(1, LONGEST_TILE)
    }

    /// Whether even the longest tile has nothing to do for most sources.
    fn is_sparse(&self) -> bool {
        4.0 * LONGEST_TILE as f64 * self.burst_rate() < self.sources as f64
    }
}

impl Model for OnOff {
    fn values(&self) -> Values {
        Values::Runs
    }

    fn cost(&self) -> Cost {
        let sources = self.sources as f64;
        // Sparse sources are looked at once per slice.
        let visits = if self.is_sparse() { 100.0 } else { 2.0 * sources };
        let per_tile = visits + 50.0 * sources * self.on_share();
        let shortest_cycle = self.on.typical_least() + self.off.typical_least();
        Cost {
            per_slot: 10.0 * self.burst_rate() + per_tile / self.tile_length() as f64,
            per_slice: 4.0 * sources + per_tile,
            changes: 2.0 * self.burst_rate(),
            longest: (WORST_SLICE_BURSTS * shortest_cycle / sources) as u64,
        }
    }

    fn theory(&self) -> &dyn Theory {
        self
    }

    fn render(&self, span: Span, entry: Entry<'_>, sink: &mut dyn Sink) -> Result<()> {
        let mut tiles = span.tiles(self.tile_length());
        match entry {
            Entry::Drawn(ranges) => tiles.enumerate().try_for_each(|(index, tile)| {
                let parts: Vec<&[u64]> = ranges.iter().map(|drawn| &drawn[index][..]).collect();
                sink.take(Piece::Bursts { length: tile.length(), bursts: &parts })
            }),
            Entry::States(states) => {
                let (mut stepper, mut states, mut bursts) =
                    (Stepper::new(self, states, span), states.to_vec(), Vec::new());
                tiles.try_for_each(|tile| {
                    bursts.clear();
                    stepper.step(0, &mut states, tile, Some(&mut bursts));
                    sink.take(Piece::Bursts { length: tile.length(), bursts: &[&bursts] })
                })
            }
        }
    }

    fn sources(&self) -> Option<&dyn Sources> {
        Some(self)
    }
}

impl Sources for OnOff {
    fn count(&self) -> usize {
        self.sources
    }

    /// The source is part-way through cycle 0, as it would be at an arbitrary slot.
    fn initial(&self, source: usize) -> State {
        let [phase, residual] = self.starts.block(source as u64, 0);
        let is_on = uniform(phase) <= self.on_share();
        let period = if is_on { &self.on } else { &self.off };
        state::state(1, is_on, period.draw_residual(residual))
    }

    fn advance(&self, first: usize, states: &mut [State], span: Span, keep: bool) -> Option<Drawn> {
        let mut stepper = Stepper::new(self, states, span);
        let mut drawn = keep.then(Vec::new);
        let rate = self.burst_rate() * states.len() as f64 / self.sources as f64;
        // Tiles are for the sake of the bursts, and of the agenda.
        let tile_length = if keep || self.is_sparse() { self.tile_length() } else { LONGEST_SLICE };
        for tile in span.tiles(tile_length) {
            let expected = (1.25 * rate * tile.length() as f64) as usize;
            let bursts = drawn.as_mut().map(|drawn| drawn.push_mut(Vec::with_capacity(expected)));
            stepper.step(first, states, tile, bursts);
        }
        drawn
    }

    fn is_possible(&self, _: usize, phase: u64) -> bool {
        (2..1 << 63).contains(&phase)
    }
}
