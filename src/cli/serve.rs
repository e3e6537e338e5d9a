//! `selfsim serve`.

use std::path::PathBuf;
use std::sync::{Arc, RwLock};
use std::time::Duration;

use super::engine::{self, duration, threads_each};
use super::listen::ListenArgs;
use super::reload::Watched;
use crate::check;
use crate::coordinator::{Coordinator, Limits};
use crate::error::Result;
use crate::format::{text, units};
use crate::rpc::endpoint::Credentials;
use crate::rpc::runtime;
use crate::rpc::server::gate::Quotas;
use crate::rpc::server::{Backend, Role};
use crate::rpc::workers::children::Children;
use crate::rpc::workers::{Access, Pool, dns};

pub const USUAL_ADDRESS: &str = "127.0.0.1:50051";

#[derive(clap::Args)]
pub struct Args {
    /// Address to listen on; port 0 takes a free one
    #[arg(long, value_name = "ADDR", default_value = USUAL_ADDRESS, env = "SELFSIM_LISTEN")]
    listen: String,
    /// Work on T threads; with --workers, on T in each [default: all cores]
    #[arg(long, value_name = "T", env = "SELFSIM_THREADS")]
    threads: Option<usize>,
    #[command(flatten)]
    workers: WorkerArgs,
    #[command(flatten)]
    limits: LimitArgs,
    #[command(flatten)]
    common: ListenArgs,
}

#[derive(Clone, clap::Args)]
#[command(next_help_heading = "Workers")]
struct WorkerArgs {
    /// Start P local worker processes, and restart any that dies
    #[arg(long, value_name = "P", env = "SELFSIM_WORKERS")]
    workers: Option<usize>,
    /// Use the worker at this URL; may be repeated
    #[arg(long, value_name = "URL", env = "SELFSIM_WORKER", value_delimiter = ',')]
    worker: Vec<String>,
    /// Use every address of this name as a worker, looking it up every two seconds
    #[arg(long, value_name = "NAME:PORT", env = "SELFSIM_WORKER_DNS")]
    worker_dns: Option<String>,
    /// Bearer token for the workers
    #[arg(
        long,
        value_name = "TOKEN",
        env = "SELFSIM_WORKER_TOKEN",
        hide_env_values = true,
        allow_hyphen_values = true
    )]
    worker_token: Option<String>,
    /// Read the workers' bearer token from a file
    #[arg(long, value_name = "FILE", env = "SELFSIM_WORKER_TOKEN_FILE")]
    worker_token_file: Option<PathBuf>,
    /// Use TLS to the workers, trusting these PEM certificates
    #[arg(long, value_name = "FILE", env = "SELFSIM_WORKER_CA_CERT")]
    worker_ca_cert: Option<PathBuf>,
    /// The name in the workers' certificates, if it is not the name they are found by
    #[arg(long, value_name = "NAME", env = "SELFSIM_WORKER_TLS_NAME")]
    worker_tls_name: Option<String>,
    /// How long a stream waits when no worker is left, before it ends UNAVAILABLE
    #[arg(long, value_name = "TIME", default_value = "30s", value_parser = duration, env = "SELFSIM_WORKER_WAIT")]
    worker_wait: Duration,
}

#[derive(clap::Args)]
#[command(next_help_heading = "Limits")]
struct LimitArgs {
    /// The maximum number of calls at once
    #[arg(long, value_name = "N", default_value = "1024", env = "SELFSIM_MAX_STREAMS")]
    max_streams: usize,
    /// The maximum number of calls at once under one token's name
    #[arg(long, value_name = "N", default_value = "512", env = "SELFSIM_MAX_STREAMS_PER_TOKEN")]
    max_streams_per_token: usize,
    /// Largest upload
    #[arg(long, value_name = "BYTES", default_value = "8GiB", value_parser = units::bytes, env = "SELFSIM_MAX_UPLOAD")]
    max_upload: u64,
    /// Maximum estimated CPU time for a seek, a search or a simulation
    #[arg(long, value_name = "TIME", default_value = "1h", value_parser = duration, env = "SELFSIM_MAX_WORK")]
    max_work: Duration,
    /// How long a stream waits for a client that has stopped reading or sending
    #[arg(long, value_name = "TIME", default_value = "10min", value_parser = duration, env = "SELFSIM_STALL_TIMEOUT")]
    stall_timeout: Duration,
}

impl LimitArgs {
    fn quotas(&self, memory: u64) -> Result<Quotas> {
        check::within("stall_timeout", self.stall_timeout.as_secs_f64(), 0.001..)?;
        Ok(Quotas {
            streams: check::within("max_streams", self.max_streams, 1..)?,
            streams_per_token: check::within(
                "max_streams_per_token",
                self.max_streams_per_token,
                1..,
            )?,
            memory,
            upload: self.max_upload,
            stall: self.stall_timeout,
        })
    }
}

impl WorkerArgs {
    fn credentials(&self) -> Result<Credentials> {
        let mut credentials = Credentials::default();
        if let Some(token) =
            engine::token(self.worker_token.as_deref(), self.worker_token_file.as_deref())?
        {
            credentials.set_token(&token)?;
        }
        credentials.ca = self.worker_ca_cert.as_deref().map(text::read_small).transpose()?;
        credentials.tls_name = self.worker_tls_name.clone();
        Ok(credentials)
    }

    /// The credentials, which follow their files.
    fn access(&self) -> Result<Access> {
        let watched = Watched::new(self.worker_token_file.iter().chain(&self.worker_ca_cert));
        let (args, current) = (self.clone(), Arc::new(RwLock::new(self.credentials()?)));
        let in_use = current.clone();
        watched.follow("workers' credentials", move || {
            args.credentials().map(|fresh| *in_use.write().expect("no holder panics") = fresh)
        })?;
        Ok(Arc::new(move || current.read().expect("no holder panics").clone()))
    }
}

pub fn run(args: Args) -> anyhow::Result<()> {
    args.common.logs.start()?;
    runtime().block_on(serve(args))
}

async fn serve(Args { listen, threads, workers, limits, common }: Args) -> anyhow::Result<()> {
    let (memory, local_workers) = (common.max_memory(), workers.workers.filter(|&count| count > 0));
    // Local workers share half of the memory.
    let own_memory = if local_workers.is_some() { memory / 2 } else { memory };
    let bound = common.bind(&listen, limits.quotas(own_memory)?).await?;
    let coordinator = Coordinator::with_threads(threads_each(threads, 1))?;
    let coordinator =
        coordinator.within(Limits { work: limits.max_work, patience: workers.worker_wait });

    let (pool, access) = (Pool::new(bound.settings.metrics.clone()), workers.access()?);
    let mut children = None;
    if let Some(count) = local_workers {
        let mut flags = common.logs.flags();
        flags.push(format!("--max-memory={}", (memory - own_memory) / count as u64));
        children = Some(
            Children::start(
                &pool,
                super::launch::command,
                count,
                threads_each(threads, count),
                flags,
            )
            .await?,
        );
    }
    let named = workers.worker.iter().map(|url| pool.watch(url, &access));
    let found = workers.worker_dns.iter().map(|name| dns::follow(&pool, name, &access));
    let watched = named.chain(found).collect::<Result<Vec<_>>>()?;

    let pool = (children.is_some() || !watched.is_empty()).then_some(pool);
    let result = bound.serve(Role::Coordinator(Backend { coordinator, pool })).await;
    if let Some(children) = children {
        children.stop().await;
    }
    result
}
