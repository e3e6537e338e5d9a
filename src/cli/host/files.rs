//! Reads a trace file for a call, exactly as the command does for the same question.

use std::path::PathBuf;

use clap::Parser;
use futures_util::stream;

use super::reports::sampling_json;
use super::{Array, Output, Outputs, decode, message, started};
use crate::cancel::Cancellation;
use crate::cli::input::{Input, InputArgs, reading_json};
use crate::coordinator::Coordinator;
use crate::error::{Error, Result};
use crate::format::read::Reading;
use crate::format::units::Bin;
use crate::proto::{FitRequest, SimulateQueueRequest};
use crate::trace::{Column, Recording};

#[derive(Parser)]
#[command(no_binary_name = true, allow_negative_numbers = true)]
struct Flags {
    #[arg(long)]
    bin: Option<Bin>,
    #[command(flatten)]
    input: InputArgs,
}

/// The call's request with what the file tells of its values, and those.
fn read_for(
    rpc: &str,
    request: Vec<u8>,
    input: &mut Input<'_>,
) -> Result<(Output, Recording, Reading)> {
    match rpc {
        "Fit" => {
            let mut settings = decode::<FitRequest>(&request)?.settings.unwrap_or_default();
            input.prepare_to_fit(&mut settings);
            let mut values = Recording::default();
            let reading = input.read_parts(&mut |part| values.append(part))?;
            let settings = Some(settings.completed(&reading));
            Ok((message(FitRequest { settings, ..Default::default() }), values, reading))
        }
        "SimulateQueue" => {
            let mut request: SimulateQueueRequest = decode(&request)?;
            let (values, reading) = input.read_to_queue(request.setup.get_or_insert_default())?;
            Ok((message(request), values, reading))
        }
        _ => input
            .read_whole()
            .map(|(values, reading)| (Output::Message(request), values.into(), reading)),
    }
}

/// Gives the completed request, how the file was read as JSON, and its columns. `flags` are the command's.
pub fn read(
    coordinator: Coordinator,
    rpc: String,
    request: Vec<u8>,
    path: PathBuf,
    flags: Vec<String>,
) -> Outputs {
    started(async move {
        let flags = Flags::try_parse_from(flags).map_err(|error| {
            let text = error.to_string();
            let problem =
                text.trim_start_matches("error: ").split("\n\n").next().unwrap_or_default();
            Error::invalid("options", problem)
        })?;
        let cancellation = Cancellation::new();
        let _cancels = cancellation.0.clone().drop_guard();
        let read = move |_| {
            let mut input = flags.input.of(&path, flags.bin);
            (input.options.command, input.options.cancellation) = (None, cancellation);
            read_for(&rpc, request, &mut input)
        };
        let (request, Recording { values, times_ns, output_sizes }, reading) =
            coordinator.step(read).await?;
        let columns = [
            Array::new(Column::from_vec(values), true),
            Array::new(Column::from_vec(times_ns), false),
            Array::new(Column::from_vec(output_sizes), true),
        ];
        let mut told = reading_json(&reading);
        told["sampling"] = sampling_json(reading.sampling);
        let told = Output::Message(told.to_string().into_bytes());
        Ok(stream::iter([request, told, Output::Recording(columns)].map(Ok)))
    })
}
