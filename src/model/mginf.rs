//! The M/G/infinity count process (Sousa-Vieira et al., 2002), as it is or on another marginal.

use std::sync::LazyLock;

use super::bursts::Bursts;
use super::holding_times::{HoldingTimes, Occupancy};
use super::marginal::{Attenuation, Marginal};
use super::{Context, Cost, Entry, Footprint, Model, Theory, Values, load};
use crate::check;
use crate::error::Result;
use crate::numeric::curve::Curve;
use crate::numeric::elementary::log2;
use crate::numeric::special::{normal_tail, normal_tail_inverse};
use crate::proto;
use crate::random::Key;
use crate::random::key::{blocks_in_order, uniform};
use crate::random::period::HeavyTail;
use crate::random::poisson::Poisson;
use crate::trace::Span;
use crate::trace::gather::Gather;
use crate::trace::piece::{Piece, Sink};

pub fn build(spec: &mut proto::MgInf, context: &Context) -> Result<Box<dyn Model>> {
    let shape = load::shape(&mut spec.hurst)?;
    let mean = check::or_default("mean", &mut spec.mean, 100.0, 1e-9..=1e7)?;
    let r1 = check::or_default("r1", &mut spec.r1, 0.5, 1e-9..=1.0 - 1e-12)?;
    let holding_times = HoldingTimes::new(
        mean * (1.0 - r1),
        Some(HeavyTail::new(shape, 1.0 / (1.0 - r1))),
        context,
    )?;
    let Some(marginal) = &spec.marginal else {
        return Ok(Box::new(Occupancy { holding_times, values: Values::Counts }));
    };
    context.take(Footprint::of_tables(8 * Poisson::entries(mean)))?;
    Ok(Box::new(Mapped {
        holding_times,
        counts: Poisson::new(mean),
        marginal: Marginal::new(marginal)?,
        ties: context.key.child(2),
        is_linked: context.capacity.is_some(),
    }))
}

/// The normal value whose odds of being exceeded are 1 to `2^x`.
static FROM_LOG_ODDS: LazyLock<Curve> = LazyLock::new(|| {
    Curve::new(72, 16, |x| normal_tail_inverse(1.0 / (1.0 + libm::exp2(x.abs()))).copysign(x))
});

/// Counts mapped onto a marginal. Each gets a uniform place within its own share of the Poisson
/// distribution function, so the result has exactly the wanted distribution.
struct Mapped {
    holding_times: HoldingTimes,
    counts: Poisson,
    marginal: Marginal,
    ties: Key,
    /// A link takes whole cells, so it sees the values rounded.
    is_linked: bool,
}

impl Mapped {
    fn attenuation(&self) -> Attenuation {
        let count = |x: f64| {
            let tail = (normal_tail(x.abs()) * 2f64.powi(64)) as u64;
            self.counts.draw(if x < 0.0 { tail } else { !tail }) as f64
        };
        Attenuation::of_poisson(self.holding_times.mean(), count, &self.marginal)
    }
}

impl Model for Mapped {
    fn values(&self) -> Values {
        if self.is_linked { Values::Counts } else { Values::Real }
    }

    fn is_read_as_counts(&self) -> bool {
        true
    }

    fn is_non_negative(&self) -> bool {
        self.marginal.is_non_negative()
    }

    fn cost(&self) -> Cost {
        let cost = self.holding_times.cost();
        Cost { per_slot: cost.per_slot + 25.0, changes: 1.0, longest: 1 << 21, ..cost }
    }

    fn theory(&self) -> &dyn Theory {
        self
    }

    fn render(&self, span: Span, _: Entry<'_>, sink: &mut dyn Sink) -> Result<()> {
        let mut gather = Gather::by_slot(span.length());
        self.holding_times.render(span, &mut gather)?;
        let (counts, mut ties) = (gather.into_counts(), [[0; 2]; 512]);
        let (mut values, normal) = (Vec::with_capacity(counts.len()), &*FROM_LOG_ODDS);
        for (first, counts) in (span.start..).step_by(ties.len()).zip(counts.chunks(ties.len())) {
            blocks_in_order(self.ties, 0, first, &mut ties[..counts.len()]);
            let done = values.len();
            values.extend(counts.iter().zip(&ties).map(|(&count, &[bits, _])| {
                let [below, at, above] = self.counts.split(count);
                (below + at * uniform(bits) + 0.5) / (above + at * uniform(!bits) + 0.5)
            }));
            values[done..].iter_mut().for_each(|odds| *odds = log2(*odds));
            values[done..].iter_mut().for_each(|log_odds| *log_odds = normal.at(*log_odds));
        }
        self.marginal.apply(&mut values);
        sink.take(Piece::Samples(values))
    }
}

impl Theory for Mapped {
    fn mean(&self) -> f64 {
        self.marginal.mean
    }

    fn variance(&self) -> f64 {
        self.marginal.variance
    }

    fn hurst(&self) -> f64 {
        self.holding_times.hurst()
    }

    fn autocorrelation(&self, last: usize) -> Vec<f64> {
        self.attenuation().autocorrelation(self.holding_times.autocorrelation(last))
    }

    fn standard_error(&self, length: u64) -> f64 {
        self.attenuation().spread(
            self.holding_times.standard_error(length) / self.holding_times.mean().sqrt(),
            length,
        )
    }

    fn bursts(&self) -> Vec<Bursts> {
        let factor = (self.marginal.variance / self.holding_times.mean()).sqrt();
        self.holding_times
            .bursts()
            .into_iter()
            .map(|bursts| bursts.roughly_scaled(factor))
            .collect()
    }

    fn derived(&self) -> Vec<(String, f64)> {
        [self.holding_times.derived(), self.attenuation().derived()].concat()
    }

    fn notes(&self) -> Vec<String> {
        let mut notes = self.attenuation().notes();
        notes.push("These figures are for the samples view. The counts view, and any link, round the values.".into());
        notes
    }
}
