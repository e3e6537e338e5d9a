//! What the values of a series count, and how long each of them lasts.

use super::scale::{Scale, with_unit};
use crate::format::read::{Reading, Sampling};
use crate::model::{Generator, Values};
use crate::proto::{Axis, FitResponse, GenerateRequest, Unit, View};
use crate::trace::arrivals::Kind;

#[derive(Clone, Copy, PartialEq)]
pub enum Amount {
    /// A value of 1 is so many bytes.
    Bytes(f64),
    /// A number of these things.
    Count(&'static str),
    Unknown,
}

impl Amount {
    /// The amounts of a unit, if that is said to be a size.
    pub fn of_unit(unit: Unit) -> Self {
        unit.bytes().filter(|_| unit != Unit::Unspecified).map_or(Self::Unknown, Self::Bytes)
    }

    fn of_file(sampling: Sampling) -> Self {
        let other = if sampling.counts_rows { Self::Count("rows") } else { Self::Unknown };
        sampling.bytes.map_or(other, Self::Bytes)
    }

    pub fn scale(self) -> Scale {
        match self {
            Self::Bytes(bytes) => Scale::Bytes(bytes),
            Self::Count(things) => Scale::named(things),
            Self::Unknown => Scale::Unknown,
        }
    }
}

#[derive(Clone, Copy)]
pub struct SeriesUnits {
    /// The time that a value covers, if all cover the same.
    pub seconds: Option<f64>,
    /// What a value is called where that time is not known.
    pub step: &'static str,
    pub amount: Amount,
}

impl SeriesUnits {
    /// The figures as the result has them.
    pub const PLAIN: Self = Self { seconds: None, step: "value", amount: Amount::Unknown };

    pub fn of_file(Reading { sampling, .. }: &Reading) -> Self {
        let step = if sampling.rows > 1 { "bin" } else { "value" };
        Self { seconds: sampling.seconds, step, amount: Amount::of_file(*sampling) }
    }

    /// Every model of cells has a default line. It is used only if something is given in real units.
    pub fn of_model(request: &GenerateRequest, generator: &Generator) -> Self {
        let kind = generator.schema().map(|schema| schema.kind);
        let is_real = kind.is_some()
            || request.bin_ns.or(request.duration_ns).or(request.start_ns).is_some()
            || request.spec.as_ref().is_some_and(|spec| {
                spec.slot_ns.or(spec.rate).is_some() || spec.cell_bytes.is_some() || spec.unit != 0
            });
        let is_samples = generator.model.values() == Values::Real && request.view() != View::Counts;
        let view = if is_samples { View::Samples } else { View::Counts };
        let rate = generator.rates(1.0, 0.0, view).bits_per_second.filter(|_| is_real);
        let amount = match (request.view(), kind, rate) {
            (View::Cells, ..) => Amount::Count("cells"),
            (View::ArrivalCounts, Some(kind), _) | (_, Some(kind @ Kind::Requests), _) => {
                Amount::Count(kind.name())
            }
            (.., Some(rate)) => Amount::Bytes(rate * generator.slot_seconds() / 8.0),
            _ if is_samples || generator.spec.unit != 0 => Amount::Unknown,
            _ => Amount::Count("cells"),
        };
        let (slots, has_slots) = (request.bin.unwrap_or(1), generator.axis() == Axis::Slots);
        let seconds = (request.bin_ns.map(|nanos| nanos as f64 / 1e9))
            .or((is_real && has_slots).then(|| slots as f64 * generator.slot_seconds()));
        let step = match slots {
            1 if has_slots => "slot",
            1 => "packet",
            _ => "bin",
        };
        Self { seconds, step, amount }
    }

    /// The real series of a fit, whose uploaded values were `sizes`.
    pub fn of_fit(fitted: &FitResponse, reading: Option<&Reading>, sizes: Amount) -> Self {
        let read = reading.map_or(Self::PLAIN, Self::of_file);
        let seconds = fitted.value_seconds.filter(|_| reading.is_none() || read.seconds.is_some());
        match &fitted.model[..] {
            "ethernet" => Self { seconds: None, step: "packet", amount: sizes },
            "requests" => Self { seconds, amount: Amount::Count("requests"), ..read },
            _ => Self { seconds, amount: sizes, ..read },
        }
    }

    /// The scale of a number of values.
    pub fn time(self) -> Scale {
        self.seconds.map_or_else(|| Scale::named(format!("{}s", self.step)), Scale::Seconds)
    }

    /// What a value is called on an axis, and its scale.
    pub fn value(self) -> (&'static str, Scale) {
        match (self.amount, self.seconds) {
            (Amount::Bytes(bytes), Some(seconds)) => {
                ("rate", Scale::BitsPerSecond(8.0 * bytes / seconds))
            }
            (Amount::Bytes(bytes), None) => ("size", Scale::Bytes(bytes)),
            (Amount::Count(things), Some(seconds)) => {
                ("rate", Scale::Named(format!("{things}/s"), 1.0 / seconds))
            }
            (Amount::Count(things), None) => {
                ("traffic", Scale::named(format!("{things} per {}", self.step)))
            }
            (Amount::Unknown, _) => ("value", Scale::Unknown),
        }
    }

    /// So many values, as a time if that is known.
    pub fn span(self, values: u64) -> String {
        match self.seconds {
            Some(_) => self.time().show(values as f64),
            None => with_unit(values, &format!("{}s", self.step)),
        }
    }
}
