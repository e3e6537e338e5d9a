//! Parquet, one row group at a time. Its metadata holds a spec file that makes the trace again.

use std::io;
use std::sync::Arc;

use parquet::basic::{Compression, Encoding};
use parquet::data_type::{DoubleType, Int64Type};
use parquet::errors::ParquetError;
use parquet::file::metadata::KeyValue;
use parquet::file::properties::{EnabledStatistics, WriterProperties, WriterVersion};
use parquet::file::writer::SerializedFileWriter;
use parquet::schema::parser::parse_message_type;

use super::target::Target;
use super::times::BinTimes;
use super::{Encoder, WriteError, Written};
use crate::format::message::{Spelling, to_json};
use crate::proto::{GenerateRequest, Header, PartOf};
use crate::trace::Data;

const GROUP_ROWS: usize = 1 << 19;
/// The one column that holds real numbers.
const REAL: &str = "value";

impl From<ParquetError> for WriteError {
    fn from(error: ParquetError) -> Self {
        io::Error::other(error).into()
    }
}

pub struct Parquet {
    /// It writes to memory, which is emptied into the target after each group.
    file: SerializedFileWriter<Vec<u8>>,
    times: Option<BinTimes>,
    /// The open group's columns: whether each is real, and the bits of its values.
    columns: Vec<(bool, Vec<u64>)>,
}

/// The request for the header's trace, as the text of a JSON spec file.
fn spec_file(header: &Header) -> String {
    let end = header.start + header.length();
    let request = GenerateRequest {
        spec: header.spec.clone(),
        start: Some(header.start),
        length: header.length,
        forever: header.length.is_none(),
        view: header.view,
        bin: Some(header.bin).filter(|&bin| bin > 1),
        bin_ns: Some(header.bin_ns).filter(|&nanos| nanos > 0),
        part_of: header.first_bin_ns.map(|nanos| PartOf { end, first_bin_ns: Some(nanos) }),
        ..GenerateRequest::default()
    };
    let mut json = to_json(&request, Spelling::Short);
    json.as_object_mut().into_iter().for_each(|fields| {
        fields.retain(|name, value| {
            !matches!(&name[..], "encoding" | "checkpoint") && *value != false
        })
    });
    json.to_string()
}

impl Parquet {
    pub fn new(header: &Header, names: &[&str], times: Option<BinTimes>) -> Written<Self> {
        let field = |&name: &&str| match name {
            REAL => format!("required double {name};"),
            _ => format!("required int64 {name} (integer(64, false));"),
        };
        let schema = parse_message_type(&format!(
            "message trace {{ {} }}",
            names.iter().map(field).collect::<String>()
        ))?;
        let metadata =
            [("selfsim.spec", spec_file(header)), ("selfsim.version", header.version.clone())];
        let properties = WriterProperties::builder()
            .set_writer_version(WriterVersion::PARQUET_2_0)
            .set_compression(Compression::SNAPPY)
            .set_statistics_enabled(EnabledStatistics::Chunk)
            .set_dictionary_enabled(false)
            .set_encoding(Encoding::DELTA_BINARY_PACKED)
            .set_column_encoding(REAL.into(), Encoding::PLAIN)
            .set_key_value_metadata(Some(
                metadata.map(|(key, value)| KeyValue::new(key.into(), value)).into(),
            ));
        Ok(Self {
            file: SerializedFileWriter::new(
                Vec::new(),
                Arc::new(schema),
                Arc::new(properties.build()),
            )?,
            times,
            columns: names.iter().map(|&name| (name == REAL, Vec::new())).collect(),
        })
    }

    /// Writes the first `rows` as a group. Groups do not follow the chunks, so the file is the same however those are cut.
    fn write_group(&mut self, rows: usize, out: &mut Target) -> Written {
        let mut group = self.file.next_row_group()?;
        for (is_real, values) in &mut self.columns {
            let mut column = group.next_column()?.expect("the schema has a column for each name");
            match is_real {
                true => column.typed::<DoubleType>().write_batch(
                    bytemuck::cast_slice(&values[..rows]),
                    None,
                    None,
                ),
                false => column.typed::<Int64Type>().write_batch(
                    bytemuck::cast_slice(&values[..rows]),
                    None,
                    None,
                ),
            }?;
            column.close()?;
            values.drain(..rows);
        }
        group.close()?;
        self.file.flush()?;
        Ok(out.write_all(&std::mem::take(self.file.inner_mut()))?)
    }
}

impl Encoder for Parquet {
    fn rows(&mut self, data: &Data, out: &mut Target) -> Written {
        let times = self.times.as_mut().map(|times| times.next(data.rows())).transpose()?;
        for ((_, values), column) in
            self.columns.iter_mut().zip(times.iter().chain(&data.as_columns()))
        {
            values.extend_from_slice(&column.widened());
        }
        while self.columns[0].1.len() >= GROUP_ROWS {
            self.write_group(GROUP_ROWS, out)?;
        }
        Ok(())
    }

    fn finish(&mut self, out: &mut Target) -> Written<Vec<String>> {
        if let rows @ 1.. = self.columns[0].1.len() {
            self.write_group(rows, out)?;
        }
        self.file.finish()?;
        out.write_all(self.file.inner())?;
        Ok(Vec::new())
    }
}
