//! `selfsim models`.

use super::engine::RemoteArgs;
use super::output;
use crate::model::describe::list_models;

#[derive(clap::Args)]
pub struct Args {
    /// Print JSON, with every parameter's description
    #[arg(long)]
    json: bool,
    #[command(flatten)]
    server: RemoteArgs,
}

pub fn run(args: Args) -> anyhow::Result<()> {
    let list =
        args.server.client()?.map_or_else(|| Ok(list_models()), |client| client.list_models())?;
    if args.json {
        return output::print_json(&list);
    }
    for model in &list.models {
        output::print(format_args!("{:10}{}", model.name, model.summary))?;
    }
    output::print("\nFor a model's flags: selfsim gen MODEL --help")
}
