//! Finds a peer that has vanished. Any bytes are a sign of life, because on a slow path the answer
//! to a ping may wait behind megabytes of data.

use std::io;
use std::pin::Pin;
use std::task::{Context, Poll, ready};
use std::time::Duration;

use tokio::io::{AsyncRead, AsyncWrite, ReadBuf};
use tokio::net::TcpStream;
use tokio::time::{Instant, Sleep, sleep};

/// A connection that fails when nothing has come for a time. Its user must keep asking for something.
pub struct Watched {
    stream: TcpStream,
    longest_silence: Duration,
    last_heard: Instant,
    alarm: Pin<Box<Sleep>>,
}

impl Watched {
    pub fn new(stream: TcpStream, longest_silence: Duration) -> Self {
        let alarm = Box::pin(sleep(longest_silence));
        Self { stream, longest_silence, last_heard: Instant::now(), alarm }
    }
}

impl AsyncRead for Watched {
    fn poll_read(
        mut self: Pin<&mut Self>,
        context: &mut Context<'_>,
        buffer: &mut ReadBuf<'_>,
    ) -> Poll<io::Result<()>> {
        if let Poll::Ready(result) = Pin::new(&mut self.stream).poll_read(context, buffer) {
            self.last_heard = Instant::now();
            return Poll::Ready(result);
        }
        loop {
            ready!(self.alarm.as_mut().poll(context));
            let due = self.last_heard + self.longest_silence;
            if due <= self.alarm.deadline() {
                let problem = format!("no answer in {:?}", self.longest_silence);
                return Poll::Ready(Err(io::Error::new(io::ErrorKind::TimedOut, problem)));
            }
            self.alarm.as_mut().reset(due);
        }
    }
}

impl AsyncWrite for Watched {
    fn poll_write(
        mut self: Pin<&mut Self>,
        context: &mut Context<'_>,
        bytes: &[u8],
    ) -> Poll<io::Result<usize>> {
        Pin::new(&mut self.stream).poll_write(context, bytes)
    }

    fn poll_write_vectored(
        mut self: Pin<&mut Self>,
        context: &mut Context<'_>,
        parts: &[io::IoSlice<'_>],
    ) -> Poll<io::Result<usize>> {
        Pin::new(&mut self.stream).poll_write_vectored(context, parts)
    }

    fn is_write_vectored(&self) -> bool {
        self.stream.is_write_vectored()
    }

    fn poll_flush(mut self: Pin<&mut Self>, context: &mut Context<'_>) -> Poll<io::Result<()>> {
        Pin::new(&mut self.stream).poll_flush(context)
    }

    fn poll_shutdown(mut self: Pin<&mut Self>, context: &mut Context<'_>) -> Poll<io::Result<()>> {
        Pin::new(&mut self.stream).poll_shutdown(context)
    }
}
