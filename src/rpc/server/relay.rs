//! Sends a stream to a caller, and ends it for a deadline, a stalled reader or a shutdown.
//!
//! A reader that stops reading also stops the response from being polled, so the watching is
//! done by a task of its own.

use std::future::pending;

use futures_util::stream::{self, BoxStream, Stream, StreamExt};
use prost::Message;
use tokio::sync::mpsc;
use tokio::time::{sleep_until, timeout};
use tonic::{Response, Status};
use tracing::Instrument;

use super::gate::Call;
use crate::error::Result;
use crate::rpc::REQUEST_ID;

pub type Replies<T> = BoxStream<'static, Result<T, Status>>;

impl Call {
    /// Completes when the call must stop. An endless one does not wait out a drain.
    pub async fn interrupted(&self, is_endless: bool) -> Status {
        let shutdown = if is_endless { &self.gate.draining } else { &self.gate.closing };
        let deadline = async {
            match self.deadline {
                Some(deadline) => sleep_until(deadline).await,
                None => pending().await,
            }
        };
        tokio::select! {
            () = shutdown.cancelled() => Status::unavailable("the server is shutting down; resume on another, or later"),
            () = deadline => Status::deadline_exceeded("the call's deadline has passed"),
        }
    }

    /// `message` as a response that bears the request's id.
    pub fn response<T>(&self, message: T) -> Response<T> {
        let mut response = Response::new(message);
        if let Ok(id) = self.id.parse() {
            response.metadata_mut().insert(REQUEST_ID, id);
        }
        response
    }

    pub fn relay<T: Message + 'static>(
        self,
        source: impl Stream<Item = Result<T>> + Send + 'static,
        is_endless: bool,
    ) -> Response<Replies<T>> {
        let (sender, mut receiver) = mpsc::channel(1);
        let (span, response) = (self.span.clone(), self.response(()));
        let forward = async move {
            let result = tokio::select! {
                result = self.forward(source, &sender) => result,
                status = self.interrupted(is_endless) => Err(status),
                () = sender.closed() => Err(Status::cancelled("the caller went away")),
            };
            self.end(result)
        };
        let ending = tokio::spawn(forward.instrument(span));
        let ending = stream::once(ending).filter_map(|ended| async {
            ended
                .unwrap_or_else(|_| Err(Status::internal("the stream's task panicked")))
                .err()
                .map(Err)
        });
        response.map(|()| {
            stream::poll_fn(move |context| receiver.poll_recv(context))
                .map(Ok)
                .chain(ending)
                .boxed()
        })
    }

    async fn forward<T: Message>(
        &self,
        source: impl Stream<Item = Result<T>>,
        sender: &mpsc::Sender<T>,
    ) -> Result<(), Status> {
        let (mut source, stall) = (std::pin::pin!(source), self.gate.quotas.stall);
        loop {
            let Ok(room) = timeout(stall, sender.reserve()).await else {
                return Err(Status::unavailable(format!(
                    "the reader took nothing for {stall:?}, the stall-timeout; resume to go on"
                )));
            };
            let room = room.map_err(|_| Status::cancelled("the caller went away"))?;
            let Some(message) = source.next().await.transpose()? else { return Ok(()) };
            self.gate.metrics.sent_bytes.inc_by(message.encoded_len() as u64);
            room.send(message);
        }
    }
}
