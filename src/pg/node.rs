//! Nodes of parse trees, paths and plans, bound to the lifetime of their memory.

use std::marker::PhantomData;
use std::ops::Deref;
use std::ptr::NonNull;

use pgrx::pg_sys::{self, NodeTag};

use super::list;

/// A node that lives for `'p`. It reads like a reference, and only this folder can change it.
pub struct Handle<'p, T>(NonNull<T>, PhantomData<&'p T>);

impl<T> Clone for Handle<'_, T> {
    fn clone(&self) -> Self {
        *self
    }
}

impl<T> Copy for Handle<'_, T> {}

impl<T> PartialEq for Handle<'_, T> {
    fn eq(&self, other: &Self) -> bool {
        self.0 == other.0
    }
}

impl<T> Deref for Handle<'_, T> {
    type Target = T;

    fn deref(&self) -> &T {
        // SAFETY: the node outlives the handle.
        unsafe { self.0.as_ref() }
    }
}

impl<'p, T> Handle<'p, T> {
    /// # Safety
    /// `node` must be null, or a `T` that lives for `'p`.
    pub(super) unsafe fn maybe<U>(node: *mut U) -> Option<Self> {
        Some(Self(NonNull::new(node.cast())?, PhantomData))
    }

    /// # Safety
    /// `node` must be a `T` that lives for `'p`.
    pub(super) unsafe fn new<U>(node: *mut U) -> Self {
        // SAFETY: as the caller promised.
        unsafe { Self::maybe(node) }.expect("the server passed a null node")
    }

    /// # Safety
    /// `nodes` must be a list of such nodes.
    pub(super) unsafe fn all_in(nodes: *mut pg_sys::List) -> Vec<Self> {
        // SAFETY: as the caller promised.
        unsafe { list::items::<T>(nodes).map(|node| Self::new(node)).collect() }
    }

    pub(super) fn list(nodes: &[Self]) -> *mut pg_sys::List {
        list::of(nodes.iter().map(|node| node.as_ptr()))
    }

    pub(super) fn as_ptr(self) -> *mut T {
        self.0.as_ptr()
    }

    /// The node as the struct `U`, if it has that struct's tag.
    pub(super) fn cast<U>(self, tag: NodeTag) -> Option<Handle<'p, U>> {
        // SAFETY: every node starts with its tag, which says what struct it is.
        unsafe { (self.0.cast::<NodeTag>().read() == tag).then(|| Handle::new(self.as_ptr())) }
    }

    /// A deep copy of a parse tree or an expression, in the current memory context.
    pub(super) fn copied(self) -> Self {
        // SAFETY: the server copies any such node, and raises an error for others.
        unsafe { Self::new(pg_sys::copyObjectImpl(self.as_ptr().cast())) }
    }

    /// Changes fields of the node. They must keep to the server's rules for it.
    pub(super) fn update(self, change: impl FnOnce(&mut T)) {
        // SAFETY: the server is waiting for our callback, so nothing else reads the node.
        change(unsafe { &mut *self.as_ptr() });
    }
}

/// A zeroed node in the current memory context. `tag` must be that of `T`.
pub(super) fn new_node<'p, T>(tag: NodeTag) -> &'p mut T {
    // SAFETY: nodes are C structs that start with their tag and are valid when zeroed.
    unsafe {
        let node = pg_sys::palloc0(size_of::<T>());
        node.cast::<NodeTag>().write(tag);
        &mut *node.cast()
    }
}
