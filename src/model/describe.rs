//! Answers about models that need no trace.

use prost_reflect::FieldDescriptor;

use super::{Generator, registry};
use crate::error::Result;
use crate::proto::{
    Correlation, DescribeResponse, ListModelsResponse, ModelInfo, ParameterInfo, Quantity, Spec,
    schema,
};
use crate::trace::END_OF_TIME;

const LAGS: [usize; 11] = [1, 2, 3, 5, 10, 20, 50, 100, 200, 500, 1000];

/// Checks `spec` and gives the theory of its offered traffic.
///
/// ```
/// let spec: selfsim::proto::Spec = "[onoff]\nutilization = 0.3".parse()?;
/// assert!((selfsim::describe(spec)?.mean - 0.3).abs() < 1e-12);
/// # Ok::<(), selfsim::Error>(())
/// ```
pub fn describe(spec: Spec) -> Result<DescribeResponse> {
    let generator = Generator::new(spec, None, std::time::Duration::ZERO)?;
    generator.check_load(END_OF_TIME)?;
    let theory = generator.model.theory();
    let r = theory.autocorrelation(LAGS[LAGS.len() - 1]);
    Ok(DescribeResponse {
        mean: theory.mean(),
        variance: theory.variance(),
        hurst: theory.hurst(),
        autocorrelation: (LAGS.iter())
            .filter_map(|&lag| Some(Correlation { lag: lag as u64, value: *r.get(lag)? }))
            .collect(),
        derived: theory
            .derived()
            .into_iter()
            .map(|(name, value)| Quantity { name, value })
            .collect(),
        notes: theory.notes(),
        default_view: generator.default_view().into(),
        slot_seconds: generator.slot_seconds(),
        rates: Some(generator.rates(
            theory.mean(),
            theory.arrivals_per_slot(None),
            generator.default_view(),
        )),
        axis: generator.axis().into(),
        spec: Some(generator.spec.clone()),
    })
}

/// Every model with its parameters.
pub fn list_models() -> ListModelsResponse {
    let parameter = |field: FieldDescriptor| ParameterInfo {
        name: field.name().to_owned(),
        description: schema::comment(&field),
    };
    let model = |field: FieldDescriptor| {
        Some(ModelInfo {
            name: field.name().to_owned(),
            summary: schema::comment(&field),
            parameters: field.kind().as_message()?.fields().map(parameter).collect(),
            revision: registry::MODELS.iter().find(|model| model.name == field.name())?.revision,
        })
    };
    ListModelsResponse { models: schema::model_fields().into_iter().filter_map(model).collect() }
}
