//! Writing the usual row straight into a run of records, with no program to run for its box.

use engine::geometry::shape::{self, Extent, Header, geography};
use engine::storage::RecordBuf;

use super::input::{Distance, Input};
use crate::pg::exec::{Columns, Footprint};
use crate::pg::value::Value;
use crate::shapes::{self, Condition, ShapeType};

#[derive(Clone, Copy)]
pub enum PlainShape {
    Column,
    /// A geometry in this column is cast to geography.
    Cast(usize),
}

impl Input {
    /// How a row's shape is found, if no program need run for it, and its box grows by at most a
    /// constant in the plane.
    pub fn plain_shape(&self) -> Option<PlainShape> {
        let is_flat =
            matches!(self.shape_type, ShapeType::Geometry | ShapeType::Box | ShapeType::Point);
        let has_plain_box = (is_flat || self.shape_type == ShapeType::Geography)
            && self.condition.is_none_or(Condition::takes_stored_boxes)
            && self.distance.is_none_or(|it| is_flat && matches!(it, Distance::Constant(0.0..)));
        match (&self.computed[..], &self.uncast) {
            _ if !has_plain_box => None,
            ([], _) => Some(PlainShape::Column),
            ([_], Some(uncast)) if self.guards.is_none() => uncast.column.map(PlainShape::Cast),
            _ => None,
        }
    }

    /// Writes a row that has a `PlainShape::Column` at the word `at` of a run, unless `is_wanted`
    /// refuses its shape. Gives the word where the run ends, or None if the row needs `write`.
    #[inline(always)]
    pub fn write_plain(
        &self,
        row: Columns<'_>,
        (run, at): (&mut RecordBuf, usize),
        is_wanted: impl FnOnce(&Footprint) -> Option<bool>,
    ) -> Option<usize> {
        let shape = self.footprint(row.get(self.shape_column)?)?;
        if is_wanted(&shape)? { self.layout.write_at(run, at, row, None, shape) } else { Some(at) }
    }

    /// The same for a `PlainShape::Cast` of that column.
    #[inline(always)]
    pub fn write_cast(
        &self,
        (row, column): (Columns<'_>, usize),
        (run, at): (&mut RecordBuf, usize),
        is_wanted: impl FnOnce(&Footprint) -> Option<bool>,
    ) -> Option<usize> {
        let mut cast = self.uncast.as_ref()?.cast.borrow_mut();
        let geography = cast.apply(row.get(column)?)?;
        let shape = self.footprint(geography)?;
        if !is_wanted(&shape)? {
            return Some(at);
        }
        self.layout.write_at(run, at, row, Some(geography), shape)
    }

    /// What `write` would say of a plain shape, if it has a box and lies in its row.
    #[inline(always)]
    fn footprint(&self, shape: Value<'_>) -> Option<Footprint> {
        let (header, bytes) = match self.shape_type {
            ShapeType::Geometry => {
                let bytes = shape.varlena().plain()?;
                (shape::header(bytes)?, shapes::prepared_bytes(bytes.len()))
            }
            ShapeType::Geography => (geography::header(shape.varlena().plain()?)?, 0),
            other => other.footprint(shape),
        };
        let Header { srid, extent: Extent::Box(mut bbox) } = header else { return None };
        if let Some(Distance::Constant(distance)) = self.distance {
            bbox = shapes::planar_reach(bbox, distance);
        }
        Some(Footprint { bbox, bytes: bytes as u32, srid })
    }
}
