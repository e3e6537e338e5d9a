//! `selfsim fit`.

use std::path::PathBuf;

use super::engine::{Engine, EngineArgs};
use super::input::{Input, InputArgs};
use super::output;
use super::results::ResultArgs;
use crate::analysis::{Series, fit};
use crate::error::Result;
use crate::format::read::Reading;
use crate::format::report::Heading;
use crate::format::report::measured::{self, Shown};
use crate::format::spec_file;
use crate::format::units::{self, Bin};
use crate::proto::{FitRequest, FitResponse, FitSettings, GenerateRequest};

/// The most slots of a twin that are made for a report.
const LONGEST_TWIN: u64 = 1 << 34;

#[derive(clap::Args)]
pub struct Args {
    /// The trace file, or - for standard input
    file: PathBuf,
    /// One of fgn, farima, mginf, onoff, ppbp, ethernet and markov
    #[arg(long)]
    model: String,
    /// Write the spec to a TOML or JSON file [default: standard output]
    #[arg(short, long, value_name = "FILE")]
    output: Option<PathBuf>,
    /// Sum over bins of W rows or slots, or of a time such as 10ms
    #[arg(long, value_name = "W")]
    bin: Option<Bin>,
    /// Slots already summed into each of the file's counts, as by gen --bin [default: 1]
    #[arg(long, value_name = "W", value_parser = units::count)]
    slots_per_value: Option<u64>,
    /// Number of sources, which a trace cannot show [default: 500 for onoff, 1 for markov]
    #[arg(long, value_name = "N")]
    sources: Option<u32>,
    /// For farima, the autoregressive order [default: the best of 0 to 2]
    #[arg(long, value_name = "P")]
    ar_order: Option<u32>,
    /// For farima, the moving-average order [default: the better of 0 and 1]
    #[arg(long, value_name = "Q")]
    ma_order: Option<u32>,
    /// The line's rate, for a trace with times [default: the trace's peak; for ethernet, a power of ten that carries it]
    #[arg(long, value_parser = units::bits_per_second)]
    rate: Option<u64>,
    /// Bytes in a cell, for a trace with times [default: 53]
    #[arg(long, value_name = "BYTES")]
    cell_bytes: Option<u32>,
    #[command(flatten)]
    results: ResultArgs,
    #[command(flatten)]
    input: InputArgs,
    #[command(flatten)]
    engine: EngineArgs,
}

/// How long a value lasts is known only once the file has been read.
fn fit_file(
    engine: &Engine,
    input: &Input<'_>,
    settings: FitSettings,
) -> Result<(FitResponse, Reading)> {
    let completed = |reading: &Reading| FitSettings {
        value_ns: reading.value_ns.map(|nanos| nanos.max(1.0)),
        ..settings.clone()
    };
    let Engine::Server(client) = engine else {
        let mut series = Series::default();
        let reading = input.read(&mut |values| series.add(values))?;
        return Ok((fit::fit_series(&mut series, &completed(&reading), &|| Ok(()))?, reading));
    };
    let mut reading = Reading::default();
    let fitted = client.fit_upload(|send| {
        reading = input
            .read(&mut |values| send(FitRequest { settings: None, values: values.to_vec() }))?;
        send(FitRequest { settings: Some(completed(&reading)), values: Vec::new() })
    })?;
    Ok((fitted, reading))
}

pub fn run(args: Args) -> anyhow::Result<()> {
    let Args { sources, ar_order, ma_order, rate, cell_bytes, .. } = args;
    let model = args.model.to_lowercase();
    let mut input = args.input.of(&args.file, args.bin.filter(|_| model != "ethernet"));
    input.options.wants_bytes = !matches!(&model[..], "fgn" | "farima" | "mginf");
    let rows = if let Some(Bin::Slots(rows)) = input.options.bin { rows.max(1) } else { 1 };
    let bin = Some(rows.saturating_mul(args.slots_per_value.unwrap_or(1)));
    let settings =
        FitSettings { model, sources, ar_order, ma_order, rate, cell_bytes, bin, value_ns: None };
    fit::check_settings(&settings)?;
    args.results.check(&[Some(&args.file), args.output.as_ref()])?;
    if args.bin.is_some() && input.options.bin.is_none() {
        output::warn_all(&["ethernet is fitted to single packets, so --bin is not used".into()]);
    }

    let engine = args.engine.start()?;
    let (fitted, reading) = fit_file(&engine, &input, settings.clone())?;
    let (spec, real) =
        (fitted.spec.clone().unwrap_or_default(), fitted.measured.clone().unwrap_or_default());
    if let Some(path) = &args.output {
        output::complete(output::create(path)?, spec_file::text_for(&spec, path).as_bytes())?;
    }
    if args.results.json {
        args.results.print(&fitted, Some(&reading), &[])?;
    } else if args.output.is_none() {
        output::print(spec.to_toml().trim_end())?;
    }
    let length = real.count.saturating_mul(fitted.bin);
    output::note(format_args!("fitted {}: {}", settings.model, fitted.method));
    let bin_flag = if fitted.bin > 1 { format!(" --bin {}", fitted.bin) } else { String::new() };
    output::note(format_args!(
        "for a twin of the series: selfsim gen --spec FILE --length {length}{bin_flag}"
    ));
    output::warn_all(&fitted.warnings);

    if args.results.report.is_some() {
        let length = Some(length.min(LONGEST_TWIN.max(512 * fitted.bin) / fitted.bin * fitted.bin));
        let twin = engine.analyze(
            GenerateRequest {
                spec: Some(spec.clone()),
                length,
                bin: Some(fitted.bin),
                ..Default::default()
            },
            &[],
        )?;
        let shown = [
            Shown { name: "real", measured: &real, unit: 1.0 },
            Shown { name: "synthetic", measured: &twin, unit: fitted.unit },
        ];
        let (title, about) = (
            format!("{} and its {} twin", input.name(), settings.model),
            format!("Read as {}. Fitted: {}.", reading.notes.join("; "), fitted.method),
        );
        args.results.write_report(|| {
            measured::html(
                &Heading { title: &title, about: &about },
                &shown,
                &fitted.warnings,
                Some(&spec.to_toml()),
            )
        })?;
    }
    Ok(())
}
