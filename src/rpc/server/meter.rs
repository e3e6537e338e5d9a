//! Claims memory for a request's messages as their lengths come, before they are buffered and decoded.
//! It also ends a request whose sender has stalled.

use std::pin::Pin;
use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::{Arc, Mutex};
use std::task::{Context, Poll, ready};
use std::time::Duration;

use bytes::Bytes;
use http_body::Frame;
use tokio::time::{Sleep, sleep};
use tonic::Status;
use tonic::body::Body;

use super::call::Call;
use crate::coordinator::share::memory::{Kind, Lease};
use crate::error::Result;

/// What a client may send on a stream before the server has read it.
pub const STREAM_WINDOW: u32 = 1 << 20;
/// tonic refuses a longer message itself.
const LARGEST_MESSAGE: u64 = 4 << 20;
/// What the HTTP/2 library keeps for each frame that waits, however small.
const FRAME_BYTES: u64 = 256;
/// A flag and a length come before each message.
const PREFIX: usize = 5;

/// What a call keeps of its request's body, since a message outlives that.
pub struct Received {
    lease: Mutex<Lease>,
    is_broken: AtomicBool,
}

impl Received {
    /// Whether the caller went away before it had sent everything. tonic takes that for the body's end.
    pub fn is_broken(&self) -> bool {
        self.is_broken.load(Ordering::Relaxed)
    }
}

pub struct Metered {
    body: Body,
    received: Arc<Received>,
    /// The memory for each byte of a message: its buffer, and a number of eight bytes in a growing list.
    growth: u64,
    prefix: Vec<u8>,
    /// The bytes of the present message that are yet to come.
    left: usize,
    is_first: bool,
    stall: Duration,
    /// When the present wait for the sender will have lasted too long.
    alarm: Option<Pin<Box<Sleep>>>,
}

impl Metered {
    pub fn new(body: Body, call: &Call) -> (Self, Arc<Received>) {
        let lease = call.account.owner.memory.lease(Kind::Held).into();
        let received = Arc::new(Received { lease, is_broken: false.into() });
        // A large task is nearly all states, which are not expanded.
        let growth = if call.heading.is_task { 3 } else { 12 };
        let (shared, prefix) = (received.clone(), Vec::new());
        let (stall, alarm) = (call.quotas().stall, None);
        (
            Self { body, received: shared, growth, prefix, left: 0, is_first: true, stall, alarm },
            received,
        )
    }

    fn count(&mut self, mut data: &[u8]) -> Result<()> {
        while !data.is_empty() {
            let skipped = self.left.min(data.len());
            let taken = (PREFIX - self.prefix.len()).min(data.len() - skipped);
            self.prefix.extend(&data[skipped..][..taken]);
            (data, self.left) = (&data[skipped + taken..], self.left - skipped);
            if let [_, a, b, c, d] = self.prefix[..] {
                self.prefix.clear();
                self.left = u32::from_be_bytes([a, b, c, d]) as usize;
                self.claim(self.left as u64)?;
            }
        }
        Ok(())
    }

    fn claim(&mut self, length: u64) -> Result<()> {
        // While a message is dealt with, a window of others like it may wait.
        let window = u64::from(STREAM_WINDOW);
        let waiting = window + window / (length + PREFIX as u64) * FRAME_BYTES;
        let waiting = if std::mem::take(&mut self.is_first) { 0 } else { waiting };
        let bytes = self.growth * length.min(LARGEST_MESSAGE) + waiting;
        self.received.lease.lock().expect("no holder panics").grow_to(bytes)
    }
}

impl http_body::Body for Metered {
    type Data = Bytes;
    type Error = Status;

    fn poll_frame(
        mut self: Pin<&mut Self>,
        context: &mut Context<'_>,
    ) -> Poll<Option<Result<Frame<Bytes>, Status>>> {
        let Poll::Ready(frame) = Pin::new(&mut self.body).poll_frame(context) else {
            let stall = self.stall;
            ready!(self.alarm.get_or_insert_with(|| Box::pin(sleep(stall))).as_mut().poll(context));
            let problem = format!("the client sent nothing for {stall:?}, the stall-timeout");
            return Poll::Ready(Some(Err(Status::unavailable(problem))));
        };
        self.alarm = None;
        let note_broken = |_: &Status| self.received.is_broken.store(true, Ordering::Relaxed);
        let frame = frame.transpose().inspect_err(note_broken)?;
        if let Some(data) = frame.as_ref().and_then(Frame::data_ref) {
            self.count(data).map_err(Status::from)?;
        }
        Poll::Ready(frame.map(Ok))
    }

    fn is_end_stream(&self) -> bool {
        self.body.is_end_stream()
    }
}
