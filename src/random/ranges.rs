//! Whole numbers from a histogram: one range by Walker's alias method, and a number within it.

use crate::numeric::simd::kernel;

/// The whole numbers from `low` to `high`, all equally likely, with their total weight.
#[derive(Debug, Clone, Copy, PartialEq)]
pub struct Range {
    pub low: u64,
    pub high: u64,
    pub weight: f64,
}

impl Range {
    pub fn single(value: u64, weight: f64) -> Self {
        Self { low: value, high: value, weight }
    }

    fn width(&self) -> f64 {
        (self.high - self.low + 1) as f64
    }

    /// The mean of the first, second and third power.
    fn moments(&self) -> [f64; 3] {
        let (mean, variance) =
            ((self.low + self.high) as f64 / 2.0, (self.width() * self.width() - 1.0) / 12.0);
        [mean, mean * mean + variance, mean * (mean * mean + 3.0 * variance)]
    }
}

/// The mean of the first, second and third power over `ranges`.
pub fn moments(ranges: &[Range]) -> [f64; 3] {
    let total: f64 = ranges.iter().map(|range| range.weight).sum();
    [0, 1, 2].map(|power| {
        ranges.iter().map(|range| range.weight * range.moments()[power]).sum::<f64>() / total
    })
}

/// A range's part of a column: a place `x` there draws `low + floor((x - begins) * scale)`.
#[derive(Debug, Clone, Copy, Default)]
struct Part {
    begins: i64,
    low: u64,
    scale: f64,
}

/// A word's top bits choose a column, and so many of its low bits a place in it.
const PLACE_BITS: u32 = 50;

/// For each of four columns, where its second part begins, and the numbers of both parts.
type Few = [[i64; 3]; 4];

kernel! {
    fn draw_few(few: &Few, words: &mut [u64]) {
        let few = *few;
        for word in words {
            let (bits, place) = (*word as i64, (*word & ((1 << PLACE_BITS) - 1)) as i64);
            let of = |[begins, first, second]: [i64; 3]| if place < begins { first } else { second };
            let either = |is_second: bool, [first, second]: [i64; 2]| if is_second { second } else { first };
            let halves = [either(bits << 1 < 0, [of(few[0]), of(few[1])]), either(bits << 1 < 0, [of(few[2]), of(few[3])])];
            *word = either(bits < 0, halves) as u64;
        }
    }
}

#[derive(Debug, Clone)]
pub struct Histogram {
    ranges: Vec<Range>,
    /// The running sum of each range's weight times its mean.
    biased: Vec<f64>,
    columns: Vec<[Part; 2]>,
    /// The same for at most four single numbers, as vector lanes can choose between them.
    few: Option<Few>,
    pub moments: [f64; 3],
    pub max: u64,
}

impl Histogram {
    /// There may be up to 2^14 ranges, and at least one must have weight.
    pub fn new(mut ranges: Vec<Range>) -> Self {
        ranges.retain(|range| range.weight > 0.0);
        let running = |sum: &mut f64, range: &Range| {
            *sum += range.weight * range.moments()[0];
            Some(*sum)
        };
        let columns = columns(&ranges);
        let column = |quarter: usize| {
            let [first, second] = columns[quarter * columns.len() / 4];
            [second.begins, first.low as i64, second.low as i64]
        };
        let are_few = ranges.len() <= 4 && ranges.iter().all(|range| range.low == range.high);
        Self {
            few: are_few.then(|| std::array::from_fn(column)),
            biased: ranges.iter().scan(0.0, running).collect(),
            columns,
            moments: moments(&ranges),
            max: ranges.iter().map(|range| range.high).max().unwrap_or(0),
            ranges,
        }
    }

    pub fn mean(&self) -> f64 {
        self.moments[0]
    }

    /// Replaces random words by the numbers that they draw.
    pub fn draw_in_place(&self, words: &mut [u64]) {
        if let Some(few) = &self.few {
            return draw_few(few, words);
        }
        let shift = 64 - self.columns.len().ilog2();
        for word in words {
            let (parts, place) = (
                &self.columns[(*word >> shift) as usize],
                (*word & ((1 << PLACE_BITS) - 1)) as i64,
            );
            let part = &parts[usize::from(place >= parts[1].begins)];
            *word = part.low + ((place - part.begins) as f64 * part.scale) as i64 as u64;
        }
    }

    /// A number whose chance is weighed by its own size, from two uniforms.
    pub fn size_biased(&self, [which, within]: [f64; 2]) -> u64 {
        let last = self.ranges.len() - 1;
        let Range { low, high, .. } = self.ranges
            [self.biased[..last].partition_point(|&sum| sum < which * self.biased[last])];
        // A density in proportion to x, rounded, gives chances in proportion to the whole numbers.
        let (from, to) = (low as f64 - 0.5, high as f64 + 0.5);
        (((from * from + within * (to - from) * (to + from)).sqrt() + 0.5) as u64).clamp(low, high)
    }
}

/// Vose's construction, in whole places so that it ends exactly.
fn columns(ranges: &[Range]) -> Vec<[Part; 2]> {
    const FULL: u128 = 1 << PLACE_BITS;
    let count = ranges.len().next_power_of_two().max(2);
    let (all, total) = (FULL * count as u128, ranges.iter().map(|range| range.weight).sum::<f64>());
    let mut places: Vec<u128> =
        ranges.iter().map(|range| (range.weight / total * all as f64) as u128).collect();
    places.resize(count, 0);
    let (given, largest) =
        (places.iter().sum::<u128>(), (0..count).max_by_key(|&index| places[index]).unwrap_or(0));
    places[largest] = places[largest] + all - given;

    let part = |index: usize, begins: u128, ends: u128| match ranges.get(index) {
        // The factor keeps the last place below the range's end.
        Some(range) if ends > begins => Part {
            begins: begins as i64,
            low: range.low,
            scale: range.width() / (ends - begins) as f64 * (1.0 - 1e-15),
        },
        _ => Part { begins: begins as i64, ..Part::default() },
    };
    let (mut small, mut large): (Vec<usize>, Vec<usize>) =
        (0..count).partition(|&index| places[index] < FULL);
    let mut columns = vec![[Part::default(); 2]; count];
    while let (Some(own), Some(&other)) = (small.pop(), large.last()) {
        columns[own] = [part(own, 0, places[own]), part(other, places[own], FULL)];
        places[other] -= FULL - places[own];
        small.extend(large.pop_if(|other| places[*other] < FULL));
    }
    large.into_iter().for_each(|own| columns[own] = [part(own, 0, FULL), part(own, FULL, FULL)]);
    columns
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::random::Key;
    use crate::random::fit_test::assert_fits;
    use crate::random::key::uniform;

    #[test]
    fn plain_and_size_biased_draws_have_their_chances() {
        let ranges = [
            (1, 1, 5.0),
            (2, 9, 1.0),
            (10, 10, 0.0),
            (11, 13, 0.25),
            (20, 59, 2.0),
            (60, 60, 0.01),
        ];
        let histogram =
            Histogram::new(ranges.map(|(low, high, weight)| Range { low, high, weight }).into());
        let chance = |value: u64| {
            ranges
                .iter()
                .find(|range| (range.0..=range.1).contains(&value))
                .map_or(0.0, |range| range.2 / (range.1 - range.0 + 1) as f64)
        };
        let from = |least: u64, power: i32| {
            (least.max(1)..=60).map(|value| chance(value) * (value as f64).powi(power)).sum::<f64>()
        };
        for (power, moment) in (1..).zip(histogram.moments) {
            assert!((moment / (from(1, power) / from(1, 0)) - 1.0).abs() < 1e-14);
        }

        let blocks = || (0..400_000).map(|counter| Key::new(8, 0).block(0, counter));
        let (mut words, edges): (Vec<u64>, _) =
            (blocks().map(|block| block[0]).collect(), Vec::from_iter(1..=60));
        words.extend([0, u64::MAX, (1 << PLACE_BITS) - 1]);
        histogram.draw_in_place(&mut words);
        assert!(words.iter().all(|&value| chance(value) > 0.0));
        assert_fits("plain", words.into_iter(), &edges, |least| from(least, 0) / from(1, 0));
        let biased = blocks().map(|block| histogram.size_biased(block.map(uniform)));
        assert_fits("size-biased", biased, &edges, |least| from(least, 1) / from(1, 1));
    }

    #[test]
    fn the_kernel_for_few_numbers_draws_as_the_table_does() {
        let words: Vec<u64> =
            (0..999).map(|counter| crate::random::Key::new(1, 0).block(0, counter)[0]).collect();
        for count in 1..=4 {
            let histogram = Histogram::new(
                (1..=count).map(|size| Range::single(100 * size, size as f64)).collect(),
            );
            let (mut fast, mut plain) = (words.clone(), words.clone());
            histogram.draw_in_place(&mut fast);
            assert!(histogram.few.is_some());
            Histogram { few: None, ..histogram }.draw_in_place(&mut plain);
            assert_eq!(fast, plain);
        }
    }
}
