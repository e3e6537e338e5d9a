//! The sum of independent components.

use super::bursts::Bursts;
use super::components::{self, Components};
use super::timing::Timing;
use super::{Context, Cost, Entry, Model, Sources, Theory, Values, Whole, registry};
use crate::error::{Error, Result};
use crate::proto::{self, Spec, spec};
use crate::trace::Span;
use crate::trace::arrivals::Schema;
use crate::trace::merge::Merge;
use crate::trace::piece::Sink;
use crate::trace::pool::Pool;
use crate::work;

const MAX_MODELS: usize = 64;
const DEEPEST: usize = 4;
/// From this many changes per slot, summing slot by slot beats merging runs.
const DENSE: f64 = 0.1;

struct Mix {
    parts: Components,
    /// What the components share, if they make arrivals.
    schema: Option<Schema>,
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
    let mut models: Vec<Box<dyn Model>> = Vec::new();
    for (place, component) in (0..).zip(&mut spec.components) {
        let context =
            Context { key: context.key.child(place), depth: context.depth + 1, ..*context };
        let model =
            build_component(component, models.first().map(|first| first.values()), &context);
        models.push(model.map_err(|error| error.within(&format!("components[{place}]")))?);
    }
    let widest = |a: Schema, b: Schema| Schema {
        hosts: a.hosts.max(b.hosts),
        max_size: a.max_size.max(b.max_size),
        ..a
    };
    let schema = models.iter().filter_map(|model| model.values().schema()).reduce(widest);
    Ok(Box::new(Mix { parts: Components::new("components", models)?, schema }))
}

/// Builds a component that can be added to one with the `first` values.
fn build_component(
    spec: &mut Spec,
    first: Option<Values>,
    context: &Context,
) -> Result<Box<dyn Model>> {
    let name = registry::find(spec)?.name;
    let kind = match registry::timing(spec)? {
        Timing::Packets => {
            return Err(Error::range(
                "model",
                name,
                "a model of slots, since packet sizes do not add; `packets` can be mixed",
            ));
        }
        Timing::Arrivals(kind) => Some(kind),
        Timing::Cells { .. } => None,
    };
    let first = first.map(Values::schema);
    if let Some(wanted) =
        first.map(|schema| schema.map(|schema| schema.kind)).filter(|&wanted| wanted != kind)
    {
        let allowed = wanted.map_or(
            "a model of cells or samples, as the first component is".into(),
            |kind| {
                format!(
                    "{}, as the first component is; another model can be its `volume`",
                    kind.name()
                )
            },
        );
        return Err(Error::range("model", name, allowed));
    }
    let model = components::build(spec, context)?;
    match (first.flatten(), model.values().schema()) {
        (Some(first), Some(own)) if first.overhead != own.overhead => Err(Error::range(
            &format!("{name}.overhead"),
            own.overhead,
            format!("{}, as in the first component, since they share a line", first.overhead),
        )),
        _ => Ok(model),
    }
}

impl Mix {
    fn models(&self) -> impl Iterator<Item = &dyn Model> {
        self.parts.models()
    }

    fn theories(&self) -> impl Iterator<Item = &dyn Theory> {
        self.models().map(|model| model.theory())
    }
}

impl Model for Mix {
    fn values(&self) -> Values {
        if let Some(schema) = self.schema {
            return Values::Arrivals(schema);
        }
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
        let (changes, count) = (sum(|cost| cost.changes), self.models().count() as f64);
        let (merging, longest) = if self.schema.is_some() {
            // The components' arrivals are held together, so they share the room for one slice.
            (
                Merge::cost(count) * changes,
                (1.0 / sum(|cost| 1.0 / cost.longest as f64)).ceil() as u64,
            )
        } else if changes >= DENSE {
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
        let add_all = |sum: &mut dyn Sink| {
            self.parts.with_states(states).try_for_each(|(model, states)| {
                model.render(span, Entry::States(states), sum)?;
                work::check()
            })
        };
        if let Some(schema) = self.schema {
            let mut merge = Merge::new(schema, span.length());
            add_all(&mut merge)?;
            return merge.pass_on(sink);
        }
        let mut sum = Pool::new(span.length(), self.cost().changes >= DENSE);
        add_all(&mut sum)?;
        sum.pass_on(sink)
    }

    fn sources(&self) -> Option<&dyn Sources> {
        self.parts.sources()
    }

    fn whole(&self) -> Option<Whole> {
        self.parts.whole()
    }

    fn is_non_negative(&self) -> bool {
        self.models().all(Model::is_non_negative)
    }

    fn uses_clock(&self) -> bool {
        self.models().any(Model::uses_clock)
    }

    fn uses_fft(&self) -> bool {
        self.models().any(Model::uses_fft)
    }
}

impl Theory for Mix {
    fn mean(&self) -> f64 {
        self.theories().map(Theory::mean).sum()
    }

    fn mean_over(&self, span: Span) -> f64 {
        self.theories().map(|theory| theory.mean_over(span)).sum()
    }

    fn arrivals_per_slot(&self, span: Option<Span>) -> f64 {
        self.theories().map(|theory| theory.arrivals_per_slot(span)).sum()
    }

    fn varies_with_time(&self) -> bool {
        self.theories().any(Theory::varies_with_time)
    }

    fn variance(&self) -> f64 {
        self.theories().map(Theory::variance).sum()
    }

    fn hurst(&self) -> f64 {
        self.theories().map(Theory::hurst).fold(0.0, f64::max)
    }

    fn autocorrelation(&self, last: usize) -> Vec<f64> {
        self.theories().fold(vec![0.0; last + 1], |sum, theory| {
            let share = theory.variance() / self.variance().max(f64::MIN_POSITIVE);
            sum.into_iter()
                .zip(theory.autocorrelation(last))
                .map(|(sum, r)| sum + share * r)
                .collect()
        })
    }

    fn standard_error(&self, length: u64) -> f64 {
        self.theories().map(|theory| theory.standard_error(length)).fold(0.0, f64::hypot)
    }

    fn standard_error_over(&self, span: Span) -> f64 {
        self.theories().map(|theory| theory.standard_error_over(span)).fold(0.0, f64::hypot)
    }

    fn cumulant(&self, tilt: f64) -> Option<f64> {
        self.theories().map(|theory| theory.cumulant(tilt)).sum()
    }

    fn is_gaussian(&self) -> bool {
        self.theories().all(Theory::is_gaussian)
    }

    fn bursts(&self) -> Vec<Bursts> {
        self.theories().flat_map(Theory::bursts).collect()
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
