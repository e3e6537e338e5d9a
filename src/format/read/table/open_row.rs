//! Rows that go on over several lines, because a quoted cell has line breaks in it.

use super::dialect::{Dialect, Line, is_comment};
use super::split::{self, Split};
use crate::format::read::cell;

const MOST_LINES: u64 = 100;

/// Whether a quote that is open since line `first` has lost its end, and would swallow the rows after it.
pub fn is_lost(first: u64, (number, line): (u64, &str), dialect: &Dialect) -> bool {
    let alone = split::fields(line, dialect.delimiter);
    number - first > MOST_LINES
        || (alone.len() == dialect.width && alone.iter().any(|field| cell::is_numeric(field)))
}

/// Holds a row's lines until it is whole, so that they are kept or left out together.
pub struct OpenRow<'a> {
    dialect: &'a Dialect,
    pub lines: Vec<Line>,
}

impl<'a> OpenRow<'a> {
    pub fn new(dialect: &'a Dialect) -> Self {
        Self { dialect, lines: Vec::new() }
    }

    /// The lines of the row that `line` ends, if it `passes`. Those of a lost quote are kept, to be reported.
    pub fn select(&mut self, line: Line, passes: impl FnOnce(&str) -> bool) -> Vec<Line> {
        let is_lost = match self.lines.first() {
            Some(&(first, _)) => is_lost(first, (line.0, &line.1), self.dialect),
            None if is_comment(&line.1) => return Vec::new(),
            None => false,
        };
        self.lines.push(line);
        let (mut split, texts) = (Split::default(), self.lines.iter().map(|(_, text)| &text[..]));
        let text = texts.collect::<Vec<_>>().join(" ");
        split.cut(&text, self.dialect.delimiter);
        if split.is_open && !is_lost {
            return Vec::new();
        }
        Some(std::mem::take(&mut self.lines))
            .filter(|_| is_lost || passes(&text))
            .unwrap_or_default()
    }
}
