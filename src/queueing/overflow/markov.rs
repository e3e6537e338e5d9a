//! Markov sources, by exponential tilting (Kesidis and Singh, section 4.3).
//!
//! Weighting each cell by `exp(tilt)` turns one source's transition matrix into one with a
//! largest eigenvalue `growth` and an eigenvector `(1, favour)`. Those give a chain of the same
//! kind that is ON more often, and a likelihood ratio that needs only the path's totals.

use std::ops::{Range, RangeInclusive};

use libm::{exp, expm1, log, log1p};

use super::{Event, Sampler};
use crate::check::{Plain, rounded};
use crate::error::{Error, Result};
use crate::model::Theory;
use crate::model::markov::{Chain, Markov, growth};
use crate::numeric::solve::bisect;
use crate::proto;
use crate::random::Key;
use crate::random::binomial::Binomial;
use crate::random::key::Draws;
use crate::work;

const STEEPEST: f64 = 50.0;

pub struct Tilted {
    sources: Markov,
    event: Event,
    log_scale: f64,
}

/// One source under a tilt.
struct Twisted {
    log_growth: f64,
    favour: f64,
    p_on: f64,
    p_off: f64,
    emit: f64,
}

impl Tilted {
    pub fn new(spec: &mut proto::Markov, event: Event) -> Result<Self> {
        let sources = Markov::new(spec, Key::new(0, 0)).map_err(|error| error.within("markov"))?;
        if event.service <= sources.mean() {
            let allowed = format!(
                "above the mean arrivals of {}, or the queue is unstable",
                rounded(sources.mean(), 9)
            );
            return Err(Error::range("service", Plain(event.service), allowed));
        }
        let mut tilted = Self { sources, event, log_scale: 0.0 };
        tilted.log_scale = tilted.pilot()?;
        Ok(tilted)
    }

    /// The largest log weight of a few replications, or with no hit the Chernoff exponent. That
    /// leaves out how unlikely the sources' start is, which for slow sources is nearly everything.
    fn pilot(&self) -> Result<f64> {
        if self.is_impossible() {
            return Ok(0.0);
        }
        let (tilt, Event { service, buffer, horizon }) = (self.default_shift(), self.event);
        let mut weights = Vec::new();
        self.replicate(Key::new(0, 1), tilt, 0..12, &mut |_, weight| weights.push(weight))?;
        let chernoff = horizon as f64
            * (self.count() * self.twist(tilt).log_growth - tilt * service)
            - tilt * buffer;
        Ok(weights.into_iter().reduce(f64::max).unwrap_or(chernoff).min(0.0))
    }

    fn count(&self) -> f64 {
        self.sources.chain.sources as f64
    }

    fn twist(&self, tilt: f64) -> Twisted {
        let (Chain { p_on, p_off, .. }, extra) =
            (self.sources.chain, self.sources.emit * expm1(tilt));
        let gain = growth(p_on, p_off, extra);
        let favour = (gain + p_on) / (p_on * (1.0 + extra));
        Twisted {
            log_growth: log1p(gain),
            favour,
            p_on: (gain + p_on) / (1.0 + gain),
            p_off: (p_off / ((1.0 + gain) * favour)).min(1.0),
            emit: (self.sources.emit * exp(tilt) / (1.0 + extra)).min(1.0),
        }
    }

    /// The tilt whose effective bandwidth is the service, which is also the tail's decay rate.
    fn decay_rate(&self) -> f64 {
        exp(bisect(-60.0, log(STEEPEST), |log_tilt| {
            self.count() * self.twist(exp(log_tilt)).log_growth > exp(log_tilt) * self.event.service
        }))
    }
}

impl Sampler for Tilted {
    /// The decay rate, or a steeper tilt if that one would not reach the buffer within the horizon.
    fn default_shift(&self) -> f64 {
        let needed = self.event.service + self.event.buffer / self.event.horizon as f64;
        let mean = |twisted: Twisted| {
            self.count() * twisted.emit * twisted.p_on / (twisted.p_on + twisted.p_off)
        };
        bisect(self.decay_rate().min(STEEPEST), STEEPEST, |tilt| mean(self.twist(tilt)) > needed)
    }

    fn shifts(&self) -> RangeInclusive<f64> {
        0.0..=STEEPEST
    }

    fn cost(&self) -> f64 {
        60.0 * self.event.horizon as f64
    }

    fn log_scale(&self) -> f64 {
        self.log_scale
    }

    fn theory(&self, buffer: f64) -> (Option<f64>, f64) {
        (
            None,
            if self.count() > self.event.service { exp(-self.decay_rate() * buffer) } else { 0.0 },
        )
    }

    fn is_impossible(&self) -> bool {
        (self.count() - self.event.service) * self.event.horizon as f64 <= self.event.buffer
    }

    fn replicate(
        &self,
        key: Key,
        tilt: f64,
        replications: Range<u64>,
        hit: &mut dyn FnMut(u64, f64),
    ) -> Result<()> {
        let (twisted, sources, on_share) =
            (self.twist(tilt), self.sources.chain.sources, self.sources.chain.on_share());
        // The start is tilted too, by the eigenvector.
        let mean_favour = 1.0 - on_share + on_share * twisted.favour;
        let laws_at = |on: u64| {
            (
                on,
                [(sources - on, twisted.p_on), (on, twisted.p_off), (on, twisted.emit)]
                    .map(|(n, p)| Binomial::new(n, p)),
            )
        };
        let mut known = [laws_at(0); 64];
        let mut distributions = |on: u64| {
            let place = &mut known[on as usize % 64];
            *place = if place.0 == on { *place } else { laws_at(on) };
            place.1
        };
        for number in replications.filter(|_| !self.is_impossible()) {
            work::check()?;
            let (mut draws, mut cells) = (Draws::new(key, number), 0);
            let mut on = Binomial::new(sources, (on_share * twisted.favour / mean_favour).min(1.0))
                .draw(&mut draws);
            for slot in 1..=self.event.horizon {
                let [rises, falls, _] = distributions(on);
                on = on + rises.draw(&mut draws) - falls.draw(&mut draws);
                cells += distributions(on)[2].draw(&mut draws);
                if cells as f64 - self.event.service * slot as f64 > self.event.buffer {
                    let of_sources =
                        self.count() * (log(mean_favour) + slot as f64 * twisted.log_growth);
                    hit(slot, of_sources - tilt * cells as f64 - on as f64 * log(twisted.favour));
                    break;
                }
            }
        }
        Ok(())
    }
}
