//! Stopping long work early.

use futures_util::stream::{self, BoxStream, Stream, StreamExt};
use tokio_util::sync::CancellationToken;

use crate::error::{Error, Result};

/// A signal that stops calls, from any thread. Clones share it, and it cannot be reset.
///
/// ```
/// use selfsim::proto::GenerateRequest;
/// use selfsim::{Cancellation, Coordinator, Error};
///
/// let stop = Cancellation::new();
/// let request = GenerateRequest { spec: Some("[poisson]".parse()?), forever: true, ..Default::default() };
/// let mut trace = Coordinator::new()?.cancelled_by(&stop).generate(request)?;
/// stop.cancel();
/// assert_eq!(trace.next(), Some(Err(Error::Cancelled)));
/// # Ok::<(), selfsim::Error>(())
/// ```
#[derive(Debug, Clone, Default)]
pub struct Cancellation(pub(crate) CancellationToken);

impl Cancellation {
    /// A signal that has not been given.
    pub fn new() -> Self {
        Self::default()
    }

    /// Makes every call that follows this signal end soon, with [`Error::Cancelled`].
    pub fn cancel(&self) {
        self.0.cancel();
    }

    /// Whether the signal has been given.
    pub fn is_cancelled(&self) -> bool {
        self.0.is_cancelled()
    }

    pub(crate) fn check(&self) -> Result<()> {
        if self.is_cancelled() { Err(Error::Cancelled) } else { Ok(()) }
    }

    /// `items` until the signal, which drops them and ends the stream with an error.
    pub(crate) fn interrupt<T: Send + 'static>(
        &self,
        items: impl Stream<Item = Result<T>> + Send + 'static,
    ) -> BoxStream<'static, Result<T>> {
        let next = async |state: Option<(BoxStream<'static, Result<T>>, CancellationToken)>| {
            let (mut items, token) = state?;
            match token.run_until_cancelled(items.next()).await {
                Some(item) => Some((item?, Some((items, token)))),
                None => Some((Err(Error::Cancelled), None)),
            }
        };
        stream::unfold(Some((items.boxed(), self.0.clone())), next).boxed()
    }
}
