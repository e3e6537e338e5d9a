//! The Poisson Pareto burst process: ON/OFF traffic from infinitely many sources.

use super::stays::{Occupancy, Stays};
use super::{Context, Model, Values, load};
use crate::error::Result;
use crate::proto;
use crate::random::period::HeavyTail;

pub fn build(spec: &mut proto::Ppbp, context: &Context) -> Result<Box<dyn Model>> {
    let shape = load::shape(&mut spec.hurst)?;
    let offered = load::offered(&mut spec.utilization, context)?;
    let mean_burst = load::mean_burst(&mut spec.mean_burst)?;
    let stays =
        Stays::new(offered / mean_burst, Some(HeavyTail::new(shape, mean_burst)), context.key);
    Ok(Box::new(Occupancy { stays, values: Values::Runs }))
}
