//! Accepts connections within the limits on files and memory, and serves HTTP/2 on each.

use std::collections::VecDeque;
use std::convert::Infallible;
use std::net::SocketAddr;
use std::pin::pin;
use std::sync::Arc;
use std::time::Duration;

use hyper::server::conn::http2;
use hyper::service::service_fn;
use hyper_util::rt::{TokioExecutor, TokioIo, TokioTimer};
use tokio::net::{TcpListener, TcpStream};
use tokio::sync::Semaphore;
use tokio::task::{AbortHandle, JoinSet};
use tokio::time::{Instant, sleep, timeout};
use tokio_util::either::Either;
use tonic::Status;
use tonic::body::Body;

use super::admission::{Admission, HEALTH};
use super::meter::STREAM_WINDOW;
use super::relay::SEND_BUFFER;
use crate::coordinator::share::memory::Holdings;
use crate::rpc::CONNECTION_WINDOW;
use crate::rpc::liveness::Watched;
use crate::rpc::tls::Identity;

/// What an open connection takes in buffers and tables.
const CONNECTION_BYTES: u64 = 64 << 10;
const LARGEST_FRAME: u32 = 32 << 10;
const HANDSHAKE_WITHIN: Duration = Duration::from_secs(10);
/// A quiet client is pinged this often, and is dropped if it then stays silent for the stall-timeout.
const PING_EVERY: Duration = Duration::from_secs(60);
/// The first byte of a TLS connection.
const TLS_HANDSHAKE: u8 = 22;
/// Past the limit, the newest few connections are kept for a moment, to answer health checks and to say why.
const MAX_REFUSED: usize = 16;
const REFUSED_FOR: Duration = Duration::from_secs(2);
const PAUSE_AFTER_ERROR: Duration = Duration::from_millis(100);
const WARN_EVERY: Duration = Duration::from_secs(10);

pub struct Connections {
    pub admission: Admission,
    pub tls: Option<Identity>,
    /// How many files the process may have open.
    pub max_files: u64,
}

/// Why a connection's calls are not served.
#[derive(Clone)]
enum Refusal {
    Full(Arc<str>),
    NeedsTls,
}

impl Connections {
    /// The most connections at once, and the limit that sets it.
    fn limit(&self) -> (usize, String) {
        let by_files = self.max_files.saturating_sub((self.max_files / 8).clamp(48, 512)).max(1);
        let by_memory = (self.admission.gate.quotas.memory / 4 / CONNECTION_BYTES).max(256);
        let (most, name) = if by_files < by_memory {
            (by_files, format!("limit of {} open files (ulimit -n)", self.max_files))
        } else {
            (by_memory, "max-memory".into())
        };
        let most = most.min(1 << 24) as usize;
        (
            most,
            format!("the server has {most} connections open, which is all that its {name} allows"),
        )
    }

    /// Serves until shutdown has begun and every connection has ended.
    pub async fn serve(self: Arc<Self>, listener: TcpListener) {
        let (gate, (most, why_not)) = (&self.admission.gate, self.limit());
        let (room, memory) = (Arc::new(Semaphore::new(most)), Holdings::new(gate.ledger.clone()));
        let (mut open, mut refused) = (JoinSet::new(), VecDeque::<AbortHandle>::new());
        let mut last_warned: Option<Instant> = None;
        let mut warn = |problem: &str| {
            if last_warned.is_none_or(|when| when.elapsed() >= WARN_EVERY) {
                last_warned = Some(Instant::now());
                tracing::warn!(problem, "refusing connections");
            }
        };
        while let Some(accepted) = gate.draining.run_until_cancelled(listener.accept()).await {
            while open.try_join_next().is_some() {}
            match (accepted, room.clone().try_acquire_owned()) {
                (Ok((stream, peer)), Ok(permit)) => {
                    let (serving, held) = (
                        self.clone().connection(stream, peer, None),
                        memory.count(CONNECTION_BYTES),
                    );
                    open.spawn(async move {
                        serving.await;
                        drop((permit, held));
                    });
                }
                (Ok((stream, peer)), Err(_)) => {
                    warn(&why_not);
                    let serving = self.clone().connection(
                        stream,
                        peer,
                        Some(Refusal::Full(why_not.as_str().into())),
                    );
                    refused.push_back(
                        open.spawn(async move { drop(timeout(REFUSED_FOR, serving).await) }),
                    );
                    let oldest =
                        (refused.len() > MAX_REFUSED).then(|| refused.pop_front()).flatten();
                    if let Some(oldest) = oldest {
                        oldest.abort();
                        // Its file is free only when it has ended.
                        while !oldest.is_finished() {
                            tokio::task::yield_now().await;
                        }
                    }
                }
                (Err(error), _) if error.kind() == std::io::ErrorKind::ConnectionAborted => {}
                (Err(error), _) => {
                    warn(&error.to_string());
                    sleep(PAUSE_AFTER_ERROR).await;
                }
            }
        }
        drop(listener);
        while open.join_next().await.is_some() {}
    }

    async fn connection(
        self: Arc<Self>,
        stream: TcpStream,
        peer: SocketAddr,
        mut refusal: Option<Refusal>,
    ) {
        let handshake = async {
            stream.set_nodelay(true)?;
            let mut first = [0];
            stream.peek(&mut first).await?;
            let stream =
                Watched::new(stream, PING_EVERY + self.admission.gate.quotas.stall.max(PING_EVERY));
            Ok::<_, std::io::Error>(match &self.tls {
                Some(tls) if first == [TLS_HANDSHAKE] => {
                    Either::Right(Box::new(tls.acceptor().accept(stream).await?))
                }
                tls => {
                    refusal = tls.as_ref().map(|_| Refusal::NeedsTls).or(refusal.take());
                    Either::Left(stream)
                }
            })
        };
        let draining = &self.admission.gate.draining;
        let stream = match draining.run_until_cancelled(timeout(HANDSHAKE_WITHIN, handshake)).await
        {
            Some(Ok(Ok(stream))) => stream,
            Some(Ok(Err(problem))) => return tracing::info!(%peer, %problem, "a handshake failed"),
            _ => return,
        };
        let answer = service_fn(|request: hyper::Request<_>| {
            let (this, refusal) = (self.clone(), refusal.clone());
            async move {
                let refused = match refusal {
                    Some(Refusal::NeedsTls) => Some(Status::failed_precondition(
                        "this port speaks only TLS; use an https:// address, or give the CA certificate",
                    )),
                    Some(Refusal::Full(why)) if !request.uri().path().starts_with(HEALTH) => {
                        Some(Status::resource_exhausted(&*why))
                    }
                    _ => None,
                };
                Ok::<_, Infallible>(
                    this.admission.answer(request.map(Body::new), peer, refused).await,
                )
            }
        });
        let mut serving = pin!(self.http2().serve_connection(TokioIo::new(stream), answer));
        let ended = match draining.run_until_cancelled(&mut serving).await {
            Some(ended) => ended,
            None => {
                serving.as_mut().graceful_shutdown();
                serving.await
            }
        };
        if let Err(problem) = ended {
            tracing::debug!(%peer, %problem, "a connection failed");
        }
    }

    fn http2(&self) -> http2::Builder<TokioExecutor> {
        let quotas = self.admission.gate.quotas;
        // Calls past max-streams must get through, to be refused by name.
        let streams = u32::try_from(quotas.streams).unwrap_or(u32::MAX).saturating_add(4096);
        let mut builder = http2::Builder::new(TokioExecutor::new());
        builder
            .timer(TokioTimer::new())
            .auto_date_header(false)
            .keep_alive_interval(PING_EVERY)
            .keep_alive_timeout(Duration::from_secs(24 * 3600).max(quotas.stall))
            .max_concurrent_streams(streams)
            .max_pending_accept_reset_streams(streams as usize)
            .initial_stream_window_size(STREAM_WINDOW)
            .initial_connection_window_size(CONNECTION_WINDOW)
            .max_send_buf_size(SEND_BUFFER)
            .max_frame_size(LARGEST_FRAME);
        builder
    }
}
