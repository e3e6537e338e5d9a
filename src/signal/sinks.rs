//! Where a model's pieces go: one sink each for real samples, cells and timed arrivals.

use super::slice::Rendered;
use crate::check::Plain;
use crate::error::{Error, Result};
use crate::link::line::Line;
use crate::link::queue::Queue;
use crate::model::MAX_CELLS;
use crate::proto::Tally;
use crate::trace::arrivals::{Measure, Schema};
use crate::trace::batch::{self, Batch};
use crate::trace::bins::Grid;
use crate::trace::bursts::Overlay;
use crate::trace::collect::{Counts, Form, Samples};
use crate::trace::packets::past_the_clock;
use crate::trace::piece::{Piece, Sink};
use crate::trace::{Chunk, Span};
use crate::work;

fn does_not_make(what: &str) -> Error {
    Error::invalid("view", format!("the model does not make {what}"))
}

pub struct RealSink {
    samples: Samples,
}

impl RealSink {
    pub fn new(grid: Grid, start: u64) -> Self {
        Self { samples: Samples::new(grid, start) }
    }

    pub fn finish(self) -> Rendered {
        let (chunks, sum) = self.samples.finish();
        Rendered { chunks, tally: Tally { sum, ..Tally::default() } }
    }
}

impl Sink for RealSink {
    fn take(&mut self, piece: Piece<'_>) -> Result<()> {
        let Piece::Samples(values) = piece else { return Err(does_not_make("real samples")) };
        self.samples.add(values);
        work::check()
    }
}

pub struct CellSink {
    cells: Counts,
    queue: Option<Queue>,
    overlay: Overlay,
    clamped: u64,
}

impl CellSink {
    pub fn new(capacity: Option<u64>, form: Form, start: u64) -> Self {
        let (cells, queue) = (Counts::new(form, start), capacity.map(Queue::new));
        Self { cells, queue, overlay: Overlay::default(), clamped: 0 }
    }

    pub fn finish(self) -> Rendered {
        let ((chunks, sent), backlog) =
            (self.cells.finish(), self.queue.map_or(0, |queue| queue.backlog));
        Rendered {
            chunks,
            tally: Tally {
                arrivals: sent + backlog,
                backlog,
                clamped: self.clamped,
                ..Tally::default()
            },
        }
    }

    /// Rounds real samples to counts, clamping them at zero.
    fn round(&mut self, samples: &[f64]) -> Result<Vec<u64>> {
        if let Some(&value) = samples.iter().find(|&&value| value > MAX_CELLS as f64) {
            let problem = format!(
                "a sample is {}, but a count is at most {MAX_CELLS}; use the samples view",
                Plain(value)
            );
            return Err(Error::invalid("view", problem));
        }
        self.clamped += samples.iter().filter(|&&value| value < -0.5).count() as u64;
        Ok(samples.iter().map(|value| (value + 0.5) as u64).collect())
    }
}

impl Sink for CellSink {
    fn take(&mut self, piece: Piece<'_>) -> Result<()> {
        let rounded;
        let offered = match (piece, &mut self.queue) {
            (Piece::Bursts { length, bursts }, Some(queue)) if queue.capacity == 1 => {
                self.cells.add_busy_and_idle(queue.send_bursts(length, bursts));
                return work::check();
            }
            (Piece::Bursts { length, bursts }, _) => self.overlay.sum(length, bursts),
            (Piece::Samples(samples), _) => {
                rounded = self.round(&samples)?;
                Piece::Counts(&rounded)
            }
            (piece, _) => piece,
        };
        match (offered, &mut self.queue) {
            (Piece::Runs(runs), Some(queue)) => self.cells.add_runs(queue.send_runs(runs)),
            (Piece::Runs(runs), None) => self.cells.add_runs(runs),
            (Piece::Counts(counts), Some(queue)) => {
                self.cells.add_counts(queue.send_counts(counts))
            }
            (Piece::Counts(counts), None) => self.cells.add_counts(counts),
            _ => return Err(does_not_make("cells")),
        }
        work::check()
    }
}

pub struct ArrivalSink {
    schema: Schema,
    line: Option<Line>,
    form: Form,
    measure: Measure,
    position: u64,
    /// The chunks of rows, or else the counts and the space to sum them in.
    rows: Vec<Chunk>,
    counts: Counts,
    amounts: Vec<u64>,
    tally: Tally,
}

impl ArrivalSink {
    pub fn new(
        schema: Schema,
        line: Option<Line>,
        form: Form,
        measure: Measure,
        start: u64,
    ) -> Self {
        let (rows, amounts, tally) = Default::default();
        Self {
            schema,
            line,
            form,
            measure,
            position: start,
            rows,
            counts: Counts::new(form, start),
            amounts,
            tally,
        }
    }

    pub fn finish(mut self) -> Rendered {
        self.rows.extend(self.counts.finish().0);
        Rendered { chunks: self.rows, tally: self.tally }
    }

    /// When each arrival starts, if rows are wanted.
    fn times(&mut self, span: Span, batch: &Batch) -> Result<Option<Vec<u64>>> {
        let mut times_ns = (self.form == Form::Arrivals).then(Vec::new);
        if let Some(line) = self.line {
            let free = line.send(
                span.start,
                &batch.offers,
                &batch.sizes,
                self.tally.backlog.into(),
                times_ns.as_mut(),
            )?;
            self.tally.backlog = line.backlog_at(free, span.length())?;
        } else if let Some(times_ns) = &mut times_ns {
            u64::try_from(self.schema.slot_start_ns(span.end))
                .map_err(|_| past_the_clock(span.end))?;
            let start_ns = self.schema.slot_start_ns(span.start) as u64;
            batch::shifted(&batch.offers, start_ns, times_ns);
        }
        Ok(times_ns)
    }
}

impl Sink for ArrivalSink {
    fn take(&mut self, piece: Piece<'_>) -> Result<()> {
        let Piece::Arrivals { length, batch } = piece else {
            return Err(does_not_make("arrivals"));
        };
        let span = Span::new(self.position, length);
        self.position = span.end;
        self.tally.count += batch.sizes.len() as u64;
        self.tally.arrivals += batch::total(&batch.sizes);
        match (self.times(span, batch)?, self.form) {
            (Some(times_ns), _) => {
                self.rows.push(Chunk::new(span, batch.at(times_ns, &self.schema).into()))
            }
            (None, Form::Totals) => {}
            (None, _) => self.counts.add_counts(batch.amounts(
                length,
                &self.schema,
                self.measure,
                &mut self.amounts,
            )),
        }
        work::check()
    }
}
