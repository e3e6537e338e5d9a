//! Run-time choice of vector instructions.
//!
//! A kernel is a plain loop over a scalar function, compiled once for each instruction set.
//! Rust neither fuses nor reorders floating-point operations, so every copy gives the same bits.
//! The copy for the target's baseline is the scalar twin; `SELFSIM_KERNELS=scalar` forces it.

use std::sync::LazyLock;

use fearless_simd::Level;

static LEVEL: LazyLock<Option<Level>> = LazyLock::new(|| {
    let forced = std::env::var_os("SELFSIM_KERNELS").is_some_and(|value| value == "scalar");
    (!forced).then(Level::new)
});

/// The instruction set to use, or `None` for the scalar twins.
#[inline]
pub fn level() -> Option<Level> {
    *LEVEL
}

/// Defines a function whose body is compiled for each instruction set. Whatever the body
/// calls in its loops must be `#[inline(always)]`.
macro_rules! kernel {
    ($(#[$meta:meta])* $vis:vis fn $name:ident($($arg:ident: $type:ty),* $(,)?) $(-> $ret:ty)? $body:block) => {
        $(#[$meta])*
        $vis fn $name($($arg: $type),*) $(-> $ret)? {
            #[inline(always)]
            fn body($($arg: $type),*) $(-> $ret)? $body
            match $crate::numeric::simd::level() {
                Some(level) => fearless_simd::dispatch!(level, _simd => body($($arg),*)),
                None => body($($arg),*),
            }
        }
    };
}
pub(crate) use kernel;
