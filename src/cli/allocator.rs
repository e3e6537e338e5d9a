//! Hints to glibc's allocator, which only a program may give: the library leaves its host's
//! allocator alone. Elsewhere they do nothing that matters.

/// Stops the allocator from returning a slice's buffers to the system only to fault them in
/// again for the next slice, which cost a sixth of all time.
///
/// glibc keeps up to twice the largest block that has been freed, so freeing one is enough.
pub fn keep_buffers() {
    drop(std::hint::black_box(Vec::<u8>::with_capacity(16 << 20)));
}

#[cfg(all(target_os = "linux", target_env = "gnu"))]
mod glibc {
    use std::ffi::c_int;

    pub const M_ARENA_MAX: c_int = -8;

    // SAFETY: these are glibc's signatures, and the functions have no preconditions.
    #[allow(unsafe_code)]
    unsafe extern "C" {
        pub safe fn malloc_trim(pad: usize) -> c_int;
        pub safe fn mallopt(parameter: c_int, value: c_int) -> c_int;
    }
}

/// Gives a server one heap for every eight cores, in place of eight for each. Every heap keeps
/// freed memory of its own, and only the first can be made to return all of it.
pub fn use_few_heaps() {
    #[cfg(all(target_os = "linux", target_env = "gnu"))]
    glibc::mallopt(glibc::M_ARENA_MAX, crate::coordinator::threads::available().div_ceil(8) as _);
}

/// Returns free memory to the system, for a server that has fallen idle.
pub fn release() {
    #[cfg(all(target_os = "linux", target_env = "gnu"))]
    glibc::malloc_trim(0);
}
