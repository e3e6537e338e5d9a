//! Well-known layouts whose columns have no names, or names that give no units.

use super::Column;
use crate::format::read::{SizeUnit, TimeUnit};

#[derive(Debug, Clone, Copy)]
pub struct Known {
    pub name: &'static str,
    pub time: usize,
    pub time_unit: TimeUnit,
    pub size: usize,
    pub size_unit: Option<SizeUnit>,
}

/// Whether a column holds the codes with which simulators log a packet's events at each queue.
pub fn has_event_codes(column: &Column) -> bool {
    column.cells.iter().all(|text| ["+", "-", "r", "d", "h", "e"].contains(&&text[..]))
}

pub fn layout(columns: &[Column]) -> Option<Known> {
    use SizeUnit::{Bits, Bytes};
    use TimeUnit::{Ms, S};
    let named = |name| columns.iter().position(|column| column.name.as_deref() == Some(name));
    let are_numeric = |both: [&Column; 2]| both.into_iter().all(Column::is_numeric);
    let (name, time, time_unit, size, size_unit) = match columns {
        [_, time, kind, size, ..] if kind.has_frame_types() && are_numeric([time, size]) => {
            ("a video frame trace", 1, Ms, 3, Some(Bits))
        }
        [_, kind, time, size] if kind.has_frame_types() && are_numeric([time, size]) => {
            ("an ns-3 trace", 2, Ms, 3, Some(Bytes))
        }
        [flow, id, time, size]
            if flow.name.is_none()
                && id.is_row_number()
                && time.mostly_rises()
                && are_numeric([time, size]) =>
        {
            ("a flow, a number, a time and a size in each row", 2, S, 3, Some(Bytes))
        }
        [event, time, _, _, _, size, _, _, _, _, _, _, ..]
            if has_event_codes(event) && are_numeric([time, size]) =>
        {
            ("ns-2's events", 1, S, 5, Some(Bytes))
        }
        [_, _, _, time, _, _, status, size, ..]
            if time.has_dates()
                && status.is_within(100.0..=599.0)
                && are_numeric([status, size]) =>
        {
            ("a web server's log", 3, S, 7, Some(Bytes))
        }
        _ if named("output_length").is_some()
            && columns[named("timestamp")?].is_numeric()
            && columns[named("timestamp")?].is_within(0.0..=5e8)
            && columns[named("timestamp")?].cells.iter().all(|text| !text.contains('.')) =>
        {
            ("Mooncake's requests", named("timestamp")?, Ms, named("input_length")?, None)
        }
        _ => return None,
    };
    Some(Known { name, time, time_unit, size, size_unit })
}
