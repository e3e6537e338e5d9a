//! Protobuf messages from and to what people write, by way of their descriptors.

use base64::Engine;
use base64::engine::general_purpose::STANDARD_NO_PAD;
use prost::Name;
use prost_reflect::{
    DynamicMessage, FieldDescriptor, Kind, MessageDescriptor, ReflectMessage, Value,
};
use serde_json::Value as Json;

use super::tree::Tree;
use super::units::{self, Bin};
use crate::error::{Error, Result};
use crate::proto::{Spec, schema};

/// A name without its case and separators, so that `mean-burst` and `meanBurst` are `mean_burst`.
pub fn plain_name(name: &str) -> String {
    name.chars()
        .filter(|letter| !matches!(letter, '_' | '-' | ' '))
        .flat_map(char::to_lowercase)
        .collect()
}

/// "did you mean", if one of `names` is near `given`, and otherwise all of them.
fn suggestion(given: &str, names: &[String]) -> String {
    let likeness = |name: &&String| strsim::jaro_winkler(&plain_name(given), &plain_name(name));
    match names
        .iter()
        .max_by(|a, b| likeness(a).total_cmp(&likeness(b)))
        .filter(|name| likeness(name) > 0.8)
    {
        Some(name) => format!("did you mean {name}?"),
        None => format!("the keys here are {}", names.join(", ")),
    }
}

fn named(message: &MessageDescriptor, key: &str) -> Option<FieldDescriptor> {
    message.fields().find(|field| plain_name(field.name()) == plain_name(key))
}

/// The field that `key` sets to `tree`. A time with a unit may go under its field's name without
/// the `_ns`, as in `duration = "60s"`, even where that is also a field of slots, as `bin` is.
pub fn field_for(message: &MessageDescriptor, key: &str, tree: &Tree) -> Result<FieldDescriptor> {
    let field = find_field(message, key)?;
    let (Some(time), Tree::Scalar(text)) = (named(message, &format!("{key}_ns")), tree) else {
        return Ok(field);
    };
    let refused = |problem| Error::invalid(field.name(), problem);
    if time == field {
        return text
            .split([',', ';'])
            .try_for_each(|text| units::nanoseconds(text).map(drop))
            .map(|()| time)
            .map_err(refused);
    }
    Ok(if let Bin::Slots(_) = text.parse().map_err(refused)? { field } else { time })
}

pub fn find_field(message: &MessageDescriptor, key: &str) -> Result<FieldDescriptor> {
    named(message, key).or_else(|| named(message, &format!("{key}_ns"))).ok_or_else(|| {
        let names: Vec<String> = message.fields().map(|field| field.name().to_owned()).collect();
        let in_spec = schema::descriptor::<Spec>().get_field_by_name(key).is_some();
        let advice = if in_spec {
            "it belongs to the spec itself, beside the model's name".into()
        } else {
            suggestion(key, &names)
        };
        Error::invalid(&key.escape_debug().to_string(), format!("there is no such key; {advice}"))
    })
}

/// Sets the fields of `message` that `tree` names.
pub fn merge(message: &mut DynamicMessage, tree: &Tree) -> Result<()> {
    let Tree::Map(entries) = tree else {
        return Err(Error::invalid("", "it must be a table of keys and values"));
    };
    let mut seen: Vec<FieldDescriptor> = Vec::new();
    for (key, tree) in entries {
        let field = field_for(&message.descriptor(), key, tree)?;
        if *tree == Tree::Null {
            continue;
        }
        let excludes = |other: &&FieldDescriptor| {
            **other == field
                || (field.containing_oneof().is_some()
                    && other.containing_oneof() == field.containing_oneof())
        };
        if let Some(other) = seen.iter().find(excludes) {
            return Err(Error::invalid(
                field.name(),
                format!("{} is already given, and there can be only one", other.name()),
            ));
        }
        set(message, &field, tree)?;
        seen.push(field);
    }
    Ok(())
}

/// Sets one field. Text may stand for a list (`0.5,-0.2`) or for a distribution (`gamma:mean=9,std-dev=3`).
pub fn set(message: &mut DynamicMessage, field: &FieldDescriptor, tree: &Tree) -> Result<()> {
    let value = if field.is_list() {
        let items = match tree {
            Tree::List(items) => items.clone(),
            Tree::Scalar(text) => {
                text.split([',', ';']).map(|item| Tree::Scalar(item.to_owned())).collect()
            }
            other => vec![other.clone()],
        };
        let item = |(index, item)| {
            single(field, item).map_err(|error| error.within(&format!("{}[{index}]", field.name())))
        };
        Value::List(items.iter().enumerate().map(item).collect::<Result<_>>()?)
    } else {
        single(field, tree).map_err(|error| error.within(field.name()))?
    };
    message.set_field(field, value);
    Ok(())
}

fn single(field: &FieldDescriptor, tree: &Tree) -> Result<Value> {
    match (field.kind(), tree) {
        (Kind::Message(descriptor), _) => {
            let takes_size = descriptor.get_field_by_name("fixed").is_some();
            let mut message = DynamicMessage::new(descriptor);
            match tree {
                Tree::Scalar(text)
                    if takes_size && !text.trim().starts_with(char::is_alphabetic) =>
                {
                    merge(&mut message, &Tree::Map(vec![("fixed".into(), tree.clone())]))?
                }
                Tree::Scalar(text) => merge(&mut message, &distribution(text)?)?,
                _ => merge(&mut message, tree)?,
            }
            Ok(Value::Message(message))
        }
        (_, Tree::Scalar(text)) => {
            scalar(field, text.trim()).map_err(|problem| Error::invalid("", problem))
        }
        _ => Err(Error::invalid("", "it must be a single value")),
    }
}

/// Reads `name:key=value,key=value`, or the same with no name. A piece with no `=` continues the list before it.
fn distribution(text: &str) -> Result<Tree> {
    let whole = if text.contains('=') { ("", text) } else { (text, "") };
    let (name, settings) = text.split_once(':').unwrap_or(whole);
    let mut entries: Vec<(String, Tree)> = Vec::new();
    for piece in settings.split(',').filter(|piece| !piece.trim().is_empty()) {
        match (piece.split_once('='), entries.last_mut()) {
            (Some((key, value)), _) => {
                entries.push((key.to_owned(), Tree::Scalar(value.to_owned())))
            }
            (None, Some((_, Tree::Scalar(list)))) => list.extend([",", piece]),
            (None, _) => {
                return Err(Error::range(
                    "",
                    format!("{text:?}"),
                    "like lognormal:mean=100,std-dev=40",
                ));
            }
        }
    }
    Ok(Tree::Map(if name.is_empty() {
        entries
    } else {
        vec![(name.to_owned(), Tree::Map(entries))]
    }))
}

fn scalar(field: &FieldDescriptor, text: &str) -> Result<Value, String> {
    let refusal = |allowed: &str| format!("got {text:?}, but it must be {allowed}");
    let is_size = ["size", "buffer_bytes"].contains(&field.name())
        || (field.parent_message().name().contains("Size") && !field.name().starts_with("sha"));
    Ok(match field.kind() {
        Kind::Double if is_size => {
            Value::F64(units::real(text).or_else(|_| units::size(text).map(|size| size as f64))?)
        }
        Kind::Uint64 if is_size => Value::U64(units::size(text)?),
        Kind::Double => Value::F64(units::real(text)?),
        Kind::Uint64 if field.name().ends_with("rate") => Value::U64(units::bits_per_second(text)?),
        Kind::Uint64 if field.name().ends_with("_ns") => {
            Value::U64(units::count(text).or_else(|_| units::nanoseconds(text))?)
        }
        Kind::Uint64 => Value::U64(units::count(text)?),
        Kind::Uint32 => {
            let value = units::count(text).ok().and_then(|value| value.try_into().ok());
            Value::U32(value.ok_or_else(|| {
                refusal(&format!("a whole number in its range ({})", schema::comment(field)))
            })?)
        }
        Kind::Bool => {
            Value::Bool(text.to_lowercase().parse().map_err(|_| refusal("true or false"))?)
        }
        Kind::Enum(choices) => {
            let is_named = |name: &str| plain_name(name) == plain_name(text);
            let choice = choices.values().find(|value| {
                text.parse() == Ok(value.number())
                    || is_named(value.name())
                    || is_named(&schema::short_name(value))
            });
            let names: Vec<String> =
                choices.values().skip(1).map(|value| schema::short_name(&value)).collect();
            Value::EnumNumber(
                choice.ok_or_else(|| refusal(&format!("one of {}", names.join(", "))))?.number(),
            )
        }
        Kind::Bytes => {
            let standard = text.trim_end_matches('=').replace('-', "+").replace('_', "/");
            Value::Bytes(
                STANDARD_NO_PAD
                    .decode(standard)
                    .map_err(|error| format!("it must be base64 ({error})"))?
                    .into(),
            )
        }
        _ => return Err("it cannot be given as text".into()),
    })
}

/// How enum values are spelt.
#[derive(Clone, Copy, PartialEq)]
pub enum Spelling {
    /// `METHOD_DAVIES_HARTE`, which gRPC tools read.
    Proto,
    /// `davies-harte`.
    Short,
}

/// A message as JSON, with the proto's field names and with numbers as numbers where a double holds them.
pub fn to_json<M: Name>(message: &M, spelling: Spelling) -> Json {
    message_json(&schema::to_dynamic(message), spelling, true)
}

/// Results show their zeros. Specs leave them out, but for the seed and run of the outermost.
fn message_json(message: &DynamicMessage, spelling: Spelling, is_outermost: bool) -> Json {
    let is_spec = message.descriptor().parent_file().name().ends_with("spec.proto");
    let is_shown = |field: &FieldDescriptor| {
        let shows_zero = !is_spec || (is_outermost && matches!(field.name(), "seed" | "run"));
        message.has_field(field) || (shows_zero && !field.supports_presence())
    };
    let entry = |field: FieldDescriptor| {
        (
            field.name().to_owned(),
            value_json(&field, &message.get_field(&field), spelling, !is_spec && !field.is_list()),
        )
    };
    Json::Object(message.descriptor().fields().filter(is_shown).map(entry).collect())
}

fn value_json(
    field: &FieldDescriptor,
    value: &Value,
    spelling: Spelling,
    is_outermost: bool,
) -> Json {
    match value {
        Value::Message(message) => message_json(message, spelling, is_outermost),
        Value::List(items) => {
            items.iter().map(|item| value_json(field, item, spelling, false)).collect()
        }
        Value::EnumNumber(number) => {
            match field.kind().as_enum().and_then(|choices| choices.get_value(*number)) {
                Some(value) if spelling == Spelling::Short => schema::short_name(&value).into(),
                Some(value) => value.name().into(),
                None => (*number).into(),
            }
        }
        Value::F64(value) if value.is_infinite() => {
            if *value > 0.0 { "Infinity" } else { "-Infinity" }.into()
        }
        Value::F64(value) => (*value).into(),
        // JavaScript and jq read numbers as doubles, which would change these.
        Value::U64(value) if *value > 1 << 53 => value.to_string().into(),
        Value::U64(value) => (*value).into(),
        Value::U32(value) => (*value).into(),
        Value::Bool(value) => (*value).into(),
        Value::String(value) => value.as_str().into(),
        other => other.to_string().into(),
    }
}
