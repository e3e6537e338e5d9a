//! NumPy arrays of numbers: of one dimension, of rows and columns, or of named fields.

use std::io::Read;

use super::assemble::Assembler;
use super::binary::for_each_record;
use super::columns::{self, Column, Fields};
use super::{Options, TimeUnit, broken};
use crate::error::{Error, Result};
use crate::format::text::{self, Input};

const MAX_COLUMNS: usize = 1024;

/// One field of a record.
#[derive(Debug, Clone, Copy)]
struct Item {
    offset: usize,
    size: usize,
    /// `f`, `i` or `u`.
    kind: u8,
    is_big_endian: bool,
}

impl Item {
    fn parse(text: &str, offset: usize) -> Option<Self> {
        match *text.as_bytes() {
            [
                order @ (b'<' | b'>' | b'|'),
                kind @ (b'i' | b'u' | b'b'),
                size @ (b'1' | b'2' | b'4' | b'8'),
            ]
            | [order @ (b'<' | b'>'), kind @ b'f', size @ (b'4' | b'8')] => Some(Self {
                offset,
                size: usize::from(size - b'0'),
                kind,
                is_big_endian: order == b'>',
            }),
            _ => None,
        }
    }

    /// The value, if it is of an integer type, and otherwise as a float.
    fn read(self, record: &[u8]) -> Result<i128, f64> {
        let mut bytes = [0; 8];
        bytes[..self.size].copy_from_slice(&record[self.offset..][..self.size]);
        let spare = 64 - 8 * self.size;
        let bits = if self.is_big_endian {
            u64::from_be_bytes(bytes) >> spare
        } else {
            u64::from_le_bytes(bytes)
        };
        match (self.kind, self.size) {
            (b'f', 4) => Err(f32::from_bits(bits as u32).into()),
            (b'f', _) => Err(f64::from_bits(bits)),
            (b'i', _) => Ok((((bits << spare) as i64) >> spare).into()),
            _ => Ok(bits.into()),
        }
    }

    fn real(self, record: &[u8]) -> f64 {
        self.read(record).map_or_else(|real| real, |whole| whole as f64)
    }
}

struct Record<'a>(&'a [Item], &'a [u8]);

impl Fields for Record<'_> {
    fn real(&self, column: usize) -> Result<f64, String> {
        Ok(self.0[column].real(self.1))
    }

    fn time(&self, column: usize, unit: TimeUnit) -> Result<i128, String> {
        let time = self.0[column].read(self.1).map_or_else(
            |real| unit.nanoseconds(real),
            |whole| Some(whole * unit.nanoseconds(1.0)?),
        );
        time.ok_or_else(|| {
            format!(
                "column {} holds {}, but it must be a time",
                column + 1,
                self.0[column].real(self.1)
            )
        })
    }
}

/// The fields with their names, and the number of rows.
fn parse_header(header: &str) -> Option<(Vec<Item>, Vec<Option<String>>, u64)> {
    let after = |key: &str| Some(header.split_once(key)?.1.split_once(':')?.1.trim_start());
    let shape = after("'shape'")?
        .strip_prefix('(')?
        .split_once(')')?
        .0
        .split(',')
        .map(str::trim)
        .filter(|size| !size.is_empty());
    let shape: Vec<u64> = shape.map(|size| size.parse().ok()).collect::<Option<_>>()?;
    let descr = after("'descr'")?;
    let quoted = |text| str::split(text, '\'').skip(1).step_by(2);
    let fields: Vec<(Option<&str>, &str)> = match (descr.strip_prefix('['), &shape[..]) {
        (Some(list), [_]) => quoted(list.split_once(")]")?.0)
            .collect::<Vec<_>>()
            .as_chunks()
            .0
            .iter()
            .map(|&[name, kind]| (Some(name), kind))
            .collect(),
        (None, [_] | [_, 1]) => vec![(None, quoted(descr).next()?)],
        (None, &[_, columns]) if after("'fortran_order'")?.starts_with("False") => {
            vec![(None, quoted(descr).next()?); columns.min(1 + MAX_COLUMNS as u64) as usize]
        }
        _ => return None,
    };
    let mut items: Vec<Item> = Vec::new();
    for (_, kind) in &fields {
        items.push(Item::parse(kind, items.last().map_or(0, |last| last.offset + last.size))?);
    }
    (1..=MAX_COLUMNS)
        .contains(&items.len())
        .then(|| (items, fields.iter().map(|(name, _)| name.map(String::from)).collect(), shape[0]))
}

pub fn read(mut input: Input<'_>, options: &Options, rows: &mut Assembler<'_>) -> Result<()> {
    rows.note("a NumPy array");
    let (mut start, mut length, mut header) = ([0; 8], [0; 4], Vec::new());
    input.read_exact(&mut start).map_err(broken)?;
    input.read_exact(&mut length[..if start[6] == 1 { 2 } else { 4 }]).map_err(broken)?;
    input
        .by_ref()
        .take(u32::from_le_bytes(length).min(1 << 20).into())
        .read_to_end(&mut header)
        .map_err(broken)?;
    let header = String::from_utf8_lossy(&header);
    let Some((items, names, promised)) = parse_header(&header) else {
        return Err(Error::range(
            "header",
            format!("{:.200?}", header.trim()),
            "that of an array of numbers in rows, with at most 1024 columns",
        ));
    };
    let size = items.iter().map(|item| item.size).sum();
    let (head, input) = text::peek(input, 100 * size).map_err(broken)?;
    let column = |(item, name): (&Item, _)| Column {
        name,
        numbers: Some(head.chunks_exact(size).map(|record| item.real(record)).collect()),
        ..Column::default()
    };
    let layout =
        columns::choose(&items.iter().zip(names).map(column).collect::<Vec<_>>(), options, rows)?;
    let found = for_each_record(input, size, rows, |number, record, rows| {
        let row =
            layout.row(&Record(&items, record)).map_err(|problem| rows.error(number, problem))?;
        rows.push(number, row)
    })?;
    if found == promised {
        Ok(())
    } else {
        Err(broken(format!("it holds {found} rows, and its header says {promised}")))
    }
}
