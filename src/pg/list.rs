//! Lists of pointers.

use pgrx::pg_sys;

/// # Safety
/// `list` must be NIL or a list of pointers to `T`, and must not change during the iteration.
pub unsafe fn items<T>(list: *const pg_sys::List) -> impl ExactSizeIterator<Item = *mut T> + Clone {
    // SAFETY: a list's first `length` cells are set.
    let cells = unsafe {
        list.as_ref()
            .map_or(&[][..], |list| std::slice::from_raw_parts(list.elements, list.length as usize))
    };
    // SAFETY: the caller says that the cells hold pointers.
    cells.iter().map(|cell| unsafe { cell.ptr_value }.cast())
}

/// A new list in the current memory context.
pub fn of<T>(items: impl IntoIterator<Item = *mut T>) -> *mut pg_sys::List {
    // SAFETY: `lappend` stores the pointer without reading through it.
    items
        .into_iter()
        .fold(std::ptr::null_mut(), |list, item| unsafe { pg_sys::lappend(list, item.cast()) })
}

/// # Safety
/// As for `items`.
pub unsafe fn only<T>(list: *const pg_sys::List) -> *mut T {
    // SAFETY: as the caller promised.
    let mut items = unsafe { items(list) };
    items.next().filter(|_| items.len() == 0).expect("the list has one item")
}
