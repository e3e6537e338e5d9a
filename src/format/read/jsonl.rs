//! JSON Lines: one object a row, whose keys name the columns.

use serde_json::{Map, Value};

use super::assemble::Assembler;
use super::columns::{self, Column, Fields};
use super::{Decimal, Options, TimeUnit, broken, number};
use crate::error::Result;
use crate::format::message::plain_name;
use crate::format::text::Lines;

struct Object<'a> {
    keys: &'a [String],
    values: Map<String, Value>,
}

impl Object<'_> {
    fn read<T>(&self, column: usize, parse: impl Fn(&Value) -> Option<T>) -> Result<T, String> {
        let key = &self.keys[column];
        let value = self.values.get(key).or_else(|| {
            self.values
                .iter()
                .find(|(other, _)| plain_name(other) == plain_name(key))
                .map(|entry| entry.1)
        });
        value.and_then(parse).ok_or_else(|| {
            format!(
                "{key:?} is {:.60}, but it must be a number",
                value.map_or("missing".into(), Value::to_string)
            )
        })
    }
}

fn real(value: &Value) -> Option<f64> {
    value.as_f64().or_else(|| number::real(value.as_str()?.trim(), Decimal::Point))
}

impl Fields for Object<'_> {
    fn real(&self, column: usize) -> Result<f64, String> {
        self.read(column, real)
    }

    fn time(&self, column: usize, unit: TimeUnit) -> Result<i128, String> {
        self.read(column, |value| {
            number::nanoseconds(value.to_string().trim_matches('"'), Decimal::Point, unit)
        })
    }
}

pub fn read(mut lines: Lines<'_>, options: &Options, rows: &mut Assembler<'_>) -> Result<()> {
    rows.note("JSON Lines");
    let (mut keys, mut layout) = (Vec::new(), None);
    while let Some((number, line)) = lines.next().map_err(broken)? {
        if line.trim_matches([' ', '\t', '\u{1a}']).is_empty() {
            continue;
        }
        let values: Map<String, Value> = serde_json::from_str(&line).map_err(|error| {
            rows.error(number, format!("it must be one whole JSON object ({error})"))
        })?;
        let layout = match layout {
            Some(layout) => layout,
            None => {
                keys = values.keys().cloned().collect();
                let column = |(key, value): (&String, &Value)| Column {
                    name: Some(key.clone()),
                    numbers: real(value).map(|first| vec![first]),
                    ..Column::default()
                };
                *layout.insert(columns::choose(
                    &values.iter().map(column).collect::<Vec<_>>(),
                    options,
                    rows,
                )?)
            }
        };
        let row = layout
            .row(&Object { keys: &keys, values })
            .map_err(|problem| rows.error(number, problem))?;
        rows.push(number, row)?;
    }
    Ok(())
}
