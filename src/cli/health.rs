//! `selfsim health`.

use std::net::{Ipv4Addr, Ipv6Addr, SocketAddr};

use super::engine::ServerArgs;
use super::{output, serve};

#[derive(clap::Args)]
pub struct Args {
    #[command(flatten)]
    server: ServerArgs,
    /// Without --server, ask the server on this machine that listens here
    #[arg(long, value_name = "ADDR", default_value = serve::USUAL_ADDRESS, env = "SELFSIM_LISTEN")]
    listen: String,
}

/// A server that listens on every address is reached on loopback.
fn reachable(listen: String) -> String {
    match listen.parse() {
        Ok(SocketAddr::V4(any)) if any.ip().is_unspecified() => {
            format!("{}:{}", Ipv4Addr::LOCALHOST, any.port())
        }
        Ok(SocketAddr::V6(any)) if any.ip().is_unspecified() => {
            format!("[{}]:{}", Ipv6Addr::LOCALHOST, any.port())
        }
        _ => listen,
    }
}

pub fn run(Args { server, listen }: Args) -> anyhow::Result<()> {
    server.client_for(&server.server.clone().unwrap_or_else(|| reachable(listen)))?.health()?;
    output::print("SERVING")
}
