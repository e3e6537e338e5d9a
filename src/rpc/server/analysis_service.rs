//! `AnalysisService`.

use std::sync::Arc;

use futures_util::{StreamExt, TryStreamExt};
use tonic::{Request, Response, Status, Streaming};

use super::Backend;
use super::gate::{Call, Gate};
use super::relay::Replies;
use crate::analysis::{self, Series, fit};
use crate::coordinator::queries::measure::Intake;
use crate::coordinator::queries::{Update, Updates};
use crate::error::{Error, Result};
use crate::proto::{
    AnalyzeRequest, AnalyzeResponse, EstimateOverflowRequest, EstimateOverflowResponse, Estimator,
    FitRequest, FitResponse, GenerateRequest, QueueResult, SimulateQueueRequest,
    SimulateQueueResponse, estimate_overflow_response, simulate_queue_response,
};
use crate::rpc::services::analysis_service_server::AnalysisService;
use crate::trace::Recording;

pub struct Analyses {
    pub backend: Backend,
    pub gate: Arc<Gate>,
}

impl Call {
    /// The client's next message, unless it has stalled.
    async fn receive<T>(&self, messages: &mut Streaming<T>) -> Result<Option<T>, Status> {
        let stall = self.gate.quotas.stall;
        let message = tokio::time::timeout(stall, messages.message()).await;
        message.map_err(|_| {
            Status::unavailable(format!("the client sent nothing for {stall:?}, the stall-timeout"))
        })?
    }

    /// Accounts for an upload that has grown to `count` values and takes `memory` bytes in all.
    fn allow_upload(&mut self, count: u64, memory: u64) -> Result<()> {
        let limit = self.gate.quotas.upload;
        if 8 * count > limit {
            return Err(Error::Limit(format!(
                "the upload is over {limit} bytes ({} values), which is the server's max-upload",
                limit / 8
            )));
        }
        self.reserve_up_to(memory)
    }

    async fn add_upload(&mut self, mut series: Series, values: Vec<f64>) -> Result<Series> {
        let count = series.len() + values.len() as u64;
        self.allow_upload(count, Series::peak_bytes(count))?;
        self.blocking(move || series.add(&values).map(|()| series)).await
    }
}

impl Analyses {
    async fn measure_trace(
        &self,
        call: &mut Call,
        request: GenerateRequest,
        methods: Vec<Estimator>,
    ) -> Result<AnalyzeResponse> {
        let coordinator = self.backend.for_call(call);
        let (planner, ended) = (coordinator.clone(), call.ended.clone());
        let plan = call.blocking(move || planner.plan_to_measure(request)).await?;
        let for_trace = plan.generator.whole_bytes();
        let (mut events, mut intake) = (coordinator.start(plan).into_stream(), Intake::default());
        loop {
            call.reserve_up_to(for_trace + Series::peak_bytes(intake.series.len()))?;
            let Some(event) = events.next().await.transpose()? else {
                return call.blocking(move || intake.finish(&methods, &|| ended.check())).await;
            };
            intake = call.blocking(move || intake.take(event).map(|()| intake)).await?;
        }
    }

    async fn measure(
        &self,
        call: &mut Call,
        mut messages: Streaming<AnalyzeRequest>,
    ) -> Result<AnalyzeResponse, Status> {
        let first = call.receive(&mut messages).await?.unwrap_or_default();
        let (methods, mut series) = (
            analysis::methods(&first.methods)?,
            call.add_upload(Series::default(), first.values).await?,
        );
        while let Some(message) = call.receive(&mut messages).await? {
            if message.trace.is_some() || !message.methods.is_empty() {
                return Err(
                    Error::invalid("trace", "it and methods belong in the first message").into()
                );
            }
            series = call.add_upload(series, message.values).await?;
        }
        Ok(match first.trace {
            Some(_) if series.len() > 0 => Err(Error::invalid("trace", "give either it or values")),
            Some(trace) => self.measure_trace(call, trace, methods).await,
            None => {
                let ended = call.ended.clone();
                call.blocking(move || {
                    analysis::analyze_series(&mut series, &methods, &|| ended.check())
                })
                .await
            }
        }?)
    }

    async fn fit_upload(
        call: &mut Call,
        mut messages: Streaming<FitRequest>,
    ) -> Result<FitResponse, Status> {
        let (mut given, mut intake) = (None, fit::Intake::default());
        while let Some(FitRequest { settings, values, times_ns, output_sizes }) =
            call.receive(&mut messages).await?
        {
            settings.as_ref().map_or(Ok(()), fit::check_settings)?;
            given = settings.or(given);
            intake = call
                .blocking(move || {
                    intake.add(Recording { values, times_ns, output_sizes }).map(|()| intake)
                })
                .await?;
            call.allow_upload(intake.numbers(), intake.peak_bytes())?;
        }
        let ended = call.ended.clone();
        Ok(call
            .blocking(move || {
                fit::fit_intake(intake, &given.unwrap_or_default(), &|| ended.check())
            })
            .await?)
    }

    async fn start_queue(
        &self,
        call: &mut Call,
        mut messages: Streaming<SimulateQueueRequest>,
    ) -> Result<Updates<QueueResult>, Status> {
        let (mut setup, mut values) = (None, Recording::default());
        while let Some(message) = call.receive(&mut messages).await? {
            values.append(Recording::timed(message.times_ns, message.values))?;
            call.allow_upload(values.numbers(), 8 * values.numbers())?;
            setup = message.setup.or(setup);
        }
        let (coordinator, uploaded) = (self.backend.for_call(call), 8 * values.numbers());
        let (updates, bytes) = call
            .blocking(move || coordinator.start_queue(setup.unwrap_or_default(), values))
            .await?;
        call.reserve_up_to(uploaded + bytes)?;
        Ok(updates)
    }
}

/// Runs `work` on a call until it ends or the call is interrupted.
async fn attend<T>(
    call: &mut Call,
    work: impl AsyncFnOnce(&mut Call) -> Result<T, Status>,
) -> Result<T, Status> {
    let interrupted = call.interrupted(false);
    tokio::select! {
        result = work(call) => result,
        status = interrupted => Err(status),
    }
}

#[tonic::async_trait]
impl AnalysisService for Analyses {
    async fn analyze(
        &self,
        request: Request<Streaming<AnalyzeRequest>>,
    ) -> Result<Response<AnalyzeResponse>, Status> {
        let mut call = self.gate.admit("Analyze", &request)?;
        let result =
            attend(&mut call, async |call| self.measure(call, request.into_inner()).await).await;
        call.respond(result)
    }

    async fn fit(
        &self,
        request: Request<Streaming<FitRequest>>,
    ) -> Result<Response<FitResponse>, Status> {
        let mut call = self.gate.admit("Fit", &request)?;
        let result =
            attend(&mut call, async |call| Self::fit_upload(call, request.into_inner()).await)
                .await;
        call.respond(result)
    }

    type SimulateQueueStream = Replies<SimulateQueueResponse>;

    async fn simulate_queue(
        &self,
        request: Request<Streaming<SimulateQueueRequest>>,
    ) -> Result<Response<Self::SimulateQueueStream>, Status> {
        use simulate_queue_response::Event;
        let mut call = self.gate.admit("SimulateQueue", &request)?;
        let started =
            attend(&mut call, async |call| self.start_queue(call, request.into_inner()).await)
                .await;
        let encode = |update| SimulateQueueResponse {
            event: Some(match update {
                Update::Progress(share) => Event::Progress(share),
                Update::Done(result) => Event::Result(result),
            }),
        };
        call.relay(started.map(|updates| updates.map_ok(encode)), false)
    }

    type EstimateOverflowStream = Replies<EstimateOverflowResponse>;

    async fn estimate_overflow(
        &self,
        request: Request<EstimateOverflowRequest>,
    ) -> Result<Response<Self::EstimateOverflowStream>, Status> {
        use estimate_overflow_response::Event;
        let mut call = self.gate.admit("EstimateOverflow", &request)?;
        let coordinator = self.backend.for_call(&call);
        let started = call.blocking(move || coordinator.start_overflow(request.into_inner())).await;
        let started =
            started.and_then(|(updates, bytes)| call.reserve_up_to(bytes).map(|()| updates));
        let encode = |update| EstimateOverflowResponse {
            event: Some(match update {
                Update::Progress(share) => Event::Progress(share),
                Update::Done(result) => Event::Result(result),
            }),
        };
        call.relay(started.map(|updates| updates.map_ok(encode)), false)
    }
}
