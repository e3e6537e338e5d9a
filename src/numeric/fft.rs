//! Helpers around rustfft, whose kernels, and so whose last bits, depend on the CPU.

use std::sync::LazyLock;

use rustfft::FftPlanner;
pub use rustfft::num_complex::Complex64 as Complex;
use sha2::{Digest, Sha256};

/// A digest of a probe transform. Machines with the same digest make the same FFT-based traces.
pub fn cpu_class() -> u64 {
    static CLASS: LazyLock<u64> = LazyLock::new(|| {
        let probe = |i: u32| {
            let x = std::hint::black_box(f64::from(i) + 0.5);
            Complex::new(x.powf(-0.4) * x.sin(), x.ln() * (x / -300.0).exp() + x.cos())
        };
        let mut values: Vec<Complex> = (0..1024).map(probe).collect();
        FftPlanner::new().plan_fft_forward(values.len()).process(&mut values);
        let bytes: Vec<u8> =
            values.iter().flat_map(|z| [z.re, z.im]).flat_map(f64::to_le_bytes).collect();
        digest(&bytes) | 1
    });
    *CLASS
}

/// The first 64 bits of a SHA-256.
pub fn digest(bytes: &[u8]) -> u64 {
    u64::from_le_bytes(Sha256::digest(bytes).as_chunks().0[0])
}
