//! The page for a result that has already been given.

use super::{Output, Outputs, decode, started};
use crate::coordinator::Coordinator;
use crate::error::Error;
use crate::format::report::measured::{self, Shown};
use crate::format::report::{Heading, overflow, queues, twins};
use crate::proto::{AnalyzeResponse, FitResponse, QueueResult};

/// Gives the HTML for an encoded `result` whose message has this name. `about` says what was asked.
pub fn report(
    coordinator: Coordinator,
    name: String,
    result: Vec<u8>,
    about: String,
    is_upload: bool,
) -> Outputs {
    started(async move {
        let page = match &name[..] {
            "AnalyzeResponse" => {
                let measured: AnalyzeResponse = decode(&result)?;
                let shown = [Shown { name: "series", measured: &measured, unit: 1.0 }];
                measured::html(
                    &Heading { title: "A trace", about: &about },
                    &shown,
                    &measured.warnings,
                    None,
                )
            }
            "FitResponse" => {
                let fitted: FitResponse = decode(&result)?;
                let request = twins::request(&fitted);
                let plan = coordinator.step(|here| here.plan_to_measure(request)).await?;
                let twin = coordinator.measure(plan, Vec::new()).await?;
                let title = format!("A trace and its {} twin", fitted.model);
                let about = format!("{about}. {} Fitted: {}.", fitted.verdict, fitted.method);
                measured::twin_html(&Heading { title: &title, about: &about }, &fitted, &twin)
            }
            "QueueResult" => {
                let result: QueueResult = decode(&result)?;
                let about = format!("{about}: {}", queues::about(&result, is_upload));
                queues::html(&Heading { title: "A queue", about: &about }, &result)
            }
            "OverflowResult" => overflow::html(
                &Heading { title: "An overflow probability", about: &about },
                &decode(&result)?,
            ),
            _ => return Err(Error::range("result", name, "one that has a report")),
        };
        Ok(futures_util::stream::iter([Ok(Output::Message(page.into_bytes()))]))
    })
}
