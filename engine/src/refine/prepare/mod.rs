//! What is worked out about one shape in the plane, and kept for its later pairs.
//!
//! The *outline* lists its lines or rings, the *tree* finds the edges near a box, the *raster*
//! locates most points without a look at any edge, and *validity* says whether its rings can be
//! trusted. `Prepared` holds the four, and a `PlanarShape` is the stored bytes together with those.
//!
//! Nobody knows in advance whether a shape will be in one pair or in a million. So each part is
//! built only once the work done without it would have paid for it; `operand` has the rules.
//! Vertices are never copied, which keeps the parts smaller than the value itself.

mod corner;
mod locate;
mod operand;
pub mod outline;
mod prepared;
mod raster;
mod rasterize;
mod shape;
mod tree;
mod validate;
mod validity;

pub use corner::{Corner, Heading};
pub use operand::{Operand, Reuse};
pub use outline::{LARGEST, Outline, SHORTEST_STEP, is_moderate};
pub(crate) use prepared::{BuiltShape, Retraces};
pub use prepared::{PREPARE_FROM_BYTES, Prepared};
pub use raster::CellBits;
pub use shape::{PlanarShape, stop_if_unsure};
pub use validity::{Validity, by_x_then_y};
