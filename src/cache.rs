//! Caches, bounded in bytes, of things that are costly to make and are pure functions of their keys.

use std::any::{Any, TypeId};
use std::collections::HashMap;
use std::hash::Hash;
use std::sync::{Arc, Mutex, MutexGuard, OnceLock, Weak};

use quick_cache::sync::DefaultLifecycle;
use quick_cache::{DefaultHashBuilder, OptionsBuilder, Weighter};

use crate::error::Result;

/// What the process's cache may keep, unless a server's limit on memory leaves less.
pub const USUAL_BYTES: u64 = 768 << 20;
/// Its entries count as at least this, so that it does not fill with small things used once.
const SMALLEST_ENTRY: u64 = 2 << 20;

#[derive(Clone)]
struct ByBytes;

impl<K, V> Weighter<K, (V, u64)> for ByBytes {
    fn weight(&self, _: &K, (_, bytes): &(V, u64)) -> u64 {
        *bytes
    }
}

pub struct Cache<K, V>(quick_cache::sync::Cache<K, (V, u64), ByBytes>);

impl<K: Eq + Hash, V: Clone> Cache<K, V> {
    pub fn new(bytes: u64) -> Self {
        // An entry must fit in a shard, so there is only one.
        let options = OptionsBuilder::new().shards(1).weight_capacity(bytes).build();
        Self(quick_cache::sync::Cache::with_options(
            options.expect("the options are complete"),
            ByBytes,
            DefaultHashBuilder::default(),
            DefaultLifecycle::default(),
        ))
    }

    pub fn get(&self, key: &K) -> Option<V> {
        self.0.get(key).map(|(value, _)| value)
    }

    pub fn keep(&self, key: K, value: V, bytes: u64) {
        self.0.insert(key, (value, bytes));
    }
}

/// A static value of which a forked process makes its own, since it may have been locked at the fork.
pub struct PerProcess<T> {
    make: fn() -> T,
    /// The id of a process with its value, and those of the processes forked from it.
    made: OnceLock<(u32, T, Box<Self>)>,
}

impl<T> PerProcess<T> {
    /// Each process calls `make` when it first needs the value.
    pub const fn new(make: fn() -> T) -> Self {
        Self { make, made: OnceLock::new() }
    }

    /// This process's value.
    pub fn get(&self) -> &T {
        let own = std::process::id();
        match self.made.get_or_init(|| (own, (self.make)(), Box::new(Self::new(self.make)))) {
            (maker, value, _) if *maker == own => value,
            (.., forked) => forked.get(),
        }
    }
}

impl<T> Drop for PerProcess<T> {
    fn drop(&mut self) {
        // Dropping another process's value could wait for one of its locks.
        if self.made.get().is_some_and(|(maker, ..)| *maker != std::process::id()) {
            std::mem::forget(self.made.take().map(|(_, value, _forked)| value));
        }
    }
}

type Key = (TypeId, Vec<u8>);
type Anything = dyn Any + Send + Sync;

static KEPT: PerProcess<Cache<Key, Arc<Anything>>> = PerProcess::new(|| Cache::new(USUAL_BYTES));

/// What has been made and may still be in use, whether or not there was room to keep it.
fn made() -> MutexGuard<'static, HashMap<Key, Weak<Anything>>> {
    static MADE: PerProcess<Mutex<HashMap<Key, Weak<Anything>>>> = PerProcess::new(Mutex::default);
    MADE.get().lock().expect("no holder panics")
}

/// The process's value of this type for `key`, if it is kept or in use.
pub fn find<V: Any + Send + Sync>(key: &[u8]) -> Option<Arc<V>> {
    let key = (TypeId::of::<V>(), key.to_vec());
    KEPT.get().get(&key).or_else(|| made().get(&key)?.upgrade())?.downcast().ok()
}

/// The process's value of this type for `key`. `make` gives it with its size in bytes, and no
/// lock is held while it runs.
pub fn shared<V: Any + Send + Sync>(
    key: &[u8],
    make: impl FnOnce() -> Result<(V, u64)>,
) -> Result<Arc<V>> {
    if let Some(value) = find(key) {
        return Ok(value);
    }
    let (value, bytes) = make()?;
    let (key, value) = ((TypeId::of::<V>(), key.to_vec()), Arc::new(value));
    let mut made = made();
    // Another thread may have made one meanwhile.
    if let Some(earlier) = made.get(&key).and_then(|earlier| earlier.upgrade()?.downcast().ok()) {
        return Ok(earlier);
    }
    made.retain(|_, value| value.strong_count() > 0);
    made.insert(key.clone(), Arc::<V>::downgrade(&value));
    drop(made);
    KEPT.get().keep(key, value.clone(), bytes.max(SMALLEST_ENTRY));
    Ok(value)
}

/// Sets what the process's cache may keep, and drops what no longer fits.
pub fn resize(bytes: u64) {
    KEPT.get().0.set_capacity(bytes.clamp(1 << 20, USUAL_BYTES));
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn what_is_too_large_to_keep_is_shared_only_while_it_is_in_use() {
        struct Table;
        let table = shared(b"large", || Ok((Table, 2 * USUAL_BYTES))).unwrap();
        assert!(find::<Table>(b"large").is_some_and(|found| Arc::ptr_eq(&found, &table)));
        assert!(find::<u8>(b"large").is_none(), "each type has its own keys");
        drop(table);
        assert!(find::<Table>(b"large").is_none());
    }
}
