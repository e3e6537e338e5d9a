//! `selfsim health`.

use super::engine::ServerArgs;
use super::{output, serve};

#[derive(clap::Args)]
pub struct Args {
    #[command(flatten)]
    server: ServerArgs,
}

pub fn run(args: Args) -> anyhow::Result<()> {
    args.server
        .client_for(args.server.server.as_deref().unwrap_or(serve::USUAL_ADDRESS))?
        .health()?;
    output::print("SERVING")
}
