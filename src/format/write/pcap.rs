//! Classic pcap, holding UDP frames.

use super::frame::Frame;
use super::replay::{Row, RowFormat, cannot_carry};
use super::target::Target;
use super::{Options, Written};
use crate::check;
use crate::model::arrivals::MAX_HOSTS;

/// Added to every time, because tcpreplay loses a gap after a first time of exactly zero.
const OFFSET_NS: u64 = 1000;
const SNAP_LENGTH: u32 = 65_535;
const LINK_ETHERNET: u32 = 1;

pub struct Pcap {
    step_ns: u64,
    header_only: bool,
    frames: Vec<Frame>,
}

impl Pcap {
    /// `step_ns` is 1000 for microsecond times and 1 for nanosecond ones.
    pub fn new(step_ns: u64, options: &Options, hosts: u32) -> Written<Self> {
        let frames = options.addresses.frames(check::within("hosts", hosts, ..=MAX_HOSTS)?)?;
        Ok(Self { step_ns, header_only: options.header_only, frames })
    }
}

impl RowFormat for Pcap {
    fn resolution(&self) -> Option<(u64, &'static str)> {
        (self.step_ns > 1).then_some((1000, "use the format pcap-ns"))
    }

    fn begin(&mut self, out: &mut Target) {
        let magic = if self.step_ns == 1 { 0xa1b2_3c4d } else { 0xa1b2_c3d4 };
        let version = 2 | 4 << 16;
        out.buffer.extend(
            [magic, version, 0, 0, SNAP_LENGTH, LINK_ETHERNET].map(u32::to_le_bytes).as_flattened(),
        );
    }

    #[inline]
    fn row(&mut self, Row { time_ns, size, source, .. }: Row, out: &mut Target) -> Written {
        let time_ns = time_ns.saturating_add(OFFSET_NS);
        let (seconds, nanos) = (time_ns / 1_000_000_000, (time_ns % 1_000_000_000) as u32);
        let Ok(seconds) = u32::try_from(seconds) else {
            return Err(cannot_carry(format!(
                "a packet comes at {seconds} s, but pcap's times end at 2^32 s"
            )));
        };
        let Some(frame) = self.frames.get(source as usize) else {
            return Err(cannot_carry(format!(
                "a packet comes from host {source}, but the header has fewer hosts"
            )));
        };
        let least = frame.headers.len() as u16;
        let Some(size) = u16::try_from(size).ok().filter(|&size| size >= least) else {
            return Err(cannot_carry(format!(
                "a packet has {size} bytes, but a UDP frame in pcap has {least} to 65535; keep the sizes within that"
            )));
        };
        let fraction = if self.step_ns == 1 { nanos } else { nanos / 1000 };
        let captured = if self.header_only { least } else { size };
        out.buffer.extend(
            [seconds, fraction, captured.into(), size.into()].map(u32::to_le_bytes).as_flattened(),
        );
        frame.put(size, &mut out.buffer);
        out.buffer.resize(out.buffer.len() + usize::from(captured - least), 0);
        Ok(())
    }
}
