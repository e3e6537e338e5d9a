//! NumPy's `.npy`, version 1.0. Several columns make a structured array with named fields.

use super::target::Target;
use super::times::BinTimes;
use super::{Encoder, Written};
use crate::error::{Error, Result};
use crate::proto::Header;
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
    Spooled(Target),
}

pub struct Npy {
    /// The type of a row, as NumPy writes it.
    kind: String,
    length: Length,
    rows: u64,
    times: Option<BinTimes>,
}

impl Npy {
    pub fn new(
        header: &Header,
        names: &[&str],
        times: Option<BinTimes>,
        target: &Target,
    ) -> Result<Self> {
        let number = |name: &str| if name == "value" { "'<f8'" } else { "'<u8'" };
        let kind = match names {
            [only] => number(only).to_owned(),
            _ => format!(
                "[{}]",
                names
                    .iter()
                    .map(|name| format!("('{name}', {})", number(name)))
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
            Some(slots) if names.len() == 1 + usize::from(times.is_some()) && header.bin > 0 => {
                Length::Known(slots.div_ceil(header.bin))
            }
            Some(_) => Length::Spooled(Target::spool()?),
        };
        Ok(Self { kind, length, rows: 0, times })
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
        let times = self.times.as_mut().map(|times| times.next(data.rows())).transpose()?;
        match &times.iter().chain(&data.as_columns()).collect::<Vec<_>>()[..] {
            [values] => self.put(bytemuck::cast_slice(&values.widened()), out),
            columns => {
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
                out.append(file)?;
            }
        }
        Ok(Vec::new())
    }
}
