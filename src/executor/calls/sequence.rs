//! Knowing whether stock's call on a pair would have been a first call or a cached one.
//!
//! PostGIS takes its cached way if an argument is that of the call before, and the two ways can differ
//! on close pairs and odd shapes. Where the rows come in stock's order, we owe stock's very answer. But
//! PostGIS sees only the pairs that we are unsure of, and so may have another idea of the call before.
//! So two caches are followed here: the one that stock would have, and the one at our call site.

use engine::geometry::shape::{self, Extent, Kind, Shape, geography};

use crate::executor::asking::CallPlan;
use crate::shapes::{Cache, Condition, Form};

/// PostGIS keeps one entry for its own test of points in a polygon, and one for all other pairs.
/// A pair that goes to one of them leaves the other as it is.
#[derive(Clone, Copy)]
enum Entry {
    PointsInPolygon,
    Others,
}

/// A shape that PostGIS looks for in its cache: its place among the arguments, and its identity.
#[derive(Clone, Copy)]
struct Key {
    at: usize,
    identity: u64,
}

/// What one call looks for in the cache.
#[derive(Clone, Copy)]
pub struct Probe {
    entry: Entry,
    keys: [Option<Key>; 2],
}

impl Probe {
    /// There is none if PostGIS answers for these shapes before it gets to its cache.
    pub fn new(
        condition: Condition,
        cache: Cache,
        bytes: [&[u8]; 2],
        identity: impl Fn(usize) -> u64,
    ) -> Option<Self> {
        let key = |at| Some(Key { at, identity: identity(at) });
        let kinds = bytes.map(|it| Shape::read(it).map(|it| it.kind));
        let polygon = match kinds {
            [Some(Kind::Polygons), Some(Kind::Points)] => Some(0),
            [Some(Kind::Points), Some(Kind::Polygons)] => Some(1),
            _ => None,
        };
        let is_empty = |it| shape::header(it).is_some_and(|it| it.extent == Extent::Empty);
        if !matches!(condition.form, Form::Relate(_)) && bytes.into_iter().any(is_empty)
            || condition.is_geodetic() && bytes.iter().all(|it| geography::point(it).is_some())
        {
            return None;
        }
        let (entry, keys) = match (cache, polygon.filter(|_| condition.locates_points)) {
            (Cache::Either, Some(at))
            | (Cache::First, Some(at @ 0))
            | (Cache::Second | Cache::SecondForPoints, Some(at @ 1)) => {
                (Entry::PointsInPolygon, [key(at), None])
            }
            (Cache::SecondForPoints, _) => return None,
            (Cache::EitherIfLarge, _) if Cache::are_small(bytes) => return None,
            (Cache::First, _) => (Entry::Others, [key(0), None]),
            (Cache::Second, _) => (Entry::Others, [None, key(1)]),
            (Cache::Either | Cache::EitherIfLarge, _) => (Entry::Others, [key(0), key(1)]),
        };
        Some(Self { entry, keys })
    }
}

/// One entry of the cache, as PostGIS's `GetGeomCache` keeps it.
#[derive(Clone, Copy, Default)]
struct GeomCache {
    identities: [Option<u64>; 2],
    /// Which of the two has an index. While one has, a repeat of the other is not noticed.
    indexed: Option<usize>,
}

impl GeomCache {
    /// The argument whose index the call uses.
    fn look_up(&mut self, keys: [Option<Key>; 2]) -> Option<usize> {
        let identities = keys.map(|it| Some(it?.identity));
        self.indexed = (0..2).find(|&slot| {
            self.indexed.is_none_or(|it| it == slot)
                && identities[slot].is_some_and(|it| Some(it) == self.identities[slot])
        });
        self.identities = identities;
        Some(keys[self.indexed?]?.at)
    }
}

/// Both arrays go by `Entry`.
pub struct Sequence {
    stock: [GeomCache; 2],
    /// An entry is None if a decoy or a stand-in may have changed it.
    site: [Option<GeomCache>; 2],
}

impl Default for Sequence {
    fn default() -> Self {
        Self { stock: Default::default(), site: [Some(GeomCache::default()); 2] }
    }
}

impl Sequence {
    /// Notes a call of stock's, and tells which argument it would use an index of.
    pub fn advance(&mut self, probe: Probe) -> Option<usize> {
        self.stock[probe.entry as usize].look_up(probe.keys)
    }

    /// Whether a plain call at our site would use the same index, and so go stock's way.
    pub fn is_site_in_step(&self, probe: Probe, indexed: Option<usize>) -> bool {
        self.site[probe.entry as usize].is_some_and(|mut it| it.look_up(probe.keys) == indexed)
    }

    /// Notes that the pair goes to PostGIS: by a plan, or else in a plain call.
    pub fn note_forwarded(&mut self, probe: Probe, plan: Option<&CallPlan>) {
        let entry = probe.entry as usize;
        match (plan, &mut self.site[entry]) {
            // A call that we have made to be a first call passes the cache by.
            (Some(plan), _) if plan.is_first_call() => {}
            (Some(plan), _) => {
                self.site = [None; 2];
                self.site[entry] = Some(self.stock[entry]).filter(|_| !plan.has_stand_in());
            }
            (None, Some(site)) => _ = site.look_up(probe.keys),
            (None, None) => {}
        }
    }
}
