//! Works out from a table's first lines how it is written and where its data begins.

use super::split::{BLANKS, fields};
use crate::error::{Error, Result};
use crate::format::read::cell::{self, is_numeric, quoted};
use crate::format::read::{Decimal, Options, number};

/// In order of preference.
const DELIMITERS: [u8; 5] = [b'\t', b';', b',', b'|', BLANKS];
/// Never in a line of text, so it leaves each line one field.
const NONE: u8 = b'\n';

pub type Line = (u64, String);

/// Whether a line begins with what a spreadsheet or a person puts in place of a number.
fn lacks_a_number(line: &str) -> bool {
    let first =
        line.split([',', ';', '\t', '|']).next().unwrap_or_default().trim().trim_matches('"');
    !first.is_empty() && cell::is_missing(first)
}

/// The cells of one column are all of one class.
#[derive(Debug, Clone, Copy, PartialEq)]
enum Class {
    Number,
    /// A number with a name or a unit.
    Marked,
    Date,
}

fn class(field: &str) -> Option<Class> {
    match field {
        _ if number::is_number(field) => Some(Class::Number),
        _ if !is_numeric(field) => None,
        _ if cell::split_key(field).is_some() || cell::number_in(field).is_some() => {
            Some(Class::Marked)
        }
        _ => Some(Class::Date),
    }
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
    // Splitting a date from its time of day is no sign that blanks part the columns, and a comma
    // after a time more likely starts the next column than its decimals.
    let is_whole_date = |field: &str| {
        field.rsplit_once(':').map_or(delimiter != BLANKS, |(_, seconds)| {
            !seconds.contains(',') || ![BLANKS, NONE].contains(&delimiter)
        })
    };
    let is_numeric = |field: &str| {
        class(field).is_some_and(|class| class != Class::Date || is_whole_date(field))
    };
    // Nor do the commas inside one word of a log's line part them.
    let is_log = |first: &str| {
        delimiter != BLANKS
            && !is_numeric(first)
            && first.split_whitespace().count() > 4
            && first.split(' ').next().is_some_and(cell::is_numeric)
    };
    let has_milliseconds = |row: &[&str]| matches!(row, [time, rest, ..] if delimiter == b',' && time.contains(':') && rest.split_once([' ', ']']).is_some_and(|(digits, _)| [3, 6].contains(&digits.len()) && digits.bytes().all(|byte| byte.is_ascii_digit())) && rest.split(' ').count() > 2);
    let split: Vec<Vec<&str>> = rows
        .iter()
        .map(|(_, line)| fields(line, delimiter))
        .filter(|row| {
            row.iter().any(|field| is_numeric(field)) && !is_log(row[0]) && !has_milliseconds(row)
        })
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
            let first =
                rows.first().map(|(number, line)| format!("; line {number} is {}", quoted(line)));
            return Err(Error::range(
                "values",
                format!("0 values, as no line holds a number{}", first.unwrap_or_default()),
                "a table of numbers",
            ));
        };
        let dialect = Self::locate(
            sample,
            if (delimiter, width) == (BLANKS, 1) { NONE } else { delimiter },
            width,
        );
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
        let classes: Vec<Vec<Option<Class>>> = split
            .iter()
            .map(|row| row.iter().take(64).map(|field| class(field)).collect())
            .collect();
        let commonest = |column: usize| {
            let count =
                |class| classes.iter().filter(|row| row.get(column) == Some(&Some(class))).count();
            let counts = [Class::Number, Class::Marked, Class::Date]
                .map(|class| (count(class), column, class));
            counts.into_iter().max_by_key(|(count, ..)| *count)
        };
        let mut numeric: Vec<_> = (0..width.min(64)).filter_map(commonest).collect();
        let most = numeric.iter().map(|(count, ..)| *count).max().unwrap_or(0);
        numeric.retain(|(count, ..)| 2 * count > most);
        let numbers_in = |row: usize| {
            numeric
                .iter()
                .filter(|&&(_, column, class)| classes[row].get(column) == Some(&Some(class)))
                .count()
        };
        // A row with a number in most of those columns is data, even if it is damaged elsewhere.
        // So is one that is a word or so wider, if it holds as many numbers.
        let is_data = |&row: &usize| {
            2 * numbers_in(row) >= numeric.len() + usize::from(split[row].len() != width)
                || delimiter == BLANKS
                    && split[row].len() > width
                    && width > 3
                    && numbers_in(row) > 0
                    && classes[row].iter().flatten().count() >= numeric.len()
        };
        let mut first = (0..sample.len()).find(is_data).unwrap_or(0);
        let lacks_a_cell = |row: usize| {
            let is_empty_or_numeric = |&(_, column, _): &(usize, usize, Class)| {
                split[row]
                    .get(column)
                    .is_none_or(|field| cell::is_missing(field) || is_numeric(field))
            };
            delimiter != BLANKS
                && sample[row].1.contains(char::from(delimiter))
                && numbers_in(row) > 0
                && numeric.iter().all(is_empty_or_numeric)
        };
        // A log has rows of several shapes, and may begin with one of the shorter.
        let is_like_later = |row: usize, first: usize| {
            numbers_in(row) > 0
                && classes[first..].iter().filter(|later| **later == classes[row]).count() > 1
        };
        while first > 0
            && (lacks_a_number(&sample[first - 1].1)
                || lacks_a_cell(first - 1)
                || is_like_later(first - 1, first))
        {
            first -= 1;
        }
        // A quoted cell may break a row over several lines.
        let is_begun =
            |&row: &usize| numbers_in(row) > 0 && sample[row].1.matches('"').count() % 2 == 1;
        first = (first.saturating_sub(4)..first).find(is_begun).unwrap_or(first);
        if split
            .get(first)
            .is_some_and(|row| matches!(row[..], ["", _, ..]) && is_numbering(&row[1..]))
        {
            // pandas names unnamed columns by number, and leaves its index's name empty.
            first += usize::from(first + 1 < sample.len());
        } else if width == 1
            && first >= 2
            && !sample[first - 2].1.contains(|letter: char| letter.is_ascii_digit())
            && !is_comment(&sample[first - 2].1)
        {
            first -= usize::from(holds_a_value(&sample[first - 1].1, &sample[first..]));
        }
        // Zeek's and the W3C's logs name their columns in a comment, which other comments may follow.
        let declared = sample[..first].iter().rposition(|(_, line)| declared_names(line).is_some());
        let header = declared.or_else(|| {
            first.checked_sub(1).filter(|&before| {
                !is_comment(&sample[before].1) || names(&sample[before].1, delimiter).len() == width
            })
        });
        Self { delimiter, width, first, header }
    }

    pub fn data<'a>(&self, sample: &'a [Line]) -> impl Iterator<Item = &'a Line> {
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
            "{} could be one number or two; give --decimal comma, --decimal point or --delimiter ,",
            quoted(line)
        );
        Err(options.stop(&format!("line {number}"), problem, "--decimal comma"))
    }

    /// The decimal mark that the `cells`, each with its line, show.
    pub fn decimal<'a>(
        &self,
        cells: impl Iterator<Item = (u64, &'a str)> + Clone,
        hint: Option<Decimal>,
        options: &Options,
    ) -> Result<Decimal> {
        let numbers = cells.filter_map(|(line, text)| Some((line, cell::number_in(text)?)));
        // A lone point is a decimal point, except among semicolons, where it is as likely to group thousands.
        let is_doubtful =
            |text: &str| text.contains(',') || (self.delimiter == b';' && text.contains('.'));
        let shown = options
            .decimal
            .or_else(|| numbers.clone().find_map(|(_, text)| number::evidence(text)));
        match (shown, numbers.clone().find(|(_, text)| is_doubtful(text)), hint) {
            (Some(decimal), ..) | (None, Some(_), Some(decimal)) => Ok(decimal),
            (None, None, _) => Ok(Decimal::Point),
            (None, Some((line, text)), None) => {
                let problem = format!(
                    "the mark in {} could be decimal or group thousands; give --decimal comma or --decimal point",
                    quoted(text)
                );
                Err(options.stop(
                    &format!("line {line}"),
                    problem,
                    if self.delimiter == b';' { "--decimal comma" } else { "--decimal point" },
                ))
            }
        }
    }

    /// The name that the header gives each column.
    pub fn names(&self, sample: &[Line]) -> Vec<Option<String>> {
        let mut names =
            self.header.map(|header| names(&sample[header].1, self.delimiter)).unwrap_or_default();
        // R and rrdtool give their rows' labels no name.
        let is_label = |(index, (_, line)): (usize, &Line)| {
            fields(line, self.delimiter)
                .first()
                .is_some_and(|first| first.ends_with(':') || *first == (index + 1).to_string())
        };
        if names.len() + 1 == self.width && self.data(sample).take(3).enumerate().all(is_label) {
            names.insert(0, "");
        } else if (self.delimiter == BLANKS || names.len() == 1) && names.len() != self.width {
            names.clear();
        }
        // Instruments and spreadsheets put a row of units under the names.
        let above = self
            .header
            .and_then(|header| sample.get(header.checked_sub(1)?))
            .filter(|(_, line)| !is_comment(line));
        let above = above
            .map(|(_, line)| fields(line, self.delimiter))
            .filter(|above| above.len() == self.width && self.width > 1);
        let is_unit = |text: &&str| {
            cell::is_missing(text)
                || text.starts_with(['[', '('])
                || SHORT_UNITS.contains(&&*text.to_lowercase())
                || text.len() < 8 && text.contains('/')
        };
        let name = |index: usize| match (&above, names.get(index)) {
            (Some(above), Some(unit)) if names.iter().any(is_unit) && !cell::is_missing(unit) => {
                Some(format!("{} ({})", above[index], unit.trim_matches(['[', ']', '(', ')'])))
            }
            (Some(above), _) if names.iter().any(is_unit) => Some(above[index].to_owned()),
            (_, name) => name.map(|name| name.to_string()),
        };
        (0..self.width).map(name).collect()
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

const SHORT_UNITS: [&str; 14] =
    ["ns", "us", "µs", "ms", "s", "h", "d", "b", "kb", "mb", "gb", "hz", "%", "#"];

/// Whether the fields are 0, 1, 2 and so on.
pub fn is_numbering(fields: &[&str]) -> bool {
    fields.iter().enumerate().all(|(index, field)| *field == index.to_string())
}

/// Whether a line that is no number has one in it like those of the `rows` after it.
pub fn holds_a_value(line: &str, rows: &[Line]) -> bool {
    let values = || rows.iter().filter_map(|(_, row)| number::real(row.trim(), Decimal::Point));
    let mut numbers = line
        .split(|letter: char| !letter.is_ascii_digit() && letter != '.')
        .filter(|digits| digits.len() > 2)
        .filter_map(|digits| digits.parse::<f64>().ok());
    !is_comment(line)
        && line.split_whitespace().count() <= 2
        && numbers.any(|number| {
            values().any(|value| value <= 2.0 * number)
                && values().any(|value| 2.0 * value >= number)
        })
}

fn declared_names(line: &str) -> Option<&str> {
    ["#fields\t", "#Fields:"].iter().find_map(|start| line.strip_prefix(start))
}

/// The names in a header, which may be a comment.
fn names(line: &str, delimiter: u8) -> Vec<&str> {
    fields(declared_names(line).unwrap_or(line.trim_start_matches(['#', '%', '/'])), delimiter)
}
