//! Decomposition against a count of windings, on random rings.

use geo_types::Coord;
use proptest::collection::vec;
use proptest::prelude::*;
use spatial_join_engine::geometry::BBox;
use spatial_join_engine::geometry::trapezoid::{
    BadRings, Detail, FillRule, Piece, cover, decompose,
};
use spatial_join_engine::interrupt::Interrupts;

type Ring = Vec<(i32, i32)>;

fn edges(rings: &[Ring]) -> Vec<(Coord, Coord)> {
    let coord = |&(x, y): &(i32, i32)| Coord { x: f64::from(x), y: f64::from(y) };
    let sides = rings.iter().flat_map(|ring| ring.iter().zip(ring.iter().cycle().skip(1)));
    sides.map(|(from, to)| (coord(from), coord(to))).collect()
}

fn turn((from, to): (Coord, Coord), point: Coord) -> f64 {
    (to.x - from.x) * (point.y - from.y) - (to.y - from.y) * (point.x - from.x)
}

fn winding(edges: &[(Coord, Coord)], point: Coord) -> i32 {
    let rise = |(from, to): (Coord, Coord)| i32::from(to.y > point.y) - i32::from(from.y > point.y);
    edges
        .iter()
        .filter(|&&edge| turn(edge, point) * f64::from(rise(edge)) > 0.0)
        .map(|&edge| rise(edge))
        .sum()
}

fn holding(pieces: &[Piece], Coord { x, y }: Coord) -> usize {
    pieces.iter().filter(|piece| piece.meets(&Piece::rectangle(x, y, x, y))).count()
}

/// Points on no edge and at no vertex's height.
fn probes() -> impl Iterator<Item = Coord> {
    (0..144)
        .map(|n| Coord { x: f64::from(n / 12) / 2.0 + 0.0137, y: f64::from(n % 12) / 2.0 + 0.25 })
}

fn rings() -> impl Strategy<Value = Vec<Ring>> {
    vec(vec((0..6, 0..6), 3..7), 1..3)
}

pub fn stored_polygon<T: Copy + Into<f64>>(rings: &[Vec<(T, T)>]) -> Vec<u8> {
    let mut words = vec![u32::from_ne_bytes([0, 0, 0, 0x40]), 3, rings.len() as u32];
    words.extend(rings.iter().map(|ring| ring.len() as u32 + 1));
    words.extend((rings.len() % 2 == 1).then_some(0));
    let vertices = rings.iter().flat_map(|ring| ring.iter().chain(&ring[..1]));
    let numbers = vertices.flat_map(|&(x, y)| [x, y]).flat_map(|it| it.into().to_ne_bytes());
    words.into_iter().flat_map(u32::to_ne_bytes).chain(numbers).collect()
}

pub fn widened_cover(polygon: &[u8], bbox: &BBox, detail: Detail) -> Vec<Piece> {
    let mut pieces = Vec::new();
    let slack = cover(polygon, bbox, detail, Interrupts::NONE, &mut pieces);
    pieces.iter().map(|piece| piece.widened(slack)).collect()
}

/// Rings of many vertices, with spikes and repeated vertices. One in a few crosses itself.
fn long_rings() -> impl Strategy<Value = Vec<Ring>> {
    let bank = |xs: std::ops::Range<i32>| {
        vec((xs, 0..7), 18..30).prop_map(|steps| {
            let mut y = 0;
            let climb = |(x, step): (i32, i32)| {
                y = (y + i32::from(step < 2)).min(5);
                (x, y)
            };
            steps.into_iter().map(climb).collect::<Ring>()
        })
    };
    (bank(0..3), bank(2..6))
        .prop_map(|(left, right)| vec![left.into_iter().chain(right.into_iter().rev()).collect()])
}

proptest! {
    #![proptest_config(super::seeded(5000))]

    #[test]
    fn pieces_tile_the_area(rings in rings()) {
        let (edges, mut pieces) = (edges(&rings), Vec::new());
        match decompose(edges.iter().map(|&(from, to)| geo_types::Line::new(from, to)), FillRule::Odd, Interrupts::NONE, &mut pieces) {
            Ok(()) => {
                prop_assert!(pieces.len() <= 2 * edges.len());
                for point in probes() {
                    prop_assert_eq!(holding(&pieces, point) as i32, winding(&edges, point) & 1);
                }
                for piece in pieces {
                    prop_assert!(super::Trapezoid::new(piece.rounded().numbers()).is_ok());
                }
            }
            Err(error) => {
                let parts = |e, f: (Coord, Coord)| turn(e, f.0) * turn(e, f.1) < 0.0;
                let reaches = |e, f: (Coord, Coord)| turn(e, f.0) * turn(e, f.1) <= 0.0;
                prop_assert_eq!(error, BadRings::Crossing);
                prop_assert!(edges.iter().any(|&e| edges.iter().any(|&f| parts(e, f) && reaches(f, e))));
            }
        }
    }

    #[test]
    fn a_cover_holds_every_edge_and_all_that_a_ring_winds_around(rings in prop_oneof![3 => rings(), 1 => long_rings()]) {
        let detail = Detail { keeps_borders: true, ..Detail::WHERE_POOR };
        let pieces = widened_cover(&stored_polygon(&rings), &BBox::new(0.0, 0.0, 5.0, 5.0), detail);
        for ring in rings.chunks(1).map(edges) {
            let on_edges = ring.iter().flat_map(|&(from, to)| [0.0, 0.125, 0.5, 0.875].map(|t| from + (to - from) * t));
            for point in probes().filter(|&point| winding(&ring, point) != 0).chain(on_edges) {
                prop_assert!(holding(&pieces, point) > 0, "{point:?}");
            }
        }
    }
}

#[test]
fn a_cover_leaves_out_the_rest_of_the_box() {
    let chevron = vec![(0, 4), (2, 0), (4, 4), (2, 1)];
    let long_sliver = (0..40).map(|n| (n, n)).chain([(38, 39)]).collect();
    for ring in [chevron, long_sliver] {
        let pieces = widened_cover(&stored_polygon(&[ring]), &BBox::EVERYWHERE, Detail::WHERE_POOR);
        assert_eq!(holding(&pieces, Coord { x: 2.0, y: 3.5 }), 0);
    }
}

#[test]
fn a_large_polygon_is_decomposed_where_that_helps_and_fits() {
    let count = |width: i32, detail: Detail| {
        let bank = |shift: i32| (0..50).map(move |y| (y % 2 * 20 + shift, y));
        let ring: Ring = bank(0).chain(bank(width).rev()).collect();
        widened_cover(&stored_polygon(&[ring]), &BBox::EVERYWHERE, detail).len()
    };
    assert_eq!(count(1, Detail::WHERE_POOR), 49);
    assert_eq!(count(1, Detail { most_pieces: 48, keeps_borders: true }), 1);
    assert_eq!(count(100, Detail::WHERE_POOR), 1);
    assert_eq!(count(100, Detail { most_pieces: 49, keeps_borders: true }), 49);
}

#[test]
fn a_comb_of_uneven_teeth_has_few_pieces() {
    let teeth = (0..2000).flat_map(|n| [(2 * n, 1), (2 * n + 1, 2 + n * 7919 % 2000)]);
    let (edges, mut pieces) =
        (edges(&[teeth.chain([(4000, 1), (2000, -5)]).collect()]), Vec::new());
    let edges = edges.into_iter().map(|(from, to)| geo_types::Line::new(from, to));
    decompose(edges, FillRule::Odd, Interrupts::NONE, &mut pieces).unwrap();
    assert_eq!(pieces.len(), 2001);
}
