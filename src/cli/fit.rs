//! `selfsim fit`.

use std::path::PathBuf;

use super::engine::{Engine, EngineArgs};
use super::input::{Input, InputArgs};
use super::output;
use super::progress;
use super::results::ResultArgs;
use crate::analysis::fit;
use crate::check::time_span;
use crate::error::Result;
use crate::format::read::Reading;
use crate::format::report::{Data, twin_page, twins};
use crate::format::spec_file;
use crate::format::units::{self, Bin};
use crate::proto::{FitRequest, FitResponse, FitSettings};

#[derive(clap::Args)]
pub struct Args {
    /// The trace file, or - for standard input
    file: PathBuf,
    /// One of mwm, packets, requests, fgn, farima, mginf, onoff, ppbp, ethernet and markov [default: the best for the file]
    #[arg(long)]
    model: Option<String>,
    /// Write the spec to a TOML or JSON file [default: standard output]
    #[arg(short, long, value_name = "FILE")]
    output: Option<PathBuf>,
    /// Sum over bins of W rows or slots, or of a time such as 10ms [default: for packets and requests, from the data]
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
    /// The line's rate, for a trace with times [default: none for packets; for bursts, the trace's peak; for ethernet, a power of ten that carries it]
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

fn fit_file(
    engine: &Engine,
    input: &Input<'_>,
    settings: FitSettings,
) -> Result<(FitResponse, Reading)> {
    let completed = |reading: &Reading| settings.clone().completed(reading);
    let Engine::Server(client) = engine else {
        let mut intake = fit::Intake::default();
        let reading = input.read_parts(&mut |part| intake.add(part))?;
        let _spinner = progress::spinner();
        return Ok((fit::fit_intake(intake, &completed(&reading))?, reading));
    };
    let mut reading = Reading::default();
    let fitted = client.fit_upload(|send| {
        reading = input.read_parts(&mut |part| send(part.into()))?;
        send(FitRequest { settings: Some(completed(&reading)), ..FitRequest::default() })
    })?;
    Ok((fitted, reading))
}

pub fn run(args: Args) -> anyhow::Result<()> {
    let Args { sources, ar_order, ma_order, rate, cell_bytes, .. } = args;
    let model = args.model.clone().unwrap_or_default().to_lowercase();
    let bin = args.slots_per_value;
    let mut settings = FitSettings {
        model,
        sources,
        ar_order,
        ma_order,
        rate,
        cell_bytes,
        bin,
        ..FitSettings::default()
    };
    let mut input = args.input.of(&args.file, args.bin);
    input.prepare_to_fit(&mut settings);
    fit::check_settings(&settings)?;
    args.results.check(&[Some(&args.file), args.output.as_ref()])?;
    if args.bin.is_some() && settings.model == "ethernet" {
        output::warn_all(&["ethernet is fitted to single packets, so --bin is not used".into()]);
    }

    let engine = args.engine.start()?;
    let (fitted, reading) = fit_file(&engine, &input, settings)?;
    let (spec, real) =
        (fitted.spec.clone().unwrap_or_default(), fitted.measured.clone().unwrap_or_default());
    if let Some(path) = &args.output {
        output::complete(output::create(path)?, spec_file::text_for(&spec, path).as_bytes())?;
    }
    // The comparison is the result, unless the spec takes its place on standard output.
    let units = twin_page::units_of_file(&reading, &fitted);
    let comparison = output::sections([fitted.verdict.clone()], &twins::tables(&fitted, units));
    if args.results.json {
        args.results.print(&fitted, Some(&reading), "")?;
    } else if args.output.is_none() {
        output::print(spec.to_toml().trim_end())?;
        output::note(comparison);
    } else {
        output::print(comparison)?;
    }
    let length = real.count.saturating_mul(fitted.bin);
    let bins = fitted
        .value_seconds
        .map(|seconds| format!(", to values of {}", time_span(seconds)))
        .unwrap_or_default();
    output::note(format_args!("fitted {}{bins}: {}", fitted.model, fitted.method));
    let bin_flag = if fitted.bin > 1 { format!(" --bin {}", fitted.bin) } else { String::new() };
    let name = args.output.as_ref().map_or("FILE".into(), |path| path.display().to_string());
    output::note(format_args!(
        "for a twin of the same length: selfsim gen --spec {name} --length {length}{bin_flag}"
    ));
    output::warn_all(&fitted.warnings);

    if args.results.report.is_some() {
        let twin = engine.analyze(twin_page::request(&fitted), &[])?;
        let data = Data { name: &input.name(), reading: Some(&reading) };
        args.results.write_report(|| twin_page::html(data, reading.unit, &fitted, &twin))?;
    }
    Ok(())
}
