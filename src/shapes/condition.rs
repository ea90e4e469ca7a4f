//! The spatial conditions, and what each means for a row's box.

use engine::bbox::BBox;
use engine::refine::{Predicate, Verdict};
use engine::shape::Extent;
use serde::{Deserialize, Serialize};

use super::geography::Geodetic;

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub enum Condition {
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
    DWithin,
    /// `ST_Distance(a, b) < d`
    DistanceBelow,
    /// `ST_Distance(a, b) <= d`
    DistanceUpTo,
    Geodetic(Geodetic),
    /// `&&`
    BoxesMeet,
    /// `~`
    BoxContains,
    /// `@`
    BoxWithin,
    /// `~=`
    SameBox,
    /// An operator of PostgreSQL's own geometric types, which always has the last word.
    BuiltIn,
    /// A `DirectionClause`, whose filter is exact. Only between two geometries do SRIDs count.
    Direction {
        has_srids: bool,
    },
    /// `sj_intersects`
    TrapezoidsMeet,
}

/// The argument that a PostGIS function indexes when it is given it twice in a row.
#[derive(Clone, Copy)]
pub enum CachedArgument {
    First,
    Second,
    Either,
}

/// Where EMPTY values meet each other, for the conditions under which they are equal.
const PLACE_OF_EMPTY: BBox = BBox::new(f32::MAX, f32::MAX, f32::MAX, f32::MAX);

/// `ST_Distance` is NULL from `FLT_MAX` on.
const FAR: f64 = 1e38;

impl Condition {
    /// Whether PostGIS refuses a pair of different SRIDs.
    pub fn checks_srid(self) -> bool {
        !matches!(
            self,
            Self::BoxesMeet
                | Self::BoxContains
                | Self::BoxWithin
                | Self::SameBox
                | Self::BuiltIn
                | Self::Direction { has_srids: false }
                | Self::TrapezoidsMeet
        )
    }

    pub fn is_direction(self) -> bool {
        matches!(self, Self::Direction { .. })
    }

    pub fn is_geodetic(self) -> bool {
        matches!(self, Self::Geodetic(_))
    }

    /// Whether stock can only test every pair. Elsewhere, its index would go by the boxes too.
    #[inline]
    pub fn ignores_boxes(self) -> bool {
        matches!(self, Self::DistanceBelow | Self::DistanceUpTo)
    }

    /// Whether PostGIS answers it for a point and a polygon by itself, without GEOS.
    pub fn locates_points(self) -> bool {
        matches!(
            self,
            Self::Intersects | Self::Contains | Self::Within | Self::Covers | Self::CoveredBy
        )
    }

    pub fn cached_argument(self) -> Option<CachedArgument> {
        match self {
            Self::Contains | Self::ContainsProperly | Self::Covers => Some(CachedArgument::First),
            Self::Within | Self::CoveredBy => Some(CachedArgument::Second),
            Self::Geodetic(Geodetic::Covers) => None,
            Self::Intersects
            | Self::Touches
            | Self::Crosses
            | Self::Overlaps
            | Self::Equals
            | Self::Geodetic(_) => Some(CachedArgument::Either),
            _ => None,
        }
    }

    /// The box of a shape in the filter.
    #[inline]
    pub fn filter_box(self, extent: Extent) -> BBox {
        match extent {
            Extent::Box(bbox) => bbox,
            Extent::Unknown => BBox::EVERYWHERE,
            Extent::Empty => self.box_of_empty(),
        }
    }

    pub fn box_of_empty(self) -> BBox {
        match self {
            Self::Equals | Self::SameBox => PLACE_OF_EMPTY,
            // In PostGIS 3.5 these hold between EMPTY and any shape, and in 3.3.2 for none.
            Self::BoxContains | Self::BoxWithin => BBox::EVERYWHERE,
            _ => BBox::EMPTY,
        }
    }

    /// The box of a shape on the side that has the distance.
    #[inline]
    pub fn reach(self, bbox: BBox, distance: f64) -> BBox {
        if bbox.is_empty() {
            return bbox;
        }
        if distance >= 0.0 {
            // PostGIS's distance may be too small by a rounding error, or by underflow.
            let magnitude = [bbox.xmin, bbox.ymin, bbox.xmax, bbox.ymax]
                .into_iter()
                .fold(0.0, |most, bound| bound.abs().max(most));
            return bbox.expanded(distance + (distance + f64::from(magnitude)) * 1e-12 + 1e-100);
        }
        // ST_DWithin raises an error for a negative distance, and is false for NaN.
        // To a comparison, NaN is greater than every number.
        if (self == Self::DWithin) == distance.is_nan() { BBox::EMPTY } else { BBox::EVERYWHERE }
    }

    /// What the filter's boxes say about a candidate, given in the order of the arguments.
    #[inline]
    pub fn by_boxes(self, a: &BBox, b: &BBox) -> Option<Verdict> {
        let holds = |yes| Some(if yes { Verdict::Yes } else { Verdict::No });
        // Only these are not the boxes that PostGIS compares.
        if a.xmax.max(b.xmax) == f32::MAX {
            return Some(Verdict::Unsure);
        }
        match self {
            Self::BoxesMeet | Self::Direction { .. } => holds(true),
            Self::BoxContains => holds(a.covers(b)),
            Self::BoxWithin => holds(b.covers(a)),
            Self::SameBox => holds(a == b),
            Self::BuiltIn => Some(Verdict::Unsure),
            Self::Contains | Self::ContainsProperly | Self::Covers if !a.covers(b) => holds(false),
            Self::Within | Self::CoveredBy if !b.covers(a) => holds(false),
            Self::Equals if a != b => holds(false),
            _ => None,
        }
    }

    /// The test on coordinates, if there is one.
    #[inline]
    pub fn predicate(self, distance: f64) -> Option<Predicate> {
        Some(match self {
            Self::Intersects => Predicate::Intersects,
            Self::Contains => Predicate::Contains,
            Self::ContainsProperly => Predicate::ContainsProperly,
            Self::Within => Predicate::Within,
            Self::Covers => Predicate::Covers,
            Self::CoveredBy => Predicate::CoveredBy,
            Self::Touches => Predicate::Touches,
            Self::Crosses => Predicate::Crosses,
            Self::Overlaps => Predicate::Overlaps,
            Self::Equals => Predicate::Equals,
            Self::DWithin => Predicate::DWithin(distance),
            Self::DistanceUpTo if distance < FAR => Predicate::DWithin(distance),
            Self::DistanceBelow if distance < FAR => Predicate::DWithin(distance.next_down()),
            _ => return None,
        })
    }
}
