//! Logs, which go to standard error.

use std::io::{self, IsTerminal};

use clap::ValueEnum;
use tracing::Level;
use tracing_subscriber::filter::Targets;
use tracing_subscriber::prelude::*;
use tracing_subscriber::{fmt, registry};

use crate::error::{Error, Result};

#[derive(Clone, Copy, PartialEq, ValueEnum)]
enum Style {
    Text,
    Json,
}

#[derive(clap::Args)]
#[command(next_help_heading = "Logs and metrics")]
pub struct LogArgs {
    /// How much to log: error, warn, info, debug or trace
    #[arg(long, value_name = "LEVEL", default_value = "info", env = "SELFSIM_LOG")]
    log: String,
    /// The form of log lines
    #[arg(long, value_name = "FORM", default_value = "text", env = "SELFSIM_LOG_FORMAT")]
    log_format: Style,
}

impl LogArgs {
    pub fn start(&self) -> Result<()> {
        let level: Level = (self.log.parse()).map_err(|_| {
            Error::range("log", format!("{:?}", self.log), "error, warn, info, debug or trace")
        })?;
        // Libraries stay quiet: at their finest levels they would print headers, and so tokens.
        let wanted = Targets::new().with_default(Level::WARN).with_target("selfsim", level);
        let logs =
            fmt::layer().with_writer(io::stderr).with_target(false).log_internal_errors(false);
        let logs = match self.log_format {
            Style::Text => logs.with_ansi(io::stderr().is_terminal()).boxed(),
            Style::Json => logs.json().flatten_event(true).with_span_list(false).boxed(),
        };
        registry().with(logs).with(wanted).init();
        Ok(())
    }

    /// The same settings, as flags for a child process.
    pub fn flags(&self) -> Vec<String> {
        let style = if self.log_format == Style::Json { "json" } else { "text" };
        vec![format!("--log={}", self.log), format!("--log-format={style}")]
    }
}

/// Commands that are not servers show only warnings, such as a stream being resumed.
pub fn start_for_command() {
    let logs = fmt::layer().with_writer(io::stderr).log_internal_errors(false);
    let logs = logs.without_time().with_target(false).with_ansi(false).boxed();
    registry().with(logs).with(Targets::new().with_target("selfsim", Level::WARN)).init();
}
