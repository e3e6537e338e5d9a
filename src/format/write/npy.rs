//! NumPy's `.npy`, version 1.0. Several columns make a structured array with named fields.

use std::fs::File;
use std::io::{Read, Seek, Write};

use super::target::Target;
use super::{Encoder, Written};
use crate::error::{Error, Result};
use crate::proto::{Header, View};
use crate::trace::Data;

/// A header is padded to a multiple of this, with room for the longest number of rows, so that
/// it can be written again once that is known.
const ALIGNMENT: usize = 64;
/// The signature, the version and the header's length come first, and a line end last.
const FRAME_BYTES: usize = 11;

/// How the number of rows gets into the header, which comes first.
enum Length {
    Known(u64),
    Rewritten,
    /// The rows wait in a temporary file.
    Spooled(File),
}

pub struct Npy {
    /// The type of a row, as NumPy writes it.
    kind: String,
    length: Length,
    rows: u64,
}

impl Npy {
    pub fn new(header: &Header, names: &[&str], target: &Target) -> Result<Self> {
        let kind = match names {
            _ if header.view() == View::Samples => "'<f8'".to_owned(),
            [_] => "'<u8'".to_owned(),
            _ => format!(
                "[{}]",
                names
                    .iter()
                    .map(|name| format!("('{name}', '<u8')"))
                    .collect::<Vec<_>>()
                    .join(", ")
            ),
        };
        let length = match header.length {
            _ if target.can_seek() => Length::Rewritten,
            None => {
                return Err(Error::invalid(
                    "format",
                    "npy states its length first, so an endless trace needs a plain file",
                ));
            }
            Some(slots) if names.len() == 1 && header.bin > 0 => {
                Length::Known(slots.div_ceil(header.bin))
            }
            Some(_) => Length::Spooled(tempfile::tempfile()?),
        };
        Ok(Self { kind, length, rows: 0 })
    }

    fn header(&self, rows: u64) -> Vec<u8> {
        let text =
            |rows| format!("{{'descr':{},'fortran_order':False,'shape':({rows},)}}", self.kind);
        let bytes = (text(u64::MAX).len() + FRAME_BYTES).next_multiple_of(ALIGNMENT);
        let padded = format!("{:1$}\n", text(rows), bytes - FRAME_BYTES);
        [b"\x93NUMPY\x01\x00", &(padded.len() as u16).to_le_bytes()[..], padded.as_bytes()].concat()
    }

    fn put(&mut self, bytes: &[u8], out: &mut Target) -> Written {
        match &mut self.length {
            Length::Spooled(file) => Ok(file.write_all(bytes)?),
            _ => Ok(out.write_all(bytes)?),
        }
    }
}

impl Encoder for Npy {
    fn begin(&mut self, out: &mut Target) -> Written {
        match self.length {
            Length::Known(rows) => out.buffer.extend(self.header(rows)),
            Length::Rewritten => out.buffer.extend(self.header(0)),
            Length::Spooled(_) => {}
        }
        Ok(())
    }

    fn rows(&mut self, data: &Data, out: &mut Target) -> Written {
        self.rows += data.rows() as u64;
        match (data, &data.columns()[..]) {
            (Data::Samples(values), _) => self.put(values.bytes(), out),
            (_, [values]) => self.put(bytemuck::cast_slice(&values.widened()), out),
            (_, columns) => {
                let mut records = vec![0; data.rows() * columns.len()];
                for (place, column) in columns.iter().enumerate() {
                    records
                        .chunks_exact_mut(columns.len())
                        .zip(&*column.widened())
                        .for_each(|(record, &value)| record[place] = value);
                }
                self.put(bytemuck::cast_slice(&records), out)
            }
        }
    }

    fn finish(&mut self, out: &mut Target) -> Written<Vec<String>> {
        let header = self.header(self.rows);
        match &mut self.length {
            Length::Known(_) => {}
            Length::Rewritten => out.rewrite_start(&header)?,
            Length::Spooled(file) => {
                out.write_all(&header)?;
                file.rewind()?;
                while file.take(1 << 20).read_to_end(&mut out.buffer)? > 0 {
                    out.spill()?;
                }
            }
        }
        Ok(Vec::new())
    }
}
