//! Turns Ctrl-C and SIGTERM into an orderly stop.

use std::io;
use std::sync::atomic::{AtomicBool, Ordering};

use tokio_util::sync::CancellationToken;

use crate::rpc::runtime;

static IS_HANDLED: AtomicBool = AtomicBool::new(false);

/// The system ignores signals for a container's first process unless it handles them, so there
/// this ends the process as they would any other.
pub fn obey_as_first_process() -> io::Result<()> {
    if std::process::id() == 1 {
        let _context = runtime().enter();
        let mut signals = Signals::new()?;
        runtime().spawn(async move {
            let number = signals.next().await;
            if !IS_HANDLED.load(Ordering::Relaxed) {
                std::process::exit(128 + number);
            }
        });
    }
    Ok(())
}

/// A token that fires on the first signal. A second signal ends the process at once.
pub fn stop_requested() -> io::Result<CancellationToken> {
    let _context = runtime().enter();
    let (token, mut signals) = (CancellationToken::new(), Signals::new()?);
    IS_HANDLED.store(true, Ordering::Relaxed);
    let stop = token.clone();
    runtime().spawn(async move {
        signals.next().await;
        stop.cancel();
        signals.next().await;
        std::process::exit(1);
    });
    Ok(token)
}

#[cfg(unix)]
struct Signals([tokio::signal::unix::Signal; 2]);

#[cfg(unix)]
impl Signals {
    fn new() -> io::Result<Self> {
        use tokio::signal::unix::{SignalKind, signal};
        Ok(Self([signal(SignalKind::interrupt())?, signal(SignalKind::terminate())?]))
    }

    /// The number of the next signal.
    async fn next(&mut self) -> i32 {
        let [interrupt, terminate] = &mut self.0;
        tokio::select! {
            _ = interrupt.recv() => 2,
            _ = terminate.recv() => 15,
        }
    }
}

#[cfg(not(unix))]
struct Signals;

#[cfg(not(unix))]
impl Signals {
    fn new() -> io::Result<Self> {
        Ok(Self)
    }

    /// The number of the next signal.
    async fn next(&mut self) -> i32 {
        if tokio::signal::ctrl_c().await.is_err() {
            std::future::pending::<()>().await;
        }
        2
    }
}

/// Calls `reload` on every SIGHUP, where there is such a signal.
pub fn on_hangup(reload: impl Fn() + Send + 'static) -> io::Result<()> {
    #[cfg(unix)]
    {
        let _context = runtime().enter();
        let mut hangups = tokio::signal::unix::signal(tokio::signal::unix::SignalKind::hangup())?;
        runtime().spawn(async move {
            while hangups.recv().await.is_some() {
                reload();
            }
        });
    }
    Ok(())
}
