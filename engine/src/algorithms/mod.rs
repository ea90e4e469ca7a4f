//! The join algorithms, one module each, and the table that lists them.
//!
//! An algorithm is the *filter* step of a spatial join: it finds the *candidates*, which are the pairs
//! of rows whose boxes meet. It knows neither the predicate nor the join type, so each works for all
//! of those. `probe` is the usual choice, and hands over to `pbsm` or `sisj` where they suit better.
//!
//! A new algorithm is a module here and a row of the table. docs/internals/algorithms.md lists the papers.

mod filter;
mod input;
pub mod parts;
pub mod top_k;

use serde::{Deserialize, Serialize};

pub use filter::{Batch, Filter, Pair, Pairs, RETIRING_QUOTA, batch_of, batch_pairs};
pub(crate) use input::{
    Bins, OpenIndex, Spool, SpoolWriter, WithKeys, attach_keys, push_keys, row_id, unless_empty,
};
pub use input::{Demands, Inputs, Source, Sources, has_room_for_flags};

use crate::Side;
use crate::geometry::direction::Directions;

/// Declares each row's module, whose name is the algorithm's, and lists it in `Algorithm`.
macro_rules! algorithms {
    ($($variant:ident: $module:ident, $applies_to:ident, $start:expr;)*) => {
        $(pub mod $module;)*

        #[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
        pub enum Algorithm { $($variant),* }

        impl Algorithm {
            pub const ALL: [Self; TABLE.len()] = [$(Self::$variant),*];
        }

        const TABLE: &[(&str, AppliesTo, Option<Start>)] =
            &[$((stringify!($module), AppliesTo::$applies_to, $start)),*];
    };
}

algorithms! {
    Probe: probe, Boxes, Some(|inputs, _| probe::start(inputs));
    Pbsm: pbsm, Boxes, Some(|inputs, _| pbsm::start(inputs));
    Sweep: sweep, Boxes, Some(|inputs, _| sweep::start(inputs));
    S3j: s3j, Boxes, Some(|inputs, _| s3j::start(inputs, s3j::Placement::Replicated));
    Hash: hash, Boxes, Some(|inputs, _| hash::start(inputs));
    Sisj: sisj, Boxes, Some(|inputs, _| or_probe(inputs, |it| sisj::start(it, sisj::slots::sort_tile)));
    Rtree: rtree, Boxes, Some(|inputs, _| rtree::start(inputs));
    Stj: stj, Boxes, Some(|inputs, _| or_probe(inputs, stj::start));
    Sam: sam, Boxes, Some(|inputs, _| or_probe(inputs, sam::start));
    Trapezoid: trapezoid, Pieces, Some(|inputs, _| trapezoid::start(inputs));
    Tjoin: tjoin, Pieces, Some(|inputs, _| tjoin::start(inputs));
    Direction: direction, Directions, Some(|it, by| direction::start(it, by.directions, by.first));
    Keyed: keyed, Keys, Some(|inputs, _| keyed::start(inputs));
    Nearest: nearest, Neighbours, None;
    Multiway: multiway, Tuples, None;
}

type Start = fn(&mut Inputs, &Method) -> Box<dyn Filter>;

/// `probe` stands in for an algorithm that needs an index and finds none to be usable.
fn or_probe(
    inputs: &mut Inputs,
    start: fn(&mut Inputs) -> Option<Box<dyn Filter>>,
) -> Box<dyn Filter> {
    start(inputs).unwrap_or_else(|| {
        inputs.fallback.set(Some("probe"));
        probe::start(inputs)
    })
}

/// The kind of question that an algorithm answers.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum AppliesTo {
    /// The pairs whose boxes meet.
    Boxes,
    /// The pairs whose boxes meet, and whose pieces from `Source::cover` meet too.
    Pieces,
    /// The pairs whose `Source::exact_bounds` lie in some directions from each other.
    Directions,
    /// The pairs whose boxes meet, and whose `Source::keys` meet too.
    Keys,
    /// The nearest build rows for each probe row.
    Neighbours,
    /// The rows of three or more tables whose boxes meet as a graph asks.
    Tuples,
}

impl Algorithm {
    pub fn name(self) -> &'static str {
        TABLE[self as usize].0
    }

    pub fn applies_to(self) -> AppliesTo {
        TABLE[self as usize].1
    }

    pub fn on_boxes() -> impl Iterator<Item = Self> + Clone {
        Self::ALL.into_iter().filter(|it| it.applies_to() == AppliesTo::Boxes)
    }

    /// None for `Nearest` and `Multiway`, which make no candidate pairs and have their own entry points.
    pub fn method(self) -> Option<Method> {
        let (start, directions) = (TABLE[self as usize].2?, Directions::default());
        Some(Method { algorithm: self, start, directions, first: Side::Build })
    }
}

/// An algorithm that makes candidate pairs, with its arguments. It ignores those it has no use for.
#[derive(Clone, Copy, Debug)]
pub struct Method {
    pub(crate) algorithm: Algorithm,
    start: Start,
    /// A pair is wanted if its row on the side `first` lies in one of these from the other row.
    pub directions: Directions,
    pub first: Side,
}

impl Method {
    /// Reads what must be read before the first batch. All parallel phases happen here.
    pub fn start(&self, inputs: &mut Inputs) -> Box<dyn Filter> {
        (self.start)(inputs, self)
    }
}
