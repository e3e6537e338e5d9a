//! The unit in which a figure is shown, and the factor that brings it there.

use crate::check::{bit_rate, byte_size, rounded, time_span};

const TIMES: [(&str, f64); 7] = [
    ("ns", 1e-9),
    ("µs", 1e-6),
    ("ms", 1e-3),
    ("seconds", 1.0),
    ("minutes", 60.0),
    ("hours", 3600.0),
    ("days", 86_400.0),
];
const SIZES: [(&str, f64); 5] =
    [("bytes", 1.0), ("kB", 1e3), ("MB", 1e6), ("GB", 1e9), ("TB", 1e12)];
const RATES: [(&str, f64); 5] =
    [("bit/s", 1.0), ("kbit/s", 1e3), ("Mbit/s", 1e6), ("Gbit/s", 1e9), ("Tbit/s", 1e12)];

/// Each number is how many of the variant's unit a figure of 1 stands for.
#[derive(Clone)]
pub enum Scale {
    /// A ratio, which has no unit.
    Ratio,
    Seconds(f64),
    Bytes(f64),
    BitsPerSecond(f64),
    /// A unit that has no multiples, such as `slots` or `requests/s`.
    Named(String, f64),
    /// Whatever the trace's values count.
    Unknown,
}

/// A figure and a unit such as `cells per slot`, whose plural is dropped after a 1.
pub fn with_unit(figure: impl std::fmt::Display, unit: &str) -> String {
    let text = format!("{figure} {unit} ");
    let is_single = text.starts_with("1 ") && !unit.contains('/');
    (if is_single { text.replacen("s ", " ", 1) } else { text }).trim_end().into()
}

impl Scale {
    pub fn named(name: impl Into<String>) -> Self {
        Self::Named(name.into(), 1.0)
    }

    /// A figure with its unit, for a sentence or a table.
    pub fn show(&self, figure: f64) -> String {
        match self {
            Self::Ratio | Self::Unknown => rounded(figure, 7).to_string(),
            Self::Seconds(factor) => time_span(figure * factor),
            Self::Bytes(factor) => byte_size(figure * factor),
            Self::BitsPerSecond(factor) => bit_rate(figure * factor),
            Self::Named(name, factor) => with_unit(rounded(figure * factor, 4), name),
        }
    }

    /// The multiple of the unit that suits figures of this `size`, and the factor that brings them into it.
    pub fn multiple(&self, size: f64) -> (Option<&str>, f64) {
        let (multiples, factor) = match self {
            Self::Ratio => return (None, 1.0),
            Self::Unknown => return (Some("the trace's unit"), 1.0),
            Self::Named(name, factor) => return (Some(name), *factor),
            Self::Seconds(factor) => (&TIMES[..], factor),
            Self::Bytes(factor) => (&SIZES[..], factor),
            Self::BitsPerSecond(factor) => (&RATES[..], factor),
        };
        // An axis that spans fewer than three of a multiple would be marked in fractions.
        let reached = multiples.iter().rfind(|(_, each)| size * factor >= 3.0 * each);
        let (name, each) = reached.unwrap_or(&multiples[0]);
        (Some(name), factor / each)
    }
}
