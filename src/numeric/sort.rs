//! Radix sort for the cache-sized batches that renderers make.

/// Below this many items the standard sort wins.
const SMALL: usize = 256;
const MAX_DIGIT_BITS: u32 = 11;
const BUCKETS: usize = 1 << MAX_DIGIT_BITS;

/// Sorts `items` by `key`, which must be below `2^bits`. `spare` is working space.
pub fn by_key<T: Copy + Default>(
    items: &mut Vec<T>,
    spare: &mut Vec<T>,
    bits: u32,
    key: impl Fn(T) -> u32 + Copy,
) {
    if items.len() < SMALL {
        items.sort_unstable_by_key(|&item| key(item));
        return;
    }
    spare.resize(items.len(), T::default());
    match bits.div_ceil(MAX_DIGIT_BITS) {
        0 | 1 => passes::<T, 1>(items, spare, bits, key),
        2 => passes::<T, 2>(items, spare, bits, key),
        _ => passes::<T, 3>(items, spare, bits, key),
    }
}

fn passes<T: Copy, const PASSES: usize>(
    items: &mut Vec<T>,
    spare: &mut Vec<T>,
    bits: u32,
    key: impl Fn(T) -> u32 + Copy,
) {
    let digit_bits = bits.div_ceil(PASSES as u32);
    let mask = ((1 << digit_bits) - 1) & (BUCKETS - 1);
    let digit = |item, pass: usize| (key(item) >> (pass as u32 * digit_bits)) as usize & mask;

    let mut places = [[0u32; BUCKETS]; PASSES];
    for &item in items.iter() {
        for (pass, counts) in places.iter_mut().enumerate() {
            counts[digit(item, pass)] += 1;
        }
    }
    for (pass, places) in places.iter_mut().enumerate() {
        let mut total = 0;
        for place in &mut places[..=mask] {
            total += std::mem::replace(place, total);
        }
        let target = spare.as_mut_slice();
        for &item in items.iter() {
            let place = &mut places[digit(item, pass)];
            target[*place as usize] = item;
            *place += 1;
        }
        std::mem::swap(items, spare);
    }
}

#[cfg(test)]
mod tests {
    #[test]
    fn agrees_with_the_standard_sort_at_every_width() {
        for bits in 0..=32 {
            let scramble =
                |i: u64| ((i.wrapping_mul(0x9e37_79b9_7f4a_7c15) >> 32) >> (32 - bits)) as u32;
            let mut items: Vec<u32> = (0..3000).map(scramble).collect();
            let mut expected = items.clone();
            expected.sort_unstable();
            super::by_key(&mut items, &mut Vec::new(), bits, |item| item);
            assert_eq!(items, expected, "{bits} bits");
        }
    }
}
