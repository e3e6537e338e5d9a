//! Where a page's traffic comes from.

use std::time::Duration;

use serde_json::Value;

use super::page::Page;
use crate::check::bit_rate;
use crate::format::message::{Spelling, to_json};
use crate::format::read::Reading;
use crate::model::{Generator, registry};
use crate::proto::Spec;

/// Values that were given, by a file or as an array.
#[derive(Clone, Copy, Default)]
pub struct Data<'a> {
    pub name: &'a str,
    pub reading: Option<&'a Reading>,
}

impl Data<'_> {
    pub(super) fn describe(self, page: &mut Page) {
        page.parameter("Input", self.name);
        if let Some(reading) = self.reading {
            page.parameter("Read as", reading.notes.join("; "));
            page.warn(&reading.warnings);
        }
    }
}

/// The model of `spec` with its defaults filled in, if it can be built without making a trace.
pub(super) fn resolved(spec: &Spec) -> Option<Generator> {
    Generator::new(spec.clone(), None, Duration::ZERO).ok()
}

pub(super) fn model_name(spec: &Spec) -> &'static str {
    registry::find(spec).map_or("", |model| model.name)
}

/// Names the model and its single parameters. Lists and nested models are in the spec at the page's end.
pub(super) fn describe_model(spec: &Spec, page: &mut Page) {
    let (name, json) = (model_name(spec), to_json(spec, Spelling::Short));
    let single = |(name, value): (&String, &Value)| match value {
        Value::Array(_) | Value::Object(_) => None,
        Value::Number(rate) if name == "mean_rate" => {
            Some(format!("{name} = {}", bit_rate(rate.as_f64()?)))
        }
        Value::String(text) => Some(format!("{name} = {text}")),
        _ => Some(format!("{name} = {value}")),
    };
    let fields: Vec<String> =
        json[name].as_object().into_iter().flatten().filter_map(single).collect();
    page.parameter("Model", name);
    page.parameter("Parameters", fields.join(", "));
    page.spec(spec);
}

/// Names the seed, and the line if the user's own `spec` has one.
pub(super) fn describe_settings(spec: &Spec, page: &mut Page) {
    if let Some(rate) = spec.rate {
        page.parameter("Line rate", bit_rate(rate as f64));
    }
    page.parameter("Seed", format!("{}, run {}", spec.seed, spec.run));
}
