//! Streaming writers for traces. Each holds at most a chunk in memory.

mod digits;
mod joined;
mod mahimahi;
mod npy;
mod pcap;
mod replay;
mod simulators;
mod table;
pub mod target;

use std::io;
use std::path::Path;

use crate::error::{Error, Result};
use crate::proto::{Header, View};
use crate::trace::Data;
use joined::Joined;
use target::Target;

/// A file format for traces.
#[derive(Debug, Clone, Copy, PartialEq, Eq, clap::ValueEnum)]
pub enum Format {
    /// A header row, then comma-separated values
    Csv,
    /// A NumPy array
    Npy,
    /// One JSON object a line
    Jsonl,
    /// pcap with microsecond times
    Pcap,
    /// pcap with nanosecond times
    PcapNs,
    /// The binary trace of ns-2's Traffic/Trace
    Ns2,
    /// The text trace of ns-3's UdpTraceClient
    Ns3,
    /// The text trace of ns.py's TracePacketGenerator
    Nspy,
    /// A Mahimahi link: the capacity that the trace leaves free
    Mahimahi,
    /// Nothing, for timing and for the summary
    Null,
}

impl Format {
    /// The format that a file's name implies, looking past a final `.gz`.
    pub fn of(path: &Path) -> Option<Self> {
        let name = path.file_name()?.to_string_lossy().to_lowercase();
        let (_, extension) = name.strip_suffix(".gz").unwrap_or(&name).rsplit_once('.')?;
        match extension {
            "txt" => Some(Self::Csv),
            "ndjson" => Some(Self::Jsonl),
            _ => clap::ValueEnum::from_str(extension, true).ok(),
        }
    }

    pub fn holds_only_packets(self) -> bool {
        !matches!(self, Self::Csv | Self::Npy | Self::Jsonl | Self::Null)
    }

    pub fn is_binary(self) -> bool {
        matches!(self, Self::Npy | Self::Pcap | Self::PcapNs | Self::Ns2)
    }
}

/// Why writing stopped. An I/O error stays apart so that a closed pipe can be told from a fault.
#[derive(Debug, thiserror::Error)]
pub enum WriteError {
    #[error(transparent)]
    Trace(#[from] Error),
    #[error(transparent)]
    Io(#[from] io::Error),
}

type Written<T = ()> = Result<T, WriteError>;

/// Turns rows into bytes.
trait Encoder {
    fn begin(&mut self, _: &mut Target) -> Written {
        Ok(())
    }

    fn rows(&mut self, data: &Data, out: &mut Target) -> Written;

    /// Ends the file, and says what the format could not carry.
    fn finish(&mut self, _: &mut Target) -> Written<Vec<String>> {
        Ok(Vec::new())
    }
}

struct Null;

impl Encoder for Null {
    fn rows(&mut self, _: &Data, _: &mut Target) -> Written {
        Ok(())
    }
}

/// The names of a view's columns.
fn column_names(view: View) -> &'static [&'static str] {
    match view {
        View::Runs => &["level", "duration"],
        View::Samples => &["value"],
        View::Packets => &["time_ns", "bytes"],
        _ => &["count"],
    }
}

/// Writes one trace to one target.
pub struct Writer {
    encoder: Box<dyn Encoder>,
    target: Target,
}

impl Writer {
    /// With `header_only`, pcap records hold only the packets' protocol headers.
    pub fn new(
        format: Format,
        header_only: bool,
        header: &Header,
        mut target: Target,
    ) -> Written<Self> {
        if format.holds_only_packets() && header.view() != View::Packets {
            return Err(Error::invalid(
                "format",
                "this format holds packets, so the view must be packets, with no bins",
            )
            .into());
        }
        let mut encoder: Box<dyn Encoder> = match format {
            Format::Csv => Box::new(Joined::new(table::Table::csv(header.view()))),
            Format::Jsonl => Box::new(Joined::new(table::Table::jsonl(header.view()))),
            Format::Npy => Box::new(Joined::new(npy::Npy::new(header, &target)?)),
            Format::Pcap => replay::encoder(pcap::Pcap::new(1000, header_only), header),
            Format::PcapNs => replay::encoder(pcap::Pcap::new(1, header_only), header),
            Format::Ns2 => replay::encoder(simulators::Ns2::default(), header),
            Format::Ns3 => replay::encoder(simulators::Ns3::default(), header),
            Format::Nspy => replay::encoder(simulators::NsPy::default(), header),
            Format::Mahimahi => replay::encoder(mahimahi::Mahimahi::new(header)?, header),
            Format::Null => Box::new(Null),
        };
        encoder.begin(&mut target)?;
        Ok(Self { encoder, target })
    }

    pub fn write(&mut self, data: &Data) -> Written {
        self.encoder.rows(data, &mut self.target)
    }

    /// Hands on what has been written, for a reader that follows in real time.
    pub fn flush(&mut self) -> io::Result<()> {
        self.target.flush()
    }

    /// Completes the file and gives it its name. Returns what the format could not carry.
    pub fn finish(mut self) -> Written<Vec<String>> {
        let warnings = self.encoder.finish(&mut self.target)?;
        self.target.commit()?;
        Ok(warnings)
    }
}
