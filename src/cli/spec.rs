//! The flags that make a spec.

use std::path::PathBuf;

use prost::Name;

use super::model_flags::ModelArgs;
use super::{mean_rate, surprises};
use crate::error::{Error, Result};
use crate::format::tree::Tree;
use crate::format::{message, spec_file, units};
use crate::model::registry;
use crate::model::timing::Timing;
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
    /// Mean bit rate, such as 300Mbps; a model that has no such parameter is scaled to it
    #[arg(long, value_name = "RATE", value_parser = units::bits_per_second)]
    mean_rate: Option<u64>,
    /// Put a link of C cells per slot after an integer model [default: 1 for onoff, ppbp and markov]
    #[arg(long, value_name = "C")]
    link_capacity: Option<String>,
    /// Give the offered traffic, with no link after it
    #[arg(long)]
    no_link: bool,
    /// Rate of the line or link, such as 1Gbps [default: 155.52Mbps for cells; 10Mbps for ethernet; 10Gbps for flows; no line for packets]
    #[arg(long)]
    rate: Option<String>,
    /// Bytes in a cell [default: 53]
    #[arg(long, value_name = "BYTES")]
    cell_bytes: Option<String>,
    /// What the values count, if not cells: bytes, bits or other
    #[arg(long)]
    unit: Option<String>,
    /// Duration of a slot, such as 10ms [default: for cells, from the rate; 1ms for packets and flows; 1s for requests]
    #[arg(long, value_name = "TIME", value_parser = units::nanoseconds)]
    slot: Option<u64>,
    /// Revision of the model's algorithm [default: 1]
    #[arg(long, value_name = "N")]
    revision: Option<String>,
    #[command(flatten)]
    model: ModelArgs,
}

impl SpecArgs {
    pub fn file(&self) -> Option<&PathBuf> {
        self.spec.as_ref()
    }

    /// Whether a model or a spec file was named.
    pub fn is_given(&self) -> bool {
        self.spec.is_some() || self.model.is_named()
    }

    /// Whether the flags, or the spec from the file, name a model.
    pub fn names_model(&self, from_file: Option<&Spec>) -> bool {
        self.model.is_named() || from_file.is_some_and(|spec| spec.model.is_some())
    }

    /// Fails if a flag was given, for a command that is reading a trace file instead.
    pub fn check_unused(&self) -> Result<()> {
        if let Some(flag) = self.model.first_flag().or(self.mean_rate.map(|_| "mean_rate")) {
            return Err(Error::invalid(
                flag,
                "it is for a model, so it must be left out when the traffic is a file",
            ));
        }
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
        let mut base = self.model.apply(base.unwrap_or_default())?;
        // A flag also replaces the setting that it excludes.
        if self.no_link || self.link_capacity.is_some() {
            (base.no_link, base.link_capacity) = (self.no_link, None);
        }
        if matches!(registry::timing(&base), Ok(Timing::Arrivals(_))) {
            base.slot_ns = self.slot.or(base.slot_ns);
        } else if self.slot.is_some() || self.rate.is_some() {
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
            ("unit", &self.unit),
        ];
        let given = flags
            .into_iter()
            .filter_map(|(name, text)| Some((name.to_owned(), Tree::Scalar(text.clone()?))));
        message::merge(&mut spec, &Tree::Map(given.collect()))?;
        let mut spec = schema::from_dynamic(&spec);
        if let Some(rate) = self.mean_rate {
            spec = mean_rate::scaled(spec, rate)?;
        }
        surprises::warn(&spec, |name| {
            (name == "rate" && self.rate.is_some() && self.mean_rate.is_none())
                || self.model.has_flag(name)
        });
        Ok(spec)
    }
}
