//! Reads a server's tokens and certificates again when their files change, and on SIGHUP.

use std::path::PathBuf;
use std::sync::mpsc;
use std::time::Duration;

use sha2::{Digest, Sha256};

use super::signals;
use crate::error::Result;
use crate::format::text;

const LOOK_EVERY: Duration = Duration::from_millis(500);

/// Files, as they were before they were first read.
pub struct Watched {
    paths: Vec<PathBuf>,
    loaded: Vec<u8>,
}

/// A digest of the contents, since a mounted secret changes by a swap of links. Pipes are left alone.
fn look(paths: &[PathBuf]) -> Vec<u8> {
    let digest = |path: &PathBuf| Sha256::digest(text::read_small(path).unwrap_or_default());
    paths.iter().filter(|path| path.is_file()).flat_map(digest).collect()
}

impl Watched {
    pub fn new<'a>(paths: impl IntoIterator<Item = &'a PathBuf>) -> Self {
        let paths: Vec<PathBuf> = paths.into_iter().cloned().collect();
        Self { loaded: look(&paths), paths }
    }

    /// Calls `reload` for as long as the process lasts. `what` names the files in the log.
    pub fn follow(
        mut self,
        what: &'static str,
        reload: impl Fn() -> Result<()> + Send + 'static,
    ) -> Result<()> {
        if self.paths.is_empty() {
            return Ok(());
        }
        let (hang_up, hangups) = mpsc::sync_channel(1);
        let signalled = hang_up.clone();
        signals::on_hangup(move || _ = signalled.try_send(()))?;
        let mut seen = self.loaded.clone();
        let follow = move || loop {
            // Its own sender keeps the channel open where there is no such signal.
            let (is_asked, _) = (hangups.recv_timeout(LOOK_EVERY).is_ok(), &hang_up);
            // Files that are still being written differ from one look to the next.
            let before = std::mem::replace(&mut seen, look(&self.paths));
            if is_asked || (seen == before && seen != self.loaded) {
                self.loaded.clone_from(&seen);
                match reload() {
                    Ok(()) => tracing::info!("read the {what} again"),
                    Err(error) => tracing::error!(%error, "keeping the old {what}"),
                }
            }
        };
        std::thread::Builder::new().name("selfsim-reload".into()).spawn(follow)?;
        Ok(())
    }
}
