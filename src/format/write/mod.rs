//! Streaming writers for traces. Each holds at most a chunk in memory, or for Parquet a group of rows.
//!
//! ```
//! use selfsim::proto::GenerateRequest;
//! use selfsim::write::{Format, Options, Target, Writer};
//! use selfsim::{Coordinator, Event};
//!
//! # let folder = tempfile::tempdir()?;
//! # let path = folder.path().join("frames.pcap");
//! let request = GenerateRequest { spec: Some("[ethernet]".parse()?), length: Some(100), ..Default::default() };
//! let mut trace = Coordinator::new()?.generate(request)?;
//! let Some(Ok(Event::Header(header))) = trace.next() else { panic!("a trace begins with its header") };
//! let mut writer = Writer::new(Format::Pcap, &Options::default(), &header, Target::file(&path)?)?;
//! for chunk in trace.chunks() {
//!     writer.write(&chunk?.data)?;
//! }
//! writer.finish()?;
//!
//! let reading = selfsim::read::read_path(&path, &Default::default(), &mut |_sizes| Ok(()))?;
//! assert_eq!(reading.rows, 100);
//! # Ok::<(), Box<dyn std::error::Error>>(())
//! ```

mod digits;
mod flows;
mod frame;
mod joined;
mod mahimahi;
mod mooncake;
mod npy;
#[cfg(feature = "parquet")]
mod parquet;
mod pcap;
mod replay;
mod simulators;
mod table;
mod target;
mod times;

use std::io;
use std::path::Path;

use crate::error::{Error, Result};
use crate::proto::{Header, View};
use crate::trace::Data;
pub use frame::Addresses;
pub(crate) use frame::HEADER_BYTES;
use joined::Joined;
pub use target::Target;

/// A file format for traces.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
#[cfg_attr(feature = "cli", derive(clap::ValueEnum))]
#[non_exhaustive]
pub enum Format {
    /// A header row, then comma-separated values
    Csv,
    /// A NumPy array
    Npy,
    /// One JSON object per line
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
    /// The flow file of HPCC and the simulators made from it
    Hpcc,
    /// The connection matrix of htsim
    Htsim,
    /// Mooncake's requests, for AIPerf, vLLM and GuideLLM
    Mooncake,
    /// Parquet, with the spec in its metadata
    Parquet,
}

impl Format {
    const NAMES: [(&str, Self); 14] = [
        ("csv", Self::Csv),
        ("npy", Self::Npy),
        ("jsonl", Self::Jsonl),
        ("pcap", Self::Pcap),
        ("pcap-ns", Self::PcapNs),
        ("ns2", Self::Ns2),
        ("ns3", Self::Ns3),
        ("nspy", Self::Nspy),
        ("mahimahi", Self::Mahimahi),
        ("null", Self::Null),
        ("hpcc", Self::Hpcc),
        ("htsim", Self::Htsim),
        ("mooncake", Self::Mooncake),
        ("parquet", Self::Parquet),
    ];

    /// The format that a file's name implies, looking past a final `.gz`.
    pub fn of(path: &Path) -> Option<Self> {
        let name = path.file_name()?.to_string_lossy().to_lowercase();
        let (_, extension) = name.strip_suffix(".gz").unwrap_or(&name).rsplit_once('.')?;
        match extension {
            "txt" => Some(Self::Csv),
            "ndjson" => Some(Self::Jsonl),
            _ => Self::NAMES
                .into_iter()
                .find(|(name, _)| *name == extension)
                .map(|(_, format)| format),
        }
    }

    /// Whether it needs the packets view.
    pub fn holds_only_packets(self) -> bool {
        !matches!(self, Self::Csv | Self::Npy | Self::Jsonl | Self::Parquet | Self::Null)
    }

    /// Whether it is unfit for a terminal.
    pub fn is_binary(self) -> bool {
        matches!(self, Self::Npy | Self::Pcap | Self::PcapNs | Self::Ns2 | Self::Parquet)
    }
}

/// Why writing stopped. An I/O error stays apart so that a closed pipe can be told from a fault.
#[derive(Debug, thiserror::Error)]
#[non_exhaustive]
pub enum WriteError {
    /// The format cannot hold the trace.
    #[error(transparent)]
    Trace(#[from] Error),
    /// The target failed.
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

/// The names of a trace's columns. A server of version 0.1 does not send them.
fn column_names(header: &Header) -> Result<Vec<&str>> {
    let is_plain = |name: &String| {
        (1..=12).contains(&name.len())
            && name.bytes().all(|byte| byte.is_ascii_lowercase() || byte == b'_')
    };
    match &header.columns[..] {
        [] => Ok(header.view().usual_columns().to_vec()),
        names if names.len() <= 5 && names.iter().all(is_plain) => {
            Ok(names.iter().map(String::as_str).collect())
        }
        names => Err(Error::range(
            "columns",
            format!("{names:?}"),
            "up to five short names in lower case",
        )),
    }
}

/// Choices within a format. Start from the default, and set the fields that differ.
#[derive(Debug, Clone, Default)]
#[non_exhaustive]
pub struct Options {
    /// In pcap, capture only each packet's protocol headers.
    pub header_only: bool,
    /// In pcap, the frames' addresses and ports.
    pub addresses: Addresses,
    /// In csv, jsonl, npy and Parquet, begin each row of counts or samples with the time of its slot or bin.
    pub with_times: bool,
}

/// Writes one trace to one target.
pub struct Writer {
    encoder: Box<dyn Encoder>,
    target: Target,
    columns: usize,
}

impl Writer {
    /// Begins the file of the trace that `header` announces.
    pub fn new(
        format: Format,
        options: &Options,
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
        let mut names = column_names(header)?;
        let (columns, times) =
            (names.len(), options.with_times.then(|| times::BinTimes::new(header)).transpose()?);
        if times.is_some() {
            names.insert(0, "time_ns");
        }
        let mut encoder: Box<dyn Encoder> = match format {
            Format::Csv => Box::new(Joined::new(table::Table::csv(&names).with(times))),
            Format::Jsonl => Box::new(Joined::new(table::Table::jsonl(&names).with(times))),
            Format::Npy => Box::new(Joined::new(npy::Npy::new(header, &names, times, &target)?)),
            Format::Pcap => replay::encoder(pcap::Pcap::new(1000, options, header.hosts)?, header)?,
            Format::PcapNs => replay::encoder(pcap::Pcap::new(1, options, header.hosts)?, header)?,
            Format::Ns2 => replay::encoder(simulators::Ns2::default(), header)?,
            Format::Ns3 => replay::encoder(simulators::Ns3::default(), header)?,
            Format::Nspy => replay::encoder(simulators::NsPy::default(), header)?,
            Format::Mahimahi => replay::encoder(mahimahi::Mahimahi::new(header)?, header)?,
            Format::Hpcc => replay::encoder(flows::Hpcc::new(header, &target)?, header)?,
            Format::Htsim => replay::encoder(flows::Htsim::new(header, &target)?, header)?,
            Format::Mooncake => replay::encoder(mooncake::Mooncake::default(), header)?,
            #[cfg(feature = "parquet")]
            Format::Parquet => Box::new(Joined::new(parquet::Parquet::new(header, &names, times)?)),
            #[cfg(not(feature = "parquet"))]
            Format::Parquet => {
                Err(Error::invalid("format", "this build lacks the feature `parquet`"))?
            }
            Format::Null => Box::new(Null),
        };
        encoder.begin(&mut target)?;
        Ok(Self { encoder, target, columns })
    }

    /// Adds a chunk's rows.
    pub fn write(&mut self, data: &Data) -> Written {
        let columns = data.columns().len().max(1);
        if columns != self.columns {
            return Err(Error::range(
                "data",
                format!("{columns} columns"),
                format!("{}, as in the header", self.columns),
            )
            .into());
        }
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
