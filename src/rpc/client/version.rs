//! Notices a server that is too old to have read all of a request.

use std::sync::{Arc, OnceLock};

use prost::Name;
use tonic::{Code, Response, Status};

use crate::error::{Error, Result};
use crate::proto::wire;
use crate::rpc::VERSION;

/// What a server of version 0.1 would have ignored in a call's messages. Clones share it.
#[derive(Clone, Default)]
pub struct Ignored(Arc<OnceLock<Error>>);

impl Ignored {
    pub fn of(request: &impl Name) -> Self {
        let ignored = Self::default();
        ignored.add(request);
        ignored
    }

    pub fn add(&self, request: &impl Name) {
        if let Some(Err(error)) = self.0.get().is_none().then(|| wire::check_first_version(request))
        {
            self.0.get_or_init(|| error);
        }
    }

    /// The call's response, unless it answers another question than was asked.
    pub fn accept<T>(&self, response: Result<Response<T>, Status>) -> Result<T> {
        let is_old = match &response {
            Ok(response) => !response.metadata().contains_key(VERSION),
            Err(status) => {
                status.code() == Code::InvalidArgument && !status.metadata().contains_key(VERSION)
            }
        };
        match self.0.get().filter(|_| is_old) {
            Some(error) => Err(error.clone()),
            None => Ok(response?.into_inner()),
        }
    }
}
