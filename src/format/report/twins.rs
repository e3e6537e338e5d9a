//! A real trace beside its twins in the same queues.

use super::series::SeriesUnits;
use super::{Table, filled, number, row};
use crate::check::time_span;
use crate::proto::{FitResponse, QueueComparison};

pub fn tables(fitted: &FitResponse, units: SeriesUnits) -> Vec<Table> {
    let delay = |values: f64| {
        fitted.value_seconds.map_or(number(values, 3), |seconds| {
            time_span(crate::check::rounded(values * seconds, 3).0)
        })
    };
    let line = |of: &QueueComparison| {
        row([
            &of.load,
            &units.amount.scale().show(of.buffer),
            &number(of.real_loss, 2),
            &number(of.twin_loss, 2),
            &delay(of.real_delay),
            &delay(of.twin_delay),
        ])
    };
    let heading =
        row([&"load", &"buffer", &"real loss", &"twin's loss", &"real delay", &"twin's delay"]);
    filled([[heading].into_iter().chain(fitted.queues.iter().map(line)).collect()])
}
