//! A Gaussian process of unit variance, known by its autocorrelation and its spectrum.

use std::f64::consts::PI;
use std::sync::OnceLock;

use super::arma::Arma;
use crate::error::Result;
use crate::model::Footprint;
use crate::model::theory::named;
use crate::numeric::fft::{Complex, convolve};
use crate::numeric::fgn;

#[derive(Debug, Clone)]
enum Kind {
    Fgn,
    Farima {
        arma: Arma,
        /// The two-sided autocovariance of the ARMA part, scaled to make the whole's variance 1.
        short: Vec<f64>,
        /// The standard deviation of an innovation.
        innovation: f64,
    },
}

#[derive(Debug, Clone)]
pub struct Process {
    pub hurst: f64,
    kind: Kind,
    /// The spectrum of fGn with the same H. It takes longer to make than a short trace does.
    fgn_spectrum: OnceLock<Box<fgn::Spectrum>>,
}

/// The autocorrelation of FARIMA(0, d, 0) from lag `-before` to lag `last`.
fn fractional(d: f64, before: usize, last: usize) -> Vec<f64> {
    let mut r = vec![1.0];
    for k in (1..=last.max(before)).map(|k| k as f64) {
        r.push(r[r.len() - 1] * (k - 1.0 + d) / (k - d));
    }
    r[1..=before].iter().rev().chain(&r[..=last]).copied().collect()
}

impl Process {
    pub fn fgn(hurst: f64) -> Self {
        Self { hurst, kind: Kind::Fgn, fgn_spectrum: OnceLock::new() }
    }

    fn fgn_spectrum(&self) -> &fgn::Spectrum {
        self.fgn_spectrum.get_or_init(|| Box::new(fgn::Spectrum::new(self.hurst.max(1e-100))))
    }

    /// What tells it from any other process.
    pub fn cache_key(&self) -> Vec<u8> {
        let arma = self.arma().into_iter();
        let coefficients =
            arma.flat_map(|arma| [&[arma.ar.len() as f64][..], &arma.ar, &arma.ma].concat());
        [self.hurst].into_iter().chain(coefficients).flat_map(f64::to_le_bytes).collect()
    }

    /// The memory that it holds, and a bound on what its autocorrelation takes beyond its lags.
    pub fn footprint(&self) -> Footprint {
        let tables = match &self.kind {
            Kind::Fgn => 0,
            Kind::Farima { short, .. } => 8 * short.capacity() as u64,
        };
        Footprint { scratch: 16 * tables, ..Footprint::of_tables(tables) }
    }

    pub fn farima(hurst: f64, ar: &[f64], ma: &[f64]) -> Result<Self> {
        let (arma, d) = (Arma::new(ar, ma)?, hurst - 0.5);
        let mut short = arma.autocovariance()?;
        let reach = short.len() / 2;
        let variance: f64 = short.iter().zip(fractional(d, reach, reach)).map(|(a, b)| a * b).sum();
        if variance < 1e-9 * short[reach] {
            return Err(crate::error::Error::range(
                "ma",
                format!("{ma:?}"),
                "such that some variance is left at this hurst",
            ));
        }
        short.iter_mut().for_each(|covariance| *covariance /= variance);
        let innovation =
            libm::tgamma(1.0 - d) / (variance * libm::tgamma(2.0 * (1.0 - hurst))).sqrt();
        Ok(Self {
            hurst,
            kind: Kind::Farima { arma, short, innovation },
            fgn_spectrum: OnceLock::new(),
        })
    }

    fn arma(&self) -> Option<&Arma> {
        if let Kind::Farima { arma, .. } = &self.kind { Some(arma) } else { None }
    }

    /// The autoregressive coefficients, if there is an ARMA part with any terms at all.
    pub fn short_range(&self) -> Option<&[f64]> {
        self.arma().filter(|arma| arma.ar.len() + arma.ma.len() > 0).map(|arma| &arma.ar[..])
    }

    /// The autocorrelation at lags 0 to `last`.
    pub fn autocorrelation(&self, last: usize) -> Vec<f64> {
        let Kind::Farima { short, .. } = &self.kind else {
            return fgn::autocorrelation(self.hurst, last);
        };
        let reach = short.len() / 2;
        let mut r = convolve(&fractional(self.hurst - 0.5, reach, last + reach), short);
        r.truncate(2 * reach + last + 1);
        r.drain(..2 * reach);
        r[0] = 1.0;
        r
    }

    /// The response at a frequency in `(0, pi]` of a filter that makes the process from white noise.
    ///
    /// The ARMA part keeps its phase, because its modulus alone has corners at zeros on the circle.
    pub fn response(&self, frequency: f64) -> Complex {
        match &self.kind {
            Kind::Fgn => self.fgn_spectrum().at(frequency).sqrt().into(),
            Kind::Farima { arma, innovation, .. } => {
                arma.response(frequency)
                    * innovation
                    * (2.0 * (frequency / 2.0).sin()).powf(0.5 - self.hurst)
            }
        }
    }

    /// The standard deviation of the mean of `length` values: exact for fGn, and for FARIMA that
    /// of the fGn with the same spectrum at the window's scale.
    pub fn standard_error(&self, length: u64) -> f64 {
        let (n, frequency) = (length as f64, PI / 2.0 / length as f64);

        let against_fgn =
            self.response(frequency).norm() / self.fgn_spectrum().at(frequency).sqrt();
        (against_fgn * n.powf(self.hurst - 1.0)).min(1.0)
    }

    pub fn derived(&self) -> Vec<(String, f64)> {
        match self.kind {
            Kind::Fgn => named([("d", self.hurst - 0.5)]),
            Kind::Farima { innovation, .. } => {
                named([("d", self.hurst - 0.5), ("innovation_share", innovation)])
            }
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn farima_with_no_long_memory_is_the_arma_of_the_textbooks() {
        let (phi, theta) = (0.7, 0.4);
        let r = Process::farima(0.5, &[phi], &[theta]).unwrap().autocorrelation(30);
        let first = (1.0 + phi * theta) * (phi + theta) / (1.0 + 2.0 * phi * theta + theta * theta);
        assert!((1..=30).all(|lag| (r[lag] - first * phi.powi(lag as i32 - 1)).abs() < 1e-14));
    }

    #[test]
    fn farimas_spectrum_and_autocorrelation_agree() {
        let process = Process::farima(0.85, &[0.5, -0.3], &[0.4]).unwrap();
        let (r, points) = (process.autocorrelation(9), 50_000);
        for lag in [1, 2, 9] {
            let term = |w: f64| process.response(w).norm_sqr() * (1.0 - (lag as f64 * w).cos());
            let mean = (0..points)
                .map(|i| term((f64::from(i) + 0.5) * PI / f64::from(points)))
                .sum::<f64>()
                / f64::from(points);
            assert!((mean - (1.0 - r[lag])).abs() < 1e-9, "lag {lag}");
        }
    }
}
