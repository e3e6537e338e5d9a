//! The flags that say where work is done: on threads, on worker processes or on a server.

use std::path::{Path, PathBuf};
use std::time::Duration;

use crate::coordinator::generate::Trace;
use crate::coordinator::{Coordinator, threads};
use crate::error::{Error, Result};
use crate::format::{text, units};
use crate::proto::{AnalyzeResponse, Estimator, GenerateRequest};
use crate::rpc::client::Client;
use crate::rpc::metrics::Metrics;
use crate::rpc::runtime;
use crate::rpc::workers::Pool;
use crate::rpc::workers::children::Children;

pub fn duration(text: &str) -> Result<Duration, String> {
    units::nanoseconds(text).map(Duration::from_nanos)
}

/// A token given directly, or else the contents of a file.
pub fn token(token: Option<&str>, file: Option<&Path>) -> Result<Option<String>> {
    let from_file = file.map(text::read_small_text).transpose()?;
    Ok(from_file.as_deref().or(token).map(|token| token.trim().to_owned()))
}

#[derive(clap::Args)]
#[command(next_help_heading = "Where to run")]
pub struct ServerArgs {
    /// Use the server at host:port, http://host:port or https://host:port
    #[arg(long, value_name = "URL", env = "SELFSIM_SERVER")]
    pub server: Option<String>,
    /// Bearer token for the server (other users can see flags; prefer the variable or a file)
    #[arg(long, env = "SELFSIM_TOKEN", hide_env_values = true, allow_hyphen_values = true)]
    token: Option<String>,
    /// Read the bearer token from a file
    #[arg(long, value_name = "FILE", env = "SELFSIM_TOKEN_FILE")]
    token_file: Option<PathBuf>,
    /// Trust these PEM certificates in place of the system's
    #[arg(long, value_name = "FILE", env = "SELFSIM_CA_CERT")]
    ca_cert: Option<PathBuf>,
    /// The name in the server's certificate, if it is not the URL's host
    #[arg(long, value_name = "NAME", env = "SELFSIM_TLS_NAME")]
    tls_name: Option<String>,
}

/// A server, and how long to wait for it.
#[derive(clap::Args)]
#[command(next_help_heading = "Where to run")]
pub struct RemoteArgs {
    #[command(flatten)]
    server: ServerArgs,
    /// How long to keep trying to reach the server, or to resume a broken stream
    #[arg(long, value_name = "TIME", default_value = "60s", value_parser = duration, env = "SELFSIM_PATIENCE")]
    patience: Duration,
}

impl ServerArgs {
    pub fn client_for(&self, url: &str) -> Result<Client> {
        let mut client = Client::new(url);
        if let Some(token) = token(self.token.as_deref(), self.token_file.as_deref())? {
            client = client.token(&token)?;
        }
        if let Some(path) = &self.ca_cert {
            client = client.ca_certificate(text::read_small(path)?);
        }
        Ok(self.tls_name.iter().fold(client, Client::tls_name))
    }
}

impl RemoteArgs {
    /// A client, if a server is named. It also starts the log, which tells of any waiting.
    pub fn client(&self) -> Result<Option<Client>> {
        super::logging::start_for_command();
        let url = self.server.server.as_deref().filter(|url| !url.is_empty());
        url.map(|url| Ok(self.server.client_for(url)?.patience(self.patience))).transpose()
    }
}

#[derive(clap::Args)]
#[command(next_help_heading = "Where to run")]
pub struct EngineArgs {
    /// Work on T threads; with --workers, on T in each [default: all cores]
    #[arg(long, value_name = "T")]
    threads: Option<usize>,
    /// Work on P local worker processes
    #[arg(long, value_name = "P")]
    workers: Option<usize>,
    #[command(flatten)]
    remote: RemoteArgs,
}

/// Threads for each of `workers` processes, unless the user gave a number.
pub fn threads_each(threads: Option<usize>, workers: usize) -> usize {
    threads.unwrap_or((threads::available() / workers.max(1)).max(1))
}

pub enum Engine {
    Here(Coordinator, Option<Children>),
    Server(Client),
}

impl EngineArgs {
    pub fn start(&self) -> Result<Engine> {
        let is_local = self.threads.is_some() || self.workers.is_some();
        // Asking for threads or workers overrides a server that only the environment names.
        let is_inherited = self.remote.server.server == std::env::var("SELFSIM_SERVER").ok();
        match (self.remote.client()?, self.workers) {
            (Some(client), _) if !is_local => Ok(Engine::Server(client)),
            (Some(_), _) if !is_inherited => Err(Error::invalid(
                "server",
                "a server chooses its own threads and workers; leave those out",
            )),
            (_, None) => {
                Ok(Engine::Here(Coordinator::with_threads(threads_each(self.threads, 1))?, None))
            }
            (_, Some(count)) => {
                let (pool, log_flags) =
                    (Pool::new(Metrics::default()), vec!["--log=error".to_owned()]);
                let children = runtime().block_on(Children::start(
                    &pool,
                    super::launch::command,
                    count,
                    threads_each(self.threads, count),
                    log_flags,
                ))?;
                Ok(Engine::Here(
                    Coordinator::new()?.on(pool.executor("local", "local")),
                    Some(children),
                ))
            }
        }
    }
}

impl Engine {
    pub fn analyze(
        &self,
        request: GenerateRequest,
        methods: &[Estimator],
    ) -> Result<AnalyzeResponse> {
        match self {
            Self::Here(coordinator, _) => coordinator.analyze(request, methods),
            Self::Server(client) => client.analyze(request, methods),
        }
    }

    pub fn generate(&self, request: GenerateRequest) -> Result<Trace> {
        match self {
            Self::Here(coordinator, _) => coordinator.generate(request),
            Self::Server(client) => client.generate(request),
        }
    }
}

impl Drop for Engine {
    fn drop(&mut self) {
        if let Self::Here(_, children) = self
            && let Some(children) = children.take()
        {
            runtime().block_on(children.stop());
        }
    }
}
