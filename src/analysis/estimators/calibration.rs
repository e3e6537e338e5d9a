//! The mean and standard deviation of three estimators on exact fGn, by H and length.
//!
//! `calibration.txt` is the output of the ignored test below. After changing an estimator, run
//! `cargo test --release --lib calibrate -- --ignored` and take the file that it names.

use std::sync::LazyLock;

use super::Z;
use crate::numeric::solve::bisect;

const HURSTS: [f64; 11] = [0.05, 0.15, 0.25, 0.35, 0.45, 0.55, 0.65, 0.75, 0.85, 0.93, 0.99];
/// The lengths are the powers of two from the first.
const FIRST_POWER: u32 = 6;
const POWERS: usize = 12;

#[derive(Debug, Clone, Copy)]
pub enum Kind {
    VarianceTime,
    RescaledRange,
    Dfa,
}

/// For each kind and then each length, a mean and a standard deviation for each H.
static TABLE: LazyLock<Vec<Vec<f64>>> = LazyLock::new(|| {
    let row = |line: &str| {
        line.split(' ')
            .skip(2)
            .map(|number| number.parse().expect("the table holds numbers"))
            .collect()
    };
    include_str!("calibration.txt").lines().map(row).collect()
});

/// The mean and standard deviation of a raw estimate, by linear interpolation. Beyond the
/// table's H, the mean goes on along its last line and the standard deviation stays.
fn moments(kind: Kind, hurst: f64, length: usize) -> [f64; 2] {
    let power = ((length as f64).log2() - f64::from(FIRST_POWER)).clamp(0.0, POWERS as f64 - 1.0);
    let (row, column) = (
        (power as usize).min(POWERS - 2),
        HURSTS[1..HURSTS.len() - 1].partition_point(|&h| h < hurst),
    );
    let across = (hurst - HURSTS[column]) / (HURSTS[column + 1] - HURSTS[column]);
    let between = |a: f64, b: f64, share: f64| a + share * (b - a);
    [(0, across), (1, across.clamp(0.0, 1.0))].map(|(moment, across)| {
        let in_row =
            |row: &[f64]| between(row[2 * column + moment], row[2 * column + 2 + moment], across);
        let rows = &TABLE[kind as usize * POWERS + row..];
        between(in_row(&rows[0]), in_row(&rows[1]), power - row as f64)
    })
}

/// The H for which `raw` is 1.96 standard deviations too high, just right, and as much too low.
pub fn interval(kind: Kind, raw: f64, length: usize) -> [f64; 3] {
    [Z, 0.0, -Z].map(|z| {
        bisect(-5.0, 5.0, |hurst| {
            let [mean, std_dev] = moments(kind, hurst, length);
            mean + z * std_dev > raw
        })
    })
}

#[cfg(test)]
mod tests {
    use rayon::prelude::*;

    use super::super::calibrated::{raw_dfa, raw_rescaled_range};
    use super::*;
    use crate::model::gaussian::Process;
    use crate::model::gaussian::filter_bank::FilterBank;
    use crate::numeric::blocks::{BlockVariances, Moments};
    use crate::random::Key;
    use crate::trace::Span;

    /// Raw estimates from stretches of one trace, far enough apart to be all but independent.
    fn simulate(kind: Kind, hurst: f64, power: u32, count: u64) -> Moments {
        let filter_bank =
            FilterBank::new(&Process::fgn(hurst), Key::new(0xca1b, power.into())).unwrap();
        let mut reader = filter_bank.reader().unwrap();
        let estimate = |stretch: u64| {
            let values = reader.read(Span::new(stretch << (power + 1), 1 << power));
            match kind {
                // By self-similarity, these values can stand for the finest blocks of any series.
                Kind::VarianceTime => {
                    let mut blocks = BlockVariances::default();
                    blocks.add(&values);
                    blocks.fit_from(1).unwrap().hurst
                }
                Kind::RescaledRange => raw_rescaled_range(&values, 1).hurst,
                Kind::Dfa => raw_dfa(&values, 1).hurst,
            }
        };
        Moments::of(&(0..count).map(estimate).collect::<Vec<_>>())
    }

    const KINDS: [Kind; 3] = [Kind::VarianceTime, Kind::RescaledRange, Kind::Dfa];

    #[test]
    #[ignore = "takes minutes; it makes the table"]
    fn calibrate() {
        let row = |index: usize| {
            let (kind, power) = (KINDS[index / POWERS], FIRST_POWER + (index % POWERS) as u32);
            let fields = HURSTS.map(|hurst| {
                simulate(kind, hurst, power, ((1u64 << 24) >> power).clamp(300, 4000))
            });
            format!(
                "{kind:?} 2^{power}{}\n",
                fields
                    .map(|field| format!(" {:.4} {:.4}", field.mean, field.variance().sqrt()))
                    .concat()
            )
        };
        let table: String =
            (0..KINDS.len() * POWERS).into_par_iter().with_max_len(1).map(row).collect();
        let path = std::env::temp_dir().join("calibration.txt");
        std::fs::write(&path, &table).unwrap();
        assert!(table == include_str!("calibration.txt"), "the new table is {}", path.display());
    }

    #[test]
    fn the_table_is_that_of_todays_estimators() {
        for (kind, hurst, power) in
            KINDS.into_iter().flat_map(|kind| [(kind, 0.3, 8), (kind, 0.9, 11)])
        {
            let (fresh, [mean, std_dev]) =
                (simulate(kind, hurst, power, 500), moments(kind, hurst, 1 << power));
            assert!(
                (fresh.mean - mean).abs() < 4.5 * std_dev / 500f64.sqrt(),
                "{kind:?} at {hurst}"
            );
            assert!(
                (fresh.variance().sqrt() / std_dev - 1.0).abs() < 4.5 / 1000f64.sqrt(),
                "{kind:?} at {hurst}"
            );
        }
    }
}
