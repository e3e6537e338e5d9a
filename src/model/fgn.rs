//! Fractional Gaussian noise.

use super::gaussian::{self, Process, Settings};
use super::{Context, Model};
use crate::error::Result;
use crate::proto;

pub fn build(spec: &mut proto::Fgn, context: &Context) -> Result<Box<dyn Model>> {
    let proto::Fgn { hurst, mean, std_dev, method, total_length, marginal } = spec;
    let process = Process::fgn(gaussian::hurst(hurst)?);
    gaussian::build(process, Settings { mean, std_dev, method, total_length, marginal }, context)
}
