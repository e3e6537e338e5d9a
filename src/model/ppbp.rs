//! The Poisson Pareto burst process: ON/OFF traffic from infinitely many sources.

use super::holding_times::{HoldingTimes, Occupancy};
use super::{Context, Model, Values, load};
use crate::error::Result;
use crate::proto;
use crate::random::period::HeavyTail;

pub fn build(spec: &mut proto::Ppbp, context: &Context) -> Result<Box<dyn Model>> {
    let shape = load::shape(&mut spec.hurst)?;
    let offered = load::offered(&mut spec.utilization, context)?;
    let mean_burst = load::mean_burst(&mut spec.mean_burst)?;
    let holding_times =
        HoldingTimes::new(offered / mean_burst, Some(HeavyTail::new(shape, mean_burst)), context)?;
    Ok(Box::new(Occupancy { holding_times, values: Values::Runs }))
}
