//! Exact predicates on candidate pairs.

use geo_types::Coord;

use crate::interrupt::Interrupts;
use crate::shape::{self, Bounds, Kind, Role, Shape};

/// Shorter values are tested with no `Prepared`.
pub const PREPARE_FROM_BYTES: usize = 512;

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Predicate {
    Intersects,
    Contains,
    ContainsProperly,
    Within,
    Covers,
    CoveredBy,
    Touches,
    Crosses,
    Overlaps,
    Equals,
    DWithin(f64),
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Verdict {
    Yes,
    No,
    Unsure,
}

/// What is known of one value from earlier pairs.
#[derive(Default)]
pub struct Prepared {
    allowance: usize,
}

impl Prepared {
    pub fn heap_bytes(&self) -> usize {
        0
    }

    pub fn allow(&mut self, bytes: usize) {
        self.allowance = self.allowance.max(bytes);
    }
}

pub struct Operand<'a> {
    pub bytes: &'a [u8],
    pub prepared: Option<&'a mut Prepared>,
}

pub struct Refiner {
    interrupts: Interrupts,
}

impl Refiner {
    pub fn new(interrupts: Interrupts) -> Self {
        Self { interrupts }
    }

    pub fn test(&mut self, predicate: Predicate, a: Operand<'_>, b: Operand<'_>) -> Verdict {
        use Predicate::*;
        let answer = match (predicate, shape::point(a.bytes), shape::point(b.bytes)) {
            (DWithin(limit), Some(p), Some(q)) if (0.0..1e18).contains(&limit) => {
                let distance = ((p.x - q.x).powi(2) + (p.y - q.y).powi(2)).sqrt();
                ((distance - limit).abs() > limit * 1e-14).then_some(distance < limit)
            }
            (Intersects | Within | CoveredBy, Some(p), None) => self.inside(p, b.bytes),
            (Intersects | Contains | Covers, None, Some(p)) => self.inside(p, a.bytes),
            _ => None,
        };
        answer.map_or(Verdict::Unsure, |yes| if yes { Verdict::Yes } else { Verdict::No })
    }

    fn inside(&self, p: Coord, bytes: &[u8]) -> Option<bool> {
        let shape = Shape::read(bytes).filter(|shape| shape.kind == Kind::Polygons)?;
        let (mut found, mut in_member) = (false, false);
        shape.visit_chains(|chain| {
            let path = chain.path(bytes, shape.stride);
            let mut winding = 0;
            for (step, (a, b)) in path.vertices().zip(path.vertices().skip(1)).enumerate() {
                self.interrupts.check_at(step);
                let edge = Bounds::between(a, b);
                if a != b && !(p.y < edge.min.y || edge.max.y < p.y) {
                    let (left, right) = ((b.x - a.x) * (p.y - a.y), (p.x - a.x) * (b.y - a.y));
                    let clear = (left - right).abs() > 1e-14 * (left.abs() + right.abs()) + 1e-200;
                    clear.then_some(())?;
                    winding += i32::from(a.y <= p.y && p.y < b.y && left > right);
                    winding -= i32::from(b.y <= p.y && p.y < a.y && left < right);
                }
            }
            if chain.role == Role::Shell {
                found |= in_member;
                in_member = winding != 0;
            } else {
                in_member &= winding == 0;
            }
            Some(())
        })?;
        (p.x.is_finite() && p.y.is_finite()).then_some(found | in_member)
    }
}
