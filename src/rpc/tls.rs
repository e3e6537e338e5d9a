//! TLS for both ends: whom a client trusts, and a server's certificate, which can be replaced.

use std::io;
use std::sync::{Arc, RwLock};

use tokio_rustls::rustls::client::danger::{
    HandshakeSignatureValid, ServerCertVerified, ServerCertVerifier,
};
use tokio_rustls::rustls::client::{WebPkiServerVerifier, verify_server_name};
use tokio_rustls::rustls::crypto::{CryptoProvider, ring};
use tokio_rustls::rustls::pki_types::pem::PemObject;
use tokio_rustls::rustls::pki_types::{CertificateDer, PrivateKeyDer, ServerName, UnixTime};
use tokio_rustls::rustls::server::ParsedCertificate;
use tokio_rustls::rustls::{
    self, CertificateError, ClientConfig, DigitallySignedStruct, RootCertStore, ServerConfig,
    SignatureScheme,
};
use tokio_rustls::{TlsAcceptor, TlsConnector};

use crate::error::{Error, Result};

const HTTP2: &[u8] = b"h2";

#[allow(
    deprecated,
    reason = "ring lacks post-quantum key exchange, but the other provider is a long C build"
)]
fn provider() -> Arc<CryptoProvider> {
    ring::default_provider().into()
}

/// A server's certificate and key. Clones share them.
#[derive(Clone)]
pub struct Identity(Arc<RwLock<TlsAcceptor>>);

impl Identity {
    /// From a certificate chain and its key, in PEM.
    pub fn new(chain: &[u8], key: &[u8]) -> Result<Self> {
        let config = || -> Result<ServerConfig, Box<dyn std::error::Error>> {
            let chain = CertificateDer::pem_slice_iter(chain).collect::<Result<_, _>>()?;
            Ok(ServerConfig::builder_with_provider(provider())
                .with_safe_default_protocol_versions()?
                .with_no_client_auth()
                .with_single_cert(chain, PrivateKeyDer::from_pem_slice(key)?)?)
        };
        let mut config = config().map_err(|error| {
            let problem = format!("it and tls-key must be a PEM certificate and its key: {error}");
            Error::invalid("tls-cert", problem)
        })?;
        config.alpn_protocols = vec![HTTP2.into()];
        Ok(Self(Arc::new(RwLock::new(Arc::new(config).into()))))
    }

    /// Gives new connections the certificate of `other`. Open ones go on.
    pub fn replace(&self, other: &Self) {
        *self.0.write().expect("no holder panics") = other.acceptor();
    }

    pub fn acceptor(&self) -> TlsAcceptor {
        self.0.read().expect("no holder panics").clone()
    }
}

/// Trusts the PEM certificates in `ca`, or else the system's.
pub fn connector(ca: Option<&[u8]>) -> Result<TlsConnector> {
    let config = || -> Result<ClientConfig, Box<dyn std::error::Error>> {
        let (provider, mut roots) = (provider(), RootCertStore::empty());
        let given: Vec<_> =
            CertificateDer::pem_slice_iter(ca.unwrap_or_default()).collect::<Result<_, _>>()?;
        roots.add_parsable_certificates(match ca {
            Some(_) => given.clone(),
            None => rustls_native_certs::load_native_certs().certs,
        });
        if roots.is_empty() {
            return Err("there is no PEM certificate to trust".into());
        }
        let usual =
            WebPkiServerVerifier::builder_with_provider(roots.into(), provider.clone()).build()?;
        Ok(ClientConfig::builder_with_provider(provider)
            .with_safe_default_protocol_versions()?
            .dangerous()
            .with_custom_certificate_verifier(Arc::new(Verifier { usual, given }))
            .with_no_client_auth())
    };
    let mut config = config()
        .map_err(|error| Error::invalid("server", format!("TLS cannot be set up: {error}")))?;
    config.alpn_protocols = vec![HTTP2.into()];
    Ok(Arc::new(config).into())
}

/// The usual checks, with one exception. `openssl req -x509` marks its certificate as an authority,
/// which may not serve. One that the user gave us, byte for byte, may.
#[derive(Debug)]
struct Verifier {
    usual: Arc<WebPkiServerVerifier>,
    given: Vec<CertificateDer<'static>>,
}

fn is_authority(error: &rustls::Error) -> bool {
    let rustls::Error::InvalidCertificate(CertificateError::Other(other)) = error else {
        return false;
    };
    other.0.downcast_ref() == Some(&webpki::Error::CaUsedAsEndEntity)
}

impl ServerCertVerifier for Verifier {
    fn verify_server_cert(
        &self,
        certificate: &CertificateDer<'_>,
        intermediates: &[CertificateDer<'_>],
        name: &ServerName<'_>,
        ocsp: &[u8],
        now: UnixTime,
    ) -> Result<ServerCertVerified, rustls::Error> {
        match self.usual.verify_server_cert(certificate, intermediates, name, ocsp, now) {
            // The dates are checked before this fault is found, and the name after it.
            Err(error) if is_authority(&error) && self.given.contains(certificate) => {
                verify_server_name(&ParsedCertificate::try_from(certificate)?, name)?;
                Ok(ServerCertVerified::assertion())
            }
            other => other,
        }
    }

    fn verify_tls12_signature(
        &self,
        message: &[u8],
        certificate: &CertificateDer<'_>,
        signature: &DigitallySignedStruct,
    ) -> Result<HandshakeSignatureValid, rustls::Error> {
        self.usual.verify_tls12_signature(message, certificate, signature)
    }

    fn verify_tls13_signature(
        &self,
        message: &[u8],
        certificate: &CertificateDer<'_>,
        signature: &DigitallySignedStruct,
    ) -> Result<HandshakeSignatureValid, rustls::Error> {
        self.usual.verify_tls13_signature(message, certificate, signature)
    }

    fn supported_verify_schemes(&self) -> Vec<SignatureScheme> {
        self.usual.supported_verify_schemes()
    }
}

/// Why a client's handshake failed and what to do, unless it was only the connection that broke.
pub fn explain(error: &io::Error) -> Option<String> {
    use CertificateError::{NotValidForName, NotValidForNameContext, UnknownIssuer};
    let error: &rustls::Error = error.get_ref()?.downcast_ref()?;
    let untrusted = "its certificate is not trusted; give that certificate, or its issuer's, as the CA certificate";
    Some(match error {
        rustls::Error::InvalidMessage(_) => {
            "it does not speak TLS; use an http:// address with no TLS settings".into()
        }
        rustls::Error::InvalidCertificate(UnknownIssuer) => untrusted.into(),
        _ if is_authority(error) => untrusted.into(),
        rustls::Error::InvalidCertificate(NotValidForName | NotValidForNameContext { .. }) => {
            format!(
                "{error}. Only a subjectAltName counts: give one of those as the TLS name, or make the certificate with `-addext subjectAltName=DNS:NAME`"
            )
        }
        _ => error.to_string(),
    })
}
