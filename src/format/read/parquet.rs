//! Parquet files. Every column that has one value in each row is read, a batch at a time.

use std::fs::File;
use std::panic::{self, AssertUnwindSafe};

use parquet::basic::{ConvertedType, LogicalType, TimeUnit};
use parquet::column::reader::{ColumnReader, ColumnReaderImpl};
use parquet::data_type::DataType;
use parquet::errors::ParquetError;
use parquet::file::reader::{FileReader, SerializedFileReader};
use parquet::schema::types::ColumnDescriptor;

use super::assemble::Assembler;
use super::cell::{Cell, Record};
use super::columns::MAX_COLUMNS;
use super::dates::DAY_NS;
use super::records::Records;
use super::{Options, broken, compressed};
use crate::error::Result;

const BATCH: usize = 1024;

enum Stored {
    Other(Cell<'static>),
    Text(String),
}

struct Row<'a>(&'a [Vec<Stored>], usize);

impl Record for Row<'_> {
    fn cell(&self, column: usize) -> Cell<'_> {
        match self.0[column].get(self.1) {
            Some(Stored::Other(cell)) => *cell,
            Some(Stored::Text(text)) => Cell::Text(text.trim()),
            None => Cell::Text(""),
        }
    }
}

/// A stored integer of so many `bits`, as its column's annotation says to read it.
fn integer(value: i128, bits: u32, column: &ColumnDescriptor) -> Stored {
    let nanos = |unit: &TimeUnit| match unit {
        TimeUnit::MILLIS => 1_000_000,
        TimeUnit::MICROS => 1000,
        TimeUnit::NANOS => 1,
    };
    Stored::Other(match (column.logical_type_ref(), column.converted_type()) {
        (Some(LogicalType::Timestamp(kind) | LogicalType::Time(kind)), _) => {
            Cell::Instant(value * nanos(&kind.unit))
        }
        (_, ConvertedType::TIMESTAMP_MILLIS | ConvertedType::TIME_MILLIS) => {
            Cell::Instant(value * 1_000_000)
        }
        (_, ConvertedType::TIMESTAMP_MICROS | ConvertedType::TIME_MICROS) => {
            Cell::Instant(value * 1000)
        }
        (_, ConvertedType::DATE) => Cell::Instant(value * DAY_NS),
        (_, ConvertedType::DECIMAL) => Cell::Real(value as f64 / 10f64.powi(column.type_scale())),
        (_, ConvertedType::UINT_32 | ConvertedType::UINT_64) => {
            Cell::Whole(value.rem_euclid(1 << bits))
        }
        _ => Cell::Whole(value),
    })
}

fn bytes(data: &[u8], column: &ColumnDescriptor) -> Stored {
    if column.converted_type() == ConvertedType::DECIMAL && data.len() <= 16 {
        let sign = -i128::from(data.first().is_some_and(|&byte| byte >= 0x80));
        let value = data.iter().fold(sign, |value, &byte| value << 8 | i128::from(byte));
        return Stored::Other(Cell::Real(value as f64 / 10f64.powi(column.type_scale())));
    }
    Stored::Text(String::from_utf8_lossy(&data[..data.len().min(256)]).into_owned())
}

fn typed_batch<T: DataType>(
    reader: &mut ColumnReaderImpl<T>,
    column: &ColumnDescriptor,
    store: impl Fn(&T::T) -> Stored,
) -> Result<Vec<Stored>, ParquetError> {
    let (mut levels, mut values) = (Vec::new(), Vec::new());
    let (count, ..) = reader.read_records(BATCH, Some(&mut levels), None, &mut values)?;
    let mut values = values.iter().map(store);
    let is_present =
        |row: usize| levels.get(row).is_none_or(|&level| level == column.max_def_level());
    Ok((0..count)
        .map(|row| {
            is_present(row)
                .then(|| values.next())
                .flatten()
                .unwrap_or(Stored::Other(Cell::Text("null")))
        })
        .collect())
}

fn batch(
    reader: &mut ColumnReader,
    column: &ColumnDescriptor,
) -> Result<Vec<Stored>, ParquetError> {
    match reader {
        ColumnReader::BoolColumnReader(reader) => typed_batch(reader, column, |&truth| {
            Stored::Other(Cell::Text(if truth { "true" } else { "false" }))
        }),
        ColumnReader::Int32ColumnReader(reader) => {
            typed_batch(reader, column, |&value| integer(value.into(), 32, column))
        }
        ColumnReader::Int64ColumnReader(reader) => {
            typed_batch(reader, column, |&value| integer(value.into(), 64, column))
        }
        ColumnReader::Int96ColumnReader(reader) => typed_batch(reader, column, |value| {
            Stored::Other(Cell::Instant(value.to_nanos().into()))
        }),
        ColumnReader::FloatColumnReader(reader) => {
            typed_batch(reader, column, |&value| Stored::Other(Cell::Real(value.into())))
        }
        ColumnReader::DoubleColumnReader(reader) => {
            typed_batch(reader, column, |&value| Stored::Other(Cell::Real(value)))
        }
        ColumnReader::ByteArrayColumnReader(reader) => {
            typed_batch(reader, column, |value| bytes(value.data(), column))
        }
        ColumnReader::FixedLenByteArrayColumnReader(reader) => {
            typed_batch(reader, column, |value| bytes(value.data(), column))
        }
    }
}

/// The parquet crate panics on some damaged files, which must still be an error.
fn guarded<T>(work: impl FnOnce() -> Result<T, ParquetError>) -> Result<T> {
    panic::catch_unwind(AssertUnwindSafe(work))
        .map_err(|_| broken("the Parquet file is damaged"))?
        .map_err(|error| broken(error.to_string().escape_debug().take(200).collect::<String>()))
}

pub fn read(file: File, options: &Options, rows: &mut Assembler<'_>) -> Result<()> {
    rows.note("Parquet");
    rows.place_name = "row";
    let packed_bytes = file.metadata()?.len();
    let reader = guarded(|| SerializedFileReader::new(file))?;
    let chunks = reader.metadata().row_groups().iter().flat_map(|group| group.columns());
    let bytes = chunks
        .fold(0u64, |sum, chunk| sum.saturating_add(chunk.uncompressed_size().unsigned_abs()));
    compressed::check_expansion(bytes, packed_bytes, options.max_expansion).map_err(broken)?;
    let schema = reader.metadata().file_metadata().schema_descr();
    let columns: Vec<_> = schema
        .columns()
        .iter()
        .enumerate()
        .filter(|(_, column)| column.max_rep_level() == 0)
        .take(MAX_COLUMNS)
        .collect();
    let (mut records, mut place) = (
        Records::new(
            columns.iter().map(|(_, column)| Some(column.path().string())).collect(),
            options,
        ),
        0,
    );
    for group in 0..reader.num_row_groups() {
        let mut readers: Vec<ColumnReader> = guarded(|| {
            let group = reader.get_row_group(group)?;
            columns.iter().map(|(index, _)| group.get_column_reader(*index)).collect()
        })?;
        loop {
            let batches: Vec<Vec<Stored>> = guarded(|| {
                readers
                    .iter_mut()
                    .zip(&columns)
                    .map(|(reader, (_, column))| batch(reader, column))
                    .collect()
            })?;
            let Some(count @ 1..) = batches.iter().map(Vec::len).max() else { break };
            for row in 0..count {
                place += 1;
                records.push(place, &Row(&batches, row), rows)?;
            }
        }
    }
    records.finish(rows)
}
