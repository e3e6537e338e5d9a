//! `AnalysisService`.

use futures_util::TryStreamExt;
use tonic::{Request, Response, Status, Streaming};

use super::backend::Backend;
use super::call::Call;
use super::relay::Replies;
use crate::analysis::{self, Series, fit};
use crate::coordinator::share::Use;
use crate::error::{Error, Result};
use crate::proto::{
    AnalyzeRequest, AnalyzeResponse, EstimateOverflowRequest, EstimateOverflowResponse, Estimator,
    FitRequest, FitResponse, GenerateRequest, SimulateQueueRequest, SimulateQueueResponse,
};
use crate::rpc::services::analysis_service_server::AnalysisService;
use crate::trace::Recording;

pub struct Analyses(pub Backend);

impl Call {
    /// Accounts for an upload that has grown to `count` values and takes `memory` bytes in all.
    fn allow_upload(&self, count: u64, memory: u64) -> Result<()> {
        let limit = self.quotas().upload;
        if 8 * count > limit {
            return Err(Error::Limit(format!(
                "the upload is over {limit} bytes ({} values), which is the server's max-upload",
                limit / 8
            )));
        }
        self.note_size(format!("{count} values"));
        self.account.reserve(Use::Data, memory)
    }
}

/// Fewer values than this are added at once, since waiting for a turn would take longer.
const FEW_VALUES: usize = 256;

impl Analyses {
    /// Adds a message of so many `values` to what has been uploaded.
    async fn add<T: Send + 'static>(
        &self,
        call: &Call,
        values: usize,
        add: impl FnOnce() -> Result<T> + Send + 'static,
    ) -> Result<T> {
        if values < FEW_VALUES { add() } else { self.0.step(call, |_| add()).await }
    }

    async fn add_to_series(
        &self,
        call: &Call,
        mut series: Series,
        values: Vec<f64>,
    ) -> Result<Series> {
        let count = series.len() + values.len() as u64;
        call.allow_upload(count, Series::peak_bytes(count))?;
        self.add(call, values.len(), move || series.add(&values).map(|()| series)).await
    }

    async fn measure_trace(
        &self,
        call: &Call,
        request: GenerateRequest,
        methods: Vec<Estimator>,
    ) -> Result<AnalyzeResponse> {
        call.note_spec(request.spec.as_ref());
        let plan = self.0.step(call, |coordinator| coordinator.plan_to_measure(request)).await?;
        call.take_on(&plan)?;
        self.0.for_call(call).measure(plan, methods).await
    }
}

#[tonic::async_trait]
impl AnalysisService for Analyses {
    async fn analyze(
        &self,
        request: Request<Streaming<AnalyzeRequest>>,
    ) -> Result<Response<AnalyzeResponse>, Status> {
        let (call, mut messages) = Call::of(request);
        let first = messages.message().await?.unwrap_or_default();
        let methods = analysis::methods(&first.methods)?;
        let mut series = self.add_to_series(&call, Series::default(), first.values).await?;
        while let Some(message) = messages.message().await? {
            if message.trace.is_some() || !message.methods.is_empty() {
                return Err(
                    Error::invalid("trace", "it and methods belong in the first message").into()
                );
            }
            series = self.add_to_series(&call, series, message.values).await?;
        }
        let measured = match first.trace {
            Some(_) if series.len() > 0 => Err(Error::invalid("trace", "give either it or values")),
            Some(trace) => self.measure_trace(&call, trace, methods).await,
            None => {
                self.0.step(&call, move |_| analysis::analyze_series(&mut series, &methods)).await
            }
        };
        Ok(Response::new(measured?))
    }

    async fn fit(
        &self,
        request: Request<Streaming<FitRequest>>,
    ) -> Result<Response<FitResponse>, Status> {
        let (call, mut messages) = Call::of(request);
        let (mut given, mut intake) = (None, fit::Intake::default());
        while let Some(FitRequest { settings, values, times_ns, output_sizes }) =
            messages.message().await?
        {
            settings.as_ref().map_or(Ok(()), fit::check_settings)?;
            given = settings.or(given);
            let part = Recording { values, times_ns, output_sizes };
            intake = self
                .add(&call, part.numbers() as usize, move || intake.add(part).map(|()| intake))
                .await?;
            call.allow_upload(intake.numbers(), intake.peak_bytes())?;
        }
        let fitted = self
            .0
            .step(&call, move |_| fit::fit_intake(intake, &given.unwrap_or_default()))
            .await?;
        call.note_spec(fitted.spec.as_ref());
        Ok(Response::new(fitted))
    }

    type SimulateQueueStream = Replies<SimulateQueueResponse>;

    async fn simulate_queue(
        &self,
        request: Request<Streaming<SimulateQueueRequest>>,
    ) -> Result<Response<Self::SimulateQueueStream>, Status> {
        let (call, mut messages) = Call::of(request);
        let (mut setup, mut values) = (None, Recording::default());
        while let Some(message) = messages.message().await? {
            values.append(Recording::timed(message.times_ns, message.values))?;
            call.allow_upload(values.numbers(), 8 * values.numbers())?;
            setup = message.setup.or(setup);
        }
        let setup = setup.unwrap_or_default();
        call.note_spec(setup.spec.as_ref());
        let (updates, size) =
            self.0.step(&call, |coordinator| coordinator.start_queue(setup, values)).await?;
        call.note_size(size);
        Ok(call.relay(updates.map_ok(Into::into), false))
    }

    type EstimateOverflowStream = Replies<EstimateOverflowResponse>;

    async fn estimate_overflow(
        &self,
        request: Request<EstimateOverflowRequest>,
    ) -> Result<Response<Self::EstimateOverflowStream>, Status> {
        let (call, request) = Call::of(request);
        call.note_model(match &request {
            EstimateOverflowRequest { markov: Some(_), .. } => "markov",
            _ if request.farima || request.ar.len() + request.ma.len() > 0 => "farima",
            _ => "fgn",
        });
        let (updates, size) =
            self.0.step(&call, |coordinator| coordinator.start_overflow(request)).await?;
        call.note_size(size);
        Ok(call.relay(updates.map_ok(Into::into), false))
    }
}
