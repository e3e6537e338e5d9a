//! The list of models.

use super::{Context, Model};
use crate::check;
use crate::error::{Error, Result};
use crate::proto::spec::Model as Choice;
use crate::proto::{Spec, schema};

/// What the rest of the program knows of a model before building it.
#[derive(Debug, Clone, Copy)]
pub struct Registered {
    pub name: &'static str,
    /// The newest revision of the algorithm. Specs that name none get revision 1.
    pub revision: u32,
    /// Whether it has a link unless told otherwise.
    pub linked: bool,
}

macro_rules! register {
    ($($variant:ident => $module:ident, revision $revision:literal, linked $linked:literal;)*) => {
        pub const MODELS: &[Registered] =
            &[$(Registered { name: stringify!($module), revision: $revision, linked: $linked }),*];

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
    Onoff => onoff, revision 1, linked true;
    Ppbp => ppbp, revision 1, linked true;
    Markov => markov, revision 1, linked true;
    Mginf => mginf, revision 1, linked false;
    Poisson => poisson, revision 1, linked false;
    Fgn => fgn, revision 1, linked false;
    Farima => farima, revision 1, linked false;
    Ethernet => ethernet, revision 1, linked false;
    Mix => mix, revision 1, linked false;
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

/// Checks the model that `spec` names, fills in its defaults and builds it.
pub fn build(spec: &mut Spec, context: &Context) -> Result<Box<dyn Model>> {
    let registered = find(spec)?;
    check::or_default("revision", &mut spec.revision, 1, 1..=registered.revision)?;
    let choice = spec.model.as_mut().ok_or_else(no_model)?;
    build_choice(choice, context).map_err(|error| error.within(registered.name))
}
