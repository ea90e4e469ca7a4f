//! The two inputs of a join, as an algorithm reads them.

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
pub use inputs::{Demands, Inputs};
pub use open_index::{OpenIndex, push_keys};
pub use source::{Source, Sources};
pub use spool::{Spool, SpoolWriter};
pub use with_keys::{WithKeys, attach_keys};
