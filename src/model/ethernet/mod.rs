//! Ethernet frames whose sizes follow fGn (Andrade Neto, Alberti, Arantes and Mendes, 1998).

mod sizes;

use super::gaussian::Process;
use super::gaussian::filter_bank::FilterBank;
use super::marginal::Attenuation;
use super::theory::named;
use super::{Context, Cost, Entry, Model, Theory, Values, Whole};
use crate::check::{self, Plain, between, rounded};
use crate::error::{Error, Result};
use crate::numeric::blocks::BlockVariances;
use crate::proto::{self, Axis};
use crate::trace::Span;
use crate::trace::arrivals::{Kind, Schema};
use crate::trace::batch::Batch;
use crate::trace::chunk::MAX_PAIRS;
use crate::trace::clock::Clock;
use crate::trace::packets::aal5_cells;
use crate::trace::piece::{Piece, Sink};
use crate::work;
pub use sizes::Sizes;

/// The preamble and the gap between frames, in bytes.
pub const USUAL_OVERHEAD: u32 = 20;

/// Offers are timed in steps of this many to a byte's time on the line.
const STEPS_PER_BYTE: u64 = 1 << 16;
const SUB_STREAMS: u32 = 100;
/// Below this, rounding to whole bytes would move the standard deviation by over 0.2%.
pub const MIN_STD_DEV: f64 = 5.0;
/// About what the search spends on each packet.
const SEARCH_SECONDS: f64 = 20e-9;

struct Ethernet {
    process: Process,
    filter_bank: FilterBank,
    sizes: Sizes,
    mean: f64,
    variance: f64,
    schema: Schema,
    /// The length that a search measured.
    searched: Option<u64>,
}

fn sizes(spec: &mut proto::Ethernet) -> Result<Sizes> {
    let min = check::or_default("min_size", &mut spec.min_size, 64, 1..=65_534)?;
    let (min, max) = (
        f64::from(min),
        f64::from(check::or_default("max_size", &mut spec.max_size, 1518, min + 1..=65_535)?),
    );
    let mean = check::or_default("mean_size", &mut spec.mean_size, 434.0, between(min, max))?;
    let (std_dev, widest) =
        (*spec.size_std_dev.get_or_insert(484.0), ((mean - min) * (max - mean)).sqrt());
    if !(MIN_STD_DEV..widest).contains(&std_dev) {
        let allowed = format!(
            "at least {MIN_STD_DEV} and below {}, the most that sizes from {min} to {max} with a mean of {} can have",
            rounded(widest, 6),
            Plain(mean)
        );
        return Err(Error::range("size_std_dev", Plain(std_dev), allowed));
    }
    Ok(Sizes::solve(mean, std_dev, min, max))
}

pub fn build(spec: &mut proto::Ethernet, context: &Context) -> Result<Box<dyn Model>> {
    let process = Process::fgn(check::or_default("hurst", &mut spec.hurst, 0.8, 0.5..1.0)?);
    let sizes = sizes(spec)?;
    let utilization = check::or_default("utilization", &mut spec.utilization, 0.2, 1e-6..1.0)?;
    let overhead = check::or_default("overhead", &mut spec.overhead, USUAL_OVERHEAD, 0..=1000)?;
    check::optional("sub_stream", spec.sub_stream, 0..SUB_STREAMS)?;
    let filter_bank =
        |sub_stream: u32| FilterBank::new(&process, context.key.child(sub_stream.into()));

    let mut searched = None;
    if let Some(tolerance) = check::optional("hurst_tolerance", spec.hurst_tolerance, 1e-4..=0.5)? {
        spec.total_length = spec.total_length.or(context.end);
        searched = check::optional("total_length", spec.total_length, 1024..=1 << 24)?;
        if let (Some(length), Some(_), None) = (searched, context.end, spec.sub_stream) {
            let measure = |sub_stream| measured_hurst(&filter_bank(sub_stream)?, &sizes, length);
            spec.sub_stream = Some(search(process.hurst, tolerance, length, context, measure)?);
        }
    } else if let Some(length) = spec.total_length {
        return Err(Error::range(
            "total_length",
            length,
            "unset unless hurst_tolerance asks for a search",
        ));
    }

    let (mean, variance) = sizes.moments_of(|size| size);
    // Rounding the gap up keeps the line under full load. The nominal mean gives the same gap on every CPU.
    let gap = ((spec.mean_size() + f64::from(overhead)) * STEPS_PER_BYTE as f64 / utilization)
        .ceil() as u64;
    let byte = Clock::sending(1, check::required("rate", context.rate, 1..)?);
    let schema = Schema {
        kind: Kind::Packets,
        axis: Axis::Packets,
        hosts: 0,
        max_size: sizes.max as u64,
        overhead: overhead.into(),
        step: Clock::new(byte.nanos, byte.ticks * u128::from(STEPS_PER_BYTE)),
        steps_per_slot: gap,
    };
    let (filter_bank, searched) =
        (filter_bank(spec.sub_stream())?, spec.hurst_tolerance.map(|_| searched.unwrap_or(1)));
    context.take(filter_bank.footprint())?;
    Ok(Box::new(Ethernet { process, filter_bank, sizes, mean, variance, schema, searched }))
}

fn measured_hurst(filter_bank: &FilterBank, sizes: &Sizes, length: u64) -> Result<f64> {
    let (mut reader, mut blocks) = (filter_bank.reader()?, BlockVariances::default());
    for piece in Span::new(0, length).tiles(1 << 16) {
        work::check()?;
        let mut values = reader.read(piece);
        sizes.apply(&mut values);
        blocks.add(&values);
    }
    Ok(blocks.fit().map_or(f64::INFINITY, |fit| fit.hurst))
}

/// The first sub-stream whose measured H is within `tolerance`.
fn search(
    hurst: f64,
    tolerance: f64,
    length: u64,
    context: &Context,
    measure: impl Fn(u32) -> Result<f64>,
) -> Result<u32> {
    let tries =
        ((context.work.as_secs_f64() / (length as f64 * SEARCH_SECONDS)) as u32).min(SUB_STREAMS);
    let mut nearest = f64::INFINITY;
    for sub_stream in 0..tries {
        nearest = nearest.min((measure(sub_stream)? - hurst).abs());
        if nearest <= tolerance {
            return Ok(sub_stream);
        }
    }
    let cut_short = if tries < SUB_STREAMS { " that the limit on work allows" } else { "" };
    let allowed = format!(
        "at least {}, the nearest miss among the {tries} sub-streams{cut_short}",
        rounded(nearest * 1.01, 3)
    );
    Err(Error::range("hurst_tolerance", Plain(tolerance), allowed))
}

impl Ethernet {
    fn attenuation(&self) -> Attenuation {
        Attenuation::of_normal(self.mean, self.variance, |values| self.sizes.apply(values))
    }
}

impl Model for Ethernet {
    fn values(&self) -> Values {
        Values::Arrivals(self.schema)
    }

    fn cost(&self) -> Cost {
        let cost = self.filter_bank.cost();
        Cost { per_slot: cost.per_slot + 5.0, ..cost }
    }

    fn theory(&self) -> &dyn Theory {
        self
    }

    fn render(&self, span: Span, _: Entry<'_>, sink: &mut dyn Sink) -> Result<()> {
        let (mut reader, mut batch, gap) =
            (self.filter_bank.reader()?, Batch::default(), self.schema.steps_per_slot);
        let longest = (MAX_PAIRS as u64).min(u64::MAX / gap).min(span.length());
        batch.offers.extend((0..longest).map(|frame| frame * gap));
        span.tiles(longest).try_for_each(|piece| {
            let mut values = reader.read(piece);
            self.sizes.apply(&mut values);
            batch.offers.truncate(values.len());
            batch.sizes.clear();
            batch.sizes.extend(values.into_iter().map(|size| u64::from(size as u32)));
            sink.take(Piece::Arrivals { length: piece.length(), batch: &batch })
        })
    }

    /// The winner of a search is streamed like any other, so it holds no memory.
    fn whole(&self) -> Option<Whole> {
        self.searched.map(|length| Whole { length, bytes: 0, searched_by: Some("hurst_tolerance") })
    }

    fn cells_moments(&self) -> Option<(f64, f64)> {
        Some(self.sizes.moments_of(aal5_cells))
    }

    fn uses_fft(&self) -> bool {
        true
    }
}

impl Theory for Ethernet {
    fn arrivals_per_slot(&self, _: Option<Span>) -> f64 {
        1.0
    }

    fn mean(&self) -> f64 {
        self.mean
    }

    fn variance(&self) -> f64 {
        self.variance
    }

    fn hurst(&self) -> f64 {
        self.process.hurst
    }

    fn autocorrelation(&self, last: usize) -> Vec<f64> {
        self.attenuation().autocorrelation(self.process.autocorrelation(last))
    }

    fn standard_error(&self, length: u64) -> f64 {
        self.attenuation().spread(self.process.standard_error(length), length)
    }

    fn derived(&self) -> Vec<(String, f64)> {
        let gap_bytes = self.schema.steps_per_slot as f64 / STEPS_PER_BYTE as f64;
        [
            named([("a", self.sizes.scale), ("b", self.sizes.shift), ("gap_bytes", gap_bytes)]),
            self.attenuation().derived(),
        ]
        .concat()
    }

    fn notes(&self) -> Vec<String> {
        let layer = format!(
            "The rate and the utilisation count {} bytes of overhead for each frame, beyond its size.",
            self.schema.overhead
        );
        [vec![layer], self.attenuation().notes()].concat()
    }
}
