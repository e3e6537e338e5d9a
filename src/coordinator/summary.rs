//! The running totals of a window, and the summary that ends its stream.

use super::plan::Plan;
use super::shape::Binning;
use crate::check::rounded;
use crate::model::Values;
use crate::proto::{Summary, Tally, Totals};
use crate::trace::collect::Form;

#[derive(Debug, Clone, Copy)]
pub struct Sums {
    /// Cells; for frames, bytes.
    cells: u128,
    samples: f64,
    clamped: u64,
}

impl From<Totals> for Sums {
    fn from(totals: Totals) -> Self {
        let cells = u128::from(totals.cells_high) << 64 | u128::from(totals.cells_low);
        Self { cells, samples: totals.sum, clamped: totals.clamped }
    }
}

impl From<Sums> for Totals {
    fn from(Sums { cells, samples, clamped }: Sums) -> Self {
        Self { cells_low: cells as u64, cells_high: (cells >> 64) as u64, sum: samples, clamped }
    }
}

impl Sums {
    pub fn add(&mut self, cells: u128, tally: &Tally) {
        self.cells = self.cells.saturating_add(cells);
        self.samples += tally.sum;
        self.clamped = self.clamped.saturating_add(tally.clamped);
    }

    pub fn summary(&self, plan: &Plan, backlog: u64) -> Summary {
        let (source, length) = (&plan.source, plan.window.length());
        let capped = |value: u128| value.try_into().unwrap_or(u64::MAX);
        let (cells, bytes, backlog) = match source.model.values() {
            Values::Frames(_) => (length, capped(self.cells), 0),
            _ => (
                capped(self.cells),
                capped(self.cells.saturating_mul(source.spec.cell_bytes().into())),
                backlog,
            ),
        };
        let total = if matches!(plan.output.form, Form::Samples(_)) {
            self.samples
        } else {
            self.cells as f64
        };
        let clamped_share = self.clamped as f64 / length as f64;

        let mut warnings = Vec::new();
        match plan.output.binning {
            Binning::Slots(grid) if length % grid.width != 0 => {
                warnings.push(format!(
                    "the last bin holds only {} of its {} slots",
                    length % grid.width,
                    grid.width
                ));
            }
            Binning::Time(_) => {
                warnings.push("the last bin ends with the trace, so it may be short".into())
            }
            Binning::Slots(_) => {}
        }
        if self.clamped > 0 {
            let percent = rounded(100.0 * clamped_share, 3);
            warnings.push(format!("{percent}% of the samples were negative and became counts of zero, which raises the mean"));
        }
        let (mean, std_dev) =
            (source.model.theory().mean(), source.model.theory().variance().sqrt());
        let is_rounded =
            source.model.values() == Values::Real && !matches!(plan.output.form, Form::Samples(_));
        if is_rounded && (std_dev < 0.5 || (mean > 0.0 && mean < 1.0)) {
            warnings.push("the samples are so small that rounding them to counts changes their mean and correlation; use the samples view, or a larger scale".into());
        }
        Summary {
            length,
            nominal_mean: mean,
            realized_mean: total / length as f64,
            expected_spread: source.model.theory().spread(length),
            cells,
            bytes,
            backlog,
            clamped_share,
            warnings,
        }
    }
}
