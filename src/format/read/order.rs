//! Puts rows in order of time, and notices times that cannot be what they seem.

use std::collections::VecDeque;

use super::Options;
use crate::check::time_span;
use crate::error::Result;

/// How many rows early a row may come and still be put in its place.
const REORDER: usize = 1 << 16;
/// Capturing on several interfaces, or coding video, moves a row by no more than this.
const NEAR: usize = 16;
const NOT_TIMES: &str = "Give --times gaps if each is the time since the row before, --where if there are several series, --time-column none if they are no times";

#[derive(Debug, Clone, Copy)]
pub struct Entry {
    pub time_ns: i128,
    pub size: f64,
    pub output: Option<f64>,
    /// Its line or its number in the file.
    pub place: u64,
}

/// How many rows had some trait, and the place of the first.
#[derive(Debug, Default, Clone, Copy)]
struct Tally {
    count: u64,
    first: u64,
}

impl Tally {
    fn add(&mut self, place: u64) {
        self.first = if self.count == 0 { place } else { self.first };
        self.count += 1;
    }
}

#[derive(Debug, Default)]
pub struct Order {
    /// Whether times are gaps, and their running sum.
    pub has_gaps: bool,
    clock_ns: i128,
    /// Whether these are surely times, however far out of order they come.
    pub is_certain: bool,
    /// The usual step, if the rows are samples at even steps.
    pub step_ns: Option<i128>,
    pub has_one_row_per_time: bool,
    pub sums_equal_times: bool,
    /// If the first rows were in order, the flags to try should later ones go back in time.
    pub remedy: Option<String>,
    waiting: VecDeque<Entry>,
    rows: u64,
    /// The first and the latest time passed on.
    pub span_ns: Option<[i128; 2]>,
    pub moved: u64,
    moved_far: Tally,
    moved_to_front: u64,
    repeats: Tally,
    uneven: Tally,
    /// The longest gap, and the place of the row after it.
    longest: (i128, u64),
}

impl Order {
    /// Takes a row, and gives the oldest once enough are waiting.
    #[inline]
    pub fn push(
        &mut self,
        mut entry: Entry,
        place_name: &str,
        options: &Options,
    ) -> Result<Option<Entry>> {
        self.rows += 1;
        if self.has_gaps {
            self.clock_ns += entry.time_ns;
            entry.time_ns = self.clock_ns;
        }
        if self.waiting.back().is_none_or(|latest| entry.time_ns >= latest.time_ns) {
            self.waiting.push_back(entry);
        } else if self.span_ns.is_some_and(|[_, passed]| entry.time_ns < passed) {
            let problem = format!(
                "its time is before that of the last {REORDER} rows. {NOT_TIMES}, or else sort the file by time"
            );
            return Err(options.stop(
                &format!("{place_name} {}", entry.place),
                problem,
                self.remedy.as_deref().unwrap_or(if self.is_certain {
                    "--time-column none"
                } else {
                    "--times gaps"
                }),
            ));
        } else {
            let index = self.waiting.partition_point(|row| row.time_ns <= entry.time_ns);
            self.moved += 1;
            self.moved_to_front += u64::from(index == 0);
            if self.waiting.len() - index > NEAR {
                self.moved_far.add(entry.place);
            }
            self.waiting.insert(index, entry);
        }
        Ok(if self.waiting.len() > REORDER { self.pop() } else { None })
    }

    #[inline]
    pub fn pop(&mut self) -> Option<Entry> {
        let mut entry = self.waiting.pop_front()?;
        while self.sums_equal_times
            && let Some(next) = self.waiting.pop_front_if(|next| next.time_ns == entry.time_ns)
        {
            entry.size += next.size;
        }
        let Some([_, latest]) = &mut self.span_ns else {
            self.span_ns = Some([entry.time_ns; 2]);
            return Some(entry);
        };
        let gap = entry.time_ns - std::mem::replace(latest, entry.time_ns);
        if gap > self.longest.0 {
            self.longest = (gap, entry.place);
        }
        if gap == 0 {
            self.repeats.add(entry.place);
        } else if self.step_ns.is_some_and(|step| (gap - step).abs() > step / 2) {
            self.uneven.add(entry.place);
        }
        Some(entry)
    }

    /// Fails if sorting moved more than a few rows far, unless the file is simply newest first.
    pub fn check_sorting(&self, place_name: &str, options: &Options) -> Result<()> {
        let Tally { count, first } = self.moved_far;
        if self.is_certain
            || count <= 8.max(self.rows / 20)
            || 10 * self.moved_to_front >= 9 * self.rows
        {
            return Ok(());
        }
        let problem = format!(
            "it and {} more of the {} rows are far out of order, so these may not be times. {NOT_TIMES}, or --times timestamps to sort them",
            count - 1,
            self.rows
        );
        Err(options.stop(
            &format!("{place_name} {first}"),
            problem,
            self.remedy.as_deref().unwrap_or("--times gaps"),
        ))
    }

    /// Warnings on all the times, once every row has been passed on.
    pub fn warnings(&self, place_name: &str, options: &Options) -> Result<Vec<String>> {
        let mut warnings = Vec::new();
        let span = |nanos: i128| time_span(nanos as f64 / 1e9);
        let Tally { count, first } = self.repeats;
        if self.has_one_row_per_time && count > 3.max(self.rows / 100) {
            let problem = format!(
                "it and {} more rows have the time of another row, so the file holds several series, or its clock was set back; choose one with --where, add them up with --merge, or keep the rows' order with --time-column none",
                count - 1
            );
            let by_label = self.remedy.as_deref().filter(|flags| flags.starts_with("--where"));
            let flags = by_label.unwrap_or(if 4 * count < self.rows {
                "--time-column none"
            } else {
                "--merge"
            });
            return Err(options.stop(&format!("{place_name} {first}"), problem, flags));
        } else if self.has_one_row_per_time && count > 0 {
            warnings.push(format!(
                "Rows that have the time of another row: {count}, from {place_name} {first} on."
            ));
        }
        let (longest, place) = self.longest;
        if self.rows > 20
            && self.span_ns.is_some_and(|[first, last]| {
                2 * longest > last - first && self.rows - self.repeats.count > 20
            })
        {
            warnings.push(format!("The time jumps by {} at {place_name} {place}, which is most of the trace's length. If the clock was set there, the duration and the rate are wrong.", span(longest)));
        } else if let (Some(step), Tally { count: count @ 1.., first }) =
            (self.step_ns, self.uneven)
        {
            warnings.push(format!("Rows are usually {} apart, but {count} are not, from {place_name} {first} on. Samples may be missing there.", span(step)));
        }
        Ok(warnings)
    }
}
