//! CSV and JSON Lines: one row of text for each run, value or packet.

use super::target::Target;
use super::times::BinTimes;
use super::{Encoder, Written, digits};

use crate::trace::{Column, Data};

/// Rows formatted between checks of the buffer, and the room that each may need.
const BATCH: usize = 512;
const ROW_ROOM: usize = 256;

/// Up to 16 bytes of fixed text, padded so that copying it is one instruction.
#[derive(Clone, Copy)]
struct Fixed([u8; 16], usize);

impl Fixed {
    fn new(text: &str) -> Self {
        let mut padded = [0; 16];
        padded[..text.len()].copy_from_slice(text.as_bytes());
        Self(padded, text.len())
    }

    #[inline(always)]
    fn put(self, out: &mut [u8]) -> usize {
        out[..16].copy_from_slice(&self.0);
        self.1
    }
}

pub struct Table {
    heading: String,
    /// The text before each value, and after the last.
    frame: Vec<Fixed>,
    scratch: Vec<u8>,
    times: Option<BinTimes>,
}

impl Table {
    pub fn csv(names: &[&str]) -> Self {
        let before = (0..names.len()).map(|place| if place == 0 { "" } else { "," }.to_owned());
        Self::new(names.join(",") + "\n", before, "\n")
    }

    pub fn jsonl(names: &[&str]) -> Self {
        let before = |(place, name)| format!("{}\"{name}\":", if place == 0 { '{' } else { ',' });
        Self::new(String::new(), names.iter().enumerate().map(before), "}\n")
    }

    fn new(heading: String, before: impl Iterator<Item = String>, after: &str) -> Self {
        let frame = before.map(|text| Fixed::new(&text)).chain([Fixed::new(after)]).collect();
        Self { heading, frame, scratch: vec![0; BATCH * ROW_ROOM], times: None }
    }

    /// Puts `times` first, where the names must have a place for them.
    pub fn with(self, times: Option<BinTimes>) -> Self {
        Self { times, ..self }
    }

    /// The number of columns is a constant, so that the loop over them is unrolled.
    fn put_columns<const N: usize>(&mut self, columns: &[&Column], out: &mut Target) -> Written {
        let columns: [_; N] = std::array::from_fn(|place| columns[place].widened());
        let columns = columns.each_ref().map(|column| &column[..]);
        let before: [Fixed; N] = std::array::from_fn(|place| self.frame[place]);
        self.put_rows(0..columns[0].len(), out, |room, row| {
            let mut length = digits::put(room, columns[0][row]);
            for place in 1..N {
                length += before[place].put(&mut room[length..]);
                length += digits::put(&mut room[length..], columns[place][row]);
            }
            length
        })
    }

    fn put_rows<T>(
        &mut self,
        mut rows: impl Iterator<Item = T>,
        out: &mut Target,
        mut put: impl FnMut(&mut [u8], T) -> usize,
    ) -> Written {
        let (before, after) = (self.frame[0], self.frame[self.frame.len() - 1]);
        loop {
            let mut end = 0;
            for row in rows.by_ref().take(BATCH) {
                let room = &mut self.scratch[end..end + ROW_ROOM];
                let mut length = before.put(room);
                length += put(&mut room[length..], row);
                end += length + after.put(&mut room[length..]);
            }
            if end == 0 {
                return Ok(());
            }
            out.buffer.extend_from_slice(&self.scratch[..end]);
            out.spill()?;
        }
    }
}

impl Encoder for Table {
    fn begin(&mut self, out: &mut Target) -> Written {
        out.buffer.extend(self.heading.as_bytes());
        Ok(())
    }

    fn rows(&mut self, data: &Data, out: &mut Target) -> Written {
        let times = self.times.as_mut().map(|times| times.next(data.rows())).transpose()?;
        let columns: Vec<&Column> = times.iter().chain(data.columns()).collect();
        match (data, columns.len()) {
            (Data::Samples(values), _) => {
                let (mut shortest, between) = (zmij::Buffer::new(), self.frame[1]);
                self.put_rows(values.iter().enumerate(), out, |room, (row, value)| {
                    let mut length = 0;
                    if let Some(times) = &times {
                        length = digits::put(room, times.at(row));
                        length += between.put(&mut room[length..]);
                    }
                    let text = shortest.format(value).as_bytes();
                    room[length..][..text.len()].copy_from_slice(text);
                    length + text.len()
                })
            }
            (_, 1) => self.put_columns::<1>(&columns, out),
            (_, 2) => self.put_columns::<2>(&columns, out),
            (_, 3) => self.put_columns::<3>(&columns, out),
            (_, 4) => self.put_columns::<4>(&columns, out),
            _ => self.put_columns::<5>(&columns, out),
        }
    }
}
