//! Notices several series in one file, which must not be taken for one.

use super::Column;
use super::column::{even_step, moves, steps};
use super::known::has_event_codes;
use super::time::Time;
use crate::error::Result;
use crate::format::read::assemble::Assembler;
use crate::format::read::cell::quoted;
use crate::format::read::{Options, shell_word};

/// The values of `column` for each of the cells of `label`.
fn groups(label: &Column, column: &Column) -> Vec<Vec<f64>> {
    let of = |name: &str| {
        label
            .cells
            .iter()
            .zip(&column.values)
            .filter(|(cell, value)| *cell == name && !value.is_nan())
            .map(|(_, value)| *value)
            .collect()
    };
    label.distinct().into_iter().map(of).filter(|group: &Vec<f64>| group.len() >= 3).collect()
}

/// Whether the times rise for each label, and start again where the label changes.
fn restart(label: &Column, times: &Column) -> bool {
    let groups = groups(label, times);
    let span = times.numbers().fold(f64::MIN, f64::max) - times.numbers().fold(f64::MAX, f64::min);
    let rises = |group: &Vec<f64>| matches!(moves(group.iter().copied()), [0, stays, rises] if rises > stays.max(6));
    groups.len() > 1
        && groups.iter().all(rises)
        && steps(times.numbers()).any(|step| step < -span / 4.0)
}

/// Whether each label has evenly spaced times of its own, which the whole has not.
fn are_sampled_apart(label: &Column, time: &Time) -> bool {
    let groups = groups(label, &time.column);
    let overlap = |[a, b]: &[Vec<f64>; 2]| {
        a[0].min(a[a.len() - 1]) < b[0].max(b[b.len() - 1])
            && b[0].min(b[b.len() - 1]) < a[0].max(a[a.len() - 1])
    };
    time.step().is_none()
        && groups.array_windows().any(overlap)
        && groups.iter().all(|group| even_step(group.iter().copied()).is_some())
}

/// Fails if the rows are of several series, unless they are to be merged. Returns whether rows at
/// one time are then parts of one sum.
pub fn check(
    columns: &[Column],
    time: Option<&Time>,
    value: Option<&Column>,
    are_packets: bool,
    options: &Options,
    rows: &mut Assembler<'_>,
) -> Result<bool> {
    let is_used = |column: &Column| {
        time.is_some_and(|time| time.parts.contains(&column.index))
            || value.is_some_and(|value| value.index == column.index)
    };
    let is_label = |column: &&Column| {
        !is_used(column)
            && !column.has_dates()
            && column.is_whole()
            && !column.has_frame_types()
            && (2..=column.cells.len() / 3).contains(&column.distinct().len())
    };
    let columns = &columns[..columns.len().min(32)];
    let mut labels: Vec<&Column> = columns.iter().filter(is_label).collect();
    labels.sort_by_key(|label| label.is_numeric());
    for &label in &labels {
        let is_sampled = time.is_some_and(|time| !are_packets && are_sampled_apart(label, time));
        let restarts = match time {
            Some(time) => restart(label, &time.column),
            None => {
                options.time_column.is_none()
                    && columns.iter().any(|column| !is_used(column) && restart(label, column))
            }
        };
        let (names, are_events) =
            (label.distinct(), has_event_codes(label) && label.distinct().contains(&"+"));
        if !(is_sampled || restarts || are_events) {
            continue;
        } else if options.merges {
            rows.note(format!("the {} series of {} together", names.len(), label.label()));
            return Ok(is_sampled);
        }
        let first = if are_events && names.contains(&"r") { "r" } else { names[0] };
        let names: Vec<String> = names.into_iter().take(8).map(quoted).collect();
        let problem = format!(
            "the rows are of several series, which {} tells apart ({}); choose one with --where, or give --merge to add them up",
            label.label(),
            names.join(", ")
        );
        return Err(options.stop("where", problem, choosing(label, first)));
    }
    if let Some(label) =
        labels.iter().find(|label| !label.is_numeric() && label.distinct().len() <= 8)
    {
        rows.note(format!("rows of every kind in {} together", label.label()));
        if time.is_none() && !options.merges {
            rows.warn(format!(
                "If the kinds in {} are different series, choose one, as with {}.",
                label.label(),
                choosing(label, label.example())
            ));
        }
    }
    if time.is_some_and(Time::is_sampled_together) && !options.merges {
        rows.warn("Every time has the same number of rows, so the file may hold several series. Choose one with --where, or give --merge to add them up.");
    }
    Ok(options.merges && time.is_some_and(Time::is_sampled_together))
}

/// The flags that keep to the first rows' series, if a column that does not vary in them may name it.
pub fn steady_label(columns: &[Column], time: &Time) -> Option<String> {
    let steady = columns.iter().filter(|column| {
        !time.parts.contains(&column.index) && column.distinct().len() == 1 && column.is_whole()
    });
    steady.min_by_key(|column| column.is_numeric()).map(|label| choosing(label, label.example()))
}

fn choosing(label: &Column, name: &str) -> String {
    format!("--where {}", shell_word(&format!("{}={name}", label.handle())))
}
