//! Reads the traces that people have, as a series of values.
//!
//! A reader for each kind of file gives records of cells. One set of rules, in `columns`, decides
//! what they mean and makes rows of them, and one assembler turns the rows into the series. What
//! is worked out or left out on the way goes into the [`Reading`], and what is in doubt is an error.

mod assemble;
mod binary;
mod capture;
mod cell;
mod columns;
mod compressed;
mod dates;
mod filter;
mod json;
mod measure;
mod npy;
mod number;
mod options;
mod order;
#[cfg(feature = "parquet")]
mod parquet;
pub(crate) mod points;
mod quantity;
mod records;
mod sniff;
mod table;

use std::fs::File;
use std::io::{self, BufRead, BufReader, Seek};
use std::path::Path;

use super::text::{self, Input};
pub use super::units::Bin;
use crate::error::{Error, Result};
use crate::proto::Unit;
use assemble::Assembler;
pub use filter::Filter;
pub(crate) use options::shell_word;
pub use options::{DateOrder, Decimal, Kind, Missing, Options, SizeUnit, TimeUnit, ValueKind};

#[derive(Debug, Clone, Copy)]
enum Row {
    Value(f64),
    Run { level: f64, duration: u64 },
    Packet { time_ns: i128, size: f64 },
    Request { time_ns: i128, size: f64, output: f64 },
}

/// How a file was read.
#[derive(Debug, Clone, Default)]
#[non_exhaustive]
pub struct Reading {
    /// Phrases that say so, in order.
    pub notes: Vec<String>,
    /// Reasons to look at the file again, in plain words.
    pub warnings: Vec<String>,
    /// Rows of data in the file.
    pub rows: u64,
    /// Values in the series.
    pub values: u64,
    /// For rows with times, the time from the first to the last.
    pub seconds: Option<f64>,
    /// For rows with times and sizes, the sizes' sum.
    pub bytes: Option<f64>,
    /// For the same, the mean rate.
    pub bits_per_second: Option<f64>,
    /// The time that each value covers: a bin, or the mean gap between rows.
    pub value_ns: Option<f64>,
    /// What the values count, as far as the file or the options say.
    pub unit: Unit,
    pub(crate) sampling: Sampling,
}

/// What one value of the series stands for, as far as the file says.
#[derive(Debug, Clone, Copy, Default)]
pub(crate) struct Sampling {
    /// The time that it covers, unless the values are made from rows at uneven times.
    pub seconds: Option<f64>,
    /// The rows or slots that were summed into it, or 0 for a bin of time.
    pub rows: u64,
    /// The bytes that a value of 1 stands for, whatever multiple or rate the file has.
    pub bytes: Option<f64>,
    pub counts_rows: bool,
}

/// Takes the next values of the series.
pub type Values<'a> = &'a mut dyn FnMut(&[f64]) -> Result<()>;

/// A row that has a time.
#[derive(Debug, Clone, Copy)]
pub(crate) struct Timed {
    /// Nanoseconds since the first row.
    pub time_ns: u64,
    pub size: f64,
    /// For a request, the size of its output.
    pub output: Option<f64>,
}

pub(crate) type TimedRows<'a> = &'a mut dyn FnMut(Timed) -> Result<()>;

/// The error for a file that breaks off or cannot be decoded.
fn broken(error: impl std::fmt::Display) -> Error {
    Error::invalid("", format!("it cannot be read: {error}"))
}

/// The rest of `input` in a temporary file, for the layouts that cannot be read in order.
fn spooled(mut input: Input<'_>, options: &Options) -> Result<File> {
    let mut file = tempfile::tempfile()?;
    while !input.fill_buf().map_err(broken)?.is_empty() {
        options.cancellation.check()?;
        io::copy(&mut io::Read::take(&mut input, 1 << 24), &mut file).map_err(broken)?;
    }
    file.rewind()?;
    Ok(file)
}

/// Reads `input`, whose `name` may hint at its kind, and passes its series to `values`.
pub fn read(
    input: impl BufRead,
    name: &Path,
    options: &Options,
    values: Values<'_>,
) -> Result<Reading> {
    assemble(Box::new(input), None, name, options, Assembler::new(options, values)?)
}

/// `file` is the same as `input`, where that can be read out of order.
fn assemble(
    input: Input<'_>,
    file: Option<File>,
    name: &Path,
    options: &Options,
    mut rows: Assembler<'_>,
) -> Result<Reading> {
    let (input, compression) = compressed::open(input, options)?;
    compression.into_iter().for_each(|name| rows.note(name));
    let (head, input) = text::peek(input, sniff::HEAD).map_err(broken)?;
    let kind = sniff::kind(&head, name, options.kind)?;
    if let (Some(Kind::Pcap | Kind::Pcapng | Kind::Ns2), Some(filter)) =
        (kind, options.filters.first())
    {
        return Err(Error::invalid(
            "where",
            format!("got {filter}, but a capture has no columns to choose its packets by"),
        ));
    }
    match kind {
        Some(Kind::Npy) => npy::read(input, options, &mut rows)?,
        Some(Kind::Pcap) => capture::read_pcap(input, &mut rows)?,
        Some(Kind::Pcapng) => capture::read_pcapng(input, &mut rows)?,
        Some(Kind::Ns2) => binary::read_ns2(input, &mut rows)?,
        Some(Kind::Parquet) => {
            let file = file.filter(|_| compression.is_none());
            read_parquet(file.map_or_else(|| spooled(input, options), Ok)?, options, &mut rows)?
        }
        kind => read_text(input, kind, options, &mut rows)?,
    }
    rows.finish()
}

#[cfg(feature = "parquet")]
use self::parquet::read as read_parquet;

#[cfg(not(feature = "parquet"))]
fn read_parquet(_: File, _: &Options, _: &mut Assembler<'_>) -> Result<()> {
    Err(broken("it is Parquet, and this build lacks the feature of that name"))
}

fn read_text(
    input: Input<'_>,
    kind: Option<Kind>,
    options: &Options,
    rows: &mut Assembler<'_>,
) -> Result<()> {
    let (input, encoding) = text::decode(input).map_err(broken)?;
    encoding.into_iter().for_each(|encoding| rows.note(encoding));
    let (head, input) = text::peek(input, sniff::TEXT_HEAD).map_err(broken)?;
    sniff::check_text(&head)?;
    match kind.or_else(|| sniff::json_kind(&head, options)) {
        Some(Kind::Json) => json::read_document(input, options, rows),
        Some(Kind::Jsonl) => json::read_lines(text::Lines::new(input), options, rows),
        kind => table::read(text::Lines::new(input), kind == Some(Kind::Mahimahi), options, rows),
    }
}

/// Reads a file, or standard input for `-`. Errors in the file are given under its name.
pub fn read_path(path: &Path, options: &Options, values: Values<'_>) -> Result<Reading> {
    assemble_path(path, options, Assembler::new(options, values)?)
}

/// As [`read_path`], but rows with times go to `timed` as they are, in order of time.
pub(crate) fn read_timed<'a>(
    path: &Path,
    options: &Options,
    values: Values<'a>,
    timed: TimedRows<'a>,
) -> Result<Reading> {
    let mut rows = Assembler::new(options, values)?;
    rows.timed = Some(timed);
    assemble_path(path, options, rows)
}

fn assemble_path(path: &Path, options: &Options, rows: Assembler<'_>) -> Result<Reading> {
    let result = if path.as_os_str() == "-" {
        assemble(
            Box::new(BufReader::with_capacity(1 << 16, io::stdin())),
            None,
            path,
            options,
            rows,
        )
    } else {
        let file = File::open(path).map_err(|error| text::unreadable(path, error))?;
        let again = file.metadata()?.is_file().then(|| file.try_clone()).transpose()?;
        assemble(Box::new(BufReader::with_capacity(1 << 16, file)), again, path, options, rows)
    };
    result.map_err(|error| text::in_file(path, error))
}
