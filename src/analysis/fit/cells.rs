//! How a series' values relate to the slots and cells of a burst model.

use super::Evidence;
use crate::analysis::busy::BusyPeriods;
use crate::check::rounded;
use crate::error::{Error, Result};
use crate::proto::{FitResponse, Spec, spec};

/// Fewer busy periods than this say too little of their distribution.
const MIN_PERIODS: f64 = 100.0;

pub struct Cells {
    /// Slots in a value, and the series' units in a cell.
    pub slots: f64,
    pub unit: f64,
    /// The link and the timing.
    spec: Spec,
}

/// The series' peak rate, rounded up to two digits, and at least a cell for each value.
///
/// A burst runs at the line's rate. On a much faster line the model's variance would lie in rare
/// bursts far above any peak of the series, and a usual run would show no long memory.
fn peak_rate(peak: f64, cell_bytes: u32, seconds: f64) -> u64 {
    let rate = (8.0 * peak.max(cell_bytes.into()) / seconds).clamp(1.0, 1e15) as u64 + 1;
    rate.next_multiple_of(10u64.pow(rate.ilog10().saturating_sub(1)))
}

impl Cells {
    pub fn new(evidence: &Evidence<'_>) -> Result<Self> {
        evidence.check_is_traffic()?;
        let (settings, peak) = (evidence.settings, evidence.series.range.1);
        let mut cells =
            Self { slots: settings.bin.unwrap_or(1) as f64, unit: 1.0, spec: Spec::default() };
        if let Some(seconds) = settings.value_ns.map(|nanos| nanos / 1e9) {
            let cell_bytes = settings.cell_bytes.unwrap_or(53);
            let rate = settings.rate.unwrap_or_else(|| peak_rate(peak, cell_bytes, seconds));
            let slot_seconds = 8.0 * f64::from(cell_bytes) / rate as f64;
            if seconds < slot_seconds {
                let allowed = format!("at least one slot, {} ns", rounded(slot_seconds * 1e9, 6));
                return Err(Error::range("value_ns", rounded(seconds * 1e9, 6), allowed));
            }
            let spec = Spec { rate: Some(rate), cell_bytes: Some(cell_bytes), ..Spec::default() };
            cells = Self { slots: seconds / slot_seconds, unit: cell_bytes.into(), spec };
        }
        // Values that never pass one cell per slot are taken for a link's output.
        cells.spec.no_link = peak / cells.unit > cells.slots.ceil();
        Ok(cells)
    }

    /// Cells per slot.
    pub fn mean(&self, evidence: &Evidence<'_>) -> f64 {
        evidence.series.mean() / self.unit / self.slots
    }

    /// The busy periods, if the series shows a link slot by slot.
    pub fn busy_periods<'a>(&self, evidence: &Evidence<'a>) -> Option<&'a BusyPeriods> {
        evidence
            .series
            .busy
            .as_ref()
            .filter(|busy| self.slots == 1.0 && self.unit == 1.0 && busy.busy_count >= MIN_PERIODS)
    }

    pub fn result(
        self,
        model: spec::Model,
        method: &str,
        mut warnings: Vec<String>,
    ) -> FitResponse {
        if self.unit != 1.0 {
            warnings.push(format!(
                "The model counts cells, and each stands for {} of the series' units.",
                rounded(self.unit, 6)
            ));
        }
        let spec = Some(Spec { model: Some(model), ..self.spec });
        FitResponse {
            spec,
            warnings,
            method: method.to_owned(),
            bin: self.slots.round() as u64,
            unit: self.unit,
            ..FitResponse::default()
        }
    }
}
