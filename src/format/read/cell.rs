//! The cells of a record, whatever kind of file it comes from.

use std::fmt;

use super::dates::Spelling;
use super::number;
use super::quantity::{self, Multiple};

#[derive(Debug, Clone, Copy, PartialEq)]
pub enum Cell<'a> {
    Text(&'a str),
    Real(f64),
    Whole(i128),
    /// Nanoseconds since 1970, or of a duration.
    Instant(i128),
}

/// One record. A cell that it lacks is empty text.
pub trait Record {
    fn cell(&self, column: usize) -> Cell<'_>;
}

impl Record for Vec<String> {
    fn cell(&self, column: usize) -> Cell<'_> {
        Cell::Text(self.get(column).map_or("", String::as_str))
    }
}

impl Cell<'_> {
    pub fn is_missing(self) -> bool {
        match self {
            Self::Text(text) => is_missing(text),
            Self::Real(value) => value.is_nan(),
            Self::Whole(_) | Self::Instant(_) => false,
        }
    }
}

/// Text that reads back as the same cell.
impl fmt::Display for Cell<'_> {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        match *self {
            Self::Text(text) => out.write_str(text),
            Self::Real(value) => write!(out, "{value:?}"),
            Self::Whole(value) => write!(out, "{value}"),
            Self::Instant(nanos) => {
                match jiff::Timestamp::from_nanosecond(nanos.clamp(-(1 << 70), 1 << 70)) {
                    Ok(instant) => write!(out, "{instant}"),
                    Err(_) => write!(out, "{nanos} ns after 1970"),
                }
            }
        }
    }
}

/// Whether `text` is what a program, a spreadsheet or a person puts in place of a number.
pub fn is_missing(text: &str) -> bool {
    const MARKS: [&str; 17] = [
        "", "-", "?", "n/a", "na", "null", "none", "nan", "-nan", "nat", "<na>", "#n/a", "#div/0!",
        "#value!", "#ref!", "#num!", "#name?",
    ];
    MARKS.iter().any(|mark| text.eq_ignore_ascii_case(mark))
}

/// The name that a cell such as `len=64` or `size>64` gives itself, with its mark, and the rest.
pub fn split_key(text: &str) -> Option<(&str, &str)> {
    let length = text.find(['=', '>'])? + 1;
    let is_name = text.starts_with(char::is_alphabetic)
        && text[..length - 1]
            .chars()
            .all(|letter| letter.is_alphanumeric() || "_.".contains(letter));
    is_name.then(|| text.split_at(length))
}

/// The number in a cell, without a unit after it or the end of an interval.
pub fn number_in(text: &str) -> Option<&str> {
    if number::is_number(text) {
        return Some(text);
    }
    let (number, word) = quantity::split(text);
    let is_unit =
        word.is_empty() || Multiple::parse(word).is_some() || quantity::time_unit(word).is_some();
    Some(quantity::interval_start(number).unwrap_or(number))
        .filter(|number| is_unit && number::is_number(number))
}

/// Whether `text` is a number or a time in any spelling.
pub fn is_numeric(text: &str) -> bool {
    let text = split_key(text).map_or(text, |(_, value)| value);
    number_in(text).is_some() || Spelling::all_of(text).next().is_some()
}

/// A user's text as a message quotes it.
pub fn quoted(text: &str) -> String {
    format!("{:?}", text.chars().take(60).collect::<String>())
}
