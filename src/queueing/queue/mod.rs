//! A single server, or several in a row, fed by a model or by given arrivals.

mod circuit;
mod extrapolate;
mod fits;
pub mod input;
pub mod lanes;
pub mod limit;
pub mod packets;
pub mod plan;
mod real_units;
pub mod results;
pub mod segment;
mod strata;
mod tail;
pub mod target;
pub mod totals;
pub mod traffic;
mod trust;
