//! Results go to standard output, and everything else to standard error.

use std::fmt::Display;
use std::io::{self, IsTerminal, Write};
use std::path::{Path, PathBuf};

use prost::Name;

use crate::check::{bit_rate, rounded};
use crate::error::Error;
use crate::format::message::{Spelling, to_json};
use crate::format::report::Table;
use crate::format::write::Target;
use crate::proto::Rates;

const COLUMNS: usize = 80;

/// Writes a line to standard error, with any control characters from a user's text made visible.
/// A closed standard error is no reason to fail.
pub fn note(line: impl Display) {
    let escape = |letter: char| {
        if letter.is_control() && letter != '\n' {
            letter.escape_default().to_string()
        } else {
            letter.into()
        }
    };
    let text: String = line.to_string().chars().map(escape).collect();
    // A log keeps each message on one line.
    let fitted = |line: &str| {
        if line.chars().count() > COLUMNS && io::stderr().is_terminal() {
            wrapped(line)
        } else {
            line.to_owned()
        }
    };
    let _ =
        writeln!(io::stderr(), "{}", text.split('\n').map(fitted).collect::<Vec<_>>().join("\n"));
}

pub fn warn_all(warnings: &[String]) {
    warnings.iter().for_each(|warning| note(format_args!("warning: {warning}")));
}

pub fn print(text: impl Display) -> anyhow::Result<()> {
    Ok(writeln!(io::stdout(), "{text}")?)
}

pub fn print_json(message: &impl Name) -> anyhow::Result<()> {
    print(format_args!("{:#}", to_json(message, Spelling::Proto)))
}

/// Such as `300 Mbit/s and 103600 packets/s`, where `what` arrives, if there is either rate.
pub fn rates_text(rates: &Rates, what: &str) -> Option<String> {
    let arrivals = rates.arrivals_per_second.map(|rate| format!("{} {what}/s", rounded(rate, 4)));
    rates
        .bits_per_second
        .map(bit_rate)
        .into_iter()
        .chain(arrivals)
        .reduce(|bits, arrivals| format!("{bits} and {arrivals}"))
}

/// Rows as columns of even width, the first aligned left and the others right.
pub fn table(rows: &[Vec<String>]) -> String {
    let width = |column: usize| {
        rows.iter()
            .filter_map(|row| row.get(column))
            .map(|field| field.chars().count())
            .max()
            .unwrap_or(0)
    };
    let line = |row: &Vec<String>| {
        let field = |(column, field)| {
            if column == 0 {
                format!("{field:<0$}", width(0))
            } else {
                format!("{field:>0$}", width(column))
            }
        };
        row.iter().enumerate().map(field).collect::<Vec<_>>().join("  ").trim_end().to_owned()
    };
    rows.iter().map(line).collect::<Vec<_>>().join("\n")
}

/// `text` in lines of at most 80 columns.
fn wrapped(text: &str) -> String {
    let mut lines: Vec<String> = Vec::new();
    for word in text.split(' ') {
        match lines.last_mut() {
            Some(line) if line.chars().count() + 1 + word.chars().count() <= COLUMNS => {
                line.extend([" ", word])
            }
            _ => lines.push(word.into()),
        }
    }
    lines.join("\n")
}

/// A table as one or more of at most 80 columns, each of which repeats the first column.
fn narrowed(rows: &[Vec<String>]) -> Vec<String> {
    let part = |columns: std::ops::Range<usize>| {
        let fields =
            |row: &Vec<String>| row[..1].iter().chain(&row[columns.clone()]).cloned().collect();
        table(&rows.iter().map(fields).collect::<Vec<_>>())
    };
    let (mut parts, mut first) = (Vec::new(), 1);
    while first < rows[0].len() {
        let fits =
            |&end: &usize| part(first..end).lines().all(|line| line.chars().count() <= COLUMNS);
        let end = (first + 2..=rows[0].len()).take_while(fits).last().unwrap_or(first + 1);
        parts.push(part(std::mem::replace(&mut first, end)..end));
    }
    parts
}

/// The paragraphs that give the answer, and then the tables.
pub fn sections(answer: impl IntoIterator<Item = String>, tables: &[Table]) -> String {
    let answer = answer.into_iter().map(|paragraph| wrapped(&paragraph));
    answer.chain(tables.iter().flat_map(|rows| narrowed(rows))).collect::<Vec<_>>().join("\n\n")
}

/// Opens a file that the user named for writing. Doing so before the work finds a bad path early.
pub fn create(path: &Path) -> Result<Target, Error> {
    Target::file(path).map_err(|error| {
        let cause = if error.kind() == io::ErrorKind::NotFound {
            "its folder does not exist".into()
        } else {
            error.to_string()
        };
        Error::invalid(&path.display().to_string(), format!("it cannot be written: {cause}"))
    })
}

/// Fails if two of a command's files are one, which would silently destroy the first.
pub fn check_distinct(paths: &[Option<&PathBuf>]) -> Result<(), Error> {
    let mut seen = Vec::new();
    for path in paths.iter().flatten().filter(|path| path.is_file() || !path.exists()) {
        let whole = path.canonicalize().or_else(|_| std::path::absolute(path)).ok();
        if seen.contains(&whole) {
            return Err(Error::invalid(
                &path.display().to_string(),
                "it is named twice, and one use would overwrite the other",
            ));
        }
        seen.push(whole);
    }
    Ok(())
}

/// Fills a file from [`create`] and gives it its name.
pub fn complete(mut target: Target, contents: &[u8]) -> io::Result<()> {
    target.write_all(contents)?;
    target.commit()
}
