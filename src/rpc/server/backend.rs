//! What does a server's work.

use std::sync::Arc;

use super::call::Call;
use crate::coordinator::Coordinator;
use crate::error::Result;
use crate::rpc::workers::Pool;

#[derive(Clone)]
pub struct Backend {
    pub coordinator: Coordinator,
    pub pool: Option<Pool>,
}

impl Backend {
    /// A coordinator whose work is charged to `call`, and whose tasks carry its id to the workers.
    pub fn for_call(&self, call: &Call) -> Coordinator {
        let coordinator = self.coordinator.clone().charged_to(Arc::clone(&call.account));
        match &self.pool {
            Some(pool) => coordinator.on(pool.executor(&call.heading.id, &call.heading.caller)),
            None => coordinator,
        }
    }

    /// Runs work that may take milliseconds or more, in the call's turn. Dropping the future cancels it.
    pub async fn step<T: Send + 'static>(
        &self,
        call: &Call,
        work: impl FnOnce(Coordinator) -> Result<T> + Send + 'static,
    ) -> Result<T> {
        self.for_call(call).step(work).await
    }
}
