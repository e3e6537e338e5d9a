//! Flows between hosts, each of which has a link of the spec's rate.

use super::arrivals::{self, Incast, MAX_HOSTS, Settings, shape, sizes};
use super::{Context, Model};
use crate::check;
use crate::error::{Error, Result};
use crate::proto::{self, FlowTraffic};
use crate::trace::arrivals::Kind;
use crate::trace::batch::MAX_SIZE;

pub fn build(spec: &mut FlowTraffic, context: &Context) -> Result<Box<dyn Model>> {
    let hosts = check::or_default("hosts", &mut spec.hosts, 8, 2..=MAX_HOSTS)?;
    let utilization = check::or_default("utilization", &mut spec.utilization, 0.2, 1e-9..1.0)?;
    let sizes = sizes::build("sizes", &mut spec.sizes, sizes::lognormal(1e6, 4e6), MAX_SIZE)?;
    let rate = check::required("rate", context.rate, 1..)?;
    let full_bytes = f64::from(hosts) * rate as f64 / 8.0 * context.clock().seconds();
    let incast = spec.incast.map(|spec| incast(spec, hosts, 1.0 - utilization, full_bytes));
    let settings = Settings {
        hosts: Some(hosts),
        incast: incast.transpose().map_err(|error| error.within("incast"))?,
        ..Settings::new(Kind::Flows, utilization * full_bytes / sizes.mean(), sizes)
    };
    arrivals::build(settings, shape!(spec, 1.0), &mut spec.profile, context)
}

/// Incasts may take the share `room` of the `full_bytes` that all links carry in a slot.
fn incast(spec: proto::Incast, hosts: u32, room: f64, full_bytes: f64) -> Result<Incast> {
    let senders = check::required("senders", spec.senders, 1..)?;
    if senders >= hosts {
        let allowed = format!("at most {}, since one of the {hosts} `hosts` receives", hosts - 1);
        return Err(Error::range("senders", senders, allowed));
    }
    let size = check::required("size", spec.size, 1..=MAX_SIZE)?;
    let bytes = check::required("utilization", spec.utilization, 1e-9..room)? * full_bytes;
    Ok(Incast { senders, size, events_per_slot: bytes / (f64::from(senders) * size as f64) })
}
