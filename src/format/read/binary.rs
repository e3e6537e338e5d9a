//! Files of fixed-size records, and ns-2's among them.

use std::io::{BufRead, Read};

use super::assemble::Assembler;
use super::{Row, broken};
use crate::error::Result;
use crate::format::text::Input;

/// Calls `take` with each record and its number from 1. A file may not end inside one.
pub fn for_each_record(
    mut input: Input<'_>,
    size: usize,
    rows: &mut Assembler<'_>,
    mut take: impl FnMut(u64, &[u8], &mut Assembler<'_>) -> Result<()>,
) -> Result<u64> {
    rows.place_name = "record";
    let (mut record, mut number) = (vec![0; size], 0);
    while !input.fill_buf().map_err(broken)?.is_empty() {
        number += 1;
        input
            .read_exact(&mut record)
            .map_err(|error| rows.error(number, format!("the file ends inside it ({error})")))?;
        take(number, &record, rows)?;
    }
    Ok(number)
}

pub fn read_ns2(input: Input<'_>, rows: &mut Assembler<'_>) -> Result<()> {
    rows.note("an ns-2 trace");
    rows.order.has_gaps = true;
    for_each_record(input, 8, rows, |number, record, rows| {
        let [gap_us, size] = [0, 1].map(|word| u32::from_be_bytes(record.as_chunks().0[word]));
        rows.push(number, Row::Packet { time_ns: 1000 * i128::from(gap_us), size: size.into() })
    })
    .map(drop)
}
