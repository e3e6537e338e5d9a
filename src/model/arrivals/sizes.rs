//! Distributions of sizes. Each becomes a histogram of whole numbers, whose mean is known exactly.

use libm::{exp, log, log1p};

use crate::check::{self, Plain, above, between};
use crate::error::{Error, Result};
use crate::numeric::special::normal_tail;
use crate::proto::sizes::Distribution;
use crate::proto::{LognormalSizes, ParetoSizes, SizeTable, Sizes};
use crate::random::ranges::{Histogram, Range, moments};

/// The maximum number of rows in a table or values in a list.
pub const MAX_POINTS: usize = 8192;
/// A smooth distribution is cut into this many ranges, evenly spaced in the logarithm.
const STEPS: u32 = 2000;

impl From<Distribution> for Sizes {
    fn from(distribution: Distribution) -> Self {
        Self { distribution: Some(distribution) }
    }
}

pub fn lognormal(mean: f64, std_dev: f64) -> Distribution {
    Distribution::Lognormal(LognormalSizes {
        mean: Some(mean),
        std_dev: Some(std_dev),
        min: None,
        max: None,
    })
}

/// Checks the sizes in `field`, which are `default` if unset and may be up to `largest`.
pub fn build(
    field: &str,
    spec: &mut Option<Sizes>,
    default: Distribution,
    largest: u64,
) -> Result<Histogram> {
    let (name, ranges) = match &mut spec.get_or_insert(default.into()).distribution {
        Some(Distribution::Fixed(size)) => (
            "fixed",
            check::within("", *size, 1..=largest).map(|size| vec![Range::single(size, 1.0)]),
        ),
        Some(Distribution::Imix(_)) => (
            "imix",
            Ok(vec![Range::single(64, 7.0), Range::single(594, 4.0), Range::single(1518, 1.0)]),
        ),
        Some(Distribution::Lognormal(spec)) => ("lognormal", of_lognormal(spec, largest)),
        Some(Distribution::Pareto(spec)) => ("pareto", of_pareto(spec, largest)),
        Some(Distribution::Empirical(spec)) => ("empirical", of_values(&spec.values, largest)),
        Some(Distribution::Table(spec)) => ("table", of_table(spec, largest)),
        None => {
            return Err(Error::range(
                field,
                "no distribution",
                "a size, or one of imix, lognormal, pareto, empirical and table",
            ));
        }
    };
    ranges.map(Histogram::new).map_err(|error| error.within(name).within(field))
}

fn of_values(values: &[u64], largest: u64) -> Result<Vec<Range>> {
    check::list_length("values", values, 1..=MAX_POINTS)?;
    check::each_within("values", values, 1..=largest)?;
    let mut sorted = values.to_vec();
    sorted.sort_unstable();
    Ok(sorted.chunk_by(u64::eq).map(|equal| Range::single(equal[0], equal.len() as f64)).collect())
}

fn of_table(SizeTable { sizes, shares, steps }: &SizeTable, largest: u64) -> Result<Vec<Range>> {
    check::list_length("sizes", sizes, 1..=MAX_POINTS)?;
    check::list_length("shares", shares, sizes.len()..=sizes.len())?;
    check::each_within("sizes", sizes, 0..=largest)?;
    check::each_within("shares", shares, 0.0..=1.0)?;
    let mut ranges = vec![Range::single(sizes[0], shares[0])];
    for row in 1..sizes.len() {
        let (before, size, weight) = (sizes[row - 1], sizes[row], shares[row] - shares[row - 1]);
        if size < before || weight < 0.0 || (size == before && weight == 0.0) {
            let [given, before] = [row, row - 1].map(|row| {
                format!("a size of {} at a share of {}", sizes[row], Plain(shares[row]))
            });
            return Err(Error::invalid(
                "",
                format!("row {} has {given}, but the table must rise from {before}", row + 1),
            ));
        }
        ranges.push(Range {
            low: if *steps { size } else { size.min(before + 1) },
            high: size,
            weight,
        });
    }
    if shares[shares.len() - 1] != 1.0 {
        return Err(Error::range(
            "shares",
            format!("a last share of {}", Plain(shares[shares.len() - 1])),
            "1",
        ));
    }
    match ranges.iter().position(|range| range.low == 0 && range.weight > 0.0) {
        Some(row) => {
            Err(Error::range(&format!("sizes[{row}]"), 0, "at least 1 where the share rises"))
        }
        None => Ok(ranges),
    }
}

/// The mean and the limits of a smooth distribution.
#[derive(Clone, Copy)]
struct Target {
    mean: f64,
    min: u64,
    max: u64,
}

impl Target {
    fn new(
        mean: Option<f64>,
        min: &mut Option<u64>,
        max: &mut Option<u64>,
        largest: u64,
    ) -> Result<Self> {
        let min = check::or_default("min", min, 1, 1..largest)?;
        let max = check::or_default("max", max, largest, min + 1..=largest)?;
        Ok(Self { mean: check::required("mean", mean, between(min as f64, max as f64))?, min, max })
    }

    /// The standard deviation as a share of the mean.
    fn variation(self, std_dev: Option<f64>) -> Result<f64> {
        Ok(check::required("std_dev", std_dev, self.mean / 100.0..=self.mean * 100.0)? / self.mean)
    }

    /// The ranges of `round(exp(shift + X))` within the limits. X exceeds x with the chance
    /// `tail(x)`, and all but never leaves `reach`.
    fn ranges(self, shift: f64, reach: [f64; 2], tail: &impl Fn(f64) -> f64) -> Vec<Range> {
        let [low, high] =
            reach.map(|x| exp(shift + x).round().clamp(self.min as f64, self.max as f64));
        let step = log(high / low) / f64::from(STEPS);
        let mut firsts: Vec<u64> =
            (0..STEPS).map(|index| (low * exp(step * f64::from(index))).round() as u64).collect();
        // The limits have ranges of their own, since all that lies beyond them falls on them.
        firsts.extend([(low + 1.0).min(high) as u64, high as u64, high as u64 + 1]);
        firsts.sort_unstable();
        firsts.dedup();
        let at_least = |size: u64| match size as f64 {
            size if size <= low => 1.0,
            size if size > high => 0.0,
            size => tail(log(size - 0.5) - shift),
        };
        let edges: Vec<(u64, f64)> =
            firsts.into_iter().map(|first| (first, at_least(first))).collect();
        edges
            .array_windows()
            .map(|[from, to]| Range { low: from.0, high: to.0 - 1, weight: from.1 - to.1 })
            .collect()
    }

    /// The same, at the shift that gives the mean.
    fn solve(self, reach: [f64; 2], tail: impl Fn(f64) -> f64) -> Vec<Range> {
        let (mut low, mut high) =
            (log(self.min as f64) - reach[1] - 1.0, log(self.max as f64) - reach[0] + 1.0);
        loop {
            let shift = 0.5 * (low + high);
            let ranges = self.ranges(shift, reach, &tail);
            match moments(&ranges)[0] / self.mean - 1.0 {
                miss if miss.abs() < 1e-9 || high - low < 1e-12 => return ranges,
                miss if miss > 0.0 => high = shift,
                _ => low = shift,
            }
        }
    }
}

fn of_lognormal(spec: &mut LognormalSizes, largest: u64) -> Result<Vec<Range>> {
    let target = Target::new(spec.mean, &mut spec.min, &mut spec.max, largest)?;
    let variation = target.variation(spec.std_dev)?;
    let sigma = log1p(variation * variation).sqrt();
    Ok(target.solve([-7.0 * sigma, 8.5 * sigma], |x| normal_tail(x / sigma)))
}

fn of_pareto(spec: &mut ParetoSizes, largest: u64) -> Result<Vec<Range>> {
    let target = Target::new(spec.mean, &mut spec.min, &mut spec.max, largest)?;
    let shape = match (spec.std_dev, spec.shape) {
        (Some(_), None) => {
            target.variation(spec.std_dev).map(|v| 1.0 + (1.0 + 1.0 / (v * v)).sqrt())?
        }
        (None, Some(shape)) => check::within("shape", shape, above(1.0, 1000.0))?,
        _ => return Err(Error::invalid("shape", "give one of shape and std_dev")),
    };
    Ok(target.solve([0.0, 39.0 / shape], |x| exp(-shape * x.max(0.0))))
}
