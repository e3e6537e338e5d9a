//! Measuring a series, and fitting models to it.

mod busy;
mod consensus;
mod diagnose;
mod estimators;
pub mod fit;
mod lags;
mod measure;
mod series;

pub use measure::{analyze, analyze_series, methods};
pub use series::Series;
