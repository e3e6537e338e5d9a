//! A small table of sizes that stands for very many.

use crate::proto::sizes::Distribution;
use crate::proto::{SizeTable, Sizes};

const MAX_ROWS: usize = 40;
/// A table that is this close, as a share of the sizes and of their mean together, is close enough.
const CLOSE: f64 = 0.001;

/// The sizes, made whole and at least 1, as a distribution function that is linear between a few of its points.
pub fn table(sizes: impl Iterator<Item = f64>) -> Sizes {
    let mut sorted: Vec<u64> = sizes.map(|size| size.round().max(1.0) as u64).collect();
    sorted.sort_unstable();
    let (count, mean) = (
        sorted.len() as f64,
        sorted.iter().map(|&size| size as f64).sum::<f64>() / sorted.len() as f64,
    );
    let (mut points, mut below): (Vec<(u64, f64)>, _) = (Vec::new(), 0);
    for equal in sorted.chunk_by(u64::eq) {
        if points.last().is_none_or(|last| last.0 < equal[0] - 1) {
            points.push((equal[0] - 1, below as f64 / count));
        }
        below += equal.len();
        points.push((equal[0], below as f64 / count));
    }
    if let [_, (only, _)] = points[..] {
        return Distribution::Fixed(only).into();
    }

    // How badly a straight line stands for the points between two, and the one furthest from it.
    let misfit = |from: usize, to: usize| {
        let slope = (points[to].1 - points[from].1) / (points[to].0 - points[from].0) as f64;
        let miss = |index: usize| {
            (points[index].1 - points[from].1 - slope * (points[index].0 - points[from].0) as f64)
                .abs()
        };
        let area: f64 = (from..to)
            .map(|index| {
                (miss(index) + miss(index + 1)) / 2.0
                    * (points[index + 1].0 - points[index].0) as f64
            })
            .sum();
        let furthest = (from..to).max_by(|&a, &b| miss(a).total_cmp(&miss(b))).unwrap_or(from);
        (miss(furthest) + 4.0 * area / mean, [from, furthest, to])
    };
    let mut pieces = vec![misfit(0, points.len() - 1)];
    while pieces.len() + 1 < MAX_ROWS
        && let Some(worst) = (0..pieces.len())
            .filter(|&piece| pieces[piece].0 > CLOSE)
            .max_by(|&a, &b| pieces[a].0.total_cmp(&pieces[b].0))
    {
        let [from, furthest, to] = pieces[worst].1;
        pieces.splice(worst..=worst, [misfit(from, furthest), misfit(furthest, to)]);
    }
    let kept = [0].into_iter().chain(pieces.iter().map(|piece| piece.1[2]));
    let (sizes, shares) =
        kept.map(|index| (points[index].0, (points[index].1 * 1e9).round() / 1e9)).unzip();
    Distribution::Table(SizeTable { sizes, shares, steps: false }).into()
}
