//! Finds the times of a file's rows, and their unit.

use super::column::{even_step, step_percentiles};
use super::known::Known;
use super::layout::{Form, Times};
use super::{Column, find};
use crate::error::Result;
use crate::format::read::assemble::Assembler;
use crate::format::read::cell::quoted;
use crate::format::read::dates::Spelling;
use crate::format::read::{Bin, DateOrder, Options, TimeUnit, quantity};

const GAPS: &[&str] = &["gap", "gaps", "iat", "interarrival", "inter", "delta", "ipg"];
const TIMES: &[&str] =
    &["time", "timestamp", "ts", "t", "seconds", "sec", "epoch", "arrival", "datetime"];
/// Names that mean times only if the values are in order.
const PERHAPS_TIMES: &[&str] = &[
    "start", "begin", "interval", "date", "elapsed", "clock", "minute", "minutes", "hour", "hours",
    "day", "days", "ms", "us", "ns",
];
/// Seconds since 1970, from 1980 to 2100.
const EPOCH: std::ops::RangeInclusive<f64> = 3.2e8..=4.1e9;
const ACCEPTED: &str = "numbers, and dates and times such as 2024-03-05 10:15:00.5+01:00, 3/5/2024 10:15, 05/Mar/2024:10:15:00 or 10:15:00";

/// A column of times, or several that spell a time together.
#[derive(Clone)]
pub struct Time {
    pub parts: Vec<usize>,
    /// What follows the parts: minutes, if the last is a bare hour.
    suffix: &'static str,
    pub column: Column,
    known_unit: Option<TimeUnit>,
}

impl Time {
    fn single(column: &Column) -> Self {
        Self { parts: vec![column.index], suffix: "", column: column.clone(), known_unit: None }
    }

    fn joined(columns: &[Column], parts: Vec<usize>, suffix: &'static str) -> Self {
        let first = &columns[parts[0]];
        let cell = |row: usize| {
            parts.iter().map(|&part| &columns[part].cells[row][..]).collect::<Vec<_>>().join(" ")
                + suffix
        };
        let column = Column::new(
            first.index,
            first.name.clone(),
            (0..first.cells.len()).map(cell).collect(),
        );
        Self { parts, suffix, column, known_unit: None }
    }

    fn is_only_date(&self) -> bool {
        self.column.has_dates()
            && !self
                .column
                .cells
                .iter()
                .any(|text| text.contains(':') || text.len() > 11 && text.starts_with("20"))
    }

    fn label(&self) -> String {
        let more: String =
            self.parts[1..].iter().map(|part| format!(" and {}", part + 1)).collect();
        self.column.label() + &more
    }

    /// The usual step, in the column's unit, if the rows are evenly spaced.
    pub fn step(&self) -> Option<f64> {
        even_step(self.column.numbers()).filter(|_| self.column.cells.len() >= 8)
    }

    /// Whether each row could be a single packet of this `size`, and not a sample of a series.
    pub fn has_packets(&self, size: &Column) -> bool {
        let seconds = |step| {
            self.unit()
                .unwrap_or(TimeUnit::S)
                .nanoseconds(step)
                .map_or(f64::MAX, |nanos| nanos as f64 / 1e9)
        };
        size.is_whole()
            && size.is_within(-65_535.0..=65_535.0)
            && size.numbers().any(|size| size.abs() >= 40.0)
            && self.step().map_or(!self.is_sampled_together(), |step| seconds(step) < 0.1)
    }

    /// Whether the different times are evenly spaced, and each has the same number of rows.
    pub fn is_sampled_together(&self) -> bool {
        let mut times: Vec<f64> = self.column.numbers().collect();
        times.sort_unstable_by(f64::total_cmp);
        let groups: Vec<&[f64]> = times.chunk_by(|a, b| a == b).collect();
        let size = groups.first().map_or(0, |group| group.len());
        size > 1
            && groups.len() >= 4
            && 10 * groups.iter().filter(|group| group.len() == size).count()
                >= 9 * (groups.len() - 1)
            && even_step(groups.iter().map(|group| group[0])).is_some()
    }

    /// The unit that the cells, the name or the layout gives.
    fn unit(&self) -> Option<TimeUnit> {
        let column = &self.column;
        let named = column
            .words()
            .filter(|word| word.len() > 1 || *word == "s")
            .filter_map(quantity::time_unit)
            .max_by_key(|&unit| unit as u8);
        let in_cells = quantity::time_unit(quantity::split(column.example()).1);
        if column.has_dates() { Some(TimeUnit::S) } else { in_cells.or(named).or(self.known_unit) }
    }

    /// Why the unit of numbers that give none is in doubt, and the likeliest one.
    fn doubt(&self, has_gaps: bool) -> Option<(String, &'static str)> {
        let column = &self.column;
        let (first, [_, usual, _]) =
            (column.numbers().next()?, step_percentiles(column.numbers()).unwrap_or_default());
        let are_whole_seconds =
            column.numbers().all(|days| ((days * 86_400.0).round() - days * 86_400.0).abs() < 0.01);
        let has_long_decimals =
            column.numbers().any(|days| ((days * 1e4).round() - days * 1e4).abs() > 1e-4);
        if first > 1e11 {
            let unit = if first < 1e14 {
                "ms"
            } else if first < 1e17 {
                "us"
            } else {
                "ns"
            };
            Some((format!("begins at {first}, which as seconds is thousands of years"), unit))
        } else if column.is_within(2e4..=8e4)
            && are_whole_seconds
            && (has_long_decimals || column.is_called(&["date"]))
        {
            Some((format!("begins at {first}, which may be a spreadsheet's count of days"), "d"))
        } else if column.is_whole()
            && !column.is_within(EPOCH)
            && self.step().is_none()
            && !has_gaps
            && usual >= 20.0
            && !self.is_sampled_together()
        {
            Some((
                format!("holds whole numbers that are about {usual} apart, and gives no unit"),
                "ms",
            ))
        } else {
            None
        }
    }

    fn spelling(&self, options: &Options) -> Result<Spelling> {
        let column = &self.column;
        let order = |spelling: &Spelling| {
            if let Spelling::Dated(_, order) = spelling { *order } else { None }
        };
        let ordered =
            |wanted| column.spellings.iter().find(|spelling| order(spelling) == Some(wanted));
        match (
            order(&column.spellings[0]),
            options.date_order,
            ordered(DateOrder::Mdy).zip(ordered(DateOrder::Dmy)),
        ) {
            (Some(_), Some(wanted), _) => ordered(wanted).cloned().ok_or_else(|| {
                let other = if wanted == DateOrder::Mdy { "dmy" } else { "mdy" };
                options.stop(
                    "date_order",
                    format!("{} holds dates that do not exist in that order", self.label()),
                    format!("--date-order {other}"),
                )
            }),
            (Some(_), None, Some((month_first, day_first))) => {
                let span = |spelling| {
                    [f64::max, f64::min]
                        .map(|pick| column.seconds(spelling).into_iter().fold(f64::NAN, pick))
                };
                let [[last, first], [other_last, other_first]] =
                    [span(month_first), span(day_first)];
                let problem = format!(
                    "{} begins at {}, where either the month or the day may be first; give --date-order mdy or dmy",
                    self.label(),
                    quoted(column.example())
                );
                Err(options.stop(
                    "date_order",
                    problem,
                    if last - first <= other_last - other_first {
                        "--date-order mdy"
                    } else {
                        "--date-order dmy"
                    },
                ))
            }
            _ => Ok(column.spellings[0].clone()),
        }
    }

    /// Settles how the times are read, and tells `rows`.
    pub fn reader(&self, options: &Options, rows: &mut Assembler<'_>) -> Result<Times> {
        let column = &self.column;
        let has_gaps = options.gaps.unwrap_or(
            column.is_called(GAPS) && !(column.mostly_rises() && column.cells.len() > 20),
        );
        let what = if has_gaps { "gaps" } else { "times" };
        let (form, period_ns) = if column.has_dates() {
            let spelling = self.spelling(options)?;
            let period_ns = spelling
                .period_ns(column.example())
                .filter(|_| !has_gaps && (column.is_in_order() || column.distinct().len() < 12));
            rows.note(format!("{what} like {} from {}", quoted(column.example()), self.label()));
            (Form::Spelled(spelling), period_ns)
        } else {
            let unit = options.time_unit.or(self.unit());
            if let (None, Some((cause, likeliest))) = (unit, self.doubt(has_gaps)) {
                let problem = format!(
                    "{} {cause}; give --time-unit d, h, min, s, ms, us, ns or ps",
                    self.label()
                );
                return Err(options.stop("time_unit", problem, format!("--time-unit {likeliest}")));
            } else if unit.is_none()
                && column.is_whole()
                && !column.is_within(EPOCH)
                && (has_gaps || self.step().is_none())
            {
                rows.warn(format!("The whole numbers in {} give no unit, and were taken as seconds. If they are not, give --time-unit.", self.label()));
            }
            let unit = unit.unwrap_or(TimeUnit::S);
            rows.note(format!(
                "{what} in {} from {}",
                format!("{unit:?}").to_lowercase(),
                self.label()
            ));
            (Form::Number(unit), None)
        };
        let is_absolute = [1.0, 1e3, 1e6, 1e9].iter().any(|scale| {
            column.is_within(EPOCH.start() * scale..=EPOCH.end() * scale)
                && column.numbers().fold(0.0, f64::max)
                    < 1.2 * column.numbers().fold(f64::MAX, f64::min)
        });
        rows.order.has_gaps = has_gaps;
        rows.order.is_certain = options.gaps.is_some()
            || is_absolute
            || matches!(form, Form::Spelled(Spelling::Dated(..) | Spelling::Given(_)));
        Ok(Times::new(self.parts.clone(), self.suffix, form, period_ns))
    }
}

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
        parts.last().is_some_and(|&last| is_steady(&columns[last]))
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

/// Every column or run of columns that spells times. A date is joined with a time of day.
fn all_spelled(columns: &[Column], options: &Options) -> Vec<Time> {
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
    column.values.is_empty()
        && shape.contains(&b'0')
        && (is_date && shape.len() < 36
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
                && super::column::moves(column.numbers())[0] == 0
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
    let depth = |time: &Time| {
        time.column
            .name
            .as_ref()
            .map_or(0, |name| name.split('.').filter(|part| part.parse::<usize>().is_ok()).count())
    };
    let others = of_numbers
        .chain(of_spelled)
        .filter(|(_, time)| value.is_none_or(|value| !time.parts.contains(&value)));
    others.min_by_key(|(rank, time)| (*rank, depth(time), time.parts[0])).map(|(_, time)| time)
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
