//! Reads a table's rows of data, and tells its totals and its footer from them.

use super::dialect::{Dialect, Line, is_comment};
use super::open_row;
use super::places::{Cut, Place};
use super::split::{self, Split};
use crate::error::{Error, Result};
use crate::format::read::assemble::Assembler;
use crate::format::read::cell::{Cell, Record, quoted};
use crate::format::read::columns::{Column, Fault, Layout};
use crate::format::read::filter::Filters;
use crate::format::read::{Options, Row, quantity, shell_word};

const LONGEST_FOOTER: u64 = 30;

/// Whether a line begins with a word that sums up the lines before it.
pub fn is_total(line: &str) -> bool {
    const WORDS: [&str; 10] = [
        "total", "totals", "subtotal", "grand", "sum", "summary", "average", "mean", "gesamt",
        "summe",
    ];
    let line = line.trim_start_matches([' ', '\t', '"', ',', ';', '|']);
    line.starts_with(char::is_alphabetic)
        && line
            .split(|letter: char| !letter.is_alphanumeric() && letter != '_')
            .next()
            .is_some_and(|first| WORDS.iter().any(|word| word.eq_ignore_ascii_case(first)))
}

/// Lines that are no data. They are a footer if no data follows them, and otherwise an error.
struct Footer {
    first: Line,
    lines: u64,
    error: Error,
}

pub struct Body<'a> {
    pub options: &'a Options,
    pub dialect: Dialect,
    pub places: Vec<Place>,
    pub columns: Vec<Column>,
    pub layout: Layout,
    pub filters: Filters,
    pub header: Option<String>,
    /// Whether rows may differ in width, as they do where text has delimiters of its own.
    pub is_ragged: bool,
    /// Whether a line that starts with a word such as "total" is out of the ordinary.
    pub has_totals: bool,
    /// A column of intervals of time, and where the first one starts.
    pub first_interval: Option<(usize, f64)>,
    pub progress: Progress,
}

#[derive(Default)]
pub struct Progress {
    split: Split,
    /// A row whose quoted field runs over more lines, and where it began.
    unfinished: Option<Line>,
    footer: Option<Footer>,
    rows: u64,
    /// The sum and the largest of the values so far, and a row that equals that sum.
    sum: f64,
    largest: f64,
    held: Option<(u64, Row)>,
    is_past_first_interval: bool,
    comments: u64,
    headers: u64,
}

impl Progress {
    fn is_sum(&self, value: f64) -> bool {
        (value - self.sum).abs() <= 1e-9 * self.sum && self.sum > 4.0 * self.largest
    }
}

impl Body<'_> {
    pub fn is_inside_quotes(&self) -> bool {
        self.progress.unfinished.is_some()
    }

    /// `is_filtered` says that the line has already passed the filters.
    pub fn take(
        &mut self,
        number: u64,
        line: &str,
        is_filtered: bool,
        rows: &mut Assembler<'_>,
    ) -> Result<()> {
        let (progress, delimiter) = (&mut self.progress, self.dialect.delimiter);
        let starts_with_digit = line.as_bytes().first().is_some_and(u8::is_ascii_digit);
        if let Some((first, start)) = progress.unfinished.take() {
            if open_row::is_lost(first, (number, line), &self.dialect) {
                return Err(rows.error(first, "a quote is never closed"));
            }
            return self.take(first, &format!("{start} {line}"), is_filtered, rows);
        } else if !starts_with_digit && is_comment(line) {
            progress.comments += 1;
            return Ok(());
        }
        progress.split.cut(line, delimiter);
        if progress.split.is_open {
            progress.unfinished = Some((number, line.to_owned()));
            return Ok(());
        }
        let record = Cut { line, split: &progress.split, places: &self.places };
        if !is_filtered && !self.filters.is_empty() && !self.filters.pass(&record) {
            return self.options.cancellation.check();
        }
        let starts = self
            .first_interval
            .and_then(|(column, first)| Some((interval_start(record.cell(column))?, first)));
        let spans_all =
            starts.is_some_and(|(start, first)| start == first) && progress.is_past_first_interval;
        progress.is_past_first_interval |= starts.is_some_and(|(start, first)| start > first);
        let is_total = spans_all || self.has_totals && !starts_with_digit && is_total(line);
        let is_wide_enough = self.is_ragged
            || progress.split.count() == self.dialect.width
            || progress.split.width(line) == self.dialect.width;
        match self.layout.row(&record) {
            Ok(None) if !is_total => Ok(()),
            Ok(Some(row)) if is_wide_enough && !is_total => self.push(number, row, rows),
            read => self.set_aside(number, line, is_total, read.err(), rows),
        }
    }

    #[inline]
    fn push(&mut self, number: u64, row: Row, rows: &mut Assembler<'_>) -> Result<()> {
        let progress = &mut self.progress;
        if let Some(footer) = &progress.footer {
            return Err(footer.error.clone());
        }
        progress.held.take().map_or(Ok(()), |(number, row)| rows.push(number, row))?;
        let (Row::Value(value)
        | Row::Run { level: value, .. }
        | Row::Packet { size: value, .. }
        | Row::Request { size: value, .. }) = row;
        let is_sum = matches!(row, Row::Value(_)) && progress.is_sum(value);
        (progress.rows, progress.sum, progress.largest) =
            (progress.rows + 1, progress.sum + value, progress.largest.max(value.abs()));
        if is_sum {
            progress.held = Some((number, row));
            return Ok(());
        }
        rows.push(number, row)
    }

    /// Takes a line that is no row of data for a repeated header, or a part of the footer, or fails.
    #[cold]
    fn set_aside(
        &mut self,
        number: u64,
        line: &str,
        is_total: bool,
        fault: Option<Box<Fault>>,
        rows: &Assembler<'_>,
    ) -> Result<()> {
        let Self { progress, options, dialect, layout, .. } = self;
        if self.header.as_deref() == Some(line.trim_start_matches('\u{feff}').trim()) {
            progress.headers += 1;
            return Ok(());
        } else if let Some(footer) = &mut progress.footer {
            footer.lines += 1;
            return if footer.lines > LONGEST_FOOTER { Err(footer.error.clone()) } else { Ok(()) };
        }
        let (record, width) = (
            Cut { line, split: &progress.split, places: &self.places },
            progress.split.width(line),
        );
        let skip =
            (progress.rows == 0 && self.header.is_none()).then(|| format!("--skip-lines {number}"));
        let place = format!("line {number}");
        let error = match &fault {
            _ if is_total => {
                let label = shell_word(&format!("1!={}", record.cell(0)));
                options.stop(&place, format!("{} is a total, and more data follows it; leave such rows out, or split the file there", quoted(line)), format!("--where {label}"))
            }
            Some(fault) => fault.error(number, &self.columns, skip, options, rows),
            None => {
                let from_end = format!(
                    "--column {}",
                    layout
                        .numeric_columns()
                        .last()
                        .map_or(-1, |&column| column as isize - dialect.width as isize)
                );
                let problem = format!(
                    "it has {width} fields, but the other rows have {}; correct it, skip it if it is a title, or count the --column from the end",
                    dialect.width
                );
                options.stop(&place, problem, skip.unwrap_or(from_end))
            }
        };
        let (value, has_digits) =
            (layout.value(&record), line.contains(|letter: char| letter.is_ascii_digit()));
        let is_lost_value = fault.as_ref().is_some_and(|fault| fault.is_missing && !fault.is_time)
            && progress.split.count() == dialect.width;
        let is_remark = line.split_whitespace().count() > 2 && dialect.width == 1
            || line.trim_start().starts_with('(');
        let has_no_time = fault.as_ref().is_some_and(|fault| fault.is_time);
        let is_unlike = value.is_none()
            && (has_no_time && width != dialect.width
                || 2 * width < dialect.width
                    && line.contains(char::is_alphabetic)
                    && dialect.delimiter == split::BLANKS);
        let is_footer = is_total
            || !is_lost_value
                && (!has_digits
                    || is_remark
                    || is_unlike
                    || value.is_some_and(|value| progress.is_sum(value)));
        if !is_footer || progress.rows == 0 {
            return Err(error);
        }
        progress.footer = Some(Footer { first: (number, line.trim().to_owned()), lines: 1, error });
        Ok(())
    }

    pub fn finish(self, blank: u64, rows: &mut Assembler<'_>) -> Result<()> {
        let Progress { unfinished, footer, held, comments, headers, .. } = self.progress;
        if let Some((number, _)) = unfinished {
            return Err(rows.error(number, "a quote is never closed"));
        }
        self.filters.outcome()?.into_iter().for_each(|note| rows.note(note));
        self.layout.finish(rows);
        if let Some((number, _)) = held {
            rows.warn(format!("Line {number} is the sum of all the values before it, so it was left out as their total."));
        }
        if let Some(Footer { first: (number, text), lines, .. }) = footer {
            rows.note(format!(
                "skipped {} of total or footer, from line {number} ({})",
                super::lines(lines),
                quoted(&text)
            ));
        }
        for (count, what) in
            [(blank, "blank lines"), (comments, "comments"), (headers, "repeats of the header")]
        {
            if count > 0 {
                rows.note(format!("skipped {what}: {count}"));
            }
        }
        Ok(())
    }
}

pub fn interval_start(cell: Cell<'_>) -> Option<f64> {
    if let Cell::Text(text) = cell {
        quantity::interval_start(quantity::split(text).0)?.parse().ok()
    } else {
        None
    }
}
