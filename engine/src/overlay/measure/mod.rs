//! The area or length of an overlay's result, without the result.
//!
//! Only the size of the intersection is summed from edges. The other overlays are what is left of
//! the whole shapes without it, and the size of a whole shape is kept from pair to pair.

mod area;
mod length;
mod pieces;

use super::operation::Operation;
use super::size::{TOLERANCE, whole_size};
use crate::geometry::Kind;
use crate::refine::prepare::PlanarShape;

/// A result that is less than this share of the intersection may be nothing but the error of the
/// subtraction. It has to be built, so that it is exactly 0 where a shape is covered.
const LEAST_REST: f64 = 1e-6;

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Size {
    Area,
    Length,
}

pub fn size_of_overlay(operation: Operation, size: Size, shapes: [PlanarShape; 2]) -> Option<f64> {
    let [a, b] = &shapes;
    let (kind, of_intersection): (_, fn(&PlanarShape, &PlanarShape) -> Option<f64>) = match size {
        Size::Area => (Kind::Polygons, area::of_intersection),
        Size::Length => (Kind::Lines, length::of_intersection),
    };
    if operation == Operation::Intersection {
        return of_intersection(a, b);
    }
    if a.kind().max(b.kind()) != Kind::Polygons {
        return None;
    }
    let counted = || (0..2).filter(|&at| shapes[at].kind() == kind && operation.keeps_rest_of(at));
    if counted().next().is_none() {
        return Some(0.0);
    }
    let common = of_intersection(a, b)?;
    // A line inside a polygon is no line of their union.
    let mut total = if size == Size::Area && operation.keeps([true; 2]) { common } else { 0.0 };
    for (whole, error) in counted().map(|at| whole_size(&shapes[at])) {
        total += (error <= TOLERANCE * whole).then_some(whole - common)?;
    }
    (total > LEAST_REST * common).then_some(total)
}
