//! `selfsim queue`.

use std::path::PathBuf;

use anyhow::bail;

use super::engine::{Engine, EngineArgs};
use super::input::{Input, InputArgs};
use super::results::ResultArgs;
use super::spec::SpecArgs;
use super::{output, progress};
use crate::check::rounded;
use crate::error::Error;
use crate::format::report::{Heading, queues};
use crate::format::units::{self, Bin};
use crate::proto::QueueSetup;

#[derive(clap::Args)]
pub struct Args {
    /// Cells served in a slot, in the traffic's own unit
    #[arg(long, value_name = "C", value_parser = units::real)]
    service: Option<f64>,
    /// The mean arrivals as a share of the service, in place of --service
    #[arg(long, value_name = "X", value_parser = units::real)]
    load: Option<f64>,
    /// Buffer sizes in cells, or inf [default: inf]
    #[arg(long, value_name = "B,...", value_parser = units::real, value_delimiter = ',')]
    buffer: Vec<f64>,
    /// Find the service with which each buffer loses this share of the cells
    #[arg(long, value_name = "X", value_parser = units::real)]
    target_loss: Option<f64>,
    /// Make arrivals fit in the buffer before the slot's service, not after it
    #[arg(long)]
    lose_before_service: bool,
    /// Slots in each run of a model [default: 1e6]
    #[arg(long, value_name = "N", value_parser = units::count)]
    length: Option<u64>,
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
            (setup.service, setup.load) = (self.service, self.load);
        }
        if !self.buffer.is_empty() {
            setup.buffers.clone_from(&self.buffer);
        }
        setup.lose_before_service |= self.lose_before_service;
        Ok(QueueSetup {
            target_loss: self.target_loss.or(setup.target_loss),
            length: self.length.or(setup.length),
            runs: self.runs.or(setup.runs),
            ..setup
        })
    }
}

pub fn run(args: Args) -> anyhow::Result<()> {
    let setup = args.setup()?;
    args.results.check(&[args.trace.as_ref(), args.spec.file()])?;
    let input = args.trace.as_deref().map(|path| args.input.of(path, args.bin));
    let (values, reading) = input.as_ref().map(Input::read_whole).transpose()?.unzip();
    let values = values.unwrap_or_default();
    let traffic = input
        .map(|input| input.name())
        .or(setup.spec.as_ref().map(output::one_line))
        .unwrap_or_default();

    let engine = args.engine.start()?;
    let result = progress::of_shares(|progress| match &engine {
        Engine::Here(coordinator, _) => coordinator.simulate_queue(setup, values, progress),
        Engine::Server(client) => client.simulate_queue(setup, values, progress),
    })?;
    let server = if result.circuit.is_some() {
        String::new()
    } else {
        format!("; service {}, load {}", rounded(result.service, 6), rounded(result.load, 4))
    };
    let units = if reading.is_some() {
        "amounts are in the file's unit, a slot is one of its values"
    } else {
        "amounts are cells"
    };
    let about = format!(
        "{} slots, {} runs{server}; {units}, delays are slots, and +- is a 95% interval",
        result.length, result.runs
    );
    args.results.write_report(|| {
        queues::queue_html(
            &Heading { title: "A queue", about: &format!("{traffic}: {about}") },
            &result,
        )
    })?;
    output::note(&about);
    args.results.print(&result, reading.as_ref(), &queues::queue_tables(&result))?;
    output::warn_all(&result.warnings);
    Ok(())
}
