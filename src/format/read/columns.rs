//! Decides what a file's columns mean, from the options, their names or their contents.

use super::assemble::Assembler;
use super::{Options, Row, SizeUnit, TimeUnit};
use crate::error::{Error, Result};

/// What is known of one column.
#[derive(Debug, Clone, Default)]
pub struct Column {
    pub name: Option<String>,
    /// Its first values, if they are numbers.
    pub numbers: Option<Vec<f64>>,
    /// Whether it holds a video's frame types.
    pub has_frame_types: bool,
    /// Whether it holds dates or times of day, which need no unit.
    pub has_dates: bool,
}

/// The columns to read, counted from 0.
#[derive(Debug, Clone, Copy, PartialEq)]
pub enum Layout {
    Values(usize),
    Runs {
        level: usize,
        duration: usize,
    },
    Packets {
        time: usize,
        unit: TimeUnit,
        size: usize,
    },
    Requests {
        time: usize,
        unit: TimeUnit,
        input: usize,
        output: usize,
    },
    /// Times alone, each standing for a packet of this size.
    Times {
        time: usize,
        unit: TimeUnit,
        size: f64,
    },
}

/// Gives the fields of one row, or says what is wrong with one.
pub trait Fields {
    fn real(&self, column: usize) -> Result<f64, String>;

    fn time(&self, column: usize, unit: TimeUnit) -> Result<i128, String>;
}

impl Layout {
    pub fn row(self, fields: &impl Fields) -> Result<Row, String> {
        Ok(match self {
            Self::Values(column) => Row::Value(fields.real(column)?),
            Self::Runs { level, duration } => match fields.real(duration)? {
                slots @ 0.0..1e19 if slots.fract() == 0.0 => {
                    Row::Run { level: fields.real(level)?, duration: slots as u64 }
                }
                slots => {
                    return Err(format!(
                        "got a duration of {slots}, but it must be a whole number of slots"
                    ));
                }
            },
            Self::Packets { time, unit, size } => {
                Row::Packet { time_ns: fields.time(time, unit)?, size: fields.real(size)? }
            }
            Self::Requests { time, unit, input, output } => Row::Request {
                time_ns: fields.time(time, unit)?,
                size: fields.real(input)?,
                output: fields.real(output)?,
            },
            Self::Times { time, unit, size } => {
                Row::Packet { time_ns: fields.time(time, unit)?, size }
            }
        })
    }
}

impl Column {
    fn words(&self) -> Vec<String> {
        let name = self
            .name
            .as_deref()
            .unwrap_or_default()
            .replace("Tokens", " tokens")
            .to_lowercase()
            .replace(['µ', 'μ'], "u");
        name.split(|letter: char| !letter.is_ascii_alphanumeric())
            .filter(|word| !word.is_empty())
            .map(String::from)
            .collect()
    }

    fn is_called(&self, names: &[&str]) -> bool {
        self.numbers.is_some() && self.words().iter().any(|word| names.contains(&word.as_str()))
    }

    fn time_unit(&self) -> Option<TimeUnit> {
        let units = [
            (TimeUnit::Ns, ["ns", "nsec", "nanoseconds"]),
            (TimeUnit::Us, ["us", "usec", "microseconds"]),
            (TimeUnit::Ms, ["ms", "msec", "milliseconds"]),
        ];
        units.into_iter().find(|(_, names)| self.is_called(names)).map(|(unit, _)| unit)
    }

    /// `None` if its name says that it holds something other than bytes or bits.
    fn size_unit(&self, usual: SizeUnit) -> Option<SizeUnit> {
        let units = [(SizeUnit::Bits, ["bits", "bit"]), (SizeUnit::Bytes, ["bytes", "byte"])];
        let named = units.into_iter().find(|(_, names)| self.is_called(names));
        let unnamed = Some(usual).filter(|_| !self.is_called(COUNTED));
        named.map(|(unit, _)| unit).or(unnamed).filter(|_| !self.is_called(OTHER_SIZE_UNITS))
    }

    fn steps(&self) -> impl Iterator<Item = f64> + '_ {
        self.numbers.iter().flat_map(|numbers| numbers.array_windows().map(|[a, b]| b - a))
    }

    fn is_row_number(&self) -> bool {
        self.steps().count() > 2 && self.steps().all(|step| step == 1.0)
    }

    fn mostly_rises(&self) -> bool {
        10 * self.steps().filter(|&step| step < 0.0).count()
            < self.steps().filter(|&step| step > 0.0).count()
    }
}

const GAPS: &[&str] = &["gap", "gaps", "iat", "interarrival", "delta"];
const TIMES: &[&str] =
    &["time", "timestamp", "ts", "t", "seconds", "sec", "epoch", "arrival", "datetime"];
const SIZES: &[&str] = &["bytes", "byte", "size", "length", "len", "bits", "bit", "framesize"];
const AMOUNTS: &[&str] = &["value", "values", "count", "counts"];

const OTHER_TIME_UNITS: &[&str] = &["min", "mins", "minutes", "hour", "hours", "day", "days", "ps"];
const OTHER_SIZE_UNITS: &[&str] = &[
    "kb",
    "kib",
    "kbytes",
    "mb",
    "mib",
    "gb",
    "kbit",
    "kbits",
    "mbit",
    "mbits",
    "bps",
    "kbps",
    "mbps",
    "gbps",
    "rate",
    "bitrate",
    "throughput",
];
/// What is counted, unless the name also says bytes or bits, as `byte_count` does.
const COUNTED: &[&str] = &["packets", "pkts", "cells", "count", "counts", "tokens"];
const INPUTS: &[&str] = &["input", "context", "prompt", "prefill", "request"];
const OUTPUTS: &[&str] = &["output", "generated", "completion", "decode", "response"];

/// Refuses a column of times that gives no unit that we know, and is plainly not in seconds.
fn check_seconds(columns: &[Column], index: usize) -> Result<()> {
    let column = &columns[index];
    let first = column.numbers.iter().flatten().next().copied().unwrap_or(0.0);
    let cause = if column.is_called(OTHER_TIME_UNITS) {
        "is named in another unit".to_owned()
    } else if first > 1e11 && !column.has_dates {
        format!("begins at {first}, which as seconds is thousands of years")
    } else {
        return Ok(());
    };
    Err(Error::invalid(
        "time_unit",
        format!(
            "{} {cause}; times must be in s, ms, us or ns, so give --time-unit",
            label(columns, index)
        ),
    ))
}

fn not_sizes(column: Option<String>) -> Error {
    let cause = column.map_or("the rows have no sizes".into(), |column| {
        format!("{column} is named in another unit")
    });
    let advice =
        "give --size-unit, or `--size-unit bytes --cell-bytes 1` to take each unit for a cell";
    Error::invalid(
        "size_unit",
        format!("{cause}, but this model is fitted to bytes or bits; {advice}"),
    )
}

fn label(columns: &[Column], index: usize) -> String {
    let name = columns[index]
        .name
        .as_ref()
        .map(|name| format!(" ({:?})", name.chars().take(40).collect::<String>()));
    format!("column {}{}", index + 1, name.unwrap_or_default())
}

fn listed(columns: &[Column]) -> String {
    (0..columns.len().min(20)).map(|index| label(columns, index)).collect::<Vec<_>>().join(", ")
}

fn find(columns: &[Column], field: &str, given: Option<&str>) -> Result<Option<usize>> {
    let Some(given) = given else { return Ok(None) };
    let by_name = columns.iter().position(|column| {
        column.name.as_ref().is_some_and(|name| name.to_lowercase() == given.trim().to_lowercase())
    });
    let found = by_name.or_else(|| {
        given.parse::<usize>().ok()?.checked_sub(1).filter(|&index| index < columns.len())
    });
    found.map(Some).ok_or_else(|| {
        Error::range(
            field,
            format!("{given:?}"),
            format!("the name or number of one of {}", listed(columns)),
        )
    })
}

/// The time and size columns of the well-known layouts that have no header, with their units.
fn known_layout(columns: &[Column]) -> Option<(&'static str, usize, TimeUnit, usize, SizeUnit)> {
    let is_numeric = |column: &Column| column.numbers.is_some();
    match columns {
        [_, time, kind, size, ..]
            if kind.has_frame_types && is_numeric(time) && is_numeric(size) =>
        {
            Some(("a video frame trace", 1, TimeUnit::Ms, 3, SizeUnit::Bits))
        }
        [_, kind, time, size] if kind.has_frame_types && is_numeric(time) && is_numeric(size) => {
            Some(("an ns-3 trace", 2, TimeUnit::Ms, 3, SizeUnit::Bytes))
        }
        [flow, id, time, size]
            if flow.name.is_none()
                && id.is_row_number()
                && time.mostly_rises()
                && is_numeric(size) =>
        {
            Some(("an ns.py trace", 2, TimeUnit::S, 3, SizeUnit::Bytes))
        }
        _ => None,
    }
}

/// Chooses the layout, and tells `rows` of it and of its units.
pub fn choose(columns: &[Column], options: &Options, rows: &mut Assembler<'_>) -> Result<Layout> {
    let called = |names: &[&str], except: Option<usize>| {
        (0..columns.len()).find(|&index| Some(index) != except && columns[index].is_called(names))
    };
    let (given_size, given_time) = (
        find(columns, "column", options.column.as_deref())?,
        find(columns, "time_column", options.time_column.as_deref())?,
    );
    if let (Some(level), Some(duration), None, None) =
        (called(&["level"], None), called(&["duration"], None), given_size, given_time)
    {
        rows.note(format!("runs from {} and {}", label(columns, level), label(columns, duration)));
        return Ok(Layout::Runs { level, duration });
    }
    let known = known_layout(columns).inspect(|(name, ..)| rows.note(*name));
    let says_timed = options.gaps.is_some() || options.time_unit.is_some();
    let numeric: Vec<usize> =
        (0..columns.len()).filter(|&index| columns[index].numbers.is_some()).collect();
    let by_contents = match numeric[..] {
        [first, _]
            if says_timed || (columns[first].mostly_rises() && !columns[first].is_row_number()) =>
        {
            Some(first)
        }
        [only] if says_timed => Some(only),
        _ => None,
    };
    let by_name =
        called(TIMES, given_size).or(called(GAPS, given_size)).filter(|_| numeric.len() > 1);
    let time = given_time
        .or(by_name)
        .or(known.map(|known| known.1))
        .or(by_contents)
        .filter(|&time| Some(time) != given_size);

    let others: Vec<usize> = numeric
        .iter()
        .copied()
        .filter(|&index| {
            Some(index) != time && (numeric.len() == 1 || !columns[index].is_row_number())
        })
        .collect();
    let only_other = if let [only] = others[..] { Some(only) } else { None };
    let of_request = |names| {
        others.iter().copied().find(|&index| {
            columns[index].is_called(names)
                && columns[index].is_called(&["tokens", "length", "len", "size"])
        })
    };
    let request = of_request(INPUTS)
        .zip(of_request(OUTPUTS))
        .filter(|(input, _)| given_size.is_none_or(|size| size == *input));
    let size = given_size
        .or(request.map(|(input, _)| input))
        .or(called(SIZES, time))
        .or(known.map(|known| known.3))
        .or(called(AMOUNTS, time))
        .or(only_other);
    let known_unit = |time: usize| {
        options.time_unit.or(columns[time].time_unit()).or(known.map(|known| known.2))
    };
    time.filter(|&time| known_unit(time).is_none())
        .map_or(Ok(()), |time| check_seconds(columns, time))?;
    let unit = |time: usize| known_unit(time).unwrap_or(TimeUnit::S);
    let layout = match (time, size) {
        (None, Some(size)) => Layout::Values(size),
        (Some(time), _) if let Some((input, output)) = request => {
            Layout::Requests { time, unit: unit(time), input, output }
        }
        (Some(time), Some(size)) => Layout::Packets { time, unit: unit(time), size },
        (Some(time), None) if others.is_empty() => {
            Layout::Times { time, unit: unit(time), size: 1.0 }
        }
        _ => {
            let problem = format!(
                "cannot tell which to measure of {}; give --column, and --time-column if one holds times",
                listed(columns)
            );
            return Err(Error::invalid("column", problem));
        }
    };

    let usual_unit = known.map_or(SizeUnit::Bytes, |known| known.4);
    rows.size_unit = options
        .size_unit
        .or_else(|| columns[size?].size_unit(usual_unit).filter(|_| request.is_none()));
    if options.wants_bytes && time.is_some() && rows.size_unit.is_none() {
        return Err(not_sizes(size.map(|size| label(columns, size))));
    }
    if let Some(time) = time {
        rows.has_gaps = options.gaps.unwrap_or(columns[time].is_called(GAPS));
        let what = if rows.has_gaps { "gaps" } else { "times" };
        rows.note(format!(
            "{what} in {} from {}",
            format!("{:?}", unit(time)).to_lowercase(),
            label(columns, time)
        ));
    }
    let what = (rows.size_unit.filter(|_| time.is_some()))
        .map_or("values".into(), |unit| format!("{unit:?}").to_lowercase());
    rows.note(size.map_or("each row counting as 1".into(), |size| {
        format!("{what} from {}", label(columns, size))
    }));
    Ok(layout)
}
