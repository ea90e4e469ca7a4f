//! Arrays that lie either in this process's memory or in that of the parallel group.

use std::ops::Deref;
use std::rc::Rc;
use std::sync::atomic::AtomicU64;

use bytemuck::{Pod, cast_slice};
use yoke::Yoke;

/// The contents of a `SharedRange`, which the host does not free while this exists. A range is read
/// in just one of the two ways, depending on how it was made.
pub trait SharedMemory {
    fn bytes(&self) -> &[u8];
    fn atomics(&self) -> &[AtomicU64];
}

pub enum Array<T: 'static> {
    Private(Vec<T>),
    /// The slice is kept beside its owner, so that reading it takes no call of the host.
    Shared(Yoke<&'static [T], Rc<dyn SharedMemory>>),
}

impl<T: Pod> Array<T> {
    /// All of `memory` that follows its first `skipped` bytes.
    pub fn within(memory: Rc<dyn SharedMemory>, skipped: usize) -> Self {
        Self::Shared(Yoke::attach_to_cart(memory, |it| cast_slice(&it.bytes()[skipped..])))
    }

    pub fn private_mut(&mut self) -> &mut [T] {
        let Self::Private(items) = self else { unreachable!("a shared array never changes") };
        items
    }
}

impl Array<AtomicU64> {
    pub fn of_atomics(memory: Rc<dyn SharedMemory>) -> Self {
        Self::Shared(Yoke::attach_to_cart(memory, |it| it.atomics()))
    }
}

impl<T> Default for Array<T> {
    fn default() -> Self {
        Self::Private(Vec::new())
    }
}

impl<T> Deref for Array<T> {
    type Target = [T];

    #[inline(always)]
    fn deref(&self) -> &[T] {
        match self {
            Self::Private(items) => items,
            Self::Shared(items) => items.get(),
        }
    }
}
