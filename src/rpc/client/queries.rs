//! The client's calls to `AnalysisService`.

use futures_util::StreamExt;
use tokio::sync::mpsc;
use tokio_stream::wrappers::ReceiverStream;
use tonic::transport::Channel;
use tonic::{Request, Response, Status, Streaming};

use super::retry::Retries;
use super::version::Ignored;
use super::{Client, LONGEST_SILENCE, finish};
use crate::coordinator::queries::{Update, wait};
use crate::error::{Error, Result};
use crate::proto::{
    AnalyzeRequest, AnalyzeResponse, EstimateOverflowRequest, EstimateOverflowResponse, Estimator,
    FitRequest, FitResponse, FitSettings, GenerateRequest, OverflowResult, QueueResult, QueueSetup,
    SimulateQueueRequest, SimulateQueueResponse, estimate_overflow_response,
    simulate_queue_response,
};
use crate::rpc::services::analysis_service_client::AnalysisServiceClient;
use crate::trace::Recording;

/// Values in a message of an upload.
const UPLOAD_VALUES: usize = 1 << 16;

/// Sends the next message of an upload.
pub(crate) type Upload<'a, M> = &'a mut dyn FnMut(M) -> Result<()>;

fn estimators(methods: &[Estimator]) -> Vec<i32> {
    methods.iter().map(|&method| method.into()).collect()
}

/// A recording in parts that each fit in a message.
fn parts(recording: &Recording) -> impl Iterator<Item = Recording> {
    fn part<T: Clone>(column: &[T], first: usize) -> Vec<T> {
        column[first.min(column.len())..(first + UPLOAD_VALUES).min(column.len())].to_vec()
    }
    let Recording { values, times_ns, output_sizes } = recording;
    let firsts =
        (0..values.len().max(times_ns.len()).max(output_sizes.len())).step_by(UPLOAD_VALUES);
    firsts.map(|first| Recording {
        values: part(values, first),
        times_ns: part(times_ns, first),
        output_sizes: part(output_sizes, first),
    })
}

impl From<Recording> for FitRequest {
    fn from(Recording { values, times_ns, output_sizes }: Recording) -> Self {
        Self { settings: None, values, times_ns, output_sizes }
    }
}

impl Client {
    /// Has the server make a finite trace and measure it, by the given estimators or else by all.
    pub fn analyze(
        &self,
        request: GenerateRequest,
        methods: &[Estimator],
    ) -> Result<AnalyzeResponse> {
        self.analyze_upload(|send| {
            send(AnalyzeRequest {
                trace: Some(request),
                methods: estimators(methods),
                values: Vec::new(),
            })
        })
    }

    /// Has the server measure `values`, by the given estimators or else by all.
    pub fn analyze_values(&self, values: &[f64], methods: &[Estimator]) -> Result<AnalyzeResponse> {
        self.analyze_upload(|send| {
            send(AnalyzeRequest { methods: estimators(methods), ..Default::default() })?;
            values.chunks(UPLOAD_VALUES).try_for_each(|values| {
                send(AnalyzeRequest { values: values.to_vec(), ..Default::default() })
            })
        })
    }

    /// Has the server fit a model to `values`.
    pub fn fit(&self, values: &[f64], settings: &FitSettings) -> Result<FitResponse> {
        self.fit_recording(values.to_vec().into(), settings)
    }

    /// Has the server fit a model to a recording.
    pub fn fit_recording(
        &self,
        recording: Recording,
        settings: &FitSettings,
    ) -> Result<FitResponse> {
        self.fit_upload(|send| {
            send(FitRequest { settings: Some(settings.clone()), ..FitRequest::default() })?;
            parts(&recording).try_for_each(|part| send(part.into()))
        })
    }

    /// As [`Coordinator::simulate_queue`](crate::Coordinator::simulate_queue), on the server.
    pub fn simulate_queue(
        &self,
        setup: QueueSetup,
        values: Vec<f64>,
        progress: impl FnMut(f64),
    ) -> Result<QueueResult> {
        self.queue_recording(setup, values.into(), progress)
    }

    /// As [`Coordinator::queue_recording`](crate::Coordinator::queue_recording), on the server.
    pub fn queue_recording(
        &self,
        setup: QueueSetup,
        recording: Recording,
        progress: impl FnMut(f64),
    ) -> Result<QueueResult> {
        use simulate_queue_response::Event;
        let responses = self.upload(
            async |mut client, request| client.simulate_queue(request).await,
            |send| {
                send(SimulateQueueRequest { setup: Some(setup), ..Default::default() })?;
                parts(&recording).try_for_each(|Recording { values, times_ns, .. }| {
                    send(SimulateQueueRequest { setup: None, values, times_ns })
                })
            },
        )?;
        self.follow(responses, progress, |response: SimulateQueueResponse| match response.event? {
            Event::Progress(share) => Some(Update::Progress(share)),
            Event::Result(result) => Some(Update::Done(result)),
        })
    }

    /// As [`Coordinator::estimate_overflow`](crate::Coordinator::estimate_overflow), on the server.
    pub fn estimate_overflow(
        &self,
        request: EstimateOverflowRequest,
        progress: impl FnMut(f64),
    ) -> Result<OverflowResult> {
        use estimate_overflow_response::Event;
        let responses = self.call(request, |channel, request| async {
            AnalysisServiceClient::new(channel).estimate_overflow(request).await
        })?;
        self.follow(responses, progress, |response: EstimateOverflowResponse| {
            match response.event? {
                Event::Progress(share) => Some(Update::Progress(share)),
                Event::Result(result) => Some(Update::Done(result)),
            }
        })
    }

    pub(crate) fn analyze_upload(
        &self,
        produce: impl FnOnce(Upload<'_, AnalyzeRequest>) -> Result<()>,
    ) -> Result<AnalyzeResponse> {
        self.upload(async |mut client, request| client.analyze(request).await, produce)
    }

    pub(crate) fn fit_upload(
        &self,
        produce: impl FnOnce(Upload<'_, FitRequest>) -> Result<()>,
    ) -> Result<FitResponse> {
        self.upload(async |mut client, request| client.fit(request).await, produce)
    }

    /// Makes a call whose messages `produce` sends from this thread, as fast as the server takes them.
    fn upload<M, T, F>(
        &self,
        call: impl FnOnce(AnalysisServiceClient<Channel>, Request<ReceiverStream<M>>) -> F
        + Send
        + 'static,
        produce: impl FnOnce(Upload<'_, M>) -> Result<()>,
    ) -> Result<T>
    where
        M: prost::Name + 'static,
        T: Send + 'static,
        F: Future<Output = Result<Response<T>, Status>> + Send,
    {
        let (target, (sender, receiver)) = (self.target()?, mpsc::channel(2));
        let request = self.credentials.request(ReceiverStream::new(receiver));
        let (retries, ignored) = (Retries::new(self.patience), Ignored::default());
        let sent = ignored.clone();
        let task = self.spawn(async move {
            // The messages are made only once, so only connecting can be tried again.
            let channel = retries.run(|| target.connect(LONGEST_SILENCE)).await?;
            ignored.accept(call(AnalysisServiceClient::new(channel), request).await)
        });
        // A send fails only when the call has ended, and then its own error is the one to give.
        match produce(&mut |message| {
            sent.add(&message);
            let sending = self.cancellation.0.run_until_cancelled(sender.send(message));
            futures_executor::block_on(sending).and_then(Result::ok).ok_or(Error::Cancelled)
        }) {
            Ok(()) | Err(Error::Cancelled) => drop(sender),
            Err(error) => {
                task.abort();
                return Err(error);
            }
        }
        finish(task)
    }

    fn follow<R: 'static, T: Send + 'static>(
        &self,
        responses: Streaming<R>,
        progress: impl FnMut(f64),
        decode: fn(R) -> Option<Update<T>>,
    ) -> Result<T> {
        let updates = responses.filter_map(move |response| {
            std::future::ready(response.map(decode).map_err(Error::from).transpose())
        });
        wait(self.cancellation.interrupt(updates), progress)
    }
}
