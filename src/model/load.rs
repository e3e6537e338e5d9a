//! The three parameters that the burst models share.

use super::Context;
use crate::check::{self, Plain, above, between};
use crate::error::{Error, Result};

/// The tail index of periods that give a Hurst parameter, after checking that.
pub fn shape(hurst: &mut Option<f64>) -> Result<f64> {
    Ok(3.0 - 2.0 * check::or_default("hurst", hurst, 0.8, between(0.5, 1.0))?)
}

pub fn mean_burst(mean_burst: &mut Option<f64>) -> Result<f64> {
    check::or_default("mean_burst", mean_burst, 10.0, above(1.0, 1e12))
}

/// The mean cells per slot for a utilisation, after checking that.
pub fn offered(utilization: &mut Option<f64>, context: &Context) -> Result<f64> {
    let share = *utilization.get_or_insert(0.2);
    match context.capacity {
        None => check::within("utilization", share, 1e-9..=1e7),
        Some(_) if !(1e-9..1.0).contains(&share) => Err(Error::range(
            "utilization",
            Plain(share),
            "at least 1e-9, and below 1 behind a link",
        )),
        Some(capacity) => {
            Ok(check::within("utilization", share, ..=1e7 / capacity as f64)? * capacity as f64)
        }
    }
}
