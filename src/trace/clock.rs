//! Exact conversion between slots and nanoseconds.

/// A tick lasts `nanos / ticks` nanoseconds. Holding the fraction keeps long traces from drifting.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub struct Clock {
    pub nanos: u128,
    pub ticks: u128,
}

impl Clock {
    pub fn new(nanos: u128, ticks: u128) -> Self {
        let (mut divisor, mut rest) = (nanos, ticks);
        while rest != 0 {
            (divisor, rest) = (rest, divisor % rest);
        }
        Self { nanos: nanos / divisor, ticks: ticks / divisor }
    }

    /// The clock whose tick is the time to send `bytes` at `rate` bits per second.
    pub fn sending(bytes: u128, rate: u64) -> Self {
        Self::new(bytes * 8_000_000_000, rate.into())
    }

    pub fn seconds(self) -> f64 {
        self.nanos as f64 / self.ticks as f64 / 1e9
    }

    /// When `tick` begins, rounded down, if 64 bits hold it (about 584 years).
    #[inline]
    pub fn time_ns(self, tick: u128) -> Option<u64> {
        (tick.checked_mul(self.nanos)? / self.ticks).try_into().ok()
    }

    /// The whole ticks in `time_ns`.
    pub fn ticks_within(self, time_ns: u64) -> u128 {
        u128::from(time_ns) * self.ticks / self.nanos
    }

    /// The first tick that begins at or after `time_ns`.
    pub fn first_tick_from(self, time_ns: u128) -> u128 {
        (time_ns * self.ticks).div_ceil(self.nanos)
    }
}
