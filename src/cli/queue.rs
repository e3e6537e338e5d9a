//! `selfsim queue`.

use std::path::PathBuf;

use anyhow::bail;

use super::engine::{Engine, EngineArgs};
use super::input::InputArgs;
use super::results::ResultArgs;
use super::spec::SpecArgs;
use super::{output, progress};
use crate::error::Error;
use crate::format::report::{Data, queue_page, queues};
use crate::format::units::{self, Bin};
use crate::proto::QueueSetup;

#[derive(Clone, Copy)]
enum Service {
    PerSlot(f64),
    Rate(u64),
}

fn service(text: &str) -> Result<Service, String> {
    units::real(text)
        .map(Service::PerSlot)
        .or_else(|_| units::bits_per_second(text).map(Service::Rate))
}

#[derive(Clone, Copy)]
enum Buffer {
    Amount(f64),
    Bytes(u64),
    Nanoseconds(u64),
    Packets(u32),
}

fn buffer(text: &str) -> Result<Buffer, String> {
    let packets = || {
        ["packets", "pkts", "p"]
            .iter()
            .find_map(|unit| units::count(text.trim().strip_suffix(unit)?).ok()?.try_into().ok())
    };
    // A bare `m` could be minutes or millions.
    let time = || units::nanoseconds(text).ok().filter(|_| !text.trim().ends_with(['m', 'M']));
    (units::real(text).ok().map(Buffer::Amount))
        .or_else(|| units::size(text).ok().map(Buffer::Bytes))
        .or_else(|| time().map(Buffer::Nanoseconds))
        .or_else(|| packets().map(Buffer::Packets))
        .ok_or_else(|| format!("got {text:?}, but it must be a number such as 1e6, bytes such as 1MB, a time such as 10ms or 1min, or packets such as 100packets"))
}

#[derive(clap::Args)]
pub struct Args {
    /// A bit rate such as 1Gbps, or a bare number of cells per slot, in the traffic's own unit
    #[arg(long, value_name = "RATE|C", value_parser = service)]
    service: Option<Service>,
    /// The mean arrivals as a share of the service, in place of --service
    #[arg(long, value_name = "X", value_parser = units::real)]
    load: Option<f64>,
    /// Buffers such as 1MB, 10ms or 100packets, bare numbers in the traffic's own unit, or inf [default: inf]
    #[arg(long, value_name = "B,...", value_parser = buffer, value_delimiter = ',')]
    buffer: Vec<Buffer>,
    /// Find the service with which each buffer loses this share, or with no --buffer, the buffer for the service
    #[arg(long, value_name = "X", value_parser = units::real)]
    target_loss: Option<f64>,
    /// Make arrivals fit in the buffer before the slot's service, not after it
    #[arg(long)]
    lose_before_service: bool,
    /// Slots in each run of a model [default: 1e6, or about 1e6 packets]
    #[arg(long, value_name = "N", value_parser = units::count)]
    length: Option<u64>,
    /// Length of each run as a time, such as 60s
    #[arg(long, value_name = "TIME", value_parser = units::nanoseconds)]
    duration: Option<u64>,
    /// For a circuit, end-to-end delays in slots whose chance is wanted
    #[arg(long, value_name = "D,...", value_parser = units::real, value_delimiter = ',')]
    delays: Vec<f64>,
    /// Independent runs of a model, which give the intervals [default: 10]
    #[arg(long, value_name = "R")]
    runs: Option<u32>,
    /// Take the arrivals from a trace file, or - for standard input, in place of a model
    #[arg(long, value_name = "FILE")]
    trace: Option<PathBuf>,
    /// Make each slot of the trace file from W rows, or from a time such as 10ms
    #[arg(long, value_name = "W")]
    bin: Option<Bin>,
    #[command(flatten)]
    results: ResultArgs,
    #[command(flatten)]
    spec: SpecArgs,
    #[command(flatten)]
    input: InputArgs,
    #[command(flatten)]
    engine: EngineArgs,
}

impl Args {
    fn setup(&self) -> anyhow::Result<QueueSetup> {
        let mut setup: QueueSetup = self.spec.read()?;
        match (&self.trace, self.bin) {
            (Some(_), _) if self.spec.names_model(setup.spec.as_ref()) => {
                bail!(Error::invalid("trace", "give either it or a model"))
            }
            (Some(_), _) => setup.spec = self.spec.check_unused().map(|()| None)?,
            (None, Some(_)) => bail!(Error::invalid("bin", "it is only for --trace")),
            (None, None) => setup.spec = Some(self.spec.apply(setup.spec)?),
        }
        if self.service.is_some() || self.load.is_some() {
            (setup.service, setup.service_rate, setup.load) = (None, None, self.load);
        }
        match self.service {
            Some(Service::PerSlot(service)) => setup.service = Some(service),
            Some(Service::Rate(rate)) => setup.service_rate = Some(rate),
            None => {}
        }
        if !self.buffer.is_empty() {
            (setup.buffers, setup.buffer_bytes, setup.buffer_ns, setup.buffer_packets) =
                Default::default();
        }
        for &buffer in &self.buffer {
            match buffer {
                Buffer::Amount(amount) => setup.buffers.push(amount),
                Buffer::Bytes(bytes) => setup.buffer_bytes.push(bytes as f64),
                Buffer::Nanoseconds(nanos) => setup.buffer_ns.push(nanos),
                Buffer::Packets(packets) => setup.buffer_packets.push(packets),
            }
        }
        if self.length.or(self.duration).is_some() {
            (setup.length, setup.duration_ns) = (self.length, self.duration);
        }
        if !self.delays.is_empty() {
            setup.delays.clone_from(&self.delays);
        }
        setup.lose_before_service |= self.lose_before_service;
        Ok(QueueSetup {
            target_loss: self.target_loss.or(setup.target_loss),
            runs: self.runs.or(setup.runs),
            ..setup
        })
    }
}

pub fn run(args: Args) -> anyhow::Result<()> {
    let mut setup = args.setup()?;
    args.results.check(&[args.trace.as_ref(), args.spec.file()])?;
    let mut input = args.trace.as_deref().map(|path| args.input.of(path, args.bin));
    let read = input.as_mut().map(|input| input.read_to_queue(&mut setup)).transpose()?;
    let (values, reading) =
        read.map_or_else(Default::default, |(values, reading)| (values, Some(reading)));
    let name = input.map(|input| input.name()).unwrap_or_default();

    let engine = args.engine.start()?;
    let result = progress::of_shares(|progress| match &engine {
        Engine::Here(coordinator, _) => {
            coordinator.queue_recording(setup.clone(), values, progress)
        }
        Engine::Server(client) => client.queue_recording(setup.clone(), values, progress),
    })?;
    let data = Data { name: &name, reading: reading.as_ref() };
    args.results.write_report(|| queue_page::html(data, &setup, &result))?;
    let about = queues::about(&setup, &result);
    let text = [
        output::sections(queues::answer(&result), &queues::tables(&result)),
        output::sections([about].into_iter().chain(result.withheld.clone()), &[]),
    ];
    args.results.print(&result, reading.as_ref(), &text.join("\n\n"))?;
    output::warn_all(&result.warnings);
    Ok(())
}
