//! Measuring a trace as it is made.

use tokio_util::sync::CancellationToken;

use crate::analysis::{self, Series};
use crate::check;
use crate::coordinator::Coordinator;
use crate::coordinator::generate::Event;
use crate::coordinator::plan::Plan;
use crate::error::{Error, Result};
use crate::proto::{AnalyzeResponse, Estimator, GenerateRequest, View};
use crate::trace::Data;

/// About what measuring spends on a value.
const NANOSECONDS_A_VALUE: f64 = 20.0;

/// Takes a trace's events into a series.
#[derive(Default)]
pub struct Intake {
    pub series: Series,
    /// The slot at which a last, short bin ends. It would look like a dip, so it is left out.
    short_bin_ends: Option<u64>,
}

impl Intake {
    pub fn take(&mut self, event: Event) -> Result<()> {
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

    pub fn finish(mut self, methods: &[Estimator]) -> Result<AnalyzeResponse> {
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
        self.start(self.plan_to_measure(request, &CancellationToken::new())?)
            .try_for_each(|event| intake.take(event?))?;
        intake.finish(methods)
    }

    /// Plans a trace as one value for each slot or bin, within the limit on work.
    pub(crate) fn plan_to_measure(
        &self,
        mut request: GenerateRequest,
        cancel: &CancellationToken,
    ) -> Result<Plan> {
        if request.forever || request.pace.is_some() || request.resume_at.is_some() {
            return Err(Error::invalid(
                "trace",
                "it must be finite and whole, with no forever, pace or resume_at",
            ));
        } else if matches!(request.view(), View::Runs | View::Packets) {
            request.view = 0;
        }
        request.bin = request.bin.or(request.bin_ns.is_none().then_some(1));
        let plan = self.plan_until(request, cancel)?;
        let values_per_slot = 1.0 / plan.output.bin_widths().0.max(1) as f64 + plan.output.growth;
        let seconds = plan.window.length() as f64
            * (plan.source.model.cost().per_slot + NANOSECONDS_A_VALUE * values_per_slot)
            / 1e9;
        check::affordable(plan.window.length(), seconds, self.limits.work)?;
        Ok(plan)
    }
}
