//! Packets that follow a volume of bytes.

use super::arrivals::{self, MAX_HOSTS, Settings, shape, sizes};
use super::timing::MAX_RATE;
use super::{Context, Model};
use crate::check;
use crate::error::Result;
use crate::proto::sizes::Distribution;
use crate::proto::{Imix, PacketTraffic};
use crate::trace::arrivals::Kind;

pub fn build(spec: &mut PacketTraffic, context: &Context) -> Result<Box<dyn Model>> {
    let usual_rate = context.rate.map_or(10_000_000, |rate| rate.div_ceil(5));
    let mean_rate = check::or_default("mean_rate", &mut spec.mean_rate, usual_rate, 1..=MAX_RATE)?;
    let sizes =
        sizes::build("sizes", &mut spec.sizes, Distribution::Imix(Imix {}), u32::MAX.into())?;
    let per_slot = mean_rate as f64 / 8.0 * context.clock().seconds() / sizes.mean();
    let settings = Settings {
        hosts: check::optional("hosts", spec.hosts, 1..=MAX_HOSTS)?,
        overhead: check::or_default("overhead", &mut spec.overhead, 0, 0..=1000)?,
        ..Settings::new(Kind::Packets, per_slot, sizes)
    };
    arrivals::build(settings, shape!(spec, 1.0), &mut spec.profile, context)
}
