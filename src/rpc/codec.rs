//! Protobuf, but a request with an unknown field is refused. Ignoring one would give a trace or a
//! figure for another question than was asked. Responses may have unknown fields.

use std::marker::PhantomData;

use bytes::Buf;
use prost::{Message, Name};
use tonic::Status;
use tonic::codec::{Codec, DecodeBuf, Decoder};
use tonic_prost::ProstEncoder;

use crate::error::Error;
use crate::proto::wire;

pub struct Strict<Out, In>(PhantomData<(Out, In)>);

impl<Out, In> Default for Strict<Out, In> {
    fn default() -> Self {
        Self(PhantomData)
    }
}

impl<Out: Message + 'static, In: Name + Default + 'static> Codec for Strict<Out, In> {
    type Encode = Out;
    type Decode = In;
    type Encoder = ProstEncoder<Out>;
    type Decoder = Self;

    fn encoder(&mut self) -> Self::Encoder {
        ProstEncoder::new(Default::default())
    }

    fn decoder(&mut self) -> Self {
        Self::default()
    }
}

impl<Out, In: Name + Default> Decoder for Strict<Out, In> {
    type Item = In;
    type Error = Status;

    fn decode(&mut self, buffer: &mut DecodeBuf<'_>) -> Result<Option<In>, Status> {
        let bytes = buffer.copy_to_bytes(buffer.remaining());
        if !In::NAME.ends_with("Request") {
            return In::decode(bytes)
                .map(Some)
                .map_err(|error| Status::internal(error.to_string()));
        }
        wire::check_known::<In>(&bytes).map_err(|error| match error {
            Error::Invalid { ref field, .. } if field.is_empty() => error.within("request"),
            error => error,
        })?;
        Ok(Some(In::decode(bytes).map_err(|error| Error::invalid("request", error))?))
    }
}
