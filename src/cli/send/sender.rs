//! Sends datagrams to one destination, each at its own time.

use std::io;
use std::net::{IpAddr, Ipv4Addr, Ipv6Addr, SocketAddr, UdpSocket};
use std::time::{Duration, Instant};

use tokio_util::sync::CancellationToken;

use crate::error::{Error, Result};
use crate::format::write::HEADER_BYTES;
use crate::numeric::histogram::LogHistogram;

const SEQUENCE_BYTES: usize = 8;
/// The largest payload over IPv4 and over IPv6.
const MAX_PAYLOAD: [usize; 2] = [65_507, 65_527];
/// Sleeping overshoots, so the last of each wait is spent spinning.
const SPIN: Duration = Duration::from_micros(300);
/// The longest sleep between looks at the signal to stop.
const NAP: Duration = Duration::from_millis(50);
/// A packet that is later than this has lost its place in the trace.
pub const VERY_LATE: Duration = Duration::from_millis(10);

/// A frame of `size` bytes, so long after the trace's start.
#[derive(Debug, Clone, Copy)]
pub struct Packet {
    pub time_ns: u64,
    pub size: u64,
}

#[derive(Debug, Default)]
pub struct Sent {
    pub packets: u64,
    /// The frames' bytes, headers included.
    pub bytes: u64,
    pub elapsed: Duration,
    /// Nanoseconds from each packet's time to the call that sent it.
    pub lateness: LogHistogram,
    pub latest: Duration,
    pub very_late: u64,
    /// Packets that were made larger, to hold the headers and a sequence number.
    pub padded: u64,
    /// How often the destination answered that nothing listens there.
    pub refusals: u64,
}

pub struct Sender {
    socket: UdpSocket,
    /// 0 for IPv4 and 1 for IPv6.
    version: usize,
    pace: f64,
    payload: Vec<u8>,
    /// Every packet's time counts from here, so lateness never adds up.
    began: Option<Instant>,
    pub sent: Sent,
}

impl Sender {
    pub fn new(to: SocketAddr, pace: f64) -> io::Result<Self> {
        let any: IpAddr =
            if to.is_ipv6() { Ipv6Addr::UNSPECIFIED.into() } else { Ipv4Addr::UNSPECIFIED.into() };
        let (socket, version) = (UdpSocket::bind((any, 0))?, usize::from(to.is_ipv6()));
        socket.connect(to)?;
        Ok(Self {
            socket,
            version,
            pace,
            payload: vec![0; MAX_PAYLOAD[version]],
            began: None,
            sent: Sent::default(),
        })
    }

    /// Waits for the packet's time and sends it. Returns false if it was told to stop first.
    pub fn send(&mut self, packet: Packet, stop: &CancellationToken) -> Result<bool> {
        let (headers, began) =
            (HEADER_BYTES[self.version], *self.began.get_or_insert_with(Instant::now));
        let largest = self.payload.len() + headers;
        if packet.size > largest as u64 {
            let problem = format!(
                "packet {} has {} bytes, but a UDP frame has at most {largest}",
                self.sent.packets, packet.size
            );
            return Err(Error::invalid("sizes", problem));
        }
        let length = (packet.size as usize).saturating_sub(headers).max(SEQUENCE_BYTES);
        self.payload[..SEQUENCE_BYTES].copy_from_slice(&self.sent.packets.to_be_bytes());

        let due = Duration::from_nanos((packet.time_ns as f64 / self.pace) as u64);
        let mut now = began.elapsed();
        while now < due {
            match (due - now).checked_sub(SPIN) {
                Some(_) if stop.is_cancelled() => return Ok(false),
                Some(wait) => std::thread::sleep(wait.min(NAP)),
                None => std::hint::spin_loop(),
            }
            now = began.elapsed();
        }
        while let Err(error) = self.socket.send(&self.payload[..length]) {
            match error.kind() {
                // This answers an earlier packet, and the present one has not gone.
                io::ErrorKind::ConnectionRefused | io::ErrorKind::ConnectionReset => {
                    self.sent.refusals += 1
                }
                io::ErrorKind::Interrupted => {}
                _ => {
                    return Err(Error::Failed(format!(
                        "packet {} could not be sent: {error}",
                        self.sent.packets
                    )));
                }
            }
        }

        let (sent, late) = (&mut self.sent, now - due);
        sent.packets += 1;
        sent.bytes += (length + headers) as u64;
        sent.padded += u64::from(packet.size < (length + headers) as u64);
        sent.very_late += u64::from(late > VERY_LATE);
        sent.lateness.add(late.as_nanos() as f64);
        (sent.elapsed, sent.latest) = (now, sent.latest.max(late));
        Ok(true)
    }
}
