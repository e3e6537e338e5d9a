//! Finds workers as the addresses of a DNS name.

use std::collections::{HashMap, HashSet};
use std::net::SocketAddr;
use std::sync::Arc;
use std::time::Duration;

use tokio_util::sync::DropGuard;

use super::{Access, Pool, spawn_guarded};
use crate::error::{Error, Result};

const RESOLVE_EVERY: Duration = Duration::from_secs(2);

/// Keeps every address of `name` (`host:port`) in `pool`, until the guard is dropped.
pub fn follow(pool: &Pool, name: &str, access: &Access) -> Result<DropGuard> {
    let host = name.rsplit_once(':').filter(|(host, port)| {
        !host.is_empty() && !host.contains('/') && port.parse::<u16>().is_ok()
    });
    let (host, _) =
        host.ok_or_else(|| Error::range("worker-dns", format!("{name:?}"), "NAME:PORT"))?;
    let (given, host) = (access.clone(), host.to_owned());
    let access: Access = Arc::new(move || {
        let mut credentials = given();
        // Workers are dialled by address, but their certificates bear the name.
        if credentials.ca.is_some() {
            credentials.tls_name.get_or_insert_with(|| host.clone());
        }
        credentials
    });
    access().target(name)?;
    let (pool, name) = (pool.clone(), name.to_owned());
    Ok(spawn_guarded(async move {
        let mut watched: HashMap<SocketAddr, DropGuard> = HashMap::new();
        let mut is_failing = false;
        loop {
            // A failed look-up changes nothing: workers that have gone stop answering anyway.
            match tokio::net::lookup_host(&name).await.map(HashSet::from_iter) {
                Ok::<HashSet<_>, _>(found) => {
                    is_failing = false;
                    for (address, _) in watched.extract_if(|address, _| !found.contains(address)) {
                        tracing::info!(worker = %address, "worker left");
                    }
                    for address in found {
                        if !watched.contains_key(&address) {
                            watched.extend(
                                pool.watch(&address.to_string(), &access)
                                    .ok()
                                    .map(|guard| (address, guard)),
                            );
                        }
                    }
                }
                Err(error) if !std::mem::replace(&mut is_failing, true) => {
                    tracing::warn!(name, %error, "cannot look up workers")
                }
                Err(_) => {}
            }
            tokio::time::sleep(RESOLVE_EVERY).await;
        }
    }))
}
