//! What a user can say of a file.

use std::fmt::Display;

use super::filter::Filter;
use crate::cancel::Cancellation;
use crate::error::Error;
use crate::format::units::Bin;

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
    /// A JSON array, or a document that holds one
    Json,
    /// Parquet
    Parquet,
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
    /// Days
    #[cfg_attr(feature = "cli", value(alias = "days"))]
    D,
    /// Hours
    H,
    /// Minutes
    Min,
    /// Seconds
    S,
    /// Milliseconds
    Ms,
    /// Microseconds
    Us,
    /// Nanoseconds
    Ns,
    /// Picoseconds
    Ps,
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

/// What a file's values are.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
#[cfg_attr(feature = "cli", derive(clap::ValueEnum))]
#[non_exhaustive]
pub enum ValueKind {
    /// Amounts, which are summed
    Amount,
    /// Rates, which are averaged over time
    Rate,
    /// Readings of a cumulative counter, which are differenced
    Counter,
    /// Sizes whose sign is a direction, and is dropped
    Signed,
}

/// What to do with a row whose value is empty, `-`, null or nan.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
#[cfg_attr(feature = "cli", derive(clap::ValueEnum))]
#[non_exhaustive]
pub enum Missing {
    /// Leave the row out
    Skip,
    /// Take the value as 0
    Zero,
}

/// The order of day and month in a date such as 3/5/2024.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
#[cfg_attr(feature = "cli", derive(clap::ValueEnum))]
#[non_exhaustive]
pub enum DateOrder {
    /// Month first
    Mdy,
    /// Day first
    Dmy,
}

/// What the user says of a file. All of it is otherwise worked out from the file.
#[derive(Debug, Clone, Default)]
#[non_exhaustive]
pub struct Options {
    /// The kind of file.
    pub kind: Option<Kind>,
    /// The column to read, by name, by number from 1, or from the end as -1.
    pub column: Option<String>,
    /// The column of times, given likewise; several with commas between them; or `none`.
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
    /// Turn rates into the amount in each step, and multiples such as kB into their unit.
    pub wants_amounts: bool,
    /// What the values are.
    pub value_kind: Option<ValueKind>,
    /// Count each row as 1, whatever it holds.
    pub counts_rows: bool,
    /// Read only the rows that pass all of these.
    pub filters: Vec<Filter>,
    /// Take the rows of several series together.
    pub merges: bool,
    /// What to do about a missing value, which is otherwise an error.
    pub missing: Option<Missing>,
    /// The order of day and month.
    pub date_order: Option<DateOrder>,
    /// How times are spelled, in the notation of `strftime`.
    pub time_format: Option<String>,
    /// Lines of text to skip at the start.
    pub skip_lines: u64,
    /// The keys and indices, with dots between them, that lead to the rows in a JSON document.
    pub json_path: Option<String>,
    /// How many times its own size a compressed file may expand to, beyond 128 MiB. Default 500.
    pub max_expansion: Option<u64>,
    /// The command that is reading the file, which an error repeats with the flags that would help.
    pub command: Option<String>,
    /// Stops the reading.
    pub cancellation: Cancellation,
}

impl Options {
    /// An error that ends with the likeliest `flags` to put it right.
    pub(super) fn stop(&self, field: &str, problem: impl Display, flags: impl Display) -> Error {
        match &self.command {
            Some(command) => Error::invalid(field, format!("{problem}\n  try: {command} {flags}")),
            None => Error::invalid(field, format!("{problem}; try {flags}")),
        }
    }
}

/// `word` as a shell takes it for one word.
pub(crate) fn shell_word(word: &str) -> String {
    let is_plain = |letter: char| letter.is_alphanumeric() || "_-+=.,:/@%".contains(letter);
    if !word.is_empty() && word.chars().all(is_plain) {
        word.to_owned()
    } else {
        format!("'{}'", word.replace('\'', r"'\''"))
    }
}
