//! Worker processes on this machine, started by the coordinator and restarted when they die.
//!
//! A child reads its token from standard input and exits when that closes. The pipe closes
//! however its parent ends, so even a killed parent leaves no workers behind.

use std::process::Stdio;
use std::sync::Arc;
use std::time::Duration;

use tokio::io::{AsyncBufReadExt, AsyncWriteExt, BufReader};
use tokio::process::{Child, Command};
use tokio::task::JoinSet;
use tokio::time::{sleep, timeout};
use tokio_util::sync::CancellationToken;

use super::{Access, Pool};
use crate::check;
use crate::error::{Error, Result};
use crate::rpc::endpoint::Credentials;
use crate::rpc::random_hex;

/// What a server prints first, before its address.
pub const LISTENING: &str = "listening on ";
const RESTART_AFTER: Duration = Duration::from_millis(200);
const START_WITHIN: Duration = Duration::from_secs(30);

/// Gives the words that start this program.
pub type Launch = fn() -> std::io::Result<Vec<std::ffi::OsString>>;

pub struct Children {
    stop: CancellationToken,
    keepers: JoinSet<()>,
}

impl Children {
    /// Starts `count` workers of `threads` threads each, and waits until all are in `pool`.
    /// `flags` are passed on to them.
    pub async fn start(
        pool: &Pool,
        launch: Launch,
        count: usize,
        threads: usize,
        flags: Vec<String>,
    ) -> Result<Self> {
        check::within("workers", count, 1..=256)?;
        check::within("threads", threads, 1..=1024)?;
        let mut children = Self { stop: CancellationToken::new(), keepers: JoinSet::new() };
        let wanted = pool.size() + count;
        for _ in 0..count {
            children.keepers.spawn(keep(
                pool.clone(),
                launch,
                threads,
                flags.clone(),
                children.stop.clone(),
            ));
        }
        let joined = async {
            while pool.size() < wanted {
                sleep(Duration::from_millis(2)).await;
            }
        };
        timeout(START_WITHIN, joined)
            .await
            .map_err(|_| Error::Failed(format!("the workers did not start in {START_WITHIN:?}")))?;
        Ok(children)
    }

    /// Ends the workers and waits for them.
    pub async fn stop(self) {
        self.stop.cancel();
        self.keepers.join_all().await;
    }
}

async fn keep(
    pool: Pool,
    launch: Launch,
    threads: usize,
    flags: Vec<String>,
    stop: CancellationToken,
) {
    while !stop.is_cancelled() {
        match spawn(launch, threads, &flags) {
            Ok(mut child) => {
                let pid = child.id();
                if let Some(Err(problem)) =
                    stop.run_until_cancelled(attend(&pool, &mut child)).await
                {
                    tracing::warn!(pid, %problem, "restarting a worker");
                }
                // This fails only if the child has already been waited for.
                let _ = child.kill().await;
            }
            Err(problem) => tracing::error!(%problem, "cannot start a worker"),
        }
        stop.run_until_cancelled(sleep(RESTART_AFTER)).await;
    }
}

fn spawn(launch: Launch, threads: usize, flags: &[String]) -> std::io::Result<Child> {
    let words = launch()?;
    let mut command = Command::new(&words[0]);
    command.args(&words[1..]);
    command
        .args(["worker", "--child", "--listen", "127.0.0.1:0", "--threads", &threads.to_string()])
        .args(flags);
    let is_ours = |name: &std::ffi::OsString| {
        name.to_string_lossy().starts_with("SELFSIM_") && name != "SELFSIM_KERNELS"
    };
    for name in std::env::vars_os().map(|(name, _)| name).filter(is_ours) {
        command.env_remove(name);
    }
    // In its own group it misses the terminal's Ctrl-C, and so serves out the parent's drain.
    #[cfg(unix)]
    command.process_group(0);
    command.stdin(Stdio::piped()).stdout(Stdio::piped()).kill_on_drop(true).spawn()
}

/// Keeps a child in the pool until it exits.
async fn attend(pool: &Pool, child: &mut Child) -> Result<()> {
    let (Some(mut stdin), Some(stdout)) = (child.stdin.take(), child.stdout.take()) else {
        return Err(Error::Failed("it has no pipes".into()));
    };
    let (token, mut credentials) = (random_hex(32), Credentials::default());
    credentials.set_token(&token)?;
    stdin.write_all(format!("{token}\n").as_bytes()).await?;
    let line = BufReader::new(stdout).lines().next_line().await?.unwrap_or_default();
    let address = line
        .strip_prefix(LISTENING)
        .ok_or_else(|| Error::Failed("it did not start listening".into()))?;
    let _member = pool.watch(address, &(Arc::new(move || credentials.clone()) as Access))?;
    Err(Error::Failed(format!("it ended with {}", child.wait().await?)))
}
