//! `--mean-rate`, for any model that has a bit rate.

use std::time::Duration;

use prost_reflect::{DynamicMessage, ReflectMessage, Value};

use crate::error::{Error, Result};
use crate::model::{Generator, Values, registry};
use crate::proto::{Spec, Unit, View, schema, spec};

/// The parameters that are in proportion to a model's mean. A marginal's are one message down.
const LEVELS: [&str; 6] = ["mean_rate", "utilization", "mean", "std_dev", "values", "rates"];

/// A spec's mean bit rate, if it has one, with real samples taken as cells.
pub fn of(generator: &Generator) -> Option<f64> {
    generator.rates(generator.model.theory().mean(), 0.0, View::Counts).bits_per_second
}

/// `spec` with its load scaled so that its mean is `rate`.
pub fn scaled(mut spec: Spec, rate: u64) -> Result<Spec> {
    if let Some(spec::Model::Packets(packets)) = &mut spec.model {
        packets.mean_rate = Some(rate);
        return Ok(spec);
    }
    let mut generator = Generator::new(spec.clone(), None, Duration::ZERO)?;
    if generator.model.values() == Values::Real
        && generator.default_view() == View::Samples
        && (spec.cell_bytes, spec.rate, spec.unit) == (None, None, 0)
    {
        // Samples with a bit rate are bytes, by default in each millisecond.
        spec.set_unit(Unit::Bytes);
        generator = Generator::new(spec, None, Duration::ZERO)?;
    }
    let refusal = |name| {
        Error::invalid(
            "mean_rate",
            format!("this {name} has no mean bit rate to scale; set its own parameters instead"),
        )
    };
    let name = registry::find(&generator.spec)?.name;
    let present = of(&generator).filter(|&present| present > 0.0).ok_or_else(|| refusal(name))?;
    let mut scaled = schema::to_dynamic(&generator.spec);
    if scale(&mut scaled, rate as f64 / present) {
        Ok(schema::from_dynamic(&scaled))
    } else {
        Err(refusal(name))
    }
}

/// Multiplies the levels in `message`, and tells whether every model in it had one.
fn scale(message: &mut DynamicMessage, factor: f64) -> bool {
    let has_marginal = message.has_field_by_name("marginal");
    let is_markov = message.descriptor().name() == "Markov";
    let mut is_scaled = !is_markov;
    for (field, value) in message.fields_mut() {
        let is_level = LEVELS.contains(&field.name()) && !has_marginal;
        let items = if let Value::List(items) = value {
            &mut items[..]
        } else {
            std::slice::from_mut(value)
        };
        for item in items {
            match item {
                Value::F64(level) if is_level => *level *= factor,
                Value::U64(level) if is_level => *level = (*level as f64 * factor).round() as u64,
                Value::Message(inner)
                    if !field.name().ends_with("sizes") && field.name() != "volume" =>
                {
                    is_scaled &= scale(inner, factor)
                }
                _ => {}
            }
        }
    }
    is_scaled
}
