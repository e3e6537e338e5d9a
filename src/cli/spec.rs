//! The flags that make a spec. Each model's are made from its message in `spec.proto`.

use std::path::PathBuf;

use clap::{Arg, ArgMatches, Command, FromArgMatches};
use prost::Name;
use prost_reflect::{DynamicMessage, FieldDescriptor, Value};

use super::input::Input;
use super::output;
use crate::error::{Error, Result};
use crate::format::tree::Tree;
use crate::format::{message, spec_file};
use crate::model::marginal::MAX_EMPIRICAL;
use crate::proto::{Spec, schema};

#[derive(clap::Args)]
#[command(next_help_heading = "Trace")]
pub struct SpecArgs {
    /// Read the spec from a TOML or JSON file; flags override what it says
    #[arg(long, value_name = "FILE")]
    pub spec: Option<PathBuf>,
    /// Seed of every random draw [default: 0]
    #[arg(long, value_name = "S")]
    seed: Option<String>,
    /// Number of an independent replication under the same seed [default: 0]
    #[arg(long, value_name = "R")]
    run: Option<String>,
    /// Put a link of C cells per slot after an integer model [default: 1 for onoff, ppbp and markov]
    #[arg(long, value_name = "C")]
    link_capacity: Option<String>,
    /// Give the offered traffic, with no link after it
    #[arg(long)]
    no_link: bool,
    /// Line rate, which gives slots their duration [default: 155.52Mbps; 10Mbps for ethernet]
    #[arg(long)]
    rate: Option<String>,
    /// Bytes in a cell [default: 53]
    #[arg(long, value_name = "BYTES")]
    cell_bytes: Option<String>,
    /// Duration of a slot, such as 10ms, in place of a rate
    #[arg(long, value_name = "TIME", value_parser = crate::format::units::nanoseconds)]
    slot: Option<u64>,
    /// Revision of the model's algorithm [default: 1]
    #[arg(long, value_name = "N")]
    revision: Option<String>,
    #[command(flatten)]
    model: ModelArgs,
}

/// The model's name, as a subcommand, and the text of the flags given for it.
#[derive(Default)]
struct ModelArgs(Option<(FieldDescriptor, Vec<(FieldDescriptor, String)>)>);

/// The parameters that can be flags. A list of messages needs a spec file.
fn parameters(model: &FieldDescriptor) -> Vec<FieldDescriptor> {
    let is_flag =
        |field: &FieldDescriptor| !(field.is_list() && field.kind().as_message().is_some());
    model
        .kind()
        .as_message()
        .map(|message| message.fields().filter(is_flag).collect())
        .unwrap_or_default()
}

fn flag(field: &FieldDescriptor) -> Arg {
    let (value_name, more) = match field.kind() {
        prost_reflect::Kind::Enum(choices) => (
            choices
                .values()
                .skip(1)
                .map(|value| schema::short_name(&value))
                .collect::<Vec<_>>()
                .join("|"),
            "",
        ),
        prost_reflect::Kind::Message(_) => (
            "DISTRIBUTION".into(),
            " One of lognormal:mean=M,std-dev=S, gamma:mean=M,std-dev=S, pareto:mean=M,shape=A (or std-dev=S), \
             empirical:values=1,2,5 and empirical:file=FILE.",
        ),
        _ if field.is_list() => ("X,...".into(), ""),
        prost_reflect::Kind::Double => ("X".into(), ""),
        _ => ("N".into(), ""),
    };
    Arg::new(field.name().to_owned())
        .long(field.name().replace('_', "-"))
        .value_name(value_name)
        .allow_hyphen_values(true)
        .help(schema::comment(field) + more)
        .help_heading("Model")
}

impl clap::Args for ModelArgs {
    fn augment_args(command: Command) -> Command {
        let subcommand = |model: FieldDescriptor| {
            Command::new(model.name().to_owned())
                .about(schema::comment(&model))
                .args(parameters(&model).iter().map(flag))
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
        Ok(Self(matches.subcommand().and_then(|(name, matches)| {
            let model = schema::descriptor::<Spec>().get_field_by_name(name)?;
            let given = |field: FieldDescriptor| {
                Some((field.clone(), matches.get_one::<String>(field.name())?.clone()))
            };
            let flags = parameters(&model).into_iter().filter_map(given).collect();
            Some((model, flags))
        })))
    }

    fn update_from_arg_matches(&mut self, matches: &ArgMatches) -> Result<(), clap::Error> {
        Self::from_arg_matches(matches).map(|args| *self = args)
    }
}

impl SpecArgs {
    pub fn file(&self) -> Option<&PathBuf> {
        self.spec.as_ref()
    }

    /// Whether a model or a spec file was named.
    pub fn is_given(&self) -> bool {
        self.spec.is_some() || self.model.0.is_some()
    }

    /// Whether the flags, or the spec from the file, name a model.
    pub fn names_model(&self, from_file: Option<&Spec>) -> bool {
        self.model.0.is_some() || from_file.is_some_and(|spec| spec.model.is_some())
    }

    /// Fails if a flag was given, for a command that is reading a trace file instead.
    pub fn check_unused(&self) -> Result<()> {
        match schema::first_difference(
            &schema::to_dynamic(&self.apply(None)?),
            &schema::to_dynamic(&Spec::default()),
        ) {
            Some([field, value, _]) => {
                Err(Error::range(&field, value, "left out when the traffic is a file"))
            }
            None => Ok(()),
        }
    }

    /// The request in the spec file, or an empty one.
    pub fn read<M: Name + Default>(&self) -> Result<M> {
        self.spec.as_deref().map_or_else(|| Ok(M::default()), spec_file::read_request)
    }

    /// `base` with the flags applied.
    pub fn apply(&self, base: Option<Spec>) -> Result<Spec> {
        let mut base = base.unwrap_or_default();
        // A flag also replaces the setting that it excludes.
        if self.no_link || self.link_capacity.is_some() {
            (base.no_link, base.link_capacity) = (self.no_link, None);
        }
        if self.slot.is_some() || self.rate.is_some() {
            (base.slot_ns, base.rate) = (self.slot, None);
        }
        let mut spec = schema::to_dynamic(&base);
        let flags = [
            ("seed", &self.seed),
            ("run", &self.run),
            ("link_capacity", &self.link_capacity),
            ("rate", &self.rate),
            ("cell_bytes", &self.cell_bytes),
            ("revision", &self.revision),
        ];
        let given = flags
            .into_iter()
            .filter_map(|(name, text)| Some((name.to_owned(), Tree::Scalar(text.clone()?))));
        message::merge(&mut spec, &Tree::Map(given.collect()))?;
        if let Some((model, flags)) = &self.model.0 {
            if base.model.is_some() && !spec.has_field(model) {
                return Err(Error::range(
                    "model",
                    model.name(),
                    "the spec file's model, or left out",
                ));
            }
            if let Value::Message(parameters) = spec.get_field_mut(model) {
                set_parameters(parameters, flags).map_err(|error| error.within(model.name()))?;
            }
        }
        Ok(schema::from_dynamic(&spec))
    }
}

fn set_parameters(
    parameters: &mut DynamicMessage,
    flags: &[(FieldDescriptor, String)],
) -> Result<()> {
    flags.iter().try_for_each(|(field, text)| {
        let tree = text
            .strip_prefix("empirical:file=")
            .map_or_else(|| Ok(Tree::Scalar(text.clone())), empirical)?;
        message::set(parameters, field, &tree)
    })
}

/// The distribution of a file's values. The spec holds them, or evenly spaced quantiles of very many,
/// since a server never reads a path.
fn empirical(path: &str) -> Result<Tree> {
    let mut values = Input { path: path.as_ref(), options: Default::default() }.read_whole()?.0;
    values.sort_unstable_by(f64::total_cmp);
    let count = values.len().min(MAX_EMPIRICAL);
    if count < values.len() {
        output::note(format_args!("the marginal keeps {count} evenly spaced quantiles of them"));
    }
    let list = (0..count).map(|rank| {
        Tree::Scalar(format!("{:?}", values[(2 * rank + 1) * values.len() / (2 * count)]))
    });
    Ok(Tree::Map(vec![(
        "empirical".into(),
        Tree::Map(vec![("values".into(), Tree::List(list.collect()))]),
    )]))
}
