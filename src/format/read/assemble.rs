//! From rows to a series: runs are spread out, packets put in order of time, and bins summed.

use std::collections::VecDeque;

use super::{Options, Reading, Row, SizeUnit, Timed, TimedRows, Values};
use crate::cancel::Cancellation;
use crate::check::{self, Plain, rounded};
use crate::error::{Error, Result};
use crate::format::units::Bin;
use crate::proto::Unit;

/// How many rows early a row may come and still be put in its place.
const REORDER: usize = 1 << 16;
/// The maximum number of values that one row may stand for. More is surely a wrong unit or a damaged file.
const LONGEST_STRETCH: u128 = 1 << 32;
const BATCH: usize = 1 << 14;

pub struct Assembler<'a> {
    out: Values<'a>,
    /// Takes the rows that have times, in place of the series.
    pub timed: Option<TimedRows<'a>>,
    batch: Vec<f64>,
    reading: Reading,
    /// What a row's place is counted in, for messages.
    pub place_name: &'static str,
    /// `None` if the amounts of rows with times are not sizes.
    pub size_unit: Option<SizeUnit>,
    /// Whether the user said so.
    has_unit: bool,
    wants_bytes: bool,
    cancellation: Cancellation,
    /// Whether times are gaps, and their running sum.
    pub has_gaps: bool,
    clock_ns: i128,
    bin: Bin,
    /// The open bin's sum, and how many slots or rows are in it.
    open: (f64, u64),
    waiting: VecDeque<(i128, f64, Option<f64>)>,
    /// The first and the latest time passed on, and the end of the open bin of time.
    times: Option<[i128; 3]>,
    reordered: u64,
    total: f64,
}

impl<'a> Assembler<'a> {
    pub fn new(options: &Options, out: Values<'a>) -> Result<Self> {
        let bin @ (Bin::Slots(width) | Bin::Nanoseconds(width)) =
            options.bin.unwrap_or(Bin::Slots(1));
        check::within("bin", width, 1..)?;
        Ok(Self {
            out,
            timed: None,
            batch: Vec::with_capacity(BATCH),
            reading: Reading::default(),
            place_name: "line",
            size_unit: options.size_unit.or(Some(SizeUnit::Bytes)),
            has_unit: options.size_unit.is_some(),
            wants_bytes: options.wants_bytes,
            cancellation: options.cancellation.clone(),
            has_gaps: false,
            clock_ns: 0,
            bin,
            open: (0.0, 0),
            waiting: VecDeque::new(),
            times: None,
            reordered: 0,
            total: 0.0,
        })
    }

    pub fn note(&mut self, note: impl Into<String>) {
        self.reading.notes.push(note.into());
    }

    /// The error for the row at `place`.
    pub fn error(&self, place: u64, problem: impl std::fmt::Display) -> Error {
        Error::invalid(&format!("{} {place}", self.place_name), problem)
    }

    pub fn push(&mut self, place: u64, row: Row) -> Result<()> {
        if self.reading.rows.is_multiple_of(BATCH as u64) {
            self.cancellation.check()?;
        }
        self.reading.rows += 1;
        let (Row::Value(amount)
        | Row::Run { level: amount, .. }
        | Row::Packet { size: amount, .. }
        | Row::Request { size: amount, .. }) = row;
        if !(-1e100..=1e100).contains(&amount) {
            return Err(self.error(
                place,
                format!(
                    "got {}, but a value must be finite and within 1e100 of zero",
                    Plain(amount)
                ),
            ));
        }
        let amount = if self.wants_bytes && self.size_unit == Some(SizeUnit::Bits) {
            amount / 8.0
        } else {
            amount
        };
        match (row, self.bin) {
            (Row::Packet { time_ns, .. }, _) => self.push_packet(place, time_ns, amount, None),
            (Row::Request { time_ns, output, .. }, _) => self.push_packet(place, time_ns, amount, Some(output)),
            (_, Bin::Nanoseconds(_)) => Err(Error::invalid("bin", "it is a time, but the rows have no times; give a number of rows, or --time-column")),
            (Row::Run { duration, .. }, Bin::Slots(width)) if u128::from(duration / width) > LONGEST_STRETCH => {
                Err(self.error(place, format!("a run of {duration} slots is too long to measure slot by slot; give a wider --bin")))
            }
            (Row::Run { duration, .. }, Bin::Slots(width)) => self.add_slots(amount, duration, width),
            (_, Bin::Slots(width)) => self.add_slots(amount, 1, width),
        }
    }

    #[inline]
    fn add_slots(&mut self, level: f64, mut slots: u64, width: u64) -> Result<()> {
        while slots >= width - self.open.1 {
            let (sum, filled) = std::mem::take(&mut self.open);
            slots -= width - filled;
            self.emit(sum + level * (width - filled) as f64)?;
        }
        self.open = (self.open.0 + level * slots as f64, self.open.1 + slots);
        Ok(())
    }

    fn push_packet(
        &mut self,
        place: u64,
        mut time_ns: i128,
        size: f64,
        output: Option<f64>,
    ) -> Result<()> {
        if self.has_gaps {
            self.clock_ns += time_ns;
            time_ns = self.clock_ns;
        }
        let latest = self.waiting.back().map_or(time_ns, |row| row.0);
        if let Bin::Nanoseconds(width) = self.bin
            && time_ns.abs_diff(latest) / u128::from(width) > 1 << 26
        {
            let seconds = rounded(time_ns.abs_diff(latest) as f64 / 1e9, 3);
            return Err(self.error(place, format!("it is {seconds} s from the rows before, over 2^26 bins; check --time-unit and --bin")));
        } else if self.times.is_some_and(|[_, passed, _]| time_ns < passed) {
            return Err(self.error(place, format!("its time is before that of the last {REORDER} rows; sort the file by time, or give --times gaps")));
        }
        if time_ns < latest {
            self.reordered += 1;
            self.waiting.insert(
                self.waiting.partition_point(|row| row.0 <= time_ns),
                (time_ns, size, output),
            );
        } else {
            self.waiting.push_back((time_ns, size, output));
        }
        if self.waiting.len() > REORDER { self.pass_on_oldest() } else { Ok(()) }
    }

    fn pass_on_oldest(&mut self) -> Result<()> {
        let Some((time_ns, size, output)) = self.waiting.pop_front() else { return Ok(()) };
        let (Bin::Slots(width) | Bin::Nanoseconds(width)) = self.bin;
        let [first, _, mut border] =
            self.times.unwrap_or([time_ns, time_ns, time_ns + i128::from(width)]);
        self.total += size;
        if let Some(timed) = &mut self.timed {
            let too_long = |_| {
                Error::invalid("time_unit", "the rows last over 584 years; give the right unit")
            };
            timed(Timed {
                time_ns: (time_ns - first).try_into().map_err(too_long)?,
                size,
                output,
            })?;
        } else if let Bin::Nanoseconds(_) = self.bin {
            while time_ns >= border {
                let (sum, _) = std::mem::take(&mut self.open);
                self.emit(sum)?;
                border += i128::from(width);
            }
            self.open = (self.open.0 + size, self.open.1 + 1);
        } else {
            self.add_slots(size, 1, width)?;
        }
        self.times = Some([first, time_ns, border]);
        Ok(())
    }

    #[inline]
    fn emit(&mut self, value: f64) -> Result<()> {
        self.batch.push(value);
        if self.batch.len() == BATCH { self.flush() } else { Ok(()) }
    }

    fn flush(&mut self) -> Result<()> {
        self.cancellation.check()?;
        self.reading.values += self.batch.len() as u64;
        (self.out)(&self.batch)?;
        self.batch.clear();
        Ok(())
    }

    pub fn finish(mut self) -> Result<Reading> {
        while !self.waiting.is_empty() {
            self.pass_on_oldest()?;
        }
        self.flush()?;
        let (rows, left_over) = (self.reading.rows, self.open.1);
        self.note(format!("{rows} rows"));
        if self.reordered > 0 {
            self.note(format!("{} of them put back in order of time", self.reordered));
        }
        self.note_rate();
        self.reading.unit = match self.size_unit {
            _ if self.times.is_none() && !self.has_unit => Unit::Unspecified,
            Some(SizeUnit::Bits) if !self.wants_bytes => Unit::Bits,
            Some(_) => Unit::Bytes,
            None => Unit::Other,
        };
        let values = self.reading.values;
        match self.bin {
            _ if self.timed.is_some() && self.times.is_some() => {}
            Bin::Slots(1) if self.times.is_some() => {
                self.note("one value for each row (--bin 10ms would sum them by time)")
            }
            Bin::Slots(1) if values != rows => self.note(format!("{values} slots")),
            Bin::Slots(1) => {}
            Bin::Slots(width) => self.note(format!("{values} bins of {width}")),
            Bin::Nanoseconds(width) => self.note(format!(
                "{values} bins of {} s from the first row's time",
                Plain(width as f64 / 1e9)
            )),
        }
        if left_over > 0 {
            self.note(format!("left out the last {left_over}, in a bin that is not complete"));
        }
        Ok(self.reading)
    }

    /// Each row is taken to cover one mean gap, so that a video's frames give its true rate.
    fn note_rate(&mut self) {
        let Some([first, last, _]) = self.times.filter(|[first, last, _]| last > first) else {
            return;
        };
        let (rows, seconds) = (self.reading.rows as f64, (last - first) as f64 / 1e9);
        self.reading.seconds = Some(seconds);
        self.reading.value_ns = Some(match self.bin {
            Bin::Slots(width) => seconds / (rows - 1.0) * 1e9 * width as f64,
            Bin::Nanoseconds(width) => width as f64,
        });
        let bytes = match self.size_unit {
            None => {
                let total = rounded(self.total, 15).0;
                return self.note(format!("{total} in all, in {} s", rounded(seconds, 9)));
            }
            Some(SizeUnit::Bits) if !self.wants_bytes => self.total / 8.0,
            Some(_) => self.total,
        };
        let rate = 8.0 * bytes * (rows - 1.0) / (rows * seconds);
        self.note(format!(
            "{} bytes in {} s, {} Mbit/s",
            rounded(bytes, 15).0,
            rounded(seconds, 9),
            rounded(rate / 1e6, 4)
        ));
        (self.reading.bytes, self.reading.bits_per_second) = (Some(bytes), Some(rate));
    }
}
