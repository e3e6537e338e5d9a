//! The stays that are drawn one by one, in bands whose Pareto parts lie within a factor of two.
//!
//! Each band's time is cut into buckets. A bucket has a Poisson number of arrivals, at uniform
//! places, and a slice reads only the buckets from which a holding time of that band can reach it.

use crate::random::Key;
use crate::random::key::blocks_in_place;
use crate::random::pareto::{Powers, Sampler};
use crate::random::period::HeavyTail;
use crate::random::poisson::Poisson;
use crate::trace::Span;

/// Holding times longer than this are a constant: they outlast any window that could be generated.
const LONGEST_STAY: f64 = (1u64 << 61) as f64;
/// A bucket has at most this many arrivals on average, unless a single slot has more.
const BUCKET_ARRIVALS: f64 = 64.0;
/// Nor does it last longer than both its band's stays and this many arrivals of all bands.
const BUCKET_SPAN: f64 = 4096.0;
const BATCH: usize = 512;

struct Band {
    key: Key,
    /// A bucket lasts `2^bucket_bits` slots.
    bucket_bits: u32,
    count: Poisson,
    /// `None` if every stay lasts one slot.
    sampler: Option<Sampler>,
    longest: u64,
}

impl Band {
    fn new(key: Key, rate: f64, total_rate: f64, longest: u64, sampler: Option<Sampler>) -> Self {
        let bucket = (BUCKET_ARRIVALS / rate).min((BUCKET_SPAN / total_rate).max(longest as f64));
        let bucket_bits = (bucket as u64).clamp(1, 1 << 60).ilog2();
        Self {
            key,
            bucket_bits,
            count: Poisson::new(rate * (1u64 << bucket_bits) as f64),
            sampler,
            longest,
        }
    }
}

pub struct Bands {
    bands: Vec<Band>,
    /// The number of holding times that never end.
    pub eternal: u64,
    /// Arrivals per slot, and about how many holding times are in progress.
    pub rate: f64,
    pub present: f64,
}

impl Bands {
    /// The stays of `distribution`, out of `rate` a slot in all, whose Pareto part is at least `from`.
    pub fn new(rate: f64, distribution: &HeavyTail, from: f64, key: Key) -> Self {
        let (powers, total_rate) =
            (Powers::new(distribution.shape), rate * distribution.pareto_tail(from));
        let (mut bands, mut low) = (Vec::new(), from);
        while 2.0 * low <= LONGEST_STAY {
            let high = 2.0 * low.max(1.0);
            let (cut, longest) = (libm::pow(low / high, distribution.shape), high as u64 + 1);
            let band_rate = rate * distribution.pareto_tail(low) * (1.0 - cut);
            let sampler = Some(powers.sampler(low, cut, longest));
            bands.push(Band::new(
                key.child(bands.len() as u64),
                band_rate,
                total_rate,
                longest,
                sampler,
            ));
            low = high;
        }
        // The mean number in progress among stays with a Pareto part of `x` or more.
        let present = |x: f64| {
            rate * distribution.pareto_tail(x) * x * distribution.shape / (distribution.shape - 1.0)
        };
        let eternal = Poisson::new(present(low)).draw(key.block(0, 0)[0]);
        Self { bands, eternal, rate: total_rate, present: present(from) }
    }

    /// Holding times of one slot each.
    pub fn of_single_slots(rate: f64, key: Key) -> Self {
        let bands =
            Vec::from_iter((rate > 0.0).then(|| Band::new(key.child(0), rate, rate, 1, None)));
        Self { bands, eternal: 0, rate, present: rate }
    }

    /// Calls `take` with batches of the starts and ends of holding times, as offsets cut to `span`.
    /// A holding time that misses the span has an end equal to its start.
    /// Those under `shortest` slots may be left out.
    pub fn visit(&self, span: Span, shortest: u64, mut take: impl FnMut(&[u64], &[u64])) {
        let (start, end) = (span.start as i64, span.end as i64);
        let mut batch =
            Batch { buckets: [0; BATCH], places: [0; BATCH], lengths: [0; BATCH], len: 0 };
        for band in self.bands.iter().filter(|band| band.longest >= shortest) {
            for bucket in (start + 1 - band.longest as i64) >> band.bucket_bits
                ..=(end - 1) >> band.bucket_bits
            {
                // Lane 0 of a bucket draws its count, and lane i its arrival number i.
                let mut arrivals = 1..1 + band.count.draw(band.key.block(0, bucket as u64)[0]);
                while !arrivals.is_empty() {
                    let room =
                        batch.len..BATCH.min(batch.len + (arrivals.end - arrivals.start) as usize);
                    batch.buckets[room.clone()].fill(bucket as u64);
                    batch.places[room.clone()]
                        .iter_mut()
                        .zip(arrivals.start..)
                        .for_each(|(lane, arrival)| *lane = arrival);
                    (arrivals.start, batch.len) = (arrivals.start + room.len() as u64, room.end);
                    if batch.len == BATCH {
                        batch.flush(band, span, &mut take);
                    }
                }
            }
            if batch.len > 0 {
                batch.flush(band, span, &mut take);
            }
        }
    }
}

struct Batch {
    buckets: [u64; BATCH],
    places: [u64; BATCH],
    lengths: [u64; BATCH],
    len: usize,
}

impl Batch {
    fn flush(&mut self, band: &Band, span: Span, take: &mut impl FnMut(&[u64], &[u64])) {
        let len = std::mem::take(&mut self.len);
        let (buckets, places, lengths) =
            (&self.buckets[..len], &mut self.places[..len], &mut self.lengths[..len]);
        lengths.copy_from_slice(buckets);
        blocks_in_place(band.key, places, lengths);
        match &band.sampler {
            Some(sampler) => sampler.draw_in_place(lengths),
            None => lengths.fill(1),
        }
        place(buckets, band.bucket_bits, span, places, lengths);
        take(places, lengths);
    }
}

crate::numeric::simd::kernel! {
    /// Turns random places and lengths into starts and ends within `span`.
    fn place(buckets: &[u64], bucket_bits: u32, span: Span, places: &mut [u64], lengths: &mut [u64]) {
        let (mask, limit) = ((1 << bucket_bits) - 1, span.length() as i64);
        for ((&bucket, place), length) in buckets.iter().zip(places).zip(lengths) {
            let start = (bucket << bucket_bits | *place & mask).wrapping_sub(span.start) as i64;
            let end = start.wrapping_add(*length as i64);
            (*place, *length) = (start.max(0).min(limit) as u64, end.max(0).min(limit) as u64);
        }
    }
}
