//! Each model's flags, which are made from its message in `spec.proto`.

use clap::{Arg, ArgMatches, Command, FromArgMatches};
use prost_reflect::{DynamicMessage, FieldDescriptor, Kind, ReflectMessage, Value};

use super::spec_values;
use crate::error::{Error, Result};
use crate::format::message;
use crate::format::tree::Tree;
use crate::proto::{Spec, schema};

/// Marks the ids of model flags that stand with no model named.
const LOOSE: &str = "model.";

/// The model's name, as a subcommand, and the field and text of each of its flags.
#[derive(Default)]
pub struct ModelArgs {
    model: Option<FieldDescriptor>,
    flags: Vec<(String, String)>,
}

/// The parameters that can be flags. Other specs and lists of messages need a spec file, a time
/// goes under the flag of its slots, and `--mean-rate` is common to all models.
fn parameters(model: &FieldDescriptor) -> Vec<FieldDescriptor> {
    let is_flag = |field: &FieldDescriptor| {
        let needs_file = field
            .kind()
            .as_message()
            .is_some_and(|message| field.is_list() || message.name() == "Spec");
        !needs_file && !field.name().ends_with("_ns") && field.name() != "mean_rate"
    };
    model
        .kind()
        .as_message()
        .map(|message| message.fields().filter(is_flag).collect())
        .unwrap_or_default()
}

fn all_parameters() -> impl Iterator<Item = FieldDescriptor> {
    schema::model_fields().into_iter().flat_map(|model| parameters(&model))
}

/// What a flag's value is called, and how it is written.
fn syntax(field: &FieldDescriptor) -> (String, &'static str) {
    let (name, more) = match field.kind() {
        Kind::Enum(choices) => {
            return (
                choices
                    .values()
                    .skip(1)
                    .map(|value| schema::short_name(&value))
                    .collect::<Vec<_>>()
                    .join("|"),
                "",
            );
        }
        Kind::Message(message) => match message.name() {
            "Sizes" => (
                "SIZES",
                " A size, or one of imix, lognormal:mean=M,std-dev=S, pareto:mean=M,shape=A (both take min= and max=), \
                 empirical:values=64,1500, empirical:file=FILE and table:file=FILE.",
            ),
            "Profile" => (
                "PROFILE",
                " One of sine:period=24h,amplitude=0.5, ramp:from=0.2,to=1,over=10min and table:file=FILE.",
            ),
            "Incast" => ("INCAST", " Such as senders=16,size=500kB,utilization=0.02."),
            _ => (
                "DISTRIBUTION",
                " One of lognormal:mean=M,std-dev=S, gamma:mean=M,std-dev=S, pareto:mean=M,shape=A (or std-dev=S), \
                 empirical:values=1,2,5 and empirical:file=FILE.",
            ),
        },
        _ if field.is_list() => ("X,...", ""),
        Kind::Double => ("X", ""),
        _ if time_twin(field).is_some() => ("SLOTS|TIME", " It may be a time, such as 10s."),
        _ => ("N", ""),
    };
    (name.into(), more)
}

/// The field that gives the same thing as a time.
fn time_twin(field: &FieldDescriptor) -> Option<FieldDescriptor> {
    field.parent_message().get_field_by_name(&format!("{}_ns", field.name()))
}

fn flag(id: String, field: &FieldDescriptor) -> Arg {
    Arg::new(id).long(field.name().replace('_', "-")).allow_hyphen_values(true)
}

/// Lets every model's flags stand with no model named, where they change the spec file's model.
pub fn with_loose_flags(command: Command) -> Command {
    all_parameters().fold(command, |command, field| {
        let flag = flag(format!("{LOOSE}{}", field.name()), &field).hide(true);
        let is_taken = command.get_arguments().any(|other| other.get_long() == flag.get_long());
        if is_taken { command } else { command.arg(flag) }
    })
}

impl clap::Args for ModelArgs {
    fn augment_args(command: Command) -> Command {
        let documented = |field: &FieldDescriptor| {
            let (value_name, more) = syntax(field);
            flag(field.name().into(), field)
                .value_name(value_name)
                .help(schema::comment(field) + more)
                .help_heading("Model")
        };
        let subcommand = |model: FieldDescriptor| {
            Command::new(model.name().to_owned())
                .about(schema::comment(&model))
                .args(parameters(&model).iter().map(documented))
        };
        let command = command.subcommands(schema::model_fields().into_iter().map(subcommand));
        command
            .subcommand_value_name("MODEL")
            .subcommand_help_heading("Models")
            .disable_help_subcommand(true)
    }

    fn augment_args_for_update(command: Command) -> Command {
        Self::augment_args(command)
    }
}

impl FromArgMatches for ModelArgs {
    fn from_arg_matches(matches: &ArgMatches) -> Result<Self, clap::Error> {
        let text = |matches: &ArgMatches, id: &str| matches.get_one::<String>(id).cloned();
        let loose = matches.ids().filter_map(|id| {
            Some((id.as_str().strip_prefix(LOOSE)?.to_owned(), text(matches, id.as_str())?))
        });
        let mut args = Self { model: None, flags: loose.collect() };
        if let Some((name, matches)) = matches.subcommand() {
            args.model = schema::descriptor::<Spec>().get_field_by_name(name);
            let given = |field: FieldDescriptor| {
                Some((field.name().to_owned(), text(matches, field.name())?))
            };
            args.flags.extend(args.model.iter().flat_map(parameters).filter_map(given));
        }
        Ok(args)
    }

    fn update_from_arg_matches(&mut self, matches: &ArgMatches) -> Result<(), clap::Error> {
        Self::from_arg_matches(matches).map(|args| *self = args)
    }
}

impl ModelArgs {
    pub fn is_named(&self) -> bool {
        self.model.is_some()
    }

    pub fn first_flag(&self) -> Option<&str> {
        self.flags.first().map(|(name, _)| name.as_str())
    }

    pub fn has_flag(&self, field: &str) -> bool {
        self.flags.iter().any(|(name, _)| name == field)
    }

    /// `base` with the model and its flags.
    pub fn apply(&self, base: Spec) -> Result<Spec> {
        let mut spec = schema::to_dynamic(&base);
        let model = match (self.model.clone(), schema::model_of(&spec)) {
            (Some(named), Some(stored)) if named != stored => {
                return Err(Error::range(
                    "model",
                    named.name(),
                    "the spec file's model, or left out",
                ));
            }
            (named, stored) => named.or(stored),
        };
        let Some(model) = model else { return Ok(base) };
        if let Value::Message(parameters) = spec.get_field_mut(&model) {
            for (name, text) in &self.flags {
                set(parameters, name, text).map_err(|error| error.within(model.name()))?;
            }
        }
        Ok(schema::from_dynamic(&spec))
    }
}

fn set(parameters: &mut DynamicMessage, name: &str, text: &str) -> Result<()> {
    let (descriptor, tree) = (parameters.descriptor(), Tree::Scalar(text.to_owned()));
    let Some(field) = descriptor.get_field_by_name(name) else {
        return Err(Error::invalid(name, "this model has no such parameter"));
    };
    // A flag replaces the setting whether the file has it in slots or as a time.
    time_twin(&field)
        .into_iter()
        .chain([field.clone()])
        .for_each(|field| parameters.clear_field(&field));
    match spec_values::from_file(&field, text).map_err(|error| error.within(name))? {
        Some(value) => parameters.set_field(&field, Value::Message(value)),
        None => message::set(parameters, &message::field_for(&descriptor, name, &tree)?, &tree)?,
    }
    Ok(())
}
