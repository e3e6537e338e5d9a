//! Classic pcap, holding Ethernet/IPv4/UDP frames between documentation addresses.

use super::Written;
use super::replay::{PacketFormat, cannot_carry};
use super::target::Target;

/// Added to every time, because tcpreplay loses a gap after a first time of exactly zero.
const OFFSET_NS: u64 = 1000;
const SNAP_LENGTH: u32 = 65_535;
const LINK_ETHERNET: u32 = 1;

/// The protocol headers, with both lengths and the IP checksum left zero.
#[rustfmt::skip]
const HEADERS: [u8; 42] = [
    0x00, 0x00, 0x5e, 0x00, 0x53, 0x02, 0x00, 0x00, 0x5e, 0x00, 0x53, 0x01, 0x08, 0x00, // RFC 7042
    0x45, 0, 0, 0, 0, 0, 0x40, 0, 64, 17, 0, 0, 192, 0, 2, 1, 198, 51, 100, 1, // RFC 5737
    0xc0, 0x00, 0, 9, 0, 0, 0, 0, // port 49152 to discard, with no checksum
];
const IP: usize = 14;
const UDP: usize = 34;

pub struct Pcap {
    step_ns: u64,
    header_only: bool,
}

impl Pcap {
    /// `step_ns` is 1000 for microsecond times and 1 for nanosecond ones.
    pub fn new(step_ns: u64, header_only: bool) -> Self {
        Self { step_ns, header_only }
    }
}

fn headers(size: u16) -> [u8; 42] {
    let (mut bytes, ip_length) = (HEADERS, size - IP as u16);
    let fixed: u32 = HEADERS[IP..UDP]
        .as_chunks()
        .0
        .iter()
        .map(|&word| u32::from(u16::from_be_bytes(word)))
        .sum();
    let fold = |sum: u32| (sum & 0xffff) + (sum >> 16);
    let checksum = !(fold(fold(fixed + u32::from(ip_length))) as u16);
    bytes[IP + 2..IP + 4].copy_from_slice(&ip_length.to_be_bytes());
    bytes[IP + 10..IP + 12].copy_from_slice(&checksum.to_be_bytes());
    bytes[UDP + 4..UDP + 6].copy_from_slice(&(size - UDP as u16).to_be_bytes());
    bytes
}

impl PacketFormat for Pcap {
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
    fn packet(&mut self, time_ns: u64, size: u64, out: &mut Target) -> Written {
        let time_ns = time_ns.saturating_add(OFFSET_NS);
        let (seconds, nanos) = (time_ns / 1_000_000_000, (time_ns % 1_000_000_000) as u32);
        let Ok(seconds) = u32::try_from(seconds) else {
            return Err(cannot_carry(format!(
                "a packet comes at {seconds} s, but pcap's times end at 2^32 s"
            )));
        };
        let Ok(size @ 42..) = u16::try_from(size) else {
            return Err(cannot_carry(format!(
                "a packet has {size} bytes, but a UDP frame in pcap has 42 to 65535"
            )));
        };
        let fraction = if self.step_ns == 1 { nanos } else { nanos / 1000 };
        let captured = if self.header_only { HEADERS.len() as u16 } else { size };
        out.buffer.extend(
            [seconds, fraction, captured.into(), size.into()].map(u32::to_le_bytes).as_flattened(),
        );
        out.buffer.extend_from_slice(&headers(size));
        out.buffer.resize(out.buffer.len() + usize::from(captured) - HEADERS.len(), 0);
        Ok(())
    }
}
