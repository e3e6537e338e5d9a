//! Tables of text: one value a line, CSV and its relatives, and columns between spaces.

mod body;
mod dialect;
mod open_row;
pub mod pairs;
mod places;
mod split;

use super::assemble::Assembler;
use super::cell::{self, Cell, Record, quoted};
use super::columns::{self, Column, MAX_COLUMNS, SAMPLE, SAMPLE_BYTES};
use super::filter::Filters;
use super::records::Records;
use super::{Decimal, Options, SizeUnit, broken, number};
use crate::error::{Error, Result};
use crate::format::text::Lines;
use body::Body;
use dialect::{Dialect, Line, is_comment};
use open_row::OpenRow;
use places::{Cut, Place};
use split::Split;

/// Whether a line is empty but for delimiters, or is a rule under a header.
fn is_blank(line: &str) -> bool {
    let is_filler =
        |letter: char| letter.is_whitespace() || matches!(letter, ',' | ';' | '|' | '"' | '\u{1a}');
    line.chars().all(|letter| is_filler(letter) || matches!(letter, '-' | '=' | '+' | ':'))
        && (line.chars().all(is_filler) || line.contains("---") || line.contains("==="))
}

fn lines(count: u64) -> String {
    if count == 1 { "1 line".into() } else { format!("{count} lines") }
}

/// A file's lines, without the blank ones and those that the user skips.
struct Source<'a> {
    lines: Lines<'a>,
    options: &'a Options,
    blank: u64,
}

impl Source<'_> {
    /// Adds to `sample` what `select` gives for each line, until it is full.
    fn fill(
        &mut self,
        sample: &mut Vec<Line>,
        mut select: impl FnMut(Line) -> Vec<Line>,
    ) -> Result<()> {
        let mut bytes: usize = sample.iter().map(|(_, line)| line.len()).sum();
        while (sample.len() < 3 || sample.len() < SAMPLE && bytes < SAMPLE_BYTES)
            && let Some((number, line)) = self.lines.next().map_err(broken)?
        {
            self.options.cancellation.check()?;
            if number > self.options.skip_lines && is_blank(&line) {
                self.blank += 1;
            } else if number > self.options.skip_lines {
                let selected = select((number, line.into_owned()));
                bytes += selected.iter().map(|(_, line)| line.len()).sum::<usize>();
                sample.extend(selected);
            }
        }
        Ok(())
    }
}

/// The cells of a line as text.
fn cells(line: &str, delimiter: u8, places: &[Place]) -> Vec<String> {
    let mut split = Split::default();
    split.cut(line, delimiter);
    let record = Cut { line, split: &split, places };
    (0..places.len()).map(|column| record.cell(column).to_string()).collect()
}

/// Reads a file that is one long row of values, perhaps under a row of their labels. Returns whether it is.
fn read_one_row(
    sample: &[Line],
    dialect: &Dialect,
    options: &Options,
    rows: &mut Assembler<'_>,
) -> Result<bool> {
    let fields = |(_, line): &Line| {
        split::fields(line, dialect.delimiter).into_iter().map(String::from).collect::<Vec<_>>()
    };
    let data: Vec<Vec<String>> = dialect.data(sample).take(3).map(fields).collect();
    let is_numbering =
        |row: &[String]| dialect::is_numbering(&row.iter().map(String::as_str).collect::<Vec<_>>());
    let values = match &data[..] {
        [values] if dialect.width >= 16 => values,
        [labels, values] if dialect.width >= 16 && is_numbering(labels) => values,
        _ => return Ok(false),
    };
    rows.note("one row of values");
    rows.place_name = "value";
    let has_name = !cell::is_numeric(&values[0]) && !cell::is_missing(&values[0]);
    let decimal = dialect.decimal(values.iter().map(|value| (1, &value[..])), None, options)?;
    let mut records = Records::new(vec![has_name.then(|| values[0].clone())], options);
    for (place, value) in (1..).zip(&values[usize::from(has_name)..]) {
        records.push(
            place,
            &vec![
                number::real(value, decimal)
                    .map_or_else(|| value.clone(), |value| value.to_string()),
            ],
            rows,
        )?;
    }
    records.finish(rows).map(|()| true)
}

/// Reports the lines before the data, and warns of any that might have been data.
fn tell_of_preamble(sample: &[Line], dialect: &Dialect, rows: &mut Assembler<'_>) {
    let (preamble, data) = sample.split_at(dialect.first);
    let starts_with_number = |line: &str| {
        split::fields(line, dialect.delimiter).first().is_some_and(|first| cell::is_numeric(first))
    };
    let is_doubtful = |(_, line): &&Line| {
        !is_comment(line)
            && (starts_with_number(line)
                || dialect.width == 1 && dialect::holds_a_value(line, data))
    };
    if let Some((number, line)) = preamble.iter().rfind(is_doubtful) {
        rows.warn(format!("Line {number} ({}) holds a number, but is unlike the rows after it, and was skipped as a title.", quoted(line)));
    }
    if let Some((last, text)) = preamble.last() {
        rows.note(format!(
            "skipped {} of header or title, to line {last} ({:?})",
            lines(preamble.len() as u64),
            text.trim().chars().take(30).collect::<String>()
        ));
    } else if let [(number, first), rest @ ..] = data
        && dialect::is_numbering(&split::fields(first, dialect.delimiter))
        && rest.iter().all(|(_, line)| {
            split::fields(line, dialect.delimiter)
                .last()
                .and_then(|last| number::real(last, Decimal::Point))
                .is_none_or(|value| value.abs() > 20.0)
        })
    {
        rows.warn(format!("Line {number} ({}) was read as data, but may be the header that pandas writes. If so, give --skip-lines {number}.", quoted(first)));
    }
}

pub fn read<'a>(
    lines: Lines<'a>,
    is_mahimahi: bool,
    options: &'a Options,
    rows: &mut Assembler<'_>,
) -> Result<()> {
    let (mut source, mut sample) = (Source { lines, options, blank: 0 }, Vec::new());
    source.fill(&mut sample, |line| vec![line])?;
    let dialect = Dialect::of(&sample, options)?;
    if read_one_row(&sample, &dialect, options, rows)? {
        return Ok(());
    } else if dialect.width > MAX_COLUMNS {
        return Err(Error::range(
            "columns",
            dialect.width,
            format!(
                "at most {MAX_COLUMNS}; a series runs down a column, or is the file's only row"
            ),
        ));
    }
    rows.note(dialect.describe());
    let delimiter = dialect.delimiter;
    let fields: Vec<Vec<&str>> =
        dialect.data(&sample).map(|(_, line)| split::fields(line, delimiter)).collect();
    let has_totals = 8 * dialect.data(&sample).filter(|(_, line)| body::is_total(line)).count()
        <= fields.len().max(8);
    let places = places::find(&dialect, &fields, options);
    let names: Vec<Option<String>> = dialect
        .names(&sample)
        .into_iter()
        .zip(&places)
        .map(|(name, place)| name.filter(|name| !name.is_empty()).or(place.name()))
        .collect();
    let is_row = |(_, line): &&Line| !(is_comment(line) || has_totals && body::is_total(line));
    let columns_of = |data: &[Line]| {
        Column::all(
            &names,
            &data
                .iter()
                .filter(is_row)
                .map(|(_, line)| cells(line, delimiter, &places))
                .collect::<Vec<_>>(),
        )
    };

    let (mut data, mut filters) = (sample[dialect.first..].to_vec(), Filters::default());
    if !options.filters.is_empty() {
        filters = Filters::new(&columns_of(&data), options)?;
        let mut row = OpenRow::new(&dialect);
        let mut select =
            |line| row.select(line, |text| filters.pass(&cells(text, delimiter, &places)));
        data = data.into_iter().flat_map(&mut select).collect();
        source.fill(&mut data, select)?;
        data.extend(row.lines);
        filters.outcome()?;
    }
    let columns = columns_of(&data);
    // A video trace's comments say when its sizes are not the usual bits.
    let says_bytes = columns.iter().any(Column::has_frame_types)
        && sample[..dialect.first].iter().any(|(_, line)| line.to_lowercase().contains("byte"));
    let told = &Options {
        size_unit: options.size_unit.or(says_bytes.then_some(SizeUnit::Bytes)),
        ..options.clone()
    };
    let mut layout = if is_mahimahi {
        columns::only_milliseconds(1504.0, options)
    } else {
        columns::choose(&columns, told, rows)?
    };

    let (wanted, numbers) =
        (layout.numeric_columns(), data.iter().filter(is_row).map(|(number, _)| *number));
    let wanted_cells = numbers
        .enumerate()
        .flat_map(|(row, number)| wanted.iter().map(move |&column| (number, row, column)))
        .map(|(number, row, column)| (number, &columns[column].cells[row][..]));
    let first_time = layout.time_column().map(|column| columns[column].example());
    let in_seconds = first_time
        .and_then(|time| time.rsplit_once(':'))
        .and_then(|(_, seconds)| number::evidence(seconds));
    layout.decimal = dialect.decimal(wanted_cells, in_seconds, options)?;
    if layout.decimal == Decimal::Comma {
        rows.note("decimal commas");
    }
    tell_of_preamble(&sample, &dialect, rows);
    let has_text = |column: &Column| {
        column.values.is_empty() && (column.index + 1 == dialect.width || !column.has_frame_types())
    };
    let mut body = Body {
        options,
        header: dialect.header.map(|header| sample[header].1.trim().to_owned()),
        is_ragged: columns.iter().any(has_text) || places.iter().any(Place::floats),
        has_totals,
        first_interval: columns.iter().find_map(|column| {
            Some((column.index, body::interval_start(Cell::Text(column.example()))?))
        }),
        dialect,
        places,
        columns,
        layout,
        filters,
        progress: Default::default(),
    };
    data.iter().try_for_each(|(number, line)| body.take(*number, line, true, rows))?;
    let Source { mut lines, mut blank, .. } = source;
    while let Some((number, line)) = lines.next().map_err(broken)? {
        if is_blank(&line) && !(body.is_inside_quotes() && line.contains('"')) {
            blank += 1;
        } else {
            body.take(number, &line, false, rows)?;
        }
    }
    body.finish(blank, rows)
}
