//! Asking PostGIS about a pair, so that its answer depends on the pair alone.
//!
//! A PostGIS function keeps an index of an argument that it is given twice in a row, and its
//! first call and its cached calls can disagree on close pairs. Stock's index plan makes cached
//! calls nearly always, and first calls also raise errors that cached ones do not. So each pair
//! names the argument to be cached, and a call with a decoy puts that into the cache beforehand.

use std::cell::Cell;
use std::rc::Rc;

use engine::geometry::shape::{self, Extent, Kind, Shape, defects};
use engine::storage::Record;
use engine::{Both, Side};

use super::input::Input;
use super::shape_cache::ShapeCache;
use crate::pg::call::Function;
use crate::pg::exec::{Frame, Layout, Program, Setup};
use crate::pg::expr::Expr;
use crate::pg::value::{OwnedValue, Value};
use crate::shapes::{CachedArgument, Condition, SpatialClause, geography};

/// What is in PostGIS's cache: a row's shape, and whether it is there for testing points.
type Cached = (Side, u64, bool);

/// A clause that is passed its two shapes, and perhaps its distance.
pub struct Recheck {
    program: Program,
    /// They are there if PostGIS caches an argument.
    cache: Option<(Condition, CachedArgument, Function)>,
    may_be_misread: bool,
    first: Side,
    cached: Cell<Option<Cached>>,
    /// Each decoy differs from the last, or PostGIS would cache that.
    decoys: Cell<u32>,
}

impl Recheck {
    pub fn compile<'p>(
        setup: &Setup<'p>,
        clause: Expr<'p>,
        shapes: Both<Expr<'p>>,
        distance: Option<Expr<'p>>,
    ) -> Self {
        let spatial = SpatialClause::recognize(clause);
        let is_build_first = spatial.is_some_and(|it| it.args[0].is_same_as(shapes[Side::Build]));
        let cache = |it: SpatialClause<'_>| {
            Some((
                it.condition,
                it.condition.cached?,
                Function::new(clause.calls().next()?.as_call()?.function),
            ))
        };
        Self {
            program: setup.compile(clause, &[&shapes.0, distance.as_slice()].concat()),
            cache: spatial.and_then(cache),
            may_be_misread: spatial.is_some_and(|it| it.condition.may_be_misread()),
            first: if is_build_first { Side::Build } else { Side::Probe },
            cached: Cell::default(),
            decoys: Cell::default(),
        }
    }

    /// Row ids start again in each scan.
    pub fn forget(&self) {
        self.cached.set(None);
    }

    /// Of two geographies, the one that is put into PostGIS's cache. It has none for two points.
    pub fn cached_geography(&self, values: Both<Value<'_>>) -> Option<Side> {
        self.cache.as_ref().filter(|(condition, ..)| condition.is_geodetic())?;
        let stored = values.map(Value::varlena);
        let is_point = stored.map(|it| it.plain().and_then(shape::geography::point).is_some());
        (is_point != Both([true; 2]))
            .then(|| self.larger(Both::from_fn(|side| (!is_point[side], stored[side].len()))))
    }

    /// The first argument wins a tie.
    fn larger(&self, rank: Both<(bool, usize)>) -> Side {
        if rank[self.first.other()] > rank[self.first] { self.first.other() } else { self.first }
    }

    /// Finds PostGIS's cache as the last call left it, as stock's calls do.
    pub fn holds_plainly(
        &self,
        frame: &mut Frame<'_>,
        Both([build, probe]): Both<Value<'_>>,
        distance: Option<Value<'_>>,
    ) -> bool {
        self.forget();
        frame.holds(Some(self.program), &[Some(build), Some(probe), distance])
    }

    /// The pair must be in the frame, and have boxes.
    pub fn holds(
        &self,
        frame: &mut Frame<'_>,
        inputs: &Both<Rc<Input>>,
        shapes: &ShapeCache,
        pair: Both<Record<'_>>,
        distance: Option<Value<'_>>,
    ) -> bool {
        let (values, srids) =
            (Both::from_fn(|side| inputs[side].shape(pair[side])), pair.map(Layout::srid));
        let mut run = |Both([build, probe]): Both<Value<'_>>| {
            frame.holds(Some(self.program), &[Some(build), Some(probe), distance])
        };
        let first = Some((self.first, pair[self.first].id(), false));
        if self.may_be_misread && self.cached.replace(first) != first {
            let decoy = clearing_decoy();
            run(Both([decoy.value(); 2]));
        }
        let Some((condition, argument, function)) =
            self.cache.as_ref().filter(|_| srids.0[0] == srids.0[1])
        else {
            return run(values);
        };
        let (sides, stored) = ([self.first, self.first.other()], values.map(Value::varlena));
        let number = self.decoys.get();
        let chosen = if condition.is_geodetic() {
            let Some(side) = self.cached_geography(values) else { return run(values) };
            Some((side, false, geography::point(srids[side], f64::from(number) * 1e-8, 0.5)))
        } else {
            shapes.with_operands(
                Both::from_fn(|side| (pair[side].id(), stored[side])),
                |operands| {
                    let bytes = sides.map(|side| operands[side].bytes);
                    let (at, is_for_points, decoy) = choose(*condition, *argument, bytes, number)?;
                    Some((sides[at], is_for_points, decoy))
                },
            )
        };
        let Some((side, is_for_points, decoy)) = chosen else {
            return function.call(&sides.map(|side| values[side]), |it| it.is_true())
                == Some(!condition.is_negated);
        };
        let wanted = Some((side, pair[side].id(), is_for_points));
        if self.cached.replace(wanted) != wanted {
            self.decoys.set(number.wrapping_add(1));
            run(Both::with(side, values[side], decoy.value()));
        }
        run(values)
    }
}

/// Which of two geometries is to be cached, whether for testing points, and the decoy that does it.
/// There is none if the pair must have a first call.
pub fn choose(
    condition: Condition,
    argument: CachedArgument,
    bytes: [&[u8]; 2],
    number: u32,
) -> Option<(usize, bool, OwnedValue)> {
    if condition.locates_points && defects::breaks_cached_test(bytes[0], bytes[1]) {
        return None;
    }
    // Only this predicate would relate the decoy in full, and it caches nothing of a collection.
    if condition.name == Some("containsproperly") && defects::is_collection(bytes[0]) {
        return None;
    }
    let is_points = bytes.map(|it| Shape::read(it).is_some_and(|it| it.kind == Kind::Points));
    let rank = |at: usize| (!is_points[at], bytes[at].len());
    let at = match argument {
        CachedArgument::First => 0,
        CachedArgument::Second => 1,
        CachedArgument::Either => usize::from(rank(1) > rank(0)),
    };
    Some((at, is_points[1 - at], geometry_decoy(bytes[at], is_points[1 - at], number)?))
}

/// With its second argument in the cache, `ST_Relate` of PostGIS 3.5.2 swaps the two. A call on this
/// point as both arguments makes it forget that one.
pub fn clearing_decoy() -> OwnedValue {
    OwnedValue::varlena(&shape::build::geometry(&[(1e30, 1e30).into()]))
}

/// It claims the box of `cached`, so that PostGIS goes on to its cache, but it lies far away, so
/// that GEOS compares no edges. There is none if `cached` has no sound box.
fn geometry_decoy(cached: &[u8], is_point: bool, number: u32) -> Option<OwnedValue> {
    const BOX_FLAG: u8 = 0x04;
    let Extent::Box(bbox) = shape::header(cached)?.extent else { return None };
    let vertices = [1e39, 2e39].map(|x| (x, f64::from(number)).into());
    let mut decoy = shape::build::geometry(&vertices[usize::from(is_point)..]);
    decoy[..3].copy_from_slice(&cached[..3]);
    decoy[3] |= BOX_FLAG;
    decoy.splice(4..4, [bbox.xmin, bbox.xmax, bbox.ymin, bbox.ymax].map(f32::to_ne_bytes).concat());
    Some(OwnedValue::varlena(&decoy))
}
