//! The reader and the refiner never panic, and two verdicts on one question never conflict.

#![no_main]

#[path = "../../engine/tests/refine/pair.rs"]
mod pair;
#[path = "../../engine/tests/refine/stored.rs"]
mod stored;

use geo_types::{Coord, Geometry, LineString, MultiLineString, MultiPoint, MultiPolygon, Polygon};
use spatial_join_engine::geometry::shape::{header, header_from_prefix};
use spatial_join_engine::interrupt::Interrupts;
use spatial_join_engine::refine::Predicate::{self, *};
use spatial_join_engine::refine::{Refiner, Verdict};

use pair::{Kept, TOPOLOGICAL, cold};
use stored::Format;

const NEXT_VALUE: u8 = 0xfd;
const NEXT_MEMBER: u8 = 0xfe;
const NEXT_RING: u8 = 0xff;

libfuzzer_sys::fuzz_target!(|data: &[u8]| {
    let [mode, limit, data @ ..] = data else { return };
    let mut values = data.splitn(2, |&byte| byte == NEXT_VALUE);
    let [mut a, mut b] = [1, 2].map(|raw_bit| {
        let data = values.next().unwrap_or_default();
        Kept::new(if mode & raw_bit != 0 { data.to_vec() } else { on_lattice(data, mode >> 3) })
    });
    let mut refiner = Refiner::new(Interrupts::NONE);
    for value in [&mut a, &mut b] {
        if let (Some(whole), Some(prefix)) =
            (header(&value.bytes), header_from_prefix(&value.bytes))
        {
            assert_eq!(whole, prefix);
        }
        value.heat(&mut refiner, if mode & 4 != 0 { 100 } else { 0 });
    }
    for predicate in TOPOLOGICAL.into_iter().chain([DWithin(f64::from(*limit) / 16.0)]) {
        let verdicts = [
            cold(predicate, &a.bytes, &b.bytes),
            cold(converse(predicate).unwrap_or(predicate), &b.bytes, &a.bytes),
            refiner.test(predicate, a.operand(), b.operand()),
        ];
        let verdicts =
            if converse(predicate).is_some() { &verdicts[..] } else { &[verdicts[0], verdicts[2]] };
        assert!(
            !(verdicts.contains(&Verdict::Yes) && verdicts.contains(&Verdict::No)),
            "{predicate:?}"
        );
    }
    assert!(a.prepared.heap_bytes() <= a.bytes.len() / 2 + 2048);
});

fn converse(predicate: Predicate) -> Option<Predicate> {
    match predicate {
        Contains => Some(Within),
        Within => Some(Contains),
        Covers => Some(CoveredBy),
        CoveredBy => Some(Covers),
        ContainsProperly => None,
        symmetric => Some(symmetric),
    }
}

/// A well-formed value with a vertex for each byte, since random bytes seldom make one.
fn on_lattice(data: &[u8], scale: u8) -> Vec<u8> {
    let [style, data @ ..] = data else { return Vec::new() };
    let (step, origin) =
        [(1.0, 0.0), (0.1, -0.3), (1e-13, 1.0), (1e16, 0.0)][usize::from(scale % 4)];
    let place = |index: u8| origin + step * f64::from(index);
    let vertex = |byte: &u8| Coord { x: place(byte >> 4), y: place(byte & 15) };
    let chain = |data: &[u8]| data.iter().map(vertex).collect::<LineString>();
    let polygon = |data: &[u8]| {
        let mut rings = data.split(|&byte| byte == NEXT_RING).map(chain);
        Polygon::new(rings.next().expect("a split has a first part"), rings.collect())
    };
    let members = data.split(|&byte| byte == NEXT_MEMBER);
    let geometry: Geometry = match (style >> 4 & 3, data) {
        (0, [only]) => Geometry::Point(vertex(only).into()),
        (0, _) => MultiPoint::from_iter(data.iter().map(vertex)).into(),
        (1, _) => MultiLineString::from_iter(members.map(chain)).into(),
        (2, _) => polygon(data).into(),
        _ => MultiPolygon::from_iter(members.map(polygon)).into(),
    };
    Format::from_bits(*style).write(&geometry)
}
