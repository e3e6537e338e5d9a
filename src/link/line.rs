//! Packets that wait for a line: the link's queue in continuous time.
//!
//! Time is counted in ticks that divide both a byte's time on the line and a step of the model's
//! clock, so it adds up exactly. Only a packet's start is rounded, down to a nanosecond.

use super::{backlog_after, backlog_overflowed};
use crate::error::Result;
use crate::numeric::simd::kernel;
use crate::trace::Column;
use crate::trace::arrivals::{Arrivals, Schema};
use crate::trace::batch;
use crate::trace::clock::Clock;
use crate::trace::packets::past_the_clock;

/// Below this, a double divides whole numbers exactly.
const SMALL: u128 = 1 << 48;
/// Packets that the fixup delays before it looks whether the backlog has gone.
const FIXUP_BLOCK: usize = 2048;

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub struct Line {
    /// Bits per second.
    pub rate: u64,
    /// Bytes that a packet takes beyond its size.
    pub overhead: u64,
    tick: Clock,
    ticks_per_byte: u128,
    ticks_per_step: u128,
    ticks_per_slot: u128,
}

impl Line {
    pub fn new(rate: u64, schema: &Schema) -> Self {
        let (byte, step) = (Clock::sending(1, rate), schema.step);
        let ratio = Clock::new(step.nanos * byte.ticks, step.ticks * byte.nanos);
        Self {
            rate,
            overhead: schema.overhead,
            tick: Clock::new(byte.nanos, byte.ticks * ratio.ticks),
            ticks_per_byte: ratio.ticks,
            ticks_per_step: ratio.nanos,
            ticks_per_slot: ratio.nanos * u128::from(schema.steps_per_slot),
        }
    }

    /// The ticks for which `count` packets of `bytes` in all hold the line.
    fn work(&self, bytes: u64, count: u64) -> u128 {
        (u128::from(bytes) + u128::from(count) * u128::from(self.overhead)) * self.ticks_per_byte
    }

    /// The whole bytes that the line sends in `backlog` ticks.
    pub fn bytes_in(&self, backlog: u64) -> u64 {
        (u128::from(backlog) / self.ticks_per_byte) as u64
    }

    /// The slots that a backlog reaches into.
    pub fn slots_to_clear(&self, backlog: u64) -> u64 {
        u128::from(backlog).div_ceil(self.ticks_per_slot) as u64
    }

    /// As [`backlog_after`], for a slice that offers `count` packets of `bytes` in all.
    pub fn backlog_after(
        &self,
        backlog: u64,
        [bytes, count]: [u64; 2],
        when_empty: u64,
        length: u64,
    ) -> Result<u64> {
        backlog_after(backlog, self.work(bytes, count), when_empty, self.ticks_per_slot, length)
    }

    /// Whether so many packets could leave this backlog.
    pub fn could_leave(&self, backlog: u64, [bytes, count]: [u64; 2]) -> bool {
        u128::from(backlog) <= self.work(bytes, count)
    }

    /// The backlog after `length` slots, if the line is `free` so many ticks after their start.
    pub fn backlog_at(&self, free: u128, length: u64) -> Result<u64> {
        let backlog = free.saturating_sub(self.ticks_per_slot.saturating_mul(length.into()));
        backlog.try_into().map_err(|_| backlog_overflowed())
    }

    /// Sends packets in turn, and returns the tick at which the line is then free. `offers`,
    /// `free` and the result count from the start of `slot`. Each start goes into `times_ns`.
    pub fn send(
        &self,
        slot: u64,
        offers: &[u64],
        sizes: &[u64],
        mut free: u128,
        times_ns: Option<&mut Vec<u64>>,
    ) -> Result<u128> {
        let last_offer = u128::from(offers.last().copied().unwrap_or(0)) * self.ticks_per_step;
        let latest = free.max(last_offer) + self.work(batch::total(sizes), sizes.len() as u64);
        let Clock { nanos, ticks } = self.tick;
        let is_small = latest.saturating_mul(nanos).saturating_add(ticks) < SMALL;
        let Some(times_ns) = times_ns else {
            return Ok(if is_small {
                self.send_small(offers, sizes, free, None)
            } else {
                self.send_large(offers, sizes, free, |_| {})
            });
        };

        let origin = (self.ticks_per_slot.checked_mul(slot.into()))
            .filter(|origin| self.tick.time_ns(origin.saturating_add(latest)).is_some())
            .ok_or_else(|| past_the_clock(slot))?;
        times_ns.clear();
        if is_small {
            free = self.send_small(offers, sizes, free, Some(times_ns));
            let (whole, part) = (origin * nanos / ticks, origin * nanos % ticks);
            to_nanoseconds(times_ns, [nanos as f64, part as f64, ticks as f64], whole as u64);
        } else {
            free = self.send_large(offers, sizes, free, |start| {
                times_ns.push(((origin + start) * nanos / ticks) as u64)
            });
        }
        Ok(free)
    }

    fn send_small(
        &self,
        offers: &[u64],
        sizes: &[u64],
        free: u128,
        starts: Option<&mut Vec<u64>>,
    ) -> u128 {
        let (per_step, per_byte, mut free) =
            (self.ticks_per_step as u64, self.ticks_per_byte as u64, free as u64);
        let (packets, overhead) = (offers.iter().zip(sizes), self.overhead * per_byte);
        let send = |free: &mut u64, (&offer, &size): (&u64, &u64)| {
            let start = (*free).max(offer * per_step);
            *free = start + (size * per_byte + overhead);
            start
        };
        let Some(starts) = starts else {
            packets.for_each(|packet| _ = send(&mut free, packet));
            return free.into();
        };
        // The closure owns its state, which then stays in a register.
        let (last, mut own) = (packets.clone().next_back(), free);
        starts.extend(packets.map(move |packet| send(&mut own, packet)));
        starts
            .last()
            .zip(last)
            .map_or(free, |(start, (_, size))| start + size * per_byte + overhead)
            .into()
    }

    fn send_large(
        &self,
        offers: &[u64],
        sizes: &[u64],
        mut free: u128,
        mut started: impl FnMut(u128),
    ) -> u128 {
        for (&offer, &size) in offers.iter().zip(sizes) {
            let start = free.max(u128::from(offer) * self.ticks_per_step);
            started(start);
            free = start + self.work(size, 1);
        }
        free
    }

    /// The fixup: delays packets that were sent with the line free at the start of `slot`.
    ///
    /// A packet truly starts at the later of that time and of when the line has sent the backlog
    /// and all packets before it. `carried` is that second time in ticks, and becomes 0 once it
    /// is the earlier one, as it then stays.
    pub fn delay(&self, slot: u64, arrivals: &mut Arrivals, carried: &mut u128) -> Result<()> {
        if *carried == 0 {
            return Ok(());
        }
        let (mut times_ns, mut delayed) = (arrivals.times_ns.to_vec(), Vec::new());
        for (first, times_ns) in (0..).step_by(FIXUP_BLOCK).zip(times_ns.chunks_mut(FIXUP_BLOCK)) {
            let sizes = arrivals.sizes.slice(first..first + times_ns.len()).to_vec();
            *carried = self.send(slot, &[0; FIXUP_BLOCK], &sizes, *carried, Some(&mut delayed))?;
            let has_cleared = delayed.last() < times_ns.last();
            times_ns
                .iter_mut()
                .zip(&delayed)
                .for_each(|(time, &delayed)| *time = delayed.max(*time));
            if has_cleared {
                *carried = 0;
                break;
            }
        }
        arrivals.times_ns = Column::from_vec(times_ns);
        Ok(())
    }
}

kernel! {
    /// Replaces each tick by `whole + floor((tick * nanos + part) / ticks)`.
    ///
    /// The added half keeps the quotient further from a whole number than its rounding error.
    fn to_nanoseconds(times: &mut [u64], clock: [f64; 3], whole: u64) {
        const ROUND: f64 = 1.5 * (1u64 << 52) as f64;
        let [nanos, part, ticks] = clock;
        let (part, per_tick) = (part + 0.5, 1.0 / ticks);
        for time in times {
            let tick = f64::from_bits(ROUND.to_bits() + *time) - ROUND;
            let rounded = (tick * nanos + part) * per_tick - 0.5 + ROUND;
            *time = whole + (rounded.to_bits() - ROUND.to_bits());
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::proto::Axis;
    use crate::random::Key;
    use crate::trace::arrivals::Kind;

    /// The reference counts time in nanoseconds times the rate. The last rates take the 128-bit path.
    #[test]
    fn sending_and_the_fixup_match_the_recursion_in_exact_fractions() {
        let schema = Schema {
            kind: Kind::Packets,
            axis: Axis::Slots,
            hosts: 0,
            max_size: 1500,
            overhead: 20,
            step: Clock::new(1, 1),
            steps_per_slot: 1_000_000,
        };
        for rate in [10_000_000, 155_520_000, 100_000_000_000, 1_000_000_007, 999_999_999_989] {
            let (line, slot, count) =
                (Line::new(rate, &schema), 987_654_321, 3 * FIXUP_BLOCK as u64);
            let draws = (0..count).map(|row| Key::new(rate, 0).block(0, row));
            let span_ns = count * 8_000_000_000_000 / rate;
            let (mut offers, sizes): (Vec<u64>, Vec<u64>) =
                draws.map(|[time, size]| (time % span_ns, 1 + size % 1500)).unzip();
            offers.sort_unstable();
            for waiting_bytes in [0, 1, 700_000, 1 << 30] {
                let (origin, byte) = (schema.slot_start_ns(slot) * u128::from(rate), 8_000_000_000);
                let mut free = origin + waiting_bytes * byte;
                let expected = offers.iter().zip(&sizes).map(|(&offer, &size)| {
                    let start = free.max(origin + u128::from(offer) * u128::from(rate));
                    free = start + u128::from(size + 20) * byte;
                    (start / u128::from(rate)) as u64
                });
                let mut times = Vec::new();
                line.send(slot, &offers, &sizes, 0, Some(&mut times)).unwrap();
                let mut arrivals = Arrivals::new(Column::from_vec(times), sizes[..].into());
                line.delay(slot, &mut arrivals, &mut (waiting_bytes * line.ticks_per_byte))
                    .unwrap();
                assert!(
                    arrivals.times_ns.iter().eq(expected),
                    "{rate} bit/s, {waiting_bytes} bytes"
                );
            }
        }
    }
}
