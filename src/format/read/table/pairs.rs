//! Small tables of two columns, read whole.

use super::dialect::{Dialect, Line, is_comment};
use super::{is_blank, split};
use crate::error::{Error, Result};
use crate::format::read::{Decimal, Options, number};

/// Names of the column that is usually second. A table that starts with one is turned round.
const SECOND_COLUMNS: [&str; 6] = ["factor", "load", "share", "cdf", "percent", "fraction"];

pub struct Pairs {
    /// The lines before the rows, but for comments.
    pub preamble: Vec<String>,
    /// The first column's name, in lower case.
    pub first_name: String,
    /// Each row's line and fields.
    pub rows: Vec<(u64, [String; 2])>,
    pub decimal: Decimal,
}

impl Pairs {
    /// `what` names the two columns, for messages.
    pub fn parse(text: &str, what: &str) -> Result<Self> {
        let lines: Vec<Line> = (1..)
            .zip(text.lines())
            .filter(|(_, line)| !is_blank(line))
            .map(|(number, line)| (number, line.into()))
            .collect();
        // A row such as `100,50` could be one number, but not here.
        let with_commas =
            || Dialect::of(&lines, &Options { delimiter: Some(b','), ..Options::default() });
        let dialect = match Dialect::of(&lines, &Options::default()) {
            Ok(dialect) if dialect.width > 1 => dialect,
            _ => with_commas()?,
        };
        let row = |(number, line): &Line| match split::fields(line, dialect.delimiter)[..] {
            [first, second] => Ok((*number, [first, second].map(String::from))),
            _ => Err(Error::range(
                &format!("line {number}"),
                format!("{:.60?}", line.trim()),
                format!("two fields: {what}"),
            )),
        };
        let (before, data) = lines.split_at(dialect.first);
        let mut rows: Vec<(u64, [String; 2])> =
            data.iter().filter(|(_, line)| !is_comment(line)).map(row).collect::<Result<_>>()?;
        let mut names: Vec<String> = dialect
            .names(&lines)
            .into_iter()
            .map(|name| name.unwrap_or_default().to_lowercase())
            .collect();
        if names.len() == 2 && SECOND_COLUMNS.contains(&&names[0][..]) {
            rows.iter_mut().for_each(|(_, fields)| fields.reverse());
            names.reverse();
        }
        let cells =
            rows.iter().flat_map(|(line, fields)| fields.iter().map(|field| (*line, &field[..])));
        let decimal = dialect.decimal(cells, None, &Options::default())?;
        Ok(Self {
            preamble: before
                .iter()
                .filter(|(_, line)| !is_comment(line))
                .map(|(_, line)| line.trim().into())
                .collect(),
            first_name: names.swap_remove(0),
            rows,
            decimal,
        })
    }

    pub fn real(&self, field: &str) -> Option<f64> {
        number::real(field.trim_end_matches('%').trim(), self.decimal)
            .filter(|value| value.is_finite())
    }

    /// One column, each of whose fields `read` must find to be `what`.
    pub fn column<T>(
        &self,
        index: usize,
        what: &str,
        read: impl Fn(&str) -> Option<T>,
    ) -> Result<Vec<T>> {
        let field = |(line, fields): &(u64, [String; 2])| {
            read(&fields[index]).ok_or_else(|| {
                Error::invalid(
                    &format!("line {line}"),
                    format!(
                        "column {} holds {:.60?}, but it must be {what}",
                        index + 1,
                        fields[index]
                    ),
                )
            })
        };
        self.rows.iter().map(field).collect()
    }
}
