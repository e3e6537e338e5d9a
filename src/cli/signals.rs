//! Turns Ctrl-C and SIGTERM into an orderly stop.

use std::io;

use tokio_util::sync::CancellationToken;

use crate::rpc::runtime;

/// A token that fires on the first signal. A second signal ends the process at once.
pub fn stop_requested() -> io::Result<CancellationToken> {
    let _context = runtime().enter();
    let (token, mut signals) = (CancellationToken::new(), Signals::new()?);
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

    async fn next(&mut self) {
        let [interrupt, terminate] = &mut self.0;
        tokio::select! {
            _ = interrupt.recv() => {}
            _ = terminate.recv() => {}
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

    async fn next(&mut self) {
        if tokio::signal::ctrl_c().await.is_err() {
            std::future::pending::<()>().await;
        }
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
