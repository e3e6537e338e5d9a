//! The command line: one file a subcommand, and the flags that several share.

mod allocator;
mod analyze;
mod describe;
mod engine;
mod fit;
mod generate;
mod health;
pub mod host;
mod input;
mod launch;
mod listen;
mod logging;
mod machine;
mod mean_rate;
mod model_flags;
mod models;
mod output;
mod overflow;
mod progress;
mod queue;
mod reload;
mod results;
mod send;
mod serve;
mod signals;
mod spec;
mod spec_values;
mod surprises;
mod window;
mod wording;
mod worker;

use std::io::{self, Write};
use std::process::ExitCode;

use clap::{CommandFactory, FromArgMatches, Parser, Subcommand};

use crate::error::Error;
use crate::format::write::WriteError;

/// Self-similar network traffic: generate it, serve it, measure it and queue it.
#[derive(Parser)]
#[command(
    name = "selfsim",
    version,
    after_help = "For a first trace: selfsim gen packets --mean-rate 300Mbps --duration 1s -o trace.pcap"
)]
struct Cli {
    #[command(subcommand)]
    command: Command,
}

#[derive(Subcommand)]
#[allow(clippy::large_enum_variant, reason = "there is only ever one")]
enum Command {
    /// Generate a trace
    Gen(generate::Args),
    /// Send a trace's packets over UDP, each at its own time
    Send(send::Args),
    /// Show a model's derived parameters and theory, without generating
    Describe(describe::Args),
    /// List the models
    Models(models::Args),
    /// Measure a trace: its moments, autocorrelation and H
    Analyze(analyze::Args),
    /// Fit a model to a trace, and write its spec
    Fit(fit::Args),
    /// Feed traffic to a queue, for its loss, delay and tail
    Queue(queue::Args),
    /// Estimate the chance of a rare overflow, by importance sampling
    Overflow(overflow::Args),
    /// Serve traces over gRPC
    Serve(serve::Args),
    /// Do tasks for coordinators
    Worker(worker::Args),
    /// Ask whether a server is serving
    Health(health::Args),
    /// Print a completion script for a shell
    Completions { shell: clap_complete::Shell },
}

/// Lets a subcommand's flags stand before or after the model's name.
fn command() -> clap::Command {
    Cli::command().mut_subcommands(|subcommand| {
        let has_models = subcommand.has_subcommands();
        // An error repeats the command with a flag added, which must then outweigh an earlier one.
        let reads_files = subcommand.get_arguments().any(|arg| arg.get_id() == "input_format");
        let subcommand = subcommand.args_override_self(reads_files).mut_args(|arg| {
            let takes_value = arg.get_action().takes_values() && !arg.is_positional();
            let is_global = has_models && !arg.is_positional();
            // Compose files and CI systems set a variable to nothing when they mean to leave it out.
            let is_empty =
                arg.get_env().and_then(std::env::var_os).is_some_and(|value| value.is_empty());
            let arg = if is_empty { arg.env(None) } else { arg };
            arg.allow_negative_numbers(takes_value).global(is_global)
        });
        if has_models { model_flags::with_loose_flags(subcommand) } else { subcommand }
    })
}

fn run(chosen: Command) -> anyhow::Result<()> {
    if matches!(chosen, Command::Serve(_) | Command::Worker(_)) {
        allocator::use_few_heaps();
    }
    signals::obey_as_first_process()?;
    match chosen {
        Command::Gen(args) => generate::run(args),
        Command::Send(args) => send::run(args),
        Command::Describe(args) => describe::run(args),
        Command::Models(args) => models::run(args),
        Command::Analyze(args) => analyze::run(args),
        Command::Fit(args) => fit::run(args),
        Command::Queue(args) => queue::run(args),
        Command::Overflow(args) => overflow::run(args),
        Command::Serve(args) => serve::run(args),
        Command::Worker(args) => worker::run(args),
        Command::Health(args) => health::run(args),
        Command::Completions { shell } => {
            let mut script = Vec::new();
            clap_complete::generate(shell, &mut command(), "selfsim", &mut script);
            Ok(io::stdout().write_all(&script)?)
        }
    }
}

/// Runs the command line, and returns 0 on success or a closed pipe, 2 on bad input and 1 otherwise.
pub fn main() -> ExitCode {
    exit_code().into()
}

fn exit_code() -> u8 {
    allocator::keep_buffers();
    let matches =
        command().get_matches_from(["selfsim".into()].into_iter().chain(launch::arguments()));
    let cli = Cli::from_arg_matches(&matches).unwrap_or_else(|error| error.exit());
    let Err(error) = run(cli.command) else { return 0 };
    let (ours, system) = match error.downcast_ref() {
        Some(WriteError::Trace(ours)) => (Some(ours), None),
        Some(WriteError::Io(system)) => (None, Some(system)),
        None => (error.downcast_ref::<Error>(), error.downcast_ref::<io::Error>()),
    };
    if system.is_some_and(|error| error.kind() == io::ErrorKind::BrokenPipe) {
        return 0;
    }
    let Some(Error::Invalid { field, problem }) = ours else {
        output::note(format_args!("error: {error:#}"));
        return 1;
    };
    let all = command();
    let used = matches.subcommand_name().and_then(|name| all.find_subcommand(name)).unwrap_or(&all);
    output::note(format_args!("error: {}", wording::with_flags(used, field, problem)));
    2
}

#[cfg(test)]
mod tests {
    #[test]
    fn the_flags_are_consistent() {
        super::command().debug_assert();
    }
}
