//! The page for a result that has already been given.

use serde_json::{Value, json};

use super::{Output, Outputs, decode, started};
use crate::coordinator::Coordinator;
use crate::error::Error;
use crate::format::read::{Reading, Sampling};
use crate::format::report::{Data, measured_page, overflow_page, queue_page, twin_page};
use crate::proto::{AnalyzeRequest, FitRequest, FitResponse, SimulateQueueRequest};

/// What the host keeps for a report, beside the rest of how a file was read.
pub(super) fn sampling_json(Sampling { seconds, rows, bytes, counts_rows }: Sampling) -> Value {
    json!({ "seconds": seconds, "rows": rows, "bytes": bytes, "counts_rows": counts_rows })
}

/// The parts of a reading that a report shows, from the JSON that the host kept.
fn reading(text: &str) -> Option<Reading> {
    let json: Value = serde_json::from_str(text).ok()?;
    let texts = |name: &str| serde_json::from_value(json[name].clone()).unwrap_or_default();
    let sampling = json.get("sampling").filter(|sampling| sampling.is_object())?;
    let sampling = Sampling {
        seconds: sampling["seconds"].as_f64(),
        rows: sampling["rows"].as_u64().unwrap_or(0),
        bytes: sampling["bytes"].as_f64(),
        counts_rows: sampling["counts_rows"] == true,
    };
    Some(Reading {
        notes: texts("notes"),
        warnings: texts("warnings"),
        sampling,
        ..Reading::default()
    })
}

/// Gives the HTML for an encoded `result` whose message has this name, and for its call's first
/// `request`. If values were uploaded, `source` names them and `told` is how they were read, as JSON.
pub fn report(
    coordinator: Coordinator,
    name: String,
    result: Vec<u8>,
    request: Vec<u8>,
    source: String,
    told: String,
) -> Outputs {
    started(async move {
        let reading = reading(&told);
        let data = Data { name: &source, reading: reading.as_ref() };
        let page = match &name[..] {
            "AnalyzeResponse" => match decode::<AnalyzeRequest>(&request)?.trace {
                Some(trace) => measured_page::of_model(&trace, &decode(&result)?),
                None => measured_page::of_data(data, &decode(&result)?),
            },
            "FitResponse" => {
                let settings = decode::<FitRequest>(&request)?.settings.unwrap_or_default();
                let fitted: FitResponse = decode(&result)?;
                let request = twin_page::request(&fitted);
                let plan = coordinator.step(|here| here.plan_to_measure(request)).await?;
                let twin = coordinator.measure(plan, Vec::new()).await?;
                twin_page::html(data, settings.unit(), &fitted, &twin)
            }
            "QueueResult" => {
                let setup = decode::<SimulateQueueRequest>(&request)?.setup.unwrap_or_default();
                queue_page::html(data, &setup, &decode(&result)?)
            }
            "OverflowResult" => overflow_page::html(&decode(&request)?, &decode(&result)?),
            _ => return Err(Error::range("result", name, "one that has a report")),
        };
        Ok(futures_util::stream::iter([Ok(Output::Message(page.into_bytes()))]))
    })
}
