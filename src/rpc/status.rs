//! Between the library's errors and gRPC statuses.

use std::error::Error as _;

use tonic::{Code, Status};
use tonic_types::{ErrorDetails, StatusExt};

use crate::error::Error;

/// Statuses travel in headers, which peers limit to a few kilobytes.
const LONGEST_TEXT: usize = 700;

fn shortened(text: &str) -> &str {
    &text[..text.floor_char_boundary(LONGEST_TEXT)]
}

impl From<Error> for Status {
    fn from(error: Error) -> Self {
        let message = shortened(&error.to_string()).to_owned();
        match error {
            Error::Invalid { field, problem } => {
                let details = ErrorDetails::with_bad_request_violation(
                    shortened(&field),
                    shortened(&problem),
                );
                Status::with_error_details(Code::InvalidArgument, message, details)
            }
            Error::Limit(_) => Status::resource_exhausted(message),
            Error::Unavailable(_) => Status::unavailable(message),
            Error::Unauthenticated(_) => Status::unauthenticated(message),
            Error::Cancelled => Status::cancelled(message),
            Error::Failed(_) => Status::internal(message),
        }
    }
}

impl From<Status> for Error {
    fn from(status: Status) -> Self {
        let message = status.message().to_owned();
        // A status with a source was made on this side, from a broken connection.
        if let Some(mut cause) = status.source() {
            while let Some(deeper) = cause.source() {
                cause = deeper;
            }
            return Self::Unavailable(format!("the connection failed: {cause}"));
        }
        match status.code() {
            Code::InvalidArgument => {
                let violation = status
                    .get_details_bad_request()
                    .and_then(|details| details.field_violations.into_iter().next());
                violation.map_or_else(
                    || Self::invalid("request", message),
                    |v| Self::invalid(&v.field, v.description),
                )
            }
            Code::ResourceExhausted => Self::Limit(message),
            Code::Unavailable | Code::Cancelled | Code::Unknown => Self::Unavailable(message),
            Code::Internal if message.contains("Unexpected EOF") => Self::Unavailable(message),
            Code::Unauthenticated => Self::Unauthenticated(message),
            code => Self::Failed(format!("{code:?}: {message}")),
        }
    }
}
