//! CSV and JSON Lines: one row of text for each run, value or packet.

use super::digits::Small;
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
        let (mut batch, rows) = ([[0; BATCH]; N], columns[0].len());
        let frame: [Fixed; N] = std::array::from_fn(|place| self.frame[place + 1]);
        let opening = self.frame[0];
        let is_csv = opening.1 == 0;
        for first in (0..rows).step_by(BATCH) {
            let count = BATCH.min(rows - first);
            for (values, column) in batch.iter_mut().zip(columns) {
                column.widen_into(first, &mut values[..count]);
            }
            let end = if is_csv {
                put_batch(&mut self.scratch, count, |room, row| {
                    put_row(room, 0, &batch, row, |out, place| {
                        out[0] = if place + 1 < N { b',' } else { b'\n' };
                        1
                    })
                })
            } else {
                put_batch(&mut self.scratch, count, |room, row| {
                    let start = opening.put(room);
                    put_row(room, start, &batch, row, |out, place| frame[place].put(out))
                })
            };
            out.buffer.extend_from_slice(&self.scratch[..end]);
            out.spill()?;
        }
        Ok(())
    }

    fn put_samples(&mut self, times: Option<&Column>, values: &[f64], out: &mut Target) -> Written {
        let (opening, between) = (self.frame[0], self.frame[1]);
        let (closing, mut shortest) = (self.frame[self.frame.len() - 1], zmij::Buffer::new());
        for (first, values) in (0..).step_by(BATCH).zip(values.chunks(BATCH)) {
            let end = put_batch(&mut self.scratch, values.len(), |room, row| {
                let mut length = opening.put(room);
                if let Some(times) = times {
                    length += digits::put(&mut room[length..], times.at(first + row));
                    length += between.put(&mut room[length..]);
                }
                let text = shortest.format(values[row]).as_bytes();
                room[length..][..text.len()].copy_from_slice(text);
                length + text.len() + closing.put(&mut room[length + text.len()..])
            });
            out.buffer.extend_from_slice(&self.scratch[..end]);
            out.spill()?;
        }
        Ok(())
    }
}

/// Writes a row's numbers from `start` on, each followed by what `after` writes, and gives its end.
#[inline(always)]
fn put_row<const N: usize>(
    room: &mut [u8; ROW_ROOM],
    start: usize,
    batch: &[[u64; BATCH]; N],
    row: usize,
    after: impl Fn(&mut [u8], usize) -> usize,
) -> usize {
    // All is read before anything is written, since some CPUs make a load wait for earlier stores.
    let values: [u64; N] = std::array::from_fn(|place| batch[place][row]);
    let mut end = start;
    if let Some(texts) = Small::all(values) {
        for (place, text) in texts.into_iter().enumerate() {
            end += text.put(&mut room[end..]);
            end += after(&mut room[end..], place);
        }
    } else {
        for (place, value) in values.into_iter().enumerate() {
            end += digits::put(&mut room[end..], value);
            end += after(&mut room[end..], place);
        }
    }
    end
}

/// Has `put` write each of a batch's rows after the last, and gives their length in all.
#[inline(always)]
fn put_batch(
    scratch: &mut [u8],
    rows: usize,
    mut put: impl FnMut(&mut [u8; ROW_ROOM], usize) -> usize,
) -> usize {
    let mut end = 0;
    for row in 0..rows.min(BATCH) {
        end += put(scratch[end..].first_chunk_mut().expect("every row has room"), row);
    }
    end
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
            (Data::Samples(values), _) => self.put_samples(times.as_ref(), &values.as_slice(), out),
            (_, 1) => self.put_columns::<1>(&columns, out),
            (_, 2) => self.put_columns::<2>(&columns, out),
            (_, 3) => self.put_columns::<3>(&columns, out),
            (_, 4) => self.put_columns::<4>(&columns, out),
            _ => self.put_columns::<5>(&columns, out),
        }
    }
}
