//! The filter bank's covariance, computed from its own filters and not from samples.

use std::f64::consts::TAU;

use super::*;

/// The upsampler's taps by lag, from the response that the filter bank really applies. They go
/// round its whole circle; those past `REACH` are checked to be nothing.
fn upsampler_taps(filters: &Filters) -> Vec<f64> {
    let tap = |lag: usize| {
        let term = |(index, gain): (usize, &f64)| {
            gain * (TAU * (index * lag) as f64 / filters.size as f64).cos()
        };
        2.0 * filters.upsampler.iter().enumerate().map(term).sum::<f64>() - filters.upsampler[0]
    };
    assert!(tap(filters.design.reach).abs() < 1e-9 && tap(REACH as usize).abs() < 1e-14);
    (0..=REACH as usize).map(tap).collect()
}

const REACH: i64 = 384;

/// A sample as a weighted sum of one band's samples, from number `first` on.
#[derive(Clone)]
struct Weights {
    first: i64,
    values: Vec<f64>,
}

impl Weights {
    fn of_slot(slot: i64) -> Self {
        Self { first: slot, values: vec![1.0] }
    }

    fn iter(&self) -> impl Iterator<Item = (i64, f64)> + '_ {
        (self.first..).zip(self.values.iter().copied())
    }

    /// The same sample's weights on the next coarser band.
    fn coarser(&self, taps: &[f64]) -> Self {
        let range = (self.first - REACH).div_euclid(8)
            ..=(self.first + self.values.len() as i64 + REACH).div_euclid(8);
        let weight = |m: i64| {
            self.iter()
                .map(|(n, weight)| weight * taps.get(n.abs_diff(8 * m) as usize).unwrap_or(&0.0))
                .sum()
        };
        Self { first: *range.start(), values: range.map(weight).collect() }
    }

    /// Its weights on the band's white noise.
    fn on_noise(&self, filter: &[f64]) -> Self {
        let reversed: Vec<f64> = filter.iter().rev().copied().collect();
        Self {
            first: self.first - filter.len() as i64 / 2,
            values: crate::numeric::fft::convolve(&self.values, &reversed),
        }
    }

    fn dot(&self, other: &Self) -> f64 {
        self.iter()
            .filter_map(|(n, weight)| {
                Some(weight * other.values.get(usize::try_from(n - other.first).ok()?)?)
            })
            .sum()
    }
}

/// A slot's weights on each band's noise, and on the constant.
fn loadings(filters: &Filters, taps: &[f64], slot: i64) -> (Vec<Weights>, f64) {
    let (mut weights, mut all) = (Weights::of_slot(slot), Vec::new());
    for filter in &filters.design.filters {
        all.push(weights.on_noise(filter));
        weights = weights.coarser(taps);
    }
    (all, weights.values.iter().sum())
}

fn worst_error(process: &Process, lags: &[i64], exact: impl Fn(i64) -> f64) -> f64 {
    let filters = Filters::cached(process).unwrap();
    let taps = upsampler_taps(&filters);
    let mut worst = 0.0f64;
    // The upsampler makes the covariance depend a little on the slot, so several are tried.
    for slot in [0, 3, 1_000_000_000_000_037] {
        let (here, here_constant) = loadings(&filters, &taps, slot);
        for &lag in lags {
            let (there, there_constant) = loadings(&filters, &taps, slot + lag);
            let bands: f64 = here.iter().zip(&there).map(|(a, b)| a.dot(b)).sum();
            worst = worst.max(
                (bands + filters.design.rest * here_constant * there_constant - exact(lag)).abs(),
            );
        }
    }
    worst
}

#[test]
fn the_implied_covariance_is_that_of_fgn_at_lags_to_1e12() {
    let lags: Vec<i64> = (0..24)
        .chain((9..=96).map(|step| 10f64.powf(f64::from(step) / 8.0) as i64))
        .chain(250..262)
        .collect();
    for hurst in [0.05, 0.3, 0.5, 0.55, 0.8, 0.95, 0.99] {
        let exact = |lag: i64| match lag as f64 {
            k if k < 1000.0 => {
                ((k + 1.0).powf(2.0 * hurst) - 2.0 * k.powf(2.0 * hurst)
                    + (k - 1.0).abs().powf(2.0 * hurst))
                    / 2.0
            }
            k => {
                hurst
                    * (2.0 * hurst - 1.0)
                    * k.powf(2.0 * hurst - 2.0)
                    * (1.0 + (hurst - 1.0) * (2.0 * hurst - 3.0) / (6.0 * k * k))
            }
        };
        let worst = worst_error(&Process::fgn(hurst), &lags, exact);
        println!("H {hurst}: {worst:e}");
        assert!(worst < 1e-7, "H {hurst}: {worst:e}");
    }
}

#[test]
fn the_implied_covariance_is_that_of_farima_with_poles_and_zeros_near_the_circle() {
    let lags: Vec<i64> =
        (0..6).chain((3..=20).map(|step| 10f64.powf(f64::from(step) / 4.0) as i64)).collect();
    let cases: [(f64, &[f64], &[f64]); 6] = [
        (0.8, &[], &[]),
        (0.9, &[0.99], &[]),
        (0.7, &[-0.99], &[]),
        (0.3, &[0.5, -0.3], &[0.4]),
        (0.8, &[], &[0.0, 1.0]),
        (0.6, &[1.2, -0.98], &[1.0]),
    ];
    for (hurst, ar, ma) in cases {
        let process = Process::farima(hurst, ar, ma).unwrap();
        let r = process.autocorrelation(100_000);
        let worst = worst_error(&process, &lags, |lag| r[lag as usize]);
        assert!(worst < 1e-7, "H {hurst}, {ar:?}, {ma:?}: {worst:e}");
    }
}

/// Ties the computed covariance to the samples: they are those very sums of the keyed noise.
#[test]
fn samples_are_the_filters_applied_to_the_noise_across_block_borders() {
    for process in [Process::fgn(0.95), Process::farima(0.7, &[-0.97], &[0.3]).unwrap()] {
        let filter_bank = FilterBank::new(&process, Key::new(7, 0)).unwrap();
        let filters = Filters::cached(&process).unwrap();
        let (taps, stretch) = (upsampler_taps(&filters), filters.stretch() as i64);
        for slot in [
            0,
            1,
            stretch - 1,
            stretch,
            2 * stretch - 1,
            2 * stretch,
            16 * stretch,
            1_000_000_000_000_000,
            (1 << 62) - 1,
        ] {
            let (bands, constant) = loadings(&filters, &taps, slot);
            let band_sum = |(band, weights): (u64, &Weights)| {
                let (first, mut noise) =
                    (weights.first.div_euclid(2), vec![[0.0; 2]; weights.values.len() / 2 + 2]);
                normal::fill_pairs(filter_bank.key, band, first as u64, &mut noise);
                weights.dot(&Weights { first: 2 * first, values: noise.into_flattened() })
            };
            let direct =
                (0..).zip(&bands).map(band_sum).sum::<f64>() + constant * filter_bank.constant;
            let read = filter_bank.reader().unwrap().read(Span::new(slot as u64, 1))[0];
            assert!((read - direct).abs() < 2e-8, "slot {slot}: {read} and {direct}");
        }
    }
}
