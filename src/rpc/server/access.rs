//! Named bearer tokens.

use std::path::Path;
use std::sync::{Arc, RwLock};

use sha2::{Digest, Sha256};
use subtle::ConstantTimeEq;
use tokio_util::sync::CancellationToken;
use tonic::codegen::http::HeaderMap;

use crate::error::{Error, Result};
use crate::format::text;
use crate::rpc::endpoint::is_token;

/// The token that a request came with.
#[derive(Debug, Clone)]
pub struct Caller {
    pub name: Arc<str>,
    /// Fires when the token is taken out of its file.
    pub revoked: CancellationToken,
}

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
            entries.push((Caller { name: name.into(), revoked: CancellationToken::new() }, digest));
        }
        Ok(Self(Arc::new(RwLock::new(entries))))
    }

    pub fn read(path: &Path) -> Result<Self> {
        Self::parse(&text::read_small_text(path)?).map_err(|error| text::unreadable(path, error))
    }

    pub fn is_empty(&self) -> bool {
        self.0.read().expect("no holder panics").is_empty()
    }

    /// Takes on the tokens of `other`, and ends the calls of those that it lacks.
    pub fn replace(&self, other: &Self) {
        let mut fresh = other.0.read().expect("no holder panics").clone();
        let mut entries = self.0.write().expect("no holder panics");
        for (caller, digest) in entries.drain(..) {
            match fresh.iter_mut().find(|(_, kept)| *kept == digest) {
                Some((kept, _)) => kept.revoked = caller.revoked,
                None => caller.revoked.cancel(),
            }
        }
        *entries = fresh;
    }

    /// Whose token a request's headers bear.
    pub fn identify(&self, headers: &HeaderMap) -> Result<Caller> {
        let refuse = |problem: &str| Error::Unauthenticated(problem.into());
        let header = headers.get("authorization");
        let header = header.ok_or_else(|| refuse("this server needs a bearer token"))?;
        (header.as_bytes().split_at_checked(7))
            .filter(|(scheme, _)| scheme.eq_ignore_ascii_case(b"bearer "))
            .and_then(|(_, token)| self.find(token))
            .ok_or_else(|| refuse("the bearer token is not known here"))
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

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn tokens_are_found_by_value_and_kept_out_of_errors() {
        let tokens = Tokens::parse("# lab\n\nci  s3cret==\nlab = other:one\n").unwrap();
        let name = |token: &[u8]| tokens.find(token).map(|caller| caller.name);
        assert_eq!(name(b"s3cret=="), Some("ci".into()));
        assert_eq!(name(b"other:one"), Some("lab".into()));
        assert_eq!(name(b"s3cret"), None);
        for text in ["s3cret", "a s3cret\nb s3cret", "a s3cret and more"] {
            assert!(!Tokens::parse(text).err().unwrap().to_string().contains("s3cret"));
        }
    }
}
