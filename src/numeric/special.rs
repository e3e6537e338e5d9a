//! Special functions, on `libm` so that they give the same bits everywhere.

use std::f64::consts::{FRAC_1_SQRT_2, TAU};

use libm::{erfc, exp, lgamma, log, log1p, pow};

pub fn normal_density(x: f64) -> f64 {
    exp(-0.5 * x * x) / TAU.sqrt()
}

/// `P(X > x)` for a standard normal X.
pub fn normal_tail(x: f64) -> f64 {
    0.5 * erfc(x * FRAC_1_SQRT_2)
}

/// The `x` with `P(X > x) = tail`, for a tail from 1e-300 to one half.
pub fn normal_tail_inverse(tail: f64) -> f64 {
    // The log of the tail is concave, so Newton's method closes in from this overestimate.
    let mut x = (-2.0 * log(2.0 * tail)).max(0.0).sqrt();
    for _ in 0..6 {
        x += log(normal_tail(x) / tail) * normal_tail(x) / normal_density(x);
    }
    x
}

/// Riemann's zeta function for `s = 1 + excess`, by Euler-Maclaurin summation.
pub fn zeta(excess: f64) -> f64 {
    const N: f64 = 16.0;
    const BERNOULLI_OVER_FACTORIAL: [f64; 5] =
        [1.0 / 12.0, -1.0 / 720.0, 1.0 / 30_240.0, -1.0 / 1_209_600.0, 1.0 / 47_900_160.0];
    let s = 1.0 + excess;
    let mut sum =
        (1..N as u32).map(|k| pow(k.into(), -s)).sum::<f64>() + pow(N, -s) * (N / excess + 0.5);
    let mut term = s * pow(N, -s - 1.0);
    for (order, weight) in (0..).step_by(2).map(f64::from).zip(BERNOULLI_OVER_FACTORIAL) {
        sum += weight * term;
        term *= (s + order + 1.0) * (s + order + 2.0) / (N * N);
    }
    sum
}

/// For a gamma variable Y of unit scale, at `y = exp(log_y)`: the logarithms of `P(Y <= y)`,
/// of `P(Y > y)`, and of the density of `log Y`.
pub fn log_gamma_distribution(shape: f64, log_y: f64) -> [f64; 3] {
    let y = exp(log_y);
    let density = shape * log_y - y - lgamma(shape);
    let other = |log_p: f64| log1p(-exp(log_p));
    if y < shape + 1.0 {
        let (mut term, mut sum, mut k) = (1.0, 1.0, shape);
        while term > 1e-17 * sum {
            k += 1.0;
            term *= y / k;
            sum += term;
        }
        let lower = density + log(sum / shape);
        return [lower, other(lower), density];
    }
    // Legendre's continued fraction, by Lentz's method.
    let mut b = y + 1.0 - shape;
    let (mut c, mut d, mut fraction) = (f64::INFINITY, 1.0 / b, 1.0 / b);
    for k in (1..10_000).map(f64::from) {
        let a = k * (shape - k);
        b += 2.0;
        (c, d) = (b + a / c, 1.0 / (b + a * d));
        fraction *= c * d;
        if (c * d - 1.0).abs() < 1e-15 {
            break;
        }
    }
    let upper = density + log(fraction);
    [other(upper), upper, density]
}

#[cfg(test)]
mod tests {
    use std::f64::consts::PI;

    use statrs::distribution::{ContinuousCDF, Gamma};

    use super::*;

    #[test]
    fn zeta_gives_its_closed_forms() {
        assert!((zeta(1.0) - PI * PI / 6.0).abs() < 1e-15);
        assert!((zeta(3.0) - PI.powi(4) / 90.0).abs() < 1e-15);
        assert!((zeta(1e-6) - 1e6 - 0.577_215_664_9).abs() < 1e-6);
    }

    #[test]
    fn the_normal_tail_inverts() {
        assert!((normal_tail_inverse(0.025) - 1.959_963_984_540_054).abs() < 1e-14);
        for tail in [0.5, 0.49, 0.3, 1e-3, 1e-20, 1e-200] {
            assert!((normal_tail(normal_tail_inverse(tail)) / tail - 1.0).abs() < 1e-12);
        }
    }

    #[test]
    fn the_gamma_law_matches_another_library() {
        for (shape, y) in [
            (0.01, 1e-9),
            (0.01, 4.0),
            (1.0, 1.5),
            (6.25, 2.0),
            (6.25, 30.0),
            (1e4, 9900.0),
            (1e4, 10_300.0),
        ] {
            let ([lower, upper, _], distribution) =
                (log_gamma_distribution(shape, f64::ln(y)), Gamma::new(shape, 1.0).unwrap());
            assert!(
                (lower - distribution.cdf(y).ln()).abs() < 1e-9
                    && (upper - distribution.sf(y).ln()).abs() < 1e-9,
                "{shape} {y}"
            );
        }
    }
}
