//! Outgoing connections: where to, with what TLS, and under which token.

use std::time::Duration;

use hyper_util::rt::TokioIo;
use tokio::net::TcpStream;
use tokio_rustls::TlsConnector;
use tokio_rustls::rustls::pki_types::ServerName;
use tokio_util::either::Either;
use tonic::Request;
use tonic::metadata::AsciiMetadataValue;
use tonic::transport::{Channel, Endpoint, Uri};

use super::liveness::Watched;
use super::{CONNECTION_WINDOW, tls};
use crate::error::{Error, Result};

/// A large window keeps a distant stream from being held to one window a round trip.
const STREAM_WINDOW: u32 = 8 << 20;
const LARGEST_FRAME: u32 = 1 << 20;
const CONNECT_WITHIN: Duration = Duration::from_secs(10);
/// A quiet server is pinged this often, so that one that is alive is never silent for much longer.
pub const PING_EVERY: Duration = Duration::from_secs(10);

/// How to prove who we are, and whom to trust.
#[derive(Clone, Default)]
pub struct Credentials {
    authorization: Option<AsciiMetadataValue>,
    /// PEM certificates to trust in place of the system's.
    pub ca: Option<Vec<u8>>,
    /// The name that the server's certificate must bear, if not the URL's host.
    pub tls_name: Option<String>,
}

impl Credentials {
    pub fn set_token(&mut self, token: &str) -> Result<()> {
        let value = format!("Bearer {token}").parse().ok().filter(|_| is_token(token));
        let mut value: AsciiMetadataValue = value.ok_or_else(|| {
            Error::invalid(
                "token",
                "it must be the token alone, with no name: visible ASCII with no spaces",
            )
        })?;
        value.set_sensitive(true);
        self.authorization = Some(value);
        Ok(())
    }

    /// `message` as a request that bears the token.
    pub fn request<T>(&self, message: T) -> Request<T> {
        let mut request = Request::new(message);
        self.authorize(&mut request);
        request
    }

    pub fn authorize<T>(&self, request: &mut Request<T>) {
        if let Some(value) = &self.authorization {
            request.metadata_mut().insert("authorization", value.clone());
        }
    }

    /// Checks a URL. A bare `host:port` means TLS if there are TLS settings, and plain otherwise.
    pub fn target(&self, url: &str) -> Result<Target> {
        let wants_tls = self.ca.is_some() || self.tls_name.is_some();
        let full = if url.contains("://") {
            url.to_owned()
        } else {
            format!("http{}://{url}", if wants_tls { "s" } else { "" })
        };
        let bad = |allowed: &str| Error::range("server", format!("{url:?}"), allowed);
        let uri = full.parse().ok().filter(|uri: &Uri| {
            matches!(uri.scheme_str(), Some("http" | "https"))
                && uri.host().is_some_and(|host| !host.is_empty())
        });
        let uri =
            uri.ok_or_else(|| bad("like host:50051, http://host:50051 or https://host:50051"))?;
        let host = uri.host().unwrap_or_default().trim_matches(['[', ']']).to_owned();
        let tls = match uri.scheme_str() {
            Some("http") if wants_tls => {
                return Err(bad("an https URL when there are TLS settings"));
            }
            Some("http") => None,
            _ => {
                let name = self.tls_name.as_ref().unwrap_or(&host);
                let checked = ServerName::try_from(name.clone()).map_err(|_| {
                    Error::range("tls_name", format!("{name:?}"), "a host's name or an IP address")
                })?;
                Some((tls::connector(self.ca.as_deref())?, checked))
            }
        };
        let port = uri.port_u16().unwrap_or(if tls.is_some() { 443 } else { 80 });
        Ok(Target { uri, host, port, tls })
    }
}

pub fn is_token(text: &str) -> bool {
    !text.is_empty() && text.bytes().all(|byte| byte.is_ascii_graphic())
}

/// A server's address, checked.
#[derive(Clone)]
pub struct Target {
    pub uri: Uri,
    host: String,
    port: u16,
    tls: Option<(TlsConnector, ServerName<'static>)>,
}

type Stream = Either<Watched, Box<tokio_rustls::client::TlsStream<Watched>>>;

impl Target {
    /// Connects afresh, which also looks the name up again. The connection fails when the server
    /// has been silent for `longest_silence`. Only an `Unavailable` error is worth trying again.
    pub async fn connect(&self, longest_silence: Duration) -> Result<Channel> {
        let target = self.clone();
        let connector = tower::service_fn(move |_| {
            let target = target.clone();
            async move { target.open(longest_silence).await.map(TokioIo::new) }
        });
        // The connector does the TLS, so tonic is told of none.
        let endpoint = Endpoint::from_static("http://selfsim")
            .origin(self.uri.clone())
            .http2_keep_alive_interval(PING_EVERY)
            // A connection counts as idle once its channel is dropped, though a response may go on.
            .keep_alive_while_idle(true)
            .keep_alive_timeout(Duration::from_secs(24 * 3600))
            .initial_stream_window_size(STREAM_WINDOW)
            .initial_connection_window_size(CONNECTION_WINDOW)
            .max_frame_size(LARGEST_FRAME);
        let connected =
            tokio::time::timeout(CONNECT_WITHIN, endpoint.connect_with_connector(connector));
        connected.await.map_err(|_| self.unreachable("timed out"))?.map_err(|error| {
            let cause = root_cause(&error);
            cause.downcast_ref().cloned().unwrap_or_else(|| self.unreachable(cause))
        })
    }

    async fn open(&self, longest_silence: Duration) -> Result<Stream> {
        let stream = TcpStream::connect((&*self.host, self.port)).await;
        let stream = stream.and_then(|stream| stream.set_nodelay(true).map(|()| stream));
        let stream =
            Watched::new(stream.map_err(|error| self.unreachable(error))?, longest_silence);
        let Some((connector, name)) = &self.tls else { return Ok(Either::Left(stream)) };
        match connector.connect(name.clone(), stream).await {
            Ok(stream) => Ok(Either::Right(Box::new(stream))),
            Err(error) => Err(match tls::explain(&error) {
                Some(why) => Error::Failed(format!("cannot use {}: {why}", self.uri)),
                None => self.unreachable(error),
            }),
        }
    }

    fn unreachable(&self, cause: impl std::fmt::Display) -> Error {
        Error::Unavailable(format!("cannot reach {}: {cause}", self.uri))
    }
}

pub fn root_cause<'a>(
    mut error: &'a (dyn std::error::Error + 'static),
) -> &'a (dyn std::error::Error + 'static) {
    while let Some(deeper) = error.source() {
        error = deeper;
    }
    error
}
