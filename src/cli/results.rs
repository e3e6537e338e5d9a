//! The flags that say how to give a result, and giving it.

use std::path::PathBuf;

use prost::Name;

use super::{input, output};
use crate::format::message::{Spelling, to_json};
use crate::format::read::Reading;

#[derive(clap::Args)]
#[command(next_help_heading = "Output")]
pub struct ResultArgs {
    /// Print JSON
    #[arg(long)]
    pub json: bool,
    /// Write a self-contained HTML page with plots
    #[arg(long, value_name = "FILE")]
    pub report: Option<PathBuf>,
}

impl ResultArgs {
    /// Finds a report's bad path before the work rather than after it. `others` are the command's other files.
    pub fn check(&self, others: &[Option<&PathBuf>]) -> anyhow::Result<()> {
        output::check_distinct(&[others, &[self.report.as_ref()]].concat())?;
        self.report
            .iter()
            .filter(|path| !path.exists())
            .try_for_each(|path| output::create(path).map(drop))?;
        Ok(())
    }

    pub fn write_report(&self, html: impl FnOnce() -> String) -> anyhow::Result<()> {
        let Some(path) = &self.report else { return Ok(()) };
        Ok(output::complete(output::create(path)?, html().as_bytes())?)
    }

    /// Prints the message as JSON, with how its file was read, or else the text.
    pub fn print(
        &self,
        message: &impl Name,
        reading: Option<&Reading>,
        text: &str,
    ) -> anyhow::Result<()> {
        if !self.json {
            return output::print(text);
        }
        let mut json = to_json(message, Spelling::Proto);
        if let Some(reading) = reading {
            json["input"] = input::reading_json(reading);
        }
        output::print(format_args!("{json:#}"))
    }
}
