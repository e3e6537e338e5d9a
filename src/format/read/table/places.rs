//! Where in a line each column's cell is, which in a log is not always at the same field.

use super::dialect::Dialect;
use super::split::{BLANKS, Split};
use crate::format::read::Options;
use crate::format::read::cell::{self, Cell, Record};
use crate::format::read::quantity::Multiple;

/// Words that name the number after them.
const KEYWORDS: [&str; 4] = ["length", "len", "size", "bytes"];

#[derive(Debug, Clone, PartialEq)]
enum Anchor {
    Start(usize),
    /// The last field is 1.
    End(usize),
    /// The field after a word, as in `length 64`.
    After(&'static str),
    /// The rest of the field that starts so, as in `size=64`.
    Keyed(String),
}

#[derive(Debug, Clone)]
pub struct Place {
    anchor: Anchor,
    /// Whether the next field is its unit.
    has_unit: bool,
}

impl Place {
    /// The name that the lines themselves give the column.
    pub fn name(&self) -> Option<String> {
        match &self.anchor {
            Anchor::After(word) => Some(word.to_string()),
            Anchor::Keyed(key) => Some(key[..key.len() - 1].into()),
            _ => None,
        }
    }

    /// Whether it is found in a row of any width.
    pub fn floats(&self) -> bool {
        !matches!(self.anchor, Anchor::Start(_))
    }
}

/// Whether most of the `rows` have a `quality`.
fn mostly<T>(rows: &[T], quality: impl Fn(&T) -> bool) -> bool {
    2 * rows.iter().filter(|row| quality(row)).count() > rows.len()
}

/// The place of each column of the table whose first `rows` these are.
pub fn find(dialect: &Dialect, rows: &[Vec<&str>], options: &Options) -> Vec<Place> {
    let width = dialect.width;
    let usual: Vec<&Vec<&str>> = rows.iter().filter(|row| row.len() == width).collect();
    let given = options
        .column
        .iter()
        .chain(&options.time_column)
        .map(String::as_str)
        .chain(options.filters.iter().map(|filter| filter.column()));
    let from_end: Vec<usize> =
        given.filter_map(|name| name.trim().strip_prefix('-')?.parse().ok()).collect();
    let has_words =
        usual.first().is_some_and(|row| row.iter().any(|field| !cell::is_numeric(field)));
    let is_log = dialect.delimiter == BLANKS && has_words;
    let place = |index: usize| {
        let back = width - index;
        let numbers = |at: &dyn Fn(usize) -> Option<usize>| {
            rows.iter()
                .filter(|row| {
                    at(row.len())
                        .and_then(|at| row.get(at))
                        .is_some_and(|field| cell::number_in(field).is_some())
                })
                .count()
        };
        let is_number = mostly(&usual, |row| cell::number_in(row[index]).is_some());
        let key = usual
            .get(usual.len() / 2)
            .and_then(|row| cell::split_key(row[index]))
            .map(|(key, _)| key)
            .filter(|key| mostly(&usual, |row| row[index].starts_with(key)));
        let follows = |word: &&str| {
            index > 0
                && mostly(&usual, |row| {
                    row[index - 1] == *word
                        && (index < 2 || *word != "bytes" || !cell::is_numeric(row[index - 2]))
                })
        };
        let anchor = match (key, KEYWORDS.into_iter().find(follows)) {
            (Some(key), _) => Anchor::Keyed(key.into()),
            _ if from_end.contains(&back) => Anchor::End(back),
            (_, Some(word)) if is_log && is_number => Anchor::After(word),
            _ if is_log
                && is_number
                && usual.len() < rows.len()
                && numbers(&|length| length.checked_sub(back)) > numbers(&|_| Some(index)) =>
            {
                Anchor::End(back)
            }
            _ => Anchor::Start(index),
        };
        let has_unit = is_number
            && back > 1
            && mostly(&usual, |row| {
                row[index + 1].len() > 1 && Multiple::parse(row[index + 1]).is_some()
            });
        Place { anchor, has_unit }
    };
    (0..width).map(place).collect()
}

/// One line of a table, cut into fields.
pub struct Cut<'a> {
    pub line: &'a str,
    pub split: &'a Split,
    pub places: &'a [Place],
}

impl Record for Cut<'_> {
    #[inline]
    fn cell(&self, column: usize) -> Cell<'_> {
        let Self { line, split, .. } = *self;
        let Place { anchor, has_unit } = &self.places[column];
        let at = |index: Option<usize>| {
            index.and_then(|index| {
                if *has_unit { split.pair(line, index) } else { None }
                    .or_else(|| split.field(line, index))
            })
        };
        let mut fields = (0..split.count()).filter_map(|index| split.field(line, index));
        let text = match anchor {
            Anchor::Start(index) => at(Some(*index)),
            Anchor::End(back) => at(split.width(line).checked_sub(*back)),
            Anchor::After(word) => at((0..split.count())
                .rfind(|&index| split.field(line, index) == Some(word))
                .map(|index| index + 1)),
            Anchor::Keyed(key) => split
                .field(line, column)
                .and_then(|field| field.strip_prefix(key))
                .or_else(|| fields.find_map(|field| field.strip_prefix(key))),
        };
        Cell::Text(text.unwrap_or_default())
    }
}
