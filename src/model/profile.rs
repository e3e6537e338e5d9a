//! Load that varies with time: a factor on the mean, averaged exactly over each slot.

use crate::check;
use crate::error::{Error, Result};
use crate::numeric::elementary::sin_turns;
use crate::proto::{self, profile::Shape};
use crate::trace::Span;
use crate::trace::clock::Clock;

const FACTORS: std::ops::RangeInclusive<f64> = 0.0..=1e6;
const MAX_POINTS: usize = 8192;

#[derive(Debug, Clone)]
pub enum Profile {
    Flat,
    Sine {
        amplitude: f64,
        /// The turns in half a slot: modulo 1 in units of 2^-128, which never drifts, and as a number.
        half_step: u128,
        half_turns: f64,
    },
    /// Points of a slot and a factor, with straight lines between them.
    Linear(Vec<[f64; 2]>),
}

/// The fractional part of `numerator / denominator`, in units of 2^-128. The denominator is below 2^127.
fn fraction(numerator: u128, denominator: u128) -> u128 {
    let digit = |(digits, rest): (u128, u128), _| {
        (digits << 1 | (2 * rest / denominator), 2 * rest % denominator)
    };
    (0..128).fold((0, numerator % denominator), digit).0
}

/// The sine of so many `steps` of a fraction of a turn.
fn sine(step: u128, steps: u64) -> f64 {
    sin_turns((step.wrapping_mul(steps.into()) >> 64) as u64)
}

impl Profile {
    pub fn new(spec: &mut Option<proto::Profile>, clock: Clock) -> Result<Self> {
        let Some(spec) = spec else { return Ok(Self::Flat) };
        let (name, profile) = match &mut spec.shape {
            Some(Shape::Sine(sine)) => ("profile.sine", Self::sine(sine, clock)),
            Some(Shape::Ramp(ramp)) => ("profile.ramp", Self::ramp(ramp, clock)),
            Some(Shape::Table(table)) => {
                ("profile.table", Self::table(&table.times_ns, &table.factors, clock))
            }
            None => return Err(Error::range("profile", "no shape", "one of sine, ramp and table")),
        };
        profile.map_err(|error| error.within(name))
    }

    fn sine(spec: &mut proto::Sine, clock: Clock) -> Result<Self> {
        let period_ns =
            check::required("period_ns", spec.period_ns, 1..=1_000_000_000_000_000_000)?;
        let two_periods = 2 * u128::from(period_ns) * clock.ticks;
        Ok(Self::Sine {
            amplitude: check::or_default("amplitude", &mut spec.amplitude, 0.5, 0.0..=1.0)?,
            half_step: fraction(clock.nanos, two_periods),
            half_turns: clock.nanos as f64 / two_periods as f64,
        })
    }

    fn ramp(spec: &mut proto::Ramp, clock: Clock) -> Result<Self> {
        let factors = [
            check::or_default("from", &mut spec.from, 0.0, FACTORS)?,
            check::or_default("to", &mut spec.to, 1.0, FACTORS)?,
        ];
        Self::table(&[0, check::required("over_ns", spec.over_ns, 1..)?], &factors, clock)
    }

    fn table(times_ns: &[u64], factors: &[f64], clock: Clock) -> Result<Self> {
        check::list_length("times_ns", times_ns, 1..=MAX_POINTS)?;
        check::list_length("factors", factors, times_ns.len()..=times_ns.len())?;
        check::rising("times_ns", times_ns)?;
        check::each_within("factors", factors, FACTORS)?;
        let slot = |time_ns: u64| (u128::from(time_ns) * clock.ticks) as f64 / clock.nanos as f64;
        Ok(Self::Linear(
            times_ns
                .iter()
                .zip(factors)
                .map(|(&time_ns, &factor)| [slot(time_ns), factor])
                .collect(),
        ))
    }

    pub fn is_flat(&self) -> bool {
        matches!(self, Self::Flat)
    }

    /// The largest factor.
    pub fn peak(&self) -> f64 {
        match self {
            Self::Flat => 1.0,
            Self::Sine { amplitude, .. } => 1.0 + amplitude,
            Self::Linear(points) => points.iter().map(|point| point[1]).fold(0.0, f64::max),
        }
    }

    /// The mean factor over `span`.
    pub fn mean_over(&self, span: Span) -> f64 {
        match *self {
            Self::Flat => 1.0,
            Self::Sine { amplitude, half_step, half_turns } => {
                let angle = std::f64::consts::TAU * half_turns * span.length() as f64;
                let damping = if angle < 1e-4 {
                    1.0 - angle * angle / 6.0
                } else {
                    sine(half_step, span.length()) / angle
                };
                (1.0 + amplitude * damping * sine(half_step, span.start + span.end)).max(0.0)
            }
            Self::Linear(ref points) => mean_of_lines(points, span.start as f64, span.end as f64),
        }
    }

    /// Multiplies the values of the slots from `start` on by their factors.
    pub fn apply(&self, start: u64, values: &mut [f64]) {
        if !self.is_flat() {
            (start..)
                .zip(values)
                .for_each(|(slot, value)| *value *= self.mean_over(Span::new(slot, 1)));
        }
    }

    /// Nanoseconds of work per slot.
    pub fn cost(&self) -> f64 {
        if self.is_flat() { 0.0 } else { 20.0 }
    }

    pub fn notes(&self) -> Option<String> {
        (!self.is_flat()).then(|| {
            "These figures are those at a factor of 1; the profile scales the load.".into()
        })
    }
}

fn mean_of_lines(points: &[[f64; 2]], start: f64, end: f64) -> f64 {
    // The factor at `time`, which lies before the point number `next` and not before the one before it.
    let at = |next: usize, time: f64| match (
        next.checked_sub(1).map(|last| points[last]),
        points.get(next),
    ) {
        (Some([from, low]), Some(&[to, high])) if to > from => {
            low + (high - low) * ((time - from) / (to - from))
        }
        _ => points[next.min(points.len() - 1)][1],
    };
    let (mut next, mut time, mut area) =
        (points.partition_point(|point| point[0] <= start), start, 0.0);
    while let Some(&[until, _]) = points.get(next).filter(|point| point[0] < end) {
        area += (until - time) * at(next, 0.5 * (time + until));
        (next, time) = (next + 1, until);
    }
    let last = at(next, 0.5 * (time + end));
    (if time == start { last } else { (area + (end - time) * last) / (end - start) }).max(0.0)
}
