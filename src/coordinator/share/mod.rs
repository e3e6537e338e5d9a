//! Shares the CPU and the memory between tokens, and then between each token's calls.
//!
//! Every call has an [`Account`], which belongs to an [`Owner`]. The [`memory`] ledger admits what
//! an account asks to hold, and [`Cores`] runs its tasks in the order of [`turns`].

mod account;
mod cores;
pub mod memory;
mod turns;

pub use account::{Account, Owner, Use, thread_cpu_time};
pub use cores::Cores;
