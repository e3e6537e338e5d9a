//! Radix sort for the cache-sized batches that renderers make.

/// Below this many items the standard sort wins.
const SMALL: usize = 256;
const MAX_DIGIT_BITS: u32 = 11;
const BUCKETS: usize = 1 << MAX_DIGIT_BITS;

/// The number of items in all `parts`.
pub fn total_len<T>(parts: &[&[T]]) -> usize {
    parts.iter().map(|part| part.len()).sum()
}

/// Sorts batches, reusing its buffers.
#[derive(Default)]
pub struct Sorter<T> {
    buffers: [Vec<T>; 2],
}

impl<T: Copy + Default> Sorter<T> {
    /// The items of all `parts` in order of `key`, which must be below `2^bits`.
    pub fn sort(&mut self, parts: &[&[T]], bits: u32, key: impl Fn(T) -> u32 + Copy) -> &[T] {
        let count = total_len(parts);
        let [sorted, spare] = self.buffers.each_mut().map(|buffer| {
            if buffer.len() < count {
                buffer.resize(count + count / 8, T::default());
            }
            &mut buffer[..count]
        });
        if count < SMALL {
            sorted
                .iter_mut()
                .zip(parts.iter().copied().flatten())
                .for_each(|(slot, &item)| *slot = item);
            sorted.sort_unstable_by_key(|&item| key(item));
            return sorted;
        }
        match bits.div_ceil(MAX_DIGIT_BITS) {
            0 | 1 => passes::<T, 1>(parts, sorted, spare, bits, key),
            2 => passes::<T, 2>(parts, sorted, spare, bits, key),
            _ => passes::<T, 3>(parts, sorted, spare, bits, key),
        }
    }
}

fn passes<'a, T: Copy, const PASSES: usize>(
    parts: &[&[T]],
    mut target: &'a mut [T],
    mut source: &'a mut [T],
    bits: u32,
    key: impl Fn(T) -> u32 + Copy,
) -> &'a [T] {
    let digit_bits = bits.div_ceil(PASSES as u32);
    let mask = ((1 << digit_bits) - 1) & (BUCKETS - 1);
    let digit = |item, pass: usize| (key(item) >> (pass as u32 * digit_bits)) as usize & mask;

    let mut places = [[0u32; BUCKETS]; PASSES];
    for part in parts {
        for &item in *part {
            for (pass, counts) in places.iter_mut().enumerate() {
                counts[digit(item, pass)] += 1;
            }
        }
    }
    for (pass, places) in places.iter_mut().enumerate() {
        let mut total = 0;
        for place in &mut places[..=mask] {
            total += std::mem::replace(place, total);
        }
        let previous = [&*source];
        for part in if pass == 0 { parts } else { &previous } {
            for &item in *part {
                let place = &mut places[digit(item, pass)];
                let index = *place;
                *place = index + 1;
                target[index as usize] = item;
            }
        }
        std::mem::swap(&mut source, &mut target);
    }
    source
}

#[cfg(test)]
mod tests {
    #[test]
    fn agrees_with_the_standard_sort_at_every_width() {
        for bits in 0..=32 {
            let scramble =
                |i: u64| ((i.wrapping_mul(0x9e37_79b9_7f4a_7c15) >> 32) >> (32 - bits)) as u32;
            let mut items: Vec<u32> =
                (0..if bits % 4 == 0 { 100 } else { 3000 }).map(scramble).collect();
            let sorted = super::Sorter::default()
                .sort(&[&items[..7], &[], &items[7..]], bits, |item| item)
                .to_vec();
            items.sort_unstable();
            assert_eq!(sorted, items, "{bits} bits");
        }
    }
}
