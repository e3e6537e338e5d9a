//! Range checks whose errors name the field, the value and the range.

use std::fmt::{self, Display};
use std::ops::{Bound, RangeBounds};

use crate::error::{Error, Result};

/// A number as a person would write it: `0.25`, `1e-9`, `4611686018427387904`.
pub struct Plain<T>(pub T);

impl<T: Number> Display for Plain<T> {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.0.write(out)
    }
}

/// A type of numeric field.
pub trait Number: Copy + PartialOrd + Display {
    fn write(self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(out, "{self}")
    }
}

impl Number for u32 {}
impl Number for u64 {}
impl Number for usize {}

impl Number for f64 {
    fn write(self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        if self == 0.0 || (1e-4..1e7).contains(&self.abs()) {
            write!(out, "{self}")
        } else {
            write!(out, "{self:e}")
        }
    }
}

/// The range without both its ends.
pub fn between<T>(low: T, high: T) -> (Bound<T>, Bound<T>) {
    (Bound::Excluded(low), Bound::Excluded(high))
}

/// The range without its lower end.
pub fn above<T>(low: T, high: T) -> (Bound<T>, Bound<T>) {
    (Bound::Excluded(low), Bound::Included(high))
}

/// Returns `value` if it lies in `range`. NaN lies in none.
pub fn within<T: Number>(field: &str, value: T, range: impl RangeBounds<T>) -> Result<T> {
    if range.contains(&value) {
        return Ok(value);
    }
    let low = match range.start_bound() {
        Bound::Included(&low) => Some(format!("at least {}", Plain(low))),
        Bound::Excluded(&low) => Some(format!("above {}", Plain(low))),
        Bound::Unbounded => None,
    };
    let high = match range.end_bound() {
        Bound::Included(&high) => Some(format!("at most {}", Plain(high))),
        Bound::Excluded(&high) => Some(format!("below {}", Plain(high))),
        Bound::Unbounded => None,
    };
    let allowed: Vec<String> = low.into_iter().chain(high).collect();
    Err(Error::range(field, Plain(value), allowed.join(" and ")))
}

/// Fills an unset field with its default, and checks it.
pub fn or_default<T: Number>(
    field: &str,
    slot: &mut Option<T>,
    default: T,
    range: impl RangeBounds<T>,
) -> Result<T> {
    within(field, *slot.get_or_insert(default), range)
}

/// Checks a field that may stay unset.
pub fn optional<T: Number>(
    field: &str,
    value: Option<T>,
    range: impl RangeBounds<T>,
) -> Result<Option<T>> {
    value.map(|value| within(field, value, range)).transpose()
}

/// Refuses a field that has no meaning here. `allowed` says so, and why.
pub fn unset<T: Number>(field: &str, value: Option<T>, allowed: &str) -> Result<()> {
    value.map_or(Ok(()), |value| Err(Error::range(field, Plain(value), allowed)))
}

/// Checks a field that has no default.
pub fn required<T: Number>(field: &str, value: Option<T>, range: impl RangeBounds<T>) -> Result<T> {
    within(field, value.ok_or_else(|| Error::invalid(field, "it is required"))?, range)
}

/// Reads an enum field, replacing the unspecified value with `default`.
pub fn choice<E>(field: &str, slot: &mut i32, default: E) -> Result<E>
where
    E: TryFrom<i32> + Into<i32>,
{
    if *slot == 0 {
        *slot = default.into();
    }
    E::try_from(*slot).map_err(|_| {
        let last = (1..).take_while(|&number| E::try_from(number).is_ok()).count();
        Error::range(field, *slot, format!("one of the enum's values, 0 to {last}"))
    })
}

/// A figure rounded to `digits` significant digits, for messages.
pub fn rounded(value: f64, digits: usize) -> Plain<f64> {
    Plain(format!("{value:.*e}", digits - 1).parse().unwrap_or(value))
}

/// `value` in the largest of `units` that it reaches, to four digits. The units rise from the first.
fn in_units(value: f64, units: &[(&str, f64)]) -> String {
    let reached = units.iter().rfind(|(_, size)| rounded(value.abs(), 4).0 >= *size);
    let (name, size) = reached.unwrap_or(&units[0]);
    format!("{} {name}", rounded(value / size, 4))
}

/// Bits per second as people say them: `300 Mbit/s`.
pub fn bit_rate(bits_per_second: f64) -> String {
    in_units(
        bits_per_second,
        &[("bit/s", 1.0), ("kbit/s", 1e3), ("Mbit/s", 1e6), ("Gbit/s", 1e9), ("Tbit/s", 1e12)],
    )
}

/// Bytes as people say them: `1.5 MB`.
pub fn byte_size(bytes: f64) -> String {
    in_units(bytes, &[("B", 1.0), ("kB", 1e3), ("MB", 1e6), ("GB", 1e9), ("TB", 1e12)])
}

/// Seconds as people say them: `1.5 ms`.
pub fn time_span(seconds: f64) -> String {
    if seconds == 0.0 {
        return "0 s".into();
    }
    in_units(seconds, &[("ns", 1e-9), ("us", 1e-6), ("ms", 1e-3), ("s", 1.0)])
}

/// A number of things, whose `noun` may be given in the singular or the plural.
pub fn counted(count: u64, noun: &str) -> String {
    format!("{count} {}{}", noun.trim_end_matches('s'), if count == 1 { "" } else { "s" })
}

/// Refuses a list whose length is not in `range`.
pub fn list_length<T>(
    field: &str,
    list: &[T],
    range: std::ops::RangeInclusive<usize>,
) -> Result<()> {
    if range.contains(&list.len()) {
        return Ok(());
    }
    let (low, high) = range.into_inner();
    let allowed =
        if low == high { format!("a list of {low}") } else { format!("a list of {low} to {high}") };
    Err(Error::range(field, format!("a list of {}", list.len()), allowed))
}

/// Refuses a list with an item that is not above the one before.
pub fn rising<T: Number>(field: &str, list: &[T]) -> Result<()> {
    (1..list.len()).try_for_each(|index| {
        let range = (Bound::Excluded(list[index - 1]), Bound::Unbounded);
        within(&format!("{field}[{index}]"), list[index], range).map(drop)
    })
}

/// Checks each item of a list.
pub fn each_within<T: Number>(
    field: &str,
    list: &[T],
    range: impl RangeBounds<T> + Clone,
) -> Result<()> {
    match list.iter().position(|value| !range.contains(value)) {
        Some(index) => within(&format!("{field}[{index}]"), list[index], range).map(drop),
        None => Ok(()),
    }
}

/// Refuses a `length` whose work is estimated at more `seconds` than the limit.
pub fn affordable(length: impl Display, seconds: f64, limit: std::time::Duration) -> Result<()> {
    if seconds > limit.as_secs_f64() {
        let given = format!("{length}, about {} s of work", rounded(seconds, 2));
        let allowed = format!("within the limit on work of {} s", Plain(limit.as_secs_f64()));
        return Err(Error::range("length", given, allowed));
    }
    Ok(())
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn errors_name_field_value_and_range() {
        let message = |value| within("hurst", value, between(0.5, 1.0)).unwrap_err().to_string();
        assert_eq!(message(1.0), "hurst: got 1, but it must be above 0.5 and below 1");
        assert!(message(f64::NAN).contains("got NaN"));
        assert!(message(f64::INFINITY).contains("got inf"));
        assert!(message(1e300).contains("got 1e300"));
    }
}
