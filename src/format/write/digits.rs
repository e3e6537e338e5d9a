//! Decimal digits: from a table for small numbers, and otherwise eight at a time.

const EIGHT_DIGITS: u64 = 100_000_000;
const ZEROS: u64 = 0x3030_3030_3030_3030;

/// The most that [`put`] touches.
pub const ROOM: usize = 24;

/// The digits of a number below 10,000, with their count in the last byte.
#[derive(Clone, Copy)]
pub struct Small(u64);

impl Small {
    /// The digits of each of `values`, if all are small.
    #[inline(always)]
    pub fn all<const N: usize>(values: [u64; N]) -> Option<[Self; N]> {
        let are_small = values.iter().all(|&value| value < SMALL.len() as u64);
        are_small.then(|| std::array::from_fn(|place| SMALL[values[place] as usize]))
    }

    /// Writes the digits as [`put`] does.
    #[inline(always)]
    pub fn put(self, out: &mut [u8]) -> usize {
        out[..8].copy_from_slice(&self.0.to_le_bytes());
        (self.0 >> 56) as usize & 7
    }
}

static SMALL: [Small; 10_000] = {
    let (mut table, mut value) = ([Small(0); 10_000], 0);
    while value < table.len() {
        let (digits, length) = trimmed(value as u64);
        table[value] = Small(digits | (length as u64) << 56);
        value += 1;
    }
    table
};

/// The eight digits of a number below 10^8, one to a byte, the first in the lowest.
///
/// Each step divides every lane at once, by a multiplication that is exact in its range.
#[inline(always)]
const fn spread(value: u64) -> u64 {
    let fours = (value / 10_000) | (value % 10_000) << 32;
    let hundreds = ((fours * 10_486) >> 20) & 0x7f_0000_007f;
    let twos = hundreds | (fours - 100 * hundreds) << 16;
    let tens = ((twos * 103) >> 10) & 0x000f_000f_000f_000f;
    tens | (twos - 10 * tens) << 8
}

/// Writes a number below 10^8 as exactly eight digits.
#[inline(always)]
pub fn put_eight(out: &mut [u8], value: u64) -> usize {
    out[..8].copy_from_slice(&(spread(value) | ZEROS).to_le_bytes());
    8
}

/// The text of a number below 10^8 without its leading zeros, and its length.
#[inline(always)]
const fn trimmed(value: u64) -> (u64, usize) {
    let digits = spread(value);
    let zeros = (digits | 1 << 56).trailing_zeros() / 8;
    ((digits | ZEROS) >> (8 * zeros), 8 - zeros as usize)
}

#[inline(always)]
fn put_short(out: &mut [u8], value: u64) -> usize {
    let (digits, length) = trimmed(value);
    out[..8].copy_from_slice(&digits.to_le_bytes());
    length
}

/// Writes `value` at the start of `out` and returns its length. Bytes after it may be overwritten.
#[inline(always)]
pub fn put(out: &mut [u8], value: u64) -> usize {
    if let Some([small]) = Small::all([value]) {
        return small.put(out);
    } else if value < EIGHT_DIGITS {
        return put_short(out, value);
    }
    let (high, low) = (value / EIGHT_DIGITS, value % EIGHT_DIGITS);
    let length = if high < EIGHT_DIGITS {
        put_short(out, high)
    } else {
        let length = put_short(out, high / EIGHT_DIGITS);
        length + put_eight(&mut out[length..], high % EIGHT_DIGITS)
    };
    length + put_eight(&mut out[length..], low)
}

/// Appends `value` and then the byte `after`.
#[inline(always)]
pub fn push(out: &mut Vec<u8>, value: u64, after: u8) {
    let start = out.len();
    out.extend_from_slice(&[0; ROOM]);
    let end = start + put(&mut out[start..], value);
    out[end] = after;
    out.truncate(end + 1);
}

/// Appends a time as seconds with nine decimals, and then the byte `after`.
#[inline(always)]
pub fn push_seconds(out: &mut Vec<u8>, time_ns: u64, after: u8) {
    push(out, time_ns / 1_000_000_000, b'.');
    let (nanos, mut fraction) = (time_ns % 1_000_000_000, [after; 10]);
    fraction[0] = b'0' + (nanos / EIGHT_DIGITS) as u8;
    put_eight(&mut fraction[1..], nanos % EIGHT_DIGITS);
    out.extend_from_slice(&fraction);
}

#[cfg(test)]
mod tests {
    #[test]
    fn digits_match_the_standard_library() {
        let near_powers = (0..20).flat_map(|power| [10u64.pow(power) - 1, 10u64.pow(power)]);
        let scattered = (0..64).flat_map(|shift| {
            (1..500u64).map(move |i| i.wrapping_mul(0x9e37_79b9_7f4a_7c15) >> shift)
        });
        for value in (0..10_000)
            .flat_map(|i| [i, i * 10_001])
            .chain(near_powers)
            .chain(scattered)
            .chain([u64::MAX])
        {
            let mut out = Vec::new();
            super::push(&mut out, value, b'\n');
            assert_eq!(out, format!("{value}\n").into_bytes());
        }
    }
}
