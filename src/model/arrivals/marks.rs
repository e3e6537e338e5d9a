//! What is drawn for each arrival: its step along the volume, its sizes and its endpoints.

use std::collections::HashMap;

use crate::numeric::elementary::{log2, to_f64};
use crate::numeric::simd::kernel;
use crate::random::Key;
use crate::random::key::{Draws, uniform, words_in_order};
use crate::random::ranges::Histogram;
use crate::trace::batch::Batch;

/// One of `count` things, from a random word.
fn choose(word: u64, count: u32) -> u32 {
    ((u128::from(word) * u128::from(count)) >> 64) as u32
}

/// Host number `index` of those other than `host`.
fn other_than(host: u32, index: u32) -> u32 {
    index + u32::from(index >= host)
}

kernel! {
    fn exponentials(words: &[u64], steps: &mut [f64]) {
        for (step, &word) in steps.iter_mut().zip(words) {
            *step = -std::f64::consts::LN_2 * log2(uniform(word));
        }
    }
}

kernel! {
    fn as_reals(sizes: &[u64], steps: &mut [f64]) {
        for (step, &size) in steps.iter_mut().zip(sizes) {
            *step = to_f64(size);
        }
    }
}

/// The arrivals of one sender. Those of each block are numbered from 0, and every draw is keyed by both.
#[derive(Clone, Copy)]
pub struct Marks<'a> {
    pub key: Key,
    /// Without sizes, that column holds random words.
    pub sizes: Option<&'a Histogram>,
    /// Whether an arrival's step is its size. Otherwise it is exponential, with a mean of 1.
    pub follows_bytes: bool,
    pub output_sizes: Option<&'a Histogram>,
    pub source: Option<u32>,
    /// The number of hosts, if arrivals have destinations.
    pub peers: Option<u32>,
}

/// The labels of the keys for each purpose.
enum Purpose {
    Start,
    Size,
    Step,
    OutputSize,
    Destination,
}

impl Marks<'_> {
    /// Where along a block's volume its first arrival lies, in equilibrium.
    pub fn first_position(&self, block: u64) -> f64 {
        let mut draws = Draws::new(self.key.child(Purpose::Start as u64), block);
        match self.sizes.filter(|_| self.follows_bytes) {
            Some(sizes) => {
                sizes.size_biased([draws.uniform(), draws.uniform()]) as f64 * draws.uniform()
            }
            None => -libm::log(draws.uniform()),
        }
    }

    /// Draws the arrivals of a `block` from number `first` on, one for each of `steps`.
    pub fn draw(
        &self,
        block: u64,
        first: u64,
        steps: &mut [f64],
        batch: &mut Batch,
        space: &mut Vec<[u64; 2]>,
    ) {
        let count = steps.len();
        let mut draw = |purpose: Purpose, take: &mut dyn FnMut(&mut [u64])| {
            take(words_in_order(self.key.child(purpose as u64), block, first, count, space));
        };
        let mut draw_sizes = |purpose, sizes: Option<&Histogram>, column: &mut Vec<u64>| {
            draw(purpose, &mut |words| {
                sizes.inspect(|sizes| sizes.draw_in_place(words));
                column.extend_from_slice(words);
            });
        };
        batch.clear();
        draw_sizes(Purpose::Size, self.sizes, &mut batch.sizes);
        if self.output_sizes.is_some() {
            draw_sizes(Purpose::OutputSize, self.output_sizes, &mut batch.output_sizes);
        }
        if self.follows_bytes {
            as_reals(&batch.sizes, steps);
        } else {
            draw(Purpose::Step, &mut |words| exponentials(words, steps));
        }
        if let Some(source) = self.source {
            batch.sources.resize(count, source);
        }
        if let (Some(source), Some(hosts)) = (self.source, self.peers) {
            draw(Purpose::Destination, &mut |words| {
                batch
                    .destinations
                    .extend(words.iter().map(|&word| other_than(source, choose(word, hosts - 1))));
            });
        }
    }
}

/// Events at which several hosts start a flow to one other.
#[derive(Debug, Clone, Copy)]
pub struct Incast {
    pub senders: u32,
    pub size: u64,
    pub events_per_slot: f64,
}

impl Incast {
    /// The flows of `events`, whose sizes are random words.
    pub fn flows(&self, events: &Batch, hosts: u32, key: Key) -> Batch {
        let (mut flows, mut moved) = (Batch::default(), HashMap::new());
        for (&offer, &word) in events.offers.iter().zip(&events.sizes) {
            let mut draws = Draws::new(key, word >> 1);
            let destination = choose(draws.bits(), hosts);
            // The first places of a shuffle of the other hosts, of which only the moved ones are kept.
            moved.clear();
            for place in 0..self.senders {
                let chosen = place + choose(draws.bits(), hosts - 1 - place);
                let displaced = *moved.get(&place).unwrap_or(&place);
                flows.sources.push(other_than(
                    destination,
                    moved.insert(chosen, displaced).unwrap_or(chosen),
                ));
            }
            flows.offers.resize(flows.sources.len(), offer);
            flows.destinations.resize(flows.sources.len(), destination);
        }
        flows.sizes.resize(flows.sources.len(), self.size);
        flows
    }
}
