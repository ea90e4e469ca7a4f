//! Asking PostGIS about a pair, so that its answer depends on the pair alone.
//!
//! A PostGIS function keeps an index of an argument that it is given twice in a row. Its first
//! call and its cached calls run different code, and can disagree on close pairs and odd shapes.
//! One may also raise an error where the other answers. Stock gets whichever the order of its rows
//! brings about, but our order changes with the algorithm, the memory and the workers.
//!
//! So `plan` chooses the kind of call from the two shapes, and an `Asker` brings it about. For a
//! cached call, it first pairs the chosen shape with a `decoy`: a made-up partner whose answer is
//! ignored, and which is only there to put that shape into the cache. For
//! a first call, it calls the function away from the query's own call site, which holds that cache.

mod decoy;
mod plan;

use std::cell::Cell;

use pgrx::pg_sys::Oid;

pub use self::plan::CallPlan;
use self::plan::{CallRoute, Confirmation, Rules};
use crate::pg::call::Function;
use crate::pg::value::{OwnedValue, Value};
use crate::shapes::{Condition, Release};

/// The place in a query where a predicate is called, and where PostGIS keeps its cache.
pub trait Site {
    /// Whether the condition holds, with these shapes in place of its own.
    fn holds_here(&mut self, shapes: [Value<'_>; 2]) -> bool;

    /// The pattern or distance that follows the two shapes, unless there is none or it is null.
    fn last_argument(&mut self) -> Option<OwnedValue>;
}

/// Asks about all the pairs of one call site.
pub struct Asker {
    rules: Rules,
    function: Function,
    shape_type: Oid,
    /// What is in PostGIS's cache: an argument, its shape, and whether it is there for testing points.
    cached: Cell<Option<(usize, u64, bool)>>,
    /// Each decoy differs from the last, or PostGIS would cache that.
    decoys: Cell<u32>,
}

impl Asker {
    /// There is none if this PostGIS caches no argument of the function, whose calls then all agree.
    pub fn new(condition: Condition, function: Oid, shape_type: Oid) -> Option<Self> {
        let (cache_in, release) = (condition.cached?, Release::beside(shape_type));
        Some(Self {
            rules: Rules { condition, cache: cache_in(release)?, release },
            function: Function::new(function),
            shape_type,
            cached: Cell::default(),
            decoys: Cell::default(),
        })
    }

    pub fn is_geodetic(&self) -> bool {
        self.rules.condition.is_geodetic()
    }

    /// To be called when the cache may hold something else, or when the shapes' ids start again.
    pub fn forget(&self) {
        self.cached.set(None);
    }

    /// How to ask about two geometries of one SRID, given in the order of the arguments.
    pub fn plan(&self, bytes: [&[u8]; 2], may_cache: [bool; 2]) -> CallPlan {
        self.rules.plan(bytes, may_cache)
    }

    /// Whether the condition holds. `id` tells the shapes that come in one argument apart.
    pub fn holds(
        &self,
        site: &mut impl Site,
        plan: &CallPlan,
        shapes: [Value<'_>; 2],
        id: impl Fn(usize) -> u64,
    ) -> bool {
        let shapes =
            [0, 1].map(|at| plan.stand_ins[at].as_ref().map_or(shapes[at], OwnedValue::value));
        let mut matches = self.matches(site, plan.route, shapes, &id);
        if let Some(doubt) = plan.doubt.as_ref().filter(|_| !matches) {
            let mut with_points = shapes;
            with_points[doubt.at] = doubt.points.value();
            matches = self.matches(site, doubt.route, with_points, &id)
                && match doubt.confirmation {
                    Confirmation::None => true,
                    Confirmation::FirstCall => self.matches(site, CallRoute::First, shapes, &id),
                    Confirmation::FirstCallIfValid => {
                        self.is_valid(shapes[1 - doubt.at])
                            && self.matches(site, CallRoute::First, shapes, &id)
                    }
                };
        }
        matches != self.rules.condition.is_negated
    }

    /// Whether the shapes are in the relation, before `NOT` or `ST_Disjoint` turns that around.
    fn matches(
        &self,
        site: &mut impl Site,
        route: CallRoute,
        shapes: [Value<'_>; 2],
        id: impl Fn(usize) -> u64,
    ) -> bool {
        let condition = self.rules.condition;
        match route {
            CallRoute::Any => self.forget(),
            CallRoute::First => {
                let last = site.last_argument();
                let arguments: Vec<_> =
                    shapes.into_iter().chain(last.as_ref().map(OwnedValue::value)).collect();
                // The functions are strict, so a null distance is no match.
                return arguments.len() == self.function.arity()
                    && self.function.call(&arguments, |it| it.is_true())
                        == Some(!condition.is_negation);
            }
            CallRoute::Cached { at, is_for_points, decoy, warm_up } => {
                let wanted = Some((at, id(at), is_for_points));
                if self.cached.replace(wanted) != wanted {
                    let number = self.decoys.replace(self.decoys.get().wrapping_add(1));
                    for decoy in [decoy].into_iter().chain(warm_up).map(|it| it.build(number)) {
                        let mut with_decoy = shapes;
                        with_decoy[1 - at] = decoy.value();
                        site.holds_here(with_decoy);
                    }
                }
            }
        }
        site.holds_here(shapes) != condition.is_negated
    }

    /// Unlike `ST_IsValid`, this function raises no notice.
    #[cold]
    fn is_valid(&self, shape: Value<'_>) -> bool {
        let is_fine = |it: Value<'_>| it.varlena().with_contents(|it| it == b"Valid Geometry");
        Function::beside_type(c"st_isvalidreason", &[self.shape_type]).call(&[shape], is_fine)
            == Some(true)
    }
}
