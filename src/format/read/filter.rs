//! Chooses rows by a column's value.

use std::cmp::Ordering;
use std::fmt;
use std::str::FromStr;

use super::cell::{self, Cell, Record};
use super::columns::{self, Column};
use super::{Decimal, Options, number};
use crate::error::{Error, Result};

/// The comparisons, longest first, each with whether it holds for less, equal and greater.
const COMPARISONS: [(&str, [bool; 3]); 7] = [
    ("!=", [true, false, true]),
    ("<=", [true, true, false]),
    (">=", [false, true, true]),
    ("==", [false, true, false]),
    ("=", [false, true, false]),
    ("<", [true, false, false]),
    (">", [false, false, true]),
];

/// A condition on a column, parsed from text such as `event=r`, `3!=ack` or `bytes>0`.
#[derive(Debug, Clone, PartialEq)]
pub struct Filter {
    column: String,
    comparison: (&'static str, [bool; 3]),
    value: String,
    number: Option<f64>,
}

impl FromStr for Filter {
    type Err = String;

    fn from_str(text: &str) -> Result<Self, String> {
        let parsed = text.find(['!', '=', '<', '>']).filter(|&place| place > 0).and_then(|place| {
            let comparison =
                COMPARISONS.into_iter().find(|(sign, _)| text[place..].starts_with(sign))?;
            let value = text[place + comparison.0.len()..].trim();
            let number = value.parse().ok().filter(|number: &f64| !number.is_nan());
            let [less, _, greater] = comparison.1;
            (number.is_some() || less == greater).then(|| Self {
                column: text[..place].trim().into(),
                comparison,
                value: value.into(),
                number,
            })
        });
        parsed.ok_or_else(|| format!("got {text:?}, but it must be COLUMN=VALUE or COLUMN!=VALUE, or compare with a number by <, <=, > or >="))
    }
}

impl fmt::Display for Filter {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        out.write_str(&cell::quoted(&format!("{}{}{}", self.column, self.comparison.0, self.value)))
    }
}

impl Filter {
    pub(super) fn column(&self) -> &str {
        &self.column
    }

    fn passes(&self, cell: Cell<'_>, decimal: Decimal) -> bool {
        let [less, equal, greater] = self.comparison.1;
        let number = match cell {
            Cell::Text(text) if text == self.value => return equal,
            Cell::Text(text) => self.number.and_then(|_| {
                number::real(cell::number_in(text)?, decimal)
                    .or_else(|| number::real(text, Decimal::Comma))
            }),
            Cell::Real(value) => Some(value),
            // Long identifiers differ in digits that a float lacks.
            Cell::Whole(value)
                if less == greater
                    && let Ok(wanted) = self.value.parse::<i128>() =>
            {
                return (value == wanted) == equal;
            }
            Cell::Whole(value) => Some(value as f64),
            Cell::Instant(_) => None,
        };
        match number.zip(self.number).and_then(|(found, wanted)| found.partial_cmp(&wanted)) {
            Some(Ordering::Less) => less,
            Some(Ordering::Equal)
                if less != greater || number.is_some_and(|number| number.abs() < 9e15) =>
            {
                equal
            }
            Some(Ordering::Greater) => greater,
            _ => less && greater,
        }
    }
}

/// The user's filters on the columns of one file.
#[derive(Default)]
pub struct Filters {
    all: Vec<(usize, Filter)>,
    decimal: Option<Decimal>,
    /// What the first filter's column holds, for the error when nothing passes.
    examples: Vec<String>,
    passed: u64,
    failed: u64,
}

impl Filters {
    pub fn new(columns: &[Column], options: &Options) -> Result<Self> {
        let placed = |filter: &Filter| {
            Ok((columns::find(columns, "where", &filter.column)?, filter.clone()))
        };
        let all: Vec<_> = options.filters.iter().map(placed).collect::<Result<_>>()?;
        let examples = all.first().map(|(column, _)| {
            columns[*column].distinct().into_iter().take(8).map(cell::quoted).collect()
        });
        Ok(Self {
            all,
            decimal: options.decimal,
            examples: examples.unwrap_or_default(),
            ..Self::default()
        })
    }

    pub fn is_empty(&self) -> bool {
        self.all.is_empty()
    }

    pub fn pass(&mut self, record: &impl Record) -> bool {
        let passes = self.all.iter().all(|(column, filter)| {
            filter.passes(record.cell(*column), self.decimal.unwrap_or(Decimal::Point))
        });
        *if passes { &mut self.passed } else { &mut self.failed } += 1;
        passes
    }

    /// A note on the rows that were left out, or an error if all were.
    pub fn outcome(&self) -> Result<Option<String>> {
        let Some((_, first)) = self.all.first() else { return Ok(None) };
        if self.passed == 0 {
            return Err(Error::invalid(
                "where",
                format!("no row passes; the column of {first} holds {}", self.examples.join(", ")),
            ));
        }
        Ok(Some(format!("left out {} rows that do not pass --where", self.failed)))
    }
}
