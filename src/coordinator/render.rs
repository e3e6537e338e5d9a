//! Renders one slice: the model, then the link with its queue empty, then the view.

use std::sync::Arc;

use tokio_util::sync::CancellationToken;

use super::task::States;
use crate::check::Plain;
use crate::error::{Error, Result};
use crate::link::queue::Queue;
use crate::link::wire::Wire;
use crate::model::{Drawn, Entry, MOST_CELLS, Source, State, Values};
use crate::proto::Tally;
use crate::trace::bursts::Overlay;
use crate::trace::collect::{Cells, Form, Samples};
use crate::trace::piece::{Piece, Sink};
use crate::trace::{Chunk, Span};

#[derive(Clone)]
pub struct Render {
    pub source: Arc<Source>,
    pub span: Span,
    pub form: Form,
    /// The sources at the slice's start, range by range.
    pub states: Vec<States>,
    /// What each range drew for the slice, if that was kept.
    pub drawn: Option<Vec<Arc<Drawn>>>,
}

#[derive(Debug, Clone, Default)]
pub struct Rendered {
    pub chunks: Vec<Chunk>,
    pub tally: Tally,
}

impl Render {
    pub fn all_states(&self) -> Vec<State> {
        self.states.iter().map(|states| states.as_slice()).collect::<Vec<_>>().concat()
    }

    pub(super) fn run(&self, cancel: &CancellationToken) -> Result<Rendered> {
        if let Form::Samples(grid) = self.form {
            let mut sink = RealSink { samples: Samples::new(grid, self.span.start), cancel };
            self.feed(&mut sink)?;
            let (chunks, sum) = sink.samples.finish();
            return Ok(Rendered { chunks, tally: Tally { sum, ..Tally::default() } });
        }
        let mut sink = CellSink {
            cells: Cells::new(self.form, self.span.start),
            queue: self.source.capacity.map(Queue::new),
            wire: if let Values::Frames(wire) = self.source.model.values() {
                Some(wire)
            } else {
                None
            },
            overlay: Overlay::default(),
            tally: Tally::default(),
            cancel,
        };
        self.feed(&mut sink)?;
        let ((chunks, sent), mut tally) = (sink.cells.finish(), sink.tally);
        if sink.wire.is_none() {
            tally.backlog = sink.queue.map_or(0, |queue| queue.backlog);
            tally.arrivals = sent + tally.backlog;
        }
        Ok(Rendered { chunks, tally })
    }

    fn feed(&self, sink: &mut dyn Sink) -> Result<()> {
        let model = &self.source.model;
        if let Some(drawn) = &self.drawn {
            let drawn: Vec<&Drawn> = drawn.iter().map(|drawn| &**drawn).collect();
            return model.render(self.span, Entry::Drawn(&drawn), sink);
        }
        let mut states = self.all_states();
        if let Some(sources) = model.sources().filter(|_| states.is_empty()) {
            states.extend((0..sources.count()).map(|source| sources.initial(source)));
        }
        model.render(self.span, Entry::States(&states), sink)
    }
}

pub fn proceed(cancel: &CancellationToken) -> Result<()> {
    if cancel.is_cancelled() { Err(Error::Cancelled) } else { Ok(()) }
}

struct RealSink<'a> {
    samples: Samples,
    cancel: &'a CancellationToken,
}

impl Sink for RealSink<'_> {
    fn take(&mut self, piece: Piece<'_>) -> Result<()> {
        let Piece::Samples(values) = piece else {
            return Err(Error::invalid("view", "the model does not make real samples"));
        };
        self.samples.add(values);
        self.proceed()
    }

    fn proceed(&self) -> Result<()> {
        proceed(self.cancel)
    }
}

struct CellSink<'a> {
    cells: Cells,
    queue: Option<Queue>,
    wire: Option<Wire>,
    overlay: Overlay,
    tally: Tally,
    cancel: &'a CancellationToken,
}

impl CellSink<'_> {
    /// Rounds real samples to counts, clamping them at zero.
    fn round(&mut self, samples: &[f64]) -> Result<Vec<u64>> {
        if let Some(&value) = samples.iter().find(|&&value| value > MOST_CELLS as f64) {
            let problem = format!(
                "a sample is {}, but a count is at most {MOST_CELLS}; use the samples view",
                Plain(value)
            );
            return Err(Error::invalid("view", problem));
        }
        self.tally.clamped += samples.iter().filter(|&&value| value < -0.5).count() as u64;
        Ok(samples.iter().map(|value| (value + 0.5) as u64).collect())
    }
}

impl Sink for CellSink<'_> {
    fn take(&mut self, piece: Piece<'_>) -> Result<()> {
        let rounded;
        let offered = match (piece, &mut self.queue) {
            (Piece::Bursts { length, bursts }, Some(queue)) if queue.capacity == 1 => {
                self.cells.add_busy_and_idle(queue.send_bursts(length, bursts));
                return self.proceed();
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
            (Piece::Counts(counts), None) => {
                if let Some(wire) = self.wire {
                    for &size in counts {
                        self.tally.arrivals += wire.ticks(size);
                        self.tally.backlog = wire.backlog_after(self.tally.backlog, size);
                    }
                }
                self.cells.add_counts(counts);
            }
            (Piece::Bursts { .. } | Piece::Samples(_), _) => unreachable!("converted above"),
        }
        proceed(self.cancel)
    }

    fn proceed(&self) -> Result<()> {
        proceed(self.cancel)
    }
}
