//! Poisson arrivals that each stay a while: the number present, for any slice directly.
//!
//! A Poisson process splits into independent ones (Sousa-Vieira et al., 2002). Holding times so common
//! that a slot has [`TABLE_FROM`] of them or more get a count for each slot and duration. The rest
//! are drawn one by one, in [`bands`] of doubling length. Every draw is keyed by its own time,
//! negative times included, so the trace is stationary with no start-up and no state.

mod bands;

use super::bursts::Bursts;
use super::theory::{named, variance_of_mean};
use super::{Context, Cost, Entry, Footprint, Model, Theory, Values};
use crate::error::Result;
use crate::numeric::simd::kernel;
use crate::random::Key;
use crate::random::period::HeavyTail;
use crate::random::poisson::PoissonSeries;
use crate::trace::Span;
use crate::trace::chunk::MAX_PAIRS;
use crate::trace::piece::{LONGEST_TILE, Piece, Sink, burst};
use crate::work::{self, Lazy};
use bands::Bands;

/// The mean count from which a duration gets a table: the cost of a table draw over that of a
/// single arrival. The paper, which counts draws, uses 1. It is part of every trace.
const TABLE_FROM: f64 = 0.1;
/// Slots drawn from one table before turning to the next, few enough to stay in the first cache.
const TABLE_TILE: usize = 4096;
const TILE_BURSTS: f64 = 28_000.0;
/// Nanoseconds to make a byte of tables.
const SETUP_PER_BYTE: f64 = 2.0;

pub struct HoldingTimes {
    /// Arrivals per slot.
    rate: f64,
    /// The distribution of a holding time; `None` if each lasts one slot.
    distribution: Option<HeavyTail>,
    /// Each tabled duration with its mean count, in increasing order, and the draws of those counts.
    tabled: Vec<(usize, f64)>,
    tables: Lazy<Vec<PoissonSeries>>,
    key: Key,
    bands: Bands,
}

/// The largest duration with at least `threshold` arrivals per slot, or 0.
fn last_common(rate: f64, distribution: &HeavyTail, threshold: f64) -> u64 {
    let is_common =
        |&k: &u64| rate * (distribution.at_least(k) - distribution.at_least(k + 1)) > threshold;
    // The chances rise until just past the scale, and fall from there.
    let peak = distribution.scale.ceil() as u64;
    (peak..).take_while(is_common).last().or(Some(peak - 1).filter(is_common)).unwrap_or(0)
}

impl HoldingTimes {
    pub fn new(rate: f64, distribution: Option<HeavyTail>, context: &Context) -> Result<Self> {
        let (tabled, bands) = Self::split(rate, distribution, context.key.child(1));
        let later_tables: u64 = tabled.iter().map(|&(_, mean)| PoissonSeries::bytes(mean)).sum();
        context.take(Footprint {
            tables: 32 * tabled.len() as u64,
            later_tables,
            setup: SETUP_PER_BYTE * later_tables as f64,
            // Where there are no tables, the stays in progress are listed and sorted.
            scratch: if tabled.is_empty() { 48 * bands.present as u64 } else { 0 },
        })?;
        let key = context.key.child(0);
        Ok(Self { rate, distribution, tabled, tables: Lazy::default(), key, bands })
    }

    /// The durations that get a table, and the bands for the rest.
    fn split(rate: f64, distribution: Option<HeavyTail>, key: Key) -> (Vec<(usize, f64)>, Bands) {
        let Some(distribution) = distribution else {
            let tabled = Vec::from_iter((rate > TABLE_FROM).then_some((1, rate)));
            let bands = Bands::of_single_slots(if tabled.is_empty() { rate } else { 0.0 }, key);
            return (tabled, bands);
        };
        // A holding time is floor(X + U). The tables take those with X below `last`, and the bands the rest.
        let last = last_common(rate, &distribution, TABLE_FROM);
        let beyond = |k: u64| {
            if k < last {
                distribution.at_least(k + 1)
            } else {
                distribution.pareto_tail(last as f64)
            }
        };
        let means = ((distribution.scale as u64).max(1)..=last)
            .map(|k| (k as usize, rate * (distribution.at_least(k) - beyond(k))));
        let bands = Bands::new(rate, &distribution, distribution.scale.max(last as f64), key);
        (means.filter(|&(_, mean)| mean > 0.0).collect(), bands)
    }

    fn tables(&self) -> Result<&Vec<PoissonSeries>> {
        let table = |&(duration, mean): &(usize, f64)| {
            work::check().map(|()| PoissonSeries::new(mean, self.key.child(duration as u64)))
        };
        self.tables.get_or_make(|| self.tabled.iter().map(table).collect())
    }

    fn longest_table(&self) -> usize {
        self.tabled.last().map_or(0, |table| table.0)
    }

    /// Each tile looks again at the holding times in progress, so it must hold enough new ones to pay for that.
    fn tile_length(&self) -> u64 {
        ((TILE_BURSTS.max(self.bands.present) / self.rate) as u64).clamp(1, LONGEST_TILE)
    }

    pub fn cost(&self) -> Cost {
        let (tables, revisit) = (self.tabled.len() as f64, 4000.0 + 20.0 * self.bands.present);
        let changes = 2.0 * self.rate;
        if self.tabled.is_empty() {
            let per_slot = 14.0 * self.rate + revisit / self.tile_length() as f64;
            return Cost { per_slot, per_slice: revisit, changes, longest: u64::MAX };
        }
        let per_slice = revisit + tables * (self.longest_table() as f64 + 50.0);
        Cost {
            per_slot: 2.0 + tables + 8.0 * self.bands.rate,
            per_slice,
            changes,
            longest: 1 << 21,
        }
    }

    pub fn render(&self, span: Span, sink: &mut dyn Sink) -> Result<()> {
        if self.tabled.is_empty() {
            self.render_bursts(span, sink)
        } else {
            self.render_counts(span, sink)
        }
    }

    fn render_bursts(&self, span: Span, sink: &mut dyn Sink) -> Result<()> {
        let mut bursts = Vec::new();
        for tile in span.tiles(self.tile_length()) {
            bursts.clear();
            bursts.resize(self.bands.eternal as usize, burst(0, tile.length()));
            self.bands.visit(tile, 1, |starts, ends| {
                let mut count = bursts.len();
                bursts.resize(count + starts.len(), 0);
                for (&start, &end) in starts.iter().zip(ends) {
                    bursts[count] = burst(start, end - start);
                    count += usize::from(end > start);
                }
                bursts.truncate(count);
            });
            sink.take(Piece::Bursts { length: tile.length(), bursts: &[&bursts] })?;
            work::check()?;
        }
        Ok(())
    }

    /// Marks each arrival and departure in an array of steps, and sums that.
    fn render_counts(&self, span: Span, sink: &mut dyn Sink) -> Result<()> {
        let first = (span.start as i64 - self.longest_table() as i64) & !7;
        let (lead, length) = ((span.start as i64 - first) as usize, span.length() as usize);
        let mut steps = vec![0u32; lead + length + self.longest_table() + 8];
        let mut blocks = [[0; 2]; TABLE_TILE / 8];
        let tables = self.tabled.iter().map(|&(duration, _)| duration).zip(self.tables()?);
        for from in (0..lead + length).step_by(TABLE_TILE) {
            let blocks = &mut blocks[..TABLE_TILE.min(lead + length - from).div_ceil(8)];
            for (duration, table) in tables.clone() {
                mark(&mut steps[from..], table.fill(first + from as i64, blocks), duration);
            }
            work::check()?;
        }
        let within = &mut steps[lead..];
        self.bands.visit(span, 1, |starts, ends| {
            for (&start, &end) in starts.iter().zip(ends) {
                within[start as usize] = within[start as usize].wrapping_add(1);
                within[end as usize] = within[end as usize].wrapping_sub(1);
            }
        });

        let constant = self.bands.eternal
            + tables
                .map(|(duration, table)| duration as u64 * table.distribution.least)
                .sum::<u64>();
        let mut level =
            steps[..lead].iter().fold(constant as u32, |level, &step| level.wrapping_add(step));
        let mut counts = Vec::new();
        for steps in steps[lead..lead + length].chunks(MAX_PAIRS) {
            counts.clear();
            counts.extend(steps.iter().map(|&step| {
                level = level.wrapping_add(step);
                u64::from(level)
            }));
            sink.take(Piece::Counts(&counts))?;
        }
        Ok(())
    }

    /// The autocorrelation, which is the chance that a holding time in progress lasts `lag` more slots.
    pub fn correlation(&self, lag: f64) -> f64 {
        self.distribution.map_or(f64::from(lag == 0.0), |distribution| {
            distribution.excess(lag) / distribution.mean
        })
    }
}

kernel! {
    fn mark(steps: &mut [u32], arrivals: &[u16], duration: usize) {
        for (step, &count) in steps.iter_mut().zip(arrivals) {
            *step = step.wrapping_add(count.into());
        }
        for (step, &count) in steps[duration..].iter_mut().zip(arrivals) {
            *step = step.wrapping_sub(count.into());
        }
    }
}

impl Theory for HoldingTimes {
    fn mean(&self) -> f64 {
        self.rate * self.distribution.map_or(1.0, |distribution| distribution.mean)
    }

    fn variance(&self) -> f64 {
        self.mean()
    }

    fn hurst(&self) -> f64 {
        self.distribution.map_or(0.5, |distribution| (3.0 - distribution.shape) / 2.0)
    }

    fn autocorrelation(&self, last: usize) -> Vec<f64> {
        (0..=last).map(|lag| self.correlation(lag as f64)).collect()
    }

    fn standard_error(&self, length: u64) -> f64 {
        (self.mean() * variance_of_mean(length, |lag| self.correlation(lag))).sqrt()
    }

    fn usual_range(&self, span: Span) -> Option<[f64; 2]> {
        let [below, above] =
            self.bursts().first()?.reach(span.length()).map(|reach| reach / span.length() as f64);
        Some([self.mean() - below, self.mean() + above])
    }

    fn cumulant(&self, tilt: f64) -> Option<f64> {
        self.distribution.is_none().then(|| self.rate * libm::expm1(tilt))
    }

    fn bursts(&self) -> Vec<Bursts> {
        Vec::from_iter(self.distribution.map(|tail| Bursts {
            rate: self.rate,
            tail,
            longest: None,
            height: 1.0,
            is_exact: true,
        }))
    }

    fn derived(&self) -> Vec<(String, f64)> {
        let Some(distribution) = &self.distribution else { return Vec::new() };
        let paper_k = last_common(self.rate, distribution, 1.0);
        named([
            ("arrival_rate", self.rate),
            ("mean_stay", distribution.mean),
            ("shape", distribution.shape),
            ("m", distribution.paper_m()),
            ("tabled_durations", self.longest_table() as f64),
            ("draws_per_slot", self.tabled.len() as f64 + self.bands.rate),
            ("paper_k", paper_k as f64),
            ("paper_n", (paper_k + 1) as f64 + self.rate * distribution.at_least(paper_k + 1)),
        ])
    }
}

/// The stays alone, as a model.
pub struct Occupancy {
    pub holding_times: HoldingTimes,
    pub values: Values,
}

impl Model for Occupancy {
    fn values(&self) -> Values {
        self.values
    }

    fn cost(&self) -> Cost {
        self.holding_times.cost()
    }

    fn theory(&self) -> &dyn Theory {
        &self.holding_times
    }

    fn render(&self, span: Span, _: Entry<'_>, sink: &mut dyn Sink) -> Result<()> {
        self.holding_times.render(span, sink)
    }

    fn long_bursts(&self, span: Span, shortest: u64) -> Option<Vec<u64>> {
        let HoldingTimes { bands, distribution: Some(_), .. } = &self.holding_times else {
            return None;
        };
        if shortest <= self.holding_times.longest_table() as u64 {
            return None;
        }
        let mut overlaps = vec![span.length(); bands.eternal as usize];
        bands.visit(span, shortest, |starts, ends| {
            overlaps.extend(
                starts
                    .iter()
                    .zip(ends)
                    .map(|(start, end)| end - start)
                    .filter(|&overlap| overlap >= shortest),
            )
        });
        Some(overlaps)
    }
}
