//! Rare overflows by importance sampling (Huang, Devetsikiotis, Lambadaris and Kaye, 1995).
//!
//! A queue that starts empty is over `b` after `k` slots as often as the net input's running sum
//! passes `b` within `k` slots. Paths are drawn from a distribution under which that is common, stopped
//! at their first crossing, and weighed by their likelihood ratio.

mod conditioned;
mod gaussian;
mod markov;
pub mod results;

use std::sync::Arc;
use std::time::Duration;

use prost::Message;

use crate::cache;
use crate::check::{self, Plain, above, rounded};
use crate::error::{Error, Result};
use crate::model::Footprint;
use crate::proto::{Batch, BatchTally, EstimateOverflowRequest};
use crate::random::Key;

/// The horizon is reported in this many steps.
const STEPS: u64 = 64;
/// Nanoseconds of work in a batch. Changing it changes where a run to a relative error stops.
const BATCH_WORK: f64 = 5e6;
/// Replications are drawn this many at a time.
const LANES: u64 = 16;

/// What every kind of source is asked.
#[derive(Debug, Clone, Copy)]
struct Event {
    service: f64,
    buffer: f64,
    horizon: u64,
}

trait Sampler: Send + Sync {
    fn default_shift(&self) -> f64;

    fn shifts(&self) -> std::ops::RangeInclusive<f64>;

    /// Nanoseconds for a replication.
    fn cost(&self) -> f64;

    fn footprint(&self) -> Footprint {
        Footprint::of_tables(16 << 10)
    }

    /// About the logarithm of the answer. Weights are held relative to it, so their squares do not underflow.
    fn log_scale(&self) -> f64;

    /// The lower bound, if there is one, and the asymptote, for a buffer.
    fn theory(&self, buffer: f64) -> (Option<f64>, f64);

    /// Whether the sources cannot fill the buffer within the horizon at all.
    fn is_impossible(&self) -> bool {
        false
    }

    /// A sampler that conditions each path on a crossing, if no shift is safe for these sources.
    fn conditioned(&self) -> Option<&dyn Conditioned> {
        None
    }

    /// Calls `hit` with the slot of the crossing and the log of the weight, for each of these
    /// replications that crosses, in order.
    fn replicate(
        &self,
        key: Key,
        shift: f64,
        replications: std::ops::Range<u64>,
        hit: &mut dyn FnMut(u64, f64),
    ) -> Result<()>;
}

trait Conditioned {
    /// As [`Sampler::replicate`].
    fn replicate(
        &self,
        key: Key,
        replications: std::ops::Range<u64>,
        hit: &mut dyn FnMut(u64, f64),
    ) -> Result<()>;
}

/// A request, checked.
pub struct Query {
    request: EstimateOverflowRequest,
    event: Event,
    sampler: Box<dyn Sampler>,
    /// `None` if the paths are conditioned instead.
    pub shift: Option<f64>,
    /// The replications to make, or with a target the most.
    pub replications: u64,
}

impl Query {
    pub fn new(mut request: EstimateOverflowRequest) -> Result<Self> {
        let event = Event {
            service: check::required("service", request.service, above(0.0, 1e9))?,
            buffer: check::required("buffer", request.buffer, 0.0..=1e12)?,
            horizon: check::required(
                "horizon",
                request.horizon,
                1..=if request.markov.is_some() { 1_000_000 } else { gaussian::LONGEST },
            )?,
        };
        let has_gaussian = request.sources.is_some()
            || request.farima
            || [&request.hurst, &request.ar, &request.ma].iter().any(|list| !list.is_empty());
        let sampler: Box<dyn Sampler> = match &mut request.markov {
            Some(_) if has_gaussian => {
                return Err(Error::invalid("markov", "give either it or Gaussian sources"));
            }
            Some(sources) => Box::new(markov::Tilted::new(sources, event)?),
            None => Box::new(gaussian::Shifted::new(&request, event)?),
        };
        if sampler.log_scale() < -650.0 {
            let given = format!(
                "{}, which makes the probability about 1e{:.0}",
                Plain(event.buffer),
                sampler.log_scale() / std::f64::consts::LN_10
            );
            return Err(Error::range(
                "buffer",
                given,
                "small enough for a probability above 1e-280",
            ));
        }
        let usual =
            if check::optional("relative_error", request.relative_error, 1e-4..=1.0)?.is_some() {
                10_000_000
            } else {
                10_000
            };
        let replications = check::within(
            "replications",
            request.replications.unwrap_or(usual),
            2..=1_000_000_000,
        )?;
        check::within("sweep", request.sweep.len(), ..=64)?;
        request
            .sweep
            .iter()
            .try_for_each(|&shift| check::within("sweep", shift, sampler.shifts()).map(drop))?;
        let shift = check::optional("shift", request.shift, sampler.shifts())?
            .or_else(|| sampler.conditioned().is_none().then(|| sampler.default_shift()));
        Ok(Self { request, event, sampler, shift, replications })
    }

    /// The estimated CPU time for so many replications of each shift.
    pub fn nanoseconds(&self, replications: u64) -> f64 {
        let paths = replications as f64 * (1 + self.sweep().len()) as f64;
        self.footprint().setup + paths * self.sampler.cost()
    }

    /// Fits the query within a limit on work. The default cap of a run to a relative error
    /// is lowered to fit; a number that was asked for is refused.
    pub fn within(mut self, work: Duration) -> Result<Self> {
        let (setup, each) = (self.nanoseconds(0), self.nanoseconds(1) - self.nanoseconds(0));
        let affordable = ((work.as_secs_f64() * 1e9 - setup) / each) as u64;
        if self.request.replications.is_none() && self.target().is_some() {
            self.replications = self.replications.min(affordable.max(2));
        }
        if self.replications > affordable {
            let allowed = format!(
                "at most {affordable} at this horizon, within the limit on work of {} s",
                rounded(work.as_secs_f64(), 6)
            );
            return Err(Error::range("replications", self.replications, allowed));
        }
        Ok(self)
    }

    pub fn sweep(&self) -> &[f64] {
        &self.request.sweep
    }

    pub fn target(&self) -> Option<f64> {
        self.request.relative_error
    }

    /// What sampling takes on each machine.
    pub fn footprint(&self) -> Footprint {
        self.sampler.footprint()
    }

    /// The query that a batch belongs to. All its batches in a process share its weights.
    pub fn of(batch: &Batch) -> Result<Arc<Self>> {
        let request = batch.question.clone().unwrap_or_default();
        cache::shared(&request.encode_to_vec(), || {
            let query = Self::new(request)?;
            let bytes = query.footprint().held();
            Ok((query, bytes))
        })
    }

    pub fn uses_fft(&self) -> bool {
        self.request.markov.is_none()
    }

    /// Replications in a batch.
    pub fn batch_size(&self) -> u64 {
        ((BATCH_WORK / self.sampler.cost()) as u64).clamp(1, 4096).next_multiple_of(LANES)
    }

    /// Some replications under one shift. Only what decides their paths goes into it.
    pub fn batch(&self, shift: Option<f64>, first: u64, count: u64) -> Batch {
        let query = EstimateOverflowRequest {
            replications: None,
            relative_error: None,
            shift: None,
            sweep: Vec::new(),
            ..self.request.clone()
        };
        Batch {
            question: Some(query),
            shift: shift.unwrap_or(0.0),
            first,
            count,
            is_conditioned: shift.is_none(),
        }
    }
}

pub(super) fn run(batch: &Batch) -> Result<BatchTally> {
    let query = Query::of(batch)?;
    let (first, count) = (
        check::within("first", batch.first, ..=1 << 40)?,
        check::within("count", batch.count, 1..=query.batch_size())?,
    );
    let (steps, log_scale) = (STEPS.min(query.event.horizon), query.sampler.log_scale());
    let mut tally = BatchTally {
        hits: vec![0; steps as usize],
        weights: vec![0.0; steps as usize],
        squares: 0.0,
        step_squares: vec![0.0; steps as usize],
    };
    let mut hit = |slot: u64, log_weight: f64| {
        let (step, weight) = (
            ((slot * steps - 1) / query.event.horizon) as usize,
            libm::exp((log_weight - log_scale).min(300.0)),
        );
        tally.hits[step] += 1;
        tally.weights[step] += weight;
        tally.squares += weight * weight;
        tally.step_squares[step] += weight * weight;
    };
    let shift = check::within("shift", batch.shift, query.sampler.shifts())?;
    let (key, replications) = (Key::new(query.request.seed, 0), first..first + count);
    match query.sampler.conditioned().filter(|_| batch.is_conditioned) {
        Some(sampler) => sampler.replicate(key, replications, &mut hit)?,
        None => query.sampler.replicate(key, shift, replications, &mut hit)?,
    }
    Ok(tally)
}

pub(super) fn is_answer(batch: &Batch, tally: &BatchTally) -> bool {
    let steps = batch.question.as_ref().map_or(0, |query| STEPS.min(query.horizon())) as usize;
    let hits = tally.hits.iter().fold(0, |sum, hits| hits.saturating_add(sum));
    let is_sound = tally
        .weights
        .iter()
        .chain(&tally.step_squares)
        .chain([&tally.squares])
        .all(|weight| (0.0..f64::INFINITY).contains(weight));
    [tally.hits.len(), tally.weights.len(), tally.step_squares.len()] == [steps; 3]
        && hits <= batch.count
        && is_sound
}
