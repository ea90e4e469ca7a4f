//! The two inputs of a join, as an algorithm reads them.
//!
//! An outer or anti join must find its rows without a match, and a parallel one must pool what its
//! participants have read. Both depend on how a side is read, and not on what is done with it. So
//! `Inputs` does them for all algorithms, with a *match flag* for each row. A row of a semi or anti
//! join *retires* at its first match, and algorithms then skip it.

mod ahead;
mod bins;
mod flags;
mod indexed;
mod inputs;
mod open_index;
mod partial;
mod reader;
mod source;
mod spool;
mod with_keys;

pub use ahead::unless_empty;
pub use bins::Bins;
pub use flags::row_id;
pub use indexed::has_room_for_flags;
pub use inputs::Inputs;
pub use open_index::{OpenIndex, push_keys};
pub use reader::Demands;
pub use source::{Source, Sources};
pub use spool::{Spool, SpoolWriter};
pub use with_keys::{WithKeys, attach_keys};
