//! A least-recently-used cache of things that are costly to make and are pure functions of their keys.

use std::collections::VecDeque;
use std::sync::{Arc, Mutex, MutexGuard};

pub struct LruCache<K, V> {
    capacity: usize,
    entries: Mutex<VecDeque<(K, Arc<V>)>>,
}

impl<K: PartialEq + Clone, V> LruCache<K, V> {
    pub const fn new(capacity: usize) -> Self {
        Self { capacity, entries: Mutex::new(VecDeque::new()) }
    }

    fn entries(&self) -> MutexGuard<'_, VecDeque<(K, Arc<V>)>> {
        self.entries.lock().expect("no holder panics")
    }

    pub fn get(&self, key: &K) -> Option<Arc<V>> {
        let mut entries = self.entries();
        let place = entries.iter().position(|(known, _)| known == key)?;
        let entry = entries.remove(place)?;
        Some(entries.push_front_mut(entry).1.clone())
    }

    /// Keeps `value`, unless another thread has kept one for `key` meanwhile, and returns the one kept.
    pub fn keep(&self, key: &K, value: impl Into<Arc<V>>) -> Arc<V> {
        self.get(key).unwrap_or_else(|| {
            let mut entries = self.entries();
            entries.truncate(self.capacity - 1);
            entries.push_front_mut((key.clone(), value.into())).1.clone()
        })
    }

    /// The lock is not held while `make` runs.
    pub fn get_or_make<E>(
        &self,
        key: &K,
        make: impl FnOnce() -> Result<V, E>,
    ) -> Result<Arc<V>, E> {
        self.get(key).map_or_else(|| Ok(self.keep(key, make()?)), Ok)
    }

    /// Drops the least recently used entries until the sizes of the rest sum to at most `budget`.
    pub fn trim(&self, mut budget: usize, size: impl Fn(&V) -> usize) {
        let mut entries = self.entries();
        let kept = entries
            .iter()
            .map_while(|(_, value)| budget.checked_sub(size(value)).map(|rest| budget = rest))
            .count();
        entries.truncate(kept);
    }
}
