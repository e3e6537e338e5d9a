//! Requests to a server, each with an input and an output.

use super::arrivals::{self, Settings, shape, sizes};
use super::{Context, Model};
use crate::check;
use crate::error::Result;
use crate::proto::RequestTraffic;
use crate::trace::arrivals::Kind;
use crate::trace::batch::MAX_SIZE;

pub fn build(spec: &mut RequestTraffic, context: &Context) -> Result<Box<dyn Model>> {
    let per_second = check::or_default("per_second", &mut spec.per_second, 10.0, 1e-9..=1e12)?;
    let inputs = sizes::build("sizes", &mut spec.sizes, sizes::lognormal(1000.0, 800.0), MAX_SIZE)?;
    let outputs = sizes::build(
        "output_sizes",
        &mut spec.output_sizes,
        sizes::lognormal(200.0, 160.0),
        MAX_SIZE,
    )?;
    let settings = Settings {
        output_sizes: Some(outputs),
        ..Settings::new(Kind::Requests, per_second * context.clock().seconds(), inputs)
    };
    arrivals::build(settings, shape!(spec, 0.5), &mut spec.profile, context)
}
