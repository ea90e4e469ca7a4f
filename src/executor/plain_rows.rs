//! Writing the usual row straight into a run of records, with no expression to evaluate for its box.

use engine::geometry::shape::{self, Extent, Header, geography};
use engine::storage::RecordBuf;

use super::input::{DistanceSource, Input};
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
    /// How a row's shape is found, if no expression need run for it, and its box grows by at most a
    /// constant in the plane.
    pub fn plain_shape(&self) -> Option<PlainShape> {
        let is_flat =
            matches!(self.shape_type, ShapeType::Geometry | ShapeType::Box | ShapeType::Point);
        let has_plain_box = (is_flat || self.shape_type == ShapeType::Geography)
            && self.condition.is_none_or(Condition::takes_stored_boxes)
            && self
                .distance
                .is_none_or(|it| is_flat && matches!(it, DistanceSource::Constant(0.0..)));
        match (&self.computed[..], &self.uncast) {
            _ if !has_plain_box => None,
            ([], _) => Some(PlainShape::Column),
            ([_], Some(uncast)) if self.guards.is_none() => uncast.column.map(PlainShape::Cast),
            _ => None,
        }
    }

    /// Writes a row that has such a shape at the word `at` of a run, unless `is_wanted` refuses the
    /// shape. Gives the word where the run ends, or None if the row needs `write`.
    #[inline(always)]
    pub fn write_plain(
        &self,
        (row, plain): (Columns<'_>, PlainShape),
        (run, at): (&mut RecordBuf, usize),
        is_wanted: impl FnOnce(&Footprint) -> Option<bool>,
    ) -> Option<usize> {
        let mut cast;
        let computed = match plain {
            PlainShape::Column => None,
            PlainShape::Cast(column) => {
                cast = self.uncast.as_ref()?.cast.borrow_mut();
                Some(cast.apply(row.get(column)?)?)
            }
        };
        let shape = self.footprint(computed.or_else(|| row.get(self.shape_column))?)?;
        if is_wanted(&shape)? {
            self.layout.write_at(run, at, row, computed, shape)
        } else {
            Some(at)
        }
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
        if let Some(DistanceSource::Constant(distance)) = self.distance {
            bbox = shapes::planar_reach(bbox, distance);
        }
        Some(Footprint { bbox, bytes: bytes as u32, srid })
    }
}
