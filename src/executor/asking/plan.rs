//! Choosing between PostGIS's first call and its cached call, by looking at the pair.
//!
//! The rule is the cached call, on the larger shape. Stock's index plan makes that call nearly
//! always, it is the quick one, and it answers for many invalid polygons on which a first call fails.
//! The exceptions here are the pairs on which it would crash, fail or be wrong while another call is
//! right. docs/differences.md tells what users see of them.

use engine::geometry::shape::{self, Kind, Shape, defects};

use super::decoy::{Decoy, DecoyPlace};
use crate::pg::value::OwnedValue;
use crate::shapes::{Cache, Condition, Form, Release};

/// No rectangle is longer than this, even with Z and M.
const MOST_RECTANGLE_BYTES: usize = 256;

pub struct CallPlan {
    pub(super) route: CallRoute,
    pub(super) doubt: Option<Doubt>,
    /// For each argument, an equal shape to be passed in its place.
    pub(super) stand_ins: [Option<OwnedValue>; 2],
}

#[derive(Clone, Copy)]
pub(super) enum CallRoute {
    /// PostGIS has only one way to answer for this pair.
    Any,
    First,
    /// With the argument `at` in the cache.
    Cached {
        at: usize,
        is_for_points: bool,
        decoy: Decoy,
        /// The partner in one more call, after the decoy's.
        warm_up: Option<Decoy>,
    },
}

/// A reason not to trust a call that finds no match: it may have overlooked some points of the
/// argument `at`. They are then put to PostGIS on their own, as a multipoint.
pub(super) struct Doubt {
    pub at: usize,
    pub points: OwnedValue,
    pub route: CallRoute,
    pub confirmation: Confirmation,
}

/// What must also hold, once the points match, for the pair to match.
#[derive(Clone, Copy)]
pub(super) enum Confirmation {
    None,
    /// Where PostGIS's two calls agree on a wrong answer, that is still stock's answer.
    FirstCall,
    /// The same where the other shape has polygons, since a first call may fail on invalid ones.
    FirstCallIfValid,
}

impl CallPlan {
    pub fn is_first_call(&self) -> bool {
        matches!(self.route, CallRoute::First)
    }

    pub fn has_stand_in(&self) -> bool {
        self.stand_ins.iter().any(Option::is_some)
    }

    /// For two geographies, of which the argument `at` is to be cached.
    pub fn on_globe(bytes: [&[u8]; 2], at: usize, srid: i32) -> Self {
        // With an EMPTY member, a first call fails unless it finds a match before it gets to that
        // member, and a cached call is often wrong. Without it, both are right.
        let stand_ins =
            bytes.map(|it| Some(OwnedValue::shape(&defects::without_empty_members(it)?)));
        let route = CallRoute::Cached {
            at,
            is_for_points: false,
            decoy: Decoy::Geography { srid },
            warm_up: None,
        };
        Self { route, doubt: None, stand_ins }
    }
}

/// All that the choice depends on, apart from the pair.
pub(super) struct Rules {
    pub condition: Condition,
    pub cache: Cache,
    pub release: Release,
}

impl Rules {
    /// Only an argument that `may_cache` is put into the cache.
    pub fn plan(&self, bytes: [&[u8]; 2], may_cache: [bool; 2]) -> CallPlan {
        let route = self.route(bytes, may_cache);
        let doubt = match route {
            CallRoute::Cached { at, .. } if !self.release.has_relate_ng() => self.doubt(bytes, at),
            _ => None,
        };
        CallPlan { route, doubt, stand_ins: [None, None] }
    }

    fn route(&self, bytes: [&[u8]; 2], may_cache: [bool; 2]) -> CallRoute {
        let kinds = bytes.map(|it| Shape::read(it).map(|it| it.kind));
        let is_points = kinds.map(|it| it == Some(Kind::Points));
        // The old GEOS has no index for a collection. It relates one in full, and fails if polygons
        // in it overlap or the other shape is invalid. An index of the other shape has no such trouble.
        let is_indexable = |at: usize| {
            self.release.has_relate_ng()
                || !self.is_intersection()
                || !defects::is_collection(bytes[at])
        };
        let rank = |at: usize| (may_cache[at], is_indexable(at), !is_points[at], bytes[at].len());
        let at = match self.cache {
            Cache::SecondForPoints if kinds != [Some(Kind::Points), Some(Kind::Polygons)] => {
                return CallRoute::Any;
            }
            Cache::EitherIfLarge if Cache::are_small(bytes) => {
                return CallRoute::Any;
            }
            Cache::First => 0,
            Cache::Second | Cache::SecondForPoints => 1,
            Cache::Either | Cache::EitherIfLarge => usize::from(rank(1) > rank(0)),
        };
        let (cached, other, is_for_points) = (bytes[at], bytes[1 - at], is_points[1 - at]);
        let decoy = Decoy::for_geometry(cached, self.place_of_decoy(cached, is_for_points));
        match decoy.filter(|_| may_cache[at] && !self.needs_first_call(cached, other)) {
            Some(decoy) => CallRoute::Cached {
                at,
                is_for_points,
                decoy,
                warm_up: self.warm_up(cached, is_for_points),
            },
            None => CallRoute::First,
        }
    }

    fn needs_first_call(&self, cached: &[u8], other: &[u8]) -> bool {
        match self.condition.form {
            // Only its cached call goes through GEOS.
            Form::Within(_) => {
                !(defects::converts_exactly(cached) && defects::converts_exactly(other))
            }
            // GEOS has a shortcut for what a rectangle contains, which crashes on an EMPTY member.
            // Since RelateNG, only a cached call takes it.
            Form::Call("st_contains" | "st_within")
                if self.release.has_relate_ng()
                    && cached.len() <= MOST_RECTANGLE_BYTES
                    && defects::has_empty_part(other) =>
            {
                true
            }
            _ => self.condition.locates_points && defects::breaks_cached_test(cached, other),
        }
    }

    fn place_of_decoy(&self, cached: &[u8], is_for_points: bool) -> DecoyPlace {
        // The decoy's own call is a first call, in which these two relate the shapes even if they
        // are far apart. The old GEOS then fails on a collection of lines, for want of its boundary.
        let relates_in_full =
            matches!(self.condition.form, Form::Call("st_covers" | "st_containsproperly"));
        if relates_in_full
            && !self.release.has_relate_ng()
            && defects::is_collection(cached)
            && let Some(vertex) = defects::vertex_without_area(cached)
        {
            DecoyPlace::At(vertex)
        } else if is_for_points {
            DecoyPlace::FarPoint
        } else {
            DecoyPlace::FarLine
        }
    }

    /// GEOS locates the first point in a cached polygon ring by ring, and later ones with an index.
    /// The two disagree where rings overlap, so a point of our own goes first.
    fn warm_up(&self, cached: &[u8], is_for_points: bool) -> Option<Decoy> {
        let is_containment = matches!(self.cache, Cache::First | Cache::Second)
            && matches!(self.condition.form, Form::Call(_));
        let goes_to_geos = !(is_for_points && self.condition.locates_points);
        if !(goes_to_geos && (is_containment || self.is_intersection())) {
            return None;
        }
        Decoy::for_geometry(
            cached,
            DecoyPlace::CollectedAt(defects::vertex_of_second_ring(cached)?),
        )
    }

    /// What a cached call of the old GEOS may overlook, with the argument `cached_at` in the cache.
    fn doubt(&self, bytes: [&[u8]; 2], cached_at: usize) -> Option<Doubt> {
        let at = 1 - cached_at;
        let (cached, other) = (bytes[cached_at], bytes[at]);
        let (places, confirmation) = if let Form::Call("st_covers") = self.condition.form {
            // It misses a line of no length on a line or a border. A first call alone is no cure,
            // since that finds such a line covered nearly anywhere in the box.
            let places = defects::collapsed_lines(other)?;
            match defects::vertex_without_area(cached) {
                Some(_) => (places, Confirmation::FirstCall),
                None => (places, Confirmation::FirstCallIfValid),
            }
        } else if self.is_intersection()
            && defects::is_collection(other)
            && !defects::is_collection(cached)
            && Shape::read(cached).is_none_or(|it| it.kind == Kind::Lines)
        {
            // The index of a line skips the points of a collection that also has lines or polygons.
            (defects::point_members(other)?, Confirmation::None)
        } else {
            return None;
        };
        let mut points = shape::build::points(&places);
        points[..3].copy_from_slice(&other[..3]);
        let mut with_points = bytes;
        with_points[at] = &points;
        let route = self.route(with_points, [true; 2]);
        Some(Doubt { at, points: OwnedValue::shape(&points), route, confirmation })
    }

    fn is_intersection(&self) -> bool {
        matches!(self.condition.form, Form::Call("st_intersects" | "st_disjoint"))
    }
}
