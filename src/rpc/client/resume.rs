//! Follows one trace across as many connections as it takes.

use tokio::sync::mpsc::Sender;

use super::retry::Retries;
use super::version::Ignored;
use super::{Client, LONGEST_SILENCE};
use crate::coordinator::generate::Event;
use crate::error::{Error, Result};
use crate::proto::{Encoding, GenerateRequest, Header};
use crate::rpc::convert::Decoder;
use crate::rpc::endpoint::Target;
use crate::rpc::services::trace_service_client::TraceServiceClient;

pub struct Follower {
    client: Client,
    target: Target,
    /// Always the request that would continue the trace from where it has got to.
    request: GenerateRequest,
    header: Option<Header>,
    has_changed_class: bool,
    /// Whether the present call has sent its header.
    is_admitted: bool,
    retries: Retries,
}

impl Follower {
    pub fn new(client: Client, target: Target, mut request: GenerateRequest) -> Self {
        if request.encoding == 0 {
            request.set_encoding(Encoding::Raw);
        }
        let retries = Retries::new(client.patience);
        Self {
            client,
            target,
            request,
            header: None,
            has_changed_class: false,
            is_admitted: false,
            retries,
        }
    }

    pub async fn run(mut self, events: &Sender<Result<Event>>) -> Result<()> {
        loop {
            let outcome = self.follow(events).await;
            match (outcome, self.header.is_some(), self.request.resume_at()) {
                // Only a call that is refused at once may be admitted later.
                (Err(error @ Error::Limit(_)), ..) if self.is_admitted => return Err(error),
                // A server may still be counting our broken stream against its limits.
                (Err(Error::Unavailable(problem) | Error::Limit(problem)), true, slot) => {
                    let broke = format!("the stream broke at slot {slot}");
                    if !self.retries.pause(&format!("{broke}: {problem}; resuming")).await {
                        let why = format!("{broke} and could not be resumed: {problem}");
                        return Err(Error::Unavailable(why));
                    }
                }
                (Err(Error::Unavailable(problem)), false, _)
                    if self.retries.pause(&format!("{problem}; trying again")).await => {}
                (outcome, ..) => return outcome,
            }
        }
    }

    async fn follow(&mut self, events: &Sender<Result<Event>>) -> Result<()> {
        self.is_admitted = false;
        let mut client = TraceServiceClient::new(self.target.connect(LONGEST_SILENCE).await?);
        let response = client.generate(self.client.credentials.request(self.request.clone())).await;
        let mut responses = Ignored::of(&self.request).accept(response)?;
        let mut decoder = Decoder::default();
        while let Some(response) = responses.message().await? {
            let Some(event) =
                decoder.event(response)?.map(|event| self.note(event)).transpose()?.flatten()
            else {
                continue;
            };
            let is_last = matches!(event, Event::Summary(_));
            if events.send(Ok(event)).await.is_err() || is_last {
                return Ok(());
            }
        }
        Err(Error::Unavailable("the stream ended without its summary".into()))
    }

    /// Keeps the request up to date, and returns the event unless the caller has had it before.
    fn note(&mut self, mut event: Event) -> Result<Option<Event>> {
        self.is_admitted = true;
        let (request, broken) = (&mut self.request, |problem: String| Err(Error::Failed(problem)));
        match (&mut event, &self.header) {
            (Event::Header(header), None) => {
                (request.spec, request.start, request.start_ns) =
                    (header.spec.clone(), Some(header.start), None);
                request.resume_at.get_or_insert(header.start);
                self.header = Some(header.clone());
                self.retries.note_progress();
            }
            (Event::Header(header), Some(first)) => {
                self.has_changed_class |= header.cpu_class != first.cpu_class;
                return Ok(None);
            }
            (_, None) => return broken("the stream began without a header".into()),
            (Event::Chunk(chunk), _) if chunk.start != request.resume_at() => {
                return broken(format!(
                    "a chunk begins at slot {}, where {} was due",
                    chunk.start,
                    request.resume_at()
                ));
            }
            (Event::Chunk(chunk), _) => {
                request.resume_at = Some(chunk.end());
                self.retries.note_progress();
            }
            (Event::Checkpoint(checkpoint), _) => request.checkpoint = checkpoint.data.clone(),
            (Event::Summary(summary), Some(header))
                if header.start.checked_add(summary.length) != request.resume_at =>
            {
                return broken(format!("the stream ended early, at slot {}", request.resume_at()));
            }
            (Event::Summary(summary), _) if self.has_changed_class => {
                let warning = "the stream was resumed on another class of CPU, so its last bits may differ from an unbroken run's";
                summary.warnings.push(warning.into());
            }
            (Event::Summary(_), _) => {}
        }
        Ok(Some(event))
    }
}
