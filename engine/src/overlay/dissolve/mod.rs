//! The union of any number of polygons.
//!
//! GEOS merges them two at a time, and so builds each border many times over. We throw the edges of
//! many polygons together. An edge that two neighbours share then cancels, which in a map of lots or
//! counties leaves few. `noding` cuts the rest where they meet, and `winding` keeps those that have
//! polygons on just one side.
//!
//! Polygons are taken in the order of a Hilbert curve, in groups whose boxes are connected. A group
//! that is too large for the memory, or whose polygons pile up so that their edges cross too often, is
//! cut into a few parts. Those are dissolved first, which removes the edges inside them.

mod noding;
mod spool;
mod winding;

use std::rc::Rc;

use self::noding::{Graph, Trouble};
pub use self::spool::Spool;
use self::spool::Spooled;
use super::box_tree::BoxTree;
use super::size::{TOLERANCE, ring_area};
use crate::geometry::shape::build::{Members, Rings};
use crate::geometry::shape::{self, POLYGON_HEADER};
use crate::geometry::{Bounds, Role};
use crate::index::hilbert;
use crate::refine::prepare::Reuse;
use crate::refine::{Context, Operand, Prepared, Refiner};
use crate::storage::{Entry, RowRef, share};
use crate::{Grow, alloc};

/// Into how many parts a group is cut.
const PARTS: usize = 8;

/// A merge takes about so many times the size of its polygons.
const MERGE_BYTES_PER_BYTE: usize = 10;

/// The values whose union is wanted. It keeps them as they came, in case PostGIS has to unite them.
///
/// ```
/// # use spatial_join_engine::{Interrupts, geometry::{Kind, shape::{self, build}}, overlay::*, refine::*};
/// let mut dissolver = Dissolver::new(&Spool::in_memory(1 << 20));
/// for tip in [(1., 1.), (1., -1.)] {
///     dissolver.add(&build::stored(Kind::Polygons, &[(0., 0.), (2., 0.), tip, (0., 0.)].map(Into::into)));
/// }
/// let diamond = dissolver.union(&mut Refiner::new(Interrupts::NONE)).unwrap();
/// assert_eq!(shape::lone_ring(&diamond).unwrap().len(), 5);
/// ```
pub struct Dissolver {
    values: Spooled,
    polygons: Vec<Polygon>,
    srid: Option<i32>,
    has_other_shapes: bool,
}

/// A polygon in one of the values.
struct Polygon {
    bounds: Bounds,
    value: u32,
    offset: u32,
    length: u32,
    /// Whether `union` has made it, so that it is known to be valid.
    is_result: bool,
}

impl Dissolver {
    pub fn new(spool: &Rc<Spool>) -> Self {
        Self {
            values: Spooled::new(spool),
            polygons: Vec::new(),
            srid: None,
            has_other_shapes: false,
        }
    }

    /// Adds a stored geometry of any type.
    pub fn add(&mut self, bytes: &[u8]) {
        self.add_value(bytes, false);
    }

    /// Adds what `union` has given for other values.
    pub fn add_result(&mut self, bytes: &[u8]) {
        self.add_value(bytes, true);
    }

    fn add_value(&mut self, bytes: &[u8], is_result: bool) {
        let (value, srid) = (self.values.push(bytes) as u32, shape::srid(bytes));
        let are_polygons = shape::visit_polygons(bytes, |bounds, polygon| {
            let (offset, length) =
                ((polygon.as_ptr().addr() - bytes.as_ptr().addr()) as u32, polygon.len() as u32);
            self.polygons.checked_push(Polygon { bounds, value, offset, length, is_result });
        });
        self.srid = self.srid.or(srid);
        self.has_other_shapes |= are_polygons.is_none() || self.srid != srid;
    }

    /// The values in the order in which they came.
    pub fn values(&self) -> impl Iterator<Item = Vec<u8>> {
        self.values.all()
    }

    /// The union as PostGIS stores it. `None` unless there are polygons, all valid, and nothing else.
    pub fn union(&self, refiner: &mut Refiner) -> Option<Vec<u8>> {
        let (context, [scratch, _]) = (&refiner.context, &mut refiner.scratch);
        let is_finite =
            |it: &Polygon| Bounds::FINITE.covers(&it.bounds) && it.bounds.meets(&it.bounds);
        if self.has_other_shapes || self.polygons.is_empty() || !self.polygons.iter().all(is_finite)
        {
            return None;
        }
        let entries = alloc::collect(
            self.polygons.iter().map(|it| Entry { bbox: it.bounds.into(), row: RowRef::default() }),
        );
        let order = alloc::collect(
            hilbert::order(&entries, context.interrupts)
                .iter()
                .map(|it| &self.polygons[it.index()]),
        );
        let mut left = BoxTree::new(context, order.len(), |at| (order[at].bounds, 0));
        let mut merger =
            Merger { values: &self.values, context, scratch, bytes: Vec::new(), area_error: 0.0 };
        let (mut result, mut group, mut is_taken) =
            (Members::default(), Vec::new(), alloc::filled(false, order.len()));
        for first in 0..order.len() {
            if is_taken[first] {
                continue;
            }
            group.clear();
            left.take_meeting(&order[first].bounds, &mut group);
            let mut searched = 0;
            while let Some(&next) = group.get(searched) {
                (is_taken[next], searched) = (true, searched + 1);
                left.take_meeting(&order[next].bounds, &mut group);
            }
            context.interrupts.sort_by(&mut group, Ord::cmp);
            let polygons = merger.union(&alloc::collect(group.iter().map(|&at| order[at])))?;
            polygons.into_iter().for_each(|it| result.polygons.checked_push(it));
        }
        let rings = context.interrupts.during(result.polygons.iter().flatten());
        let area = || -rings.map(|ring| ring_area(ring.iter().copied()).0).sum::<f64>();
        let is_precise = merger.area_error == 0.0 || merger.area_error <= TOLERANCE * area();
        is_precise.then(|| Some(result.stored(self.srid?)))?
    }
}

struct Merger<'a> {
    values: &'a Spooled,
    context: &'a Context,
    scratch: &'a mut Prepared,
    /// The polygon that has been read last.
    bytes: Vec<u8>,
    area_error: f64,
}

impl Merger<'_> {
    fn union(&mut self, group: &[&Polygon]) -> Option<Vec<Rings>> {
        let bytes: usize = group.iter().map(|it| it.length as usize).sum();
        let fits = bytes * MERGE_BYTES_PER_BYTE <= self.values.budget().percent(share::MERGE);
        if group.len() <= PARTS || fits {
            let mut graph = Graph::new(self.context, bytes / size_of::<[f64; 2]>());
            for polygon in group {
                let (rings, has_junctions) = self.read(polygon)?;
                if group.len() == 1 && !has_junctions {
                    return Some(vec![rings]);
                }
                graph.add(&[rings], has_junctions);
            }
            match self.finish(graph, group.len() > PARTS) {
                Err(Trouble::Crowded) => {}
                done => return done.ok(),
            }
        }
        let parts = group
            .chunks(group.len().div_ceil(PARTS))
            .map(|part| self.union(part))
            .collect::<Option<Vec<_>>>()?;
        let mut graph =
            Graph::new(self.context, parts.iter().flatten().flatten().map(Vec::len).sum());
        parts.into_iter().for_each(|part| graph.add(&part, false));
        self.finish(graph, false).ok()
    }

    fn finish(&mut self, mut graph: Graph, may_be_cut: bool) -> Result<Vec<Rings>, Trouble> {
        let tree = graph.node(may_be_cut)?;
        self.area_error += graph.area_error;
        winding::border(&graph, tree).polygons(self.context).ok_or(Trouble::Unsettled)
    }

    /// The rings with the interior on their right, and whether they touch each other. `None` if invalid.
    fn read(&mut self, polygon: &Polygon) -> Option<(Rings, bool)> {
        self.bytes.clear();
        self.bytes.extend(POLYGON_HEADER);
        self.values.append_to(
            &mut self.bytes,
            polygon.value as usize,
            polygon.offset as usize,
            polygon.length as usize,
        );
        let shape = Operand { bytes: &self.bytes, prepared: None }.in_plane(
            self.scratch,
            Reuse::ManyProbes,
            self.context,
        )?;
        let validity = if polygon.is_result { None } else { Some(shape.validity()?) };
        let rings = shape.outline().chains.iter().enumerate().map(|(number, chain)| {
            debug_assert!((chain.role == Role::Shell) == (number == 0));
            let mut ring = alloc::with_capacity(chain.vertices as usize);
            ring.extend(shape.path(chain).vertices());
            ring.dedup();
            if validity.as_ref().is_some_and(|it| it.interior_on_left[number]) {
                ring.reverse();
            }
            ring
        });
        Some((alloc::collect(rings), validity.as_ref().is_some_and(|it| !it.junctions.is_empty())))
    }
}
