//! CSV and JSON Lines: one row of text for each run, value or packet.

use super::target::Target;
use super::{Encoder, Written, column_names, digits};
use crate::proto::View;
use crate::trace::Data;

/// Rows formatted between checks of the buffer, and the room that each may need.
const BATCH: usize = 512;
const ROW_ROOM: usize = 96;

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
    /// The text before the first value, between the two, and after the last.
    frame: [Fixed; 3],
    scratch: Vec<u8>,
}

impl Table {
    pub fn csv(view: View) -> Self {
        Self::new(column_names(view).join(",") + "\n", ["", ",", "\n"])
    }

    pub fn jsonl(view: View) -> Self {
        let names = column_names(view);
        Self::new(
            String::new(),
            [&format!("{{\"{}\":", names[0]), &format!(",\"{}\":", names[names.len() - 1]), "}\n"],
        )
    }

    fn new(heading: String, frame: [&str; 3]) -> Self {
        Self { heading, frame: frame.map(Fixed::new), scratch: vec![0; BATCH * ROW_ROOM] }
    }

    fn put_rows<T>(
        &mut self,
        mut rows: impl Iterator<Item = T>,
        out: &mut Target,
        mut put: impl FnMut(&mut [u8], T) -> usize,
    ) -> Written {
        let [before, _, after] = self.frame;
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
        let between = self.frame[1];
        match data {
            Data::Runs { levels: first, durations: second }
            | Data::Packets { times_ns: first, sizes: second } => self.put_rows(
                first.to_vec().into_iter().zip(second.to_vec()),
                out,
                |room, (first, second)| {
                    let mut length = digits::put(room, first);
                    length += between.put(&mut room[length..]);
                    length + digits::put(&mut room[length..], second)
                },
            ),
            Data::Counts(values) => self.put_rows(values.to_vec().into_iter(), out, digits::put),
            Data::Samples(values) => {
                let mut shortest = zmij::Buffer::new();
                self.put_rows(values.iter(), out, |room, value| {
                    let text = shortest.format(value).as_bytes();
                    room[..text.len()].copy_from_slice(text);
                    text.len()
                })
            }
        }
    }
}
