//! From a series to a spec.

mod arrivals;
mod bursts;
mod cells;
mod compare;
mod counts;
mod drop_tail;
mod frames;
mod gaussian;
mod intake;
mod markov;
mod scaling;
mod sizes;
mod tree;

use super::diagnose;
use super::estimators::spectrum::Periodogram;
use super::measure::{concluded, measure};
use super::series::Series;
use crate::check::{self, rounded};
use crate::error::{Error, Result};
use crate::model::Generator;
use crate::proto::{AnalyzeResponse, FitResponse, FitSettings, Spec, Unit, spec};
use crate::trace::{END_OF_TIME, Recording};
use crate::work;
use intake::Data;
pub use intake::Intake;

/// A twin whose queue error is over this is unfit.
const UNFIT: f64 = 2.0;

/// What every model's fit works from.
#[derive(Clone, Copy)]
struct Evidence<'a> {
    series: &'a Series,
    /// The packets or requests that the series was made from.
    recording: Option<&'a Recording>,
    periodogram: &'a Periodogram,
    measured: &'a AnalyzeResponse,
    settings: &'a FitSettings,
}

type Fitter = fn(&Evidence<'_>) -> Result<FitResponse>;

const FITTERS: [(&str, Fitter); 10] = [
    ("mwm", tree::mwm),
    ("packets", arrivals::packets),
    ("requests", arrivals::requests),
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
    if !settings.model.is_empty() {
        fitter(settings)?;
    }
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
    check::choice("unit", &mut { settings.unit }, Unit::Unspecified)?;
    check::optional("bin_ns", settings.bin_ns, 1..=1_000_000_000_000_000)?;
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

/// Fits a twin to `values`: the model that `settings` names, or else the best. The result says how
/// closely the twin queues, and what it cannot match.
pub fn fit(values: &[f64], settings: &FitSettings) -> Result<FitResponse> {
    fit_recording(values.to_vec().into(), settings)
}

pub fn fit_recording(recording: Recording, settings: &FitSettings) -> Result<FitResponse> {
    let mut intake = Intake::default();
    intake.add(recording)?;
    fit_intake(intake, settings)
}

pub fn fit_intake(intake: Intake, settings: &FitSettings) -> Result<FitResponse> {
    check_settings(settings)?;
    let Data { mut series, recording, mut settings } = intake.finish(settings)?;
    series.finish()?;
    if settings.model.is_empty() {
        settings.model = if series.range.0 < 0.0 { "farima" } else { "mwm" }.into();
    }
    let periodogram = Periodogram::new(&series.held, series.aggregation);
    let measured = measure(&series, &periodogram, &[])?;
    let evidence = Evidence {
        series: &series,
        recording: recording.as_ref(),
        periodogram: &periodogram,
        measured: &measured,
        settings: &settings,
    };
    let (mut fitted, why_not) = fit_and_compare(&evidence)?;
    fitted.verdict = match fitted.queue_error {
        None => format!(
            "The trace was not compared with its twin in queues: {}.",
            why_not.unwrap_or_default()
        ),
        Some(error) if error <= UNFIT => format!(
            "The twin queues like the real trace: its loss is off by a factor of {}.",
            rounded(error, 3)
        ),
        Some(error) => format!(
            "The twin is unfit for queues: its loss is off by a factor of {}. {}",
            rounded(error, 3),
            advice(&evidence, error)?
        ),
    };
    fitted.warnings.extend(straying(&fitted.twin_means));
    fitted.warnings.extend(
        diagnose::cycles_and_trends(&series, &periodogram)
            .map(|sign| format!("{sign} A twin has the same variation, but at random times.")),
    );
    let value_seconds = settings.value_ns.map(|nanos| nanos / 1e9);
    Ok(FitResponse {
        model: settings.model,
        value_seconds,
        measured: Some(concluded(&series, &periodogram, measured, true)),
        ..fitted
    })
}

/// Which model would do better than one with this queue `error`.
fn advice(evidence: &Evidence<'_>, error: f64) -> Result<String> {
    let Evidence { settings, recording, .. } = *evidence;
    let best =
        FitSettings { unit: settings.unit, value_ns: settings.value_ns, ..FitSettings::default() };
    let other = match (&settings.model[..], recording) {
        ("mwm" | "packets" | "requests", _) => return Ok("No other model is likely to do better; try a steadier stretch of the trace, or another bin.".into()),
        (_, Some(recording)) => fit_recording(recording.clone(), &best),
        (_, None) => {
            let settings = &FitSettings { model: "mwm".into(), ..best };
            fit_and_compare(&Evidence { settings, ..*evidence }).map(|(fitted, _)| FitResponse { model: "mwm".into(), ..fitted })
        }
    };
    work::check()?;
    Ok(
        match other.ok().and_then(|other| {
            Some((other.model, other.queue_error.filter(|&other| other < error)?))
        }) {
            Some((model, other)) => format!(
                "The model {model} does better, with a factor of {}; it is the one fitted when none is named.",
                rounded(other, 3)
            ),
            None => "The model that is fitted when none is named does no better.".into(),
        },
    )
}

/// The warning for twins that do not keep the real mean.
fn straying(means: &[f64]) -> Option<String> {
    let (least, most) = means
        .iter()
        .fold((f64::INFINITY, 0.0), |(least, most), &mean| (mean.min(least), mean.max(most)));
    (least < 0.8 || most > 1.25).then(|| {
        format!(
            "A twin will not have the real mean: those of {} twins were from {} to {} times it.",
            means.len(),
            rounded(least, 2),
            rounded(most, 2)
        )
    })
}

/// The fit with its comparison in queues, or else why there is none.
fn fit_and_compare(evidence: &Evidence<'_>) -> Result<(FitResponse, Option<&'static str>)> {
    let (settings, measured) = (evidence.settings, evidence.measured);
    let mut fitted = fitter(settings)?(evidence)?;
    let coarse = measured.hurst.as_ref().and_then(|hurst| hurst.variance_time.as_ref());
    if let Some(found) = coarse.filter(|found| {
        found.low <= 0.5 && !["markov", "mwm", "packets", "requests"].contains(&&settings.model[..])
    }) {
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
    let why_not = compare::compare(evidence, &generator, &mut fitted)?;
    fitted.spec = Some(generator.spec.clone());
    evidence
        .recording
        .map_or(Ok(()), |recording| compare::compare_arrivals(recording, generator, &mut fitted))?;
    Ok((fitted, why_not))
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
        warnings: Vec<String>,
    ) -> FitResponse {
        // A series with times holds sizes, which cells of the usual size would multiply.
        let (unit, is_free) = (self.settings.unit(), self.settings.cell_bytes.is_none());
        let in_bytes = is_free
            && (unit == Unit::Bytes
                || (unit == Unit::Unspecified && self.settings.value_ns.is_some()));
        let spec = Spec {
            cell_bytes: self.settings.cell_bytes.or(in_bytes.then_some(1)),
            unit: if is_free && !in_bytes { unit.into() } else { 0 },
            slot_ns: self.settings.value_ns.map(|nanos| nanos.round() as u64),
            ..Spec::new(model, 0)
        };
        FitResponse {
            spec: Some(spec),
            warnings,
            method: method.to_owned(),
            bin: 1,
            unit: 1.0,
            ..FitResponse::default()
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
