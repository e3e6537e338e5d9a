//! Carries a measured tail beyond what was seen, in the form that theory gives for the traffic.
//!
//! Short memory makes the tail exponential, Gaussian long memory makes it Weibull, and
//! heavy-tailed bursts make it a power law. A form is used only if, from the levels before
//! them, it predicts the last decades that were measured.

use super::tail::Step;
use super::totals::Totals;
use crate::model::Theory;
use crate::numeric::solve::{bisect, minimum};
use crate::numeric::special::normal_tail;

/// A level is measured if this many blocks of slots reached it.
const ENOUGH_BLOCKS: usize = 20;
/// The factor within which the held-out tail must be predicted.
const TOLERANCE: f64 = 2.0;

const TOO_LITTLE: &str =
    "too little of the tail was measured to test an extrapolation on; run longer";
const MISSES: &str =
    "the tail's theoretical form does not predict the last decades that were measured; run longer";
const NO_FORM: &str = "no form of tail is known to hold for this traffic and queue";

/// A tail that has passed its test.
pub struct Extrapolated<'a> {
    /// The last level that was measured.
    pub reach: Step,
    chance: Box<dyn Fn(f64) -> Option<f64> + 'a>,
}

/// Why there is none.
pub type Attempt<'a> = Result<Extrapolated<'a>, &'static str>;

impl Extrapolated<'_> {
    /// The chance of `level` or more, if that is beyond what was measured and within the form's range.
    pub fn at(&self, level: f64) -> Option<f64> {
        (self.chance)(level).filter(|&chance| level > self.reach.level && chance > 1e-280)
    }
}

pub fn is_within(factor: f64, a: f64, b: f64) -> bool {
    a <= factor * b && b <= factor * a
}

/// The steps that were measured, from low to high.
struct Measured(Vec<Step>);

impl Measured {
    fn new(totals: &Totals) -> Result<Self, &'static str> {
        let mut maxima: Vec<f64> =
            totals.runs.iter().flat_map(|run| run.maxima.iter().copied()).collect();
        maxima.sort_by(|a, b| b.total_cmp(a));
        let reach =
            *maxima.get(ENOUGH_BLOCKS - 1).filter(|_| totals.runs.len() > 1).ok_or(TOO_LITTLE)?;
        let steps: Vec<Step> =
            totals.histogram.steps().into_iter().take_while(|step| step.level <= reach).collect();
        if steps.len() < 4 { Err(TOO_LITTLE) } else { Ok(Self(steps)) }
    }

    fn last(&self) -> Step {
        self.0[self.0.len() - 1]
    }

    /// The last step whose chance is so many decades above the last one's.
    fn before(&self, decades: f64) -> Step {
        let chance = self.last().at_least * 10f64.powf(decades);
        self.0[self.0.partition_point(|step| step.at_least >= chance).saturating_sub(1)]
    }

    /// The decades to hold out: two, or half of all if that is less.
    fn held_out(&self) -> Result<f64, &'static str> {
        let decades = (self.0[0].at_least / self.last().at_least).log10();
        if decades < 1.5 { Err(TOO_LITTLE) } else { Ok((decades / 2.0).min(2.0)) }
    }

    /// Tests a tail whose logarithm is `shape` plus a constant, and gives it with its constant.
    fn anchored<F: Fn(f64) -> f64>(
        &self,
        shape: F,
    ) -> Result<impl Fn(f64) -> f64 + use<F>, &'static str> {
        let held_out = self.held_out()?;
        let [cut, anchor] = [held_out, held_out / 2.0].map(|decades| self.before(decades));
        let predicts = |step: Step| {
            is_within(
                TOLERANCE,
                cut.at_least * (shape(step.level) - shape(cut.level)).exp(),
                step.at_least,
            )
        };
        if !(predicts(anchor) && predicts(self.last())) {
            return Err(MISSES);
        }
        let constant = anchor.at_least.ln() - shape(anchor.level);
        Ok(move |level| (constant + shape(level)).exp())
    }
}

/// The rate at which the tail of the occupancy falls, for short memory with this `cumulant`.
pub fn decay_rate(cumulant: impl Fn(f64) -> Option<f64>, service: f64) -> Option<f64> {
    cumulant(0.0)?;
    let is_past = |tilt: f64| cumulant(tilt).is_none_or(|growth| growth > service * tilt);
    is_past(50.0).then(|| bisect(-30.0, 50f64.ln(), |log_tilt| is_past(log_tilt.exp())).exp())
}

/// The tail of an infinite buffer that `theory` feeds in runs of `length` slots.
pub fn occupancy<'a>(
    totals: &Totals,
    theory: &'a dyn Theory,
    service: f64,
    length: u64,
) -> Attempt<'a> {
    let (margin, is_steady) = (service - theory.mean(), !theory.varies_with_time());
    if let Some(rate) = decay_rate(|tilt| theory.cumulant(tilt), service).filter(|_| is_steady) {
        let measured = Measured::new(totals)?;
        let chance = measured.anchored(move |level| -rate * level)?;
        Ok(Extrapolated {
            reach: measured.last(),
            chance: Box::new(move |level| Some(chance(level))),
        })
    } else if theory.is_gaussian() && theory.hurst() >= 0.5 {
        gaussian(&Measured::new(totals)?, theory, margin)
    } else {
        power_law(totals, theory, margin, length).ok_or(NO_FORM)?
    }
}

/// `d^(1/H - 2) exp(-d^2 / 2)`, where d is the fewest standard deviations by which any sum of
/// slots must stray to reach the level (Hüsler and Piterbarg, 1999).
fn gaussian<'a>(measured: &Measured, theory: &'a dyn Theory, margin: f64) -> Attempt<'a> {
    let distance = move |level: f64| {
        let over = |log_slots: f64| {
            let slots = log_slots.exp().round();
            (level / slots + margin) / theory.standard_error(slots as u64)
        };
        over(minimum(0.0, 42.0, over))
    };
    let power = 1.0 / theory.hurst() - 2.0;
    let chance = measured.anchored(move |level| {
        let distance = distance(level);
        power * distance.ln() - distance * distance / 2.0
    })?;
    // One sum alone gives an exact lower bound, which the tail exceeds by a small factor.
    let checked = move |level| {
        Some(chance(level)).filter(|chance| {
            (1.0..=8.0 * distance(level)).contains(&(chance / normal_tail(distance(level))))
        })
    };
    Ok(Extrapolated { reach: measured.last(), chance: Box::new(checked) })
}

/// Where one long burst overloads the queue, the tail is that of what is left of such a burst
/// (Jelenković and Lazar, 1999). It has no free constant.
fn power_law<'a>(
    totals: &Totals,
    theory: &dyn Theory,
    margin: f64,
    length: u64,
) -> Option<Attempt<'a>> {
    let all = theory.bursts();
    if all.is_empty()
        || !all.iter().all(|bursts| bursts.is_exact && bursts.height > 1.05 * margin)
        || theory.varies_with_time()
    {
        return None;
    }
    // A run that starts empty shows the steady state only at levels that a burst fills in a small part of it.
    let settled = all
        .iter()
        .map(|bursts| (bursts.height - margin) * length as f64 / 30.0)
        .fold(f64::INFINITY, f64::min);
    let chance = move |level: f64| -> f64 {
        all.iter()
            .map(|bursts| {
                bursts.rate * bursts.height / margin
                    * bursts.tail.excess(level / (bursts.height - margin))
            })
            .sum()
    };
    let test = |Measured(steps)| {
        let at = |level: f64| {
            steps[..steps.partition_point(|step: &Step| step.level <= level)].last().copied()
        };
        let reach = at(settled).ok_or(TOO_LITTLE)?;
        let earlier = at(reach.level / 10.0).ok_or(TOO_LITTLE)?;
        if ![earlier, reach].iter().all(|step| is_within(3.0, chance(step.level), step.at_least)) {
            return Err(MISSES);
        }
        Ok(Extrapolated {
            reach,
            chance: Box::new(move |level| Some(chance(level)).filter(|&chance| chance < 0.5)),
        })
    };
    Some(Measured::new(totals).and_then(test))
}

/// The tail of a circuit's delay, up to the `longest` that no buffer cuts short. It is exponential
/// at the measured rate, which must be near that of the `slowest` hop, and is carried three decades.
pub fn delay<'a>(totals: &Totals, slowest: Option<f64>, longest: f64) -> Attempt<'a> {
    let (slowest, measured) = (slowest.ok_or(NO_FORM)?, Measured::new(totals)?);
    let held_out = measured.held_out()?;
    let rate_between =
        |from: Step, to: Step| (from.at_least / to.at_least).ln() / (to.level - from.level);
    let (early, cut, last) =
        (measured.before(1.5 * held_out), measured.before(held_out), measured.last());
    let (trained, rate) = (rate_between(early, cut), rate_between(cut, last));
    let chance = measured
        .anchored(move |level| -trained * level)
        .and(measured.anchored(move |level| -rate * level))?;
    if !is_within(1.3, rate, slowest) {
        return Err(MISSES);
    }
    let checked = move |level| {
        Some(chance(level)).filter(|&chance| level <= longest && chance >= last.at_least / 1000.0)
    };
    Ok(Extrapolated { reach: last, chance: Box::new(checked) })
}
