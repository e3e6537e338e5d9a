//! The flags that `serve` and `worker` share, and running either.

use std::path::PathBuf;
use std::time::Duration;

use tokio::net::TcpListener;

use super::engine::duration;
use super::logging::LogArgs;
use super::reload::Watched;
use super::{allocator, machine, output, signals};
use crate::error::{Error, Result};
use crate::format::{text, units};
use crate::rpc::metrics::Metrics;
use crate::rpc::server::access::Tokens;
use crate::rpc::server::gate::Quotas;
use crate::rpc::server::{self, Role, Server, Settings};
use crate::rpc::tls::Identity;
use crate::rpc::workers::children::LISTENING;

#[derive(clap::Args)]
#[command(next_help_heading = "Access")]
pub struct ListenArgs {
    /// Accept only the bearer tokens in this file, which has a name and a token on each line; it is read again when it changes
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
    /// Maximum memory for all calls, caches and local workers [default: 3/4 of the container's limit, or 8GiB]
    #[arg(long, value_name = "BYTES", value_parser = units::bytes, env = "SELFSIM_MAX_MEMORY", help_heading = "Limits")]
    max_memory: Option<u64>,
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
    pub fn max_memory(&self) -> u64 {
        self.max_memory.unwrap_or_else(machine::usual_max_memory)
    }

    fn tokens(&self) -> Result<Option<Tokens>> {
        let Some(path) = self.tokens.clone() else { return Ok(None) };
        let (watched, tokens) = (Watched::new([&path]), Tokens::read(&path)?);
        if tokens.is_empty() {
            let problem = "there are none; each line must be a name, a space and a token";
            return Err(text::unreadable(&path, Error::invalid("tokens", problem)));
        }
        let in_use = tokens.clone();
        watched.follow("tokens", move || {
            // A shell empties a file before the command that fills it has begun.
            if std::fs::metadata(&path)?.len() == 0 {
                let problem = "it is empty; to revoke every token, leave a comment in it";
                return Err(text::unreadable(&path, problem));
            }
            Tokens::read(&path).map(|fresh| in_use.replace(&fresh))
        })?;
        Ok(Some(tokens))
    }

    fn identity(&self) -> Result<Option<Identity>> {
        let Some((chain, key)) = self.tls_cert.clone().zip(self.tls_key.clone()) else {
            return Ok(None);
        };
        let watched = Watched::new([&chain, &key]);
        let read = move || Identity::new(&text::read_small(&chain)?, &text::read_small(&key)?);
        let identity = read()?;
        let in_use = identity.clone();
        watched.follow("certificate", move || read().map(|fresh| in_use.replace(&fresh)))?;
        Ok(Some(identity))
    }

    /// Reads the files and binds the addresses, so that mistakes show before anything starts.
    pub async fn bind(&self, address: &str, quotas: Quotas) -> Result<Bound> {
        // Even with nothing to read again, a hangup must not end a server.
        signals::on_hangup(|| {})?;
        let (tokens, tls) = (self.tokens()?, self.identity()?);
        let (listener, address) =
            server::listen("listen", address, tokens.is_some() || self.allow_anonymous).await?;
        if tokens.is_some() && tls.is_none() && !address.ip().is_loopback() {
            tracing::warn!(
                "tokens will cross the network in the clear; give --tls-cert and --tls-key"
            );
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
            max_files: machine::raise_max_files(),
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
        let Settings { quotas, max_files, .. } = self.settings;
        tracing::info!(max_memory_mib = quotas.memory >> 20, max_files, "starting");
        let server = Server::new(role, self.settings)?;
        output::print(format_args!("{LISTENING}{}", self.listener.local_addr()?))?;
        server.run(self.listener, stop.cancelled()).await;
        Ok(())
    }
}
