//! A file's times: their spacing, their unit and their spelling.

use super::Column;
use super::column::{even_step, step_percentiles};
use super::layout::{Form, Times};
use crate::error::Result;
use crate::format::read::assemble::Assembler;
use crate::format::read::cell::quoted;
use crate::format::read::dates::Spelling;
use crate::format::read::{DateOrder, Options, TimeUnit, quantity};

pub const GAPS: &[&str] = &["gap", "gaps", "iat", "interarrival", "inter", "delta", "ipg"];
/// Seconds since 1970, from 1980 to 2100.
pub const EPOCH: std::ops::RangeInclusive<f64> = 3.2e8..=4.1e9;

/// A column of times, or several that spell a time together.
#[derive(Clone)]
pub struct Time {
    pub parts: Vec<usize>,
    /// What follows the parts: minutes, if the last is a bare hour.
    suffix: &'static str,
    pub column: Column,
    /// The unit that a known layout gives it.
    pub known_unit: Option<TimeUnit>,
}

impl Time {
    pub fn single(column: &Column) -> Self {
        Self { parts: vec![column.index], suffix: "", column: column.clone(), known_unit: None }
    }

    pub fn joined(columns: &[Column], parts: Vec<usize>, suffix: &'static str) -> Self {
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

    pub fn is_only_date(&self) -> bool {
        self.column.has_dates()
            && !self
                .column
                .cells
                .iter()
                .any(|text| text.contains(':') || text.len() > 11 && text.starts_with("20"))
    }

    pub fn label(&self) -> String {
        let more: String =
            self.parts[1..].iter().map(|part| format!(" and {}", part + 1)).collect();
        self.column.label() + &more
    }

    /// The usual step, in the column's unit, if the rows are evenly spaced.
    pub fn step(&self) -> Option<f64> {
        even_step(self.column.numbers()).filter(|_| self.column.cells.len() >= 8)
    }

    /// The same if some times come twice, as they do when a clock is set back.
    pub fn step_between_different(&self) -> Option<f64> {
        let mut times: Vec<f64> = self.column.numbers().collect();
        times.sort_unstable_by(f64::total_cmp);
        times.dedup();
        even_step(times.iter().copied())
            .filter(|_| times.len() >= 8 && 3 * times.len() > 2 * self.column.cells.len())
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
