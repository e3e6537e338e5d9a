//! Reads the traces that people have, as a series of values.
//!
//! A reader for each kind of file turns it into rows, and one assembler turns those into the
//! series. Whatever is guessed or left out on the way goes into the [`Reading`].

mod assemble;
mod binary;
mod capture;
mod columns;
mod jsonl;
mod npy;
mod number;
pub(crate) mod points;
mod table;

use std::io::{self, BufRead, BufReader};
use std::path::Path;

use flate2::bufread::MultiGzDecoder;

use super::text::{self, Input};
pub use super::units::Bin;
use crate::cancel::Cancellation;
use crate::error::{Error, Result};
use crate::proto::Unit;
use assemble::Assembler;

/// A kind of input file.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
#[cfg_attr(feature = "cli", derive(clap::ValueEnum))]
#[non_exhaustive]
pub enum Kind {
    /// Columns of text, however they are separated
    #[cfg_attr(feature = "cli", value(alias = "csv", alias = "ns3", alias = "nspy"))]
    Table,
    /// One JSON object per line
    Jsonl,
    /// A NumPy array
    Npy,
    /// pcap, with microsecond or nanosecond times
    #[cfg_attr(feature = "cli", value(alias = "pcap-ns"))]
    Pcap,
    /// pcapng
    Pcapng,
    /// The binary trace of ns-2's Traffic/Trace
    Ns2,
    /// Each line is 1504 bytes at that millisecond
    Mahimahi,
}

/// The unit of a column of times.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
#[cfg_attr(feature = "cli", derive(clap::ValueEnum))]
#[non_exhaustive]
pub enum TimeUnit {
    /// Seconds
    S,
    /// Milliseconds
    Ms,
    /// Microseconds
    Us,
    /// Nanoseconds
    Ns,
}

/// The unit of a column of sizes.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
#[cfg_attr(feature = "cli", derive(clap::ValueEnum))]
#[non_exhaustive]
pub enum SizeUnit {
    /// Bytes
    Bytes,
    /// Bits
    Bits,
}

/// The mark before the decimals of a number.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
#[cfg_attr(feature = "cli", derive(clap::ValueEnum))]
#[non_exhaustive]
pub enum Decimal {
    /// As in 1.5
    Point,
    /// As in 1,5
    Comma,
}

/// What the user says of a file. All of it is otherwise worked out from the file.
#[derive(Debug, Clone, Default)]
#[non_exhaustive]
pub struct Options {
    /// The kind of file.
    pub kind: Option<Kind>,
    /// The column to read, by name or by number from 1.
    pub column: Option<String>,
    /// The column of times, given likewise.
    pub time_column: Option<String>,
    /// The unit of the times.
    pub time_unit: Option<TimeUnit>,
    /// The unit of the sizes.
    pub size_unit: Option<SizeUnit>,
    /// Whether the times are gaps since the row before.
    pub gaps: Option<bool>,
    /// What separates the columns.
    pub delimiter: Option<u8>,
    /// The decimal mark.
    pub decimal: Option<Decimal>,
    /// Sum the rows over bins of this width.
    pub bin: Option<Bin>,
    /// Turn bits into bytes, where values otherwise keep the file's unit.
    pub wants_bytes: bool,
    /// Stops the reading.
    pub cancellation: Cancellation,
}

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

fn kind_of(head: &[u8], name: &Path) -> Option<Kind> {
    let name = name.to_string_lossy().to_lowercase();
    let has_extension = |extension| name.strip_suffix(".gz").unwrap_or(&name).ends_with(extension);
    match head {
        [0x93, b'N', b'U', b'M', ..] => Some(Kind::Npy),
        [0x0a, 0x0d, 0x0d, 0x0a, _, _, _, _, 0x1a | 0x4d, 0x2b | 0x3c, ..] => Some(Kind::Pcapng),
        [0xa1, 0xb2, 0xc3 | 0x3c, ..] | [_, 0xc3 | 0x3c, 0xb2, 0xa1, ..] => Some(Kind::Pcap),
        // An ns-2 record ends with a size below 2^16, and no text has two zero bytes there.
        [_, _, _, _, 0, 0, _, _, _, _, _, _, 0, 0, ..] => Some(Kind::Ns2),
        _ if has_extension(".ns2") => Some(Kind::Ns2),
        _ if has_extension(".mahimahi") => Some(Kind::Mahimahi),
        _ => None,
    }
}

/// Reads `input`, whose `name` may hint at its kind, and passes its series to `values`.
pub fn read(
    input: impl BufRead,
    name: &Path,
    options: &Options,
    values: Values<'_>,
) -> Result<Reading> {
    assemble(input, name, options, Assembler::new(options, values)?)
}

fn assemble(
    input: impl BufRead,
    name: &Path,
    options: &Options,
    mut rows: Assembler<'_>,
) -> Result<Reading> {
    let (mut head, mut input) = text::peek(input, 16).map_err(broken)?;
    if head.starts_with(&[0x1f, 0x8b]) {
        rows.note("gzip");
        (head, input) =
            text::peek(BufReader::with_capacity(1 << 16, MultiGzDecoder::new(input)), 16)
                .map_err(broken)?;
    }
    let foreign: [(&[u8], &str); 4] = [
        (b"PK\x03\x04", "zip or spreadsheet"),
        (b"\x28\xb5\x2f\xfd", "zstd"),
        (b"\xfd7zXZ", "xz"),
        (b"\x1f\x9d", "compress (.Z)"),
    ];
    if let Some((_, what)) = foreign.iter().find(|(magic, _)| head.starts_with(magic)) {
        return Err(Error::invalid(
            "",
            format!("it is a {what} file; unpack it, or save it as CSV"),
        ));
    }
    let is_utf32 = head.starts_with(b"\xff\xfe\0\0") || head.starts_with(b"\0\0\xfe\xff");
    match options.kind.or(kind_of(&head, name).filter(|_| !is_utf32)) {
        Some(Kind::Npy) => npy::read(input, options, &mut rows)?,
        Some(Kind::Pcap) => capture::read_pcap(input, &mut rows)?,
        Some(Kind::Pcapng) => capture::read_pcapng(input, &mut rows)?,
        Some(Kind::Ns2) => binary::read_ns2(input, &mut rows)?,
        kind => read_text(input, kind, options, &mut rows)?,
    }
    rows.finish()
}

fn read_text(
    input: Input<'_>,
    kind: Option<Kind>,
    options: &Options,
    rows: &mut Assembler<'_>,
) -> Result<()> {
    let (input, encoding) = text::decode(input).map_err(broken)?;
    encoding.into_iter().for_each(|encoding| rows.note(encoding));
    let (head, input) = text::peek(input, 256).map_err(broken)?;
    if kind == Some(Kind::Jsonl) || (kind.is_none() && head.trim_ascii_start().starts_with(b"{")) {
        jsonl::read(text::Lines::new(input), options, rows)
    } else {
        table::read(text::Lines::new(input), kind == Some(Kind::Mahimahi), options, rows)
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
        assemble(BufReader::with_capacity(1 << 16, io::stdin()), path, options, rows)
    } else {
        let file = std::fs::File::open(path).map_err(|error| text::unreadable(path, error))?;
        assemble(BufReader::with_capacity(1 << 16, file), path, options, rows)
    };
    result.map_err(|error| text::in_file(path, error))
}
