//! The package's descriptors, from which flags, help, spec files and JSON all follow.

use std::sync::LazyLock;

use prost::{Message, Name};
use prost_reflect::{
    DescriptorPool, DynamicMessage, EnumValueDescriptor, FieldDescriptor, MessageDescriptor,
    ReflectMessage, Value,
};

use super::Spec;

/// The encoded `FileDescriptorSet`, comments included.
pub const DESCRIPTORS: &[u8] = include_bytes!(concat!(env!("OUT_DIR"), "/descriptors.bin"));

static POOL: LazyLock<DescriptorPool> = LazyLock::new(|| {
    DescriptorPool::decode(DESCRIPTORS).expect("the build wrote valid descriptors")
});

pub fn descriptor<M: Name>() -> MessageDescriptor {
    POOL.get_message_by_name(&M::full_name()).expect("every message is in the descriptors")
}

/// The same message, open to access by field name.
pub fn to_dynamic<M: Name>(message: &M) -> DynamicMessage {
    DynamicMessage::decode(descriptor::<M>(), &*message.encode_to_vec())
        .expect("a message decodes by its own descriptor")
}

pub fn from_dynamic<M: Message + Default>(message: &DynamicMessage) -> M {
    message.transcode_to().expect("a message decodes by its own descriptor")
}

/// The name of the RPC that has this path.
pub fn method_name(path: &str) -> Option<&'static str> {
    let (service, method) = path.strip_prefix("/selfsim.v1.")?.split_once('/')?;
    let mut services = POOL.file_descriptor_protos().flat_map(|file| &file.service);
    let methods = services.find(|known| known.name() == service)?.method.iter();
    methods.map(|known| known.name()).find(|&name| name == method)
}

/// The fields of [`Spec`] that name a model.
pub fn model_fields() -> Vec<FieldDescriptor> {
    let is_model =
        |field: &FieldDescriptor| field.containing_oneof().is_some_and(|o| o.name() == "model");
    descriptor::<Spec>().fields().filter(is_model).collect()
}

/// The field of the model that a spec names.
pub fn model_of(spec: &DynamicMessage) -> Option<FieldDescriptor> {
    model_fields().into_iter().find(|field| spec.has_field(field))
}

/// The comment above a field, on one line.
pub fn comment(field: &FieldDescriptor) -> String {
    let (file, path) = (field.parent_file(), field.path());
    let locations =
        file.file_descriptor_proto().source_code_info.iter().flat_map(|info| &info.location);
    let words = locations
        .filter(|location| location.path == path)
        .flat_map(|location| location.leading_comments().split_whitespace());
    words.collect::<Vec<_>>().join(" ")
}

/// An enum value as people write it: `davies-harte` for `METHOD_DAVIES_HARTE`.
pub fn short_name(value: &EnumValueDescriptor) -> String {
    let unspecified = value.parent_enum().default_value();
    let prefix = unspecified.name().trim_end_matches("UNSPECIFIED");
    value.name().trim_start_matches(prefix).to_lowercase().replace('_', "-")
}

/// The path of the first field in which two messages differ, and its value in each.
pub fn first_difference(left: &DynamicMessage, right: &DynamicMessage) -> Option<[String; 3]> {
    left.descriptor().fields().find_map(|field| {
        let value = |message: &DynamicMessage| {
            (message.has_field(&field) || !field.supports_presence())
                .then(|| message.get_field(&field).into_owned())
        };
        let show = |value: Option<Value>| match value {
            None => "unset".to_owned(),
            Some(Value::Message(_) | Value::List(_)) => "set".to_owned(),
            Some(value) => value.to_string(),
        };
        let (name, inner) = match (value(left), value(right)) {
            (left, right) if left == right => return None,
            (Some(Value::Message(left)), Some(Value::Message(right))) => {
                (field.name(), first_difference(&left, &right)?)
            }
            (Some(Value::List(_)), _) => {
                return Some([field.name(), "one list", "another"].map(String::from));
            }
            (left, right) => return Some([field.name().to_owned(), show(left), show(right)]),
        };
        let [path, left, right] = inner;
        Some([format!("{name}.{path}"), left, right])
    })
}
