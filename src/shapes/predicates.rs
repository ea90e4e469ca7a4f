//! The table of predicates. A new predicate is one row here, and its native test.
//!
//! Where versions of PostGIS give one function different meanings, it has a row for each.

use engine::geometry::BBox;
use engine::geometry::globe::Spheroid;
use engine::refine::{GlobePredicate as OnGlobe, Predicate as Native};
use pgrx::pg_sys::*;

use super::release::Release;
use super::types::ShapeType::{self, Box, Geography, Geometry, Point, Polygon, Trapezoid};

/// All that is known about one predicate.
#[derive(Clone, Copy)]
pub struct PredicateRow {
    /// What `sj_join` calls it, if it is offered there.
    pub name: Option<&'static str>,
    pub form: Form,
    /// The first version of PostGIS that the row is for. The row of a later version comes first.
    pub since: [u16; 2],
    /// The types that each of its two shapes may have.
    pub operands: &'static [ShapeType],
    pub surface: Surface,
    /// Whether it holds for the pairs that the rest of this row rules out.
    pub is_negation: bool,
    pub boxes: BoxRule,
    /// The box that an EMPTY value has in the filter.
    pub box_of_empty: BBox,
    /// Whether it refuses a pair of different SRIDs.
    pub checks_srid: bool,
    pub test: Test,
    pub settles: Settles,
    /// Which argument PostGIS indexes when it is given it twice in a row. It is None if no version does.
    pub cached: Option<fn(Release) -> Option<Cache>>,
    /// Whether PostGIS answers it for a point and a polygon by itself, without GEOS.
    pub locates_points: bool,
}

/// How a predicate is written. A name is that of a function, or of the one behind an operator.
#[derive(Clone, Copy)]
pub enum Form {
    /// `f(a, b)`, from PostGIS.
    Call(&'static str),
    /// `f(a, b, d)`, which is false if d is NaN.
    Within(&'static str),
    /// `f(a, b) < d`, for which NaN is greater than every number.
    Below(&'static str),
    /// `f(a, b) <= d`, likewise.
    UpTo(&'static str),
    /// `ST_Relate(a, b, pattern)`, with a constant pattern that passes this test.
    Relate(fn(&[u8; 9]) -> bool),
    /// `ST_Area(f(a, b)) > c` or the same of `ST_Length`, for a constant that 0 does not pass.
    HasSize(&'static str),
    /// `f(a, b)`, from this extension.
    Own(&'static str),
    /// One of these functions of PostgreSQL's.
    BuiltIn(&'static [u32]),
    /// `sj_direction(a, b) = x`, or `= ANY (xs)`.
    Direction,
}

/// Where the shapes lie. On the globe, boxes are in degrees and distances in metres.
#[derive(Clone, Copy, PartialEq)]
pub enum Surface {
    Plane,
    /// The SRID's spheroid, or its sphere if a last argument says so.
    OfSrid,
    SphereOfSrid,
    /// The spheroid in a last argument, or else WGS 84.
    Given,
}

/// Which answers of the native test are the predicate's.
#[derive(Clone, Copy, PartialEq)]
pub enum Settles {
    All,
    Misses,
    /// Its misses, and its matches between two points.
    MissesAndPoints,
}

/// What the boxes of a matching pair must satisfy, after any distance is added.
#[derive(Clone, Copy)]
pub enum BoxRule {
    Meet,
    FirstCovers,
    SecondCovers,
    Same,
}

/// How a candidate is settled without the user's clause.
#[derive(Clone, Copy)]
pub enum Test {
    /// The rule for boxes is the whole predicate.
    Boxes,
    /// The engine's test on coordinates, for a given distance.
    Planar(fn(f64) -> Option<Native>),
    /// Two points on the globe match if they are within the distance, which is 0 unless one is given.
    Geodetic {
        equal_points_match: bool,
        shapes: GlobeTest,
    },
    /// The second shape lies in a buffer around the first, as far as `buffer::covers` can tell.
    InBuffer,
    Trapezoids,
    /// Only the clause can tell.
    Clause,
}

/// The engine's test on geographies other than two points.
#[derive(Clone, Copy)]
pub enum GlobeTest {
    Relation(OnGlobe),
    /// For a given distance and surface.
    Distance(fn(f64, Spheroid) -> OnGlobe),
    /// Only the clause can tell.
    Clause,
}

/// The argument that a function of PostGIS keeps an index of.
#[derive(Clone, Copy, PartialEq)]
pub enum Cache {
    First,
    Second,
    Either,
    /// The second, if it is a polygon and the first has only points.
    SecondForPoints,
    /// Either, if one of the two takes more than a kilobyte.
    EitherIfLarge,
}

impl Cache {
    /// Whether `EitherIfLarge` leaves these values alone. They are given without their length word.
    pub fn are_small(bytes: [&[u8]; 2]) -> bool {
        bytes.iter().all(|it| it.len() <= 1020)
    }
}

/// Where EMPTY values meet each other, for the predicates under which they are equal.
const PLACE_OF_EMPTY: BBox = BBox::new(f32::MAX, f32::MAX, f32::MAX, f32::MAX);

/// `ST_Distance` is NULL from `FLT_MAX` on.
const FAR: f64 = 1e38;

const BELOW: Test = Planar(|d| (d < FAR).then_some(Native::DWithin(d.next_down())));
const UP_TO: Test = Planar(|d| (d < FAR).then_some(Native::DWithin(d)));

const fn geodetic(shapes: GlobeTest) -> Test {
    let equal_points_match = matches!(shapes, GlobeTest::Relation(OnGlobe::Intersects));
    Test::Geodetic { equal_points_match, shapes }
}

/// GEOS has had a prepared form of `ST_Relate` since 3.13.
fn cache_of_relate(release: Release) -> Option<Cache> {
    // Before 3.5.4, a call that has cached its second argument swaps the two.
    let argument = if release.has_postgis([3, 5, 4]) { Either } else { First };
    (release.has_postgis([3, 5]) && release.has_relate_ng()).then_some(argument)
}

/// Whether an entry of a DE-9IM pattern asks for an intersection that is not empty.
fn is_contact(entry: u8) -> bool {
    b"T012".contains(&entry)
}

use {BoxRule::*, Cache::*, Form::*, Test::Planar};

/// Most predicates on geometries differ from this one in little.
const RELATION: PredicateRow = PredicateRow {
    name: Some("intersects"),
    form: Call("st_intersects"),
    since: [0, 0],
    operands: &[Geometry],
    surface: Surface::Plane,
    is_negation: false,
    boxes: Meet,
    box_of_empty: BBox::EMPTY,
    checks_srid: true,
    test: Planar(|_| Some(Native::Intersects)),
    settles: Settles::All,
    cached: Some(|_| Some(Either)),
    locates_points: false,
};
const CONTAINS: PredicateRow = PredicateRow {
    boxes: FirstCovers,
    cached: Some(|_| Some(First)),
    locates_points: true,
    ..RELATION
};
const WITHIN: PredicateRow =
    PredicateRow { boxes: SecondCovers, cached: Some(|_| Some(Second)), ..CONTAINS };
const CONTACT: PredicateRow = PredicateRow {
    cached: Some(|release| release.has_postgis([3, 5]).then_some(Either)),
    ..RELATION
};
const RELATE: PredicateRow = PredicateRow { name: None, cached: Some(cache_of_relate), ..RELATION };
const DISTANCE: PredicateRow = PredicateRow { name: None, cached: None, ..RELATION };
const OPERATOR: PredicateRow = PredicateRow { checks_srid: false, test: Test::Boxes, ..DISTANCE };
const GEODETIC: PredicateRow = PredicateRow {
    name: None,
    operands: &[Geography],
    surface: Surface::OfSrid,
    test: geodetic(GlobeTest::Distance(OnGlobe::DWithin)),
    ..RELATION
};
/// These measure without PostGIS's trees, and then a repeated vertex can make a distance 0.
const UNCACHED: PredicateRow =
    PredicateRow { test: geodetic(GlobeTest::Clause), cached: None, ..GEODETIC };

#[rustfmt::skip]
const ROWS: &[PredicateRow] = &[
    PredicateRow { locates_points: true, ..RELATION },
    PredicateRow { name: Some("contains"), form: Call("st_contains"), test: Planar(|_| Some(Native::Contains)), ..CONTAINS },
    PredicateRow { name: Some("containsproperly"), form: Call("st_containsproperly"), test: Planar(|_| Some(Native::ContainsProperly)), locates_points: false, ..CONTAINS },
    PredicateRow { name: Some("within"), form: Call("st_within"), test: Planar(|_| Some(Native::Within)), ..WITHIN },
    PredicateRow { name: Some("covers"), form: Call("st_covers"), test: Planar(|_| Some(Native::Covers)), ..CONTAINS },
    PredicateRow { name: Some("coveredby"), form: Call("st_coveredby"), test: Planar(|_| Some(Native::CoveredBy)), cached: Some(|_| Some(SecondForPoints)), ..WITHIN },
    PredicateRow { name: Some("touches"), form: Call("st_touches"), test: Planar(|_| Some(Native::Touches)), ..CONTACT },
    PredicateRow { name: Some("crosses"), form: Call("st_crosses"), test: Planar(|_| Some(Native::Crosses)), ..CONTACT },
    PredicateRow { name: Some("overlaps"), form: Call("st_overlaps"), test: Planar(|_| Some(Native::Overlaps)), ..CONTACT },
    PredicateRow { name: Some("equals"), form: Call("st_equals"), test: Planar(|_| Some(Native::Equals)), boxes: Same, box_of_empty: PLACE_OF_EMPTY, cached: None, ..RELATION },

    PredicateRow { form: Call("st_disjoint"), is_negation: true, cached: CONTACT.cached, ..DISTANCE },
    PredicateRow { form: Relate(|it| it == b"T********"), test: Planar(|_| Some(Native::InteriorsMeet)), ..RELATE },
    PredicateRow { form: Relate(|it| it == b"2********"), test: Planar(|_| Some(Native::AreasMeet)), ..RELATE },
    PredicateRow { form: Relate(|it| is_contact(it[0])), test: Planar(|_| Some(Native::InteriorsMeet)), settles: Settles::Misses, ..RELATE },
    PredicateRow { form: Relate(|it| [it[1], it[3], it[4]].into_iter().any(is_contact)), settles: Settles::Misses, ..RELATE },

    PredicateRow { name: Some("dwithin"), form: Within("st_dwithin"), test: UP_TO, cached: Some(|release| release.has_postgis([3, 7]).then_some(EitherIfLarge)), ..DISTANCE },
    PredicateRow { form: Below("st_distance"), test: BELOW, ..DISTANCE },
    PredicateRow { form: UpTo("st_distance"), test: UP_TO, ..DISTANCE },
    PredicateRow { form: Below("geometry_distance_centroid"), test: BELOW, ..DISTANCE },
    PredicateRow { form: UpTo("geometry_distance_centroid"), test: UP_TO, ..DISTANCE },
    // It asks whether a buffer around the first shape covers the second. Before 3.5, it took their greatest distance.
    PredicateRow { form: Within("st_dfullywithin"), since: [3, 5], test: Test::InBuffer, settles: Settles::MissesAndPoints, ..DISTANCE },
    PredicateRow { form: Within("st_dfullywithin"), test: UP_TO, settles: Settles::MissesAndPoints, ..DISTANCE },
    PredicateRow { form: HasSize("st_intersection"), test: Test::Clause, ..DISTANCE },
    // Shapes are no nearer in space than their boxes are in the plane.
    PredicateRow { form: Call("st_3dintersects"), test: Test::Clause, ..DISTANCE },
    PredicateRow { form: Within("st_3ddwithin"), test: Test::Clause, ..DISTANCE },

    PredicateRow { name: Some("bbox"), form: Call("geometry_overlaps"), ..OPERATOR },
    // In PostGIS 3.5 these two hold between EMPTY and any shape, and in 3.3.2 for none.
    PredicateRow { form: Call("geometry_contains"), boxes: FirstCovers, box_of_empty: BBox::EVERYWHERE, ..OPERATOR },
    PredicateRow { form: Call("geometry_within"), boxes: SecondCovers, box_of_empty: BBox::EVERYWHERE, ..OPERATOR },
    PredicateRow { form: Call("geometry_same"), boxes: Same, box_of_empty: PLACE_OF_EMPTY, ..OPERATOR },

    PredicateRow { name: Some("intersects"), test: geodetic(GlobeTest::Relation(OnGlobe::Intersects)), ..GEODETIC },
    PredicateRow { name: Some("covers"), form: Call("st_covers"), test: geodetic(GlobeTest::Relation(OnGlobe::Covers)), cached: None, ..GEODETIC },
    PredicateRow { name: Some("coveredby"), form: Call("st_coveredby"), test: geodetic(GlobeTest::Relation(OnGlobe::CoveredBy)), cached: None, ..GEODETIC },
    PredicateRow { name: Some("dwithin"), form: Within("st_dwithin"), ..GEODETIC },
    PredicateRow { form: Below("st_distance"), test: geodetic(GlobeTest::Distance(|d, on| OnGlobe::DWithin(d.next_down(), on))), ..GEODETIC },
    PredicateRow { form: UpTo("st_distance"), ..GEODETIC },
    PredicateRow { form: Below("geography_distance_knn"), surface: Surface::SphereOfSrid, ..UNCACHED },
    PredicateRow { form: UpTo("geography_distance_knn"), surface: Surface::SphereOfSrid, ..UNCACHED },
    PredicateRow { form: Below("st_distancespheroid"), operands: &[Geometry], surface: Surface::Given, ..UNCACHED },
    PredicateRow { form: UpTo("st_distancespheroid"), operands: &[Geometry], surface: Surface::Given, ..UNCACHED },
    PredicateRow { form: Call("geography_overlaps"), test: Test::Clause, checks_srid: false, cached: None, ..GEODETIC },

    PredicateRow { form: BuiltIn(GEOMETRIC_OPERATORS), operands: &[Box, Point, Polygon], test: Test::Clause, ..OPERATOR },
    PredicateRow { form: Own("sj_intersects"), operands: &[Trapezoid], test: Test::Trapezoids, ..OPERATOR },
    // The direction algorithm's candidates are exact.
    PredicateRow { form: Direction, operands: &[Geometry, Box, Point, Polygon, Trapezoid], checks_srid: true, ..OPERATOR },
];

pub static PREDICATES: &[PredicateRow] = ROWS;

/// The same rows for a PostGIS that we do not know, which may have changed any function's meaning.
/// Boxes still find the candidates, as they do in its indexes, but it decides each of them.
pub(super) static UNSETTLED: [PredicateRow; ROWS.len()] = {
    let mut rows = *ROWS.first_chunk().expect("the lengths are equal");
    let mut at = 0;
    while at < rows.len() {
        if let Planar(_) | Test::Geodetic { .. } | Test::InBuffer = ROWS[at].test {
            rows[at] = PredicateRow { test: Test::Clause, ..ROWS[at] };
        }
        at += 1;
    }
    rows
};

#[rustfmt::skip]
const GEOMETRIC_OPERATORS: &[u32] = &[
    F_BOX_OVERLAP, F_BOX_CONTAIN, F_BOX_CONTAINED, F_BOX_CONTAIN_PT, F_ON_PB,
    F_POLY_OVERLAP, F_POLY_CONTAIN, F_POLY_CONTAINED, F_POLY_CONTAIN_PT, F_PT_CONTAINED_POLY,
];
