//! `selfsim describe`.

use super::engine::RemoteArgs;
use super::output;
use super::spec::SpecArgs;
use crate::check::rounded;
use crate::model::describe::describe;
use crate::model::registry;
use crate::model::timing::Timing;
use crate::proto::{DescribeResponse, GenerateRequest};

#[derive(clap::Args)]
pub struct Args {
    /// Print JSON
    #[arg(long)]
    json: bool,
    #[command(flatten)]
    spec: SpecArgs,
    #[command(flatten)]
    server: RemoteArgs,
}

pub fn run(args: Args) -> anyhow::Result<()> {
    let spec = args.spec.apply(args.spec.read::<GenerateRequest>()?.spec)?;
    let description = match args.server.client()? {
        Some(client) => client.describe(spec)?,
        None => describe(spec)?,
    };
    if args.json { output::print_json(&description) } else { output::print(text(&description)) }
}

fn text(description: &DescribeResponse) -> String {
    let row = |name: &str, value: f64| vec![name.to_owned(), rounded(value, 7).to_string()];
    let mut theory = vec![
        row("mean", description.mean),
        row("variance", description.variance),
        row("hurst", description.hurst),
        row("slot_seconds", description.slot_seconds),
    ];
    theory.extend(description.derived.iter().map(|quantity| row(&quantity.name, quantity.value)));
    let mut lags = vec![vec!["lag".to_owned(), "autocorrelation".to_owned()]];
    lags.extend(
        description.autocorrelation.iter().map(|point| row(&point.lag.to_string(), point.value)),
    );
    let spec = description.spec.as_ref().map(|spec| spec.to_toml()).unwrap_or_default();
    let what = match description.spec.as_ref().map(registry::timing) {
        Some(Ok(Timing::Arrivals(kind))) => kind.name(),
        Some(Ok(Timing::Packets)) => "packets",
        _ => "cells",
    };
    let rates = description
        .rates
        .and_then(|rates| output::rates_text(&rates, what))
        .map(|rates| format!(", at {rates}"))
        .unwrap_or_default();
    let parts = [
        spec.trim_end().to_owned(),
        format!("Offered traffic, before any link{rates}:\n{}", output::table(&theory)),
        output::table(&lags),
        output::sections(description.notes.iter().cloned(), &[]),
    ];
    parts.join("\n\n").trim_end().to_owned()
}
