//! Carrying a Rust value with expressions in it from the planner to the executor and its workers.
//!
//! The server copies and sends only nodes, and must see the expressions to point their Vars at our
//! scan tuple. So the value is serialized into a `bytea` constant, with each expression in a list
//! beside it.

use std::cell::RefCell;

use pgrx::pg_sys::{self, List, Node, Oid};
use serde::{Deserialize, Deserializer, Serialize, Serializer};

use super::expr::Expr;
use super::list;
use super::wiring::Wiring;

thread_local! {
    /// The expressions of the value that is being packed or unpacked.
    static EXPRS: RefCell<Vec<*mut Node>> = const { RefCell::new(Vec::new()) };
}

pub struct Packed<'p> {
    pub(super) bytes: Expr<'p>,
    pub(super) exprs: Vec<Expr<'p>>,
}

impl<'p> Packed<'p> {
    /// `value` can hold only what lives for `'p`, because it is the type that `unpack` would give.
    pub(super) fn new<T: Serialize + Deserialize<'p>>(value: &T) -> Self {
        EXPRS.take();
        let bytes = bincode::serde::encode_to_vec(value, bincode::config::standard());
        let datum = pgrx::IntoDatum::into_datum(bytes.expect("a plan is plain data"));
        let (datum, none) = (datum.expect("bytes are not null"), Oid::INVALID);
        // SAFETY: the datum is a bytea in the planner's memory, like the new node.
        unsafe {
            let bytes =
                Expr::new(pg_sys::makeConst(pg_sys::BYTEAOID, -1, none, -1, datum, false, false));
            Self::from_lists(Expr::list(&[bytes]), list::of(EXPRS.take()))
        }
    }

    /// # Safety
    /// `private` must start with the constant, and `exprs` must be the list that goes with it.
    pub(super) unsafe fn from_lists(private: *mut List, exprs: *mut List) -> Self {
        // SAFETY: as the caller promised.
        unsafe {
            let bytes = list::items::<Node>(private).next().expect("it starts with the constant");
            Self { bytes: Expr::new(bytes), exprs: Expr::all_in(exprs) }
        }
    }

    /// The value without expressions that may follow the constants of the spec and the wiring.
    ///
    /// # Safety
    /// `private` must be a list of such constants that lives for `'p`.
    pub(super) unsafe fn note_in<T: Deserialize<'p>>(private: *mut List) -> Option<T> {
        // SAFETY: as the caller promised.
        unsafe { Self::unpack_nth(private, 2) }
    }

    unsafe fn unpack_nth<T: Deserialize<'p>>(private: *mut List, at: usize) -> Option<T> {
        // SAFETY: the callers pass a list of constants.
        let bytes = unsafe { Expr::new(list::items::<Node>(private).nth(at)?) };
        Some(Self { bytes, exprs: Vec::new() }.unpack())
    }

    /// `T` may also be the type of just the first field of the value, which is quicker.
    pub fn unpack<T: Deserialize<'p>>(&self) -> T {
        let bytes = self.bytes.as_constant().flatten().and_then(|it| it.varlena().plain());
        EXPRS.set(self.exprs.iter().map(|expr| expr.as_ptr()).collect());
        let config = bincode::config::standard();
        let value = bincode::serde::borrow_decode_from_slice(bytes.unwrap_or_default(), config);
        EXPRS.take();
        value.expect("this library wrote the plan").0
    }
}

/// All the expressions in a value that could be packed.
pub fn exprs_in<'p, T: Serialize + Deserialize<'p>>(value: &T) -> Vec<Expr<'p>> {
    Packed::new(value).exprs
}

/// # Safety
/// `private` must be that of one of our plan nodes.
pub(super) unsafe fn wiring_in(private: *mut List) -> Wiring {
    // SAFETY: as the caller promised.
    unsafe { Packed::unpack_nth(private, 1) }.expect("the wiring follows the spec")
}

impl Serialize for Expr<'_> {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        EXPRS.with_borrow_mut(|exprs| {
            exprs.push(self.as_ptr());
            (exprs.len() - 1).serialize(serializer)
        })
    }
}

impl<'de: 'p, 'p> Deserialize<'de> for Expr<'p> {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        let at = usize::deserialize(deserializer)?;
        // SAFETY: `unpack` listed expressions that live as long as the bytes that it is reading.
        Ok(unsafe { Self::new(EXPRS.with_borrow(|exprs| exprs[at])) })
    }
}
