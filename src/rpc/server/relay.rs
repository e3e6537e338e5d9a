//! Sends a stream to a caller, and ends it for a deadline, a stalled reader or a shutdown.
//!
//! A reader that stops reading also stops the response from being polled, so the watching is
//! done by a task of its own.

use std::sync::Arc;

use futures_util::stream::{self, BoxStream, Stream, StreamExt};
use prost::Message;
use tokio::sync::mpsc;
use tokio::time::timeout;
use tokio_stream::wrappers::ReceiverStream;
use tonic::{Response, Status};
use tracing::Instrument;

use super::call::Call;
use crate::coordinator::room::MESSAGES_UNDER_WAY;
use crate::error::Result;
use crate::rpc::REQUEST_ID;

/// How much of a stream's small messages may wait to be sent.
pub const SEND_BUFFER: usize = 128 << 10;

pub type Replies<T> = BoxStream<'static, Result<T, Status>>;

/// Marks a response whose call goes on after its headers.
#[derive(Clone)]
pub struct IsStream;

fn with_id(mut status: Status, id: &str) -> Status {
    status.metadata_mut().insert(REQUEST_ID, id.parse().expect("an id is plain text"));
    status
}

impl Call {
    /// Answers the call with a stream.
    pub fn relay<T: Message + 'static>(
        self: Arc<Self>,
        source: impl Stream<Item = Result<T>> + Send + 'static,
        is_endless: bool,
    ) -> Response<Replies<T>> {
        let ((sender, receiver), span) = (mpsc::channel(1), self.heading.span.clone());
        let panicked = with_id(Status::internal("the stream's task panicked"), &self.heading.id);
        let forward = async move {
            let mut largest = 0;
            let result = tokio::select! {
                result = self.attend(is_endless, self.forward(source, &sender, &mut largest)) => result.flatten(),
                () = sender.closed() => Err(Status::cancelled("the caller went away")),
            };
            self.note_outcome(result.clone().err().unwrap_or(Status::ok("")));
            // A reader that has stalled keeps the last messages waiting after the call has ended.
            let unsent = self.account.owner.memory.count(MESSAGES_UNDER_WAY * largest);
            (result.map_err(|status| with_id(status, &self.heading.id)), Some(unsent))
        };
        let ending = tokio::spawn(forward.instrument(span));
        let ending = stream::once(async { ending.await.unwrap_or((Err(panicked), None)).0 })
            .filter_map(async |ended| ended.err().map(Err));
        let mut response =
            Response::new(ReceiverStream::new(receiver).map(Ok).chain(ending).boxed());
        response.extensions_mut().insert(IsStream);
        response
    }

    async fn forward<T: Message>(
        &self,
        source: impl Stream<Item = Result<T>>,
        sender: &mpsc::Sender<T>,
        largest: &mut u64,
    ) -> Result<(), Status> {
        let (mut source, stall) = (std::pin::pin!(source), self.quotas().stall);
        loop {
            let Ok(room) = timeout(stall, sender.reserve()).await else {
                return Err(Status::unavailable(format!(
                    "the reader took nothing for {stall:?}, the stall-timeout; resume to go on"
                )));
            };
            let room = room.map_err(|_| Status::cancelled("the caller went away"))?;
            let Some(message) = source.next().await.transpose()? else { return Ok(()) };
            let bytes = message.encoded_len() as u64;
            *largest = bytes.max(*largest);
            self.metrics().sent_bytes.inc_by(bytes);
            room.send(message);
        }
    }
}
