//! What a file's values are, and how a counter's readings become amounts.

use super::{SizeUnit, ValueKind};

/// What values count.
#[derive(Debug, Clone, Copy, PartialEq)]
pub enum Counted {
    Size(SizeUnit),
    /// Something else, such as packets or tokens.
    Other,
    Unsaid,
}

#[derive(Debug, Clone, Copy)]
pub struct Measure {
    pub kind: ValueKind,
    pub counted: Counted,
    /// Bytes or bits in one of the file's units.
    pub scale: f64,
}

impl Measure {
    pub fn describe(&self, has_times: bool) -> String {
        let unit = match self.counted {
            Counted::Size(unit) if has_times || self.scale != 1.0 => {
                format!("{unit:?}").to_lowercase()
            }
            _ => "values".into(),
        };
        let unit = if self.scale == 1.0 { unit } else { format!("units of {} {unit}", self.scale) };
        match self.kind {
            ValueKind::Rate if matches!(self.counted, Counted::Size(_)) => {
                format!("rates in {unit} per second")
            }
            ValueKind::Rate => "rates".into(),
            ValueKind::Counter => format!("differences of a counter of {unit}"),
            ValueKind::Signed => format!("{unit} without their signs"),
            ValueKind::Amount => unit,
        }
    }
}

/// Turns a cumulative counter's readings into the amounts between them.
#[derive(Debug, Default)]
pub struct Counter {
    last: Option<f64>,
    /// The largest reading, and the largest rise from one to the next.
    pub largest: f64,
    pub largest_rise: f64,
    pub wraps: u64,
    pub resets: u64,
}

impl Counter {
    /// A fall is a wrap of 32 or 64 bits if that makes a rise like the others. Otherwise the
    /// counter was reset, and has counted its reading since.
    pub fn difference(&mut self, reading: f64) -> Option<f64> {
        self.largest = self.largest.max(reading);
        let rise = reading - self.last.replace(reading)?;
        if rise >= 0.0 {
            self.largest_rise = self.largest_rise.max(rise);
            return Some(rise);
        }
        let wrapped =
            rise + if self.largest < 2f64.powi(32) { 2f64.powi(32) } else { 2f64.powi(64) };
        let is_wrap = wrapped <= 2.0 * self.largest_rise;
        *if is_wrap { &mut self.wraps } else { &mut self.resets } += 1;
        Some(if is_wrap { wrapped } else { reading })
    }
}
