//! `selfsim send`: one thread makes or reads the packets ahead of time, and another sends them.

mod report;
mod sender;

use std::net::{SocketAddr, ToSocketAddrs};
use std::path::PathBuf;
use std::sync::mpsc::{self, Receiver, RecvTimeoutError, SyncSender};
use std::time::Duration;

use anyhow::bail;
use tokio_util::sync::CancellationToken;

use super::engine::{Engine, EngineArgs};
use super::input::{Input, InputArgs};
use super::spec::SpecArgs;
use super::window::WindowArgs;
use super::{output, signals};
use crate::check::{self, Plain};
use crate::coordinator::generate::Event;
use crate::error::{Error, Result};
use crate::format::read::Timed;
use crate::format::units;
use crate::proto::{GenerateRequest, View};
use crate::trace::arrivals::Kind;
use sender::{Packet, Sender};

/// Packets in a batch, and the batches that may wait.
const BATCH: usize = 4096;
const BATCHES_AHEAD: usize = 64;

#[derive(clap::Args)]
pub struct Args {
    /// The one destination, such as 192.0.2.7:9000 or [2001:db8::7]:9000; there is no default
    #[arg(long, value_name = "HOST:PORT")]
    to: Option<String>,
    /// Take the packets from a trace file, or - for standard input, in place of a model
    #[arg(long, value_name = "FILE")]
    trace: Option<PathBuf>,
    /// Send at X times the trace's own speed [default: 1]
    #[arg(long, value_name = "X", value_parser = units::real)]
    pace: Option<f64>,
    /// Print JSON
    #[arg(long)]
    json: bool,
    #[command(flatten)]
    spec: SpecArgs,
    #[command(flatten)]
    window: WindowArgs,
    /// Go on until interrupted
    #[arg(long, help_heading = "Window")]
    forever: bool,
    #[command(flatten)]
    input: InputArgs,
    #[command(flatten)]
    engine: EngineArgs,
}

fn destination(to: Option<&str>) -> Result<SocketAddr> {
    let to = to.ok_or_else(|| {
        Error::invalid("to", "it is required, since there is no default destination")
    })?;
    let refusal = |why: &dyn std::fmt::Display| {
        Error::range(
            "to",
            format!("{to:?} ({why})"),
            "one host and port, such as 192.0.2.7:9000 or [::1]:9000",
        )
    };
    match to.to_socket_addrs().map_err(|error| refusal(&error))?.next() {
        Some(address) if address.port() != 0 && !address.ip().is_unspecified() => Ok(address),
        _ => Err(refusal(&"it names no one destination")),
    }
}

type Batches = SyncSender<Result<Vec<Packet>>>;

fn pass_on(batches: &Batches, batch: Vec<Packet>) -> Result<()> {
    batches.send(Ok(batch)).map_err(|_| Error::Cancelled)
}

fn generate(engine: &Engine, request: GenerateRequest, batches: &Batches) -> Result<()> {
    let mut start_ns = 0;
    for event in engine.generate(GenerateRequest { view: View::Packets.into(), ..request })? {
        match event? {
            Event::Header(header) => match Kind::of_columns(&header.columns) {
                Kind::Packets => start_ns = header.start_ns(),
                other => {
                    return Err(Error::range("model", other.name(), "a model of packets or cells"));
                }
            },
            Event::Chunk(chunk) if let Some(rows) = chunk.data.arrivals() => {
                let packet = |(time_ns, size): (u64, u64)| Packet {
                    time_ns: time_ns.saturating_sub(start_ns),
                    size,
                };
                let mut packets = rows.times_ns.iter().zip(rows.sizes.iter()).map(packet);
                while packets.len() > 0 {
                    pass_on(batches, packets.by_ref().take(BATCH).collect())?;
                }
            }
            _ => {}
        }
    }
    Ok(())
}

fn read(mut input: Input<'_>, batches: &Batches) -> Result<()> {
    input.options.wants_bytes = true;
    let mut batch = Vec::new();
    let mut untimed = |values: &[f64]| {
        if values.is_empty() {
            Ok(())
        } else {
            Err(Error::invalid(
                "",
                "its rows have no times, so they cannot be sent; give --time-column",
            ))
        }
    };
    input.read_timed(&mut untimed, &mut |Timed { time_ns, size, .. }| {
        if size < 0.0 {
            return Err(Error::invalid(
                "",
                format!("it holds a size of {}, but a packet's must not be negative", Plain(size)),
            ));
        }
        batch.push(Packet { time_ns, size: size.ceil() as u64 });
        if batch.len() == BATCH { pass_on(batches, std::mem::take(&mut batch)) } else { Ok(()) }
    })?;
    pass_on(batches, batch)
}

/// Returns whether the trace was sent to its end.
fn send_all(
    sender: &mut Sender,
    batches: Receiver<Result<Vec<Packet>>>,
    stop: &CancellationToken,
) -> Result<bool> {
    while !stop.is_cancelled() {
        let batch = match batches.recv_timeout(Duration::from_millis(50)) {
            Ok(batch) => batch?,
            Err(RecvTimeoutError::Timeout) => continue,
            Err(RecvTimeoutError::Disconnected) => return Ok(true),
        };
        for (index, packet) in batch.into_iter().enumerate() {
            if (index % 256 == 255 && stop.is_cancelled()) || !sender.send(packet, stop)? {
                break;
            }
        }
    }
    Ok(false)
}

pub fn run(args: Args) -> anyhow::Result<()> {
    let to = destination(args.to.as_deref())?;
    let mut request: GenerateRequest = args.spec.read()?;
    let pace = check::within("pace", args.pace.or(request.pace.take()).unwrap_or(1.0), 1e-6..=1e6)?;
    request.pace = None;
    let engine = match args.trace {
        Some(_) if args.spec.is_given() || args.forever => {
            bail!(Error::invalid("trace", "give either it or a model with its window"))
        }
        Some(_) => args.spec.check_unused().and(args.window.check_unused()).map(|()| None)?,
        None => {
            request.spec = Some(args.spec.apply(request.spec)?);
            args.window.apply(&mut request, args.forever);
            Some(args.engine.start()?)
        }
    };
    let mut sender = Sender::new(to, pace)
        .map_err(|error| Error::invalid("to", format!("nothing can be sent to {to}: {error}")))?;
    let (stop, (batches, receiver), is_endless, json) =
        (signals::stop_requested()?, mpsc::sync_channel(BATCHES_AHEAD), request.forever, args.json);
    // It may be waiting for input when sending stops, so nothing waits for it.
    std::thread::spawn(move || {
        let made = match (&engine, &args.trace) {
            (Some(engine), _) => generate(engine, request, &batches),
            (_, path) => path.iter().try_for_each(|path| read(args.input.of(path, None), &batches)),
        };
        drop(engine);
        made.unwrap_or_else(|error| drop(batches.send(Err(error))));
    });

    let outcome = send_all(&mut sender, receiver, &stop);
    if outcome.is_ok() || sender.sent.packets > 0 {
        output::print(if json { format!("{:#}", sender.sent.json()) } else { sender.sent.text() })?;
        output::warn_all(&sender.sent.warnings());
    }
    if !outcome? && !is_endless {
        bail!("interrupted before the trace's end");
    }
    Ok(())
}
