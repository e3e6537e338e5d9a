//! Parameters that flags take from files. The spec holds the values, since a server never reads a path.

use std::path::Path;

use prost_reflect::{DynamicMessage, FieldDescriptor};

use super::input::Input;
use super::output;
use crate::check::Plain;
use crate::error::{Error, Result};
use crate::format::read::points;
use crate::format::text;
use crate::model::marginal::MAX_EMPIRICAL;
use crate::proto::marginal::Law;
use crate::proto::profile::Shape;
use crate::proto::sizes::Distribution;
use crate::proto::{Empirical, EmpiricalSizes, Marginal, Profile, SizeTable, Sizes, schema};

/// The value of `field`, if `text` is like `table:file=FILE`.
pub fn from_file(field: &FieldDescriptor, text: &str) -> Result<Option<DynamicMessage>> {
    let (kind, Some((family, path))) = (field.kind(), text.split_once(":file=")) else {
        return Ok(None);
    };
    let (path, family) = (Path::new(path), family.trim().to_lowercase());
    let sizes = |distribution: Distribution| schema::to_dynamic(&Sizes::from(distribution));
    let value = match (kind.as_message().map(|message| message.name()), &family[..]) {
        (Some("Marginal"), "empirical") => size_table(path)
            .map_or_else(
                || quantiles(path),
                |table| Ok(points::equally_likely(&table, MAX_EMPIRICAL)),
            )
            .map(|values| {
                schema::to_dynamic(&Marginal { law: Some(Law::Empirical(Empirical { values })) })
            }),
        (Some("Sizes"), "empirical") if let Some(table) = size_table(path) => {
            Ok(sizes(Distribution::Table(table)))
        }
        (Some("Sizes"), "empirical") => whole_sizes(path)
            .map(|values| sizes(Distribution::Empirical(EmpiricalSizes { values }))),
        (Some("Sizes"), "table") => {
            table(path, points::size_table).map(|table| sizes(Distribution::Table(table)))
        }
        (Some("Profile"), "table") => table(path, points::profile_table)
            .map(|table| schema::to_dynamic(&Profile { shape: Some(Shape::Table(table)) })),
        _ => return Ok(None),
    };
    // The file's name goes into the problem, so that the flag is still named.
    value.map(Some).map_err(|error| Error::invalid("", error))
}

fn table<T>(path: &Path, parse: fn(&str) -> Result<T>) -> Result<T> {
    parse(&text::read_small_text(path)?).map_err(|error| text::in_file(path, error))
}

/// The file's table of sizes, if it is one and not a list of values.
fn size_table(path: &Path) -> Option<SizeTable> {
    let is_small_file = path.metadata().is_ok_and(|about| about.is_file() && about.len() < 1 << 20);
    let table = points::as_size_table(&is_small_file.then(|| text::read_small_text(path).ok())??)?;
    output::note(format_args!(
        "read {}: a table of {} sizes and their shares",
        path.display(),
        table.sizes.len()
    ));
    Some(table)
}

/// A file's values, or evenly spaced quantiles of very many.
fn quantiles(path: &Path) -> Result<Vec<f64>> {
    let mut values = Input { path, options: Default::default() }.read_whole()?.0;
    values.sort_unstable_by(f64::total_cmp);
    let count = values.len().min(MAX_EMPIRICAL);
    if count < values.len() {
        output::note(format_args!(
            "the distribution keeps {count} evenly spaced quantiles of them"
        ));
    }
    Ok((0..count).map(|rank| values[(2 * rank + 1) * values.len() / (2 * count)]).collect())
}

fn whole_sizes(path: &Path) -> Result<Vec<u64>> {
    let whole = |size: f64| {
        let problem = || {
            text::unreadable(
                path,
                format!("it holds {}, but a size must be a whole number from 1", Plain(size)),
            )
        };
        (size >= 1.0 && size.fract() == 0.0).then_some(size as u64).ok_or_else(problem)
    };
    quantiles(path)?.into_iter().map(whole).collect()
}
