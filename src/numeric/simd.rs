//! Run-time choice of vector instructions.
//!
//! A kernel is a plain loop over a scalar function, compiled once for each instruction set.
//! Rust neither fuses nor reorders floating-point operations, so every copy gives the same bits.
//! The copy for the target's baseline is the scalar twin. `SELFSIM_KERNELS=scalar` forces it, and
//! `SELFSIM_KERNELS=avx2` keeps AVX-512 unused.
//!
//! The dispatch is our own so that Skylake gets AVX-512, and so that a profile names each kernel.

/// The instruction sets that kernels are compiled for.
#[cfg(target_arch = "x86_64")]
#[derive(Clone, Copy)]
pub enum Level {
    Baseline,
    Avx2,
    Avx512,
}

/// The best level that is allowed and that this CPU has.
#[cfg(target_arch = "x86_64")]
#[inline]
pub fn level() -> Level {
    static LEVEL: std::sync::LazyLock<Level> = std::sync::LazyLock::new(|| {
        macro_rules! has {
            ($($feature:tt)*) => { $(is_x86_feature_detected!($feature))&&* };
        }
        let limit = std::env::var_os("SELFSIM_KERNELS").unwrap_or_default();
        if limit == "scalar" || !has!("avx2" "bmi1" "bmi2" "f16c" "fma" "lzcnt" "popcnt") {
            Level::Baseline
        } else if limit == "avx2" || !has!("avx512f" "avx512bw" "avx512dq" "avx512vl") {
            Level::Avx2
        } else {
            Level::Avx512
        }
    });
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

            #[cfg(target_arch = "x86_64")]
            {
                use $crate::numeric::simd::{Level, level};

                #[target_feature(enable = "avx2,bmi1,bmi2,f16c,fma,lzcnt,popcnt")]
                fn avx2($($arg: $type),*) $(-> $ret)? {
                    body($($arg),*)
                }

                #[target_feature(enable = "avx2,bmi1,bmi2,f16c,fma,lzcnt,popcnt")]
                #[target_feature(enable = "avx512f,avx512bw,avx512dq,avx512vl")]
                fn avx512($($arg: $type),*) $(-> $ret)? {
                    body($($arg),*)
                }

                // SAFETY: `level` gives a level only if the CPU has every feature of its function.
                #[allow(unsafe_code)]
                match level() {
                    Level::Avx512 => return unsafe { avx512($($arg),*) },
                    Level::Avx2 => return unsafe { avx2($($arg),*) },
                    Level::Baseline => {}
                }
            }
            body($($arg),*)
        }
    };
}
pub(crate) use kernel;
