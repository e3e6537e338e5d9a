//! Units as cells and headers spell them: `kB`, `Mbits/sec`, `Gbps`, `ms`.

use super::{SizeUnit, TimeUnit};

/// A unit of size, or of size per second.
#[derive(Debug, Clone, Copy, PartialEq)]
pub struct Multiple {
    pub of: SizeUnit,
    pub scale: f64,
    pub is_rate: bool,
}

impl Multiple {
    /// A capital `B` is a byte and a small one a bit. Prefixes are decimal, except in `KiB` and
    /// its like, and in `KBytes` and its like, as iperf uses them.
    pub fn parse(text: &str) -> Option<Self> {
        let per_second = ["/s", "/sec", "/second", "ps"].iter().find_map(|ending| {
            let (start, end) = text.split_at_checked(text.len().checked_sub(ending.len())?)?;
            end.eq_ignore_ascii_case(ending).then_some(start)
        });
        let size = per_second.unwrap_or(text);
        let power = size
            .chars()
            .next()
            .and_then(|prefix| "kmgt".find(prefix.to_ascii_lowercase()))
            .map_or(0, |place| place + 1);
        let rest = &size[power.min(1)..];
        let (rest, is_binary) = rest
            .strip_prefix('i')
            .filter(|_| power > 0)
            .map_or((rest, rest == "Bytes" && size.starts_with(char::is_uppercase)), |rest| {
                (rest, true)
            });
        let of = match &rest.to_ascii_lowercase()[..] {
            "b" if rest == "B" && !text.ends_with("PS") => SizeUnit::Bytes,
            "byte" | "bytes" | "octets" => SizeUnit::Bytes,
            "b" | "bit" | "bits" => SizeUnit::Bits,
            _ => return None,
        };
        Some(Self {
            of,
            scale: if is_binary { 1024f64 } else { 1000.0 }.powi(power as i32),
            is_rate: per_second.is_some(),
        })
    }

    pub fn bits(self) -> f64 {
        self.scale * if self.of == SizeUnit::Bytes { 8.0 } else { 1.0 }
    }
}

pub fn time_unit(word: &str) -> Option<TimeUnit> {
    Some(match &word.to_lowercase().replace(['µ', 'μ'], "u")[..] {
        "ps" | "picoseconds" => TimeUnit::Ps,
        "ns" | "nsec" | "nanos" | "nanoseconds" => TimeUnit::Ns,
        "us" | "usec" | "micros" | "microseconds" => TimeUnit::Us,
        "ms" | "msec" | "millis" | "milliseconds" => TimeUnit::Ms,
        "s" | "sec" | "secs" | "second" | "seconds" => TimeUnit::S,
        "min" | "mins" | "minute" | "minutes" => TimeUnit::Min,
        "h" | "hr" | "hour" | "hours" => TimeUnit::H,
        "d" | "day" | "days" => TimeUnit::D,
        _ => return None,
    })
}

/// The number that a cell starts with, and the word after it. A delimiter may stand between them.
pub fn split(text: &str) -> (&str, &str) {
    let number = text.trim_end_matches(|letter: char| letter.is_alphabetic() || letter == '/');
    (number.trim_end_matches([' ', '\t', '\u{a0}', ',', ';', '|', '"', ':']), &text[number.len()..])
}

/// The start of an interval such as `3.0-4.0`, whose end may have been cut off.
pub fn interval_start(text: &str) -> Option<&str> {
    let is_decimal =
        |part: &str| part.contains('.') && part.parse::<f64>().is_ok_and(|value| value >= 0.0);
    text.split_once('-')
        .filter(|(start, end)| is_decimal(start) && (end.is_empty() || is_decimal(end.trim())))
        .map(|(start, _)| start)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn units_are_told_by_their_case_and_prefix() {
        let read = |text| Multiple::parse(text).map(|unit| (unit.bits(), unit.is_rate));
        for (text, bits, is_rate) in [
            ("Mb/s", 1e6, true),
            ("MB/s", 8e6, true),
            ("Kbits/sec", 1e3, true),
            ("mbps", 1e6, true),
            ("MBPS", 1e6, true),
            ("Bps", 8.0, true),
            ("kB", 8e3, false),
            ("KiB", 8192.0, false),
            ("KBytes", 8192.0, false),
            ("Bytes", 8.0, false),
        ] {
            assert_eq!(read(text), Some((bits, is_rate)), "{text}");
        }
        assert!(["", "ps", "pps", "m", "kib/h", "µs"].iter().all(|text| read(text).is_none()));
    }
}
