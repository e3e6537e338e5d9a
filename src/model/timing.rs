//! The fields of a spec that time a trace: its link or line, and its slots.

use crate::check;
use crate::error::{Error, Result};
use crate::proto::{Axis, Spec, Unit};
use crate::trace::arrivals::Kind;
use crate::trace::clock::Clock;

pub const MAX_RATE: u64 = 1_000_000_000_000_000;
pub const MAX_SLOT_NS: u64 = 1_000_000_000_000_000;

/// How a model's slots get their duration.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Timing {
    /// A slot lasts as long as the link takes to send its cells, or as `slot_ns` says.
    /// A `linked` model has a link unless it is told otherwise.
    Cells { linked: bool },
    /// The model offers one packet per slot to a line, and spaces them itself.
    Packets,
    /// Slots last as `slot_ns` says, and hold any number of arrivals.
    Arrivals(Kind),
}

impl Timing {
    pub fn axis(self) -> Axis {
        if self == Self::Packets { Axis::Packets } else { Axis::Slots }
    }

    /// Checks the fields and fills in their defaults. Returns a slot's clock if they decide it.
    pub fn resolve(self, spec: &mut Spec) -> Result<Option<Clock>> {
        if let (true, Some(capacity)) = (spec.no_link, spec.link_capacity) {
            return Err(Error::range("link_capacity", capacity, "unset when no_link is set"));
        }
        check::optional("link_capacity", spec.link_capacity, 1..=1 << 32)?;
        if spec.unit != 0 && !matches!(self, Self::Cells { .. }) {
            return Err(Error::invalid("unit", "it must be unset, since this model has its own"));
        }
        match self {
            Self::Cells { linked } => {
                spec.no_link &= linked;
                if linked && !spec.no_link {
                    spec.link_capacity.get_or_insert(1);
                }
                cell_clock(spec).map(Some)
            }
            Self::Arrivals(kind) => arrival_clock(spec, kind).map(Some),
            Self::Packets => {
                let why = "unset, since this model has neither slots of time nor cells";
                check::unset("slot_ns", spec.slot_ns, why)?;
                check::unset("cell_bytes", spec.cell_bytes, why)?;
                check::or_default("rate", &mut spec.rate, 10_000_000, 1..=MAX_RATE)?;
                spec.no_link = false;
                Ok(None)
            }
        }
    }
}

fn cell_clock(spec: &mut Spec) -> Result<Clock> {
    if check::choice("unit", &mut spec.unit, Unit::Unspecified)? != Unit::Unspecified {
        let why = "unset when there is a `unit`, whose slots last `slot_ns`";
        check::unset("cell_bytes", spec.cell_bytes, why)
            .and(check::unset("rate", spec.rate, why))?;
        return given_clock(spec, 1_000_000);
    }
    let cell_bytes = check::or_default("cell_bytes", &mut spec.cell_bytes, 53, 1..=65_535)?;
    match (check::optional("slot_ns", spec.slot_ns, 1..=MAX_SLOT_NS)?, spec.rate) {
        (Some(slot_ns), Some(_)) => {
            Err(Error::range("slot_ns", slot_ns, "unset when `rate` is set"))
        }
        (Some(slot_ns), None) => Ok(Clock::new(slot_ns.into(), 1)),
        (None, _) => {
            let rate = check::or_default("rate", &mut spec.rate, 155_520_000, 1..=MAX_RATE)?;
            Ok(Clock::sending(
                u128::from(cell_bytes) * u128::from(spec.link_capacity.unwrap_or(1)),
                rate,
            ))
        }
    }
}

fn arrival_clock(spec: &mut Spec, kind: Kind) -> Result<Clock> {
    let why = format!("unset, since this model makes {} and not cells", kind.name());
    check::unset("cell_bytes", spec.cell_bytes, &why)?;
    check::unset("link_capacity", spec.link_capacity, &why)?;
    match kind {
        Kind::Packets => {}
        Kind::Flows => spec.rate = spec.rate.or(Some(10_000_000_000)),
        Kind::Requests => check::unset(
            "rate",
            spec.rate,
            "unset, since requests pass no line; give `per_second`",
        )?,
    }
    check::optional("rate", spec.rate, 1..=MAX_RATE)?;
    spec.no_link &= kind == Kind::Packets && spec.rate.is_some();
    given_clock(spec, if kind == Kind::Requests { 1_000_000_000 } else { 1_000_000 })
}

fn given_clock(spec: &mut Spec, usual_ns: u64) -> Result<Clock> {
    Ok(Clock::new(
        check::or_default("slot_ns", &mut spec.slot_ns, usual_ns, 1..=MAX_SLOT_NS)?.into(),
        1,
    ))
}

impl Unit {
    /// The bytes in one of it, if it is a size. Amounts of no stated unit are taken for bytes.
    pub(crate) fn bytes(self) -> Option<f64> {
        match self {
            Self::Unspecified | Self::Bytes => Some(1.0),
            Self::Bits => Some(0.125),
            Self::Other => None,
        }
    }
}

impl Spec {
    /// The bytes in one of a resolved spec's cells, if they are a size.
    pub(crate) fn bytes_per_cell(&self) -> Option<f64> {
        self.cell_bytes.map(f64::from).or(self.unit().bytes())
    }
}
