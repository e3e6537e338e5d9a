//! Tables of text: one value a line, CSV and its relatives, and columns between spaces.

mod dialect;
pub mod pairs;
mod split;

use super::assemble::Assembler;
use super::columns::{self, Fields, Layout};
use super::{Decimal, Options, SizeUnit, TimeUnit, broken, number};
use crate::error::Result;
use crate::format::text::Lines;
use dialect::{Dialect, Line, is_comment};
use split::Split;

/// Lines from which the dialect is worked out, and the most bytes of them.
const SAMPLE: usize = 500;
const SAMPLE_BYTES: usize = 1 << 18;

fn is_blank(line: &str) -> bool {
    line.chars()
        .all(|letter| letter.is_whitespace() || matches!(letter, ',' | ';' | '|' | '"' | '\u{1a}'))
}

struct Record<'a> {
    line: &'a str,
    split: &'a Split,
    decimal: Decimal,
}

impl Record<'_> {
    fn read<T>(
        &self,
        column: usize,
        what: &str,
        parse: impl Fn(&str) -> Option<T>,
    ) -> Result<T, String> {
        let field = self.split.field(self.line, column).unwrap_or_default();
        parse(field).ok_or_else(|| {
            let mark = if self.decimal == Decimal::Point { "point" } else { "comma" };
            let advice = if number::is_numeric(field) && field.contains(['.', ',']) {
                format!(" with a decimal {mark}, as on the lines before")
            } else {
                String::new()
            };
            format!(
                "column {} holds {:?}, but it must be {what}{advice}",
                column + 1,
                field.chars().take(60).collect::<String>()
            )
        })
    }
}

impl Fields for Record<'_> {
    fn real(&self, column: usize) -> Result<f64, String> {
        self.read(column, "a number", |field| number::real(field, self.decimal))
    }

    fn time(&self, column: usize, unit: TimeUnit) -> Result<i128, String> {
        self.read(column, "a time", |field| number::nanoseconds(field, self.decimal, unit))
    }
}

/// Reads the rows of data, and counts the other lines.
struct Body {
    dialect: Dialect,
    layout: Layout,
    decimal: Decimal,
    header: Option<String>,
    /// Whether the last column is text, whose own delimiters may make a row wider.
    ends_in_text: bool,
    split: Split,
    /// A row whose quoted field runs over more lines, and where it began.
    unfinished: Option<Line>,
    comments: u64,
    headers: u64,
}

impl Body {
    fn take(&mut self, number: u64, line: &str, rows: &mut Assembler<'_>) -> Result<()> {
        if let Some((first, start)) = self.unfinished.take() {
            // Were a lost quote let run, it would swallow the rows after it.
            let alone = split::fields(line, self.dialect.delimiter);
            if number - first > 100
                || (alone.len() == self.dialect.width
                    && alone.iter().any(|field| number::is_numeric(field)))
            {
                return Err(rows.error(first, "a quote is never closed"));
            }
            return self.take(first, &format!("{start} {line}"), rows);
        } else if is_comment(line) {
            self.comments += 1;
            return Ok(());
        }
        self.split.cut(line, self.dialect.delimiter);
        if self.split.is_open {
            self.unfinished = Some((number, line.to_owned()));
            return Ok(());
        }
        let width = self.split.width(line);
        match self.layout.row(&Record { line, split: &self.split, decimal: self.decimal }) {
            Ok(_) if width != self.dialect.width && !self.ends_in_text => Err(rows.error(
                number,
                format!("it has {width} fields, but the other rows have {}", self.dialect.width),
            )),
            Ok(row) => rows.push(number, row),
            Err(_)
                if self.header.as_deref() == Some(line.trim_start_matches('\u{feff}').trim()) =>
            {
                self.headers += 1;
                Ok(())
            }
            Err(problem) => Err(rows.error(number, problem)),
        }
    }
}

fn begin(
    sample: &[Line],
    is_mahimahi: bool,
    options: &Options,
    rows: &mut Assembler<'_>,
) -> Result<Body> {
    let dialect = Dialect::of(sample, options)?;
    let (columns, preamble) = (dialect.columns(sample), &sample[..dialect.first]);
    rows.note(dialect.describe());
    // A video trace's comments say when its sizes are not the usual bits.
    let says_bytes = columns.iter().any(|column| column.has_frame_types)
        && preamble.iter().any(|(_, line)| line.to_lowercase().contains("byte"));
    let options = &Options {
        size_unit: options.size_unit.or(says_bytes.then_some(SizeUnit::Bytes)),
        ..options.clone()
    };
    let layout = if is_mahimahi {
        Layout::Times { time: 0, unit: TimeUnit::Ms, size: 1504.0 }
    } else {
        columns::choose(&columns, options, rows)?
    };
    let wanted = match layout {
        Layout::Values(only) | Layout::Times { time: only, .. } => [only; 2],
        Layout::Runs { level: first, duration: second }
        | Layout::Packets { time: first, size: second, .. }
        | Layout::Requests { time: first, input: second, .. } => [first, second],
    };
    let decimal = dialect.decimal(sample, options, &wanted)?;
    if decimal == Decimal::Comma {
        rows.note("decimal commas");
    }
    if let Some((last, text)) = preamble.last() {
        rows.note(format!(
            "skipped {} of header or title, to line {last} ({:?})",
            if preamble.len() == 1 { "1 line".into() } else { format!("{} lines", preamble.len()) },
            text.trim().chars().take(30).collect::<String>()
        ));
    }
    Ok(Body {
        header: dialect.header.map(|header| sample[header].1.trim().to_owned()),
        ends_in_text: columns.last().is_some_and(|column| column.numbers.is_none())
            || columns.iter().any(|column| column.numbers.is_none() && !column.has_frame_types),
        dialect,
        layout,
        decimal,
        split: Split::default(),
        unfinished: None,
        comments: 0,
        headers: 0,
    })
}

pub fn read(
    mut lines: Lines<'_>,
    is_mahimahi: bool,
    options: &Options,
    rows: &mut Assembler<'_>,
) -> Result<()> {
    let (mut sample, mut bytes, mut blank) = (Vec::new(), 0, 0);
    while sample.len() < SAMPLE
        && bytes < SAMPLE_BYTES
        && let Some((number, line)) = lines.next().map_err(broken)?
    {
        if is_blank(&line) {
            blank += 1;
        } else {
            bytes += line.len();
            sample.push((number, line.into_owned()));
        }
    }
    let mut body = begin(&sample, is_mahimahi, options, rows)?;
    sample[body.dialect.first..]
        .iter()
        .try_for_each(|(number, line)| body.take(*number, line, rows))?;
    while let Some((number, line)) = lines.next().map_err(broken)? {
        if is_blank(&line) && !(body.unfinished.is_some() && line.contains('"')) {
            blank += 1;
        } else {
            body.take(number, &line, rows)?;
        }
    }
    if let Some((number, _)) = body.unfinished {
        return Err(rows.error(number, "a quote is never closed"));
    }
    for (count, what) in [
        (blank, "blank lines"),
        (body.comments, "comments"),
        (body.headers, "repeats of the header"),
    ] {
        if count > 0 {
            rows.note(format!("skipped {what}: {count}"));
        }
    }
    Ok(())
}
