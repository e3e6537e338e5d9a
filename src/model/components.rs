//! Models inside a model: the components of a mix, and the volumes of hosts.

use std::ops::Range;

use super::{Context, Drawn, MAX_SOURCES, Model, Sources, State, Whole, registry};
use crate::error::{Error, Result};
use crate::proto::{Spec, schema};
use crate::trace::Span;

/// Builds an inner spec, which may set only its model and its revision.
pub fn build(spec: &mut Spec, context: &Context) -> Result<Box<dyn Model>> {
    // Components are offered traffic whether or not they say so.
    spec.no_link = false;
    let bare = Spec { model: spec.model.clone(), revision: spec.revision, ..Spec::default() };
    if let Some([field, value, _]) =
        schema::first_difference(&schema::to_dynamic(spec), &schema::to_dynamic(&bare))
    {
        return Err(Error::range(
            &field,
            value,
            "unset in a component; set it for the whole mix or model",
        ));
    }
    registry::build(spec, context)
}

/// Independent models, whose sources are numbered one after another.
pub struct Components {
    /// Each model, with its place among the sources of the whole.
    parts: Vec<(Box<dyn Model>, Range<usize>)>,
}

impl Components {
    /// `field` is blamed if they have too many sources.
    pub fn new(field: &str, models: Vec<Box<dyn Model>>) -> Result<Self> {
        let mut sources = 0;
        let place = |model: Box<dyn Model>| {
            let first = sources;
            sources += model.sources().map_or(0, |sources| sources.count());
            (model, first..sources)
        };
        let parts = models.into_iter().map(place).collect();
        if sources > MAX_SOURCES {
            return Err(Error::range(
                field,
                format!("{sources} sources in all"),
                format!("at most {MAX_SOURCES}"),
            ));
        }
        Ok(Self { parts })
    }

    pub fn models(&self) -> impl ExactSizeIterator<Item = &dyn Model> {
        self.parts.iter().map(|(model, _)| &**model)
    }

    /// Each model with its own share of the `states` of all.
    pub fn with_states<'a>(
        &'a self,
        states: &'a [State],
    ) -> impl Iterator<Item = (&'a dyn Model, &'a [State])> {
        self.parts.iter().map(move |(model, range)| (&**model, &states[range.clone()]))
    }

    pub fn sources(&self) -> Option<&dyn Sources> {
        (self.count() > 0).then_some(self)
    }

    pub fn whole(&self) -> Option<Whole> {
        self.models().filter_map(Model::whole).reduce(|a, b| Whole {
            length: a.length.min(b.length),
            bytes: a.bytes + b.bytes,
            ..a
        })
    }

    /// The component that has a source, and the source's number within it.
    fn locate(&self, source: usize) -> (&dyn Sources, usize) {
        let (model, range) = self
            .parts
            .iter()
            .find(|(_, range)| range.contains(&source))
            .expect("the source exists");
        (model.sources().expect("its range is not empty"), source - range.start)
    }
}

impl Sources for Components {
    fn count(&self) -> usize {
        self.parts.last().map_or(0, |(_, range)| range.end)
    }

    fn initial(&self, source: usize) -> State {
        let (sources, source) = self.locate(source);
        sources.initial(source)
    }

    fn advance(
        &self,
        mut first: usize,
        mut states: &mut [State],
        span: Span,
        _: bool,
    ) -> Option<Drawn> {
        while !states.is_empty() {
            let (sources, from) = self.locate(first);
            let (own, rest) = states.split_at_mut(states.len().min(sources.count() - from));
            sources.advance(from, own, span, false);
            (first, states) = (first + own.len(), rest);
        }
        None
    }

    fn is_possible(&self, source: usize, phase: u64) -> bool {
        let (sources, source) = self.locate(source);
        sources.is_possible(source, phase)
    }

    fn anchor(&self, source: usize, border: u64) -> u64 {
        let (sources, source) = self.locate(source);
        sources.anchor(source, border)
    }
}
