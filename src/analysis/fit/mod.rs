//! From a series to a spec.

mod bursts;
mod cells;
mod counts;
mod frames;
mod gaussian;
mod markov;
mod scaling;

use super::estimators::spectrum::Periodogram;
use super::measure::measure;
use super::series::Series;
use crate::cancel::CancelCheck;
use crate::check::{self, rounded};
use crate::error::{Error, Result};
use crate::model::Generator;
use crate::proto::{AnalyzeResponse, FitResponse, FitSettings, Spec, spec};
use crate::trace::END_OF_TIME;

/// What every model's fit works from.
struct Evidence<'a> {
    series: &'a Series,
    periodogram: &'a Periodogram,
    measured: &'a AnalyzeResponse,
    settings: &'a FitSettings,
    check_cancelled: CancelCheck<'a>,
}

type Fitter = fn(&Evidence<'_>) -> Result<FitResponse>;

const FITTERS: [(&str, Fitter); 7] = [
    ("fgn", gaussian::fgn),
    ("farima", gaussian::farima),
    ("mginf", counts::mginf),
    ("onoff", bursts::onoff),
    ("ppbp", bursts::ppbp),
    ("ethernet", frames::ethernet),
    ("markov", markov::markov),
];

/// Checks the settings, so that a mistake shows before the series is read.
pub fn check_settings(settings: &FitSettings) -> Result<()> {
    fitter(settings)?;
    let model = settings.model.as_str();
    let only_for = |field: &str, value: Option<u32>, models: &[&str]| match value {
        Some(value) if !models.contains(&model) => Err(Error::range(
            field,
            value,
            format!("unset, as it is only for {}", models.join(" and ")),
        )),
        _ => Ok(()),
    };
    only_for(
        "sources",
        check::optional("sources", settings.sources, 1..=1_000_000)?,
        &["onoff", "markov"],
    )?;
    only_for("ar_order", check::optional("ar_order", settings.ar_order, 0..=4)?, &["farima"])?;
    only_for("ma_order", check::optional("ma_order", settings.ma_order, 0..=4)?, &["farima"])?;
    check::optional("bin", settings.bin, 1..=1 << 40)?;
    check::optional("value_ns", settings.value_ns, 1.0..=1e15)?;
    check::optional("rate", settings.rate, 1..=1_000_000_000_000_000)?;
    check::optional("cell_bytes", settings.cell_bytes, 1..=65_535)?;
    Ok(())
}

fn fitter(settings: &FitSettings) -> Result<Fitter> {
    let names = FITTERS.map(|(name, _)| name).join(", ");
    let found = FITTERS.into_iter().find(|(name, _)| *name == settings.model);
    found.map(|(_, fitter)| fitter).ok_or_else(|| {
        Error::range("model", format!("{:?}", settings.model), format!("one of {names}"))
    })
}

/// Fits the model that `settings` names to `values`, and says what it cannot match.
pub fn fit(values: &[f64], settings: &FitSettings) -> Result<FitResponse> {
    let never = &|| Ok(());
    fit_series(&mut Series::of(values, never)?, settings, never)
}

pub fn fit_series(
    series: &mut Series,
    settings: &FitSettings,
    check_cancelled: CancelCheck<'_>,
) -> Result<FitResponse> {
    check_settings(settings)?;
    series.finish()?;
    let periodogram = Periodogram::new(&series.held, series.aggregation);
    let measured = measure(series, &periodogram, &[], check_cancelled)?;
    let mut fitted = fitter(settings)?(&Evidence {
        series,
        periodogram: &periodogram,
        measured: &measured,
        settings,
        check_cancelled,
    })?;
    let coarse = measured.hurst.as_ref().and_then(|hurst| hurst.variance_time.as_ref());
    if let Some(found) = coarse.filter(|found| found.low <= 0.5 && settings.model != "markov") {
        fitted.warnings.push(format!(
            "The series shows no clear long memory: its H by variance-time is {:.2} to {:.2}.",
            found.low, found.high
        ));
    }
    // Building the model both proves that the spec runs and fills in its defaults.
    let generator =
        Generator::new(fitted.spec.clone().unwrap_or_default(), None, Default::default())
            .and_then(|generator| generator.check_load(END_OF_TIME).map(|()| generator));
    let generator = generator.map_err(|error| {
        Error::invalid("model", format!("{} cannot take this series: {error}", settings.model))
    })?;
    Ok(FitResponse { spec: Some(generator.spec), measured: Some(measured), ..fitted })
}

/// A fitted figure, without digits that mean nothing.
fn tidy(value: f64) -> Option<f64> {
    Some(rounded(value, 6).0)
}

impl Evidence<'_> {
    /// The result for a model whose slots are the series' values.
    fn slot_for_slot(
        &self,
        model: spec::Model,
        method: &str,
        mut warnings: Vec<String>,
    ) -> FitResponse {
        // A series with times holds sizes, which cells of the usual size would multiply.
        let in_sizes = self.settings.value_ns.is_some() && self.settings.cell_bytes.is_none();
        warnings.extend(in_sizes.then(|| "The model's values are in the series' own unit, so its cells are 1 byte. For packets, fit onoff, ppbp or ethernet.".to_owned()));
        let spec = Spec {
            cell_bytes: self.settings.cell_bytes.or(in_sizes.then_some(1)),
            slot_ns: self.settings.value_ns.map(|nanos| nanos.round() as u64),
            ..Spec::new(model, 0)
        };
        FitResponse {
            spec: Some(spec),
            warnings,
            method: method.to_owned(),
            bin: 1,
            unit: 1.0,
            measured: None,
        }
    }

    /// The variance that gives a trace of this length the series' sample variance on average,
    /// if the mean of such a trace has the share `in_mean` of it.
    fn variance_given(&self, in_mean: f64) -> f64 {
        self.series.variance() * (1.0 - 1.0 / self.series.count as f64) / (1.0 - in_mean).max(1e-3)
    }

    fn check_is_traffic(&self) -> Result<()> {
        match self.series.range.0 {
            0.0.. => Ok(()),
            least => Err(Error::range(
                "values",
                rounded(least, 6),
                format!("at least 0 for {}; fgn and farima take any values", self.settings.model),
            )),
        }
    }
}

/// The warning for an H that the model's range has cut off.
fn at_edge(hurst: f64, low: f64, high: f64) -> Option<String> {
    let problem = if hurst < low + 0.005 { "less" } else { "more" };
    (!(low + 0.005..high - 0.005).contains(&hurst))
        .then(|| format!("H is at the edge of the model's range: the series has {problem} memory than the model can give."))
}
