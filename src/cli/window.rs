//! The flags that choose a part of a trace.

use crate::error::{Error, Result};
use crate::format::units::{self, Bin};
use crate::proto::GenerateRequest;

#[derive(clap::Args)]
#[command(next_help_heading = "Window")]
pub struct WindowArgs {
    /// First slot, or a time such as 10s [default: 0]
    #[arg(long, value_name = "T")]
    start: Option<Bin>,
    /// Number of slots (packets, for ethernet), such as 1e9
    #[arg(long, value_name = "N", value_parser = units::count)]
    length: Option<u64>,
    /// Length as a time, such as 25s
    #[arg(long, value_name = "TIME", value_parser = units::nanoseconds)]
    duration: Option<u64>,
}

impl WindowArgs {
    /// Any flag for the length replaces what the spec file said of it.
    pub fn apply(&self, request: &mut GenerateRequest, forever: bool) {
        if let Some(start) = self.start {
            (request.start, request.start_ns) = start.fields();
        }
        if self.length.is_some() || self.duration.is_some() || forever {
            (request.length, request.duration_ns, request.forever) =
                (self.length, self.duration, forever);
        }
    }

    /// Fails if a flag was given, for a command that is reading a file instead.
    pub fn check_unused(&self) -> Result<()> {
        match self.start.map(|_| 0).or(self.length).or(self.duration) {
            Some(_) => Err(Error::invalid(
                "length",
                "`start`, `length` and `duration` are for a model, but this is taken for a file's name; `selfsim models` lists the models",
            )),
            None => Ok(()),
        }
    }
}
