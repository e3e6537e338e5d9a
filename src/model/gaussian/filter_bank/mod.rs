//! Endless Gaussian noise with a given spectrum, at constant cost and with any window at once.
//!
//! Each band is its own filtered noise plus the next coarser band upsampled by 8. Filtering is by
//! overlap-save on a fixed grid of blocks, so a sample's bits do not depend on who asks for it.
//! A block is two real stretches in one complex transform, and the upsampling rides in its inverse.

mod design;
#[cfg(test)]
mod tests;

use std::f64::consts::TAU;
use std::sync::{Arc, OnceLock};

use rustfft::{Fft, FftPlanner};

use super::Process;
use crate::cache::LruCache;
use crate::error::Result;
use crate::model::Cost;
use crate::numeric::fft::{Aligned, Complex};
use crate::numeric::simd::kernel;
use crate::random::{Key, normal};
use crate::trace::Span;
use design::{BANDS, Design, USUAL_REACH};

/// The most recent blocks of a band, by their number.
type Blocks = LruCache<i64, Vec<f64>>;

/// A filter's spectrum. A symmetric filter's is real, which halves what each block must read.
#[derive(Clone)]
enum Response {
    Real(Vec<f64>),
    Complex(Aligned),
}

pub struct FilterBank {
    design: Design,
    key: Key,
    /// The length of a transform.
    size: usize,
    /// The forward and inverse transforms, and the forward one at an eighth of the length.
    transforms: [Arc<dyn Fft<f64>>; 3],
    /// Each band's filter as a spectrum, made when it is first used.
    responses: Vec<OnceLock<Response>>,
    is_symmetric: bool,
    /// The upsampler's response up to a quarter of pi, beyond which it is under 1e-60.
    upsampler: Vec<f64>,
    constant: f64,
    /// Coarse blocks serve many slices. Keeping them saves time and changes nothing.
    shared: Vec<Blocks>,
}

impl FilterBank {
    pub fn new(process: &Process, key: Key) -> Result<Self> {
        let design = Design::new(process)?;
        let size = (16 * USUAL_REACH).max(8 * design.reach);
        let mut planner = FftPlanner::new();
        Ok(Self {
            key,
            size,
            transforms: [
                planner.plan_fft_forward(size),
                planner.plan_fft_inverse(size),
                planner.plan_fft_forward(size / 8),
            ],
            responses: vec![OnceLock::new(); BANDS],
            is_symmetric: process.short_range().is_none(),
            upsampler: (0..size / 8)
                .map(|index| design::upsampler(TAU * index as f64 / size as f64) / size as f64)
                .collect(),
            constant: design.rest.sqrt() * normal::series(key, BANDS as u64, 1)[0],
            shared: (0..BANDS).map(|_| Blocks::new(3)).collect(),
            design,
        })
    }

    /// The samples that one transform's real or imaginary part yields.
    fn stretch(&self) -> usize {
        self.size - 2 * self.design.reach
    }

    pub fn cost(&self) -> Cost {
        Cost { per_slot: 10.0, per_slice: 60.0 * self.size as f64, changes: 1.0, longest: 1 << 21 }
    }

    pub fn reader(&self) -> Reader<'_> {
        let scratch = self
            .transforms
            .iter()
            .map(|transform| transform.get_inplace_scratch_len())
            .max()
            .unwrap_or(0);
        Reader {
            filter_bank: self,
            recent: (0..BANDS).map(|_| Blocks::new(2)).collect(),
            noise: Aligned::zeros(self.stretch() + self.design.reach),
            fine: Aligned::zeros(self.size),
            coarse: Aligned::zeros(self.size / 8),
            scratch: Aligned::zeros(scratch),
        }
    }

    fn response(&self, band: usize) -> &Response {
        self.responses[band].get_or_init(|| {
            let mut taps = Aligned::zeros(self.size);
            for (slot, tap) in taps.iter_mut().zip(&self.design.filters[band]) {
                slot.re = tap / self.size as f64;
            }
            taps.rotate_left(self.design.reach);
            self.transforms[0].process(&mut taps);
            if self.is_symmetric {
                Response::Real(taps.iter().map(|gain| gain.re).collect())
            } else {
                Response::Complex(taps)
            }
        })
    }
}

/// Working space for reading a filter bank.
pub struct Reader<'a> {
    filter_bank: &'a FilterBank,
    recent: Vec<Blocks>,
    noise: Aligned,
    fine: Aligned,
    coarse: Aligned,
    scratch: Aligned,
}

impl Reader<'_> {
    /// The samples of `span`, of unit variance.
    pub fn read(&mut self, span: Span) -> Vec<f64> {
        self.samples(0, span.start as i64, span.length() as usize)
    }

    /// Samples of the sum of `band` and all coarser ones, at that band's rate.
    fn samples(&mut self, band: usize, first: i64, count: usize) -> Vec<f64> {
        if band == BANDS {
            return vec![self.filter_bank.constant; count];
        }
        let (length, mut samples) = (2 * self.filter_bank.stretch(), Vec::with_capacity(count));
        while samples.len() < count {
            let next = first + samples.len() as i64;
            let (number, skip) =
                (next.div_euclid(length as i64), next.rem_euclid(length as i64) as usize);
            let wanted = (count - samples.len()).min(length - skip);
            if band == 0 && wanted == length {
                self.compute(band, number, &mut samples);
            } else {
                samples.extend_from_slice(&self.block(band, number)[skip..skip + wanted]);
            }
        }
        samples
    }

    fn block(&mut self, band: usize, number: i64) -> Arc<Vec<f64>> {
        if let Some(block) = self.recent[band].get(&number) {
            return block;
        }
        let shared = &self.filter_bank.shared[band];
        let block = shared.get(&number).unwrap_or_else(|| {
            let mut samples = Vec::with_capacity(2 * self.filter_bank.stretch());
            self.compute(band, number, &mut samples);
            shared.keep(&number, samples)
        });
        self.recent[band].keep(&number, block)
    }

    /// Appends one block of a band to `out`.
    fn compute(&mut self, band: usize, number: i64, out: &mut Vec<f64>) {
        let filter_bank = self.filter_bank;
        let ([forward, inverse, forward_coarse], stretch, reach) =
            (&filter_bank.transforms, filter_bank.stretch(), filter_bank.design.reach);
        let first = number * 2 * stretch as i64 - reach as i64;

        let below = self.samples(band + 1, first / 8, (stretch + filter_bank.size) / 8);
        interleave(&below, &below[stretch / 8..], &mut self.coarse);
        forward_coarse.process_with_scratch(&mut self.coarse, &mut self.scratch);

        normal::fill_pairs(
            filter_bank.key,
            band as u64,
            (first / 2) as u64,
            bytemuck::cast_slice_mut(&mut self.noise),
        );
        let noise: &[f64] = bytemuck::cast_slice(&self.noise);
        interleave(noise, &noise[stretch..], &mut self.fine);
        forward.process_with_scratch(&mut self.fine, &mut self.scratch);
        shape(&mut self.fine, filter_bank.response(band), &self.coarse, &filter_bank.upsampler);
        inverse.process_with_scratch(&mut self.fine, &mut self.scratch);
        separate(&self.fine[reach..reach + stretch], out);
    }
}

kernel! {
    fn interleave(real: &[f64], imaginary: &[f64], out: &mut [Complex]) {
        for ((value, &re), &im) in out.iter_mut().zip(real).zip(imaginary) {
            *value = Complex::new(re, im);
        }
    }
}

kernel! {
    fn separate(values: &[Complex], out: &mut Vec<f64>) {
        out.extend(values.iter().map(|value| value.re));
        out.extend(values.iter().map(|value| value.im));
    }
}

kernel! {
    /// Filters the noise's spectrum and adds the coarser bands'. Inserting zeros between samples
    /// repeats their spectrum, and the upsampler keeps the copy around zero.
    fn shape(fine: &mut [Complex], response: &Response, coarse: &[Complex], upsampler: &[f64]) {
        match response {
            Response::Real(gains) => {
                for (value, gain) in fine.iter_mut().zip(gains) {
                    *value *= gain;
                }
            }
            Response::Complex(gains) => {
                for (value, gain) in fine.iter_mut().zip(gains.iter()) {
                    *value *= gain;
                }
            }
        }
        for ((value, below), gain) in fine.iter_mut().zip(coarse).zip(upsampler) {
            *value += below * gain;
        }
        for ((value, below), gain) in fine.iter_mut().rev().zip(coarse.iter().rev()).zip(&upsampler[1..]) {
            *value += below * gain;
        }
    }
}
