//! Identical two-state Markov sources (Kesidis and Singh), the short-memory baseline.

mod chain;
mod changes;

use super::theory::named;
use super::{Context, Cost, Drawn, Entry, Model, Sources, State, Theory, Values};
use crate::check;
use crate::error::Result;
use crate::proto;
use crate::random::binomial::Binomial;
use crate::random::key::Draws;
use crate::trace::Span;
use crate::trace::piece::{Piece, Runs, Sink};
pub use chain::Chain;

pub struct Markov {
    pub chain: Chain,
    pub emit: f64,
}

pub fn build(spec: &mut proto::Markov, context: &Context) -> Result<Box<dyn Model>> {
    Ok(Box::new(Markov::new(spec, context.key)?))
}

/// The larger eigenvalue, less one, of a chain whose ON state is weighed by `1 + extra`.
pub fn growth(p_on: f64, p_off: f64, extra: f64) -> f64 {
    // It solves x^2 + b x = c, taken in the form that does not cancel.
    let (b, c) = (p_on + p_off - (1.0 - p_off) * extra, p_on * extra);
    let root = (b * b + 4.0 * c).sqrt();
    if b > 0.0 { 2.0 * c / (root + b) } else { (root - b) / 2.0 }
}

impl Markov {
    pub fn new(spec: &mut proto::Markov, key: crate::random::Key) -> Result<Self> {
        let chain = Chain {
            sources: check::or_default("sources", &mut spec.sources, 500, 1..=1_000_000)?.into(),
            p_on: check::or_default("p_on", &mut spec.p_on, 4e-5, 1e-15..=1.0)?,
            p_off: check::or_default("p_off", &mut spec.p_off, 0.1, 1e-15..=1.0)?,
            key,
        };
        Ok(Self { chain, emit: check::or_default("emit", &mut spec.emit, 1.0, 1e-9..=1.0)? })
    }

    fn mean_on(&self) -> f64 {
        self.chain.sources as f64 * self.chain.on_share()
    }

    /// The factor by which the autocorrelation falls each slot.
    fn memory(&self) -> f64 {
        1.0 - self.chain.p_on - self.chain.p_off
    }

    /// The share of the variance that the chain makes; the rest is the noise of emitting.
    fn chain_share(&self) -> f64 {
        let off_share = self.chain.p_off / (self.chain.p_on + self.chain.p_off);
        self.emit * off_share / (1.0 - self.emit + self.emit * off_share)
    }

    /// The cells that the ON sources emit, each slot's keyed by its number.
    fn thin(&self, start: u64, on: &Runs) -> Runs {
        let (key, mut cells, mut slot) = (self.chain.key.child(3), Runs::default(), start);
        for (level, duration) in on.iter() {
            if level == 0 {
                cells.push(0, duration);
            } else {
                let distribution = Binomial::new(level, self.emit);
                (slot..slot + duration)
                    .for_each(|slot| cells.push(distribution.draw(&mut Draws::new(key, slot)), 1));
            }
            slot += duration;
        }
        cells
    }
}

impl Model for Markov {
    fn values(&self) -> Values {
        Values::Runs
    }

    fn cost(&self) -> Cost {
        let flips = 2.0 * self.mean_on() * self.chain.p_off;
        let per_slot = 30.0 * flips.min(8.0);
        if self.emit == 1.0 {
            return Cost {
                per_slot,
                per_slice: 2000.0,
                changes: flips,
                longest: (4e6 / flips.min(1.0)) as u64,
            };
        }
        let busy = self.mean_on().min(1.0);
        let longest = if self.chain.p_off < 1e-6 { 1 << 21 } else { (2e6 / busy) as u64 };
        Cost { per_slot: per_slot + 40.0 * busy, per_slice: 2000.0, changes: flips + busy, longest }
    }

    fn theory(&self) -> &dyn Theory {
        self
    }

    fn render(&self, span: Span, entry: Entry<'_>, sink: &mut dyn Sink) -> Result<()> {
        let mut on = Runs::default();
        match entry {
            Entry::States(states) => {
                self.chain.walk(&mut { states[0] }, span.start, span.end, |level, slots| {
                    on.push(level, slots)
                })
            }
            Entry::Drawn(ranges) => {
                on = Runs { levels: ranges[0][0].clone(), durations: ranges[0][1].clone() }
            }
        }
        sink.take(Piece::Runs(&if self.emit < 1.0 { self.thin(span.start, &on) } else { on }))
    }

    fn sources(&self) -> Option<&dyn Sources> {
        Some(self)
    }
}

/// The whole chain is one source.
impl Sources for Markov {
    fn count(&self) -> usize {
        1
    }

    fn initial(&self, _: usize) -> State {
        self.chain.initial()
    }

    fn advance(&self, _: usize, states: &mut [State], span: Span, keep: bool) -> Option<Drawn> {
        let mut on = keep.then(Runs::default);
        self.chain.walk(&mut states[0], span.start, span.end, |level, slots| {
            on.iter_mut().for_each(|on| on.push(level, slots))
        });
        on.map(|on| vec![on.levels, on.durations])
    }

    fn is_possible(&self, _: usize, phase: u64) -> bool {
        chain::level(phase) <= self.chain.sources
    }
}

impl Theory for Markov {
    fn mean(&self) -> f64 {
        self.mean_on() * self.emit
    }

    fn variance(&self) -> f64 {
        self.mean() * (1.0 - self.chain.on_share() * self.emit)
    }

    fn hurst(&self) -> f64 {
        0.5
    }

    fn autocorrelation(&self, last: usize) -> Vec<f64> {
        (0..=last)
            .map(
                |lag| {
                    if lag == 0 { 1.0 } else { self.chain_share() * self.memory().powi(lag as i32) }
                },
            )
            .collect()
    }

    fn standard_error(&self, length: u64) -> f64 {
        let (n, memory, gap) = (length as f64, self.memory(), self.chain.p_on + self.chain.p_off);
        // Twice the sum of (1 - k/n) memory^k over k from 1, which cancels when n * gap is small.
        let sum = if n * gap < 1e-3 {
            n - 1.0
        } else {
            2.0 * memory / gap * (1.0 - (1.0 - memory.powf(n)) / (n * gap))
        };
        (self.variance() * (1.0 + self.chain_share() * sum).max(0.0) / n).sqrt()
    }

    /// From the larger eigenvalue of one source's transitions, with each cell weighed by `exp(tilt)`.
    fn cumulant(&self, tilt: f64) -> Option<f64> {
        let (Chain { p_on, p_off, sources, .. }, extra) =
            (self.chain, self.emit * libm::expm1(tilt));
        Some(sources as f64 * libm::log1p(growth(p_on, p_off, extra)))
    }

    fn derived(&self) -> Vec<(String, f64)> {
        let Chain { p_on, p_off, .. } = self.chain;
        named([
            ("mean_on", 1.0 / p_off),
            ("mean_off", 1.0 / p_on),
            ("on_share", self.chain.on_share()),
            ("memory", self.memory()),
        ])
    }
}
