//! From rows to a series: runs are spread out, amounts summed, rates averaged and counters differenced.

use super::columns::Column;
use super::measure::{Counted, Counter, Measure};
use super::order::{Entry, Order};
use super::{Options, Reading, Row, SizeUnit, Timed, TimedRows, ValueKind, Values};
use crate::check::{self, Plain, rounded, time_span};
use crate::error::{Error, Result};
use crate::format::units::Bin;
use crate::proto::Unit;

/// The maximum number of values that one row may stand for. More is surely a wrong unit or a damaged file.
const LONGEST_STRETCH: u128 = 1 << 32;
const BATCH: usize = 1 << 14;

pub struct Assembler<'a> {
    out: Values<'a>,
    /// Takes the rows that have times, in place of the series.
    pub timed: Option<TimedRows<'a>>,
    options: Options,
    batch: Vec<f64>,
    reading: Reading,
    /// What a row's place is counted in, for messages.
    pub place_name: &'static str,
    pub measure: Measure,
    counts_rows: bool,
    pub order: Order,
    counter: Counter,
    /// The latest reading of a rate or a counter, and the gap before it.
    held: Option<(Entry, i128)>,
    bin: Bin,
    /// The open bin's sum, and how many slots or rows are in it.
    open: (f64, u64),
    /// When the open bin of time ends.
    border_ns: Option<i128>,
    /// The sum of the amounts that have times, in the file's unit, and their number.
    total: (f64, u64),
}

impl<'a> Assembler<'a> {
    pub fn new(options: &Options, out: Values<'a>) -> Result<Self> {
        let bin @ (Bin::Slots(width) | Bin::Nanoseconds(width)) =
            options.bin.unwrap_or(Bin::Slots(1));
        check::within("bin", width, 1..)?;
        let counted = if options.counts_rows {
            Counted::Other
        } else {
            Counted::Size(options.size_unit.unwrap_or(SizeUnit::Bytes))
        };
        let mut order = Order::default();
        order.is_certain = true;
        Ok(Self {
            out,
            timed: None,
            options: options.clone(),
            batch: Vec::with_capacity(BATCH),
            reading: Reading::default(),
            place_name: "line",
            measure: Measure { kind: ValueKind::Amount, counted, scale: 1.0 },
            counts_rows: options.counts_rows,
            order,
            counter: Counter::default(),
            held: None,
            bin,
            open: (0.0, 0),
            border_ns: None,
            total: (0.0, 0),
        })
    }

    pub fn note(&mut self, note: impl Into<String>) {
        self.reading.notes.push(note.into());
    }

    pub fn warn(&mut self, warning: impl Into<String>) {
        self.reading.warnings.push(warning.into());
    }

    /// The error for the row at `place`.
    pub fn error(&self, place: u64, problem: impl std::fmt::Display) -> Error {
        Error::invalid(&format!("{} {place}", self.place_name), problem)
    }

    pub fn set_measure(&mut self, measure: Measure, column: &Column) {
        self.measure = measure;
        // A counter may wrap before it has shown how fast it rises.
        let rises =
            column.numbers().zip(column.numbers().skip(1)).map(|(before, after)| after - before);
        self.counter.largest_rise = if column.mostly_rises() || column.is_whole() {
            rises.fold(0.0, f64::max)
        } else {
            0.0
        };
    }

    pub fn count_rows(&mut self) {
        self.counts_rows = true;
        self.measure.counted = self.options.size_unit.map_or(Counted::Other, Counted::Size);
    }

    /// Whether values go out in bytes or bits per step, whatever multiple or rate the file has.
    fn converts(&self) -> bool {
        (self.options.wants_bytes || self.options.wants_amounts)
            && matches!(self.measure.counted, Counted::Size(_))
    }

    /// What turns the file's unit into that of the values that go out.
    #[inline]
    fn factor(&self) -> f64 {
        let to_bytes =
            self.options.wants_bytes && self.measure.counted == Counted::Size(SizeUnit::Bits);
        if self.converts() { self.measure.scale / if to_bytes { 8.0 } else { 1.0 } } else { 1.0 }
    }

    #[inline]
    fn averages(&self) -> bool {
        self.measure.kind == ValueKind::Rate && !(self.converts() && self.order.span_ns.is_some())
    }

    #[inline]
    pub fn push(&mut self, place: u64, row: Row) -> Result<()> {
        if self.reading.rows.is_multiple_of(BATCH as u64) {
            self.options.cancellation.check()?;
        }
        self.reading.rows += 1;
        let (Row::Value(size)
        | Row::Run { level: size, .. }
        | Row::Packet { size, .. }
        | Row::Request { size, .. }) = row;
        let size = match self.measure.kind {
            _ if !(-1e100..=1e100).contains(&size) => {
                return Err(self.error(
                    place,
                    format!(
                        "got {}, but a value must be finite and within 1e100 of zero",
                        Plain(size)
                    ),
                ));
            }
            _ if self.counts_rows => 1.0,
            ValueKind::Signed => size.abs(),
            _ => size,
        };
        let (time_ns, output) = match (row, self.bin) {
            (Row::Packet { time_ns, .. }, _) => (time_ns, None),
            (Row::Request { time_ns, output, .. }, _) => (time_ns, Some(output)),
            (_, Bin::Nanoseconds(_)) => {
                return Err(Error::invalid(
                    "bin",
                    "it is a time, but the rows have no times; give a number of rows, or --time-column",
                ));
            }
            (Row::Run { duration, .. }, Bin::Slots(width))
                if u128::from(duration / width) > LONGEST_STRETCH =>
            {
                return Err(self.error(place, format!("a run of {duration} slots is too long to measure slot by slot; give a wider --bin")));
            }
            (Row::Run { duration, .. }, Bin::Slots(width)) => {
                return self.add_slots(size * self.factor(), duration, width);
            }
            (_, Bin::Slots(width)) => {
                let size = if self.measure.kind == ValueKind::Counter {
                    self.counter.difference(size)
                } else {
                    Some(size)
                };
                return size.map_or(Ok(()), |size| self.add_slots(size * self.factor(), 1, width));
            }
        };
        let oldest = self.order.push(
            Entry { time_ns, size, output, place },
            self.place_name,
            &self.options,
        )?;
        oldest.map_or(Ok(()), |entry| self.pass_on(entry))
    }

    #[inline]
    fn add_slots(&mut self, level: f64, mut slots: u64, width: u64) -> Result<()> {
        while slots >= width - self.open.1 {
            let (sum, filled) = std::mem::take(&mut self.open);
            slots -= width - filled;
            let sum = sum + level * (width - filled) as f64;
            self.emit(if self.averages() { sum / width as f64 } else { sum })?;
        }
        self.open = (self.open.0 + level * slots as f64, self.open.1 + slots);
        Ok(())
    }

    /// A rate holds until the next row, and a counter rises evenly from one row to the next.
    #[inline]
    fn pass_on(&mut self, entry: Entry) -> Result<()> {
        if !matches!(self.measure.kind, ValueKind::Rate | ValueKind::Counter) {
            return self.add_timed(entry, 0);
        }
        let rise = self.counter.difference(entry.size);
        let length_ns = self.held.map_or(0, |(before, _)| entry.time_ns - before.time_ns);
        match (self.held.replace((entry, length_ns)), rise) {
            (Some((before, _)), Some(size)) if self.measure.kind == ValueKind::Counter => {
                self.add_timed(Entry { size, place: entry.place, ..before }, length_ns)
            }
            (Some((before, _)), _) => {
                self.add_timed(Entry { place: entry.place, ..before }, length_ns)
            }
            (None, _) => Ok(()),
        }
    }

    /// Adds what came over `length_ns` from the entry's time, or all at that time.
    #[inline]
    fn add_timed(
        &mut self,
        Entry { time_ns, size, output, place }: Entry,
        length_ns: i128,
    ) -> Result<()> {
        let first = self.order.span_ns.map_or(time_ns, |[first, _]| first);
        let amount = if self.measure.kind == ValueKind::Rate {
            size * (length_ns as f64 / 1e9)
        } else {
            size
        };
        self.total = (self.total.0 + amount, self.total.1 + 1);
        let value = if self.averages() { size } else { amount * self.factor() };
        match (&mut self.timed, self.bin) {
            (Some(timed), _) => {
                let too_long = |_| {
                    Error::invalid("time_unit", "the rows last over 584 years; give the right unit")
                };
                timed(Timed {
                    time_ns: (time_ns - first).try_into().map_err(too_long)?,
                    size: value,
                    output,
                })
            }
            (None, Bin::Slots(width)) => self.add_slots(value, 1, width),
            (None, Bin::Nanoseconds(width)) => {
                let (width, end_ns) = (i128::from(width), time_ns + length_ns);
                let mut border = self.border_ns.unwrap_or(first + width);
                if end_ns - border > width << 26 {
                    let jump = time_span((end_ns - border + width) as f64 / 1e9);
                    return Err(self.error(place, format!("it is {jump} from the rows before, over 2^26 bins; check --time-unit and --bin")));
                }
                // What falls in a bin is its share of an amount, or a rate weighed by its share of the bin.
                let whole_ns = if self.averages() { width } else { length_ns };
                let mut from_ns = time_ns;
                while end_ns >= border {
                    let part = if from_ns < border {
                        value * ((border - from_ns) as f64 / whole_ns as f64)
                    } else {
                        0.0
                    };
                    let (sum, _) = std::mem::take(&mut self.open);
                    self.emit(sum + part)?;
                    (from_ns, border) = (from_ns.max(border), border + width);
                }
                if whole_ns == 0 || from_ns < end_ns {
                    let part = if whole_ns == 0 {
                        value
                    } else {
                        value * ((end_ns - from_ns) as f64 / whole_ns as f64)
                    };
                    self.open = (self.open.0 + part, self.open.1 + 1);
                }
                self.border_ns = Some(border);
                Ok(())
            }
        }
    }

    #[inline]
    fn emit(&mut self, value: f64) -> Result<()> {
        self.batch.push(value);
        if self.batch.len() == BATCH { self.flush() } else { Ok(()) }
    }

    fn flush(&mut self) -> Result<()> {
        self.options.cancellation.check()?;
        self.reading.values += self.batch.len() as u64;
        (self.out)(&self.batch)?;
        self.batch.clear();
        Ok(())
    }

    pub fn finish(mut self) -> Result<Reading> {
        self.order.check_sorting(self.place_name, &self.options)?;
        while let Some(entry) = self.order.pop() {
            self.pass_on(entry)?;
        }
        // The last rate holds for as long as the one before it did.
        let last_rate = self.held.filter(|_| self.measure.kind == ValueKind::Rate);
        last_rate.map_or(Ok(()), |(entry, length_ns)| self.add_timed(entry, length_ns))?;
        let warnings = self.order.warnings(self.place_name, &self.options)?;
        self.reading.warnings.extend(warnings);
        self.flush()?;
        self.note(format!("{} rows", self.reading.rows));
        if self.order.moved > 0 {
            self.note(format!("{} of them put back in order of time", self.order.moved));
        }
        if let (ValueKind::Counter, Counter { wraps, resets, .. }) =
            (self.measure.kind, &self.counter)
        {
            self.note(format!("the counter wrapped {wraps} times and was reset {resets} times"));
        }
        self.note_rate(last_rate.map_or(0, |(_, length_ns)| length_ns));
        self.note_bins()?;
        self.reading.unit = self.unit();
        Ok(self.reading)
    }

    fn unit(&self) -> Unit {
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

    fn note_bins(&mut self) -> Result<()> {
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
            self.note(format!("left out the last {}, in a bin that is not complete", self.open.1));
        }
        Ok(())
    }

    /// Each amount is taken to cover one mean gap, so that a video's frames give its true rate.
    fn note_rate(&mut self, last_rate_ns: i128) {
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
