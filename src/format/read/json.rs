//! JSON: a row on each line, or an array of rows somewhere in a document.
//!
//! A row is a value, an array or an object. Its columns are named by their paths, as in `sum.bytes`.

use std::cell::Cell as Shared;
use std::fmt;
use std::io::{self, Read};

use serde::de::{self, DeserializeSeed, MapAccess, SeqAccess, Visitor};
use serde_json::Value;

use super::assemble::Assembler;
use super::cell::{Cell, Record, quoted};
use super::columns::MAX_COLUMNS;
use super::records::Records;
use super::{Options, broken, shell_word};
use crate::error::{Error, Result};
use crate::format::message::plain_name;
use crate::format::text::{Input, Lines};

/// The most bytes in one row or one string. Nesting is limited to 128 levels by serde_json.
const LONGEST_ROW: usize = 1 << 20;
/// A longer array inside a row is a list of something else, and gives no columns.
const LONGEST_INNER_ARRAY: usize = 4;
const SHORTEST_SERIES: usize = 128;

struct Row<'a>(&'a [Vec<String>], &'a Value);

fn child<'a>(value: &'a Value, key: &str) -> Option<&'a Value> {
    match value {
        Value::Array(items) => items.get(key.parse::<usize>().ok()?),
        Value::Object(map) => map.get(key).or_else(|| {
            map.iter()
                .find(|(other, _)| plain_name(other) == plain_name(key))
                .map(|(_, value)| value)
        }),
        _ => None,
    }
}

impl Record for Row<'_> {
    fn cell(&self, column: usize) -> Cell<'_> {
        match self.0[column].iter().try_fold(self.1, |value, key| child(value, key)) {
            Some(Value::Number(number)) => number
                .as_i128()
                .map_or_else(|| Cell::Real(number.as_f64().unwrap_or(f64::NAN)), Cell::Whole),
            Some(Value::String(text)) => Cell::Text(text.trim()),
            Some(Value::Bool(truth)) => Cell::Text(if *truth { "true" } else { "false" }),
            Some(Value::Array(_)) => Cell::Text("[...]"),
            Some(Value::Object(_)) => Cell::Text("{...}"),
            Some(Value::Null) => Cell::Text("null"),
            None => Cell::Text(""),
        }
    }
}

struct Table<'a, 'b> {
    /// The keys that lead to each column in a row.
    paths: Vec<Vec<String>>,
    records: Records<'a>,
    /// The path of the first array inside a row that is long enough to be a series itself.
    inner_series: Option<String>,
    rows: &'a mut Assembler<'b>,
}

impl Table<'_, '_> {
    fn add_columns(&mut self, value: &Value, path: &mut Vec<String>, is_named: bool) {
        let children: Vec<(String, &Value)> = match value {
            Value::Object(map) => map.iter().map(|(key, value)| (key.clone(), value)).collect(),
            Value::Array(items)
                if path.is_empty()
                    || items.len() <= LONGEST_INNER_ARRAY && path != &["hash_ids"] =>
            {
                items.iter().enumerate().map(|(index, item)| (index.to_string(), item)).collect()
            }
            Value::Array(items) => {
                self.inner_series = self
                    .inner_series
                    .take()
                    .or((items.len() >= SHORTEST_SERIES).then(|| path.join(".")));
                Vec::new()
            }
            _ => {
                let is_same = |known: &Vec<String>| {
                    known == path
                        || known.len() == path.len()
                            && known.iter().zip(&*path).all(|(a, b)| plain_name(a) == plain_name(b))
                };
                if self.paths.len() < MAX_COLUMNS
                    && !self.paths.contains(path)
                    && !self.paths.iter().any(is_same)
                {
                    self.records.names.push(is_named.then(|| path.join(".")));
                    self.paths.push(path.clone());
                }
                return;
            }
        };
        for (key, inner) in children.into_iter().take(MAX_COLUMNS) {
            path.push(key);
            self.add_columns(inner, path, is_named || value.is_object());
            path.pop();
        }
    }

    fn push(&mut self, place: u64, value: &Value) -> Result<()> {
        if self.records.is_sampling() && self.paths.len() < MAX_COLUMNS {
            self.add_columns(value, &mut Vec::new(), false);
        }
        self.records.push(place, &Row(&self.paths, value), self.rows)
    }
}

pub fn read_lines(mut lines: Lines<'_>, options: &Options, rows: &mut Assembler<'_>) -> Result<()> {
    rows.note("JSON Lines");
    let mut table = Table {
        paths: Vec::new(),
        records: Records::new(Vec::new(), options),
        inner_series: None,
        rows,
    };
    while let Some((number, line)) = lines.next().map_err(broken)? {
        if number > options.skip_lines && !line.trim_matches([' ', '\t', '\u{1a}']).is_empty() {
            let value = serde_json::from_str(&line).map_err(|error| {
                table
                    .rows
                    .error(number, format!("it must be one whole JSON object or array ({error})"))
            })?;
            table.push(number, &value)?;
        }
    }
    table.records.finish(table.rows)
}

/// Fails once too many bytes have been read since `taken` was last set to zero.
struct Metered<'a> {
    input: Input<'a>,
    taken: &'a Shared<usize>,
}

impl Read for Metered<'_> {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        if self.taken.get() > LONGEST_ROW {
            return Err(io::Error::other(
                "a row or a string is over 1 MiB long; if the rows lie deeper, give --json-path",
            ));
        }
        self.input.read(buffer).inspect(|count| self.taken.set(self.taken.get() + count))
    }
}

/// Goes through a document, reading the wanted array and measuring the others.
struct Walk<'a, 'b> {
    table: Table<'a, 'b>,
    options: &'a Options,
    taken: &'a Shared<usize>,
    wanted: Vec<&'a str>,
    path: Vec<String>,
    is_found: bool,
    /// The longest arrays, with their lengths.
    arrays: Vec<(u64, String)>,
    failure: Option<Error>,
}

impl Walk<'_, '_> {
    fn keep<E: de::Error>(&mut self, result: Result<()>) -> Result<(), E> {
        self.taken.set(0);
        result.map_err(|error| E::custom(self.failure.insert(error)))
    }
}

impl<'de> DeserializeSeed<'de> for &mut Walk<'_, '_> {
    type Value = ();

    fn deserialize<D: de::Deserializer<'de>>(self, deserializer: D) -> Result<(), D::Error> {
        self.keep(self.options.cancellation.check())?;
        deserializer.deserialize_any(self)
    }
}

macro_rules! pass_over {
    ($($visit:ident($($kind:ty)?)),*) => {
        $(fn $visit<E>(self $(, _: $kind)?) -> Result<(), E> {
            Ok(())
        })*
    };
}

impl<'de> Visitor<'de> for &mut Walk<'_, '_> {
    type Value = ();

    fn expecting(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        out.write_str("JSON")
    }

    pass_over!(
        visit_bool(bool),
        visit_i64(i64),
        visit_u64(u64),
        visit_f64(f64),
        visit_str(&str),
        visit_unit()
    );

    fn visit_map<A: MapAccess<'de>>(self, mut map: A) -> Result<(), A::Error> {
        while let Some(key) = map.next_key()? {
            self.path.push(key);
            map.next_value_seed(&mut *self)?;
            self.path.pop();
        }
        Ok(())
    }

    fn visit_seq<A: SeqAccess<'de>>(self, mut items: A) -> Result<(), A::Error> {
        let mut count = 0;
        if !self.is_found
            && self.path.iter().flat_map(|key| key.split('.')).eq(self.wanted.iter().copied())
        {
            self.is_found = true;
            while let Some(row) = items.next_element::<Value>()? {
                count += 1;
                let pushed = self.table.push(count, &row);
                self.keep(pushed)?;
            }
            if let Some(inner) =
                self.table.inner_series.take().filter(|_| count < SHORTEST_SERIES as u64)
            {
                let path = [&self.path[..], &["0".into(), inner]].concat().join(".");
                let problem = format!(
                    "the array has only {count} items, and each holds a series; give the path of one"
                );
                self.keep(Err(self.options.stop(
                    "json_path",
                    problem,
                    format!("--json-path {}", shell_word(&path)),
                )))?;
            }
            return Ok(());
        }
        loop {
            self.path.push(count.to_string());
            let item = items.next_element_seed(&mut *self)?;
            self.path.pop();
            let Some(()) = item else { break };
            count += 1;
        }
        // Of arrays that are equally long, times and labels are the least likely to be wanted.
        let is_index = |path: &str| {
            ["time", "times", "timestamp", "timestamps", "index", "x"]
                .iter()
                .any(|name| path.rsplit('.').next() == Some(name))
        };
        let place = self.arrays.partition_point(|(length, path)| {
            *length > count || *length == count && !is_index(path)
        });
        if place < 8 && count > 0 {
            self.arrays.insert(place, (count, self.path.join(".")));
            self.arrays.truncate(8);
        }
        Ok(())
    }
}

pub fn read_document(input: Input<'_>, options: &Options, rows: &mut Assembler<'_>) -> Result<()> {
    let given = options.json_path.as_deref().unwrap_or_default();
    rows.note(if given.is_empty() {
        "a JSON array".into()
    } else {
        format!("the JSON array at {}", quoted(given))
    });
    rows.place_name = "item";
    let (taken, table) = (
        Shared::new(0),
        Table {
            paths: Vec::new(),
            records: Records::new(Vec::new(), options),
            inner_series: None,
            rows,
        },
    );
    let wanted = given
        .trim_start_matches('$')
        .split(['.', '[', ']'])
        .filter(|key| !key.is_empty())
        .collect();
    let mut walk = Walk {
        table,
        options,
        taken: &taken,
        wanted,
        path: Vec::new(),
        is_found: false,
        arrays: Vec::new(),
        failure: None,
    };
    let mut document =
        serde_json::Deserializer::from_reader(io::BufReader::new(Metered { input, taken: &taken }));
    let walked = (&mut walk).deserialize(&mut document).and_then(|()| document.end());
    walked.map_err(|error| {
        walk.failure.take().unwrap_or_else(|| match error.to_string() {
            text if text.starts_with("recursion limit") => {
                broken("its JSON is nested over 128 levels deep")
            }
            text => broken(text),
        })
    })?;
    let Some((longest, path)) = walk.arrays.first().filter(|_| !walk.is_found) else {
        return if walk.is_found {
            walk.table.records.finish(walk.table.rows)
        } else {
            Err(Error::invalid("", "it is JSON, but holds no array of rows"))
        };
    };
    let long = walk.arrays.iter().filter(|(length, _)| 20 * length > *longest);
    let listed: String =
        long.map(|(length, path)| format!("\n  {}: {length} items", quoted(path))).collect();
    let cause = if given.is_empty() {
        "the rows are somewhere inside this JSON document".into()
    } else {
        format!("there is no array at {}", quoted(given))
    };
    Err(options.stop(
        "json_path",
        format!("{cause}; give the path of one of its arrays:{listed}"),
        format!("--json-path {}", shell_word(path)),
    ))
}
