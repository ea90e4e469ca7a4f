//! The condition by which another server tests its rows against a `WindowGrid`.
//!
//! It is made of immutable functions of PostgreSQL and PostGIS, so `postgres_fdw` ships it. None of them can
//! fail for a shape within the windows' extent.

use engine::geometry::BBox;
use engine::index::ROW_STEP;
use pgrx::pg_sys::{self, Oid};

use crate::pg::call::Function;
use crate::pg::catalog;
use crate::pg::expr::Expr;
use crate::pg::make::Operator;
use crate::pg::plan::{Planner, Statistics};
use crate::pg::value::Value;
use crate::shapes::ShapeType;
use crate::spec::GridSpec;

#[derive(Clone, Copy)]
pub struct GridFilter {
    is_within: Operator,
    to_box: Oid,
    to_box3d: Oid,
    least: [Oid; 2],
}

impl GridFilter {
    pub fn new(geometry: Oid) -> Option<Self> {
        let find = |name, argument| {
            catalog::function_beside_type(name, geometry, &[argument])
                .filter(|&it| catalog::may_execute(it))
        };
        let to_box3d = find(c"box3d", geometry)?;
        let box3d = Function::new(to_box3d).result_type();
        Some(Self {
            is_within: Operator::beside_type(c"@", geometry)?,
            to_box: find(c"box", geometry)?,
            to_box3d,
            least: [find(c"st_xmin", box3d)?, find(c"st_ymin", box3d)?],
        })
    }

    /// The size is one that nearly all the examples of `shape` are below. Without any, it suits points.
    pub fn spec<'p>(planner: Planner<'p>, shape: Expr<'p>) -> GridSpec<'p> {
        let diagonal = |it: Value<'_>| {
            let bbox = ShapeType::Geometry.footprint(it).0.extent.bbox(BBox::EMPTY);
            (!bbox.is_empty()).then(|| bbox.width().hypot(bbox.height()))
        };
        let mut sizes = Statistics::with(planner, shape, |it| Some(it.examples(100, diagonal)))
            .unwrap_or_default();
        sizes.sort_by(f64::total_cmp);
        let size = sizes.get(sizes.len() * 19 / 20).map_or(0.0, |it| 1.1 * it)
            + f64::from(f32::MIN_POSITIVE);
        GridSpec {
            lists: [1, 2, 3].map(|it| planner.new_parameter(pg_sys::FLOAT8ARRAYOID, it)),
            size,
        }
    }

    /// It holds for every shape that meets one of the grid's windows, of which `extent` covers all.
    pub fn condition<'p>(&self, shape: Expr<'p>, extent: Expr<'p>, grid: GridSpec<'p>) -> Expr<'p> {
        let call = |function: u32, args: &[Expr<'p>]| Expr::call(function.into(), args);
        let [columns, rows, run_ends] = grid.lists;
        let bucket = |least: Oid, edges| {
            let corner = Expr::call(least, &[Expr::call(self.to_box3d, &[shape])]);
            call(pg_sys::F_FLOAT8_INT4, &[corner.bucket_among(edges)])
        };
        let row =
            call(pg_sys::F_FLOAT8MUL, &[bucket(self.least[1], rows), shape.constant(ROW_STEP)]);
        let cell = call(pg_sys::F_FLOAT8PL, &[row, bucket(self.least[0], columns)]);
        let parity = call(pg_sys::F_INT4MOD, &[cell.bucket_among(run_ends), shape.constant(2)]);
        let diagonal = call(pg_sys::F_DIAGONAL, &[Expr::call(self.to_box, &[shape])]);
        let size = call(pg_sys::F_LSEG_LENGTH, &[diagonal]);
        Expr::any_of(&[
            // An empty grid stops nothing. The other server sees that as it plans, and drops the whole test.
            call(
                pg_sys::F_INT4EQ,
                &[shape.constant(f64::MAX).bucket_among(run_ends), shape.constant(0)],
            ),
            self.is_within.applied_to(shape, extent).negated(),
            call(pg_sys::F_INT4EQ, &[parity, shape.constant(1)]),
            // A NaN is less than nothing.
            call(pg_sys::F_FLOAT8LT, &[size, shape.constant(grid.size)]).negated(),
        ])
    }
}
