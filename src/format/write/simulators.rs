//! The trace files of ns-2, ns-3 and ns.py.

use super::replay::{Row, RowFormat, cannot_carry};
use super::target::Target;
use super::{Written, digits};

/// ns-2's Traffic/Trace: the gap before each packet in microseconds, and its size, big-endian.
#[derive(Default)]
pub struct Ns2 {
    last_us: u64,
}

impl RowFormat for Ns2 {
    fn resolution(&self) -> Option<(u64, &'static str)> {
        Some((1000, "ns-2 will send them together"))
    }

    /// Times are rounded before they are subtracted, so that the gaps do not drift.
    #[inline]
    fn row(&mut self, Row { time_ns, size, .. }: Row, out: &mut Target) -> Written {
        let gap = time_ns / 1000 - std::mem::replace(&mut self.last_us, time_ns / 1000);
        let Ok(gap) = u32::try_from(gap) else {
            return Err(cannot_carry(format!(
                "two packets are {gap} microseconds apart, but ns-2's gaps end at 4294.967295 s"
            )));
        };
        out.buffer.extend([gap, size as u32].map(u32::to_be_bytes).as_flattened());
        Ok(())
    }
}

/// ns-3's UdpTraceClient: `index type time_ms size`, with index and time both from 1.
#[derive(Default)]
pub struct Ns3 {
    index: u64,
}

impl RowFormat for Ns3 {
    fn resolution(&self) -> Option<(u64, &'static str)> {
        Some((1_000_000, "the ns-3 application in selfsim's examples keeps nanoseconds"))
    }

    #[inline]
    fn row(&mut self, Row { time_ns, size, .. }: Row, out: &mut Target) -> Written {
        let time_ms = time_ns / 1_000_000 + 1;
        self.index += 1;
        if self.index.max(time_ms) > u32::MAX.into() {
            let problem = format!(
                "packet {} comes at {time_ms} ms, but ns-3 reads both as 32-bit numbers",
                self.index
            );
            return Err(cannot_carry(problem));
        }
        if size < 12 {
            return Err(cannot_carry(format!(
                "a packet has {size} bytes, but UdpTraceClient sends at least 12"
            )));
        }
        digits::push(&mut out.buffer, self.index, b' ');
        out.buffer.extend_from_slice(b"P ");
        digits::push(&mut out.buffer, time_ms, b' ');
        digits::push(&mut out.buffer, size, b'\n');
        Ok(())
    }
}

/// ns.py's TracePacketGenerator: `flow_id packet_id time size`, in seconds.
#[derive(Default)]
pub struct NsPy {
    index: u64,
}

impl RowFormat for NsPy {
    #[inline]
    fn row(&mut self, Row { time_ns, size, .. }: Row, out: &mut Target) -> Written {
        self.index += 1;
        out.buffer.extend_from_slice(b"0 ");
        digits::push(&mut out.buffer, self.index, b' ');
        digits::push_seconds(&mut out.buffer, time_ns, b' ');
        digits::push(&mut out.buffer, size, b'\n');
        Ok(())
    }
}
