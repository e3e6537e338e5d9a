//! Two hints to glibc's allocator, which only a program may give: the library leaves its host's
//! allocator alone. Elsewhere they do nothing that matters.

/// Stops the allocator from returning a slice's buffers to the system only to fault them in
/// again for the next slice, which cost a sixth of all time.
///
/// glibc keeps up to twice the largest block that has been freed, so freeing one is enough.
pub fn keep_buffers() {
    drop(std::hint::black_box(Vec::<u8>::with_capacity(16 << 20)));
}

/// Returns free memory to the system, for a server that has fallen idle.
pub fn release() {
    #[cfg(all(target_os = "linux", target_env = "gnu"))]
    {
        // SAFETY: this is glibc's signature, and the function has no preconditions.
        #[allow(unsafe_code)]
        unsafe extern "C" {
            safe fn malloc_trim(pad: usize) -> std::ffi::c_int;
        }
        malloc_trim(0);
    }
}
