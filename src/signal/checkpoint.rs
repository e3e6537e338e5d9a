//! Checkpoints: a [`SavedState`] between a signature and its SHA-256.

use bytes::Bytes;
use prost::Message;
use sha2::{Digest, Sha256};

use crate::error::{Error, Result};
use crate::model::Generator;
use crate::proto::{Checkpoint, SavedState, Spec, schema, wire};
use crate::trace::END_OF_TIME;

const SIGNATURE: &[u8] = b"selfsim checkpoint\n";
const FORMAT: u32 = 1;

pub fn seal(state: SavedState) -> Checkpoint {
    let position = state.next;
    let mut data = [SIGNATURE, &SavedState { format: FORMAT, ..state }.encode_to_vec()].concat();
    data.extend(Sha256::digest(&data));
    Checkpoint { position, data: data.into() }
}

pub fn damaged(data: &[u8], why: &str) -> Error {
    Error::invalid(
        "checkpoint",
        format!(
            "got {} bytes that {why}, but it must be a checkpoint as selfsim wrote it",
            data.len()
        ),
    )
}

pub fn open(data: &Bytes) -> Result<SavedState> {
    if !data.starts_with(SIGNATURE) {
        return Err(damaged(data, "are damaged or something else"));
    }
    let body = data
        .split_last_chunk::<32>()
        .filter(|(body, digest)| Sha256::digest(body)[..] == digest[..])
        .and_then(|(body, _)| body.strip_prefix(SIGNATURE))
        .ok_or_else(|| damaged(data, "are damaged (the checksum is wrong)"))?;
    let state =
        SavedState::decode(data.slice_ref(body)).map_err(|_| damaged(data, "cannot be decoded"))?;
    if state.format != FORMAT {
        return Err(Error::range(
            "checkpoint",
            format!("format {}", state.format),
            format!("format {FORMAT}; a newer selfsim wrote this one"),
        ));
    }
    wire::check_known::<SavedState>(body).map_err(|error| error.within("checkpoint"))?;
    if state.spec.is_none() || state.position > state.next || state.next > END_OF_TIME {
        return Err(damaged(data, "contradict themselves"));
    }
    Ok(state)
}

/// Fails unless a resolved spec makes the trace of `wanted`. Timing may differ where it changes no state.
pub fn check_same_trace(saved: &Spec, wanted: &Generator) -> Result<()> {
    let compared = |spec: &Spec| {
        let untimed = Spec { rate: None, cell_bytes: None, slot_ns: None, unit: 0, ..spec.clone() };
        schema::to_dynamic(if wanted.model.uses_clock() { spec } else { &untimed })
    };
    match schema::first_difference(&compared(saved), &compared(&wanted.spec)) {
        None => Ok(()),
        Some([field, saved, wanted]) => Err(Error::invalid(
            "checkpoint",
            format!(
                "it belongs to another spec: its {field} is {saved}, but it must be {wanted} as in the request"
            ),
        )),
    }
}
