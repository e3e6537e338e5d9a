//! Arithmetic that knows nothing of traffic.

pub mod blocks;
pub mod curve;
pub mod elementary;
pub mod fft;
pub mod fgn;
pub mod histogram;
pub mod levinson;
pub mod line;
pub mod matrix;
pub mod simd;
pub mod simplex;
pub mod solve;
pub mod sort;
pub mod special;
pub mod steps;
