//! fgn and farima, by Whittle's likelihood.

use super::scaling::{Scaling, squeeze};
use super::{Evidence, at_edge, tidy};
use crate::analysis::estimators::spectrum::{Band, Periodogram, whittle_misfit};
use crate::check::rounded;
use crate::error::{Error, Result};
use crate::model::gaussian::{Arma, Process};
use crate::numeric::fgn;
use crate::numeric::simplex::minimize;
use crate::numeric::special::normal_tail;
use crate::proto::{Farima, Fgn, FitResponse, spec::Model};
use crate::work;

const HURSTS: (f64, f64) = (0.01, 0.99);
/// Partial autocorrelations stay within this, which keeps the filters short enough for the filter bank.
const STRONGEST: f64 = 0.98;

impl Evidence<'_> {
    /// The standard deviation for `process`, and what a Gaussian distribution misses of the values.
    fn gaussian_level(&self, process: &Process) -> (f64, Vec<String>) {
        let (mean, quantiles) = (self.series.mean(), &self.measured.quantiles);
        let std_dev = self.variance_given(process.standard_error(self.series.count).powi(2)).sqrt();
        let negative = normal_tail(mean / std_dev);
        let is_skewed =
            (quantiles[197] + quantiles[2] - 2.0 * quantiles[100]).abs() > self.measured.std_dev;
        let warnings = [
            at_edge(process.hurst, HURSTS.0, HURSTS.1),
            (self.series.range.0 >= 0.0 && negative > 0.001).then(|| {
                format!("The series is never negative, but {}% of the model's samples will be. Add a marginal, or fit mginf.", rounded(100.0 * negative, 2))
            }),
            is_skewed.then(|| "The series' values are skewed and the model's are Gaussian, so its peaks will be off.".to_owned()),
        ];
        (std_dev, warnings.into_iter().flatten().collect())
    }
}

pub fn fgn(evidence: &Evidence<'_>) -> Result<FitResponse> {
    let whittle = evidence.measured.hurst.as_ref().and_then(|hurst| hurst.whittle.as_ref());
    let hurst = whittle
        .ok_or_else(|| Error::invalid("values", "the series has no spectrum to fit"))?
        .estimate
        .clamp(HURSTS.0, HURSTS.1);
    let (std_dev, mut warnings) = evidence.gaussian_level(&Process::fgn(hurst));
    let r = |lag| fgn::correlation_near(hurst, lag);
    warnings
        .extend(Scaling::new(evidence.series, 1.0).compare(Some(std_dev * std_dev), r).warning());
    let model = Fgn {
        hurst: tidy(hurst),
        mean: Some(rounded(evidence.series.mean(), 12).0),
        std_dev: tidy(std_dev),
        ..Fgn::default()
    };
    Ok(evidence.slot_for_slot(
        Model::Fgn(model),
        "H by Whittle's likelihood; the mean and variance by moments",
        warnings,
    ))
}

/// The coefficients of a stable polynomial, from numbers that stand for its partial autocorrelations.
fn stable(point: &[f64]) -> Vec<f64> {
    point.iter().fold(Vec::new(), |lower: Vec<f64>, x| {
        let last = STRONGEST * x.tanh();
        lower.iter().zip(lower.iter().rev()).map(|(a, b)| a - last * b).chain([last]).collect()
    })
}

fn farima_at(point: &[f64], ar_order: usize) -> (f64, Arma) {
    let (ar, ma) = point[1..].split_at(ar_order);
    (
        squeeze(point[0], HURSTS),
        Arma { ar: stable(ar), ma: stable(ma).into_iter().map(|term| -term).collect() },
    )
}

/// The best FARIMA of the given orders, and its Bayesian information criterion.
fn fit_orders(bands: &[Band], ar_order: usize, ma_order: usize) -> (f64, (f64, Arma)) {
    let misfit = |point: &[f64]| {
        let (hurst, arma) = farima_at(point, ar_order);
        whittle_misfit(bands, |w| {
            arma.response(w).norm_sqr() * (w / 2.0).sin().powf(1.0 - 2.0 * hurst)
        })
        .0
    };
    // Long memory and a strong first coefficient can stand in for each other, so both are tried.
    let from = |start: [f64; 2]| {
        let start: Vec<f64> =
            start.into_iter().chain([0.0; 8]).take(1 + ar_order + ma_order).collect();
        minimize(&minimize(&start, 0.5, misfit).0, 0.1, misfit)
    };
    let (point, misfit) = [[1.0, 0.0], [0.0, 1.0]]
        .map(from)
        .into_iter()
        .min_by(|a, b| a.1.total_cmp(&b.1))
        .expect("two starts");
    let length = 2.0 * bands.iter().map(|band| band.count).sum::<f64>();
    (2.0 * misfit + point.len() as f64 * length.ln(), farima_at(&point, ar_order))
}

pub fn farima(evidence: &Evidence<'_>) -> Result<FitResponse> {
    // Averaging would destroy the short-range structure, so a long series is fitted by its start.
    let head =
        (evidence.series.aggregation > 1).then(|| Periodogram::new(&evidence.series.head, 1));
    let periodogram = head.as_ref().unwrap_or(evidence.periodogram);
    let bands = periodogram.bands(periodogram.powers.len());
    let orders =
        |given: Option<u32>, most| given.map_or(0..=most, |order| order as usize..=order as usize);
    let candidates = orders(evidence.settings.ar_order, 2)
        .flat_map(|p| orders(evidence.settings.ma_order, 1).map(move |q| (p, q)));
    let (_, (hurst, arma)) = candidates
        .map(|(p, q)| work::check().map(|()| fit_orders(&bands, p, q)))
        .collect::<Result<Vec<_>>>()?
        .into_iter()
        .min_by(|a, b| a.0.total_cmp(&b.0))
        .expect("one order or more");

    let [ar, ma] =
        [arma.ar, arma.ma].map(|terms| terms.into_iter().filter_map(tidy).collect::<Vec<_>>());
    let (std_dev, mut warnings) = evidence.gaussian_level(&Process::farima(hurst, &ar, &ma)?);
    warnings.extend(head.map(|head| {
        format!(
            "The series is long, so H and the coefficients come from its first {} values.",
            head.length
        )
    }));
    let method = format!(
        "FARIMA({}, d, {}) by Whittle's likelihood; the mean and variance by moments",
        ar.len(),
        ma.len()
    );
    let model = Farima {
        hurst: tidy(hurst),
        mean: Some(rounded(evidence.series.mean(), 12).0),
        std_dev: tidy(std_dev),
        ar,
        ma,
        ..Farima::default()
    };
    Ok(evidence.slot_for_slot(Model::Farima(model), &method, warnings))
}
