//! The flags that choose a part of a trace.

use std::str::FromStr;

use crate::format::units;
use crate::proto::GenerateRequest;

#[derive(clap::Args)]
#[command(next_help_heading = "Window")]
pub struct WindowArgs {
    /// First slot [default: 0]
    #[arg(long, value_name = "T", value_parser = units::count)]
    start: Option<u64>,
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
        request.start = self.start.or(request.start);
        if self.length.is_some() || self.duration.is_some() || forever {
            (request.length, request.duration_ns, request.forever) =
                (self.length, self.duration, forever);
        }
    }
}

/// The width of a bin.
#[derive(Debug, Clone, Copy)]
pub enum Bin {
    Slots(u64),
    Nanoseconds(u64),
}

impl Bin {
    /// A request's `bin` and `bin_ns`.
    pub fn fields(self) -> (Option<u64>, Option<u64>) {
        match self {
            Self::Slots(slots) => (Some(slots), None),
            Self::Nanoseconds(nanos) => (None, Some(nanos)),
        }
    }
}

impl FromStr for Bin {
    type Err = String;

    fn from_str(text: &str) -> Result<Self, String> {
        let bin = units::count(text)
            .map(Self::Slots)
            .or_else(|_| units::nanoseconds(text).map(Self::Nanoseconds));
        bin.map_err(|_| {
            format!("got {text:?}, but it must be a whole number of slots, or a time such as 10ms")
        })
    }
}
