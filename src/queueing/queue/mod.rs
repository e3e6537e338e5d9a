//! A slotted single server, or several in a row, fed by a model or by given arrivals.

mod circuit;
mod extrapolate;
mod lanes;
pub mod plan;
pub mod results;
pub mod segment;
mod tail;
pub mod target;
pub mod totals;
