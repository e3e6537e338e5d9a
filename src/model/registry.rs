//! The list of models.

use super::timing::Timing;
use super::{Context, Model};
use crate::check;
use crate::error::{Error, Result};
use crate::proto::spec::Model as Choice;
use crate::proto::{Spec, schema};
use crate::trace::arrivals::Kind;
use crate::work;

/// What the rest of the program knows of a model before building it.
#[derive(Debug, Clone, Copy)]
pub struct Registered {
    pub name: &'static str,
    /// The newest revision of the algorithm. Specs that name none get revision 1.
    pub revision: u32,
    pub timing: Timing,
}

macro_rules! register {
    ($($variant:ident => $module:ident, revision $revision:literal, $timing:expr;)*) => {
        pub const MODELS: &[Registered] =
            &[$(Registered { name: stringify!($module), revision: $revision, timing: $timing }),*];

        fn name_of(choice: &Choice) -> &'static str {
            match choice {
                $(Choice::$variant(_) => stringify!($module),)*
            }
        }

        fn build_choice(choice: &mut Choice, context: &Context) -> Result<Box<dyn Model>> {
            match choice {
                $(Choice::$variant(parameters) => super::$module::build(parameters, context),)*
            }
        }
    };
}

register! {
    Onoff => onoff, revision 1, Timing::Cells { linked: true };
    Ppbp => ppbp, revision 1, Timing::Cells { linked: true };
    Markov => markov, revision 1, Timing::Cells { linked: true };
    Mginf => mginf, revision 1, Timing::Cells { linked: false };
    Poisson => poisson, revision 1, Timing::Cells { linked: false };
    Fgn => fgn, revision 1, Timing::Cells { linked: false };
    Farima => farima, revision 1, Timing::Cells { linked: false };
    Ethernet => ethernet, revision 1, Timing::Packets;
    Mix => mix, revision 1, Timing::Cells { linked: false };
    Mwm => mwm, revision 1, Timing::Cells { linked: false };
    Packets => packets, revision 1, Timing::Arrivals(Kind::Packets);
    Flows => flows, revision 1, Timing::Arrivals(Kind::Flows);
    Requests => requests, revision 1, Timing::Arrivals(Kind::Requests);
    Modulated => modulated, revision 1, Timing::Cells { linked: false };
    Constant => constant, revision 1, Timing::Cells { linked: false };
}

fn no_model() -> Error {
    let names: Vec<String> =
        schema::model_fields().iter().map(|field| field.name().to_owned()).collect();
    Error::range("model", "none", format!("one of {}", names.join(", ")))
}

/// The entry for the model that `spec` names.
pub fn find(spec: &Spec) -> Result<&'static Registered> {
    let name = spec.model.as_ref().map(name_of);
    MODELS.iter().find(|model| Some(model.name) == name).ok_or_else(no_model)
}

/// How `spec` is timed. A mix of arrivals is timed as they are.
pub fn timing(spec: &Spec) -> Result<Timing> {
    let first =
        if let Some(Choice::Mix(mix)) = &spec.model { mix.components.first() } else { None };
    match first.map(timing) {
        Some(Ok(arrivals @ Timing::Arrivals(_))) => Ok(arrivals),
        _ => Ok(find(spec)?.timing),
    }
}

/// Checks the model that `spec` names, fills in its defaults and builds it.
pub fn build(spec: &mut Spec, context: &Context) -> Result<Box<dyn Model>> {
    let registered = find(spec)?;
    let revision = check::or_default("revision", &mut spec.revision, 1, 1..=registered.revision)?;
    let choice = spec.model.as_mut().ok_or_else(no_model)?;
    work::check()?;
    context
        .count_built(usize::from(!matches!(choice, Choice::Mix(_))))
        .and_then(|()| build_choice(choice, &Context { revision, ..*context }))
        .map_err(|error| error.within(registered.name))
}
