//! Finds the column to measure, and what its values are.

use super::column::moves;
use super::known::Known;
use super::layout::Values;
use super::time::Time;
use super::{Column, listed};
use crate::error::{Error, Result};
use crate::format::read::assemble::Assembler;
use crate::format::read::measure::{Counted, Measure};
use crate::format::read::quantity::Multiple;
use crate::format::read::{Options, SizeUnit, ValueKind};

const BYTES: &[&str] = &["bytes", "byte", "octets", "ibyt", "obyt"];
const BITS: &[&str] = &["bits", "bit"];
const LENGTHS: &[&str] = &["size", "length", "len", "framesize"];
const AMOUNTS: &[&str] = &["value", "values", "count", "counts"];
const RATES: &[&str] =
    &["rate", "bitrate", "bandwidth", "throughput", "goodput", "pps", "qps", "rps", "speed"];
const COUNTERS: &[&str] = &["octets", "counter", "cumulative", "total", "rx", "tx", "if"];
/// Multiples that a name leaves in doubt: 1,000 or 1,024, and in lower case bytes or bits.
const MULTIPLES: &[&str] =
    &["kb", "kib", "kbytes", "mb", "mib", "mbytes", "gb", "gib", "kbit", "kbits", "mbit", "mbits"];
/// What is counted, unless the name also says bytes or bits, as `byte_count` does.
const COUNTED: &[&str] =
    &["packets", "pkts", "cells", "count", "counts", "tokens", "requests", "queries"];
const INPUTS: &[&str] = &["input", "context", "prompt", "prefill", "request"];
const OUTPUTS: &[&str] = &["output", "generated", "completion", "decode", "response"];
/// The layers at which a packet's length may be given, from the wire inwards.
const LAYERS: [&[&str]; 4] = [
    &["frame", "wire"],
    &["ip", "ipv6"],
    &[],
    &["tcp", "udp", "payload", "data", "cap", "captured", "header", "hdr", "window"],
];

pub fn is_named_amount(column: &Column) -> bool {
    [BYTES, BITS, LENGTHS, COUNTED].iter().any(|names| column.is_called(names))
        || named_rate(column).is_some()
}

/// `Some` if the name says that the values are rates, with their unit if it is one of size.
fn named_rate(column: &Column) -> Option<Option<Multiple>> {
    let name = ["_per_", " per ", "-per-", "Per", " / "]
        .iter()
        .fold(column.name.clone()?, |name, per| name.replace(per, "/"));
    let mut words = name.split(|letter: char| !letter.is_alphanumeric() && letter != '/');
    let is_per_second = |word: &str| {
        ["/s", "/sec", "/second"].iter().any(|ending| word.to_lowercase().ends_with(ending))
    };
    let unit = words
        .clone()
        .filter_map(|word| Multiple::parse(word.trim_start_matches("rx").trim_start_matches("tx")))
        .find(|unit| unit.is_rate);
    (unit.is_some() || words.any(is_per_second) || column.is_called(RATES)).then_some(unit)
}

/// How well a column suits as the one to measure; lower is better.
fn rank(column: &Column, known: Option<Known>) -> Option<(u8, usize, usize)> {
    let is_size = [BYTES, BITS, LENGTHS].iter().any(|names| column.is_called(names));
    let kind = match column.multiple {
        Some(unit) => u8::from(!unit.is_rate),
        None if is_size => 2 + u8::from(named_rate(column).is_some()),
        None if known.is_some_and(|known| known.size == column.index) => 4,
        None if column.is_called(AMOUNTS) => 5,
        None => 7 - u8::from(named_rate(column)?.is_some()),
    };
    let layer =
        LAYERS.iter().position(|names| column.is_called(names)).filter(|_| kind == 2).unwrap_or(2);
    Some((kind, layer, column.depth()))
}

/// Whether an unnamed column is always a few headers longer than a `payload`.
fn is_frame_of(column: &Column, payload: &Column) -> bool {
    let headers = column
        .values
        .iter()
        .zip(&payload.values)
        .filter(|(frame, payload)| (20.0..=120.0).contains(&(*frame - *payload)));
    column.name.is_none()
        && column.distinct().len() > 8
        && 10 * headers.count() > 9 * payload.numbers().count()
}

pub fn choose(
    columns: &[Column],
    given: Option<usize>,
    time: Option<&Time>,
    known: Option<Known>,
    options: &Options,
    rows: &mut Assembler<'_>,
) -> Result<Values> {
    if options.counts_rows {
        return Ok(Values::Constant(1.0));
    }
    let numeric: Vec<&Column> = columns.iter().filter(|column| column.is_numeric()).collect();
    let is_time = |column: &Column| time.is_some_and(|time| time.parts.contains(&column.index));
    let candidates: Vec<&Column> =
        numeric.iter().copied().filter(|column| !is_time(column)).collect();
    let others: Vec<&Column> = candidates
        .iter()
        .copied()
        .filter(|column| {
            numeric.len() == 1 || !column.is_row_number() && !column.is_filtered(options)
        })
        .collect();
    let of_request = |names| {
        others
            .iter()
            .find(|column| {
                column.is_called(names) && column.is_called(&["tokens", "length", "len", "size"])
            })
            .map(|column| column.index)
    };
    if let (Some(input), Some(output)) = (of_request(INPUTS), of_request(OUTPUTS))
        && given.is_none_or(|given| given == input)
    {
        return Ok(Values::Requests { input, output: time.map(|_| output) });
    } else if let Some(given) = given {
        return Ok(Values::Column(given, None));
    }
    let mut ranked: Vec<_> = candidates
        .iter()
        .filter_map(|column| Some(((column.is_within(0.0..=0.0), rank(column, known)?), *column)))
        .collect();
    ranked.sort_by_key(|(rank, _)| *rank);
    match (&ranked[..], &others[..]) {
        ([(best, first), rest @ ..], _) => {
            if let Some((_, rival)) =
                rest.iter().find(|(rank, other)| rank == best && other.cells != first.cells)
            {
                rows.warn(format!(
                    "Only {} was measured. For {} instead, give --column {}.",
                    first.label(),
                    rival.label(),
                    rival.handle()
                ));
            }
            Ok(Values::Column(
                others.iter().find(|other| is_frame_of(other, first)).unwrap_or(first).index,
                None,
            ))
        }
        ([], [only]) => Ok(Values::Column(only.index, None)),
        ([], []) if time.is_some() => Ok(Values::Constant(1.0)),
        _ => {
            let varied = others
                .iter()
                .filter(|column| !column.is_in_order())
                .find(|column| column.distinct().len() > 8);
            let flags = varied
                .or(others.last())
                .map_or("--count-rows".into(), |column| format!("--column {}", column.handle()));
            let advice = if time.is_some() {
                "or --count-rows"
            } else {
                "and --time-column if one holds times"
            };
            Err(options.stop(
                "column",
                format!(
                    "cannot tell which of these to measure; give --column, {advice}:{}",
                    listed(columns)
                ),
                flags,
            ))
        }
    }
}

pub fn not_sizes(cause: &str) -> Error {
    let advice =
        "give --size-unit, or `--size-unit bytes --cell-bytes 1` to take each unit for a cell";
    Error::invalid("size_unit", format!("{cause}, but bytes or bits are needed; {advice}"))
}

/// What the values of a timed column are, where the user has not said.
fn kind_by_contents(column: &Column, time: &Time, options: &Options) -> Result<ValueKind> {
    let [falls, stays, rises] = moves(column.numbers());
    // A busy 32-bit counter wraps every few readings.
    let may_wrap = column.is_within(0.0..=u32::MAX.into()) && !column.is_within(0.0..=2e9);
    let is_rising = rises >= 8 && falls * if may_wrap { 3 } else { 30 } <= rises;
    if is_rising && column.is_called(COUNTERS) {
        return Ok(ValueKind::Counter);
    } else if is_rising && rises >= 30 && rises > stays / 4 {
        let problem = format!(
            "{} seldom falls, so it may be a cumulative counter; give --value-kind counter, or amount if it is not",
            column.label()
        );
        return Err(options.stop("value_kind", problem, "--value-kind counter"));
    }
    let are_sizes = column.is_called(BYTES) || column.is_called(LENGTHS) || time.step().is_none();
    match column.numbers().find(|&size| size < 0.0) {
        Some(size) if are_sizes && time.has_packets(column) => {
            let problem = format!(
                "{} holds {size}, and a size cannot be negative; give --value-kind signed if the sign is a direction, or amount to keep it",
                column.label()
            );
            Err(options.stop("value_kind", problem, "--value-kind signed"))
        }
        _ => Ok(ValueKind::Amount),
    }
}

/// Values are bytes only if the user, the cells, the name or a known layout says so, or if they
/// have no name and are like the sizes of packets.
pub fn measure(
    column: &Column,
    time: Option<&Time>,
    values: &mut Values,
    known: Option<Known>,
    options: &Options,
) -> Result<Measure> {
    let rate = named_rate(column);
    let multiple = column.multiple.or(rate.flatten());
    if let Values::Column(_, unit) = values {
        *unit = column.multiple;
    }
    let known = known.filter(|known| known.size == column.index);
    let counted = match (
        options.size_unit.or(multiple.map(|unit| unit.of)),
        known.and_then(|known| known.size_unit),
    ) {
        (Some(unit), _) => Counted::Size(unit),
        _ if matches!(values, Values::Requests { .. })
            || column.is_called(MULTIPLES)
            || rate.is_some() =>
        {
            Counted::Other
        }
        _ if column.is_called(BITS) => Counted::Size(SizeUnit::Bits),
        _ if column.is_called(BYTES) => Counted::Size(SizeUnit::Bytes),
        _ if column.is_called(COUNTED)
            || column.is_called(INPUTS) && column.is_called(&["length", "len"]) =>
        {
            Counted::Other
        }
        (None, Some(unit)) => Counted::Size(unit),
        _ if column.is_called(LENGTHS)
            || column.name.is_none() && time.is_some_and(|time| time.has_packets(column)) =>
        {
            Counted::Size(SizeUnit::Bytes)
        }
        _ => Counted::Unsaid,
    };
    if options.wants_bytes && time.is_some() && counted == Counted::Other {
        return Err(not_sizes(&format!("{} is named in another unit", column.label())));
    }
    let kind = match (options.value_kind, time) {
        (Some(kind), _) => kind,
        _ if multiple.map_or(rate.is_some(), |unit| unit.is_rate) => ValueKind::Rate,
        (None, Some(time)) if matches!(values, Values::Column(..)) => {
            kind_by_contents(column, time, options)?
        }
        _ => ValueKind::Amount,
    };
    let scale = multiple
        .filter(|unit| options.size_unit.is_none_or(|given| given == unit.of))
        .map_or(1.0, |unit| unit.scale);
    Ok(Measure { kind, counted, scale })
}
