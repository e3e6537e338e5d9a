//! Measuring a trace as it is made, and the other queries that need no workers.

use futures_util::StreamExt;

use crate::analysis::fit::fit_recording;
use crate::analysis::{self, Series};
use crate::check;
use crate::coordinator::Coordinator;
use crate::coordinator::generate::Event;
use crate::coordinator::share::Use;
use crate::error::{Error, Result};
use crate::model::describe::describe;
use crate::proto::{
    AnalyzeResponse, DescribeResponse, Estimator, FitResponse, FitSettings, GenerateRequest, Spec,
    View,
};
use crate::signal::plan::Plan;
use crate::trace::{Data, Recording};

/// About what measuring spends on a value.
const NANOSECONDS_PER_VALUE: f64 = 20.0;

/// Takes a trace's events into a series.
#[derive(Default)]
struct Intake {
    series: Series,
    /// The slot at which a last, short bin ends. It would look like a dip, so it is left out.
    short_bin_ends: Option<u64>,
}

impl Intake {
    fn take(&mut self, event: Event) -> Result<()> {
        match event {
            Event::Header(header) if header.bin == 0 || header.length() % header.bin != 0 => {
                self.short_bin_ends = Some(header.start + header.length());
            }
            Event::Chunk(chunk) => {
                let values = match &chunk.data {
                    Data::Counts(values) => values.to_reals(),
                    Data::Samples(values) => values.to_vec(),
                    _ => unreachable!("the plan asks for counts or samples"),
                };
                self.series.add(
                    &values[..values.len() - usize::from(self.short_bin_ends == Some(chunk.end()))],
                )?;
            }
            _ => {}
        }
        Ok(())
    }

    fn finish(mut self, methods: &[Estimator]) -> Result<AnalyzeResponse> {
        let mut response = analysis::analyze_series(&mut self.series, methods)?;
        response.warnings.extend(
            self.short_bin_ends
                .map(|_| "The last bin is not complete, and was left out.".to_owned()),
        );
        Ok(response)
    }
}

impl Coordinator {
    /// Measures a finite trace without keeping it, by the given estimators or else by all.
    pub fn analyze(
        &self,
        request: GenerateRequest,
        methods: &[Estimator],
    ) -> Result<AnalyzeResponse> {
        let mut intake = Intake::default();
        self.start(self.plan_to_measure(request)?).try_for_each(|event| intake.take(event?))?;
        self.here(|| intake.finish(methods))
    }

    /// The same without blocking: the measuring takes its turn on the threads too.
    pub(crate) async fn measure(
        &self,
        plan: Plan,
        methods: Vec<Estimator>,
    ) -> Result<AnalyzeResponse> {
        let account = self.account();
        let coordinator = self.clone().charged_to(account.clone());
        let (mut events, mut intake) = (coordinator.start(plan).into_stream(), Intake::default());
        loop {
            account.reserve(Use::Data, Series::peak_bytes(intake.series.len()))?;
            let Some(event) = events.next().await.transpose()? else {
                return coordinator.step(move |_| intake.finish(&methods)).await;
            };
            intake = coordinator.step(move |_| intake.take(event).map(|()| intake)).await?;
        }
    }

    /// As [`analyze`](crate::analyze), but it can be cancelled.
    pub fn analyze_values(&self, values: &[f64], methods: &[Estimator]) -> Result<AnalyzeResponse> {
        self.here(|| analysis::analyze(values, methods))
    }

    /// As [`fit`](crate::fit), but it can be cancelled.
    pub fn fit(&self, values: &[f64], settings: &FitSettings) -> Result<FitResponse> {
        self.fit_recording(values.to_vec().into(), settings)
    }

    /// The same for a recording, which may be packets or requests with their times.
    pub fn fit_recording(
        &self,
        recording: Recording,
        settings: &FitSettings,
    ) -> Result<FitResponse> {
        self.here(|| fit_recording(recording, settings))
    }

    /// As [`describe`](crate::describe), but it can be cancelled.
    pub fn describe(&self, spec: Spec) -> Result<DescribeResponse> {
        self.here(|| describe(spec))
    }

    /// Plans a trace as one value for each slot or bin, within the limit on work.
    pub(crate) fn plan_to_measure(&self, mut request: GenerateRequest) -> Result<Plan> {
        if request.forever || request.pace.is_some() || request.resume_at.is_some() {
            return Err(Error::invalid(
                "trace",
                "it must be finite and whole, with no forever, pace or resume_at",
            ));
        } else if matches!(request.view(), View::Runs | View::Packets) {
            request.view = 0;
        }
        request.bin = request.bin.or(request.bin_ns.is_none().then_some(1));
        let plan = self.plan(request)?;
        let values_per_slot = 1.0 / plan.output.bin_widths().0.max(1) as f64 + plan.output.growth;
        let seconds = plan.window.length() as f64
            * (plan.generator.cost(plan.output.form).amortised()
                + NANOSECONDS_PER_VALUE * values_per_slot)
            / 1e9
            + plan.generator.footprint.setup / 1e9;
        check::affordable(plan.window.length(), seconds, self.limits.work)?;
        Ok(plan)
    }
}
