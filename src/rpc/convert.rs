//! Between chunks and their messages. Raw columns pass through without being decoded.

use crate::coordinator::generate::Event;
use crate::error::{Error, Result};
use crate::proto::chunk::Data as Wire;
use crate::proto::generate_response::Event as WireEvent;
use crate::proto::{self, Encoding, GenerateResponse, View};
use crate::trace::bins::Grid;
use crate::trace::collect::Form;
use crate::trace::{Chunk, Column, Data, END_OF_TIME, Reals};

fn raw(column: Column) -> proto::Column {
    let (width, data) = column.into_parts();
    proto::Column { width: width as u32, data }
}

pub fn encode_chunk(chunk: Chunk, encoding: Encoding) -> proto::Chunk {
    let data = match (chunk.data, encoding) {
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
            sizes: sizes.iter().map(|size| size as u32).collect(),
        }),
    };
    proto::Chunk { start: chunk.start, length: chunk.length, data: Some(data) }
}

fn decode_data(data: Wire) -> Option<Data> {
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
    };
    match &data {
        Data::Runs { levels: first, durations: second }
        | Data::Packets { times_ns: first, sizes: second }
            if first.len() != second.len() =>
        {
            None
        }
        _ => Some(data),
    }
}

pub fn decode_chunk(chunk: proto::Chunk) -> Result<Chunk> {
    let proto::Chunk { start, length, data } = chunk;
    let is_in_time = start < END_OF_TIME && (1..=END_OF_TIME - start).contains(&length);
    let data = data.and_then(decode_data).filter(|_| is_in_time);
    Ok(Chunk {
        start,
        length,
        data: data
            .ok_or_else(|| Error::Failed(format!("the chunk at slot {start} is malformed")))?,
    })
}

pub fn encode_event(event: Event, encoding: Encoding) -> GenerateResponse {
    let event = match event {
        Event::Header(header) => WireEvent::Header(header),
        Event::Chunk(chunk) => WireEvent::Chunk(encode_chunk(chunk, encoding)),
        Event::Checkpoint(checkpoint) => WireEvent::Checkpoint(checkpoint),
        Event::Summary(summary) => WireEvent::Summary(summary),
    };
    GenerateResponse { event: Some(event) }
}

/// `None` for a kind of event that this version does not know.
pub fn decode_event(response: GenerateResponse) -> Result<Option<Event>> {
    Ok(match response.event {
        Some(WireEvent::Header(header)) => Some(Event::Header(header)),
        Some(WireEvent::Chunk(chunk)) => Some(Event::Chunk(decode_chunk(chunk)?)),
        Some(WireEvent::Checkpoint(checkpoint)) => Some(Event::Checkpoint(checkpoint)),
        Some(WireEvent::Summary(summary)) => Some(Event::Summary(summary)),
        None => None,
    })
}

pub fn encode_form(form: Form) -> (View, Grid) {
    let slots = Grid { origin: 0, width: 1 };
    match form {
        Form::Totals => (View::Unspecified, slots),
        Form::Runs => (View::Runs, slots),
        Form::Counts(grid) => (View::Counts, grid),
        Form::Samples(grid) => (View::Samples, grid),
    }
}

pub fn decode_form(view: View, grid: Grid) -> Result<Form> {
    match view {
        View::Unspecified => Ok(Form::Totals),
        View::Runs => Ok(Form::Runs),
        View::Counts => Ok(Form::Counts(grid)),
        View::Samples => Ok(Form::Samples(grid)),
        _ => Err(Error::range("view", view.as_str_name(), "runs, counts, samples or unspecified")),
    }
}
