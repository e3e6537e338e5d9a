//! The periodogram, summed in narrow bands so that a likelihood costs the same at any length.

use std::f64::consts::TAU;

use crate::numeric::fft::real_transform;

/// A band is at most this share of its frequency wide.
const BAND_WIDTH: usize = 128;

#[derive(Debug, Clone, Copy)]
pub struct Band {
    pub frequency: f64,
    /// The number of Fourier frequencies in it, and their mean power.
    pub count: f64,
    pub power: f64,
}

pub struct Periodogram {
    /// At the Fourier frequencies strictly between 0 and pi.
    pub powers: Vec<f64>,
    pub length: usize,
    pub aggregation: u64,
}

impl Periodogram {
    pub fn new(values: &[f64], aggregation: u64) -> Self {
        let length = values.len();
        let spectrum = real_transform(values, length);
        Self {
            powers: spectrum[1..=(length - 1) / 2]
                .iter()
                .map(|z| z.norm_sqr() / length as f64)
                .collect(),
            length,
            aggregation,
        }
    }

    pub fn frequency(&self, index: f64) -> f64 {
        TAU * (index + 1.0) / self.length as f64
    }

    /// The period of a frequency, in values of the original series.
    pub fn scale(&self, frequency: f64) -> f64 {
        TAU / frequency * self.aggregation as f64
    }

    /// The first `count` frequencies in bands, each at most `1 / narrowness` of its frequency wide.
    pub fn banded(&self, count: usize, narrowness: usize) -> Vec<Band> {
        let (mut bands, mut first) = (Vec::new(), 0);
        while first < count {
            let width = (first / narrowness).clamp(1, count - first);
            let power = self.powers[first..first + width].iter().sum::<f64>() / width as f64;
            bands.push(Band {
                frequency: self.frequency(first as f64 + (width - 1) as f64 / 2.0),
                count: width as f64,
                power,
            });
            first += width;
        }
        bands
    }

    pub fn bands(&self, count: usize) -> Vec<Band> {
        self.banded(count, BAND_WIDTH)
    }

    /// The period of the strongest of the lowest frequencies, if it stands far above what even the
    /// longest memory would make of those after them.
    pub fn slow_cycle(&self) -> Option<f64> {
        let flattened = |index: usize| self.powers[index] * (index + 1) as f64;
        let mut later: Vec<f64> = (8..self.powers.len().min(64)).map(flattened).collect();
        later.sort_by(f64::total_cmp);
        let strongest = (0..32).max_by(|&a, &b| flattened(a).total_cmp(&flattened(b)))?;
        (flattened(strongest) > 40.0 * later[later.len() / 2])
            .then(|| self.scale(self.frequency(strongest as f64)))
    }

    /// The longest period whose frequency stands far above its neighbours, if any does.
    pub fn period(&self) -> Option<f64> {
        // An exponential power passes t times the median with the chance 2^-t.
        let threshold = 3.0 * ((self.powers.len() as f64).log2() + 7.0);
        let floor = 1e-9 * self.powers.iter().sum::<f64>() / self.powers.len() as f64;
        let mut windows = self.powers.chunks_exact(32).enumerate().skip(1);
        windows.find_map(|(number, window)| {
            let (peak, &highest) = window.iter().enumerate().max_by(|a, b| a.1.total_cmp(b.1))?;
            let lower =
                window.iter().filter(|&&power| highest > threshold * power.max(floor)).count();
            (lower > 16).then(|| self.scale(self.frequency((32 * number + peak) as f64)))
        })
    }
}

/// Whittle's approximation to minus the log-likelihood, for a spectrum known up to a factor,
/// and the best such factor.
pub fn whittle_misfit(bands: &[Band], spectrum: impl Fn(f64) -> f64) -> (f64, f64) {
    let (mut count, mut ratios, mut logs) = (0.0, 0.0, 0.0);
    for band in bands {
        let density = spectrum(band.frequency);
        (count, ratios, logs) = (
            count + band.count,
            ratios + band.count * band.power / density,
            logs + band.count * density.ln(),
        );
    }
    (count * (ratios / count).ln() + logs, ratios / count)
}
