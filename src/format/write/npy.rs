//! NumPy's `.npy`, version 1.0. Two columns make a structured array with named fields.

use std::fs::File;
use std::io::{Read, Seek, Write};

use super::target::Target;
use super::{Encoder, Written, column_names};
use crate::error::{Error, Result};
use crate::proto::{Header, View};
use crate::trace::Data;

/// The header's size, fixed so that it can be written again once the length is known.
const HEADER_BYTES: usize = 128;

/// How the number of rows gets into the header, which comes first.
enum Length {
    Known(u64),
    Rewritten,
    /// The rows wait in a temporary file.
    Spooled(File),
}

pub struct Npy {
    view: View,
    length: Length,
    rows: u64,
}

impl Npy {
    pub fn new(header: &Header, target: &Target) -> Result<Self> {
        let view = header.view();
        let length = match header.length {
            _ if target.can_seek() => Length::Rewritten,
            None => {
                return Err(Error::invalid(
                    "format",
                    "npy states its length first, so an endless trace needs a plain file",
                ));
            }
            Some(slots) if column_names(view).len() == 1 && header.bin > 0 => {
                Length::Known(slots.div_ceil(header.bin))
            }
            Some(_) => Length::Spooled(tempfile::tempfile()?),
        };
        Ok(Self { view, length, rows: 0 })
    }

    fn header(&self, rows: u64) -> Vec<u8> {
        let kind = match column_names(self.view) {
            [first, second] => format!("[('{first}', '<u8'), ('{second}', '<u8')]"),
            _ if self.view == View::Samples => "'<f8'".to_owned(),
            _ => "'<u8'".to_owned(),
        };
        let text = format!("{{'descr':{kind},'fortran_order':False,'shape':({rows},)}}");
        let padded = format!("{text:0$}\n", HEADER_BYTES - 11);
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
        match data {
            Data::Runs { levels: first, durations: second }
            | Data::Packets { times_ns: first, sizes: second } => {
                let pairs: Vec<[u64; 2]> =
                    first.to_vec().into_iter().zip(second.to_vec()).map(Into::into).collect();
                self.put(bytemuck::cast_slice(&pairs), out)
            }
            Data::Counts(values) => self.put(bytemuck::cast_slice(&values.to_vec()), out),
            Data::Samples(values) => self.put(values.bytes(), out),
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
