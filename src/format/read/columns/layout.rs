//! Reads a row out of each record, once the columns are chosen.

use super::Column;
use crate::error::Error;
use crate::format::read::assemble::Assembler;
use crate::format::read::cell::{self, Cell, Record, quoted};
use crate::format::read::dates::Spelling;
use crate::format::read::quantity::{self, Multiple};
use crate::format::read::{Decimal, Missing, Options, Row, TimeUnit, number};

/// A cell that cannot be read.
#[derive(Debug)]
pub struct Fault {
    pub column: usize,
    found: String,
    wanted: &'static str,
    pub is_time: bool,
    pub is_missing: bool,
}

impl Fault {
    #[cold]
    fn new(column: usize, cell: Cell<'_>, wanted: &'static str) -> Box<Self> {
        Box::new(Self {
            column,
            found: cell.to_string(),
            wanted,
            is_time: false,
            is_missing: cell.is_missing(),
        })
    }

    /// `other_remedy` is the flag that would pass over this row, if one would.
    pub fn error(
        &self,
        place: u64,
        columns: &[Column],
        other_remedy: Option<String>,
        options: &Options,
        rows: &Assembler<'_>,
    ) -> Error {
        let (place, column) = (format!("{} {place}", rows.place_name), &columns[self.column]);
        let marks =
            if !self.is_time && number::is_number(&self.found) && self.found.contains(['.', ',']) {
                ", with the same decimal mark"
            } else {
                ""
            };
        let problem = format!(
            "{} holds {}, but it must be {} like {}{marks}",
            column.label(),
            quoted(&self.found),
            self.wanted,
            quoted(column.readable_example())
        );
        let leave_out = || {
            format!(
                "--where {}",
                crate::format::read::shell_word(&format!("{}!={}", column.handle(), self.found))
            )
        };
        match (self.is_missing, self.is_time) {
            (true, true) => options.stop(&place, format!("{problem}; --missing skip leaves out such rows"), "--missing skip"),
            // Without its row, a series with no times would close up.
            (true, false) => options.stop(&place, format!("{problem}; --missing skip leaves out such rows, and --missing zero counts them as 0"), if self.found == "-" { "--missing zero" } else { "--missing skip" }),
            _ => options.stop(&place, format!("{problem}; correct the row, or leave it out"), other_remedy.unwrap_or_else(leave_out)),
        }
    }
}

#[derive(Debug, Clone)]
pub enum Form {
    Number(TimeUnit),
    Spelled(Spelling),
}

#[derive(Debug, Clone)]
pub struct Times {
    parts: Vec<usize>,
    suffix: &'static str,
    form: Form,
    /// A day for times of day, and a year for dates without one.
    period_ns: Option<i128>,
    /// The time before, and the periods that have passed.
    last_ns: Option<i128>,
    periods: i128,
    joined: String,
}

impl Times {
    pub fn new(
        parts: Vec<usize>,
        suffix: &'static str,
        form: Form,
        period_ns: Option<i128>,
    ) -> Self {
        Self { parts, suffix, form, period_ns, last_ns: None, periods: 0, joined: String::new() }
    }

    pub fn numbers(column: usize, unit: TimeUnit) -> Self {
        Self::new(vec![column], "", Form::Number(unit), None)
    }

    /// A span in the column's own unit.
    pub fn nanoseconds(&self, span: f64) -> Option<i128> {
        if let Form::Number(unit) = self.form { unit } else { TimeUnit::S }.nanoseconds(span)
    }

    #[inline]
    fn read(&mut self, record: &impl Record, decimal: Decimal) -> Result<i128, Box<Fault>> {
        let mut cell = record.cell(self.parts[0]);
        if self.parts.len() > 1 && !cell.is_missing() {
            self.joined.clear();
            self.joined.extend(self.parts.iter().map(|&part| format!("{} ", record.cell(part))));
            self.joined.pop();
            self.joined.push_str(self.suffix);
            cell = Cell::Text(&self.joined);
        }
        let time_ns = match (cell, &self.form) {
            (Cell::Text(text), &Form::Number(unit)) => number::nanoseconds(text, decimal, unit)
                .or_else(|| {
                    let unit = quantity::time_unit(quantity::split(text).1).unwrap_or(unit);
                    number::nanoseconds(cell::number_in(text)?, decimal, unit)
                }),
            // A float this large is nearer to its shortest decimals than to its own product with 1e9.
            (Cell::Real(value), &Form::Number(unit)) if value > 1e6 => {
                number::nanoseconds(&value.to_string(), Decimal::Point, unit)
            }
            (Cell::Real(value), Form::Number(unit)) => unit.nanoseconds(value),
            (Cell::Whole(value), Form::Number(unit)) => Some(unit.whole_nanoseconds(value)),
            (Cell::Instant(time_ns), _) => Some(time_ns),
            (Cell::Text(text), Form::Spelled(spelling)) => spelling.nanoseconds(text),
            (_, Form::Spelled(spelling)) => spelling.nanoseconds(&cell.to_string()),
        };
        let time_ns = time_ns.ok_or_else(|| {
            Box::new(Fault { is_time: true, ..*Fault::new(self.parts[0], cell, "a time") })
        })?;
        Ok(self.period_ns.map_or(time_ns, |period_ns| self.follow(time_ns, period_ns)))
    }

    /// Follows a clock through midnight, which a row or two may cross back over.
    fn follow(&mut self, time_ns: i128, period_ns: i128) -> i128 {
        let step = time_ns - self.last_ns.replace(time_ns).unwrap_or(time_ns);
        self.periods += i128::from(step < -period_ns / 2)
            - i128::from(step > period_ns / 24 * 23 && step < period_ns);
        time_ns + self.periods * period_ns
    }
}

/// The columns of values, counted from 0.
#[derive(Debug, Clone, Copy, PartialEq)]
pub enum Values {
    /// With the unit that its cells are brought to, if they carry units.
    Column(usize, Option<Multiple>),
    Runs {
        level: usize,
        duration: usize,
    },
    Requests {
        input: usize,
        output: Option<usize>,
    },
    /// Each row stands for this much.
    Constant(f64),
}

impl Values {
    pub fn first(&self) -> Option<usize> {
        match *self {
            Self::Column(first, _)
            | Self::Runs { level: first, .. }
            | Self::Requests { input: first, .. } => Some(first),
            Self::Constant(_) => None,
        }
    }
}

#[derive(Debug, Clone)]
pub struct Layout {
    times: Option<Times>,
    values: Values,
    missing: Option<Missing>,
    pub decimal: Decimal,
    skipped: u64,
    zeroed: u64,
}

impl Layout {
    pub fn new(times: Option<Times>, values: Values, options: &Options) -> Self {
        Self {
            times,
            values,
            missing: options.missing,
            decimal: Decimal::Point,
            skipped: 0,
            zeroed: 0,
        }
    }

    pub fn time_column(&self) -> Option<usize> {
        self.times.as_ref().map(|times| times.parts[0])
    }

    /// The columns whose cells are numbers.
    pub fn numeric_columns(&self) -> Vec<usize> {
        let second = match self.values {
            Values::Runs { duration, .. } => Some(duration),
            Values::Requests { output, .. } => output,
            _ => None,
        };
        let time = self
            .times
            .as_ref()
            .filter(|times| matches!(times.form, Form::Number(_)))
            .map(|times| times.parts[0]);
        [time, self.values.first(), second].into_iter().flatten().collect()
    }

    #[inline]
    fn real(
        &self,
        record: &impl Record,
        column: usize,
        unit: Option<Multiple>,
    ) -> Result<f64, Box<Fault>> {
        let cell = record.cell(column);
        let value = match (cell, unit) {
            (Cell::Text(text), None) => number::real(text, self.decimal)
                .or_else(|| number::real(text.strip_suffix([',', ':'])?, self.decimal)),
            (Cell::Text(text), Some(unit)) => {
                let (number, word) = quantity::split(text);
                let own = Multiple::parse(word).filter(|own| own.is_rate == unit.is_rate);
                number::real(number, self.decimal).and_then(|value| {
                    if value == 0.0 { Some(0.0) } else { Some(value * (own?.bits() / unit.bits())) }
                })
            }
            (Cell::Real(value), _) => Some(value),
            (Cell::Whole(value), _) => Some(value as f64),
            (Cell::Instant(_), _) => None,
        };
        value.filter(|value| !value.is_nan()).ok_or_else(|| {
            Fault::new(
                column,
                cell,
                if unit.is_some() { "a number with a unit" } else { "a number" },
            )
        })
    }

    /// The record's first value, if it has one.
    pub fn value(&self, record: &impl Record) -> Option<f64> {
        self.real(
            record,
            self.values.first()?,
            if let Values::Column(_, unit) = self.values { unit } else { None },
        )
        .ok()
    }

    #[inline]
    fn filled(
        &mut self,
        record: &impl Record,
        column: usize,
        unit: Option<Multiple>,
    ) -> Result<f64, Box<Fault>> {
        self.real(record, column, unit).or_else(|fault| {
            let is_zero = fault.is_missing && self.missing == Some(Missing::Zero);
            self.zeroed += u64::from(is_zero);
            if is_zero { Ok(0.0) } else { Err(fault) }
        })
    }

    /// The record's row, or `None` if it has a missing value and is to be left out.
    #[inline]
    pub fn row(&mut self, record: &impl Record) -> Result<Option<Row>, Box<Fault>> {
        self.whole_row(record).map(Some).or_else(|fault| {
            let is_skipped = fault.is_missing && self.missing == Some(Missing::Skip);
            self.skipped += u64::from(is_skipped);
            if is_skipped { Ok(None) } else { Err(fault) }
        })
    }

    #[inline]
    fn whole_row(&mut self, record: &impl Record) -> Result<Row, Box<Fault>> {
        let time_ns =
            self.times.as_mut().map(|times| times.read(record, self.decimal)).transpose()?;
        let (size, output) = match self.values {
            Values::Column(column, unit) => (self.filled(record, column, unit)?, None),
            Values::Constant(size) => (size, None),
            Values::Requests { input, output } => (
                self.filled(record, input, None)?,
                output.map(|output| self.filled(record, output, None)).transpose()?,
            ),
            Values::Runs { level, duration } => {
                return match self.real(record, duration, None)? {
                    slots @ 0.0..1e19 if slots.fract() == 0.0 => Ok(Row::Run {
                        level: self.filled(record, level, None)?,
                        duration: slots as u64,
                    }),
                    _ => {
                        Err(Fault::new(duration, record.cell(duration), "a whole number of slots"))
                    }
                };
            }
        };
        Ok(match (time_ns, output) {
            (Some(time_ns), Some(output)) => Row::Request { time_ns, size, output },
            (Some(time_ns), None) => Row::Packet { time_ns, size },
            (None, _) => Row::Value(size),
        })
    }

    /// Tells `rows` what was done about missing values.
    pub fn finish(&self, rows: &mut Assembler<'_>) {
        for (count, what) in [
            (self.skipped, "left out rows with a missing value"),
            (self.zeroed, "missing values taken as 0"),
        ] {
            if count > 0 {
                rows.note(format!("{what}: {count}"));
            }
        }
    }
}
