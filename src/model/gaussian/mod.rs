//! Stationary Gaussian processes: a [`Process`], a method of sampling it, and a marginal.

mod arma;
pub mod filter_bank;
pub mod process;
mod whole;

use super::marginal::{Attenuation, Marginal};
use super::{Context, Cost, Entry, Footprint, Model, Theory, Values, Whole};
use crate::check::{self, Plain, between};
use crate::error::{Error, Result};
use crate::proto::{self, Method};
use crate::random::Key;
use crate::trace::Span;
use crate::trace::chunk::MAX_VALUES;
use crate::trace::piece::{Piece, Sink};
use crate::work::Lazy;
pub use arma::Arma;
use filter_bank::FilterBank;
pub use process::Process;

/// The fields that the Gaussian models' messages share.
pub struct Settings<'a> {
    pub mean: &'a mut Option<f64>,
    pub std_dev: &'a mut Option<f64>,
    pub method: &'a mut i32,
    pub total_length: &'a mut Option<u64>,
    pub marginal: &'a Option<proto::Marginal>,
}

pub fn hurst(hurst: &mut Option<f64>) -> Result<f64> {
    check::or_default("hurst", hurst, 0.8, between(0.0, 1.0))
}

enum Sampler {
    FilterBank(Box<FilterBank>),
    /// The samples are made when the first slice needs them.
    Whole {
        method: Method,
        length: u64,
        key: Key,
        samples: Lazy<Vec<f64>>,
    },
}

enum Scale {
    Linear { mean: f64, std_dev: f64 },
    Mapped(Marginal),
}

struct Gaussian {
    process: Process,
    sampler: Sampler,
    scale: Scale,
}

pub fn build(
    process: Process,
    settings: Settings<'_>,
    context: &Context,
) -> Result<Box<dyn Model>> {
    context.take(process.footprint())?;
    let scale = match (settings.marginal, *settings.mean, *settings.std_dev) {
        (None, ..) => Scale::Linear {
            mean: check::or_default("mean", settings.mean, 0.0, -1e100..=1e100)?,
            std_dev: check::or_default("std_dev", settings.std_dev, 1.0, 1e-100..=1e100)?,
        },
        (Some(_), Some(mean), _) => {
            return Err(Error::range("mean", Plain(mean), "unset when a marginal gives the mean"));
        }
        (Some(_), _, Some(std_dev)) => {
            return Err(Error::range("std_dev", Plain(std_dev), "unset when a marginal gives it"));
        }
        (Some(_), ..) if process.hurst < 0.5 => {
            return Err(Error::range(
                "hurst",
                Plain(process.hurst),
                "at least 0.5 with a marginal, which would turn a lower H into 0.5",
            ));
        }
        (Some(marginal), ..) => Scale::Mapped(Marginal::new(marginal)?),
    };
    let sampler = match (
        check::choice("method", settings.method, Method::Cascade)?,
        *settings.total_length,
    ) {
        (Method::Cascade, Some(length)) => {
            return Err(Error::range(
                "total_length",
                length,
                "unset for the cascade, which has no end",
            ));
        }
        (Method::Cascade, None) => {
            let filter_bank = FilterBank::new(&process, context.key)?;
            context.take(filter_bank.footprint())?;
            Sampler::FilterBank(Box::new(filter_bank))
        }
        (method, given) => {
            *settings.total_length = given.or(context.end);
            let (length, limit) = (settings.total_length.unwrap_or(1), whole::longest(method));
            if !(1..=limit).contains(&length) {
                let allowed = format!(
                    "from 1 to {limit} for this method (it defaults to start + length); the cascade has no limit"
                );
                return Err(Error::range("total_length", length, allowed));
            }
            let setup = whole::nanoseconds(&process, method, length);
            context.take(Footprint { setup, ..Footprint::default() })?;
            Sampler::Whole { method, length, key: context.key, samples: Lazy::default() }
        }
    };
    Ok(Box::new(Gaussian { process, sampler, scale }))
}

impl Gaussian {
    fn deliver(&self, mut values: Vec<f64>, sink: &mut dyn Sink) -> Result<()> {
        match self.scale {
            Scale::Linear { mean: 0.0, std_dev: 1.0 } => {}
            Scale::Linear { mean, std_dev } => {
                values.iter_mut().for_each(|value| *value = mean + std_dev * *value)
            }
            Scale::Mapped(ref marginal) => marginal.apply(&mut values),
        }
        sink.take(Piece::Samples(values))
    }

    fn attenuation(&self) -> Option<Attenuation> {
        if let Scale::Mapped(marginal) = &self.scale {
            Some(Attenuation::of_marginal(marginal))
        } else {
            None
        }
    }
}

impl Model for Gaussian {
    fn values(&self) -> Values {
        Values::Real
    }

    fn cost(&self) -> Cost {
        match &self.sampler {
            Sampler::FilterBank(filter_bank) => filter_bank.cost(),
            Sampler::Whole { .. } => {
                Cost { per_slot: 2.0, per_slice: 0.0, changes: 1.0, longest: 1 << 21 }
            }
        }
    }

    fn theory(&self) -> &dyn Theory {
        self
    }

    fn render(&self, span: Span, _: Entry<'_>, sink: &mut dyn Sink) -> Result<()> {
        let mut pieces = span.tiles(MAX_VALUES as u64);
        match &self.sampler {
            Sampler::FilterBank(filter_bank) => {
                let mut reader = filter_bank.reader()?;
                pieces.try_for_each(|piece| self.deliver(reader.read(piece), sink))
            }
            Sampler::Whole { method, length, key, samples } => {
                let all = samples.get_or_make(|| {
                    whole::sample(&self.process, *method, *length as usize, *key)
                })?;
                pieces.try_for_each(|piece| {
                    self.deliver(all[piece.start as usize..piece.end as usize].to_vec(), sink)
                })
            }
        }
    }

    fn whole(&self) -> Option<Whole> {
        let Sampler::Whole { method, length, .. } = self.sampler else { return None };
        Some(Whole {
            length,
            bytes: whole::peak_bytes(&self.process, method, length),
            searched_by: None,
        })
    }

    fn is_non_negative(&self) -> bool {
        matches!(&self.scale, Scale::Mapped(marginal) if marginal.is_non_negative())
    }

    fn uses_fft(&self) -> bool {
        true
    }
}

impl Theory for Gaussian {
    fn mean(&self) -> f64 {
        match self.scale {
            Scale::Linear { mean, .. } | Scale::Mapped(Marginal { mean, .. }) => mean,
        }
    }

    fn variance(&self) -> f64 {
        match &self.scale {
            Scale::Linear { std_dev, .. } => std_dev * std_dev,
            Scale::Mapped(marginal) => marginal.variance,
        }
    }

    fn hurst(&self) -> f64 {
        self.process.hurst
    }

    fn autocorrelation(&self, last: usize) -> Vec<f64> {
        let r = self.process.autocorrelation(last);
        match self.attenuation() {
            Some(attenuation) => attenuation.autocorrelation(r),
            None => r,
        }
    }

    fn standard_error(&self, length: u64) -> f64 {
        let unit = self.process.standard_error(length);
        self.attenuation()
            .map_or(unit * self.variance().sqrt(), |attenuation| attenuation.spread(unit, length))
    }

    fn is_gaussian(&self) -> bool {
        let is_exact = !matches!(self.sampler, Sampler::Whole { method: Method::Paxson, .. });
        is_exact && matches!(self.scale, Scale::Linear { .. })
    }

    fn derived(&self) -> Vec<(String, f64)> {
        let mut values = self.process.derived();
        values.extend(self.attenuation().iter().flat_map(Attenuation::derived));
        values
    }

    fn notes(&self) -> Vec<String> {
        let mut notes =
            self.attenuation().map(|attenuation| attenuation.notes()).unwrap_or_default();
        if let Sampler::Whole { method: Method::Paxson, .. } = self.sampler {
            notes.push("Paxson's method is approximate: it lacks the scales beyond the trace, so its autocorrelation is lower than this.".into());
        }
        notes
    }
}
