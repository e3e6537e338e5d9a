//! Markov-modulated sources (Kesidis and Singh): each state of a chain has its own rate.

use std::f64::consts::LN_2;

use super::{Context, Cost, Drawn, Entry, Model, Sources, State, Theory, Values};
use crate::check::{self, Plain};
use crate::error::{Error, Result};
use crate::numeric::matrix::Matrix;
use crate::proto;
use crate::random::Key;
use crate::random::key::uniform;
use crate::random::period::geometric;
use crate::trace::Span;
use crate::trace::chunk::MAX_PAIRS;
use crate::trace::piece::{Piece, Sink};

/// A phase is the count of a source's changes, and under it this many bits for its state.
const STATE_BITS: u32 = 5;
/// Rates are summed as whole multiples of the inverse of this, so that no sum depends on its order.
const ONE: f64 = (1u64 << 32) as f64;

struct Modulated {
    rates: Vec<f64>,
    transitions: Matrix,
    /// The chance of leaving each state in a slot, and the share of the time spent in it.
    leaving: Vec<f64>,
    shares: Vec<f64>,
    sources: usize,
    key: Key,
}

pub fn build(spec: &mut proto::Modulated, context: &Context) -> Result<Box<dyn Model>> {
    if spec.rates.is_empty() {
        spec.rates = vec![0.0, 1.0, 4.0];
    }
    let states = spec.rates.len();
    check::list_length("rates", &spec.rates, 2..=1 << STATE_BITS)?;
    check::each_within("rates", &spec.rates, 0.0..=1e6)?;
    if spec.transitions.is_empty() {
        let usual = |from, to| if from == to { (101 - states) as f64 / 100.0 } else { 0.01 };
        spec.transitions = Matrix::from_fn(states, usual).0.concat();
    }
    check::list_length("transitions", &spec.transitions, states * states..=states * states)?;
    check::each_within("transitions", &spec.transitions, 0.0..=1.0)?;
    let transitions = Matrix(spec.transitions.chunks(states).map(Vec::from).collect());
    let sums = transitions.apply(&vec![1.0; states]);
    if let Some(row) = sums.iter().position(|sum| (sum - 1.0).abs() > 1e-9) {
        return Err(Error::range(
            "transitions",
            format!("a sum of {} in row {}", Plain(sums[row]), row + 1),
            "1 in every row",
        ));
    }
    let leaving = |from: usize| {
        (0..states).filter(|&to| to != from).map(|to| transitions.0[from][to]).sum::<f64>().min(1.0)
    };
    Ok(Box::new(Modulated {
        rates: spec.rates.iter().map(|rate| (rate * ONE).round() / ONE).collect(),
        leaving: (0..states).map(leaving).collect(),
        shares: transitions.stationary().ok_or_else(|| {
            Error::invalid(
                "transitions",
                "some state cannot reach some other, but each must reach all",
            )
        })?,
        sources: check::or_default("sources", &mut spec.sources, 1, 1..=1000)? as usize,
        transitions,
        key: context.key,
    }))
}

fn state_of(phase: u64) -> usize {
    (phase % (1 << STATE_BITS)) as usize
}

impl Modulated {
    /// A source after its change number `count` at `slot`, to a state chosen by `weight` out of `total`.
    fn enter(
        &self,
        source: usize,
        count: u64,
        slot: u64,
        total: f64,
        weight: impl Fn(usize) -> f64,
    ) -> State {
        let [choice, wait] = self.key.block(source as u64, count);
        let (mut rest, mut state) = (uniform(choice) * total, 0);
        for next in (0..self.rates.len()).filter(|&next| weight(next) > 0.0) {
            (rest, state) = (rest - weight(next), next);
            if rest <= 0.0 {
                break;
            }
        }
        State {
            phase: count << STATE_BITS | state as u64,
            until: slot + geometric(-LN_2 / libm::log1p(-self.leaving[state]), wait),
        }
    }

    /// Steps a source to `end`, calling `changed` with the slot of each change and the states before and after.
    fn walk(
        &self,
        source: usize,
        now: &mut State,
        end: u64,
        mut changed: impl FnMut(u64, usize, usize),
    ) {
        while now.until < end {
            let (from, slot) = (state_of(now.phase), now.until);
            let weight = |to: usize| if to == from { 0.0 } else { self.transitions.0[from][to] };
            *now =
                self.enter(source, (now.phase >> STATE_BITS) + 1, slot, self.leaving[from], weight);
            changed(slot, from, state_of(now.phase));
        }
    }

    fn mean_of(&self, values: &[f64]) -> f64 {
        self.shares.iter().zip(values).map(|(share, value)| share * value).sum()
    }

    /// The rates less their mean.
    fn centred(&self) -> Vec<f64> {
        self.rates.iter().map(|rate| rate - self.mean_of(&self.rates)).collect()
    }

    /// The covariance of all sources' rate with a function of the state.
    fn covariance_with(&self, values: &[f64]) -> f64 {
        self.sources as f64
            * self
                .mean_of(&self.centred().iter().zip(values).map(|(a, b)| a * b).collect::<Vec<_>>())
    }
}

impl Model for Modulated {
    fn values(&self) -> Values {
        if self.rates.iter().all(|rate| rate.fract() == 0.0) {
            Values::Counts
        } else {
            Values::Real
        }
    }

    fn cost(&self) -> Cost {
        let changes = self.sources as f64 * self.mean_of(&self.leaving);
        Cost {
            per_slot: 3.0 + 160.0 * changes,
            per_slice: 50.0 * self.sources as f64,
            changes: 1.0,
            longest: ((4e6 / changes) as u64).min(1 << 21),
        }
    }

    fn theory(&self) -> &dyn Theory {
        self
    }

    fn render(&self, span: Span, entry: Entry<'_>, sink: &mut dyn Sink) -> Result<()> {
        let Entry::States(states) = entry else { unreachable!("it keeps no draws") };
        let (mut steps, rate) =
            (vec![0; span.length() as usize], |state: usize| (self.rates[state] * ONE) as i64);
        for (source, mut state) in states.iter().copied().enumerate() {
            steps[0] += rate(state_of(state.phase));
            self.walk(source, &mut state, span.end, |slot, from, to| {
                steps[(slot - span.start) as usize] += rate(to) - rate(from)
            });
        }
        let mut level = 0;
        steps.chunks(MAX_PAIRS).try_for_each(|steps| {
            let levels = steps.iter().map(|step| {
                level += step;
                level
            });
            match self.values() {
                Values::Real => {
                    sink.take(Piece::Samples(levels.map(|level| level as f64 / ONE).collect()))
                }
                _ => sink.take(Piece::Counts(
                    &levels.map(|level| level as u64 / ONE as u64).collect::<Vec<_>>(),
                )),
            }
        })
    }

    fn sources(&self) -> Option<&dyn Sources> {
        Some(self)
    }
}

impl Sources for Modulated {
    fn count(&self) -> usize {
        self.sources
    }

    fn initial(&self, source: usize) -> State {
        self.enter(source, 0, 0, 1.0, |state| self.shares[state])
    }

    fn advance(&self, first: usize, states: &mut [State], span: Span, _: bool) -> Option<Drawn> {
        (first..)
            .zip(states)
            .for_each(|(source, state)| self.walk(source, state, span.end, |_, _, _| {}));
        None
    }

    fn is_possible(&self, _: usize, phase: u64) -> bool {
        state_of(phase) < self.rates.len()
    }
}

impl Theory for Modulated {
    fn mean(&self) -> f64 {
        self.sources as f64 * self.mean_of(&self.rates)
    }

    fn variance(&self) -> f64 {
        self.covariance_with(&self.centred())
    }

    fn hurst(&self) -> f64 {
        0.5
    }

    fn autocorrelation(&self, last: usize) -> Vec<f64> {
        let ahead = std::iter::successors(Some(self.centred()), |ahead| {
            Some(self.transitions.apply(ahead))
        });
        ahead
            .take(last + 1)
            .map(|ahead| self.covariance_with(&ahead) / self.variance().max(f64::MIN_POSITIVE))
            .collect()
    }

    /// Blocks of doubling length are joined. Each has its power of the transitions, and the sums
    /// over its lags k of the rates k slots ahead: plain, and weighed by the slots that remain.
    fn standard_error(&self, length: u64) -> f64 {
        let join = |power: &Matrix,
                    [plain, weighed]: &[Vec<f64>; 2],
                    later: &[Vec<f64>; 2],
                    slots: f64| {
            let [more_plain, more_weighed] = later.each_ref().map(|sum| power.apply(sum));
            let each = 0..plain.len();
            [
                each.clone().map(|i| plain[i] + more_plain[i]).collect(),
                each.map(|i| weighed[i] + slots * plain[i] + more_weighed[i]).collect(),
            ]
        };
        let mut power = Matrix::from_fn(self.rates.len(), |from, to| {
            self.transitions.0[from][to] - self.shares[to]
        });
        let (mut block, mut all) =
            ([self.centred(), self.centred()], [0, 1].map(|_| vec![0.0; self.rates.len()]));
        for bit in 0..=length.ilog2() {
            if length >> bit & 1 == 1 {
                all = join(&power, &block, &all, (length % (1 << bit)) as f64);
            }
            (block, power) = (join(&power, &block, &block, (1u64 << bit) as f64), power.squared());
        }
        (2.0 * self.covariance_with(&all[1]) - length as f64 * self.variance()).max(0.0).sqrt()
            / length as f64
    }

    fn cumulant(&self, tilt: f64) -> Option<f64> {
        let peak = self.rates.iter().copied().fold(0.0, f64::max);
        let tilted = Matrix::from_fn(self.rates.len(), |from, to| {
            self.transitions.0[from][to] * libm::exp(tilt * (self.rates[to] - peak))
        });
        Some(self.sources as f64 * (tilt * peak + tilted.log_radius()))
    }

    fn derived(&self) -> Vec<(String, f64)> {
        self.shares
            .iter()
            .enumerate()
            .map(|(state, &share)| (format!("share[{state}]"), share))
            .collect()
    }
}
