//! What a filter bank needs that does not depend on its seed. Traces of one process share it.

use std::f64::consts::TAU;
use std::sync::{Arc, OnceLock};

use rustfft::{Fft, FftPlanner};

use super::design::{self, BANDS, Design, USUAL_REACH};
use crate::cache;
use crate::error::Result;
use crate::model::gaussian::Process;
use crate::numeric::fft::Aligned;

/// A filter's spectrum. A symmetric filter's is real, which halves what each block must read.
#[derive(Clone)]
pub enum Response {
    Real(Vec<f64>),
    Complex(Aligned),
}

pub struct Filters {
    pub design: Design,
    /// The length of a transform.
    pub size: usize,
    /// The forward and inverse transforms, and the forward one at an eighth of the length.
    pub transforms: [Arc<dyn Fft<f64>>; 3],
    /// Each band's filter as a spectrum, made when it is first used.
    responses: Vec<OnceLock<Response>>,
    is_symmetric: bool,
    /// The upsampler's response up to a quarter of pi, beyond which it is under 1e-60.
    pub upsampler: Vec<f64>,
}

impl Filters {
    pub fn cached(process: &Process) -> Result<Arc<Self>> {
        cache::shared(&process.cache_key(), || {
            Self::new(process).map(|filters| {
                let bytes = Self::bytes(filters.size);
                (filters, bytes)
            })
        })
    }

    fn new(process: &Process) -> Result<Self> {
        let design = Design::new(process)?;
        let size = (16 * USUAL_REACH).max(8 * design.reach);
        let mut planner = FftPlanner::new();
        Ok(Self {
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
            design,
        })
    }

    /// The most memory of filters whose transforms have this length.
    pub fn bytes(size: usize) -> u64 {
        ((18 * BANDS + 48) * size) as u64
    }

    /// The samples that one transform's real or imaginary part yields.
    pub fn stretch(&self) -> usize {
        self.size - 2 * self.design.reach
    }

    pub fn response(&self, band: usize) -> &Response {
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
