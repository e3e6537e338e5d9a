//! The Ethernet, IP and UDP headers of the frames in a capture.

use std::net::{IpAddr, Ipv4Addr, Ipv6Addr};

use crate::error::{Error, Result};

/// The addresses in pcap's frames. With several hosts, host h has the source's addresses plus h.
/// Any that is unset is one that is reserved for documentation or for benchmarks.
#[derive(Debug, Clone, Default, PartialEq, Eq)]
#[non_exhaustive]
pub struct Addresses {
    /// The sender's MAC address.
    pub src_mac: Option<[u8; 6]>,
    /// The receiver's MAC address.
    pub dst_mac: Option<[u8; 6]>,
    /// The sender's IP address.
    pub src_ip: Option<IpAddr>,
    /// The receiver's IP address, of the same version.
    pub dst_ip: Option<IpAddr>,
    /// The sender's UDP port.
    pub src_port: Option<u16>,
    /// The receiver's UDP port.
    pub dst_port: Option<u16>,
}

const IP: usize = 14;
const UDP_PROTOCOL: u8 = 17;
/// The bytes of all headers over IPv4 and over IPv6.
pub const HEADER_BYTES: [usize; 2] = [42, 62];

/// One host's headers, with their lengths and checksum left zero.
pub struct Frame {
    pub headers: Vec<u8>,
    /// The sum of the checksummed words that do not depend on the size.
    fixed_sum: u32,
}

fn sum_of_words(bytes: &[u8]) -> u32 {
    bytes.as_chunks().0.iter().map(|&word| u32::from(u16::from_be_bytes(word))).sum()
}

impl Addresses {
    fn ips(&self, hosts: u32) -> (IpAddr, IpAddr) {
        let usual: (IpAddr, IpAddr) = if self.src_ip.or(self.dst_ip).is_some_and(|ip| ip.is_ipv6())
        {
            // RFC 3849
            (
                Ipv6Addr::new(0x2001, 0xdb8, 0, 0, 0, 0, 0, 1).into(),
                Ipv6Addr::new(0x2001, 0xdb8, 1, 0, 0, 0, 0, 1).into(),
            )
        } else {
            // RFC 5737, or RFC 2544 for more hosts than that has room for
            (
                if hosts < 255 {
                    Ipv4Addr::new(192, 0, 2, 1)
                } else {
                    Ipv4Addr::new(198, 18, 0, 1)
                }
                .into(),
                Ipv4Addr::new(198, 51, 100, 1).into(),
            )
        };
        (self.src_ip.unwrap_or(usual.0), self.dst_ip.unwrap_or(usual.1))
    }

    fn ethernet(&self, host: u32, hosts: u32) -> Result<Vec<u8>> {
        // RFC 7042 has room for few hosts, so theirs are locally administered.
        let usual = if hosts > 0 { [2, 0, 0, 0, 0, 1] } else { [0, 0, 0x5e, 0, 0x53, 1] };
        let ([a, b, c, d, e, f], destination) =
            (self.src_mac.unwrap_or(usual), self.dst_mac.unwrap_or([0, 0, 0x5e, 0, 0x53, 2]));
        match (u32::from_be_bytes([0, d, e, f]) + host).to_be_bytes() {
            [0, d, e, f] if hosts == 0 || [a, b, c, d, e, f] != destination => {
                Ok([destination, [a, b, c, d, e, f]].concat())
            }
            _ => Err(no_room("src_mac", hosts)),
        }
    }

    /// The frame of each host, or the one frame of a trace that has no hosts.
    pub(super) fn frames(&self, hosts: u32) -> Result<Vec<Frame>> {
        let ports = [self.src_port.unwrap_or(49_152), self.dst_port.unwrap_or(9), 0, 0]
            .map(u16::to_be_bytes);
        let frame = |host: u32| {
            let mut headers = self.ethernet(host, hosts)?;
            let fixed_sum = match self.ips(hosts) {
                (IpAddr::V4(first), IpAddr::V4(to)) => {
                    let from = first
                        .to_bits()
                        .checked_add(host)
                        .filter(|&from| hosts == 0 || from != to.to_bits());
                    headers.extend([8, 0, 0x45, 0, 0, 0, 0, 0, 0x40, 0, 64, UDP_PROTOCOL, 0, 0]);
                    headers.extend(
                        [from.ok_or_else(|| no_room("src_ip", hosts))?.to_be_bytes(), to.octets()]
                            .as_flattened(),
                    );
                    sum_of_words(&headers[IP..])
                }
                (IpAddr::V6(first), IpAddr::V6(to)) => {
                    let from = first
                        .to_bits()
                        .checked_add(host.into())
                        .filter(|&from| hosts == 0 || from != to.to_bits());
                    headers.extend([0x86, 0xdd, 0x60, 0, 0, 0, 0, 0, UDP_PROTOCOL, 64]);
                    headers.extend(
                        [from.ok_or_else(|| no_room("src_ip", hosts))?.to_be_bytes(), to.octets()]
                            .as_flattened(),
                    );
                    sum_of_words(&headers[IP + 8..])
                        + sum_of_words(ports.as_flattened())
                        + u32::from(UDP_PROTOCOL)
                }
                (from, to) => {
                    return Err(Error::range(
                        "dst_ip",
                        to,
                        format!("of the same version as the source, {from}"),
                    ));
                }
            };
            headers.extend(ports.as_flattened());
            Ok(Frame { headers, fixed_sum })
        };
        (0..hosts.max(1)).map(frame).collect()
    }
}

fn no_room(field: &str, hosts: u32) -> Error {
    Error::invalid(
        field,
        format!(
            "the {hosts} hosts take as many addresses from it on, which must not reach the destination's or the last address"
        ),
    )
}

impl Frame {
    /// Appends the headers of a frame of `size` bytes whose payload is zeros.
    #[inline]
    pub fn put(&self, size: u16, out: &mut Vec<u8>) {
        let (start, udp) = (out.len(), self.headers.len() - 8);
        out.extend_from_slice(&self.headers);
        let mut set = |place: usize, value: u16| {
            out[start + place..][..2].copy_from_slice(&value.to_be_bytes())
        };
        let fold = |sum: u32| (sum & 0xffff) + (sum >> 16);
        let checksum = |more: u32| !(fold(fold(self.fixed_sum + more)) as u16);
        let udp_length = size - udp as u16;
        set(udp + 4, udp_length);
        if self.headers.len() == HEADER_BYTES[0] {
            set(IP + 2, size - IP as u16);
            set(IP + 10, checksum(u32::from(size) - IP as u32));
        } else {
            // IPv6 has no checksum of its own, and needs UDP's, in which zero is written as all ones.
            set(IP + 4, udp_length);
            set(
                udp + 6,
                Some(checksum(2 * u32::from(udp_length)))
                    .filter(|&sum| sum != 0)
                    .unwrap_or(u16::MAX),
            );
        }
    }
}
