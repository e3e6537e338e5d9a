//! NumPy arrays of numbers and dates: of one dimension, of two in either order, or of named fields.

use std::io::{Read, Seek, SeekFrom};

use super::assemble::Assembler;
use super::binary::for_each_record;
use super::cell::{Cell, Record};
use super::columns::MAX_COLUMNS;
use super::records::Records;
use super::{Options, TimeUnit, broken, spooled};
use crate::error::{Error, Result};
use crate::format::text::Input;

/// Rows that are gathered at a time from an array that is stored by columns.
const BLOCK: u64 = 1 << 12;

/// One field of a record.
#[derive(Debug, Clone, Copy)]
struct Item {
    offset: usize,
    size: usize,
    /// `f`, `i`, `u` or `b`; or `M` or `m`, for dates and durations in the unit below.
    kind: u8,
    unit: TimeUnit,
    is_big_endian: bool,
}

impl Item {
    fn parse(text: &str, offset: usize) -> Option<Self> {
        let units = [
            ("[D]", TimeUnit::D),
            ("[h]", TimeUnit::H),
            ("[m]", TimeUnit::Min),
            ("[s]", TimeUnit::S),
            ("[ms]", TimeUnit::Ms),
            ("[us]", TimeUnit::Us),
            ("[ns]", TimeUnit::Ns),
            ("[ps]", TimeUnit::Ps),
        ];
        let (text, unit) = units
            .into_iter()
            .find_map(|(name, unit)| Some((text.strip_suffix(name)?, Some(unit))))
            .unwrap_or((text, None));
        match (text.as_bytes(), unit) {
            (
                &[
                    order @ (b'<' | b'>' | b'|'),
                    kind @ (b'i' | b'u' | b'b'),
                    size @ (b'1' | b'2' | b'4' | b'8'),
                ]
                | &[order @ (b'<' | b'>'), kind @ b'f', size @ (b'4' | b'8')],
                None,
            )
            | (&[order @ (b'<' | b'>'), kind @ (b'M' | b'm'), size @ b'8'], Some(_)) => {
                Some(Self {
                    offset,
                    size: usize::from(size - b'0'),
                    kind,
                    unit: unit.unwrap_or(TimeUnit::S),
                    is_big_endian: order == b'>',
                })
            }
            _ => None,
        }
    }

    fn read(self, record: &[u8]) -> Cell<'static> {
        let mut bytes = [0; 8];
        bytes[..self.size].copy_from_slice(&record[self.offset..][..self.size]);
        let spare = 64 - 8 * self.size;
        let bits = if self.is_big_endian {
            u64::from_be_bytes(bytes) >> spare
        } else {
            u64::from_le_bytes(bytes)
        };
        let signed = ((bits << spare) as i64) >> spare;
        match (self.kind, self.size) {
            (b'f', 4) => Cell::Real(f32::from_bits(bits as u32).into()),
            (b'f', _) => Cell::Real(f64::from_bits(bits)),
            (b'i', _) => Cell::Whole(signed.into()),
            (b'M' | b'm', _) if signed == i64::MIN => Cell::Text("NaT"),
            (b'M' | b'm', _) => Cell::Instant(self.unit.whole_nanoseconds(signed.into())),
            _ => Cell::Whole(bits.into()),
        }
    }
}

struct Row<'a>(&'a [Item], &'a [u8]);

impl Record for Row<'_> {
    fn cell(&self, column: usize) -> Cell<'_> {
        self.0[column].read(self.1)
    }
}

struct Array {
    items: Vec<Item>,
    names: Vec<Option<String>>,
    rows: u64,
    /// Whether each column is stored whole, one after another.
    is_by_columns: bool,
}

fn parse_header(header: &str) -> Option<Array> {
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
    let is_fortran = after("'fortran_order'")?.starts_with("True");
    // An array with a few long rows has a series in each row, as `np.array([times, sizes])` has.
    let (rows, columns, is_by_columns) = match shape[..] {
        [rows] | [1, rows] | [rows, 1] => (rows, 1, false),
        [few, rows] if few <= 16 && rows >= 128 => (rows, few, !is_fortran),
        [rows, columns] => (rows, columns, is_fortran),
        _ => return None,
    };
    let fields: Vec<(Option<&str>, &str)> = match descr.strip_prefix('[') {
        Some(list) if columns == 1 => quoted(list.split_once(")]")?.0)
            .collect::<Vec<_>>()
            .as_chunks()
            .0
            .iter()
            .map(|&[name, kind]| (Some(name), kind))
            .collect(),
        Some(_) => return None,
        None => vec![(None, quoted(descr).next()?); columns.min(1 + MAX_COLUMNS as u64) as usize],
    };
    let mut items: Vec<Item> = Vec::new();
    for (_, kind) in &fields {
        items.push(Item::parse(kind, items.last().map_or(0, |last| last.offset + last.size))?);
    }
    let names = fields.iter().map(|(name, _)| name.map(String::from)).collect();
    (1..=MAX_COLUMNS).contains(&items.len()).then_some(Array { items, names, rows, is_by_columns })
}

/// Passes on the rows of an array that is stored by columns, and returns how many it holds.
fn gather(
    array: &Array,
    input: Input<'_>,
    options: &Options,
    mut take: impl FnMut(u64, &[u8]) -> Result<()>,
) -> Result<u64> {
    let (mut file, size, width) =
        (spooled(input, options)?, array.items[0].size, array.items.len());
    let found = file.metadata()?.len() / (size * width) as u64;
    for first in (0..found).step_by(BLOCK as usize).take_while(|_| found == array.rows) {
        let count = BLOCK.min(found - first) as usize;
        let (mut block, mut column) = (vec![0; count * size * width], vec![0; count * size]);
        for (index, item) in array.items.iter().enumerate() {
            file.seek(SeekFrom::Start((index as u64 * found + first) * size as u64))?;
            file.read_exact(&mut column)?;
            block
                .chunks_mut(size * width)
                .zip(column.chunks(size))
                .for_each(|(row, value)| row[item.offset..][..size].copy_from_slice(value));
        }
        block
            .chunks(size * width)
            .zip(first + 1..)
            .try_for_each(|(row, number)| take(number, row))?;
    }
    Ok(found)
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
    let Some(array) = parse_header(&header) else {
        return Err(Error::range(
            "header",
            format!("{:.200?}", header.trim()),
            "that of an array of numbers or dates in one or two dimensions, with at most 1024 columns",
        ));
    };
    let mut records = Records::new(array.names.clone(), options);
    let found = if array.is_by_columns {
        rows.place_name = "record";
        gather(&array, input, options, |number, record| {
            records.push(number, &Row(&array.items, record), rows)
        })?
    } else {
        let size = array.items.iter().map(|item| item.size).sum();
        for_each_record(input, size, rows, |number, record, rows| {
            records.push(number, &Row(&array.items, record), rows)
        })?
    };
    if found != array.rows {
        return Err(broken(format!("it holds {found} rows, and its header says {}", array.rows)));
    }
    records.finish(rows)
}
