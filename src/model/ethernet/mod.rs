//! Ethernet frames whose sizes follow fGn (Andrade Neto, Alberti, Arantes and Mendes, 1998).

mod sizes;

use super::gaussian::Process;
use super::gaussian::cascade::Cascade;
use super::marginal::Shrinkage;
use super::theory::named;
use super::{Context, Cost, Entry, Model, Theory, Values, Whole};
use crate::check::{self, Plain, between, rounded};
use crate::error::{Error, Result};
use crate::link::wire::{TICKS_PER_BYTE, Wire};
use crate::numeric::blocks::BlockVariances;
use crate::proto;
use crate::trace::Span;
use crate::trace::chunk::MOST_PAIRS;
use crate::trace::packets::aal5_cells;
use crate::trace::piece::{Piece, Sink};
pub use sizes::Sizes;

/// The preamble and the gap between frames, in bytes.
pub const USUAL_OVERHEAD: u32 = 20;

const SUB_STREAMS: u32 = 100;
/// Below this, rounding to whole bytes would move the standard deviation by over 0.2%.
pub const LEAST_STD_DEV: f64 = 5.0;
/// About what the search spends on each packet.
const SEARCH_SECONDS: f64 = 20e-9;

struct Ethernet {
    process: Process,
    cascade: Cascade,
    sizes: Sizes,
    mean: f64,
    variance: f64,
    wire: Wire,
    /// The length that a search measured.
    searched: Option<u64>,
}

fn sizes(spec: &mut proto::Ethernet) -> Result<Sizes> {
    let least = check::or_default("min_size", &mut spec.min_size, 64, 1..=65_534)?;
    let (least, most) = (
        f64::from(least),
        f64::from(check::or_default("max_size", &mut spec.max_size, 1518, least + 1..=65_535)?),
    );
    let mean = check::or_default("mean_size", &mut spec.mean_size, 434.0, between(least, most))?;
    let (std_dev, widest) =
        (*spec.size_std_dev.get_or_insert(484.0), ((mean - least) * (most - mean)).sqrt());
    if !(LEAST_STD_DEV..widest).contains(&std_dev) {
        let allowed = format!(
            "at least {LEAST_STD_DEV} and below {}, the most that sizes from {least} to {most} with a mean of {} can have",
            rounded(widest, 6),
            Plain(mean)
        );
        return Err(Error::range("size_std_dev", Plain(std_dev), allowed));
    }
    Ok(Sizes::solve(mean, std_dev, least, most))
}

pub fn build(spec: &mut proto::Ethernet, context: &Context) -> Result<Box<dyn Model>> {
    let process = Process::fgn(check::or_default("hurst", &mut spec.hurst, 0.8, 0.5..1.0)?);
    let sizes = sizes(spec)?;
    let utilization = check::or_default("utilization", &mut spec.utilization, 0.2, 1e-6..1.0)?;
    let overhead = check::or_default("overhead", &mut spec.overhead, USUAL_OVERHEAD, 0..=1000)?;
    check::optional("sub_stream", spec.sub_stream, 0..SUB_STREAMS)?;
    let cascade = |sub_stream: u32| Cascade::new(&process, context.key.child(sub_stream.into()));

    let mut searched = None;
    if let Some(tolerance) = check::optional("hurst_tolerance", spec.hurst_tolerance, 1e-4..=0.5)? {
        spec.total_length = spec.total_length.or(context.end);
        searched = check::optional("total_length", spec.total_length, 1024..=1 << 24)?;
        if let (Some(length), Some(_), None) = (searched, context.end, spec.sub_stream) {
            let measure =
                |sub_stream| measured_hurst(&cascade(sub_stream)?, &sizes, length, context);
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
    // Rounding the gap up keeps the wire under full load. The nominal mean gives the same gap on every CPU.
    let gap = ((spec.mean_size() + f64::from(overhead)) * TICKS_PER_BYTE as f64 / utilization)
        .ceil() as u64;
    let wire = Wire { gap, overhead: overhead.into(), largest: sizes.most as u64 };
    let (cascade, searched) =
        (cascade(spec.sub_stream())?, spec.hurst_tolerance.map(|_| searched.unwrap_or(1)));
    Ok(Box::new(Ethernet { process, cascade, sizes, mean, variance, wire, searched }))
}

fn measured_hurst(cascade: &Cascade, sizes: &Sizes, length: u64, context: &Context) -> Result<f64> {
    let (mut reader, mut blocks) = (cascade.reader(), BlockVariances::default());
    for piece in Span::new(0, length).tiles(1 << 16) {
        (context.proceed)()?;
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
    fn shrinkage(&self) -> Shrinkage {
        Shrinkage::of_normal(self.mean, self.variance, |values| self.sizes.apply(values))
    }
}

impl Model for Ethernet {
    fn values(&self) -> Values {
        Values::Frames(self.wire)
    }

    fn cost(&self) -> Cost {
        let cost = self.cascade.cost();
        Cost { per_slot: cost.per_slot + 5.0, ..cost }
    }

    fn theory(&self) -> &dyn Theory {
        self
    }

    fn render(&self, span: Span, _: Entry<'_>, sink: &mut dyn Sink) -> Result<()> {
        let mut reader = self.cascade.reader();
        span.tiles(MOST_PAIRS as u64).try_for_each(|piece| {
            let mut values = reader.read(piece);
            self.sizes.apply(&mut values);
            sink.take(Piece::Counts(
                &values.into_iter().map(|size| u64::from(size as u32)).collect::<Vec<_>>(),
            ))
        })
    }

    /// The winner of a search is streamed like any other, so it holds no memory.
    fn whole(&self) -> Option<Whole> {
        self.searched.map(|length| Whole { length, bytes: 0 })
    }

    fn cells_moments(&self) -> Option<(f64, f64)> {
        Some(self.sizes.moments_of(aal5_cells))
    }

    fn uses_fft(&self) -> bool {
        true
    }
}

impl Theory for Ethernet {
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
        self.shrinkage().autocorrelation(self.process.autocorrelation(last))
    }

    fn spread(&self, length: u64) -> f64 {
        self.shrinkage().spread(self.process.spread(length), length)
    }

    fn derived(&self) -> Vec<(String, f64)> {
        let gap_bytes = self.wire.gap as f64 / TICKS_PER_BYTE as f64;
        [
            named([("a", self.sizes.scale), ("b", self.sizes.shift), ("gap_bytes", gap_bytes)]),
            self.shrinkage().derived(),
        ]
        .concat()
    }

    fn notes(&self) -> Vec<String> {
        let layer = format!(
            "The rate and the utilisation count {} bytes of overhead for each frame, beyond its size.",
            self.wire.overhead
        );
        [vec![layer], self.shrinkage().notes()].concat()
    }
}
