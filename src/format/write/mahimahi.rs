//! A Mahimahi link: the chances to send that are left when the trace is cross traffic.
//!
//! The trace's packets take the line first. Each time the line has been idle for as long as
//! 1,504 bytes take, the millisecond in which that happens is written.

use super::replay::{Row, RowFormat, cannot_carry};
use super::target::Target;
use super::{Written, digits};
use crate::error::{Error, Result};
use crate::model::Generator;
use crate::proto::Header;

/// Time is held as nanoseconds times the rate, so that a byte takes exactly this long.
const BYTE: u128 = 8_000_000_000;
const CHANCE: u128 = 1504 * BYTE;

pub struct Mahimahi {
    rate: u128,
    overhead: u64,
    /// The line is accounted for up to here.
    now: u128,
    /// Idle time that has not yet made a whole chance.
    saved: u128,
    /// The millisecond of the last chance, counted from 1, and when it ends.
    last_ms: u64,
    ms_ends: u128,
}

impl Mahimahi {
    pub fn new(header: &Header) -> Result<Self> {
        let spec = header.spec.as_ref();
        let rate = spec.and_then(|spec| spec.rate);
        let rate = rate.ok_or_else(|| {
            Error::invalid(
                "format",
                "mahimahi needs the line's rate, so set `rate` (for cells, in place of slot_ns)",
            )
        })?;
        let overhead = Generator::cached(&header.spec.clone().unwrap_or_default())?
            .schema()
            .map_or(0, |schema| schema.overhead);
        Ok(Self { rate: rate.into(), overhead, now: 0, saved: 0, last_ms: 0, ms_ends: 0 })
    }

    fn idle_until(&mut self, time_ns: u64, out: &mut Target) -> Written {
        let until = self.now.max(u128::from(time_ns) * self.rate);
        while self.saved + (until - self.now) >= CHANCE {
            self.now += CHANCE - std::mem::take(&mut self.saved);
            if self.now > self.ms_ends {
                let ms = self.now.div_ceil(1_000_000 * self.rate);
                (self.last_ms, self.ms_ends) = (ms as u64, ms * 1_000_000 * self.rate);
            }
            digits::push(&mut out.buffer, self.last_ms, b'\n');
            out.spill()?;
        }
        self.saved += until - self.now;
        self.now = until;
        Ok(())
    }
}

impl RowFormat for Mahimahi {
    #[inline]
    fn row(&mut self, Row { time_ns, size, .. }: Row, out: &mut Target) -> Written {
        self.idle_until(time_ns, out)?;
        self.now += u128::from(size + self.overhead) * BYTE;
        Ok(())
    }

    fn finish(&mut self, length_ns: u64, out: &mut Target) -> Written<Option<String>> {
        self.idle_until(length_ns, out)?;
        if self.last_ms == 0 {
            return Err(cannot_carry(
                "the trace leaves no room for 1504 bytes, and Mahimahi needs at least one line"
                    .into(),
            ));
        }
        let length_ms = length_ns / 1_000_000;
        Ok((self.last_ms < length_ms).then(|| {
            format!("Mahimahi will repeat the link after its last line, at {} ms, though the trace lasts {length_ms} ms", self.last_ms)
        }))
    }
}
