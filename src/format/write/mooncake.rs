//! Mooncake's trace of requests to a model server, which AIPerf, vLLM and GuideLLM replay.

use super::replay::{Row, RowFormat, cannot_carry};
use super::target::Target;
use super::{Written, digits};
use crate::trace::arrivals::Kind;

const TOKENS_PER_BLOCK: u64 = 512;
const MAX_TOKENS: u64 = i32::MAX as u64;

/// Every block of every input has an id of its own, so no two requests share a prefix.
#[derive(Default)]
pub struct Mooncake {
    next_id: u64,
}

impl RowFormat for Mooncake {
    const KIND: Kind = Kind::Requests;

    fn resolution(&self) -> Option<(u64, &'static str)> {
        Some((1_000_000, "they will be sent together"))
    }

    fn row(&mut self, row: Row, out: &mut Target) -> Written {
        let largest = row.size.max(row.output_size);
        if largest > MAX_TOKENS {
            return Err(cannot_carry(format!(
                "a request has {largest} tokens, but this format holds at most {MAX_TOKENS}; give its sizes a max"
            )));
        }
        for (label, value) in [
            ("{\"timestamp\":", row.time_ns / 1_000_000),
            ("\"input_length\":", row.size),
            ("\"output_length\":", row.output_size),
        ] {
            out.buffer.extend_from_slice(label.as_bytes());
            digits::push(&mut out.buffer, value, b',');
        }
        out.buffer.extend_from_slice(b"\"hash_ids\":[");
        let ids = self.next_id..self.next_id + row.size.div_ceil(TOKENS_PER_BLOCK).max(1);
        for id in ids.clone() {
            digits::push(&mut out.buffer, id, if id + 1 < ids.end { b',' } else { b']' });
            out.spill()?;
        }
        out.buffer.extend_from_slice(b"}\n");
        self.next_id = ids.end;
        Ok(())
    }
}
