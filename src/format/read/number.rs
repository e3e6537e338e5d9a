//! Numbers as files spell them.

use std::borrow::Cow;

use super::{Decimal, TimeUnit};

impl Decimal {
    /// The decimal mark, and the mark that may group thousands.
    fn marks(self) -> (char, char) {
        if self == Self::Point { ('.', ',') } else { (',', '.') }
    }
}

/// Whether `whole` is digits in groups of three, after a first group of one to three.
fn is_grouped(whole: &str, mark: char) -> bool {
    let is_mark = |letter| {
        letter == mark || matches!(letter, ' ' | '\'' | '\u{a0}' | '\u{202f}' | '\u{2019}')
    };
    let mut groups = whole.trim_start_matches(['-', '+']).split(is_mark);
    let is_digits = |group: &str| group.bytes().all(|byte| byte.is_ascii_digit());
    groups.next().is_some_and(|first| {
        (1..=3).contains(&first.len()) && is_digits(first) && !first.starts_with('0')
    }) && groups.all(|group| group.len() == 3 && is_digits(group))
}

/// `text` as Rust spells numbers, if its marks are where they can be.
fn normalised(text: &str, decimal: Decimal) -> Option<Cow<'_, str>> {
    let (point, grouping) = decimal.marks();
    if text.bytes().all(|byte| {
        byte.is_ascii_alphanumeric()
            || matches!(byte, b'-' | b'+')
            || (byte == b'.' && point == '.')
    }) {
        return Some(text.into());
    }
    let text = text.replace('\u{2212}', "-");
    let (whole, fraction) = text
        .split_once(point)
        .map_or((&text[..], None), |(whole, fraction)| (whole, Some(fraction)));
    let is_plain = |letter: char| letter.is_ascii_alphanumeric() || matches!(letter, '-' | '+');
    (whole.chars().all(is_plain) || is_grouped(whole, grouping)).then(|| {
        whole
            .chars()
            .filter(|&letter| is_plain(letter))
            .chain(fraction.into_iter().flat_map(|rest| ".".chars().chain(rest.chars())))
            .collect::<String>()
            .into()
    })
}

/// The number that up to 18 digits spell, which is what most cells are.
#[inline]
fn digits(bytes: &[u8]) -> Option<u64> {
    let add =
        |sum: u64, byte: &u8| byte.is_ascii_digit().then(|| 10 * sum + u64::from(byte - b'0'));
    if matches!(bytes.len(), 1..=18) { bytes.iter().try_fold(0, add) } else { None }
}

#[inline]
pub fn real(text: &str, decimal: Decimal) -> Option<f64> {
    if let Some(whole) = digits(text.as_bytes()) {
        return Some(whole as i64 as f64);
    }
    normalised(text, decimal)?.parse().ok()
}

/// Whether `text` is a number under either decimal mark.
pub fn is_number(text: &str) -> bool {
    [Decimal::Point, Decimal::Comma].into_iter().any(|decimal| real(text, decimal).is_some())
}

/// The only decimal mark under which `text` is a number, if there is just one.
pub fn evidence(text: &str) -> Option<Decimal> {
    match (real(text, Decimal::Point), real(text, Decimal::Comma)) {
        (Some(_), None) => Some(Decimal::Point),
        (None, Some(_)) => Some(Decimal::Comma),
        _ => None,
    }
}

impl TimeUnit {
    /// Its nanoseconds, as a factor times a power of ten.
    fn size(self) -> (i128, i32) {
        match self {
            Self::D => (86_400, 9),
            Self::H => (3600, 9),
            Self::Min => (60, 9),
            Self::S => (1, 9),
            Self::Ms => (1, 6),
            Self::Us => (1, 3),
            Self::Ns => (1, 0),
            Self::Ps => (1, -3),
        }
    }

    /// A number of this unit, to the nearest nanosecond. Fractions of days, hours and minutes are
    /// seldom exact in decimals, so they go to the nearest millisecond.
    pub(super) fn nanoseconds(self, value: f64) -> Option<i128> {
        (value.abs() < 1e20).then(|| match self.size() {
            (1, digits) => (value * 10f64.powi(digits)).round() as i128,
            (seconds, _) => (value * 1e3 * seconds as f64).round() as i128 * 1_000_000,
        })
    }

    pub(super) fn whole_nanoseconds(self, value: i128) -> i128 {
        match self.size() {
            (factor, digits @ 0..) => value * factor * 10i128.pow(digits as u32),
            _ => (value + 500).div_euclid(1000),
        }
    }
}

/// A number of `unit`. Plain decimals are read exactly, since a float cannot hold both an epoch
/// and its nanoseconds.
#[inline]
pub fn nanoseconds(text: &str, decimal: Decimal, unit: TimeUnit) -> Option<i128> {
    let plain = || {
        let (bytes, (1, places @ 0..)) = (text.as_bytes(), unit.size()) else { return None };
        let point = bytes.iter().position(|&byte| char::from(byte) == decimal.marks().0);
        let (whole, fraction) =
            point.map_or((bytes, &[][..]), |point| (&bytes[..point], &bytes[point + 1..]));
        let spare = (places as u32).checked_sub(fraction.len() as u32)?;
        let fraction = if point.is_some() { digits(fraction)? * 10u64.pow(spare) } else { 0 };
        Some(
            i128::from(digits(whole)?) * i128::from(10u64.pow(places as u32))
                + i128::from(fraction),
        )
    };
    plain().or_else(|| any_nanoseconds(text, decimal, unit))
}

fn any_nanoseconds(text: &str, decimal: Decimal, unit: TimeUnit) -> Option<i128> {
    let text = normalised(text, decimal)?;
    let (whole, fraction) = text.split_once('.').unwrap_or((&text, ""));
    match (whole.parse::<u64>(), unit.size()) {
        (Ok(whole), (1, places @ 0..)) if fraction.bytes().all(|byte| byte.is_ascii_digit()) => {
            let mut digits =
                fraction.bytes().map(|byte| i128::from(byte - b'0')).chain(std::iter::repeat(0));
            let nanos = digits
                .by_ref()
                .take(places as usize)
                .fold(whole.into(), |sum: i128, digit| 10 * sum + digit);
            Some(nanos + i128::from(digits.next() >= Some(5)))
        }
        _ => unit.nanoseconds(text.parse().ok()?),
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn marks_count_only_where_they_can_stand() {
        assert_eq!(real("1,234,567.5", Decimal::Point), Some(1_234_567.5));
        assert_eq!(real("\u{2212}1.234,5", Decimal::Comma), Some(-1234.5));
        assert_eq!(real("1,5E-3", Decimal::Comma), Some(0.0015));
        assert_eq!(
            [evidence("1,5"), evidence("0.123"), evidence("1,234"), evidence("12")],
            [Some(Decimal::Comma), Some(Decimal::Point), None, None]
        );
        assert!(
            ["", "1,2,3", "12 34", "1.2.3", "5%", "192.0.2.1"].iter().all(|text| !is_number(text))
        );
    }

    #[test]
    fn times_keep_their_nanoseconds() {
        let time = |text| nanoseconds(text, Decimal::Point, TimeUnit::S).unwrap();
        assert_eq!(time("1700000000.123456789"), 1_700_000_000_123_456_789);
        assert_eq!(time("0.0099999999999"), 10_000_000);
        assert_eq!(time("-1.5e-3"), -1_500_000);
        assert_eq!(
            nanoseconds("45356.27708333", Decimal::Point, TimeUnit::D),
            Some((45_356 * 86_400 + 23_940) * 1_000_000_000)
        );
    }
}
