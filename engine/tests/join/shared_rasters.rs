//! Rasters that the participants of a join build for each other.

use std::rc::Rc;
use std::sync::Arc;

use geo_types::Coord;
use spatial_join_engine::Interrupts;
use spatial_join_engine::geometry::Kind;
use spatial_join_engine::geometry::shape::build;
use spatial_join_engine::refine::Predicate::Intersects;
use spatial_join_engine::refine::{Operand, Prepared, RasterFilter, Refiner, Verdict};
use spatial_join_engine::storage::SharedCache;

use crate::support::host::{Participant, Shared, env_in};

/// A participant that comes when the earlier ones have passed the barrier.
fn cache(shared: &Arc<Shared>, number: usize, limit: usize, rows: usize) -> Rc<SharedCache> {
    let participant = Participant::arrive(Arc::clone(shared), number);
    SharedCache::new(&env_in(&Arc::default(), limit, Some(participant)), rows).unwrap()
}

struct Disc {
    radius: f64,
    bytes: Vec<u8>,
    prepared: Prepared,
}

impl Disc {
    fn new(cache: &Rc<SharedCache>, id: u64, radius: f64) -> Self {
        let angles = (0..=400).map(|step| f64::from(step % 400) * std::f64::consts::TAU / 400.0);
        let ring = Vec::from_iter(angles.map(|it| Coord { x: it.cos(), y: it.sin() } * radius));
        let mut prepared = Prepared::default();
        prepared.shared_cache = Some((Rc::clone(cache), id));
        Self { radius, bytes: build::stored(Kind::Polygons, &ring), prepared }
    }

    fn probe(&mut self, points: u32) {
        let mut refiner = Refiner::new(Interrupts::NONE);
        for step in 1..=points {
            let [x, y] =
                [0.754_877, 0.569_840].map(|it| (f64::from(step) * it).fract() * 2.0 - 1.0);
            let point = build::geometry(&[Coord { x, y } * self.radius]);
            let disc = Operand { bytes: &self.bytes, prepared: Some(&mut self.prepared) };
            let verdict = refiner.test(Intersects, disc, Operand { bytes: &point, prepared: None });
            if (x.hypot(y) - 1.0).abs() > 1e-4 {
                assert_eq!(verdict, Verdict::from(Some(x.hypot(y) < 1.0)));
            }
        }
    }

    fn has_raster(&self) -> bool {
        RasterFilter::new(&self.prepared, Intersects, true).is_some()
    }
}

#[test]
fn a_raster_serves_all_participants_and_only_its_own_row() {
    let shared = Arc::default();
    // With no rows there is one slot, which all ids share.
    let [first, second] = [0, 1].map(|number| cache(&shared, number, 1 << 20, 0));
    Disc::new(&first, 7, 1.0).probe(3000);
    let (mut same, mut other) = (Disc::new(&second, 7, 1.0), Disc::new(&second, 8, 3.0));
    same.probe(2);
    assert!(same.has_raster());
    other.probe(2);
    assert!(!other.has_raster());
    [same, other].iter_mut().for_each(|disc| disc.probe(3000));
}

#[test]
fn the_work_of_all_pays_for_a_raster() {
    let mut alone = Disc::new(&cache(&Arc::default(), 0, 1 << 20, 9), 1, 1.0);
    let needed = (1..).find(|_| {
        alone.probe(4);
        alone.has_raster()
    });
    let shared = Arc::default();
    let earned = [0, 1, 2].map(|number| {
        let mut disc = Disc::new(&cache(&shared, number, 1 << 20, 9), 1, 1.0);
        (0..needed.unwrap() * 2 / 3).for_each(|_| disc.probe(4));
        disc.has_raster()
    });
    assert_eq!((earned[0], earned[2]), (false, true));
}

#[test]
fn a_full_cache_leaves_the_raster_with_its_builder() {
    let cache = cache(&Arc::default(), 0, 4 << 10, 9);
    let mut disc = Disc::new(&cache, 1, 1.0);
    disc.probe(3000);
    assert!(disc.has_raster() && cache.get(1).is_none());
}
