//! Arithmetic that knows nothing of traffic.

pub mod elementary;
pub mod fft;
pub mod simd;
pub mod solve;
pub mod sort;
