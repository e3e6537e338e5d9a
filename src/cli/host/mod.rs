//! What the Python engine calls. It is no part of the Rust API.
//!
//! Calls are those of the gRPC API, made in this process: an encoded request goes in, and a stream
//! of encoded responses comes out. Only the values of traces and uploads are passed as they are.

mod files;
mod reports;

use std::ffi::OsString;

use bytes::Bytes;
use futures_util::stream::{self, BoxStream, Stream, StreamExt, TryStreamExt};
use prost::Name;

use crate::analysis;
pub use crate::cache::PerProcess;
use crate::coordinator::Coordinator;
use crate::coordinator::generate::Event;
use crate::coordinator::partition::Partition;
use crate::coordinator::runs::Runs;
use crate::error::{Error, Result};
use crate::model::describe::list_models;
use crate::proto::{
    AnalyzeRequest, DescribeRequest, Encoding, EstimateOverflowResponse, FitRequest,
    SimulateQueueRequest, SimulateQueueResponse, wire,
};
use crate::rpc::convert::encode_event;
use crate::trace::{Column, Data, Recording};
pub use files::read;
pub use reports::report;

/// One response.
pub enum Output {
    Message(Vec<u8>),
    /// A chunk of a trace.
    Chunk {
        start: u64,
        length: u64,
        columns: Vec<Array>,
    },
    /// Whole runs, one after another, with the number of rows in each.
    Runs {
        rows: Vec<usize>,
        columns: Vec<Array>,
    },
    /// The columns that were read from a file.
    Recording([Array; 3]),
}

/// Numbers, with their type as NumPy writes it.
pub struct Array {
    /// Such as `<f8`.
    pub kind: String,
    /// The bytes in each.
    pub width: usize,
    /// Their bytes, little-endian.
    pub bytes: Bytes,
}

impl Array {
    fn new(column: Column, is_real: bool) -> Self {
        let (width, bytes) = column.into_parts();
        Self { kind: format!("<{}{width}", if is_real { 'f' } else { 'u' }), width, bytes }
    }
}

/// The responses of a call. Dropping them stops its work.
pub type Outputs = BoxStream<'static, Result<Output>>;

/// Runs the command line, and returns its exit code. `command` starts the host so that it does the same again.
pub fn main(command: Vec<OsString>, arguments: Vec<OsString>) -> u8 {
    super::launch::set_hosted(command, arguments);
    super::exit_code()
}

fn decode<M: Name + Default>(request: &[u8]) -> Result<M> {
    wire::check_known::<M>(request)?;
    M::decode(request).map_err(|error| Error::invalid("request", error))
}

fn message(response: impl prost::Message) -> Output {
    Output::Message(response.encode_to_vec())
}

fn only(response: impl prost::Message) -> Outputs {
    stream::iter([Ok(message(response))]).boxed()
}

/// The outputs that `begin` gives, or its error.
fn started<S>(begin: impl Future<Output = Result<S>> + Send + 'static) -> Outputs
where
    S: Stream<Item = Result<Output>> + Send + 'static,
{
    stream::once(begin).try_flatten().boxed()
}

fn event(event: Event) -> Output {
    match event {
        Event::Chunk(chunk) => {
            let is_real = matches!(chunk.data, Data::Samples(_));
            let columns =
                chunk.data.as_columns().into_iter().map(|column| Array::new(column, is_real));
            Output::Chunk { start: chunk.start, length: chunk.length, columns: columns.collect() }
        }
        other => message(encode_event(other, Encoding::Raw).next().expect("it is one message")),
    }
}

/// Makes the call of the RPC that has this name. `upload` holds what would follow its request.
pub fn call(coordinator: Coordinator, rpc: String, request: Vec<u8>, upload: Recording) -> Outputs {
    started(async move {
        Ok(match &rpc[..] {
            "Generate" => {
                let trace = coordinator.step(move |here| here.generate(decode(&request)?)).await?;
                trace.into_stream().map_ok(event).boxed()
            }
            "Partition" => {
                let partition =
                    coordinator.step(move |here| Partition::new(here, decode(&request)?));
                partition.await?.into_stream().map_ok(message).boxed()
            }
            "Describe" => {
                let spec = decode::<DescribeRequest>(&request)?.spec.unwrap_or_default();
                only(coordinator.step(|here| here.describe(spec)).await?)
            }
            "ListModels" => only(list_models()),
            "Analyze" => {
                let AnalyzeRequest { trace, methods, .. } = decode(&request)?;
                let methods = analysis::methods(&methods)?;
                only(match trace {
                    Some(trace) => {
                        let plan = coordinator.step(|here| here.plan_to_measure(trace)).await?;
                        coordinator.measure(plan, methods).await?
                    }
                    None => {
                        coordinator
                            .step(move |here| here.analyze_values(&upload.values, &methods))
                            .await?
                    }
                })
            }
            "Fit" => {
                let settings = decode::<FitRequest>(&request)?.settings.unwrap_or_default();
                only(coordinator.step(move |here| here.fit_recording(upload, &settings)).await?)
            }
            "SimulateQueue" => {
                let setup = decode::<SimulateQueueRequest>(&request)?.setup.unwrap_or_default();
                let (updates, _) = coordinator.step(|here| here.start_queue(setup, upload)).await?;
                updates.map_ok(SimulateQueueResponse::from).map_ok(message).boxed()
            }
            "EstimateOverflow" => {
                let (updates, _) =
                    coordinator.step(move |here| here.start_overflow(decode(&request)?)).await?;
                updates.map_ok(EstimateOverflowResponse::from).map_ok(message).boxed()
            }
            _ => return Err(Error::range("rpc", rpc, "one of this version's")),
        })
    })
}

fn joined(runs: Runs) -> Output {
    let rows = runs.iter().map(|chunks| chunks.iter().map(Data::rows).sum()).collect();
    let is_real = matches!(runs.iter().flatten().next(), Some(Data::Samples(_)));
    let chunks: Vec<Vec<Column>> = runs.iter().flatten().map(Data::as_columns).collect();
    let column = |place| {
        Array::new(Column::concat(chunks.iter().map(|chunk| &chunk[place]).collect()), is_real)
    };
    Output::Runs { rows, columns: (0..chunks.first().map_or(0, Vec::len)).map(column).collect() }
}

/// The first run's header, and then so many `runs` of a request's trace.
pub fn runs(coordinator: Coordinator, request: Vec<u8>, runs: u64) -> Outputs {
    started(async move {
        let (header, runs) =
            coordinator.step(move |here| here.generate_runs(decode(&request)?, runs)).await?;
        Ok(only(header).chain(runs.map_ok(joined)))
    })
}
