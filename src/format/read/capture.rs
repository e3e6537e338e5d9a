//! pcap and pcapng, in either byte order. A packet's size is its length on the wire.
//!
//! Only times and lengths are read, and all else is stepped over unchecked. The crates for these
//! formats check every field, and so refuse files that tcpdump reads.

use std::io::{self, BufRead, Read};

use super::assemble::Assembler;
use super::{Row, broken};
use crate::error::{Error, Result};
use crate::format::text::Input;

/// No tool captures more of a packet, so a longer one means that the file is damaged.
const LONGEST_PACKET: u32 = 1 << 27;
const MAX_INTERFACES: usize = 1 << 16;
const SECTION: u32 = 0x0a0d_0d0a;

/// Why reading ended before the end of the file.
enum Stop {
    CutShort,
    Damaged(String),
    Refused(Error),
}

impl From<io::Error> for Stop {
    fn from(error: io::Error) -> Self {
        if error.kind() == io::ErrorKind::UnexpectedEof {
            Self::CutShort
        } else {
            Self::Refused(broken(error))
        }
    }
}

struct Capture<'a> {
    input: Input<'a>,
    is_big_endian: bool,
    packets: u64,
    link_types: Vec<u16>,
}

impl Capture<'_> {
    fn has_more(&mut self) -> io::Result<bool> {
        Ok(!self.input.fill_buf()?.is_empty())
    }

    fn words<const N: usize>(&mut self) -> io::Result<[u32; N]> {
        let mut words = [[0; 4]; N];
        self.input.read_exact(words.as_flattened_mut())?;
        Ok(words.map(if self.is_big_endian { u32::from_be_bytes } else { u32::from_le_bytes }))
    }

    /// The two 16-bit fields in a word, in the file's order.
    fn halves(&self, word: u32) -> [u16; 2] {
        let [high, low] = [(word >> 16) as u16, word as u16];
        if self.is_big_endian { [high, low] } else { [low, high] }
    }

    fn skip(&mut self, bytes: u32) -> io::Result<()> {
        let mut left = bytes as usize;
        while left > 0 {
            let step = self.input.fill_buf()?.len().min(left);
            if step == 0 {
                return Err(io::ErrorKind::UnexpectedEof.into());
            }
            self.input.consume(step);
            left -= step;
        }
        Ok(())
    }

    fn push(&mut self, time_ns: i128, size: u32, rows: &mut Assembler<'_>) -> Result<(), Stop> {
        self.packets += 1;
        rows.push(self.packets, Row::Packet { time_ns, size: size.into() }).map_err(Stop::Refused)
    }

    fn pcap(&mut self, rows: &mut Assembler<'_>) -> Result<(), Stop> {
        let [magic] = self.words()?;
        self.is_big_endian = magic >> 16 != 0xa1b2;
        let (step_ns, extra) = match if self.is_big_endian { magic.swap_bytes() } else { magic } {
            0xa1b2_c3d4 => (1000, 0),
            0xa1b2_3c4d => (1, 0),
            // The modified format has 8 more bytes in each packet's header.
            0xa1b2_cd34 => (1000, 8),
            _ => return Err(Stop::Damaged("it does not begin as pcap does".into())),
        };
        let [.., link_type] = self.words::<5>()?;
        self.link_types.push(link_type as u16);
        let time_ns = |seconds: u32, fraction: u32| {
            (u64::from(seconds) * 1_000_000_000 + u64::from(fraction) * step_ns).into()
        };
        while self.has_more()? {
            // The packets that lie whole in the buffer are read in place.
            let (buffer, mut used) = (self.input.fill_buf()?, 0);
            while let Some(header) = buffer[used..].first_chunk::<16>() {
                let word = |index: usize| u32::from_le_bytes(header.as_chunks().0[index]);
                let [seconds, fraction, captured, size] = [0, 1, 2, 3].map(|index| {
                    if self.is_big_endian { word(index).swap_bytes() } else { word(index) }
                });
                let end = used + 16 + (captured.min(LONGEST_PACKET) + extra) as usize;
                if end > buffer.len() {
                    break;
                }
                (used, self.packets) = (end, self.packets + 1);
                rows.push(
                    self.packets,
                    Row::Packet { time_ns: time_ns(seconds, fraction), size: size.into() },
                )
                .map_err(Stop::Refused)?;
            }
            self.input.consume(used);
            if used > 0 {
                continue;
            }
            let [seconds, fraction, captured, size] = self.words()?;
            if captured > LONGEST_PACKET {
                return Err(Stop::Damaged(format!("it claims to hold {captured} bytes")));
            }
            self.skip(captured + extra)?;
            self.push(time_ns(seconds, fraction), size, rows)?;
        }
        Ok(())
    }

    /// Reads the `left` bytes of an interface's options.
    fn clock(&mut self, mut left: u32) -> io::Result<Clock> {
        let mut clock = Clock { ticks_per_second: 1_000_000, offset_seconds: 0 };
        while left >= 4 {
            let [header] = self.words()?;
            let [code, length] = self.halves(header);
            let padded = u32::from(length).next_multiple_of(4).min(left - 4);
            match (code, padded) {
                (9, 4) => {
                    let [word] = self.words()?;
                    let byte = if self.is_big_endian { word >> 24 } else { word & 0xff };
                    clock.ticks_per_second =
                        if byte < 0x80 { 10i128 } else { 2 }.saturating_pow(byte & 0x7f);
                }
                (14, 8) => {
                    let [first, second] = self.words()?.map(u64::from);
                    clock.offset_seconds = if self.is_big_endian {
                        first << 32 | second
                    } else {
                        second << 32 | first
                    } as i64;
                }
                _ => self.skip(padded)?,
            }
            left -= 4 + padded;
        }
        self.skip(left).map(|()| clock)
    }

    fn pcapng(&mut self, rows: &mut Assembler<'_>) -> Result<(), Stop> {
        let mut clocks = Vec::new();
        while self.has_more()? {
            let [kind, mut length] = self.words()?;
            if kind == SECTION {
                match self.words()? {
                    [0x1a2b_3c4d] => clocks.clear(),
                    [0x4d3c_2b1a] => {
                        (self.is_big_endian, length, clocks) =
                            (!self.is_big_endian, length.swap_bytes(), Vec::new())
                    }
                    _ => return Err(Stop::Damaged("its section has no byte order".into())),
                }
            }
            let fixed = match kind {
                SECTION => 16,
                1 => 20,
                2 | 6 => 32,
                3 => {
                    return Err(Stop::Refused(rows.error(
                        self.packets + 1,
                        "it is a simple packet block, which has no time",
                    )));
                }
                _ => 12,
            };
            if !(fixed..=LONGEST_PACKET).contains(&length) {
                return Err(Stop::Damaged(format!("its block claims to be {length} bytes long")));
            }
            let mut packet = None;
            match kind {
                1 if clocks.len() < MAX_INTERFACES => {
                    let [link, _] = self.words()?;
                    let [link_type, _] = self.halves(link);
                    if !self.link_types.contains(&link_type) {
                        self.link_types.push(link_type);
                    }
                    clocks.push(self.clock(length - fixed)?);
                }
                1 => return Err(Stop::Damaged(format!("it has over {MAX_INTERFACES} interfaces"))),
                2 | 6 => {
                    let [interface, high, low, _, size] = self.words()?;
                    let interface =
                        if kind == 2 { self.halves(interface)[0].into() } else { interface };
                    let clock = clocks.get(interface as usize).ok_or_else(|| {
                        Stop::Damaged(format!("its interface, {interface}, was never described"))
                    })?;
                    packet = Some((clock.time_ns(u64::from(high) << 32 | u64::from(low)), size));
                    self.skip(length - fixed)?;
                }
                _ => self.skip(length - fixed)?,
            }
            if self.words()? != [length] {
                return Err(Stop::Damaged("the two lengths of its block differ".into()));
            }
            packet.map_or(Ok(()), |(time_ns, size)| self.push(time_ns, size, rows))?;
        }
        if clocks.len() > 1 {
            rows.note(format!("{} interfaces together", clocks.len()));
        }
        Ok(())
    }
}

/// How one interface of a pcapng file counts time.
struct Clock {
    ticks_per_second: i128,
    offset_seconds: i64,
}

impl Clock {
    fn time_ns(&self, ticks: u64) -> i128 {
        i128::from(ticks) * 1_000_000_000 / self.ticks_per_second
            + i128::from(self.offset_seconds) * 1_000_000_000
    }
}

/// What sets the lengths of a link type apart from Ethernet's.
fn link_remark(link_type: u16) -> Option<String> {
    let (name, lengths) = match link_type {
        1 => return None,
        0 | 108 => ("BSD loopback", "have a 4-byte header in place of Ethernet's 14"),
        12 | 14 | 101 | 228 | 229 => ("raw IP", "lack Ethernet's 14-byte header"),
        105 => ("IEEE 802.11", "are those of wireless frames"),
        113 => (
            "Linux cooked capture, LINUX_SLL",
            "include its 16-byte pseudo-header in place of Ethernet's 14",
        ),
        127 => ("802.11 with radiotap", "include the radiotap header, which was never sent"),
        276 => (
            "Linux cooked capture v2, LINUX_SLL2",
            "include its 20-byte pseudo-header in place of Ethernet's 14",
        ),
        _ => ("not Ethernet", "include that type's own headers"),
    };
    Some(format!("The link type is {link_type} ({name}), so the lengths {lengths}."))
}

fn read<'a>(
    input: Input<'a>,
    rows: &mut Assembler<'_>,
    format: fn(&mut Capture<'a>, &mut Assembler<'_>) -> Result<(), Stop>,
) -> Result<()> {
    rows.place_name = "packet";
    let mut capture = Capture { input, is_big_endian: false, packets: 0, link_types: Vec::new() };
    let ended = format(&mut capture, rows);
    let Capture { packets, link_types, .. } = capture;
    link_types.into_iter().take(8).filter_map(link_remark).for_each(|remark| rows.warn(remark));
    match ended {
        Ok(()) => {}
        Err(Stop::CutShort) if packets > 0 => rows.warn(format!(
            "The capture is cut short in packet {}. The {packets} before it were read.",
            packets + 1
        )),
        Err(Stop::CutShort) => {
            return Err(broken("the capture is cut short before its first packet"));
        }
        Err(Stop::Damaged(how)) => {
            return Err(rows.error(packets + 1, format!("the capture is damaged here: {how}")));
        }
        Err(Stop::Refused(error)) => return Err(error),
    }
    Ok(())
}

pub fn read_pcap(input: Input<'_>, rows: &mut Assembler<'_>) -> Result<()> {
    rows.note("pcap, by length on the wire");
    read(input, rows, Capture::pcap)
}

pub fn read_pcapng(input: Input<'_>, rows: &mut Assembler<'_>) -> Result<()> {
    rows.note("pcapng, by length on the wire");
    read(input, rows, Capture::pcapng)
}
