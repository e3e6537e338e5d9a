//! Endless Gaussian noise with a given spectrum, at constant cost and with any window at once.
//!
//! Each band is its own filtered noise plus the next coarser band upsampled by 8. Filtering is by
//! overlap-save on a fixed grid of blocks, so a sample's bits do not depend on who asks for it.
//! A block is two real stretches in one complex transform, and the upsampling rides in its inverse.

mod design;
mod filters;
#[cfg(test)]
mod tests;

use std::sync::atomic::{AtomicU64, Ordering};
use std::sync::{Arc, Mutex};

use super::Process;
use crate::cache::{Cache, PerProcess};
use crate::error::Result;
use crate::model::{Cost, Footprint};
use crate::numeric::fft::{Aligned, Complex};
use crate::numeric::simd::kernel;
use crate::numeric::steps;
use crate::random::{Key, normal};
use crate::trace::Span;
use design::BANDS;
use filters::{Filters, Response};

type Block = Arc<Vec<f64>>;
/// A filter bank's id, a band, and the number of a block in it.
type Place = (u64, usize, i64);

/// Blocks serve neighbouring slices. Keeping them saves time and changes nothing.
static BLOCKS: PerProcess<Cache<Place, Block>> = PerProcess::new(|| Cache::new(4 << 20));
/// A filter bank keeps this band's blocks itself, so that however many others crowd it out of the
/// cache, a slice needs only the finer bands made again.
const OWN_BAND: usize = 4;

/// The last two blocks of a band, by their numbers.
#[derive(Clone, Default)]
struct Recent([Option<(i64, Block)>; 2]);

impl Recent {
    fn get(&self, number: i64) -> Option<Block> {
        self.0.iter().flatten().find(|(known, _)| *known == number).map(|(_, block)| block.clone())
    }

    fn keep(&mut self, number: i64, block: &Block) {
        self.0[(number & 1) as usize] = Some((number, block.clone()));
    }
}

pub struct FilterBank {
    process: Process,
    key: Key,
    id: u64,
    /// The length of a transform.
    size: usize,
    constant: f64,
    own: Mutex<Recent>,
}

impl FilterBank {
    pub fn new(process: &Process, key: Key) -> Result<Self> {
        static LAST_ID: AtomicU64 = AtomicU64::new(0);
        let filters = Filters::cached(process)?;
        Ok(Self {
            process: process.clone(),
            key,
            id: LAST_ID.fetch_add(1, Ordering::Relaxed),
            size: filters.size,
            constant: filters.design.rest.sqrt() * normal::series(key, BANDS as u64, 1)[0],
            own: Mutex::default(),
        })
    }

    pub fn cost(&self) -> Cost {
        Cost { per_slot: 10.0, per_slice: 60.0 * self.size as f64, changes: 1.0, longest: 1 << 21 }
    }

    pub fn footprint(&self) -> Footprint {
        let block = 14 * self.size as u64;
        Footprint {
            tables: self.process.footprint().tables,
            later_tables: 2 * block,
            setup: 0.0,
            scratch: Filters::bytes(self.size) + (2 * BANDS as u64 + 6) * block,
        }
    }

    pub fn reader(&self) -> Result<Reader<'_>> {
        let filters = Filters::cached(&self.process)?;
        let scratch = filters.transforms.iter().map(|fft| fft.get_inplace_scratch_len()).max();
        Ok(Reader {
            filter_bank: self,
            recent: vec![Recent::default(); BANDS],
            noise: Aligned::zeros(filters.stretch() + filters.design.reach),
            fine: Aligned::zeros(self.size),
            coarse: Aligned::zeros(self.size / 8),
            scratch: Aligned::zeros(scratch.unwrap_or(0)),
            filters,
        })
    }

    fn kept(&self, band: usize, number: i64) -> Option<Block> {
        if band == OWN_BAND {
            self.own.lock().expect("no holder panics").get(number)
        } else {
            BLOCKS.get().get(&(self.id, band, number))
        }
    }

    fn keep(&self, band: usize, number: i64, block: &Block) {
        if band == OWN_BAND {
            self.own.lock().expect("no holder panics").keep(number, block);
        } else {
            BLOCKS.get().keep((self.id, band, number), block.clone(), 8 * block.len() as u64);
        }
    }
}

/// Working space for reading a filter bank.
pub struct Reader<'a> {
    filter_bank: &'a FilterBank,
    filters: Arc<Filters>,
    recent: Vec<Recent>,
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
        let (length, mut samples) = (2 * self.filters.stretch(), Vec::with_capacity(count));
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

    fn block(&mut self, band: usize, number: i64) -> Block {
        if let Some(block) = self.recent[band].get(number) {
            return block;
        }
        let block = self.filter_bank.kept(band, number).unwrap_or_else(|| {
            let mut samples = Vec::with_capacity(2 * self.filters.stretch());
            self.compute(band, number, &mut samples);
            let block = Arc::new(samples);
            self.filter_bank.keep(band, number, &block);
            block
        });
        self.recent[band].keep(number, &block);
        block
    }

    /// Appends one block of a band to `out`.
    fn compute(&mut self, band: usize, number: i64, out: &mut Vec<f64>) {
        let (filter_bank, filters) = (self.filter_bank, self.filters.clone());
        let ([forward, inverse, forward_coarse], stretch, reach) =
            (&filters.transforms, filters.stretch(), filters.design.reach);
        steps::count_transform(2 * filters.size);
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
        shape(&mut self.fine, filters.response(band), &self.coarse, &filters.upsampler);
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
