//! What is said of a file once it has been read: its unit, its rate and its bins.

use super::Assembler;
use crate::check::{Plain, counted, rounded, time_span};
use crate::error::Result;
use crate::format::read::measure::Counted;
use crate::format::read::{Bin, Reading, Sampling, SizeUnit, ValueKind};
use crate::proto::Unit;

impl Assembler<'_> {
    pub(super) fn unit(&self) -> Unit {
        let is_plain = self.converts() || self.measure.scale == 1.0;
        match self.measure.counted {
            _ if self.order.span_ns.is_none() && self.options.size_unit.is_none() => {
                Unit::Unspecified
            }
            Counted::Size(_) if self.averages() || !is_plain => Unit::Other,
            Counted::Size(SizeUnit::Bits) if !self.options.wants_bytes => Unit::Bits,
            Counted::Size(_) => Unit::Bytes,
            Counted::Unsaid if self.options.wants_bytes => Unit::Bytes,
            Counted::Unsaid | Counted::Other => Unit::Other,
        }
    }

    pub(super) fn sampling(&self) -> Sampling {
        let rows = if let Bin::Slots(rows) = self.bin { rows } else { 0 };
        let is_even = |nanos: &f64| {
            let is_near = |step| (step as f64 * rows as f64 / nanos - 1.0).abs() < 0.01;
            rows == 0 || self.order.step_ns.is_some_and(is_near)
        };
        let even_ns = self.reading.value_ns.filter(is_even);
        let bytes = match self.measure.counted {
            _ if self.unit() == Unit::Unspecified => None,
            Counted::Size(unit) => {
                let bytes = self.measure.scale / if unit == SizeUnit::Bits { 8.0 } else { 1.0 };
                let seconds =
                    if self.averages() { even_ns.map(|nanos| nanos / 1e9) } else { Some(1.0) };
                seconds.map(|seconds| bytes * seconds / self.factor())
            }
            _ => self.unit().bytes(),
        };
        // Rows that are passed on with their times are put into even bins by whoever takes them.
        let nanos = if self.timed.is_some() { self.reading.value_ns } else { even_ns };
        Sampling {
            seconds: nanos.map(|nanos| nanos / 1e9),
            rows,
            bytes,
            counts_rows: self.counts_rows,
        }
    }

    /// A round width that gives a few rows to each bin, and enough bins to measure.
    fn suited_bin(&self) -> Option<&'static str> {
        let widths = [
            ("10us", 1e-5),
            ("100us", 1e-4),
            ("1ms", 1e-3),
            ("10ms", 0.01),
            ("100ms", 0.1),
            ("1s", 1.0),
            ("10s", 10.0),
            ("1min", 60.0),
            ("10min", 600.0),
            ("1h", 3600.0),
            ("1d", 86_400.0),
        ];
        let longest = self.reading.seconds? / (self.total.1 as f64 / 50.0).max(256.0);
        Some(
            widths
                .into_iter()
                .rfind(|(_, seconds)| *seconds <= longest)
                .map_or("1us", |(name, _)| name),
        )
    }

    pub(super) fn note_bins(&mut self) -> Result<()> {
        let (Reading { rows, values, .. }, has_times) =
            (self.reading.clone(), self.order.span_ns.is_some());
        let step = self.order.step_ns.map(|step| time_span(step as f64 / 1e9));
        match (self.bin, step, self.suited_bin()) {
            _ if self.timed.is_some() && has_times => {}
            (Bin::Slots(_), _, Some(bin)) if self.counts_rows => {
                return Err(self.options.stop("bin", "the rows have times and nothing else to measure; give a --bin of time to count them in", format!("--bin {bin}")));
            }
            (Bin::Slots(1), Some(step), _) => self.note(format!("one value for every {step}")),
            (Bin::Slots(1), None, Some(bin)) => {
                self.note(format!("one value for each row (--bin {bin} would take them by time)"))
            }
            (Bin::Slots(1), ..) if values > rows => self.note(format!("{values} slots")),
            (Bin::Slots(1), ..) => {}
            (Bin::Slots(width), ..) => self.note(format!("{values} bins of {width}")),
            (Bin::Nanoseconds(width), step, _) => {
                self.note(format!(
                    "{values} bins of {} s from the first row's time",
                    Plain(width as f64 / 1e9)
                ));
                let rows_per_bin =
                    self.order.step_ns.map_or(f64::MAX, |step| width as f64 / step as f64);
                let is_uneven = rows_per_bin < 0.99
                    || rows_per_bin < 20.0 && (rows_per_bin - rows_per_bin.round()).abs() > 0.01;
                if let Some(step) = step.filter(|_| {
                    rows_per_bin < 0.99 || is_uneven && self.measure.kind == ValueKind::Amount
                }) {
                    self.warn(format!("The rows are {step} apart, so these bins show the sampling more than the traffic. Give a multiple of that for --bin."));
                }
            }
        }
        if self.open.1 > 0 {
            let what = if matches!(self.bin, Bin::Slots(_)) { "value" } else { "row" };
            let last = counted(self.open.1, what);
            self.note(format!("left out the last {last}, in a bin that is not complete"));
        }
        Ok(())
    }

    /// Each amount is taken to cover one mean gap, so that a video's frames give its true rate.
    pub(super) fn note_rate(&mut self, last_rate_ns: i128) {
        let Some([first, last]) = self.order.span_ns.filter(|[first, last]| last > first) else {
            return;
        };
        let ((total, rows), seconds) = (self.total, (last - first) as f64 / 1e9);
        let gaps = rows as f64 - f64::from(self.measure.kind != ValueKind::Counter);
        self.reading.seconds = Some(seconds);
        self.reading.value_ns = Some(match self.bin {
            Bin::Slots(width) => seconds / gaps * 1e9 * width as f64,
            Bin::Nanoseconds(width) => width as f64,
        });
        let bytes = match self.measure.counted {
            Counted::Size(unit) => {
                total * self.measure.scale / if unit == SizeUnit::Bits { 8.0 } else { 1.0 }
            }
            Counted::Unsaid if self.options.wants_bytes => total,
            counted => {
                let advice = if counted == Counted::Unsaid {
                    " (if they are bytes or bits, give --size-unit)"
                } else {
                    ""
                };
                let sum = if self.measure.kind == ValueKind::Rate {
                    String::new()
                } else {
                    format!("{} in all, ", rounded(total, 15).0)
                };
                return self.note(format!("{sum}in {} s{advice}", rounded(seconds, 9)));
            }
        };
        let rate = match self.measure.kind {
            ValueKind::Rate => 8.0 * bytes / (seconds + last_rate_ns as f64 / 1e9),
            _ => 8.0 * bytes * gaps / (rows as f64 * seconds),
        };
        self.note(format!(
            "{} bytes in {} s, {} Mbit/s",
            rounded(bytes, 15).0,
            rounded(seconds, 9),
            rounded(rate / 1e6, 4)
        ));
        (self.reading.bytes, self.reading.bits_per_second) = (Some(bytes), Some(rate));
    }
}
