//! The column that says when each slot or bin begins.

use crate::error::{Error, Result};
use crate::model::Generator;
use crate::proto::{Axis, Header, View};
use crate::trace::Column;
use crate::trace::clock::Clock;
use crate::trace::packets::past_the_clock;

/// Bins of `width` ticks of a clock, the next of which begins at `tick`.
pub struct BinTimes {
    clock: Clock,
    tick: u128,
    width: u128,
}

impl BinTimes {
    pub fn new(header: &Header) -> Result<Self> {
        if matches!(header.view(), View::Runs | View::Packets) {
            return Err(Error::invalid(
                "with_times",
                "it is for counts or samples, so give `bin` or `view`; packets have their own times",
            ));
        } else if header.bin_ns > 0 {
            let start_ns = header
                .first_bin_ns
                .or(header.start_ns)
                .ok_or_else(|| past_the_clock(header.start))?;
            return Ok(Self {
                clock: Clock::new(1, 1),
                tick: start_ns.into(),
                width: header.bin_ns.into(),
            });
        }
        let generator = Generator::cached(&header.spec.clone().unwrap_or_default())?;
        if generator.axis() == Axis::Packets {
            return Err(Error::invalid(
                "with_times",
                "this model's bins count packets; give `bin` as a time, such as 10ms",
            ));
        }
        Ok(Self { clock: generator.clock, tick: header.start.into(), width: header.bin.into() })
    }

    pub fn next(&mut self, rows: usize) -> Result<Column> {
        let time = |_| {
            self.tick += self.width;
            self.clock
                .time_ns(self.tick - self.width)
                .ok_or_else(|| past_the_clock(self.tick as u64))
        };
        (0..rows).map(time).collect::<Result<Vec<u64>>>().map(Column::from_vec)
    }
}
