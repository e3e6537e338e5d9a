//! FARIMA(p, d, q).

use super::gaussian::{self, Process, Settings};
use super::{Context, Model};
use crate::error::Result;
use crate::proto;

pub fn build(spec: &mut proto::Farima, context: &Context) -> Result<Box<dyn Model>> {
    let proto::Farima { hurst, mean, std_dev, method, total_length, marginal, ar, ma } = spec;
    let process = Process::farima(gaussian::hurst(hurst)?, ar, ma)?;
    gaussian::build(process, Settings { mean, std_dev, method, total_length, marginal }, context)
}
