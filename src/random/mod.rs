//! Keyed random draws, and the distributions built on them.
//!
//! Nothing here has hidden state: a draw is a function of a key and a counter. Distributions use only
//! `libm` and our own polynomials, because the system's maths library differs between CPUs.

pub mod beta;
pub mod binomial;
#[cfg(test)]
pub mod fit_test;
pub mod key;
pub mod normal;
pub mod pareto;
pub mod period;
pub mod poisson;
pub mod ranges;

pub use key::Key;
