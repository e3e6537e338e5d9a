//! Decides what a file's columns mean, from the options, their names and their first rows.

mod column;
mod known;
mod layout;
mod series;
mod time;
mod times;
mod values;

use super::assemble::Assembler;
use super::cell::quoted;
use super::{Bin, Options, ValueKind};
use crate::error::{Error, Result};
pub use column::Column;
use layout::Values;
pub use layout::{Fault, Layout};

/// Rows from which the columns are worked out, and the most bytes of them.
pub const SAMPLE: usize = 500;
pub const SAMPLE_BYTES: usize = 1 << 18;
pub const MAX_COLUMNS: usize = 1024;

/// The columns with their first cells, for a message.
fn listed(columns: &[Column]) -> String {
    let one = |column: &Column| format!("\n  {}: {}", column.label(), quoted(column.example()));
    let more = if columns.len() > 24 {
        format!("\n  and {} more", columns.len() - 24)
    } else {
        String::new()
    };
    columns.iter().take(24).map(one).chain([more]).collect()
}

/// The column that the user means by a name, a number from 1, or a number from the end.
pub fn find(columns: &[Column], field: &str, given: &str) -> Result<usize> {
    let wanted = given.trim().to_lowercase();
    let by_name = columns
        .iter()
        .position(|column| column.name.as_ref().is_some_and(|name| name.to_lowercase() == wanted));
    // A name may be given without its unit, and where that has a row of its own, by it.
    let is_part =
        |name: &String| name.to_lowercase().split(['(', ')']).any(|part| part.trim() == wanted);
    let by_part = || columns.iter().position(|column| column.name.as_ref().is_some_and(is_part));
    let by_number = || match wanted.parse::<isize>().ok()? {
        number @ ..0 => columns.len().checked_add_signed(number),
        number => (number as usize).checked_sub(1).filter(|&index| index < columns.len()),
    };
    by_name.or_else(by_number).or_else(by_part).ok_or_else(|| {
        Error::range(
            field,
            quoted(given),
            format!("the name or number of one of these:{}", listed(columns)),
        )
    })
}

/// Chooses the layout, and tells `rows` of it and of its units.
pub fn choose(columns: &[Column], options: &Options, rows: &mut Assembler<'_>) -> Result<Layout> {
    let called =
        |name| columns.iter().find(|column| column.is_numeric() && column.is_called(&[name]));
    let given = options.column.as_deref().map(|name| find(columns, "column", name)).transpose()?;
    if let (Some(level), Some(duration), None, None) =
        (called("level"), called("duration"), given, &options.time_column)
    {
        rows.note(format!("runs from {} and {}", level.label(), duration.label()));
        return Ok(Layout::new(
            None,
            Values::Runs { level: level.index, duration: duration.index },
            options,
        ));
    }
    let known = known::layout(columns).inspect(|known| rows.note(known.name));
    let time = times::choose(columns, given, known, options)?;
    let chosen = values::choose(columns, given, time.as_ref(), known, options, rows);
    let value = chosen.as_ref().ok().and_then(|values| values.first()).map(|index| &columns[index]);
    let are_packets = time.as_ref().zip(value).is_some_and(|(time, value)| time.has_packets(value));
    let is_merged = series::check(columns, time.as_ref(), value, are_packets, options, rows)?;
    let mut values = chosen?;

    if let Some(value) = value {
        let measure = values::measure(value, time.as_ref(), &mut values, known, options)?;
        rows.set_measure(measure, value);
    } else if options.wants_bytes && options.size_unit.is_none() {
        return Err(values::not_sizes("the rows have no sizes"));
    } else {
        rows.count_rows();
    }
    let times = time.as_ref().map(|time| time.reader(options, rows)).transpose()?;
    if let Some(time) = &time {
        let is_sampled = matches!(rows.measure.kind, ValueKind::Rate | ValueKind::Counter);
        let label = series::steady_label(columns, time).unwrap_or("--times timestamps".into());
        rows.order.remedy = time.column.mostly_rises().then_some(label);
        let step = time.step_between_different().filter(|_| !are_packets && value.is_some());
        rows.order.step_ns =
            times.as_ref().zip(step).and_then(|(times, step)| times.nanoseconds(step));
        rows.order.has_one_row_per_time =
            !options.merges && (is_sampled || rows.order.step_ns.is_some());
        rows.order.sums_equal_times =
            is_merged || (options.merges && (is_sampled || step.is_some()));
    } else if let Some(Bin::Nanoseconds(_)) = options.bin {
        return Err(Error::invalid(
            "bin",
            format!(
                "it is a time, but the rows have no times; give a number of rows, or --time-column for one of these:{}",
                listed(columns)
            ),
        ));
    }
    let what = rows.measure.describe(time.is_some());
    rows.note(
        value.map_or("each row counting as 1".into(), |value| {
            format!("{what} from {}", value.label())
        }),
    );
    Ok(Layout::new(times, values, options))
}

/// The layout of a file that has only times in milliseconds, each standing for `size` bytes.
pub fn only_milliseconds(size: f64, options: &Options) -> Layout {
    Layout::new(
        Some(layout::Times::numbers(0, super::TimeUnit::Ms)),
        Values::Constant(size),
        options,
    )
}
