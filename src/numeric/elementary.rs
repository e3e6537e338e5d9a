//! Branch-free elementary functions that vectorise and give the same bits on every CPU.
//!
//! The polynomials are Chebyshev fits with a relative error under 1e-13. Their coefficients and
//! order of evaluation are part of every trace.

const TWO_52: f64 = (1u64 << 52) as f64;
const MANTISSA: u64 = (1 << 52) - 1;

/// `value as f64`, without the conversion that AVX2 lacks.
#[inline(always)]
pub fn to_f64(value: u64) -> f64 {
    const TWO_84: f64 = TWO_52 * (1u64 << 32) as f64;
    let high = f64::from_bits((value >> 32) | TWO_84.to_bits()) - (TWO_84 + TWO_52);
    high + f64::from_bits((value & 0xffff_ffff) | TWO_52.to_bits())
}

/// The whole part of `x`, which must be in `[1, 2^63]`.
#[inline(always)]
pub fn floor_to_u64(x: f64) -> u64 {
    let bits = x.to_bits();
    ((bits << 11) | (1 << 63)) >> (1086u64.wrapping_sub(bits >> 52) & 63)
}

/// `x` moved into `[low, high]`, in two instructions.
#[inline(always)]
pub fn confine(x: f64, low: f64, high: f64) -> f64 {
    let x = if x > low { x } else { low };
    if x < high { x } else { high }
}

/// The base-2 logarithm of a positive normal number.
#[inline(always)]
pub fn log2(x: f64) -> f64 {
    const ROOT_HALF: u64 = std::f64::consts::FRAC_1_SQRT_2.to_bits();
    // x = m 2^e with m in [sqrt(1/2), sqrt(2)), and log m = 2 atanh(z).
    let shifted = x.to_bits().wrapping_add(1f64.to_bits() - ROOT_HALF);
    let e = f64::from_bits((shifted >> 52) | TWO_52.to_bits()) - (TWO_52 + 1023.0);
    let m = f64::from_bits((shifted & MANTISSA) + ROOT_HALF);
    let z = (m - 1.0) / (m + 1.0);
    let w = z * z;
    let w2 = w * w;
    let low = 2.885390081777851 + 0.9617966941122649 * w;
    let middle = 0.5770779426603044 + 0.41220922406110433 * w;
    let high = 0.31990680380701336 + 0.28288502340748234 * w;
    e + z * (low + w2 * (middle + w2 * high))
}

/// 2 to the power `y`, for `|y| < 1020`.
#[inline(always)]
pub fn exp2(y: f64) -> f64 {
    const ROUND: f64 = 1.5 * TWO_52;
    let shifted = y + ROUND;
    let r = y - (shifted - ROUND);
    let r2 = r * r;
    let r4 = r2 * r2;
    let p0 = 1.0000000000000135 + std::f64::consts::LN_2 * r;
    let p2 = 0.2402265069564034 + 0.05550410866465167 * r;
    let p4 = 0.009618129193934313 + 0.0013333558200794592 * r;
    let p6 = 0.0001540343375125101 + 1.5252672924850737e-5 * r;
    let p8 = 1.325964524488711e-6 + 1.0205905413765595e-7 * r;
    let power = (p0 + r2 * p2) + r4 * ((p4 + r2 * p6) + r4 * p8);
    f64::from_bits(power.to_bits().wrapping_add(shifted.to_bits() << 52))
}

/// 2 to the power `y`, and the same less 1, which keeps its precision near 0. For `|y| < 1020`.
#[inline(always)]
pub fn exp2_and_exp2m1(y: f64) -> (f64, f64) {
    const ROUND: f64 = 1.5 * TWO_52;
    let shifted = y + ROUND;
    // The Taylor series of exp(r) - 1, for |r| up to half the logarithm of 2.
    let r = (y - (shifted - ROUND)) * std::f64::consts::LN_2;
    let r2 = r * r;
    let r4 = r2 * r2;
    let low = (1.0 + r / 2.0) + r2 * (1.0 / 6.0 + r * (1.0 / 24.0));
    let middle = (1.0 / 120.0 + r * (1.0 / 720.0)) + r2 * (1.0 / 5040.0 + r * (1.0 / 40_320.0));
    let high = (1.0 / 362_880.0 + r * (1.0 / 3_628_800.0)) + r2 * (1.0 / 39_916_800.0);
    let whole = f64::from_bits(1f64.to_bits().wrapping_add(shifted.to_bits() << 52));
    let part = whole * (r * (low + r4 * (middle + r4 * high)));
    (whole + part, (whole - 1.0) + part)
}

/// The sine of `phase / 2^64` turns.
#[inline(always)]
pub fn sin_turns(phase: u64) -> f64 {
    let shifted = phase.wrapping_add(1 << 61);
    let (sin, cos) = sin_cos(((phase << 2) as i64) as f64 * (0.5 / (1u64 << 63) as f64));
    let value = if shifted >> 62 & 1 == 0 { sin } else { cos };
    if shifted >> 63 == 0 { value } else { -value }
}

/// The sine and cosine of `x` right angles, for `|x| <= 1/2`.
#[inline(always)]
#[allow(clippy::approx_constant, reason = "the fitted coefficient is not quite pi / 2")]
pub fn sin_cos(x: f64) -> (f64, f64) {
    let w = x * x;
    let w2 = w * w;
    let sin = (1.57079632679489 - 0.645964097504309 * w)
        + w2 * ((0.07969262615574603 - 0.004681752591458209 * w)
            + w2 * (0.00016042926504495616 - 3.556386260704784e-6 * w));
    let cos = (1.0 - 1.2337005501361513 * w)
        + w2 * ((0.25366950789986475 - 0.02086348073494657 * w)
            + w2 * ((0.000919259950041661 - 2.520013526428479e-5 * w)
                + w2 * 4.6552961874867623e-7));
    (x * sin, cos)
}

#[cfg(test)]
mod tests {
    use super::*;

    fn grid(low: f64, high: f64) -> impl Iterator<Item = f64> {
        (0..=100_000).map(move |i| low + (high - low) * f64::from(i) / 1e5)
    }

    #[test]
    fn functions_match_the_maths_library() {
        for y in grid(-70.0, 70.0) {
            assert!((exp2(y) / y.exp2() - 1.0).abs() < 1e-13, "exp2({y})");
        }
        for y in grid(-70.0, 70.0).chain(grid(-1e-15, 1e-15)) {
            let (expected, got) = ((y * std::f64::consts::LN_2).exp_m1(), exp2_and_exp2m1(y));
            assert!((got.0 / y.exp2() - 1.0).abs() < 1e-13, "exp2({y})");
            assert!((got.1 - expected).abs() <= 1e-13 * expected.abs(), "exp2m1({y})");
        }
        for turns in grid(0.0, 0.99999) {
            let got = sin_turns((turns * 2f64.powi(64)) as u64);
            assert!((got - (turns * std::f64::consts::TAU).sin()).abs() < 1e-13, "{turns}");
        }
        for x in grid(-70.0, 70.0).map(f64::exp2).chain(grid(1.0 - 1e-9, 1.0)) {
            assert!((log2(x) - x.log2()).abs() <= 1e-13 * x.log2().abs(), "log2({x})");
        }
        for x in grid(-0.5, 0.5) {
            let (expected, got) = ((x * std::f64::consts::FRAC_PI_2).sin_cos(), sin_cos(x));
            assert!((got.0 - expected.0).abs() < 1e-14 && (got.1 - expected.1).abs() < 1e-14);
        }
    }

    #[test]
    fn conversions_match_casts() {
        for x in grid(0.0, 63.0).map(f64::exp2) {
            assert_eq!(floor_to_u64(x), x as u64);
            assert_eq!(to_f64(!(x as u64)), !(x as u64) as f64);
        }
    }
}
