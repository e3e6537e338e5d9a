//! `selfsim gen`: its flags, and the request that they make.

mod addresses;
mod record;
mod summary;

use std::path::PathBuf;

use clap::ValueEnum;

use super::engine::EngineArgs;
use super::output;
use super::spec::SpecArgs;
use super::window::WindowArgs;
use crate::error::{Error, Result};
use crate::format::units::Bin;
use crate::format::write::{Format, Options};
use crate::format::{text, units};
use crate::model::registry;
use crate::model::timing::Timing;
use crate::proto::{GenerateRequest, View};
use crate::signal::checkpoint;

#[derive(clap::Args)]
pub struct Args {
    #[command(flatten)]
    spec: SpecArgs,
    #[command(flatten)]
    window: WindowArgs,
    /// Go on until interrupted, or until the reader closes the pipe
    #[arg(long, help_heading = "Window")]
    forever: bool,
    /// Continue from a checkpoint, which also supplies the spec if none is given
    #[arg(long, value_name = "FILE", help_heading = "Window")]
    resume: Option<PathBuf>,
    #[command(flatten)]
    output: OutputArgs,
    #[command(flatten)]
    engine: EngineArgs,
    /// The maximum number of slots in a slice; it never changes the trace [default: chosen for speed]
    #[arg(long, value_name = "N", value_parser = units::count, help_heading = "Where to run")]
    slice: Option<u64>,
}

#[derive(Clone, Copy, ValueEnum)]
enum ViewName {
    Runs,
    Counts,
    Samples,
    Packets,
    /// The AAL5 cells of packets
    Cells,
    /// The number of packets, flows or requests
    ArrivalCounts,
}

#[derive(clap::Args)]
#[command(next_help_heading = "Output")]
struct OutputArgs {
    /// Write to a file, which appears only when it is complete [default: standard output]
    #[arg(short, long, value_name = "FILE")]
    output: Option<PathBuf>,
    /// File format [default: from the file's extension, or csv]
    #[arg(long, ignore_case = true)]
    format: Option<Format>,
    /// The form of the values [default: the model's own]
    #[arg(long, ignore_case = true)]
    view: Option<ViewName>,
    /// Sum over bins of W slots, or of a time such as 10ms
    #[arg(long, value_name = "W")]
    bin: Option<Bin>,
    /// Begin each row of counts or samples with its time in nanoseconds
    #[arg(long)]
    with_times: bool,
    /// In pcap, capture only each packet's headers
    #[arg(long)]
    header_only: bool,
    /// Deliver at X times real time
    #[arg(long, value_name = "X", value_parser = units::real)]
    pace: Option<f64>,
    /// Write the spec, with its defaults filled in, as TOML or JSON
    #[arg(long, value_name = "FILE")]
    save_spec: Option<PathBuf>,
    /// Write a checkpoint at the end, or on Ctrl-C, for --resume
    #[arg(long, value_name = "FILE")]
    checkpoint: Option<PathBuf>,
    /// Show no progress and no summary; warnings still appear
    #[arg(short, long)]
    quiet: bool,
    #[command(flatten)]
    addresses: addresses::AddressArgs,
}

impl OutputArgs {
    /// The output file, unless it is standard output.
    fn path(&self) -> Option<&PathBuf> {
        self.output.as_ref().filter(|path| path.as_os_str() != "-")
    }

    fn format(&self) -> Result<Format> {
        let format = match (self.format, self.path()) {
            (Some(format), _) => format,
            (None, Some(path)) if path.extension().is_some() => {
                Format::of(path).ok_or_else(|| {
                    Error::invalid(
                        "format",
                        format!("the extension of {} is none of csv, jsonl, npy, parquet, pcap, ns2, ns3, nspy, mahimahi, hpcc, htsim and mooncake; give --format", path.display()),
                    )
                })?
            }
            (None, _) => Format::Csv,
        };
        if self.bin.is_some() && format.holds_only_packets() {
            return Err(Error::invalid(
                "bin",
                "this format holds single packets; bins go in csv, jsonl, npy or parquet",
            ));
        }
        let is_pcap = matches!(format, Format::Pcap | Format::PcapNs);
        if self.header_only && !is_pcap {
            return Err(Error::invalid(
                "header_only",
                "it is only for the formats pcap and pcap-ns",
            ));
        } else if self.addresses.addresses() != Default::default() && !is_pcap {
            return Err(Error::invalid(
                "format",
                "addresses and ports are only for the formats pcap and pcap-ns",
            ));
        }
        Ok(format)
    }

    fn options(&self) -> Options {
        Options {
            header_only: self.header_only,
            addresses: self.addresses.addresses(),
            with_times: self.with_times,
        }
    }
}

impl Args {
    fn request(&self, format: Format) -> Result<GenerateRequest> {
        let mut request: GenerateRequest = self.spec.read()?;
        if let Some(path) = &self.resume {
            request.checkpoint = text::read_small(path)?.into();
            let saved = checkpoint::open(&request.checkpoint)?;
            if !self.spec.is_given() {
                request.spec = saved.spec;
            }
        }
        request.spec = Some(self.spec.apply(request.spec)?);
        self.window.apply(&mut request, self.forever);
        if let Some(bin) = self.output.bin {
            (request.bin, request.bin_ns) = bin.fields();
        }
        match self.output.view {
            Some(ViewName::Runs) => request.set_view(View::Runs),
            Some(ViewName::Counts) => request.set_view(View::Counts),
            Some(ViewName::Samples) => request.set_view(View::Samples),
            Some(ViewName::Packets) => request.set_view(View::Packets),
            Some(ViewName::Cells) => request.set_view(View::Cells),
            Some(ViewName::ArrivalCounts) => request.set_view(View::ArrivalCounts),
            None if format.holds_only_packets() => request.set_view(View::Packets),
            None => {}
        }
        request.pace = self.output.pace.or(request.pace);
        request.slice = self.slice.or(request.slice);
        Ok(request)
    }
}

pub fn run(args: Args) -> anyhow::Result<()> {
    let format = args.output.format()?;
    let (trace, OutputArgs { save_spec, checkpoint, .. }) = (args.output.path(), &args.output);
    // A spec or a checkpoint may be rewritten in place.
    output::check_distinct(&[trace, save_spec.as_ref(), checkpoint.as_ref()])?;
    output::check_distinct(&[trace, args.spec.file(), args.resume.as_ref()])?;
    let request = args.request(format)?;
    // Packets on a fast line are under a microsecond apart. The models of cells and ethernet keep their released files.
    let has_arrivals =
        matches!(request.spec.as_ref().map(registry::timing), Some(Ok(Timing::Arrivals(_))));
    let format = if has_arrivals && format == Format::Pcap && args.output.format.is_none() {
        Format::PcapNs
    } else {
        format
    };
    let engine = args.engine.start()?;
    record::record(&args.output, format, &engine, request)
}
