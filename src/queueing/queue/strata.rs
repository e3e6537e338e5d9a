//! Importance sampling for Poisson bursts with a heavy tail.
//!
//! Most of the loss comes from bursts so long that few runs hold one. So the long bursts are
//! grouped into strata by how long they overlap a run, and further runs each get one more burst of
//! one stratum. A run that holds N bursts of a stratum whose mean is m is `N / m` times as likely
//! under that change, so each run is weighed by the inverse of that, averaged over all runs' kinds.

use crate::model::bursts::Bursts;
use crate::numeric::solve::first_where;
use crate::random::Key;
use crate::random::key::Draws;

const STRATA: u32 = 8;
/// The strata begin where a run has this many longer bursts on average.
const COMMON: f64 = 2.0;
const MIN_EXTRA_RUNS: u32 = 6 * STRATA;

pub struct Strata {
    bursts: Bursts,
    length: u64,
    /// The least overlap of each stratum, and then one more than the run's length.
    pub borders: Vec<u64>,
    plain_runs: u32,
    pub extra_runs: u32,
}

impl Strata {
    /// `None` if runs of this `length` are too short to need any.
    pub fn new(bursts: Bursts, length: u64, plain_runs: u32) -> Option<Self> {
        let shortest = bursts.overlap_reached_by(length, COMMON).max(bursts.tail.scale as u64 + 2);
        let ratio = length as f64 / shortest as f64;
        let border = |stratum: u32| {
            (shortest as f64 * libm::pow(ratio, f64::from(stratum) / f64::from(STRATA))) as u64
        };
        let borders: Vec<u64> = (0..STRATA).map(border).chain([length + 1]).collect();
        let extra_runs = plain_runs.max(MIN_EXTRA_RUNS).next_multiple_of(STRATA);
        borders.is_sorted_by(|a, b| a < b).then_some(Self {
            bursts,
            length,
            borders,
            plain_runs,
            extra_runs,
        })
    }

    /// Whether one burst overloads a queue whose service has this margin over the mean. Only then do they help.
    pub fn overloads(&self, margin: f64) -> bool {
        margin < self.bursts.height
    }

    /// 0 for a plain run, and otherwise one more than the stratum of its added burst.
    pub fn group(&self, run: u32) -> usize {
        run.checked_sub(self.plain_runs).map_or(0, |extra| 1 + (extra % STRATA) as usize)
    }

    fn reaching(&self, overlap: u64) -> f64 {
        self.bursts.overlapping(self.length, overlap)
    }

    /// The start and length of the part within the run of the burst that is added to it, if any.
    pub fn burst(&self, key: Key, run: u32) -> Option<[u64; 2]> {
        let stratum = self.group(run).checked_sub(1)?;
        let (mut draws, [low, high]) =
            (Draws::new(key, run.into()), [0, 1].map(|next| self.borders[stratum + next]));
        let count =
            self.reaching(high) + draws.uniform() * (self.reaching(low) - self.reaching(high));
        let overlap = first_where(low, high - 1, |overlap| self.reaching(overlap + 1) < count);
        // One that touches an end of the run may be longer than its overlap, and any other is just so long.
        let (room, at_an_end) = (self.length - overlap, self.bursts.tail.at_least(overlap));
        let inside =
            room.saturating_sub(1) as f64 * (at_an_end - self.bursts.tail.at_least(overlap + 1));
        let start = match draws.uniform() * (2.0 * at_an_end + inside) {
            place if place <= at_an_end => 0,
            place if place <= 2.0 * at_an_end || room < 2 => room,
            _ => 1 + draws.bits() % (room - 1),
        };
        Some([start, overlap])
    }

    /// The weight of a run that holds so many bursts of each stratum. It is 1 on average.
    pub fn weight(&self, counts: &[u64]) -> f64 {
        let ratio = |(&count, &[low, high]): (&u64, &[u64; 2])| {
            count as f64 / (self.reaching(low) - self.reaching(high))
        };
        let ratios: f64 = counts.iter().zip(self.borders.array_windows()).map(ratio).sum();
        f64::from(self.plain_runs + self.extra_runs)
            / (f64::from(self.plain_runs) + f64::from(self.extra_runs / STRATA) * ratios)
    }
}
