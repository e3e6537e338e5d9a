//! Renders one slice: the model, then the link or line with its queue empty, then the form.

use std::sync::Arc;

use super::sinks::{ArrivalSink, CellSink, RealSink};
use super::slice::{Rendered, States};
use crate::error::Result;
use crate::model::{Drawn, Entry, Generator, SpanSums, State};
use crate::proto::Tally;
use crate::trace::arrivals::Measure;
use crate::trace::bins::Grid;
use crate::trace::collect::Form;
use crate::trace::piece::Sink;
use crate::trace::{Chunk, Data, Span};
use crate::work;

#[derive(Clone)]
pub struct Render {
    pub generator: Arc<Generator>,
    pub span: Span,
    pub form: Form,
    /// What counts of arrivals sum.
    pub measure: Measure,
    /// The sources at the slice's start, range by range.
    pub states: Vec<States>,
    /// What each range drew for the slice, if that was kept.
    pub drawn: Option<Vec<Arc<Drawn>>>,
}

impl Render {
    pub fn all_states(&self) -> Vec<State> {
        self.states.iter().map(|states| states.as_slice()).collect::<Vec<_>>().concat()
    }

    pub fn run(&self) -> Result<Rendered> {
        let (generator, start) = (&*self.generator, self.span.start);
        if let Some((sums, grid)) = generator.direct_sums(self.form) {
            return sum_bins(sums, grid, self.span);
        }
        match (generator.schema(), self.form) {
            (Some(schema), form) => {
                let sink = ArrivalSink::new(schema, generator.line, form, self.measure, start);
                self.feed(sink).map(ArrivalSink::finish)
            }
            (None, Form::Samples(grid)) => {
                self.feed(RealSink::new(grid, start)).map(RealSink::finish)
            }
            (None, form) => {
                self.feed(CellSink::new(generator.capacity, form, start)).map(CellSink::finish)
            }
        }
    }

    fn feed<S: Sink>(&self, mut sink: S) -> Result<S> {
        let model = &self.generator.model;
        if let Some(drawn) = &self.drawn {
            let drawn: Vec<&Drawn> = drawn.iter().map(|drawn| &**drawn).collect();
            return model.render(self.span, Entry::Drawn(&drawn), &mut sink).map(|()| sink);
        }
        let mut states = self.all_states();
        if let Some(sources) = model.sources().filter(|_| states.is_empty()) {
            states.extend((0..sources.count()).map(|source| sources.initial(source)));
        }
        model.render(self.span, Entry::States(&states), &mut sink).map(|()| sink)
    }
}

/// Renders the bins of `span` without visiting their slots.
fn sum_bins(sums: &dyn SpanSums, grid: Grid, span: Span) -> Result<Rendered> {
    let bin = |index: usize| {
        work::check()?;
        Ok(sums.sum(Span { start: grid.border(span, index), end: grid.border(span, index + 1) }))
    };
    let values = (0..grid.bins_in(span) as usize).map(bin).collect::<Result<Vec<f64>>>()?;
    let tally = Tally { sum: values.iter().sum(), ..Tally::default() };
    Ok(Rendered {
        chunks: grid.split(Chunk::new(span, Data::Samples(values.into()))).collect(),
        tally,
    })
}
