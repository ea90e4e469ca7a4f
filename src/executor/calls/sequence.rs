//! Knowing whether stock's call on a pair would have been a first call or a cached one.
//!
//! PostGIS takes its cached way if an argument is that of the call before, and the two ways can differ
//! on close pairs and odd shapes. Where the rows come in stock's order, we owe stock's very answer. But
//! PostGIS sees only the pairs that we are unsure of, and so may have another idea of the call before.

/// Shapes are given by `FoundShape::identity`.
#[derive(Default)]
pub struct Sequence {
    current: [u64; 2],
    /// The last pair that has been through the cache at PostGIS's call site.
    forwarded: [u64; 2],
}

impl Sequence {
    /// Notes a pair that stock would take to its cache, and tells which arguments are as in the last.
    pub fn advance(&mut self, pair: [u64; 2]) -> [bool; 2] {
        same_arguments(std::mem::replace(&mut self.current, pair), pair)
    }

    /// Whether PostGIS will find just those arguments repeated, so that a plain call goes stock's way.
    pub fn is_cache_in_step(&self, repeats: [bool; 2]) -> bool {
        same_arguments(self.forwarded, self.current) == repeats
    }

    /// A call that we have made to be a first call passes the cache by.
    pub fn note_forwarded(&mut self, is_first_call: bool) {
        if !is_first_call {
            self.forwarded = self.current;
        }
    }
}

fn same_arguments(a: [u64; 2], b: [u64; 2]) -> [bool; 2] {
    [a[0] == b[0], a[1] == b[1]]
}
