//! How long work deep in a model or an estimator gives way to other work.
//!
//! A thread knows whose work it is doing, so none of this is passed from function to function.
//! On a thread that was told nothing, every function here succeeds at once.

use std::cell::RefCell;
use std::sync::{Arc, Mutex, OnceLock, PoisonError, TryLockError};

use crate::cancel::Cancellation;
use crate::error::Result;

/// A task's claim on a core and on memory, which it shares with other tasks.
pub trait Turn {
    /// Waits for a core, if the task has lost its own.
    fn wait(&self);

    /// Gives up the core until the next [`Turn::wait`].
    fn step_aside(&self);

    /// Claims `bytes` more until the task ends.
    fn reserve(&self, bytes: u64) -> Result<()>;
}

#[derive(Clone, Default)]
struct Current {
    cancellations: Vec<Cancellation>,
    turn: Option<Arc<dyn Turn>>,
}

thread_local! {
    static CURRENT: RefCell<Current> = RefCell::default();
}

/// Runs `work` under a change to what the thread knows, which even a panic undoes.
fn with<T>(change: impl FnOnce(&mut Current), work: impl FnOnce() -> T) -> T {
    struct Restore(Current);
    impl Drop for Restore {
        fn drop(&mut self) {
            CURRENT.set(std::mem::take(&mut self.0));
        }
    }
    let _restore = Restore(CURRENT.with_borrow(Current::clone));
    CURRENT.with_borrow_mut(change);
    work()
}

/// Runs `work`, whose [`check`]s fail once `cancellation` has been given.
pub fn until<T>(cancellation: &Cancellation, work: impl FnOnce() -> T) -> T {
    with(|current| current.cancellations.push(cancellation.clone()), work)
}

/// Runs `work` as the task that has `turn`.
pub fn in_turn<T>(turn: Arc<dyn Turn>, work: impl FnOnce() -> T) -> T {
    with(|current| current.turn = Some(turn), work)
}

/// Lets other work run if its turn has come, and fails if this result is no longer wanted.
/// Long work calls it every few milliseconds, and never while it holds a lock.
pub fn check() -> Result<()> {
    CURRENT.with_borrow(|Current { cancellations, turn }| {
        turn.iter().for_each(|turn| turn.wait());
        cancellations.iter().try_for_each(Cancellation::check)
    })
}

/// Claims memory that could not be foreseen when the task began, until it ends.
pub fn reserve(bytes: u64) -> Result<()> {
    CURRENT.with_borrow(|current| current.turn.as_ref().map_or(Ok(()), |turn| turn.reserve(bytes)))
}

/// A value that the first task to need it makes, while the others wait without a core.
/// If making it fails or is cancelled, the next task tries again.
pub struct Lazy<T> {
    value: OnceLock<T>,
    making: Mutex<()>,
}

impl<T> Default for Lazy<T> {
    fn default() -> Self {
        Self { value: OnceLock::new(), making: Mutex::new(()) }
    }
}

impl<T> Lazy<T> {
    pub fn get_or_make(&self, make: impl FnOnce() -> Result<T>) -> Result<&T> {
        if let Some(value) = self.value.get() {
            return Ok(value);
        }
        let _making = match self.making.try_lock() {
            Ok(making) => making,
            Err(TryLockError::Poisoned(making)) => making.into_inner(),
            Err(TryLockError::WouldBlock) => {
                CURRENT.with_borrow(|current| current.turn.iter().for_each(|t| t.step_aside()));
                self.making.lock().unwrap_or_else(PoisonError::into_inner)
            }
        };
        check()?;
        match self.value.get() {
            Some(value) => Ok(value),
            None => make().map(|value| self.value.get_or_init(|| value)),
        }
    }
}
