//! The library's one error type.

use std::fmt::Display;

/// A result with this crate's [`Error`].
pub type Result<T, E = Error> = std::result::Result<T, E>;

/// Why something could not be done.
#[derive(Debug, Clone, PartialEq, thiserror::Error)]
#[non_exhaustive]
pub enum Error {
    /// The input is wrong, and sending it again will not help.
    #[error("{field}: {problem}")]
    Invalid {
        /// Path of the field, such as `onoff.hurst`, or a place in a file.
        field: String,
        /// The value given and what is allowed.
        problem: String,
    },
    /// The input is valid but asks for more than a limit allows.
    #[error("{0}")]
    Limit(String),
    /// A server or its workers cannot be reached. Trying again may help.
    #[error("{0}")]
    Unavailable(String),
    /// The server refused the token.
    #[error("{0}")]
    Unauthenticated(String),
    /// Nobody wants the result any more.
    #[error("cancelled")]
    Cancelled,
    /// Anything else: a failed read or write, or a fault.
    #[error("{0}")]
    Failed(String),
}

impl Error {
    /// A field whose `value` is not what `allowed` describes.
    pub(crate) fn range(field: &str, value: impl Display, allowed: impl Display) -> Self {
        Self::invalid(field, format!("got {value}, but it must be {allowed}"))
    }

    pub(crate) fn invalid(field: &str, problem: impl Display) -> Self {
        Self::Invalid { field: field.to_owned(), problem: problem.to_string() }
    }

    /// Puts the field of an invalid input under `parent`.
    pub(crate) fn within(self, parent: &str) -> Self {
        match self {
            Self::Invalid { field, problem } if field.is_empty() => Self::invalid(parent, problem),
            Self::Invalid { field, problem } => {
                Self::invalid(&format!("{parent}.{field}"), problem)
            }
            other => other,
        }
    }
}

impl From<std::io::Error> for Error {
    fn from(error: std::io::Error) -> Self {
        Self::Failed(error.to_string())
    }
}
