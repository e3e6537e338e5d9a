//! The flags that say how to read a trace file.

use std::cell::RefCell;
use std::path::Path;

use serde_json::{Value, json};

use super::{launch, output};
use crate::error::Result;
use crate::format::read::{
    self, DateOrder, Decimal, Filter, Kind, Missing, Options, Reading, SizeUnit, TimeUnit, Timed,
    TimedRows, ValueKind, Values,
};
use crate::format::units::{self, Bin};
use crate::proto::{FitSettings, QueueSetup};
use crate::trace::Recording;

/// Rows with times in one part.
const PART: usize = 1 << 16;

#[derive(Clone, Copy, PartialEq, clap::ValueEnum)]
enum Times {
    Timestamps,
    Gaps,
}

fn delimiter(text: &str) -> Result<u8, String> {
    match (text, text.as_bytes()) {
        ("tab" | "\\t", _) => Ok(b'\t'),
        ("space", _) => Ok(b' '),
        (_, &[byte]) if byte != b'"' => Ok(byte),
        _ => Err(format!("got {text:?}, but it must be one character, tab or space")),
    }
}

#[derive(clap::Args)]
#[command(next_help_heading = "Reading a file (each is otherwise worked out from the file)")]
pub struct InputArgs {
    /// The column to measure, by name, by number from 1, or from the end as -1
    #[arg(long, value_name = "COLUMN")]
    column: Option<String>,
    /// What the values are
    #[arg(long, value_name = "KIND", ignore_case = true)]
    value_kind: Option<ValueKind>,
    /// Count the rows in each bin, whatever they hold
    #[arg(long, conflicts_with_all = ["column", "value_kind"])]
    count_rows: bool,
    /// Read only the rows where COLUMN=VALUE, or by !=, <, <=, > or >=; may be repeated
    #[arg(long = "where", value_name = "CONDITION", allow_hyphen_values = true)]
    filters: Vec<Filter>,
    /// Add up the series of a file that holds several
    #[arg(long)]
    merge: bool,
    /// What to do with a value that is empty, -, null or nan [default: stop]
    #[arg(long, value_name = "ACTION", ignore_case = true)]
    missing: Option<Missing>,
    /// The column of times; several, as in date,time; or none
    #[arg(long, value_name = "COLUMN")]
    time_column: Option<String>,
    /// Whether the times are timestamps, or gaps since the row before
    #[arg(long, value_name = "KIND", ignore_case = true)]
    times: Option<Times>,
    /// The unit of the times
    #[arg(long, value_name = "UNIT", ignore_case = true)]
    time_unit: Option<TimeUnit>,
    /// Whether the month or the day is first in a date such as 3/5/2024
    #[arg(long, value_name = "ORDER", ignore_case = true)]
    date_order: Option<DateOrder>,
    /// How the times are spelled, as for strftime: '%d/%m/%Y %Hh%M'
    #[arg(long, value_name = "FORMAT")]
    time_format: Option<String>,
    /// The unit of the sizes
    #[arg(long, value_name = "UNIT", ignore_case = true)]
    size_unit: Option<SizeUnit>,
    /// What separates the columns: one character, tab or space
    #[arg(long, value_name = "CHAR", value_parser = delimiter)]
    delimiter: Option<u8>,
    /// The decimal mark
    #[arg(long, value_name = "MARK", ignore_case = true)]
    decimal: Option<Decimal>,
    /// Skip so many lines at the start
    #[arg(long, value_name = "N", value_parser = units::count)]
    skip_lines: Option<u64>,
    /// Where the rows are in a JSON document, as in data.result.0.values
    #[arg(long, value_name = "PATH")]
    json_path: Option<String>,
    /// How many times its size a compressed file may expand to, beyond 128 MiB [default: 500]
    #[arg(long, value_name = "FACTOR", value_parser = units::count)]
    max_expansion: Option<u64>,
    /// The kind of file
    #[arg(long, value_name = "KIND", ignore_case = true)]
    input_format: Option<Kind>,
}

/// The command as it was typed, but with no token in it.
fn this_command() -> String {
    let mut is_secret = false;
    let word = |word: std::ffi::OsString| match (
        std::mem::replace(&mut is_secret, word == "--token"),
        word.to_string_lossy(),
    ) {
        (true, _) => "TOKEN".into(),
        (_, word) if word.starts_with("--token=") => "--token=TOKEN".into(),
        (_, word) => read::shell_word(&word),
    };
    ["selfsim".to_owned()]
        .into_iter()
        .chain(launch::arguments().into_iter().map(word))
        .collect::<Vec<_>>()
        .join(" ")
}

/// A file to read.
pub struct Input<'a> {
    pub path: &'a Path,
    pub options: Options,
}

impl InputArgs {
    pub fn of<'a>(&self, path: &'a Path, bin: Option<Bin>) -> Input<'a> {
        let options = Options {
            kind: self.input_format,
            column: self.column.clone(),
            time_column: self.time_column.clone(),
            time_unit: self.time_unit,
            size_unit: self.size_unit,
            gaps: self.times.map(|times| times == Times::Gaps),
            delimiter: self.delimiter,
            decimal: self.decimal,
            bin,
            value_kind: self.value_kind,
            counts_rows: self.count_rows,
            filters: self.filters.clone(),
            merges: self.merge,
            missing: self.missing,
            date_order: self.date_order,
            time_format: self.time_format.clone(),
            skip_lines: self.skip_lines.unwrap_or(0),
            json_path: self.json_path.clone(),
            max_expansion: self.max_expansion,
            command: Some(this_command()),
            ..Options::default()
        };
        Input { path, options }
    }
}

impl Input<'_> {
    /// The file's own name, without its folders.
    pub fn name(&self) -> String {
        let name = self.path.file_name().unwrap_or(self.path.as_os_str()).to_string_lossy();
        if name == "-" { "standard input".into() } else { name.into_owned() }
    }

    /// Shares out the binning between the reading and the fit, whose `bin` is the slots in a value of the file.
    pub fn prepare_to_fit(&mut self, settings: &mut FitSettings) {
        let (options, model) = (&mut self.options, &settings.model[..]);
        // The models of arrivals need the rows themselves, and so does the choice of a model.
        (options.bin, settings.bin_ns) = match (model, options.bin) {
            ("ethernet", _) => (None, None),
            ("" | "packets" | "requests", Some(Bin::Nanoseconds(nanos))) => (None, Some(nanos)),
            (_, bin) => (bin, None),
        };
        options.wants_bytes = matches!(model, "onoff" | "ppbp" | "ethernet" | "markov" | "packets");
        options.wants_amounts = matches!(model, "" | "mwm");
        let rows = if let Some(Bin::Slots(rows)) = options.bin { rows.max(1) } else { 1 };
        settings.bin = Some(rows.saturating_mul(settings.bin.unwrap_or(1)));
    }

    /// The arrivals for a queue, whose setup learns their unit and their times.
    pub fn read_to_queue(&mut self, setup: &mut QueueSetup) -> Result<(Recording, Reading)> {
        self.options.wants_amounts = setup.real_field().is_some();
        let mut values = Recording::default();
        let reading = self.read_parts(&mut |part| values.append(part))?;
        setup.unit = reading.unit.into();
        setup.value_ns = reading.value_ns.map(|nanos| nanos.max(1.0)).or(setup.value_ns);
        Ok((values, reading))
    }

    /// The whole series, for work that needs it in memory.
    pub fn read_whole(&self) -> Result<(Vec<f64>, Reading)> {
        let mut all = Recording::default();
        let reading = self.read(&mut |values| all.append(values.to_vec().into()))?;
        Ok((all.values, reading))
    }

    /// Passes the file on in parts. Rows keep their times, unless they are summed into bins.
    pub fn read_parts(&self, take: &mut dyn FnMut(Recording) -> Result<()>) -> Result<Reading> {
        if self.options.bin.is_some() {
            return self.read(&mut |values| take(values.to_vec().into()));
        }
        let (take, mut part) = (RefCell::new(take), Recording::default());
        let reading = self.read_timed(
            &mut |values| take.borrow_mut()(values.to_vec().into()),
            &mut |Timed { time_ns, size, output }| {
                part.times_ns.push(time_ns);
                part.values.push(size);
                part.output_sizes.extend(output);
                if part.values.len() < PART {
                    Ok(())
                } else {
                    take.borrow_mut()(std::mem::take(&mut part))
                }
            },
        )?;
        take.into_inner()(part).map(|()| reading)
    }

    /// Reads the rows that have times as they are, and any others as a series.
    pub fn read_timed<'a>(&self, values: Values<'a>, timed: TimedRows<'a>) -> Result<Reading> {
        read::read_timed(self.path, &self.options, values, timed)
            .inspect(|reading| self.tell(reading))
    }

    /// Reads the file, and says how on standard error.
    pub fn read(&self, values: Values<'_>) -> Result<Reading> {
        read::read_path(self.path, &self.options, values).inspect(|reading| self.tell(reading))
    }

    fn tell(&self, reading: &Reading) {
        // Another host than the command shows the reading in its own way.
        if self.options.command.is_none() {
            return;
        }
        output::note(format_args!(
            "read {}: {}",
            self.name().escape_debug(),
            reading.notes.join("; ")
        ));
        output::warn_all(&reading.warnings);
    }
}

impl FitSettings {
    /// How long a value lasts, and its unit, are known only once the file has been read.
    pub(super) fn completed(self, reading: &Reading) -> Self {
        let value_ns = reading.value_ns.map(|nanos| nanos.max(1.0));
        Self { value_ns, unit: reading.unit.into(), ..self }
    }
}

pub fn reading_json(reading: &Reading) -> Value {
    json!({
        "rows": reading.rows,
        "seconds": reading.seconds,
        "bytes": reading.bytes,
        "bits_per_second": reading.bits_per_second,
        "notes": reading.notes,
        "warnings": reading.warnings,
    })
}
