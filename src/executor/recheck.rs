//! Asking PostGIS about a pair, so that its answer depends on the pair alone.
//!
//! A PostGIS function keeps an index of an argument that it is given twice in a row, and its
//! first call and its cached calls can disagree on close pairs. Stock's index plan makes cached
//! calls nearly always, and first calls also raise errors that cached ones do not. So each pair
//! names the argument to be cached, and a call with a decoy puts that into the cache beforehand.

use std::cell::Cell;

use engine::shape::{self, Extent, Kind, Shape, defects};
use engine::side::{Both, Side};
use engine::storage::Record;
use pgrx::IntoDatum;
use pgrx::pg_sys::{Datum, Oid};

use super::row::Layout;
use super::shape_cache::ShapeCache;
use super::source::Input;
use crate::pg::computed::Computed;
use crate::pg::exec::Program;
use crate::pg::expr::Expr;
use crate::pg::varlena::Varlena;
use crate::shapes::{CachedArgument, Condition};

/// What is in PostGIS's cache: a row's shape, and whether it is there for testing points.
type Cached = (Side, u64, bool);

/// A spatial clause that reads its shapes from `Computed`.
pub struct Recheck {
    program: Program,
    computed: Computed,
    condition: Condition,
    first: Side,
    function: Option<Oid>,
    cached: Cell<Option<Cached>>,
    /// Each decoy differs from the last, or PostGIS would cache that.
    decoys: Cell<u32>,
}

impl Recheck {
    pub fn new(
        clause: Expr,
        program: Program,
        computed: Computed,
        condition: Condition,
        first: Side,
    ) -> Self {
        let function = clause.as_call().map(|call| call.function);
        let (cached, decoys) = Default::default();
        Self { program, computed, condition, first, function, cached, decoys }
    }

    /// Row ids start again in each scan.
    pub fn forget(&self) {
        self.cached.set(None);
    }

    /// The pair must be in the scan tuple, and have boxes.
    pub fn holds(&self, inputs: &Both<Input>, shapes: &ShapeCache, pair: Both<Record<'_>>) -> bool {
        let (scan, srids) = (inputs[Side::Build].scan, pair.map(Layout::srid));
        let keys =
            Both::from_fn(|side| inputs[side].layout.datum(pair[side], inputs[side].key.column));
        let run = |keys: Both<Datum>| {
            // SAFETY: both are values of the keys' types.
            Both::from_fn(|side| unsafe { self.computed.set(side as usize, Some(keys[side])) });
            scan.holds(self.program)
        };
        let Some(argument) = self.condition.cached_argument().filter(|_| srids.0[0] == srids.0[1])
        else {
            return run(keys);
        };
        // SAFETY: a condition with a cache is on geometries or geographies.
        let values = keys.map(|key| unsafe { Varlena::new(key) });
        let sides = [self.first, self.first.other()];
        let larger =
            |rank: Both<(bool, usize)>| sides[usize::from(rank[sides[1]] > rank[sides[0]])];
        let number = self.decoys.get();
        let (side, is_for_points, decoy) = if self.condition.is_geodetic() {
            let is_point = values.map(|it| it.plain().and_then(shape::geography::point).is_some());
            if is_point == Both([true; 2]) {
                return run(keys);
            }
            let side = larger(Both::from_fn(|side| (!is_point[side], values[side].len())));
            (side, false, Some(geography_decoy(srids[side], number)))
        } else {
            let rows = Both::from_fn(|side| (pair[side].id(), values[side]));
            let chosen = shapes.with_operands(rows, |operands| {
                let bytes = operands.map(|operand| operand.bytes);
                if self.condition.locates_points()
                    && defects::breaks_cached_test(bytes.0[0], bytes.0[1])
                {
                    return None;
                }
                let is_points =
                    bytes.map(|it| Shape::read(it).is_some_and(|it| it.kind == Kind::Points));
                let side = match argument {
                    CachedArgument::First => sides[0],
                    CachedArgument::Second => sides[1],
                    CachedArgument::Either => {
                        larger(Both::from_fn(|side| (!is_points[side], bytes[side].len())))
                    }
                };
                let is_for_points = is_points[side.other()];
                Some((side, is_for_points, geometry_decoy(bytes[side], is_for_points, number)))
            });
            match (chosen, self.function) {
                (Some(chosen @ (.., Some(_))), _) => chosen,
                // SAFETY: the keys are the arguments of a predicate.
                (_, Some(function)) => {
                    return unsafe { scan.call_afresh(function, sides.map(|side| keys[side])) }
                        .value()
                        != 0;
                }
                (_, None) => return run(keys),
            }
        };
        let wanted = Some((side, pair[side].id(), is_for_points));
        if self.cached.replace(wanted) != wanted
            && let Some(decoy) = decoy.into_datum()
        {
            self.decoys.set(number.wrapping_add(1));
            run(Both::with(side, keys[side], decoy));
            // SAFETY: the decoy is ours, and PostGIS has made its own copy.
            unsafe { pgrx::pg_sys::pfree(decoy.cast_mut_ptr()) };
        }
        run(keys)
    }
}

/// It claims the box of `cached`, so that PostGIS goes on to its cache, but it lies far away, so
/// that GEOS compares no edges. None if `cached` has no sound box.
fn geometry_decoy(cached: &[u8], is_point: bool, number: u32) -> Option<Vec<u8>> {
    const BOX_FLAG: u8 = 0x04;
    let Extent::Box(bbox) = shape::header(cached)?.extent else { return None };
    let vertices = [1e39, 2e39].map(|x| (x, f64::from(number)).into());
    let mut decoy = shape::build::geometry(&vertices[usize::from(is_point)..]);
    decoy[..3].copy_from_slice(&cached[..3]);
    decoy[3] |= BOX_FLAG;
    decoy.splice(4..4, [bbox.xmin, bbox.xmax, bbox.ymin, bbox.ymax].map(f32::to_ne_bytes).concat());
    Some(decoy)
}

fn geography_decoy(srid: i32, number: u32) -> Vec<u8> {
    let mut decoy = shape::build::geometry(&[(f64::from(number) * 1e-8, 0.5).into()]);
    shape::geography::cast_in_place(&mut decoy, srid);
    decoy
}
