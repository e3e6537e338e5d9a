//! Dates and times of day as files spell them. The calendar is jiff's.

use jiff::civil::{Date, date};
use jiff::fmt::strtime::BrokenDownTime;

use super::{DateOrder, Decimal, TimeUnit, number};

const SECOND_NS: i128 = 1_000_000_000;
pub const DAY_NS: i128 = 86_400 * SECOND_NS;
/// Stands in where a log gives no year. It is not a leap year.
const SOME_YEAR: i16 = 2001;

/// Formats of dates, each with the order that it assumes where another is possible.
const FORMATS: [(&str, Option<DateOrder>); 22] = [
    ("%Y-%m-%d", None),
    ("%Y/%m/%d", None),
    ("%Y.%m.%d", None),
    ("%d.%m.%Y", None),
    ("%d.%m.%y", None),
    ("%m/%d/%Y", Some(DateOrder::Mdy)),
    ("%d/%m/%Y", Some(DateOrder::Dmy)),
    ("%m-%d-%Y", Some(DateOrder::Mdy)),
    ("%d-%m-%Y", Some(DateOrder::Dmy)),
    ("%m/%d/%y", Some(DateOrder::Mdy)),
    ("%d/%m/%y", Some(DateOrder::Dmy)),
    ("%d/%b/%Y", None),
    ("%d-%b-%Y", None),
    ("%d-%b-%y", None),
    ("%d %b %Y", None),
    ("%d %B %Y", None),
    ("%b %d, %Y", None),
    ("%B %d, %Y", None),
    ("%b %d %Y", None),
    ("%b %d", None),
    ("%Y%m%d", None),
    ("%Y-%m", None),
];

/// Hours ahead of UTC. Only differences of times are used, so what matters is that a zone's summer
/// and winter names are an hour apart. Other names count as 0.
const ZONES: [(&str, i128); 16] = [
    ("WEST", 1),
    ("BST", 1),
    ("CET", 1),
    ("CEST", 2),
    ("EET", 2),
    ("EEST", 3),
    ("AEST", 10),
    ("AEDT", 11),
    ("EST", -5),
    ("EDT", -4),
    ("CST", -6),
    ("CDT", -5),
    ("MST", -7),
    ("MDT", -6),
    ("PST", -8),
    ("PDT", -7),
];
const WEEKDAYS: [&str; 7] = ["mon", "tue", "wed", "thu", "fri", "sat", "sun"];

/// How a column spells its times.
#[derive(Debug, Clone, PartialEq)]
pub enum Spelling {
    /// A time of day alone.
    Clock,
    /// A date in one of the formats above, and perhaps a time of day.
    Dated(&'static str, Option<DateOrder>),
    /// The user's own format.
    Given(String),
}

impl Spelling {
    /// The spellings under which `text` is a time, likeliest first.
    pub fn all_of(text: &str) -> impl Iterator<Item = Self> {
        let may_be = text.len() < 80 && text.bytes().filter(u8::is_ascii_digit).count() >= 3;
        let dated = FORMATS.into_iter().filter(|(format, _)| {
            format
                .bytes()
                .filter(|mark| b"-/.,".contains(mark))
                .all(|mark| text.as_bytes().contains(&mark))
        });
        let all = [Self::Clock]
            .into_iter()
            .chain(dated.map(|(format, order)| Self::Dated(format, order)));
        all.take_while(move |_| may_be).filter(|spelling| spelling.nanoseconds(text).is_some())
    }

    /// The time after which the column's times start again, if `example` shows that they do.
    pub fn period_ns(&self, example: &str) -> Option<i128> {
        let year_ns = days(date(SOME_YEAR, 1, 1)) * DAY_NS;
        match self {
            Self::Clock => Some(DAY_NS),
            Self::Dated(format, _) if format.contains(['Y', 'y']) => None,
            Self::Given(format)
                if BrokenDownTime::parse(format, example).ok()?.day().is_none()
                    && !format.contains("%s") =>
            {
                Some(DAY_NS)
            }
            _ => (year_ns..year_ns + 365 * DAY_NS)
                .contains(&self.nanoseconds(example)?)
                .then_some(365 * DAY_NS),
        }
    }

    /// Nanoseconds since 1970, or since midnight.
    pub fn nanoseconds(&self, text: &str) -> Option<i128> {
        let bare = || text.trim_matches(['[', ']', ',', ':', ' ']);
        match self {
            Self::Clock => {
                // pandas and Python write a duration with its days first.
                let with_days = leading(bare(), 1..=5).and_then(|(days, rest)| {
                    Some((days, rest.strip_prefix(" day")?.trim_start_matches(['s', ',', ' '])))
                });
                let (days, rest) = with_days.unwrap_or((0, bare()));
                clock(rest)
                    .and_then(|(time_ns, rest)| Some(days * DAY_NS + time_ns - offset(rest)?))
            }
            Self::Dated(format, _) => dated(format, without_weekday(bare())),
            Self::Given(format) => given(format, text),
        }
    }
}

fn days(day: Date) -> i128 {
    (day.duration_since(date(1970, 1, 1)).as_secs() / 86_400).into()
}

fn without_weekday(text: &str) -> &str {
    let is_named = text
        .get(..3)
        .is_some_and(|start| WEEKDAYS.iter().any(|day| day.eq_ignore_ascii_case(start)));
    if is_named {
        text.trim_start_matches(char::is_alphabetic).trim_start_matches([',', ' '])
    } else {
        text
    }
}

fn dated(format: &str, text: &str) -> Option<i128> {
    let (mut parts, length) = BrokenDownTime::parse_prefix(format, text).ok()?;
    let (start, rest) = text.split_at_checked(length)?;
    let is_compact = format == "%Y%m%d";
    let is_whole = if is_compact {
        length == 8 && (1900..2200).contains(&parts.year()?)
    } else {
        !rest.starts_with(|letter: char| letter.is_ascii_digit())
    };
    if !is_whole {
        return None;
    }
    let rest = rest.trim_start_matches([' ', 'T', ':', '_', ',', '@']);
    let (time_ns, mut rest) = match rest {
        "" if parts.year().is_some() && start.len() >= 6 => (0, rest),
        _ => clock(rest).or_else(|| compact_clock(rest).filter(|_| is_compact))?,
    };
    if parts.year().is_none() {
        // The C library's format has the year last.
        let (before, last) = rest.rsplit_once(' ').unwrap_or(("", rest));
        let year = last.parse().ok().filter(|_| !last.starts_with(['+', '-']));
        rest = if year.is_some() { before } else { rest };
        parts.set_year(year.or(Some(SOME_YEAR))).ok()?;
    }
    let day = Date::new(
        parts.year().filter(|&year| year >= 1000)?,
        parts.month()?,
        parts.day().unwrap_or(1),
    )
    .ok()?;
    Some(
        days(day) * DAY_NS + Some(time_ns).filter(|&time_ns| time_ns <= DAY_NS + SECOND_NS)?
            - offset(rest)?,
    )
}

fn given(format: &str, text: &str) -> Option<i128> {
    let parts = BrokenDownTime::parse(format, text).ok()?;
    if let Some(instant) = parts.timestamp() {
        return Some(instant.as_nanosecond());
    }
    let day = parts
        .to_date()
        .or_else(|_| {
            Date::new(
                parts.year().unwrap_or(SOME_YEAR),
                parts.month().unwrap_or(1),
                parts.day().unwrap_or(1),
            )
        })
        .ok()?;
    let [hour, minute, second] =
        [parts.hour(), parts.minute(), parts.second()].map(|part| i128::from(part.unwrap_or(0)));
    let seconds = 3600 * hour + 60 * minute + second
        - i128::from(parts.offset().map_or(0, |offset| offset.seconds()));
    Some(
        days(day) * DAY_NS
            + seconds * SECOND_NS
            + i128::from(parts.subsec_nanosecond().unwrap_or(0)),
    )
}

/// The number that `text` starts with, if it has so many `digits`, and the rest.
fn leading(text: &str, digits: std::ops::RangeInclusive<usize>) -> Option<(i128, &str)> {
    let count = text.bytes().take_while(u8::is_ascii_digit).count();
    Some((text[..count].parse().ok().filter(|_| digits.contains(&count))?, &text[count..]))
}

/// `h:mm`, or `h:mm:ss.f`, perhaps with AM or PM, and the text after it. Hours may pass 24.
fn clock(text: &str) -> Option<(i128, &str)> {
    let (mut hours, rest) = leading(text, 1..=4)?;
    let (mut seconds_ns, mut rest, minutes) =
        (0, rest.strip_prefix(':')?, rest.matches(':').count());
    let least_digits = if minutes > 1 { 1 } else { 2 };
    let (minutes, after) = leading(rest, least_digits..=2).filter(|(minutes, _)| *minutes < 60)?;
    rest = after;
    if let Some(seconds) = rest.strip_prefix(':') {
        let length = seconds
            .bytes()
            .take_while(|byte| byte.is_ascii_digit() || matches!(byte, b'.' | b','))
            .count();
        let decimal = if seconds[..length].contains(',') { Decimal::Comma } else { Decimal::Point };
        seconds_ns = number::nanoseconds(&seconds[..length], decimal, TimeUnit::S)
            .filter(|&nanos| nanos < 61 * SECOND_NS)?;
        rest = &seconds[length..];
    }
    let word = rest.trim_start();
    if let Some(half) = ["am", "pm"]
        .iter()
        .position(|half| word.get(..2).is_some_and(|start| start.eq_ignore_ascii_case(half)))
    {
        hours = Some(hours).filter(|hours| (1..=12).contains(hours))? % 12 + 12 * half as i128;
        rest = &word[2..];
    }
    Some((60 * (60 * hours + minutes) * SECOND_NS + seconds_ns, rest))
}

/// `hhmm` or `hhmmss.f`, and the text after it.
fn compact_clock(text: &str) -> Option<(i128, &str)> {
    let digits = text.bytes().take_while(u8::is_ascii_digit).count();
    let spelled = match digits {
        4 => format!("{}:{}", &text[..2], &text[2..]),
        6 => format!("{}:{}:{}", &text[..2], &text[2..4], &text[4..]),
        _ => return None,
    };
    clock(&spelled).map(|(time_ns, rest)| (time_ns, &text[text.len() - rest.len()..]))
}

/// How far ahead of UTC the zone is that `text` gives: nothing, a name, an offset, or both.
fn offset(text: &str) -> Option<i128> {
    let text = text.trim_start();
    let (name, rest) = text.split_at(text.bytes().take_while(u8::is_ascii_uppercase).count());
    let rest = rest.trim_start();
    let Some(digits) = rest.strip_prefix(['+', '-']) else {
        let is_zone = matches!(name, "" | "Z" | "UTC" | "MSK")
            || (matches!(name.len(), 3 | 4)
                && name.ends_with('T')
                && !["GET", "PUT", "POST", "OUT", "SENT"].contains(&name));
        let hours = ZONES.iter().find(|(zone, _)| *zone == name).map_or(0, |(_, hours)| *hours);
        return (is_zone && rest.is_empty()).then_some(3600 * hours * SECOND_NS);
    };
    let (hours, minutes, rest) = match leading(digits, 4..=4) {
        Some((both, rest)) => (both / 100, both % 100, rest),
        None => {
            let (hours, rest) = leading(digits, 2..=2)?;
            let (minutes, rest) =
                rest.strip_prefix(':').map_or(Some((0, rest)), |rest| leading(rest, 2..=2))?;
            (hours, minutes, rest)
        }
    };
    let sign = if text.contains('-') { -1 } else { 1 };
    let is_offset = hours <= 14
        && minutes % 15 == 0
        && minutes < 60
        && rest.trim_start().bytes().all(|byte| byte.is_ascii_uppercase());
    is_offset.then_some(sign * 60 * (60 * hours + minutes) * SECOND_NS)
}

#[cfg(test)]
mod tests {
    use super::*;

    fn read(text: &str) -> Option<i128> {
        Spelling::all_of(text).next()?.nanoseconds(text)
    }

    #[test]
    fn the_usual_spellings_give_one_instant() {
        // From `date -u -d '2024-03-25 13:15:00' +%s`.
        let instant = 1_711_372_500 * SECOND_NS;
        for text in [
            "2024-03-25T13:15:00Z",
            "2024-03-25 14:15:00.000+01:00",
            "2024-03-25 07:45 -0530",
            "2024/03/25 13:15",
            "25.03.2024 13:15:00,0",
            "3/25/2024 1:15 PM",
            "25/03/24 13:15",
            "[25/Mar/2024:13:15:00 +0000]",
            "Mar 25, 2024 15:15:00.000000000 CEST",
            "Mon, 25 Mar 2024 13:15:00 GMT",
            "Mon Mar 25 13:15:00 UTC 2024",
            "20240325131500",
            "20240325T131500Z",
            "2024-03-25 13:15:00 +0000 UTC",
        ] {
            assert_eq!(read(text), Some(instant), "{text}");
        }
        assert_eq!(read("26:00:00.5"), Some(93_600_500_000_000));
        assert_eq!(
            Spelling::Given("%j/%Y %Hh%M".into()).nanoseconds("085/2024 13h15"),
            Some(instant)
        );
    }

    #[test]
    fn what_is_no_time_is_not_read() {
        for text in [
            "2024-02-31 00:00:00",
            "2023-02-29",
            "2024-03-05 25:00",
            "10:61:00",
            "192.0.2.1",
            "1:846",
            "00:11:22:33:44:55",
            "Mar 5",
            "1709633700",
            "10:15:00 RECV",
        ] {
            assert_eq!(read(text), None, "{text}");
        }
    }
}
