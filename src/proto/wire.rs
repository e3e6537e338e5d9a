//! Finds the fields of an encoded message that a reader would drop without a word.

use prost::Name;
use prost::encoding::{DecodeContext, WireType, decode_key, decode_varint, skip_field};
use prost_reflect::{FieldDescriptor, MessageDescriptor};

use super::schema::descriptor;
use crate::error::{Error, Result};

/// No valid request comes near these. An empty message takes two bytes, and hundreds once decoded.
const MAX_MESSAGES: usize = 20_000;
const DEEPEST: usize = 32;

/// The fields that requests have gained since version 0.1, whose servers ignore unknown fields.
/// Later servers refuse them.
const ADDED: [(&str, &[u32]); 6] = [
    ("Spec", &[9, 25, 26, 27, 28, 29, 30]),
    ("GenerateRequest", &[14, 15]),
    ("FitRequest", &[3, 4]),
    ("FitSettings", &[9, 10]),
    ("SimulateQueueRequest", &[3]),
    ("QueueSetup", &[10, 11, 12, 13, 14, 15, 16, 17]),
];

struct Walk<'a> {
    visit: &'a dyn Fn(&FieldDescriptor) -> Result<()>,
    messages: usize,
}

impl Walk<'_> {
    fn message(&mut self, of: &MessageDescriptor, mut bytes: &[u8], depth: usize) -> Result<()> {
        self.messages += 1;
        if self.messages > MAX_MESSAGES || depth > DEEPEST {
            let most = format!("at most {MAX_MESSAGES} messages, nested at most {DEEPEST} deep");
            return Err(Error::invalid("", format!("a request must hold {most}")));
        }
        let damaged = || Error::invalid("", format!("it is not an encoded {}", of.name()));
        while !bytes.is_empty() {
            let (number, wire_type) = decode_key(&mut bytes).map_err(|_| damaged())?;
            let field = of.get_field(number).ok_or_else(|| unknown(of, number))?;
            (self.visit)(&field).map_err(|error| error.within(field.name()))?;
            match (field.kind().as_message(), wire_type) {
                (Some(inner), WireType::LengthDelimited) => {
                    let length = decode_varint(&mut bytes).map_err(|_| damaged())?;
                    let own = bytes.split_off(..length as usize).ok_or_else(damaged)?;
                    self.message(inner, own, depth + 1)
                        .map_err(|error| error.within(field.name()))?;
                }
                _ => skip_field(wire_type, number, &mut bytes, DecodeContext::default())
                    .map_err(|_| damaged())?,
            }
        }
        Ok(())
    }
}

fn unknown(of: &MessageDescriptor, number: u32) -> Error {
    let (name, version) = (of.name(), env!("CARGO_PKG_VERSION"));
    Error::invalid(
        "",
        format!(
            "got field number {number}, which {name} does not have in selfsim {version}; upgrade the selfsim that reads it"
        ),
    )
}

fn walk<M: Name>(bytes: &[u8], visit: &dyn Fn(&FieldDescriptor) -> Result<()>) -> Result<()> {
    Walk { visit, messages: 0 }.message(&descriptor::<M>(), bytes, 0)
}

/// Fails unless every field of an encoded `M` is known, and it is of a reasonable size.
pub fn check_known<M: Name>(bytes: &[u8]) -> Result<()> {
    walk::<M>(bytes, &|_| Ok(()))
}

/// Fails if a server of version 0.1 would ignore a field of `request`.
pub fn check_first_version<M: Name>(request: &M) -> Result<()> {
    walk::<M>(&request.encode_to_vec(), &|field| {
        let is_added = |(message, numbers): &(&str, &[u32])| {
            *message == field.parent_message().name() && numbers.contains(&field.number())
        };
        if ADDED.iter().any(is_added) {
            return Err(Error::invalid(
                "",
                "the server is selfsim 0.1, which does not know this field; upgrade the server",
            ));
        }
        Ok(())
    })
}

#[cfg(test)]
mod tests {
    use prost::Message;
    use prost_reflect::DescriptorPool;

    use super::*;
    use crate::proto::{GenerateRequest, Mix, Spec, spec};

    #[test]
    fn the_added_fields_are_those_that_the_first_versions_requests_lack() {
        let frozen = concat!(env!("CARGO_MANIFEST_DIR"), "/tests/frozen/descriptors.binpb");
        let first = DescriptorPool::decode(&*std::fs::read(frozen).unwrap()).unwrap();
        let services = first.services().filter(|service| service.name() != "WorkerService");
        let inputs = |service: prost_reflect::ServiceDescriptor| {
            service.methods().map(|method| method.input()).collect::<Vec<_>>()
        };
        let mut messages: Vec<MessageDescriptor> = services.flat_map(inputs).collect();
        let (now, mut next) = (descriptor::<Spec>(), 0);
        while let Some(then) = messages.get(next).cloned() {
            let fields = now.parent_pool().get_message_by_name(then.full_name()).unwrap();
            let mut added: Vec<u32> = fields.fields().map(|field| field.number()).collect();
            added.retain(|&number| then.get_field(number).is_none());
            let listed = ADDED.iter().find(|(name, _)| *name == then.name());
            assert_eq!(added, listed.map_or(&[][..], |listed| listed.1), "{}", then.name());
            for inner in then.fields().filter_map(|field| field.kind().as_message().cloned()) {
                if !messages.contains(&inner) {
                    messages.push(inner);
                }
            }
            next += 1;
        }
        assert!(next > 20);
    }

    #[test]
    fn a_request_of_very_many_empty_messages_is_refused_before_it_is_decoded() {
        let mix = Mix { components: vec![Spec::default(); MAX_MESSAGES] };
        let spec = Some(Spec::new(spec::Model::Mix(mix), 0));
        let bytes = GenerateRequest { spec, ..Default::default() }.encode_to_vec();
        let error = check_known::<GenerateRequest>(&bytes).unwrap_err().to_string();
        assert!(error.starts_with("spec.mix.components: a request must hold at most"), "{error}");
    }
}
