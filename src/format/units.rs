//! Numbers as people type them: `1e9`, `1_000_000`, `2^20`, `25s`, `155.52Mbps`, `4GiB`.
//!
//! Whole numbers are read exactly, never through a float.

/// `text` times `factor`, if that is a whole number that fits in 64 bits.
fn scaled(text: &str, factor: u128) -> Option<u64> {
    let text = text.trim().trim_start_matches('+').replace('_', "").to_ascii_lowercase();
    if let Some((base, power)) = text.split_once('^') {
        return base
            .parse::<u128>()
            .ok()?
            .checked_pow(power.parse().ok()?)?
            .checked_mul(factor)?
            .try_into()
            .ok();
    }
    let (digits, exponent) = text.split_once('e').unwrap_or((&text, "0"));
    let (whole, fraction) = digits.split_once('.').unwrap_or((digits, ""));
    let digits = format!("{whole}{fraction}");
    if !digits.bytes().all(|byte| byte.is_ascii_digit()) {
        return None;
    }
    let value = digits.parse::<u128>().ok()?.checked_mul(factor)?;
    let exponent = exponent.parse::<i32>().ok()?.checked_sub(fraction.len().try_into().ok()?)?;
    let power = 10u128.checked_pow(exponent.unsigned_abs())?;
    let value = if exponent >= 0 {
        value.checked_mul(power)?
    } else {
        value.is_multiple_of(power).then(|| value / power)?
    };
    value.try_into().ok()
}

/// A number followed by one of `units`, which are listed with the longest suffixes first.
fn with_unit(text: &str, units: &[(&str, u128)]) -> Option<u64> {
    let text = text.trim().to_lowercase();
    units.iter().find_map(|(unit, factor)| scaled(text.strip_suffix(unit)?, *factor))
}

fn refusal(text: &str, allowed: &str) -> String {
    format!("got {text:?}, but it must be {allowed}")
}

pub fn count(text: &str) -> Result<u64, String> {
    scaled(text, 1).ok_or_else(|| {
        refusal(text, "a whole number from 0 to 2^64 - 1, such as 1000, 1_000 or 1e3")
    })
}

pub fn real(text: &str) -> Result<f64, String> {
    text.trim().replace('_', "").parse().map_err(|_| refusal(text, "a number, such as 0.8 or 1e-3"))
}

pub fn nanoseconds(text: &str) -> Result<u64, String> {
    const S: u128 = 1_000_000_000;
    let units = [
        ("ns", 1),
        ("us", 1000),
        ("µs", 1000),
        ("μs", 1000),
        ("ms", 1_000_000),
        ("s", S),
        ("min", 60 * S),
        ("m", 60 * S),
        ("h", 3600 * S),
        ("d", 86_400 * S),
    ];
    with_unit(text, &units).ok_or_else(|| {
        refusal(
            text,
            "a time in whole nanoseconds with a unit (ns, us, ms, s, min, h, d), such as 25s",
        )
    })
}

pub fn bits_per_second(text: &str) -> Result<u64, String> {
    let lower = text.trim().to_lowercase();
    let bare = ["bps", "bit/s", "b/s", "bit"]
        .iter()
        .find_map(|unit| lower.strip_suffix(unit))
        .unwrap_or(&lower);
    let prefixes =
        [("k", 1000), ("m", 1_000_000), ("g", 1_000_000_000), ("t", 1_000_000_000_000), ("", 1)];
    // A capital B before a lower-case rest means bytes, which would be wrong by a factor of 8.
    let in_bytes = ["Bps", "B/s"].iter().any(|unit| text.trim().ends_with(unit));
    with_unit(bare, &prefixes).filter(|_| !in_bytes).ok_or_else(|| {
        refusal(text, "a whole number of bits per second, such as 155.52Mbps or 10Gbps")
    })
}

pub fn bytes(text: &str) -> Result<u64, String> {
    let units = [
        ("kib", 1 << 10),
        ("mib", 1 << 20),
        ("gib", 1 << 30),
        ("kb", 1000),
        ("mb", 1_000_000),
        ("gb", 1_000_000_000),
        ("", 1),
    ];
    with_unit(text, &units)
        .ok_or_else(|| refusal(text, "a number of bytes, such as 512MiB or 4GiB"))
}

/// A size, perhaps in bytes with a unit. A small `b` after a prefix means bits, and is refused.
pub fn size(text: &str) -> Result<u64, String> {
    let trimmed = text.trim();
    let is_bits = trimmed.ends_with('b') && trimmed.contains(['K', 'M', 'G']);
    (bytes(text).ok().or_else(|| with_unit(text, &[("tb", 1_000_000_000_000), ("b", 1)])))
        .filter(|_| !is_bits)
        .ok_or_else(|| refusal(text, "a whole number, or bytes with a unit such as 500kB or 1MiB"))
}

/// The width of a bin, or any other number of slots that may be given as a time.
#[derive(Debug, Clone, Copy)]
pub enum Bin {
    /// So many slots, or rows of a file.
    Slots(u64),
    /// So long a time.
    Nanoseconds(u64),
}

impl Bin {
    /// A request's `bin` and `bin_ns`.
    pub(crate) fn fields(self) -> (Option<u64>, Option<u64>) {
        match self {
            Self::Slots(slots) => (Some(slots), None),
            Self::Nanoseconds(nanos) => (None, Some(nanos)),
        }
    }
}

impl std::str::FromStr for Bin {
    type Err = String;

    fn from_str(text: &str) -> Result<Self, String> {
        if let Some(number) = text.trim().strip_suffix('M').filter(|number| real(number).is_ok()) {
            return Err(format!(
                "got {text:?}, which could be millions of slots or minutes; write {number}e6 or {number}min"
            ));
        }
        let bin =
            count(text).map(Self::Slots).or_else(|_| nanoseconds(text).map(Self::Nanoseconds));
        bin.map_err(|_| {
            format!("got {text:?}, but it must be a whole number of slots, or a time such as 10ms")
        })
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn whole_numbers_are_exact() {
        assert_eq!(count("1_000_000"), Ok(1_000_000));
        assert_eq!(count("2.5E3"), Ok(2500));
        assert_eq!(count("2^62"), Ok(1 << 62));
        assert_eq!(count("1.000000000000000001e18"), Ok(1_000_000_000_000_000_001));
        assert_eq!(count("18446744073709551615"), Ok(u64::MAX));
        for bad in [
            "",
            "-1",
            "1.5",
            "1e20",
            "1e-1",
            "nan",
            "1e99999999999",
            "1,000",
            "e3",
            "1e-2147483648",
            "1.+5e2",
        ] {
            assert!(count(bad).is_err(), "{bad}");
        }
    }

    #[test]
    fn units_are_understood() {
        assert_eq!(nanoseconds("25s"), Ok(25_000_000_000));
        assert_eq!(nanoseconds("1.5 ms"), Ok(1_500_000));
        assert!(nanoseconds("25").is_err() && nanoseconds("0.5ns").is_err());
        assert_eq!(bits_per_second("155.52Mbps"), Ok(155_520_000));
        assert_eq!(bits_per_second("10 Gbit/s"), Ok(10_000_000_000));
        assert_eq!(bits_per_second("1e9"), Ok(1_000_000_000));
        assert!(bits_per_second("10MB/s").is_err());
        assert_eq!(bytes("1.5GiB"), Ok(3 << 29));
        assert_eq!([size("500kB"), size("64B"), size("1e3")], [Ok(500_000), Ok(64), Ok(1000)]);
        assert!(size("1Mb").is_err() && size("1M").is_err());
        assert!("1M".parse::<Bin>().unwrap_err().ends_with("write 1e6 or 1min"));
        assert!(matches!("1m".parse(), Ok(Bin::Nanoseconds(60_000_000_000))));
    }
}
