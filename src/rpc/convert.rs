//! Between chunks and their messages. Raw columns pass through without being decoded.

use crate::coordinator::generate::Event;
use crate::coordinator::queries::Update;
use crate::error::{Error, Result};
use crate::proto::chunk::Data as Wire;
use crate::proto::generate_response::Event as WireEvent;
use crate::proto::{self, Encoding, GenerateResponse, OverflowResult, QueueResult, View};
use crate::trace::arrivals::{FURTHER_COLUMNS, Measure};
use crate::trace::bins::Grid;
use crate::trace::collect::Form;
use crate::trace::{Arrivals, Chunk, Column, Data, END_OF_TIME, Reals};

/// The rows that fit in a message of 4 MiB, with two columns and with more.
const MAX_PACKETS: usize = 250_000;
const MAX_ARRIVALS: usize = 160_000;
/// No slot has more arrivals, even behind a line. It bounds what a peer can make us hold.
const MAX_JOINED_ROWS: usize = 1 << 26;

fn raw(column: Column) -> proto::Column {
    let (width, data) = column.into_parts();
    proto::Column { width: width as u32, data }
}

/// A chunk as one message, or as several if a slot has too many arrivals for one.
pub fn encode_chunk(chunk: Chunk, encoding: Encoding) -> impl Iterator<Item = proto::Chunk> {
    let Chunk { start, length, data } = chunk;
    let (rows, step) = (
        data.rows(),
        match data {
            Data::Packets { .. } => MAX_PACKETS,
            Data::Arrivals(_) => MAX_ARRIVALS,
            _ => usize::MAX,
        },
    );
    (0..rows.max(1)).step_by(step).map(move |first| {
        let end = first + step.min(rows - first);
        let data = Some(encode_data(data.slice(first..end), encoding));
        proto::Chunk { start, length: if end == rows { length } else { 0 }, data }
    })
}

fn narrow(column: Option<Column>) -> Vec<u32> {
    column.iter().flat_map(Column::iter).map(|value| value as u32).collect()
}

fn encode_data(data: Data, encoding: Encoding) -> Wire {
    match (data, encoding) {
        (Data::Arrivals(rows), Encoding::Raw) => Wire::RawArrivals(proto::RawArrivals {
            times_ns: Some(raw(rows.times_ns)),
            sizes: Some(raw(rows.sizes)),
            sources: rows.sources.map(raw),
            destinations: rows.destinations.map(raw),
            output_sizes: rows.output_sizes.map(raw),
        }),
        (Data::Arrivals(rows), _) => Wire::Arrivals(proto::Arrivals {
            times_ns: rows.times_ns.to_vec(),
            sizes: rows.sizes.to_vec(),
            sources: narrow(rows.sources),
            destinations: narrow(rows.destinations),
            output_sizes: rows.output_sizes.map(|sizes| sizes.to_vec()).unwrap_or_default(),
        }),
        (Data::Runs { levels, durations }, Encoding::Raw) => Wire::RawRuns(proto::RawRuns {
            levels: Some(raw(levels)),
            durations: Some(raw(durations)),
        }),
        (Data::Counts(values), Encoding::Raw) => Wire::RawCounts(raw(values)),
        (Data::Samples(values), Encoding::Raw) => Wire::RawSamples(values.bytes().clone()),
        (Data::Packets { times_ns, sizes }, Encoding::Raw) => Wire::RawPackets(proto::RawPackets {
            times_ns: Some(raw(times_ns)),
            sizes: Some(raw(sizes)),
        }),
        (Data::Runs { levels, durations }, _) => {
            Wire::Runs(proto::Runs { levels: levels.to_vec(), durations: durations.to_vec() })
        }
        (Data::Counts(values), _) => Wire::Counts(proto::Counts { values: values.to_vec() }),
        (Data::Samples(values), _) => Wire::Samples(proto::Samples { values: values.to_vec() }),
        (Data::Packets { times_ns, sizes }, _) => Wire::Packets(proto::Packets {
            times_ns: times_ns.to_vec(),
            sizes: narrow(Some(sizes)),
        }),
    }
}

/// `further` says which columns plain arrivals have, which an empty chunk of them does not show.
fn decode_data(data: Wire, further: [bool; 3]) -> Option<Data> {
    let column = |column: Option<proto::Column>| {
        column.and_then(|raw| Column::from_bytes(raw.width as usize, raw.data))
    };
    let data = match data {
        Wire::Runs(runs) => Data::Runs {
            levels: Column::from_vec(runs.levels),
            durations: Column::from_vec(runs.durations),
        },
        Wire::Counts(counts) => Data::Counts(Column::from_vec(counts.values)),
        Wire::Samples(samples) => Data::Samples(samples.values.into()),
        Wire::Packets(packets) => Data::Packets {
            times_ns: Column::from_vec(packets.times_ns),
            sizes: Column::from_vec(packets.sizes),
        },
        Wire::RawRuns(runs) => {
            Data::Runs { levels: column(runs.levels)?, durations: column(runs.durations)? }
        }
        Wire::RawCounts(counts) => Data::Counts(column(Some(counts))?),
        Wire::RawSamples(bytes) => Data::Samples(Reals::from_bytes(bytes)?),
        Wire::RawPackets(packets) => {
            Data::Packets { times_ns: column(packets.times_ns)?, sizes: column(packets.sizes)? }
        }
        Wire::Arrivals(rows) => Data::Arrivals(Arrivals {
            sources: further[0].then(|| Column::from_vec(rows.sources)),
            destinations: further[1].then(|| Column::from_vec(rows.destinations)),
            output_sizes: further[2].then(|| Column::from_vec(rows.output_sizes)),
            ..Arrivals::new(Column::from_vec(rows.times_ns), Column::from_vec(rows.sizes))
        }),
        Wire::RawArrivals(rows) => Data::Arrivals(Arrivals {
            sources: column(rows.sources),
            destinations: column(rows.destinations),
            output_sizes: column(rows.output_sizes),
            ..Arrivals::new(column(rows.times_ns)?, column(rows.sizes)?)
        }),
    };
    let has_its_columns =
        data.arrivals().is_none_or(|rows| rows.further().map(|column| column.is_some()) == further);
    (has_its_columns && data.columns().iter().all(|column| column.len() == data.rows()))
        .then_some(data)
}

/// Reads the messages of one stream, and joins those that [`encode_chunk`] parted.
#[derive(Default)]
pub struct Decoder {
    further: [bool; 3],
    parts: Vec<Arrivals>,
}

impl Decoder {
    /// For a stream with no header, whose arrivals have these further columns.
    pub fn with_columns(further: [bool; 3]) -> Self {
        Self { further, parts: Vec::new() }
    }

    /// `None` if the chunk is not yet complete.
    pub fn chunk(&mut self, chunk: proto::Chunk) -> Result<Option<Chunk>> {
        let proto::Chunk { start, length, data } = chunk;
        let malformed = || Error::Failed(format!("the chunk at slot {start} is malformed"));
        let is_in_time = start < END_OF_TIME && length <= END_OF_TIME - start;
        let mut data = data
            .and_then(|data| decode_data(data, self.further))
            .filter(|_| is_in_time)
            .ok_or_else(malformed)?;
        if length == 0 || !self.parts.is_empty() {
            let held: usize = self.parts.iter().map(Arrivals::len).sum();
            let part = data.arrivals().filter(|part| !part.is_empty() && held < MAX_JOINED_ROWS);
            self.parts.push(part.ok_or_else(malformed)?);
            if length == 0 {
                return Ok(None);
            }
            data = Arrivals::concat(&std::mem::take(&mut self.parts)).into();
        }
        Ok(Some(Chunk { start, length, data }))
    }

    /// `None` for a part of a chunk, and for a kind of event that this version does not know.
    pub fn event(&mut self, response: GenerateResponse) -> Result<Option<Event>> {
        Ok(match response.event {
            Some(WireEvent::Header(header)) => {
                self.further =
                    FURTHER_COLUMNS.map(|name| header.columns.iter().any(|column| column == name));
                Some(Event::Header(header))
            }
            Some(WireEvent::Chunk(chunk)) => self.chunk(chunk)?.map(Event::Chunk),
            Some(WireEvent::Checkpoint(checkpoint)) => Some(Event::Checkpoint(checkpoint)),
            Some(WireEvent::Summary(summary)) => Some(Event::Summary(summary)),
            None => None,
        })
    }
}

pub fn encode_event(event: Event, encoding: Encoding) -> impl Iterator<Item = GenerateResponse> {
    let (single, chunk) = match event {
        Event::Header(header) => (Some(WireEvent::Header(header)), None),
        Event::Chunk(chunk) => (None, Some(chunk)),
        Event::Checkpoint(checkpoint) => (Some(WireEvent::Checkpoint(checkpoint)), None),
        Event::Summary(summary) => (Some(WireEvent::Summary(summary)), None),
    };
    let parts = chunk.into_iter().flat_map(move |chunk| encode_chunk(chunk, encoding));
    parts.map(WireEvent::Chunk).chain(single).map(|event| GenerateResponse { event: Some(event) })
}

impl From<Update<QueueResult>> for proto::SimulateQueueResponse {
    fn from(update: Update<QueueResult>) -> Self {
        use proto::simulate_queue_response::Event;
        let event = match update {
            Update::Progress(share) => Event::Progress(share),
            Update::Done(result) => Event::Result(result),
        };
        Self { event: Some(event) }
    }
}

impl From<Update<OverflowResult>> for proto::EstimateOverflowResponse {
    fn from(update: Update<OverflowResult>) -> Self {
        use proto::estimate_overflow_response::Event;
        let event = match update {
            Update::Progress(share) => Event::Progress(share),
            Update::Done(result) => Event::Result(result),
        };
        Self { event: Some(event) }
    }
}

pub fn encode_form(form: Form, measure: Measure) -> (View, Grid) {
    let slots = Grid { origin: 0, width: 1 };
    match (form, measure) {
        (Form::Totals, _) => (View::Unspecified, slots),
        (Form::Runs, _) => (View::Runs, slots),
        (Form::Arrivals, _) => (View::Packets, slots),
        (Form::Samples(grid), _) => (View::Samples, grid),
        (Form::Counts(grid), Measure::Size) => (View::Counts, grid),
        (Form::Counts(grid), Measure::Number) => (View::ArrivalCounts, grid),
        (Form::Counts(grid), Measure::Aal5Cells) => (View::Cells, grid),
    }
}

pub fn decode_form(view: View, grid: Grid, has_arrivals: bool) -> Result<(Form, Measure)> {
    match (view, has_arrivals) {
        (View::Unspecified, _) => Ok((Form::Totals, Measure::Size)),
        (View::Counts, _) => Ok((Form::Counts(grid), Measure::Size)),
        (View::Runs, false) => Ok((Form::Runs, Measure::Size)),
        (View::Samples, false) => Ok((Form::Samples(grid), Measure::Size)),
        (View::Packets, true) => Ok((Form::Arrivals, Measure::Size)),
        (View::ArrivalCounts, true) => Ok((Form::Counts(grid), Measure::Number)),
        (View::Cells, true) => Ok((Form::Counts(grid), Measure::Aal5Cells)),
        _ => {
            Err(Error::range("view", view.as_str_name(), "one that workers render for this model"))
        }
    }
}
