//! Between the library's errors and gRPC statuses.

use std::error::Error as _;

use tonic::{Code, Status};
use tonic_types::{ErrorDetails, StatusExt};

use super::REQUEST_ID;
use super::endpoint::root_cause;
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
        if let Some(cause) = status.source() {
            return Self::Unavailable(format!("the connection failed: {}", root_cause(cause)));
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
            // Our servers end every call with its id. Without one, the status comes from the
            // transport, which found the stream cut off inside a message.
            Code::Internal if !status.metadata().contains_key(REQUEST_ID) => {
                Self::Unavailable(message)
            }
            Code::Unauthenticated => Self::Unauthenticated(message),
            Code::Unimplemented => Self::Failed(
                "the server does not have this call; upgrade it, or check its address".into(),
            ),
            Code::FailedPrecondition => Self::Failed(message),
            code => Self::Failed(format!("{code:?}: {message}")),
        }
    }
}

/// Marks a status as [`TaskError::Request`], in a `google.rpc.ErrorInfo`.
const REQUEST_AT_FAULT: &str = "REQUEST_AT_FAULT";

/// Why a worker did not finish a task.
#[derive(Debug, PartialEq)]
pub enum TaskError {
    /// The work showed the request to be invalid, or too large for a worker, as it would on any like it.
    Request(Error),
    /// The worker refused the task, or failed at it. Another may not.
    Worker(Error),
}

impl TaskError {
    /// The error of a task that had begun to run.
    pub fn of_work(error: Error) -> Self {
        if let Error::Invalid { .. } = error { Self::Request(error) } else { Self::Worker(error) }
    }
}

impl From<Error> for TaskError {
    fn from(error: Error) -> Self {
        Self::Worker(error)
    }
}

impl From<TaskError> for Status {
    fn from(error: TaskError) -> Self {
        match error {
            TaskError::Worker(error) => error.into(),
            TaskError::Request(error) => {
                let status = Status::from(error);
                let mut details = status.get_error_details();
                details.set_error_info(REQUEST_AT_FAULT, "selfsim", []);
                Status::with_error_details(status.code(), status.message(), details)
            }
        }
    }
}

impl From<Status> for TaskError {
    fn from(status: Status) -> Self {
        match status.get_details_error_info() {
            Some(info) if info.reason == REQUEST_AT_FAULT => Self::Request(status.into()),
            _ => Self::Worker(status.into()),
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn whose_fault_it_is_crosses_the_wire_whatever_the_field() {
        for side in [TaskError::Request, TaskError::Worker] {
            for field in ["view", "states"] {
                let error = || side(Error::invalid(field, "got 1"));
                assert_eq!(TaskError::from(Status::from(error())), error());
            }
        }
    }

    #[test]
    fn only_an_internal_error_that_a_server_sent_is_final() {
        let mut status = Status::internal("any words");
        assert!(matches!(status.clone().into(), Error::Unavailable(_)));
        status.metadata_mut().insert(REQUEST_ID, "1".parse().unwrap());
        assert!(matches!(status.into(), Error::Failed(_)));
    }
}
