//! The distribution of an occupancy, on a logarithmic histogram that is exact for whole numbers to 256.

use crate::proto::HistogramCell;

/// A cell is a float's exponent and its top 7 bits of mantissa. Cell 0 holds all below 2^-16.
const SHIFT: u32 = 45;
const FIRST: u64 = ((1023 - 16) << 7) - 1;
pub const CELLS: usize = 80 << 7;

#[derive(Debug, Clone, Default)]
pub struct Histogram {
    /// The slots in each cell and their summed occupancy, up to the last that is in use.
    cells: Vec<[f64; 2]>,
}

/// One cell of a histogram, with the share of all slots that are in it or above.
#[derive(Debug, Clone, Copy)]
pub struct Step {
    pub level: f64,
    pub count: f64,
    pub mean: f64,
    pub at_least: f64,
}

impl Histogram {
    #[inline]
    fn cell(&mut self, index: usize) -> &mut [f64; 2] {
        if index >= self.cells.len() {
            self.cells.resize(index + 1, [0.0; 2]);
        }
        &mut self.cells[index]
    }

    pub fn add(&mut self, occupancies: &[f64]) {
        for run in occupancies.chunk_by(|a, b| *a == 0.0 && *b == 0.0) {
            let cell = self
                .cell(((run[0].to_bits() >> SHIFT).saturating_sub(FIRST) as usize).min(CELLS - 1));
            *cell = [cell[0] + run.len() as f64, cell[1] + run[0]];
        }
    }

    pub fn merge(&mut self, cells: &[HistogramCell]) {
        for other in cells {
            let cell = self.cell(other.index as usize);
            *cell = [cell[0] + other.count, cell[1] + other.sum];
        }
    }

    pub fn to_cells(&self) -> Vec<HistogramCell> {
        (0..)
            .zip(&self.cells)
            .filter(|(_, cell)| cell[0] > 0.0)
            .map(|(index, &[count, sum])| HistogramCell { index, count, sum })
            .collect()
    }

    pub fn slots(&self) -> f64 {
        self.cells.iter().map(|cell| cell[0]).sum()
    }

    /// The cells in use above zero, from low to high.
    pub fn steps(&self) -> Vec<Step> {
        let (slots, mut above) = (self.slots(), 0.0);
        let step = |cell: &HistogramCell| {
            above += cell.count;
            let level = f64::from_bits((u64::from(cell.index) + FIRST) << SHIFT);
            Step { level, count: cell.count, mean: cell.sum / cell.count, at_least: above / slots }
        };
        let mut steps: Vec<Step> =
            self.to_cells().iter().filter(|cell| cell.index > 0).rev().map(step).collect();
        steps.reverse();
        steps
    }
}
