//! Sends a stream to a caller, and ends it for a deadline, a stalled reader or a shutdown.
//!
//! A reader that stops reading also stops the response from being polled, so the watching is
//! done by a task of its own.

use std::future::pending;

use futures_util::stream::{self, BoxStream, Stream, StreamExt};
use prost::Message;
use tokio::sync::mpsc;
use tokio::time::{Instant, sleep_until, timeout};
use tokio_stream::wrappers::ReceiverStream;
use tokio_util::sync::CancellationToken;
use tonic::{Response, Status};
use tracing::Instrument;

use super::gate::{Call, with_id};
use crate::error::Result;
use crate::rpc::REQUEST_ID;

pub type Replies<T> = BoxStream<'static, Result<T, Status>>;

impl Call {
    /// Completes when the call must stop. An endless one does not wait out a drain.
    pub fn interrupted(&self, is_endless: bool) -> impl Future<Output = Status> + use<> {
        Self::wait_for(
            if is_endless { &self.gate.draining } else { &self.gate.closing }.clone(),
            self.deadline,
        )
    }

    async fn wait_for(shutdown: CancellationToken, deadline: Option<Instant>) -> Status {
        let deadline = async {
            match deadline {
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
    fn response<T>(&self, message: T) -> Response<T> {
        let mut response = Response::new(message);
        if let Ok(id) = self.id.parse() {
            response.metadata_mut().insert(REQUEST_ID, id);
        }
        response
    }

    /// Ends the call with its one response.
    pub fn respond<T>(self, result: Result<T, impl Into<Status>>) -> Result<Response<T>, Status> {
        let result = result.map(|message| self.response(message));
        self.end(result)
    }

    /// Answers the call with a stream, if one could be started.
    pub fn relay<T: Message + 'static>(
        self,
        source: Result<impl Stream<Item = Result<T>> + Send + 'static, impl Into<Status>>,
        is_endless: bool,
    ) -> Result<Response<Replies<T>>, Status> {
        let source = match source {
            Ok(source) => source,
            Err(error) => return self.end(Err(error)),
        };
        let (sender, receiver) = mpsc::channel(1);
        let (span, response) = (self.span.clone(), self.response(()));
        let panicked = with_id(Status::internal("the stream's task panicked"), &self.id);
        let forward = async move {
            let result = tokio::select! {
                result = self.forward(source, &sender) => result,
                status = self.interrupted(is_endless) => Err(status),
                () = sender.closed() => Err(Status::cancelled("the caller went away")),
            };
            self.end(result)
        };
        let ending = tokio::spawn(forward.instrument(span));
        let ending = stream::once(async { ending.await.unwrap_or(Err(panicked)) })
            .filter_map(async |ended| ended.err().map(Err));
        let messages = ReceiverStream::new(receiver);
        Ok(response.map(|()| messages.map(Ok).chain(ending).boxed()))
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
