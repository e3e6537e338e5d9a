//! Outgoing connections: where to, with what TLS, and under which token.

use std::time::Duration;

use tonic::Request;
use tonic::metadata::AsciiMetadataValue;
use tonic::transport::{Certificate, Channel, ClientTlsConfig, Endpoint};

use crate::error::{Error, Result};

/// Large windows keep a distant stream from being held to one window a round trip.
const STREAM_WINDOW: u32 = 8 << 20;
const CONNECTION_WINDOW: u32 = 32 << 20;
pub const LARGEST_FRAME: u32 = 1 << 20;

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
        if let Some(value) = &self.authorization {
            request.metadata_mut().insert("authorization", value.clone());
        }
        request
    }

    /// Checks a URL. A bare `host:port` means TLS if there are TLS settings, and plain otherwise.
    pub fn endpoint(&self, url: &str) -> Result<Endpoint> {
        let wants_tls = self.ca.is_some() || self.tls_name.is_some();
        let full = if url.contains("://") {
            url.to_owned()
        } else {
            format!("http{}://{url}", if wants_tls { "s" } else { "" })
        };
        let bad = |allowed: &str| Error::range("server", format!("{url:?}"), allowed);
        let endpoint = Endpoint::from_shared(full).ok().filter(|endpoint| {
            matches!(endpoint.uri().scheme_str(), Some("http" | "https"))
                && endpoint.uri().host().is_some_and(|host| !host.is_empty())
        });
        let endpoint = endpoint
            .ok_or_else(|| bad("like host:50051, http://host:50051 or https://host:50051"))?
            .connect_timeout(Duration::from_secs(5))
            .tcp_nodelay(true)
            .http2_keep_alive_interval(Duration::from_secs(10))
            .keep_alive_timeout(Duration::from_secs(10))
            .initial_stream_window_size(STREAM_WINDOW)
            .initial_connection_window_size(CONNECTION_WINDOW)
            .max_frame_size(LARGEST_FRAME);
        if endpoint.uri().scheme_str() == Some("http") {
            return if wants_tls {
                Err(bad("an https URL when there are TLS settings"))
            } else {
                Ok(endpoint)
            };
        }
        let mut tls = match &self.ca {
            Some(pem) => ClientTlsConfig::new().ca_certificate(Certificate::from_pem(pem)),
            None => ClientTlsConfig::new().with_native_roots(),
        };
        if let Some(name) = &self.tls_name {
            tls = tls.domain_name(name);
        }
        endpoint.tls_config(tls).map_err(|error| {
            Error::invalid("server", format!("TLS cannot be set up: {}", root_cause(&error)))
        })
    }
}

pub fn is_token(text: &str) -> bool {
    !text.is_empty() && text.bytes().all(|byte| byte.is_ascii_graphic())
}

pub fn root_cause(mut error: &dyn std::error::Error) -> String {
    while let Some(deeper) = error.source() {
        error = deeper;
    }
    error.to_string()
}

/// Connects afresh, which also looks the name up again.
pub async fn connect(endpoint: &Endpoint) -> Result<Channel> {
    let unreachable =
        |cause: String| Error::Unavailable(format!("cannot reach {}: {cause}", endpoint.uri()));
    // The endpoint's own timeout covers TCP but not the handshakes after it.
    let connected = tokio::time::timeout(Duration::from_secs(10), endpoint.connect()).await;
    connected
        .map_err(|_| unreachable("timed out".into()))?
        .map_err(|error| unreachable(root_cause(&error)))
}
