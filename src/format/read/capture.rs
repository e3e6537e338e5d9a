//! pcap and pcapng, in either byte order. A packet's size is its length on the wire.

use pcap_file::pcap::{PcapReader, PcapTsResolution};
use pcap_file::pcapng::{Block, PcapNgReader};

use super::assemble::Assembler;
use super::{Row, broken};
use crate::error::Result;
use crate::format::text::Input;

fn damaged(error: &dyn std::error::Error) -> String {
    let causes =
        std::iter::successors(Some(error), |error| error.source()).map(ToString::to_string);
    format!("the capture is damaged or cut short here ({})", causes.last().unwrap_or_default())
}

pub fn read_pcap(input: Input<'_>, rows: &mut Assembler<'_>) -> Result<()> {
    rows.note("pcap, by length on the wire");
    rows.place_name = "packet";
    let mut reader = PcapReader::new(input).map_err(|error| broken(damaged(&error)))?;
    let step = if reader.header().ts_resolution == PcapTsResolution::NanoSecond { 1 } else { 1000 };
    for number in 1.. {
        // Raw packets are not checked against the snap length, which many capturing tools exceed.
        let Some(packet) = reader.next_raw_packet() else { break };
        let packet = packet.map_err(|error| rows.error(number, damaged(&error)))?;
        let time_ns = i128::from(packet.ts_sec) * 1_000_000_000 + i128::from(packet.ts_frac) * step;
        rows.push(number, Row::Packet { time_ns, size: packet.orig_len.into() })?;
    }
    Ok(())
}

pub fn read_pcapng(input: Input<'_>, rows: &mut Assembler<'_>) -> Result<()> {
    rows.note("pcapng, by length on the wire");
    rows.place_name = "packet";
    let (mut reader, mut number) =
        (PcapNgReader::new(input).map_err(|error| broken(damaged(&error)))?, 1);
    while let Some(block) = reader.next_block() {
        let (time, size) = match block.map_err(|error| rows.error(number, damaged(&error)))?.0 {
            Block::EnhancedPacket(packet) => (packet.timestamp, packet.original_len),
            Block::Packet(packet) => (packet.timestamp, packet.original_len),
            Block::SimplePacket(_) => {
                return Err(rows.error(number, "it is a simple packet block, which has no time"));
            }
            _ => continue,
        };
        rows.push(number, Row::Packet { time_ns: time.as_nanos() as i128, size: size.into() })?;
        number += 1;
    }
    if reader.interfaces().len() > 1 {
        rows.note(format!("{} interfaces together", reader.interfaces().len()));
    }
    Ok(())
}
