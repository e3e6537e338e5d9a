//! Follows one trace across as many connections as it takes.

use std::time::Duration;

use tokio::sync::mpsc::Sender;
use tokio::time::{Instant, sleep};
use tonic::transport::Endpoint;

use super::Client;
use crate::coordinator::generate::Event;
use crate::error::{Error, Result};
use crate::proto::{Encoding, GenerateRequest, Header};
use crate::rpc::convert::Decoder;
use crate::rpc::endpoint::connect;
use crate::rpc::services::trace_service_client::TraceServiceClient;

const FIRST_PAUSE: Duration = Duration::from_millis(50);
const LONGEST_PAUSE: Duration = Duration::from_secs(2);

pub struct Follower {
    client: Client,
    endpoint: Endpoint,
    /// Always the request that would continue the trace from where it has got to.
    request: GenerateRequest,
    header: Option<Header>,
    has_changed_class: bool,
    /// When the present run of failures began, and the pause before the next try.
    trouble: Option<(Instant, Duration)>,
}

impl Follower {
    pub fn new(client: Client, endpoint: Endpoint, mut request: GenerateRequest) -> Self {
        if request.encoding == 0 {
            request.set_encoding(Encoding::Raw);
        }
        Self { client, endpoint, request, header: None, has_changed_class: false, trouble: None }
    }

    pub async fn run(mut self, events: &Sender<Result<Event>>) -> Result<()> {
        loop {
            let problem = match self.follow(events).await {
                // A server may still be counting our broken stream against its limits.
                Err(Error::Unavailable(problem) | Error::Limit(problem))
                    if self.header.is_some() =>
                {
                    problem
                }
                other => return other,
            };
            let (since, pause) = self.trouble.get_or_insert((Instant::now(), FIRST_PAUSE));
            let position = self.request.resume_at();
            if since.elapsed() >= self.client.patience {
                return Err(Error::Unavailable(format!(
                    "the stream broke at slot {position} and could not be resumed: {problem}"
                )));
            } else if *pause == FIRST_PAUSE {
                tracing::warn!(position, problem, "the stream broke; resuming");
            }
            sleep(std::mem::replace(pause, LONGEST_PAUSE.min(*pause * 2))).await;
        }
    }

    async fn follow(&mut self, events: &Sender<Result<Event>>) -> Result<()> {
        let mut client = TraceServiceClient::new(connect(&self.endpoint).await?);
        let mut responses = client
            .generate(self.client.credentials.request(self.request.clone()))
            .await?
            .into_inner();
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
        let (request, broken) = (&mut self.request, |problem: String| Err(Error::Failed(problem)));
        match (&mut event, &self.header) {
            (Event::Header(header), None) => {
                (request.spec, request.start, request.start_ns) =
                    (header.spec.clone(), Some(header.start), None);
                request.resume_at.get_or_insert(header.start);
                self.header = Some(header.clone());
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
                (request.resume_at, self.trouble) = (Some(chunk.end()), None)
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
