//! Files that give a function by its points: a distribution of sizes, or a profile of load.

use super::dates::Spelling;
use super::table::pairs::Pairs;
use super::{TimeUnit, number, quantity};
use crate::check::{Plain, rounded};
use crate::error::{Error, Result};
use crate::format::units;
use crate::proto::{ProfileTable, SizeTable};

/// Reads `size percent` or `size fraction` rows. They are joined by straight lines, unless a
/// mean on the line before them shows that they are steps.
pub fn size_table(text: &str) -> Result<SizeTable> {
    let pairs = Pairs::parse(text, "a size, and the share of sizes up to it")?;
    let whole = |field: &str| {
        pairs
            .real(field)
            .filter(|size| (0.0..1e19).contains(size) && size.fract() == 0.0)
            .map(|size| size as u64)
    };
    let sizes = pairs
        .column(0, "a whole size", |field| whole(field).or_else(|| units::size(field).ok()))?;
    let shares = pairs.column(1, "a share", |field| pairs.real(field))?;
    let last = shares.last().copied().unwrap_or(0.0);
    if ![1.0, 100.0].into_iter().any(|all: f64| (last / all - 1.0).abs() < 1e-6) {
        return Err(Error::invalid(
            "",
            format!("its shares end at {}, but they must rise to 1 or to 100", Plain(last)),
        ));
    }
    let mut table = SizeTable {
        sizes,
        shares: shares.iter().map(|share| share / last).collect(),
        steps: false,
    };
    if let Some(stated) =
        pairs.preamble.last().and_then(|line| pairs.real(line.trim_matches([',', ';', '"'])))
    {
        let [linear, stepped] = [0.5, 0.0].map(|weight| mean(&table, weight));
        table.steps = (stepped - stated).abs() <= (linear - stated).abs();
        let nearest = if table.steps { stepped } else { linear };
        if (nearest / stated - 1.0).abs() > 0.05 {
            return Err(Error::invalid(
                "",
                format!(
                    "its first line gives a mean of {}, but its rows have a mean of {}; correct or remove that line",
                    Plain(stated),
                    rounded(nearest, 6)
                ),
            ));
        }
    }
    Ok(table)
}

/// The mean when each row's share lies at its size, moved by `weight` towards the size before.
fn mean(table: &SizeTable, weight: f64) -> f64 {
    let size = |row: usize| table.sizes[row] as f64;
    let part = |row: usize| {
        (table.shares[row] - table.shares[row - 1])
            * (size(row) - weight * (size(row) - size(row - 1)))
    };
    size(0) * table.shares[0] + (1..table.sizes.len()).map(part).sum::<f64>()
}

/// The table in `text`, if that can only be one: its sizes and its shares both rise.
pub fn as_size_table(text: &str) -> Option<SizeTable> {
    let is_numbering = |table: &SizeTable| {
        table.sizes.len() > 3
            && table.sizes.array_windows().all(|[before, after]| before + 1 == *after)
    };
    size_table(text).ok().filter(|table| {
        table.sizes.len() > 1
            && table.sizes.is_sorted()
            && table.shares.is_sorted()
            && table.shares[0] >= 0.0
            && !is_numbering(table)
    })
}

/// `count` equally likely values with the table's distribution. Each is the mean of its share of it.
pub fn equally_likely(table: &SizeTable, count: usize) -> Vec<f64> {
    let mut values = vec![0.0; count];
    for row in 0..table.sizes.len() {
        let before = row.checked_sub(1);
        let [from, to] = [before.map_or(0.0, |before| table.shares[before]), table.shares[row]]
            .map(|share| share * count as f64);
        let [low, high] = [before.filter(|_| !table.steps).unwrap_or(row), row]
            .map(|row| table.sizes[row] as f64);
        for (rank, value) in values
            .iter_mut()
            .enumerate()
            .take(to.ceil() as usize)
            .skip(from as usize)
            .filter(|_| to > from)
        {
            let [start, end] = [from.max(rank as f64), to.min(rank as f64 + 1.0)];
            *value +=
                (end - start) * (low + (high - low) * ((start + end) / 2.0 - from) / (to - from));
        }
    }
    values
}

/// Reads `time factor` rows. A time is in seconds, unless it or its column's name has a unit.
pub fn profile_table(text: &str) -> Result<ProfileTable> {
    let pairs = Pairs::parse(text, "a time and a factor")?;
    let unit = pairs
        .first_name
        .split(|letter: char| !letter.is_alphabetic())
        .find_map(quantity::time_unit)
        .unwrap_or(TimeUnit::S);
    let time = |field: &str| {
        let bare = || {
            let nanos = number::nanoseconds(field, pairs.decimal, unit)
                .or_else(|| Spelling::Clock.nanoseconds(field))?;
            // Anything over 36 years is a date, and a profile counts from the trace's start.
            u64::try_from(nanos).ok().filter(|&nanos| nanos < 1 << 60)
        };
        units::nanoseconds(field).ok().or_else(bare)
    };
    Ok(ProfileTable {
        times_ns: pairs.column(0, "a time since the start, such as 90, 10min or 01:30:00", time)?,
        factors: pairs.column(1, "a factor", |field| {
            pairs
                .real(field)
                .map(|factor| if field.ends_with('%') { factor / 100.0 } else { factor })
        })?,
    })
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn both_layouts_of_size_tables_are_read() {
        let linear =
            SizeTable { sizes: vec![0, 100, 1000], shares: vec![0.0, 0.5, 1.0], steps: false };
        for text in [
            "0 0\n100 50\n1000 100\n",
            "size,cdf\n0,0\n100,0.5\n1kB,1",
            "0,0\n100,50\n1000,100",
            "300\n0 0\n100 0.5\n1000 1",
        ] {
            assert_eq!(size_table(text).unwrap(), linear, "{text}");
        }
        assert_eq!(
            size_table("550.0\n100 0.5\n1000 1.0\n").unwrap(),
            SizeTable { sizes: vec![100, 1000], shares: vec![0.5, 1.0], steps: true }
        );
        let problem = |text| size_table(text).unwrap_err().to_string();
        assert!(problem("0 0\n100 50\n1000 90").contains("end at 90"));
        assert!(problem("9\n100 0.5\n1000 1").contains("a mean of 9"));
        assert!(problem("0 0\n100 x\n200 70\n1000 100").starts_with("line 2: column 2"));
    }

    #[test]
    fn times_of_a_profile_follow_their_unit() {
        let expected =
            ProfileTable { times_ns: vec![0, 5_400_000_000_000], factors: vec![0.5, 2.0] };
        for text in [
            "0 0.5\n5400 2",
            "hour;factor\n0;0,5\n1,5;2",
            "0s,0.5\n90min,2",
            "factor,minutes\n0.5,0\n2,90",
            "00:00:00\t0.5\n01:30:00\t2",
        ] {
            assert_eq!(profile_table(text).unwrap(), expected, "{text}");
        }
    }
}
