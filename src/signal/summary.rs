//! The running totals of a window, and the summary that ends its stream.

use super::output::Binning;
use super::plan::Plan;
use crate::check::rounded;
use crate::model::{Values, usual};
use crate::proto::{Axis, Interval, Summary, Tally, Totals};
use crate::trace::arrivals::Measure;
use crate::trace::collect::Form;

#[derive(Debug, Clone, Copy)]
pub struct Sums {
    /// Cells, or the arrivals' sizes and their number.
    amount: u128,
    count: u64,
    samples: f64,
    clamped: u64,
}

impl From<Totals> for Sums {
    fn from(totals: Totals) -> Self {
        let amount = u128::from(totals.cells_high) << 64 | u128::from(totals.cells_low);
        Self { amount, count: totals.count, samples: totals.sum, clamped: totals.clamped }
    }
}

impl From<Sums> for Totals {
    fn from(Sums { amount, count, samples, clamped }: Sums) -> Self {
        Self {
            cells_low: amount as u64,
            cells_high: (amount >> 64) as u64,
            count,
            sum: samples,
            clamped,
        }
    }
}

impl Sums {
    pub fn add(&mut self, amount: u128, tally: &Tally) {
        self.amount = self.amount.saturating_add(amount);
        self.count = self.count.saturating_add(tally.count);
        self.samples += tally.sum;
        self.clamped = self.clamped.saturating_add(tally.clamped);
    }

    pub fn summary(&self, plan: &Plan, backlog: u64) -> Summary {
        let (generator, length) = (&plan.generator, plan.window.length());
        let capped = |value: u128| value.try_into().unwrap_or(u64::MAX);
        let (count, bytes) = match generator.schema() {
            None => (
                capped(self.amount),
                self.amount.saturating_mul(
                    generator.bytes_per_amount().map_or(0, |bytes| (8.0 * bytes) as u128),
                ) / 8,
            ),
            // Checkpoints of version 1 do not count the packets.
            Some(schema) if schema.axis == Axis::Packets => (length, self.amount),
            Some(schema) => {
                (self.count, if schema.kind.measure() == Measure::Size { self.amount } else { 0 })
            }
        };
        let backlog = generator.line.map_or(backlog, |_| {
            generator.delaying_line().map_or(0, |line| line.bytes_in(backlog))
        });
        let total = match (plan.output.form, generator.schema().map(|schema| schema.kind.measure()))
        {
            (Form::Samples(_), _) => self.samples,
            (_, Some(Measure::Number)) => count as f64,
            _ => self.amount as f64,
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
            Binning::Time(_, borders)
                if plan.output.form == Form::Arrivals
                    && generator.axis() == Axis::Slots
                    && length % borders.width == 0 => {}
            Binning::Time(..) => {
                warnings.push("the last bin ends with the trace, so it may be short".into())
            }
            Binning::Slots(_) => {}
        }
        if self.clamped > 0 {
            let percent = rounded(100.0 * clamped_share, 3);
            warnings.push(format!("{percent}% of the samples were negative and became counts of zero, which raises the mean"));
        }
        let (mean, std_dev) = (
            generator.model.theory().mean_over(plan.window),
            generator.model.theory().variance().sqrt(),
        );
        let is_rounded = generator.model.values() == Values::Real
            && !matches!(plan.output.form, Form::Samples(_));
        if is_rounded && (std_dev < 0.5 || (mean > 0.0 && mean < 1.0)) {
            warnings.push("the samples are so small that rounding them to counts changes their mean and correlation; use the samples view, or a larger scale".into());
        }
        let (theory, view) = (generator.model.theory(), plan.output.view);
        let is_moved = self.clamped > 0 || (is_rounded && std_dev < 2.0);
        let [low, high] = usual::range(generator, plan.window);
        Summary {
            seconds: length as f64 * generator.slot_seconds(),
            nominal_rates: Some(generator.rates(
                mean,
                theory.arrivals_per_slot(Some(plan.window)),
                view,
            )),
            realized_rates: Some(generator.rates(
                total / length as f64,
                count as f64 / length as f64,
                view,
            )),
            usual_range: (!is_moved).then_some(Interval { low, high }),
            length,
            nominal_mean: mean,
            realized_mean: total / length as f64,
            expected_spread: theory.standard_error_over(plan.window),
            cells: count,
            bytes: capped(bytes),
            backlog,
            clamped_share,
            warnings,
        }
    }
}
