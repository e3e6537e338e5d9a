//! Independent Poisson counts.

use super::holding_times::{HoldingTimes, Occupancy};
use super::{Context, Model, Values};
use crate::check;
use crate::error::Result;
use crate::proto;

pub fn build(spec: &mut proto::Poisson, context: &Context) -> Result<Box<dyn Model>> {
    let mean = check::or_default("mean", &mut spec.mean, 0.8, 1e-9..=1e7)?;
    Ok(Box::new(Occupancy {
        holding_times: HoldingTimes::new(mean, None, context)?,
        values: Values::Counts,
    }))
}
