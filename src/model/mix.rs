//! The sum of independent components.

use std::ops::Range;

use super::{
    Context, Cost, Drawn, Entry, MAX_SOURCES, Model, Sources, State, Theory, Values, Whole,
    registry,
};
use crate::error::{Error, Result};
use crate::proto::{self, Axis, Spec, schema, spec};
use crate::trace::Span;
use crate::trace::piece::Sink;
use crate::trace::pool::Pool;

const MAX_MODELS: usize = 64;
const DEEPEST: usize = 4;
/// From this many changes per slot, summing slot by slot beats merging runs.
const DENSE: f64 = 0.1;

struct Mix {
    /// Each component, with its place among the sources of the whole.
    parts: Vec<(Box<dyn Model>, Range<usize>)>,
}

fn count_models(mix: &proto::Mix, depth: usize) -> Result<usize> {
    if depth >= DEEPEST {
        return Err(Error::range(
            "components",
            format!("mixes nested {} deep", depth + 1),
            format!("at most {DEEPEST} deep"),
        ));
    }
    let count = |component: &Spec| {
        if let Some(spec::Model::Mix(inner)) = &component.model {
            count_models(inner, depth + 1)
        } else {
            Ok(1)
        }
    };
    mix.components.iter().map(count).sum()
}

pub fn build(spec: &mut proto::Mix, context: &Context) -> Result<Box<dyn Model>> {
    let models = count_models(spec, context.depth)?;
    if !(1..=MAX_MODELS).contains(&models) {
        return Err(Error::range(
            "components",
            format!("{models} models"),
            format!("from 1 to {MAX_MODELS}, listed in a spec file"),
        ));
    }
    let (mut parts, mut sources) = (Vec::new(), 0);
    for (place, component) in (0..).zip(&mut spec.components) {
        let context =
            Context { key: context.key.child(place), depth: context.depth + 1, ..*context };
        let model = build_component(component, &context)
            .map_err(|error| error.within(&format!("components[{place}]")))?;
        let first = sources;
        sources += model.sources().map_or(0, |sources| sources.count());
        parts.push((model, first..sources));
    }
    if sources > MAX_SOURCES {
        return Err(Error::range(
            "components",
            format!("{sources} sources in all"),
            format!("at most {MAX_SOURCES}"),
        ));
    }
    Ok(Box::new(Mix { parts }))
}

fn build_component(spec: &mut Spec, context: &Context) -> Result<Box<dyn Model>> {
    // Components are offered traffic whether or not they say so.
    spec.no_link = false;
    let bare = Spec { model: spec.model.clone(), revision: spec.revision, ..Spec::default() };
    if let Some([field, value, _]) =
        schema::first_difference(&schema::to_dynamic(spec), &schema::to_dynamic(&bare))
    {
        return Err(Error::range(&field, value, "unset in a component; set it for the whole mix"));
    }
    let registered = registry::find(spec)?;
    if registered.timing.axis() != Axis::Slots {
        return Err(Error::range(
            "model",
            registered.name,
            "a model of slots, since packet sizes do not add",
        ));
    }
    registry::build(spec, context)
}

impl Mix {
    fn models(&self) -> impl Iterator<Item = &dyn Model> {
        self.parts.iter().map(|(model, _)| &**model)
    }

    fn theories(&self) -> impl Iterator<Item = &dyn Theory> {
        self.models().map(|model| model.theory())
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

impl Model for Mix {
    fn values(&self) -> Values {
        let has = |values| self.models().any(|model| model.values() == values);
        [Values::Real, Values::Counts]
            .into_iter()
            .find(|&values| has(values))
            .unwrap_or(Values::Runs)
    }

    fn is_read_as_counts(&self) -> bool {
        self.models().all(|model| model.values() != Values::Real || model.is_read_as_counts())
    }

    fn cost(&self) -> Cost {
        let sum =
            |part: fn(Cost) -> f64| self.models().map(|model| part(model.cost())).sum::<f64>();
        let (changes, count) = (sum(|cost| cost.changes), self.parts.len() as f64);
        let (merging, longest) = if changes >= DENSE {
            (count, 1 << 21)
        } else {
            (5.0 * count * changes, (1e6 / changes).min(1e10) as u64)
        };
        Cost {
            per_slot: sum(|cost| cost.per_slot) + merging,
            per_slice: sum(|cost| cost.per_slice),
            changes,
            longest: self.models().map(|model| model.cost().longest).fold(longest, u64::min),
        }
    }

    fn theory(&self) -> &dyn Theory {
        self
    }

    fn render(&self, span: Span, entry: Entry<'_>, sink: &mut dyn Sink) -> Result<()> {
        let Entry::States(states) = entry else { unreachable!("a mix keeps no draws") };
        let mut sum = Pool::new(span.length(), self.cost().changes >= DENSE);
        for (model, range) in &self.parts {
            model.render(span, Entry::States(&states[range.clone()]), &mut sum)?;
            sink.check_cancelled()?;
        }
        sum.pass_on(sink)
    }

    fn sources(&self) -> Option<&dyn Sources> {
        (self.count() > 0).then_some(self)
    }

    fn whole(&self) -> Option<Whole> {
        self.models().filter_map(Model::whole).reduce(|a, b| Whole {
            length: a.length.min(b.length),
            bytes: a.bytes + b.bytes,
            ..a
        })
    }

    fn uses_fft(&self) -> bool {
        self.models().any(Model::uses_fft)
    }
}

impl Sources for Mix {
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
}

impl Theory for Mix {
    fn mean(&self) -> f64 {
        self.theories().map(Theory::mean).sum()
    }

    fn mean_over(&self, span: Span) -> f64 {
        self.theories().map(|theory| theory.mean_over(span)).sum()
    }

    fn variance(&self) -> f64 {
        self.theories().map(Theory::variance).sum()
    }

    fn hurst(&self) -> f64 {
        self.theories().map(Theory::hurst).fold(0.0, f64::max)
    }

    fn autocorrelation(&self, last: usize) -> Vec<f64> {
        self.theories().fold(vec![0.0; last + 1], |sum, theory| {
            let share = theory.variance() / self.variance();
            sum.into_iter()
                .zip(theory.autocorrelation(last))
                .map(|(sum, r)| sum + share * r)
                .collect()
        })
    }

    fn standard_error(&self, length: u64) -> f64 {
        self.theories().map(|theory| theory.standard_error(length)).fold(0.0, f64::hypot)
    }

    fn derived(&self) -> Vec<(String, f64)> {
        let of = |(place, theory): (usize, &dyn Theory)| {
            let own =
                super::theory::named([("mean", theory.mean()), ("variance", theory.variance())])
                    .into_iter()
                    .chain(theory.derived());
            own.map(move |(name, value)| (format!("components[{place}].{name}"), value))
        };
        self.theories().enumerate().flat_map(of).collect()
    }

    fn notes(&self) -> Vec<String> {
        let of = |(place, theory): (usize, &dyn Theory)| {
            theory.notes().into_iter().map(move |note| format!("Component {place}: {note}"))
        };
        self.theories().enumerate().flat_map(of).collect()
    }
}
