//! `selfsim overflow`.

use super::engine::{Engine, EngineArgs};
use super::results::ResultArgs;
use super::{output, progress};
use crate::format::report::{overflow, overflow_page};
use crate::format::units;
use crate::proto::{EstimateOverflowRequest, Markov};

#[derive(clap::Args)]
pub struct Args {
    /// The Hurst parameter of each Gaussian source; each has mean 0 and variance 1
    #[arg(long, value_name = "H,...", value_parser = units::real, value_delimiter = ',')]
    hurst: Vec<f64>,
    /// Repeat each listed source L times; for Markov sources, their number [default: 1]
    #[arg(long, value_name = "L")]
    sources: Option<u32>,
    /// Total service in a slot
    #[arg(long, value_name = "MU", value_parser = units::real)]
    service: f64,
    /// The buffer
    #[arg(long, value_name = "B", value_parser = units::real)]
    buffer: f64,
    /// Slots, up to 8192 (1e6 for Markov sources)
    #[arg(long, value_name = "K", value_parser = units::count)]
    horizon: u64,
    /// Replications; with --relative-error, the most [default: 10000, or 1e7]
    #[arg(long, value_name = "N", value_parser = units::count)]
    replications: Option<u64>,
    /// Stop once the standard error is this share of the estimate
    #[arg(long, value_name = "X", value_parser = units::real)]
    relative_error: Option<f64>,
    /// The net input's mean while sampling, or for Markov sources the tilt [default: chosen by itself]
    #[arg(long, value_name = "M", value_parser = units::real)]
    shift: Option<f64>,
    /// More shifts to try, for comparison
    #[arg(long, value_name = "M,...", value_parser = units::real, value_delimiter = ',', allow_hyphen_values = true)]
    sweep: Vec<f64>,
    /// Seed of every random draw
    #[arg(long, value_name = "S", value_parser = units::count, default_value = "0")]
    seed: u64,
    /// Make the sources FARIMA(0, d, 0) rather than fGn
    #[arg(long, help_heading = "Other sources")]
    farima: bool,
    /// Autoregressive coefficients, which make the sources FARIMA
    #[arg(long, value_name = "X,...", value_parser = units::real, value_delimiter = ',', allow_hyphen_values = true, help_heading = "Other sources")]
    ar: Vec<f64>,
    /// Moving-average coefficients, which make the sources FARIMA
    #[arg(long, value_name = "X,...", value_parser = units::real, value_delimiter = ',', allow_hyphen_values = true, help_heading = "Other sources")]
    ma: Vec<f64>,
    /// Use Markov sources, which turn ON with this chance per slot
    #[arg(long, value_name = "P", value_parser = units::real, requires = "p_off", help_heading = "Other sources")]
    p_on: Option<f64>,
    /// The chance a slot that an ON Markov source turns OFF
    #[arg(long, value_name = "P", value_parser = units::real, requires = "p_on", help_heading = "Other sources")]
    p_off: Option<f64>,
    /// The chance a slot that an ON Markov source emits a cell [default: 1]
    #[arg(long, value_name = "P", value_parser = units::real, requires = "p_on", help_heading = "Other sources")]
    emit: Option<f64>,
    #[command(flatten)]
    results: ResultArgs,
    #[command(flatten)]
    engine: EngineArgs,
}

pub fn run(args: Args) -> anyhow::Result<()> {
    let Args {
        hurst,
        sources,
        service,
        buffer,
        horizon,
        replications,
        relative_error,
        shift,
        sweep,
        seed,
        farima,
        ar,
        ma,
        p_on,
        p_off,
        emit,
        results,
        engine,
    } = args;
    let markov = p_on.map(|_| Markov { sources: sources.or(Some(1)), p_on, p_off, emit });
    let (sources, service, buffer, horizon) =
        (sources.filter(|_| markov.is_none()), Some(service), Some(buffer), Some(horizon));
    let request = EstimateOverflowRequest {
        hurst,
        sources,
        ar,
        ma,
        farima,
        markov,
        service,
        buffer,
        horizon,
        replications,
        relative_error,
        shift,
        sweep,
        seed,
    };
    results.check(&[])?;

    let engine = engine.start()?;
    let result = progress::of_shares(|progress| match &engine {
        Engine::Here(coordinator, _) => coordinator.estimate_overflow(request.clone(), progress),
        Engine::Server(client) => client.estimate_overflow(request.clone(), progress),
    })?;
    results.write_report(|| overflow_page::html(&request, &result))?;
    results.print(&result, None, &output::sections([], &overflow::tables(&result)))?;
    output::warn_all(&result.warnings);
    Ok(())
}
