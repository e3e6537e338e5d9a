//! Works out from a table's first lines how it is written and where its data begins.

use super::split::{BLANKS, fields};
use crate::error::{Error, Result};
use crate::format::read::columns::Column;
use crate::format::read::number::{self, is_numeric};
use crate::format::read::{Decimal, Options, TimeUnit};

/// In order of preference.
const DELIMITERS: [u8; 5] = [b'\t', b';', b',', b'|', BLANKS];
/// Never in a line of text, so it leaves each line one field.
const NONE: u8 = b'\n';

pub type Line = (u64, String);

/// Whether a line begins with what a spreadsheet or a person puts in place of a number.
fn lacks_a_number(line: &str) -> bool {
    const MARKS: [&str; 12] = [
        "n/a", "na", "null", "none", "-", "?", "#n/a", "#div/0!", "#value!", "#ref!", "#num!",
        "#name?",
    ];
    let first =
        line.split([',', ';', '\t', '|']).next().unwrap_or_default().trim().trim_matches('"');
    MARKS.iter().any(|mark| first.eq_ignore_ascii_case(mark))
}

pub fn is_comment(line: &str) -> bool {
    let line = line.trim_start().trim_start_matches('"');
    (line.starts_with(['#', '%']) || line.starts_with("//")) && !lacks_a_number(line)
}

#[derive(Debug)]
pub struct Dialect {
    pub delimiter: u8,
    pub width: usize,
    /// The places in the sample of the first row of data, and of the header.
    pub first: usize,
    pub header: Option<usize>,
}

/// The commonest number of fields among rows with a number in them, and how well they agree:
/// the share of rows that are that wide, times the share of their fields that are numbers.
fn shape(rows: &[&Line], delimiter: u8) -> (usize, f64) {
    let split: Vec<Vec<&str>> = rows
        .iter()
        .map(|(_, line)| fields(line, delimiter))
        .filter(|row| row.iter().any(|field| is_numeric(field)))
        .collect();
    let rows_of = |width: usize| split.iter().filter(move |row| row.len() == width);
    let width = split
        .iter()
        .map(Vec::len)
        .max_by_key(|&width| (rows_of(width).count(), width))
        .unwrap_or(0);
    let numbers = rows_of(width).flatten().filter(|field| is_numeric(field)).count();
    let filled = rows_of(width).flatten().filter(|field| !field.is_empty()).count();
    (width, (numbers * rows_of(width).count()) as f64 / (filled * rows.len()).max(1) as f64)
}

impl Dialect {
    /// `sample` has no blank lines.
    pub fn of(sample: &[Line], options: &Options) -> Result<Self> {
        let rows: Vec<&Line> = sample.iter().filter(|(_, line)| !is_comment(line)).collect();
        let is_open =
            |delimiter: &u8| *delimiter != b',' || options.decimal != Some(Decimal::Comma);
        let candidates = options
            .delimiter
            .map_or(DELIMITERS.into_iter().filter(is_open).chain([NONE]).collect(), |given| {
                vec![given]
            });
        let is_used = |delimiter: u8| {
            [BLANKS, NONE].contains(&delimiter)
                || 2 * rows.iter().filter(|(_, line)| line.contains(char::from(delimiter))).count()
                    > rows.len()
        };
        let scored = candidates
            .iter()
            .filter(|&&delimiter| candidates.len() == 1 || is_used(delimiter))
            .map(|&delimiter| (delimiter, shape(&rows, delimiter)));
        let Some((delimiter, (width, _))) = scored
            .rev()
            .max_by(|a, b| a.1.1.total_cmp(&b.1.1))
            .filter(|(_, (width, _))| *width > 0)
        else {
            let first = rows.first().map(|(number, line)| {
                format!("; line {number} is {:?}", line.chars().take(60).collect::<String>())
            });
            return Err(Error::range(
                "values",
                format!("0 values, as no line holds a number{}", first.unwrap_or_default()),
                "a table of numbers",
            ));
        };
        let dialect = Self::locate(sample, delimiter, width);
        if options.delimiter.is_none() && dialect.may_be_one_column(sample) {
            return dialect.settle_one_column(sample, options);
        }
        Ok(dialect)
    }

    fn locate(sample: &[Line], delimiter: u8, width: usize) -> Self {
        let split: Vec<Vec<&str>> = sample
            .iter()
            .map(|(_, line)| if is_comment(line) { Vec::new() } else { fields(line, delimiter) })
            .collect();
        let has_number =
            |row: &[&str], column: usize| row.get(column).is_some_and(|field| is_numeric(field));
        let numbers_in = |column| split.iter().filter(|row| has_number(row, column)).count();
        let most = (0..width).map(numbers_in).max().unwrap_or(0);
        let numeric: Vec<usize> =
            (0..width).filter(|&column| 2 * numbers_in(column) > most).collect();
        // A row with a number in most of those columns is data, even if it is damaged elsewhere.
        let is_data = |row: &Vec<&str>| {
            2 * numeric.iter().filter(|&&column| has_number(row, column)).count()
                >= numeric.len() + usize::from(row.len() != width)
        };
        let first = split.iter().position(is_data).unwrap_or(0);
        let first = first
            - sample[..first].iter().rev().take_while(|(_, line)| lacks_a_number(line)).count();
        let header = first.checked_sub(1).filter(|&before| {
            !is_comment(&sample[before].1) || names(&sample[before].1, delimiter).len() == width
        });
        Self { delimiter, width, first, header }
    }

    fn data<'a>(&self, sample: &'a [Line]) -> impl Iterator<Item = &'a Line> {
        sample[self.first..].iter().filter(|(_, line)| !is_comment(line))
    }

    /// Whether every row is also one number, with a decimal comma or with its thousands grouped.
    fn may_be_one_column(&self, sample: &[Line]) -> bool {
        let is_one = |line: &str| {
            [Decimal::Comma, Decimal::Point]
                .into_iter()
                .any(|decimal| number::real(line.trim(), decimal).is_some())
        };
        self.width > 1 && self.data(sample).all(|(_, line)| is_one(line))
    }

    fn settle_one_column(self, sample: &[Line], options: &Options) -> Result<Self> {
        let single = Self::locate(sample, NONE, 1);
        let named = self.header.map(|header| names(&sample[header].1, self.delimiter).len());
        let is_ragged = sample[single.first..]
            .iter()
            .any(|(_, line)| !is_comment(line) && fields(line, self.delimiter).len() != self.width);
        if named == Some(self.width) && !is_ragged {
            return Ok(self);
        } else if is_ragged || named == Some(1) || options.decimal.is_some() {
            return Ok(single);
        } else if self.delimiter == BLANKS {
            return Ok(self);
        }
        let (number, line) = &sample[self.first];
        let problem = format!(
            "{line:?} could be one number or two; give --decimal comma, --decimal point or --delimiter ,"
        );
        Err(Error::invalid(&format!("line {number}"), problem))
    }

    /// The decimal mark that the numbers show.
    pub fn decimal(&self, sample: &[Line], options: &Options, wanted: &[usize]) -> Result<Decimal> {
        let fields = || {
            self.data(sample).flat_map(|(number, line)| {
                fields(line, self.delimiter)
                    .into_iter()
                    .enumerate()
                    .map(move |(column, field)| (number, column, field))
            })
        };
        let numbers = || fields().filter(|(_, column, _)| wanted.contains(column));
        // A lone point is a decimal point, except among semicolons, where it is as likely to group thousands.
        let is_doubtful = |field: &str| {
            is_numeric(field)
                && (field.contains(',') || (self.delimiter == b';' && field.contains('.')))
        };
        match (
            options.decimal.or_else(|| numbers().find_map(|(.., field)| number::evidence(field))),
            numbers().find(|(.., field)| is_doubtful(field)),
        ) {
            (Some(decimal), _) => Ok(decimal),
            (None, None) => Ok(Decimal::Point),
            (None, Some((number, _, field))) => Err(Error::invalid(
                &format!("line {number}"),
                format!(
                    "the mark in {field:?} could be decimal or group thousands; give --decimal comma or --decimal point"
                ),
            )),
        }
    }

    /// What is known of each column.
    pub fn columns(&self, sample: &[Line]) -> Vec<Column> {
        let rows: Vec<Vec<&str>> =
            self.data(sample).map(|(_, line)| fields(line, self.delimiter)).collect();
        let header = self
            .header
            .map(|header| names(&sample[header].1, self.delimiter))
            .filter(|names| self.delimiter != BLANKS || names.len() == self.width);
        let column = |index: usize| {
            let fields = || rows.iter().filter_map(|row| row.get(index).copied());
            let decimal = fields().find_map(number::evidence).unwrap_or(Decimal::Point);
            let read = |field| {
                number::real(field, decimal)
                    .or_else(|| Some(number::nanoseconds(field, decimal, TimeUnit::S)? as f64))
            };
            let numbers: Vec<f64> = fields().filter_map(read).collect();
            Column {
                name: header.as_ref().and_then(|names| Some(names.get(index)?.to_string())),
                numbers: (2 * numbers.len() > rows.len()).then_some(numbers),
                has_dates: fields().any(|field| field.contains(':')),
                has_frame_types: fields()
                    .all(|field| ["I", "P", "B", "IDR"].contains(&&*field.to_uppercase())),
            }
        };
        (0..self.width).map(column).collect()
    }

    pub fn describe(&self) -> &'static str {
        match self.delimiter {
            _ if self.width == 1 => "one value a line",
            b'\t' => "tab-separated text",
            b';' => "semicolon-separated text",
            b',' => "comma-separated text",
            BLANKS => "space-separated text",
            _ => "delimited text",
        }
    }
}

/// The names in a header, which may be a comment.
fn names(line: &str, delimiter: u8) -> Vec<&str> {
    fields(line.trim_start_matches(['#', '%', '/']), delimiter)
}
