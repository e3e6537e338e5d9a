//! Finds the columns that hold a file's times.

use super::column::moves;
use super::known::Known;
use super::time::{EPOCH, GAPS, Time};
use super::{Column, find};
use crate::error::Result;
use crate::format::read::cell::quoted;
use crate::format::read::dates::Spelling;
use crate::format::read::{Bin, Options, quantity};

const TIMES: &[&str] =
    &["time", "timestamp", "ts", "t", "seconds", "sec", "epoch", "arrival", "datetime"];
/// Names that mean times only if the values are in order.
const PERHAPS_TIMES: &[&str] = &["start", "begin", "interval", "date", "elapsed", "clock"];
/// Names that mean times only if every value is above the one before.
const UNITS: &[&str] = &["minute", "minutes", "hour", "hours", "day", "days", "ms", "us", "ns"];
const ACCEPTED: &str = "numbers, and dates and times such as 2024-03-05 10:15:00.5+01:00, 3/5/2024 10:15, 05/Mar/2024:10:15:00 or 10:15:00";

/// The longest run of columns from `start` that spells dates or times of day.
fn spelled_from(columns: &[Column], start: usize) -> Option<Time> {
    let first = &columns[start];
    // A number that varies is a value, not a year or an offset.
    let is_steady = |column: &Column| !column.is_numeric() || column.distinct().len() <= 2;
    let may_be = |parts: &Vec<usize>| {
        let cell = |row: usize| {
            parts.iter().map(|&part| &columns[part].cells[row][..]).collect::<Vec<_>>().join(" ")
        };
        let rows = [0, first.cells.len() / 2].into_iter().filter(|&row| row < first.cells.len());
        parts.iter().all(|&part| !columns[part].example().is_empty())
            && parts.last().is_some_and(|&last| is_steady(&columns[last]))
            && rows.into_iter().any(|row| Spelling::all_of(&cell(row)).next().is_some())
    };
    let runs = (start + 2..=columns.len().min(start + 6)).rev().map(|end| (start..end).collect());
    let joined = runs
        .filter(may_be)
        .map(|parts| Time::joined(columns, parts, ""))
        .find(|time| time.column.has_dates());
    joined.or_else(|| first.has_dates().then(|| Time::single(first)))
}

/// Digits that spell a date, such as 20240305101500.
fn compact_dates(column: &Column) -> Option<Time> {
    let spelling = Spelling::all_of(column.example()).next().filter(|_| column.is_numeric())?;
    let mut time = Time::single(column);
    time.column.read_as(vec![spelling]);
    (time.column.numbers().count() == column.numbers().count()
        && (column.is_in_order() || column.is_called(TIMES) || column.is_called(&["date"])))
    .then_some(time)
}

/// Columns for the year, the month and the day, and perhaps for finer parts.
fn calendar(columns: &[Column]) -> Option<Time> {
    let named = |name: &str| {
        columns.iter().position(|column| {
            column.name.as_ref().is_some_and(|own| own.eq_ignore_ascii_case(name))
        })
    };
    let parts: Vec<usize> =
        ["year", "month", "day", "hour", "minute", "second"].into_iter().map_while(named).collect();
    let format = "%Y %m %d %H %M %S"
        .get(..(3 * parts.len()).checked_sub(1).filter(|_| parts.len() >= 3)?)?;
    let mut time = Time::joined(columns, parts, "");
    time.column.read_as(vec![Spelling::Given(format.into())]);
    time.column.has_dates().then_some(time)
}

/// Every column or run of columns that spells times. A date is joined with a time of day.
fn all_spelled(columns: &[Column], options: &Options) -> Vec<Time> {
    if let Some(time) = calendar(columns) {
        return vec![time];
    }
    let (mut found, mut start) = (Vec::<Time>::new(), 0);
    while start < columns.len().min(64) {
        let time = spelled_from(columns, start)
            .or_else(|| compact_dates(&columns[start]).filter(|_| options.time_unit.is_none()));
        start += time.as_ref().map_or(1, |time| time.parts.len());
        found.extend(time);
    }
    let clock = found.iter().position(|time| time.column.spellings == [Spelling::Clock]);
    let hour = columns.iter().find(|column| {
        column.is_called(&["hour", "hr"])
            && column.is_numeric()
            && column.is_whole()
            && column.is_within(0.0..=24.0)
    });
    if let Some(date) = found.iter().position(Time::is_only_date) {
        let with = |parts: &[usize], suffix| {
            Time::joined(columns, [&found[date].parts, parts].concat(), suffix)
        };
        let joined = clock
            .map(|clock| with(&found[clock].parts, ""))
            .or_else(|| Some(with(&[hour?.index], ":00")));
        if let Some(joined) = joined.filter(|joined| joined.column.has_dates()) {
            found[date] = joined;
            clock.into_iter().for_each(|clock| drop(found.remove(clock)));
        }
    }
    found
}

fn given(columns: &[Column], text: &str, options: &Options) -> Result<Time> {
    let each = || {
        text.split(',').map(|part| find(columns, "time_column", part)).collect::<Result<Vec<_>>>()
    };
    let parts = find(columns, "time_column", text)
        .map(|only| vec![only])
        .or_else(|error| each().map_err(|_| error))?;
    let spelled =
        || all_spelled(columns, options).into_iter().find(|time| time.parts.contains(&parts[0]));
    Ok(match parts[..] {
        [only] => spelled()
            .filter(|_| options.time_format.is_none())
            .unwrap_or_else(|| Time::single(&columns[only])),
        _ => Time::joined(columns, parts, ""),
    })
}

/// Whether text begins as a date does, with three numbers or with hours and minutes.
fn looks_like_time(column: &Column) -> bool {
    let shape: Vec<u8> = column
        .example()
        .bytes()
        .map(|byte| if byte.is_ascii_digit() { b'0' } else { byte })
        .collect();
    let is_date =
        [&b"0000-0"[..], b"0000/0", b"00/00/0", b"0/0/0", b"00/0/0", b"0/00/0", b"00-00-0"]
            .iter()
            .any(|start| shape.starts_with(start));
    let has_clock = shape.windows(7).any(|part| part == b"0:00:00")
        && column.example().matches(':').count() == 2;
    column.values.is_empty()
        && shape.contains(&b'0')
        && ((is_date || has_clock) && shape.len() < 36
            || column.is_called(&["time", "timestamp", "date", "datetime", "ts"]))
}

/// The likeliest times of those that the names and the contents suggest.
fn likeliest(
    columns: &[Column],
    value: Option<usize>,
    known: Option<Known>,
    options: &Options,
) -> Option<Time> {
    let spelled = all_spelled(columns, options);
    let is_spelled =
        |column: &Column| spelled.iter().any(|time| time.parts.contains(&column.index));
    let numeric: Vec<&Column> =
        columns.iter().filter(|column| column.is_numeric() && !is_spelled(column)).collect();
    let says_timed = options.gaps.is_some() || options.time_unit.is_some();
    let wants_times = options.counts_rows || matches!(options.bin, Some(Bin::Nanoseconds(_)));
    let rank_of_numbers = |column: &Column| {
        let (is_first, is_alone) =
            (column.index == numeric[0].index, numeric.len() + spelled.len() == 1);
        let (is_in_order, rises) =
            (column.is_in_order(), column.mostly_rises() && !column.is_row_number());
        let is_gap = column.is_called(GAPS);
        let has_sizes = super::values::is_named_amount(column);
        match () {
            () if column.is_called(TIMES) && is_in_order && !is_gap && !has_sizes => Some(0),
            () if known.is_some_and(|known| known.time == column.index) => Some(1),
            () if is_alone => (says_timed || wants_times && (rises || is_gap)).then_some(1),
            () if column.is_called(PERHAPS_TIMES) && is_in_order && !has_sizes
                || quantity::interval_start(column.example()).is_some() =>
            {
                Some(2)
            }
            () if column.is_called(UNITS)
                && !has_sizes
                && matches!(moves(column.numbers()), [0, 0, _]) =>
            {
                Some(2)
            }
            () if is_gap && !has_sizes => Some(3),
            () if column.is_called(TIMES) && !has_sizes => Some(5),
            () if is_first
                && (numeric.len() == 2 && (says_timed || rises)
                    || is_in_order && column.is_within(EPOCH)) =>
            {
                Some(6)
            }
            () if column.name.is_none()
                && !column.is_whole()
                && rises
                && moves(column.numbers())[0] == 0
                && numeric.len() > 2 =>
            {
                Some(7)
            }
            () => None,
        }
    };
    let rank_of_spelled = |time: &Time| match time.column.spellings[0] {
        _ if time.is_only_date() && time.column.distinct().len() < time.column.cells.len() => {
            Some(4)
        }
        Spelling::Clock if !time.column.is_in_order() && !time.column.is_called(GAPS) => {
            (time.column.is_called(TIMES) || time.parts[0] == 0).then_some(5)
        }
        _ => Some(0),
    };
    let of_numbers =
        numeric.iter().filter_map(|column| Some((rank_of_numbers(column)?, Time::single(column))));
    let of_spelled = spelled.iter().filter_map(|time| Some((rank_of_spelled(time)?, time.clone())));
    let others = of_numbers
        .chain(of_spelled)
        .filter(|(_, time)| value.is_none_or(|value| !time.parts.contains(&value)));
    others
        .min_by_key(|(rank, time)| (*rank, time.column.depth(), time.parts[0]))
        .map(|(_, time)| time)
}

/// The rows' times, if they have any. `value` is the column that the user chose to measure.
pub fn choose(
    columns: &[Column],
    value: Option<usize>,
    known: Option<Known>,
    options: &Options,
) -> Result<Option<Time>> {
    let unread = || {
        columns
            .iter()
            .find(|column| looks_like_time(column) && Some(column.index) != value)
            .map(Time::single)
    };
    let found = match (options.time_column.as_deref(), &options.time_format) {
        (Some("none"), _) if find(columns, "", "none").is_err() => return Ok(None),
        (Some(text), _) => Some(given(columns, text, options)?)
            .filter(|time| value.is_none_or(|value| time.parts != [value])),
        (None, Some(format)) => {
            let reads = |column: &&Column| {
                Spelling::Given(format.clone()).nanoseconds(column.example()).is_some()
            };
            columns
                .iter()
                .find(reads)
                .map(Time::single)
                .or_else(unread)
                .or_else(|| likeliest(columns, value, known, options))
        }
        (None, None) => likeliest(columns, value, known, options).or_else(unread),
    };
    let Some(mut time) = found else { return Ok(None) };
    time.known_unit = known.filter(|known| time.parts == [known.time]).map(|known| known.time_unit);
    options
        .time_format
        .iter()
        .for_each(|format| time.column.read_as(vec![Spelling::Given(format.clone())]));
    if time.column.values.is_empty() {
        let accepted =
            options.time_format.as_ref().map_or(format!("Times may be {ACCEPTED}"), |format| {
                format!("It does not match the format {}", quoted(format))
            });
        let problem = format!(
            "{} begins at {}, which cannot be read as a time. {accepted}. Give their --time-format, as for strftime, or do without them",
            time.label(),
            quoted(time.column.example())
        );
        return Err(options.stop("time_column", problem, "--time-column none"));
    }
    Ok(Some(time))
}
