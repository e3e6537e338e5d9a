//! What fitting needs to know of a series of zeros and ones, such as a link's output.

/// The generating function of busy periods is kept at `exp(-2^-i)` for i below this.
pub const POINTS: usize = 32;

#[derive(Debug, Clone, Default)]
pub struct BusyPeriods {
    is_busy: bool,
    length: u64,
    /// The first period is cut short by the series' start, and is left out.
    has_begun: bool,
    pub busy_count: f64,
    pub idle_count: f64,
    pub idle_slots: f64,
    /// Busy periods by length, for the short ones, and the longer ones' share of `shortfall`.
    short: Vec<u32>,
    long: [f64; POINTS],
    /// The number of gaps between cells, and the sums of `g`, `g (g - 1)` and `g (g - 1) (g - 2)`.
    pub gaps: [f64; 4],
}

fn shortfall_of(length: u64, point: usize) -> f64 {
    -(-(length as f64) * BusyPeriods::rate(point)).exp_m1()
}

impl BusyPeriods {
    /// Minus the logarithm of the generating function's argument at a point.
    pub fn rate(point: usize) -> f64 {
        0.5f64.powi(point as i32)
    }

    pub fn add(&mut self, values: &[f64]) {
        for &value in values {
            if (value == 1.0) != self.is_busy {
                self.end_period();
            }
            self.length += 1;
        }
    }

    fn end_period(&mut self) {
        let (length, slots) = (self.length, self.length as f64);
        if self.has_begun && self.is_busy {
            self.busy_count += 1.0;
            self.short.resize(4096, 0);
            match self.short.get_mut(length as usize).filter(|count| **count < u32::MAX) {
                Some(count) => *count += 1,
                None => self
                    .long
                    .iter_mut()
                    .enumerate()
                    .for_each(|(point, sum)| *sum += shortfall_of(length, point)),
            }
            (self.gaps[0], self.gaps[1]) = (self.gaps[0] + slots - 1.0, self.gaps[1] + slots - 1.0);
        } else if self.has_begun {
            (self.idle_count, self.idle_slots) = (self.idle_count + 1.0, self.idle_slots + slots);
            let terms =
                [1.0, slots + 1.0, (slots + 1.0) * slots, (slots + 1.0) * slots * (slots - 1.0)];
            self.gaps.iter_mut().zip(terms).for_each(|(sum, term)| *sum += term);
        }
        self.has_begun |= length > 0;
        (self.is_busy, self.length) = (!self.is_busy, 0);
    }

    /// The sum of `1 - z^length` over busy periods, at a point.
    pub fn shortfall(&self, point: usize) -> f64 {
        self.long[point]
            + (0..)
                .zip(&self.short)
                .map(|(length, &count)| f64::from(count) * shortfall_of(length, point))
                .sum::<f64>()
    }
}
