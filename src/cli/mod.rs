//! The command line: one file a subcommand, and the flags that several share.

mod allocator;
mod analyze;
mod describe;
mod engine;
mod fit;
mod generate;
mod health;
mod input;
mod listen;
mod logging;
mod models;
mod output;
mod overflow;
mod progress;
mod queue;
mod results;
mod serve;
mod signals;
mod spec;
mod window;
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
    after_help = "For a first trace: selfsim gen onoff --length 1e6 -o trace.csv"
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
        subcommand.mut_args(|arg| {
            let takes_value = arg.get_action().takes_values() && !arg.is_positional();
            let is_global = has_models && !arg.is_positional();
            arg.allow_negative_numbers(takes_value).global(is_global)
        })
    })
}

fn run(chosen: Command) -> anyhow::Result<()> {
    match chosen {
        Command::Gen(args) => generate::run(args),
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
    allocator::keep_buffers();
    let cli = Cli::from_arg_matches(&command().get_matches()).unwrap_or_else(|error| error.exit());
    let Err(error) = run(cli.command) else { return ExitCode::SUCCESS };
    let (ours, system) = match error.downcast_ref() {
        Some(WriteError::Trace(ours)) => (Some(ours), None),
        Some(WriteError::Io(system)) => (None, Some(system)),
        None => (error.downcast_ref::<Error>(), error.downcast_ref::<io::Error>()),
    };
    if system.is_some_and(|error| error.kind() == io::ErrorKind::BrokenPipe) {
        return ExitCode::SUCCESS;
    }
    let Some(Error::Invalid { field, problem }) = ours else {
        output::note(format_args!("error: {error:#}"));
        return ExitCode::FAILURE;
    };
    output::note(format_args!("error: {field}{}: {problem}", flag_for(field).unwrap_or_default()));
    ExitCode::from(2)
}

/// ` (--mean-burst)` for `onoff.mean_burst`: the flag of a field, where its name is not the same.
fn flag_for(field: &str) -> Option<String> {
    fn has_flag(command: &clap::Command, flag: &str) -> bool {
        command.get_arguments().any(|arg| arg.get_long() == Some(flag))
            || command.get_subcommands().any(|inner| has_flag(inner, flag))
    }
    let name = field.rsplit('.').next()?;
    let flag = name.trim_end_matches("_ns").replace('_', "-");
    (flag != name && has_flag(&command(), &flag)).then(|| format!(" (--{flag})"))
}

#[cfg(test)]
mod tests {
    #[test]
    fn the_flags_are_consistent() {
        super::command().debug_assert();
    }
}
