//! The flags that `serve` and `worker` share, and running either.

use std::path::PathBuf;
use std::time::Duration;

use tokio::net::TcpListener;

use super::engine::duration;
use super::logging::LogArgs;
use super::{allocator, output, signals};
use crate::error::{Error, Result};
use crate::format::text;
use crate::rpc::metrics::Metrics;
use crate::rpc::server::access::Tokens;
use crate::rpc::server::gate::Quotas;
use crate::rpc::server::{self, Role, Server, Settings};
use crate::rpc::workers::children::LISTENING;

#[derive(clap::Args)]
#[command(next_help_heading = "Access")]
pub struct ListenArgs {
    /// Accept only the bearer tokens in this file, one `name token` a line; SIGHUP reads it again
    #[arg(long, value_name = "FILE", env = "SELFSIM_TOKENS")]
    tokens: Option<PathBuf>,
    /// Listen beyond loopback with no tokens, so that anyone who can connect may use the server
    #[arg(long, env = "SELFSIM_ALLOW_ANONYMOUS", value_parser = clap::builder::BoolishValueParser::new())]
    allow_anonymous: bool,
    /// Serve TLS with this PEM certificate chain
    #[arg(long, value_name = "FILE", env = "SELFSIM_TLS_CERT", requires = "tls_key")]
    tls_cert: Option<PathBuf>,
    /// The certificate's PEM private key
    #[arg(long, value_name = "FILE", env = "SELFSIM_TLS_KEY", requires = "tls_cert")]
    tls_key: Option<PathBuf>,
    /// How long calls may go on after SIGTERM
    #[arg(long, value_name = "TIME", default_value = "5s", value_parser = duration, env = "SELFSIM_DRAIN", help_heading = "Limits")]
    drain: Duration,
    #[command(flatten)]
    pub logs: LogArgs,
    /// Serve Prometheus metrics at http://ADDR/metrics, with no token
    #[arg(
        long,
        value_name = "ADDR",
        env = "SELFSIM_METRICS_LISTEN",
        help_heading = "Logs and metrics"
    )]
    metrics_listen: Option<String>,
}

/// A bound address, with the settings to serve it under.
pub struct Bound {
    listener: TcpListener,
    metrics_listener: Option<TcpListener>,
    pub settings: Settings,
}

impl ListenArgs {
    /// Reads the files and binds the addresses, so that mistakes show before anything starts.
    pub async fn bind(&self, address: &str, quotas: Quotas) -> Result<Bound> {
        let tokens = self.tokens.as_deref().map(Tokens::read).transpose()?;
        let tls = self.tls_cert.as_deref().zip(self.tls_key.as_deref());
        let tls = tls
            .map(|(chain, key)| Ok::<_, Error>((text::read_small(chain)?, text::read_small(key)?)))
            .transpose()?;
        let (listener, address) =
            server::listen("listen", address, tokens.is_some() || self.allow_anonymous).await?;
        if tokens.is_some() && tls.is_none() && !address.ip().is_loopback() {
            tracing::warn!(
                "tokens will cross the network in the clear; give --tls-cert and --tls-key"
            );
        }
        if let Some((path, tokens)) = self.tokens.clone().zip(tokens.clone()) {
            signals::on_hangup(move || match Tokens::read(&path) {
                Ok(fresh) => {
                    tokens.replace(&fresh);
                    tracing::info!("read the tokens again");
                }
                Err(error) => tracing::error!(%error, "keeping the old tokens"),
            })?;
        }
        let mut metrics_listener = None;
        if let Some(address) = &self.metrics_listen {
            let (listener, address) = server::listen("metrics-listen", address, true).await?;
            tracing::info!(%address, "serving metrics");
            metrics_listener = Some(listener);
        }
        let settings = Settings {
            tls,
            tokens,
            quotas,
            drain: self.drain,
            metrics: Metrics::default(),
            on_idle: allocator::release,
        };
        Ok(Bound { listener, metrics_listener, settings })
    }
}

impl Bound {
    /// Announces the address and serves until a signal.
    pub async fn serve(self, role: Role) -> anyhow::Result<()> {
        let stop = signals::stop_requested()?;
        if let Some(listener) = self.metrics_listener {
            tokio::spawn(self.settings.metrics.clone().serve(listener));
        }
        let server = Server::new(role, self.settings)?;
        output::print(format_args!("{LISTENING}{}", self.listener.local_addr()?))?;
        Ok(server.run(self.listener, stop.cancelled()).await?)
    }
}
