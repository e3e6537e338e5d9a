//! How unevenly the blocks of each level divide, from H and a burstiness or from a table.
//!
//! Level j has blocks of 2^j slots, and split number j divides a block of level j + 1.

use std::sync::OnceLock;

use libm::exp2 as precise_exp2;

use crate::check::{self, Plain, between, rounded};
use crate::error::{Error, Result};
use crate::numeric::elementary::{confine, exp2, log2};
use crate::numeric::simd::kernel;
use crate::proto::{self, Scale};
use crate::random::Key;
use crate::random::beta::{power_for, split};
use crate::random::key::uniform;
use crate::trace::clock::Clock;

/// The top level of a tree with no longest scale. One block of it is longer than all time.
pub const UNBOUNDED: usize = 63;
pub const MAX_KNOTS: usize = 8;
/// The largest variance in a table.
pub const MAX_VARIANCE: f64 = 0.98;
/// Stands for zero where a logarithm is taken.
const TINY: f64 = 1e-200;
/// Paths that estimate the moments of a tree whose splits depend on the load.
const PATHS: u64 = 1 << 13;

#[derive(Debug, Clone)]
pub enum Split {
    /// The variance of a, whatever the load.
    Constant(f64),
    /// Base-2 logarithms: of the variance at the first knot, and of each stretch's first load,
    /// with its width and slope.
    ByLoad { first: f64, stretches: Vec<[f64; 3]> },
}

kernel! {
    fn interpolate(first: f64, stretches: &[[f64; 3]], loads: &[f64], powers: &mut [f64]) {
        let mut logs = [0.0; 128];
        for (loads, powers) in loads.chunks(logs.len()).zip(powers.chunks_mut(logs.len())) {
            for (log, &load) in logs.iter_mut().zip(loads) {
                *log = log2(load + TINY);
            }
            powers.fill(first);
            for &[from, width, slope] in stretches {
                for (sum, &log) in powers.iter_mut().zip(&logs) {
                    *sum += slope * confine(log - from, 0.0, width);
                }
            }
            for power in powers {
                *power = power_for(exp2(*power));
            }
        }
    }
}

impl Split {
    fn new(Scale { loads, variances }: &Scale) -> Result<Self> {
        check::list_length("variances", variances, 1..=MAX_KNOTS)?;
        check::each_within("variances", variances, 0.0..=MAX_VARIANCE)?;
        check::list_length(
            "loads",
            loads,
            if variances.len() == 1 { 0 } else { variances.len() }..=variances.len(),
        )?;
        check::each_within("loads", loads, 1e-100..=1e100)?;
        check::rising("loads", loads)?;
        if let [only] = variances[..] {
            return Ok(Self::Constant(only));
        }
        let knots: Vec<[f64; 2]> = loads
            .iter()
            .zip(variances)
            .map(|(&load, &variance)| [log2(load), log2(variance + TINY)])
            .collect();
        let stretch = |&[[from, low], [to, high]]: &[[f64; 2]; 2]| {
            [from, to - from, (high - low) / (to - from).max(1e-9)]
        };
        Ok(Self::ByLoad {
            first: knots[0][1],
            stretches: knots.array_windows().map(stretch).collect(),
        })
    }

    /// The beta distribution's `1 / p` for blocks of these loads.
    pub fn powers(&self, loads: &[f64], powers: &mut [f64]) {
        match self {
            Self::Constant(variance) => powers.fill(power_for(*variance)),
            Self::ByLoad { first, stretches } => interpolate(*first, stretches, loads, powers),
        }
    }

    pub fn power(&self, load: f64) -> f64 {
        let mut power = [0.0];
        self.powers(&[load], &mut power);
        power[0]
    }

    fn variance(&self, load: f64) -> f64 {
        let power = self.power(load);
        power / (2.0 + power)
    }
}

#[derive(Debug)]
pub struct Splits {
    pub splits: Vec<Split>,
    /// The variance of a top block's load, which is 0 under a longest scale.
    pub top_variance: f64,
    pub hurst: Option<f64>,
    variances: OnceLock<Vec<f64>>,
}

/// The level of the longest scale, if there is one.
fn longest_level(spec: &proto::Mwm, clock: Clock, min_level: usize) -> Result<Option<usize>> {
    let range = 1u64 << min_level..=1 << 62;
    let slots = match (spec.longest_scale, spec.longest_scale_ns) {
        (None, None) => return Ok(None),
        (Some(slots), None) => check::within("longest_scale", slots, range)?,
        (None, Some(nanos)) => {
            let allowed = format!(
                "from {} to 2^62 slots of {} ns",
                range.start(),
                rounded(clock.seconds() * 1e9, 6)
            );
            let slots =
                clock.ticks_within(nanos).try_into().ok().filter(|slots| range.contains(slots));
            slots.ok_or_else(|| Error::range("longest_scale_ns", nanos, allowed))?
        }
        (Some(_), Some(nanos)) => {
            return Err(Error::range(
                "longest_scale_ns",
                nanos,
                "unset when `longest_scale` is set",
            ));
        }
    };
    Ok(Some(slots.ilog2() as usize))
}

/// The variance of a block's load at each level from `first` to the top, over that at `first`.
fn decay(hurst: f64, first: usize, longest: Option<usize>) -> Vec<f64> {
    let (top, log_ratio) = (longest.unwrap_or(UNBOUNDED), 2.0 * hurst - 2.0);
    // Each term less that of the longest scale, written so that nothing cancels as H nears 1.
    let kept = |level: usize| {
        longest.map_or(1.0, |top| {
            -libm::expm1((top - level) as f64 * log_ratio * std::f64::consts::LN_2)
        })
    };
    (first..=top)
        .map(|level| precise_exp2((level - first) as f64 * log_ratio) * kept(level) / kept(first))
        .collect()
}

impl Splits {
    /// Checks the fields of `spec` that shape the tree, and fills in their defaults.
    pub fn new(spec: &mut proto::Mwm, clock: Clock) -> Result<Self> {
        let longest = longest_level(spec, clock, spec.scales.len().min(61) + 1)?;
        if spec.scales.is_empty() {
            let hurst = check::or_default("hurst", &mut spec.hurst, 0.8, between(0.0, 1.0))?;
            let burstiness =
                check::or_default("burstiness", &mut spec.burstiness, 1.0, 0.0..=100.0)?;
            return Self::of_burstiness(hurst, burstiness, longest);
        }
        check::unset("burstiness", spec.burstiness, "unset when `scales` gives the shape")?;
        let table = Self::of_table(&spec.scales)?;
        match check::optional("hurst", spec.hurst, between(0.0, 1.0))? {
            Some(hurst) => table.continued(hurst, longest),
            None if longest.is_none() => Ok(table),
            None => Err(Error::invalid(
                "longest_scale",
                "a table of scales ends at its own longest; give `hurst` to continue it",
            )),
        }
    }

    pub fn of_table(scales: &[Scale]) -> Result<Self> {
        check::list_length("scales", scales, 1..=62)?;
        let split = |(level, scale)| {
            Split::new(scale).map_err(|error| error.within(&format!("scales[{level}]")))
        };
        let splits = scales.iter().enumerate().map(split).collect::<Result<_>>()?;
        Ok(Self { splits, top_variance: 0.0, hurst: None, variances: OnceLock::new() })
    }

    fn of_burstiness(hurst: f64, burstiness: f64, longest: Option<usize>) -> Result<Self> {
        let shape = decay(hurst, 0, longest);
        Self::above(Vec::new(), hurst, &shape, burstiness * burstiness).ok_or_else(|| {
            // A split needs `c^2 (finer - 2 coarser) < 1`.
            let steepest = shape
                .array_windows()
                .map(|[finer, coarser]| finer - 2.0 * coarser)
                .fold(0.0, f64::max);
            let allowed = format!(
                "below {}, the most that this `hurst` and `longest_scale` allow",
                rounded(steepest.sqrt().recip(), 4)
            );
            Error::range("burstiness", Plain(burstiness), allowed)
        })
    }

    /// The table, with levels above it whose variances go on from its last as H says.
    fn continued(self, hurst: f64, longest: Option<usize>) -> Result<Self> {
        let (ratio, last) =
            (precise_exp2(2.0 * hurst - 2.0), self.splits[self.splits.len() - 1].variance(1.0));
        let shape = decay(hurst, self.splits.len(), longest);
        Self::above(self.splits, hurst, &shape, last * ratio / (1.0 - ratio).max(1e-9)).ok_or_else(
            || {
                Error::range(
                    "hurst",
                    Plain(hurst),
                    "lower, since the levels above the table would need a variance of 1",
                )
            },
        )
    }

    /// Adds the levels at which a load's variance is `scale` times `shape`, unless one is impossible.
    fn above(mut splits: Vec<Split>, hurst: f64, shape: &[f64], scale: f64) -> Option<Self> {
        for [finer, coarser] in shape.array_windows() {
            let variance = scale * (finer - coarser) / (1.0 + scale * coarser);
            splits
                .push(Split::Constant(Some(variance.max(0.0)).filter(|&variance| variance < 1.0)?));
        }
        Some(Self {
            splits,
            top_variance: scale * shape[shape.len() - 1],
            hurst: Some(hurst),
            variances: OnceLock::new(),
        })
    }

    pub fn top(&self) -> usize {
        self.splits.len()
    }

    pub fn is_bounded(&self) -> bool {
        self.top() < UNBOUNDED
    }

    pub fn depends_on_load(&self) -> bool {
        self.splits.iter().any(|split| matches!(split, Split::ByLoad { .. }))
    }

    /// The variance of a block's load at each level, from 0 to the top.
    pub fn variances(&self) -> &[f64] {
        self.variances.get_or_init(|| {
            // Paths that take each half by its share of the load meet blocks in proportion to their loads.
            let (key, paths) = (Key::new(0, 0), if self.depends_on_load() { PATHS } else { 0 });
            let mut loads = vec![1.0 + self.top_variance; paths as usize];
            let mut variances = vec![self.top_variance; self.top() + 1];
            for (level, own) in self.splits.iter().enumerate().rev() {
                let typical = match own {
                    Split::Constant(variance) => *variance,
                    _ => {
                        loads.iter().map(|&load| load * own.variance(load)).sum::<f64>()
                            / loads.iter().sum::<f64>().max(TINY)
                    }
                };
                variances[level] = variances[level + 1] + typical * (1.0 + variances[level + 1]);
                for (path, load) in (0..).zip(&mut loads) {
                    let [bits, choice] = key.block(level as u64, path);
                    let halves = split(bits, own.power(*load));
                    *load *= halves[usize::from(2.0 * uniform(choice) > halves[0])];
                }
            }
            variances
        })
    }
}
