//! Named bearer tokens.

use std::path::Path;
use std::sync::{Arc, RwLock};

use sha2::{Digest, Sha256};
use subtle::ConstantTimeEq;
use tonic::service::Interceptor;
use tonic::{Code, Request, Status};

use crate::error::{Error, Result};
use crate::format::text;
use crate::rpc::endpoint::is_token;
use crate::rpc::metrics::Metrics;

/// The name of the token that a request came with.
#[derive(Debug, Clone, PartialEq, Eq, Hash)]
pub struct Caller(pub Arc<str>);

/// Only digests are kept. They have one length, so comparing them leaks nothing about a token.
type Entries = Vec<(Caller, [u8; 32])>;

#[derive(Clone)]
pub struct Tokens(Arc<RwLock<Entries>>);

impl Tokens {
    /// Reads lines of `name token`. Errors give line numbers and never the lines, which are secret.
    pub fn parse(text: &str) -> Result<Self> {
        let mut entries = Entries::new();
        for (number, line) in (1..).zip(text.lines().map(str::trim)) {
            if line.is_empty() || line.starts_with('#') {
                continue;
            }
            let bad = |problem: &str| Error::invalid(&format!("line {number}"), problem);
            let (name, token) =
                line.split_once([' ', '\t', ':', '=', ',', ';']).unwrap_or((line, ""));
            let token = token.trim_start().trim_start_matches([':', '=']).trim_start();
            if !is_token(token) || name.is_empty() || name.chars().any(char::is_control) {
                return Err(bad(
                    "it must be a name, a space, and a token of visible ASCII with no spaces",
                ));
            }
            let digest = Sha256::digest(token).into();
            if entries.iter().any(|(_, other)| *other == digest) {
                return Err(bad("its token is on an earlier line too"));
            }
            entries.push((Caller(name.into()), digest));
        }
        if entries.is_empty() {
            return Err(Error::invalid(
                "tokens",
                "there are none; each line must be a name, a space and a token",
            ));
        }
        Ok(Self(Arc::new(RwLock::new(entries))))
    }

    pub fn read(path: &Path) -> Result<Self> {
        Self::parse(&text::read_small_text(path)?).map_err(|error| text::unreadable(path, error))
    }

    /// Takes on the tokens of `other`. Calls in progress go on.
    pub fn replace(&self, other: &Self) {
        *self.0.write().expect("no holder panics") =
            other.0.read().expect("no holder panics").clone();
    }

    fn find(&self, token: &[u8]) -> Option<Caller> {
        let digest: [u8; 32] = Sha256::digest(token).into();
        let entries = self.0.read().expect("no holder panics");
        // Every entry is compared, wherever the match is.
        entries
            .iter()
            .fold(
                None,
                |found, (caller, known)| {
                    if known.ct_eq(&digest).into() { Some(caller) } else { found }
                },
            )
            .cloned()
    }
}

/// Refuses requests without a known token, and marks the others with their [`Caller`].
#[derive(Clone)]
pub struct Guard {
    /// `None` lets everyone in.
    pub tokens: Option<Tokens>,
    pub metrics: Metrics,
}

impl Interceptor for Guard {
    fn call(&mut self, mut request: Request<()>) -> Result<Request<()>, Status> {
        let Some(tokens) = &self.tokens else { return Ok(request) };
        let header = request.metadata().get("authorization").map(|value| value.as_bytes());
        let token = header
            .and_then(|header| header.split_at_checked(7))
            .filter(|(scheme, _)| scheme.eq_ignore_ascii_case(b"bearer "));
        let Some(caller) = token.and_then(|(_, token)| tokens.find(token)) else {
            let problem = if header.is_some() {
                "the bearer token is not known here"
            } else {
                "this server needs a bearer token"
            };
            tracing::info!(peer = ?request.remote_addr(), problem, "refused");
            self.metrics.count_request("any", Code::Unauthenticated);
            return Err(Status::unauthenticated(problem));
        };
        request.extensions_mut().insert(caller);
        Ok(request)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn tokens_are_found_by_value_and_kept_out_of_errors() {
        let tokens = Tokens::parse("# lab\n\nci  s3cret==\nlab = other:one\n").unwrap();
        assert_eq!(tokens.find(b"s3cret=="), Some(Caller("ci".into())));
        assert_eq!(tokens.find(b"other:one"), Some(Caller("lab".into())));
        assert_eq!(tokens.find(b"s3cret"), None);
        for text in ["s3cret", "a s3cret\nb s3cret", "a s3cret and more", "# s3cret"] {
            assert!(!Tokens::parse(text).err().unwrap().to_string().contains("s3cret"));
        }
    }
}
