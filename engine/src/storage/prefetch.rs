//! A hint to the processor that some memory is needed soon.

/// Starts to load the cache line at `address`, on processors where stable Rust can ask for that.
#[inline(always)]
pub fn prefetch<T>(address: *const T) {
    #[cfg(target_arch = "x86_64")]
    // SAFETY: every x86-64 processor has SSE, and a prefetch neither faults nor changes memory.
    unsafe {
        use std::arch::x86_64::{_MM_HINT_T0, _mm_prefetch};
        _mm_prefetch::<_MM_HINT_T0>(address.cast());
    }
    #[cfg(not(target_arch = "x86_64"))]
    let _ = address;
}

/// Starts to load where the record after next will go, if records are `words` long. With many pages
/// open at once, the processor cannot guess that.
#[inline(always)]
pub(super) fn prefetch_end(page: &[u64], words: usize) {
    let ahead = page.as_ptr_range().end.wrapping_add(words);
    (0..words.min(32).div_ceil(8)).for_each(|line| prefetch(ahead.wrapping_add(8 * line)));
}
