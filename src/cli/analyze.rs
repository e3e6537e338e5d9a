//! `selfsim analyze`.

use std::io::{self, IsTerminal};
use std::path::PathBuf;

use anyhow::bail;

use super::engine::{Engine, EngineArgs};
use super::input::{Input, InputArgs};
use super::results::ResultArgs;
use super::spec::SpecArgs;
use super::window::WindowArgs;
use super::{output, progress};
use crate::analysis::{self, Series};
use crate::error::{Error, Result};
use crate::format::message;
use crate::format::read::Reading;
use crate::format::report::measured::{self, Shown};
use crate::format::report::{Data, SeriesUnits, measured_page};
use crate::format::tree::Tree;
use crate::format::units::Bin;
use crate::proto::{AnalyzeRequest, AnalyzeResponse, GenerateRequest, HurstEstimates, schema};

#[derive(clap::Args)]
pub struct Args {
    /// The trace file, or - for standard input; or name a model or --spec, with --length
    file: Option<PathBuf>,
    /// Sum over bins of W rows or slots, or of a time such as 10ms
    #[arg(long, value_name = "W")]
    bin: Option<Bin>,
    #[arg(long, value_name = "NAME,...", help = methods_help())]
    methods: Option<String>,
    #[command(flatten)]
    results: ResultArgs,
    #[command(flatten)]
    input: InputArgs,
    #[command(flatten)]
    spec: SpecArgs,
    #[command(flatten)]
    window: WindowArgs,
    #[command(flatten)]
    engine: EngineArgs,
}

fn methods_help() -> String {
    let names: Vec<String> =
        HurstEstimates::default().named().iter().map(|(name, _)| name.replace('_', "-")).collect();
    format!("Use only these of {}", names.join(", "))
}

fn measure_file(
    engine: &Engine,
    input: &Input<'_>,
    first: AnalyzeRequest,
) -> Result<(AnalyzeResponse, Reading)> {
    let Engine::Server(client) = engine else {
        let mut series = Series::default();
        let reading = input.read(&mut |values| series.add(values))?;
        return Ok((
            analysis::analyze_series(&mut series, &analysis::methods(&first.methods)?)?,
            reading,
        ));
    };
    let mut reading = Reading::default();
    let measured = client.analyze_upload(|send| {
        send(first)?;
        input
            .read(&mut |values| {
                send(AnalyzeRequest { values: values.to_vec(), ..Default::default() })
            })
            .map(|read| reading = read)
    })?;
    Ok((measured, reading))
}

pub fn run(args: Args) -> anyhow::Result<()> {
    let mut settings = schema::to_dynamic(&AnalyzeRequest::default());
    message::merge(
        &mut settings,
        &Tree::Map(
            args.methods
                .iter()
                .map(|names| ("methods".into(), Tree::Scalar(names.clone())))
                .collect(),
        ),
    )?;
    let settings: AnalyzeRequest = schema::from_dynamic(&settings);
    args.results.check(&[args.file.as_ref(), args.spec.file()])?;

    let (measured, units, reading) = match (&args.file, args.spec.is_given()) {
        (Some(_), true) => bail!(Error::invalid("spec", "give either a file or a model")),
        (None, true) => {
            let mut request: GenerateRequest = args.spec.read()?;
            request.spec = Some(args.spec.apply(request.spec)?);
            args.window.apply(&mut request, false);
            args.bin.into_iter().for_each(|bin| (request.bin, request.bin_ns) = bin.fields());
            let (engine, _spinner) = (args.engine.start()?, progress::spinner());
            let measured =
                engine.analyze(request.clone(), &analysis::methods(&settings.methods)?)?;
            args.results.write_report(|| measured_page::of_model(&request, &measured))?;
            (measured, measured_page::units_of_model(&request), None)
        }
        (None, false) if io::stdin().is_terminal() => {
            bail!(Error::invalid("file", "name a trace file, or a model with --length"))
        }
        (file, false) => {
            args.spec.check_unused()?;
            args.window.check_unused()?;
            let input = args.input.of(file.as_deref().unwrap_or("-".as_ref()), args.bin);
            let (measured, reading) = measure_file(&args.engine.start()?, &input, settings)?;
            let data = Data { name: &input.name(), reading: Some(&reading) };
            args.results.write_report(|| measured_page::of_data(data, &measured))?;
            (measured, SeriesUnits::of_file(&reading), Some(reading))
        }
    };
    let shown = [Shown { name: "series", measured: &measured, unit: 1.0 }];
    args.results.print(
        &measured,
        reading.as_ref(),
        &output::sections(
            measured::answer(&measured, units),
            &measured::tables(&shown, units, args.methods.is_some()),
        ),
    )?;
    if reading.is_some() && !measured.withheld.is_empty() {
        output::note("`selfsim fit` may still make a twin of it, since a twin needs no single H.");
    }
    output::warn_all(&measured.warnings);
    Ok(())
}
