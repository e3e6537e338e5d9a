//! What is kept of a series as it streams past, in bounded memory.

use super::busy::BusyPeriods;
use super::estimators::wavelet::Pyramid;
use super::lags::Lags;
use crate::check::Plain;
use crate::error::{Error, Result};
use crate::numeric::blocks::BlockVariances;
use crate::random::Key;
use crate::trace::recording::check_values;
use crate::work;

/// Values are worked on in batches of one size, so that results do not depend on how they come.
const BATCH: usize = 1 << 14;
/// The maximum number of values held for the estimators that need them all. A longer series is averaged down.
const MAX_HELD: usize = 1 << 22;
const HEAD: usize = 1 << 18;
const MAX_SAMPLED: usize = 1 << 16;

/// A series being taken in.
pub struct Series {
    pub(super) count: u64,
    batch: Vec<f64>,
    /// The first value. All below are of the series less this, which keeps sums from cancelling.
    pub(super) offset: f64,
    pub(super) blocks: BlockVariances,
    pub(super) pyramid: Pyramid,
    pub(super) lags: Lags,
    /// Means of `aggregation` values each, and the sum of those not yet in one.
    pub(super) held: Vec<f64>,
    pub(super) aggregation: u64,
    partial: (f64, u64),
    pub(super) head: Vec<f64>,
    /// One value from a random place in every `stride`, so that no period can bias it.
    pub(super) sampled: Vec<f64>,
    stride: u64,
    /// These are of the values as they are.
    pub(super) range: (f64, f64),
    pub(super) rises: u64,
    pub(super) falls: u64,
    last: f64,
    pub(super) is_whole: bool,
    /// `None` once a value other than 0 and 1 has come.
    pub(super) busy: Option<BusyPeriods>,
}

impl Default for Series {
    fn default() -> Self {
        Self {
            count: 0,
            batch: Vec::with_capacity(BATCH),
            offset: 0.0,
            blocks: BlockVariances::default(),
            pyramid: Pyramid::default(),
            lags: Lags::default(),
            held: Vec::new(),
            aggregation: 1,
            partial: (0.0, 0),
            head: Vec::new(),
            sampled: Vec::new(),
            stride: 1,
            range: (f64::INFINITY, f64::NEG_INFINITY),
            rises: 0,
            falls: 0,
            last: f64::NAN,
            is_whole: true,
            busy: Some(BusyPeriods::default()),
        }
    }
}

/// The means of blocks of `size` values. A last, short block is left out.
pub fn block_means(values: &[f64], size: usize) -> Vec<f64> {
    values.chunks_exact(size).map(|block| block.iter().sum::<f64>() / size as f64).collect()
}

impl Series {
    pub fn of(values: &[f64]) -> Result<Self> {
        let mut series = Self::default();
        values
            .chunks(BATCH)
            .try_for_each(|batch| work::check().and_then(|()| series.add(batch)))?;
        Ok(series)
    }

    /// About the most memory that measuring takes, once `count` values have come.
    pub fn peak_bytes(count: u64) -> u64 {
        (2 << 20) + 96 * count.min(MAX_HELD as u64)
    }

    pub fn len(&self) -> u64 {
        self.count + self.batch.len() as u64
    }

    pub fn add(&mut self, mut values: &[f64]) -> Result<()> {
        check_values(values, self.len())?;
        while !values.is_empty() {
            let (head, rest) = values.split_at(values.len().min(BATCH - self.batch.len()));
            self.batch.extend_from_slice(head);
            if self.batch.len() == BATCH {
                self.work_through_batch();
            }
            values = rest;
        }
        Ok(())
    }

    /// Takes in the last values, and checks that there is something to measure.
    pub(super) fn finish(&mut self) -> Result<()> {
        self.work_through_batch();
        if self.count < BlockVariances::MIN_VALUES {
            return Err(Error::range(
                "values",
                format!("{} values", self.count),
                format!("at least {}, the minimum for estimating H", BlockVariances::MIN_VALUES),
            ));
        }
        if self.variance() < 1e-250 {
            return Err(Error::invalid(
                "values",
                format!("the series is constant at {}, so it has no H", Plain(self.offset)),
            ));
        }
        Ok(())
    }

    pub(super) fn mean(&self) -> f64 {
        self.offset + self.blocks.moments().mean
    }

    pub(super) fn variance(&self) -> f64 {
        self.blocks.moments().variance()
    }

    fn work_through_batch(&mut self) {
        let mut batch = std::mem::take(&mut self.batch);
        if self.count == 0 {
            self.offset = batch.first().copied().unwrap_or(0.0);
        }
        self.note_shape(&batch);
        batch.iter_mut().for_each(|value| *value -= self.offset);
        self.blocks.add(&batch);
        self.pyramid.add(&batch);
        self.lags.add(&batch);
        self.hold(&batch);
        self.sample(&batch);
        self.head.extend(batch.iter().take(HEAD - self.head.len()));
        self.count += batch.len() as u64;
        batch.clear();
        self.batch = batch;
    }

    fn note_shape(&mut self, batch: &[f64]) {
        let ((mut least, mut most), mut last, mut rises, mut falls) = (self.range, self.last, 0, 0);
        for &value in batch {
            (least, most) = (
                if value < least { value } else { least },
                if value > most { value } else { most },
            );
            (rises, falls, last) =
                (rises + u64::from(value > last), falls + u64::from(value < last), value);
        }
        (self.range, self.last, self.rises, self.falls) =
            ((least, most), last, self.rises + rises, self.falls + falls);
        self.is_whole = self.is_whole && batch.iter().all(|&value| value == value as i64 as f64);
        self.busy.take_if(|_| !self.is_whole || least < 0.0 || most > 1.0);
        self.busy.iter_mut().for_each(|busy| busy.add(batch));
    }

    fn hold(&mut self, batch: &[f64]) {
        if self.held.len() == MAX_HELD && !batch.is_empty() {
            (self.held, self.aggregation) = (block_means(&self.held, 2), 2 * self.aggregation);
        }
        if self.aggregation == 1 {
            return self.held.extend_from_slice(batch);
        }
        // Both sizes are powers of two, so a piece never straddles two blocks.
        for piece in batch.chunks(self.aggregation.min(BATCH as u64) as usize) {
            self.partial =
                (self.partial.0 + piece.iter().sum::<f64>(), self.partial.1 + piece.len() as u64);
            if self.partial.1 == self.aggregation {
                self.held.push(std::mem::take(&mut self.partial).0 / self.aggregation as f64);
            }
        }
    }

    fn sample(&mut self, batch: &[f64]) {
        let random = |stride: u64, index: usize| Key::new(0, 0).block(stride, index as u64)[0];
        loop {
            if self.sampled.len() == MAX_SAMPLED {
                self.stride *= 2;
                let pairs = self.sampled.chunks(2).enumerate();
                self.sampled = pairs
                    .map(|(index, pair)| pair[random(self.stride, index) as usize & 1])
                    .collect();
            }
            let within = if self.stride == 1 {
                0
            } else {
                random(self.stride, self.sampled.len()) % self.stride
            };
            let Some(&value) =
                batch.get((self.sampled.len() as u64 * self.stride + within - self.count) as usize)
            else {
                return;
            };
            self.sampled.push(value);
        }
    }
}
