//! From rows to a series: runs are spread out, amounts summed, rates averaged and counters differenced.

mod reading;

use super::columns::Column;
use super::measure::{Counted, Counter, Measure};
use super::order::{Entry, Order};
use super::{Options, Reading, Row, SizeUnit, Timed, TimedRows, ValueKind, Values};
use crate::check::{self, Plain, time_span};
use crate::error::{Error, Result};
use crate::format::units::Bin;

/// The maximum number of values that one row may stand for. More is surely a wrong unit or a damaged file.
const LONGEST_STRETCH: u128 = 1 << 32;
const BATCH: usize = 1 << 14;

/// Converting 128 bits is slow, and must not be done ahead for rows that have no length.
#[inline(never)]
fn seconds(nanos: i128) -> f64 {
    nanos as f64 / 1e9
}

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
        self.counter.largest_rise = rises.fold(0.0, f64::max);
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
            // Most packets only add to the open bin.
            if self.border_ns.is_some_and(|border| entry.time_ns < border) {
                self.total = (self.total.0 + entry.size, self.total.1 + 1);
                self.open = (self.open.0 + entry.size * self.factor(), self.open.1 + 1);
                return Ok(());
            }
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
        let amount =
            if self.measure.kind == ValueKind::Rate { size * seconds(length_ns) } else { size };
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
        self.reading.sampling = self.sampling();
        Ok(self.reading)
    }
}
