//! Trying again, for as long as a client's patience lasts.

use std::time::Duration;

use tokio::time::{Instant, sleep};

use crate::error::{Error, Result};

const FIRST_PAUSE: Duration = Duration::from_millis(50);
const LONGEST_PAUSE: Duration = Duration::from_secs(2);

pub struct Retries {
    patience: Duration,
    /// When the present run of failures began, and the pause before the next try.
    trouble: Option<(Instant, Duration)>,
}

impl Retries {
    pub fn new(patience: Duration) -> Self {
        Self { patience, trouble: None }
    }

    pub fn note_progress(&mut self) {
        self.trouble = None;
    }

    /// Pauses after a failure, unless patience has run out. The first of a run is logged as `warning`.
    pub async fn pause(&mut self, warning: &str) -> bool {
        let (since, pause) = self.trouble.get_or_insert((Instant::now(), FIRST_PAUSE));
        let left = self.patience.saturating_sub(since.elapsed());
        if left.is_zero() {
            return false;
        } else if *pause == FIRST_PAUSE {
            tracing::warn!("{} for up to {:?}", warning.escape_debug(), self.patience);
        }
        sleep(left.min(std::mem::replace(pause, LONGEST_PAUSE.min(*pause * 2)))).await;
        true
    }

    /// Makes the `attempt` until it ends in some other way than `Unavailable`.
    pub async fn run<T, F>(mut self, mut attempt: impl FnMut() -> F) -> Result<T>
    where
        F: Future<Output = Result<T>>,
    {
        loop {
            match attempt().await {
                Err(Error::Unavailable(why))
                    if self.pause(&format!("{why}; trying again")).await => {}
                outcome => return outcome,
            }
        }
    }
}
