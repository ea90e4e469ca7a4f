//! Headers, and bytes that are no geometry.

use geo::wkt;
use geo_types::{Geometry, LineString, MultiLineString, Point};
use proptest::prelude::*;
use proptest::sample::Index;
use spatial_join_engine::geometry::BBox;
use spatial_join_engine::geometry::shape::{
    Extent, HEADER_BYTES, Header, header, header_from_prefix,
};
use spatial_join_engine::refine::{Predicate, Verdict};

use crate::lattice::{runner, shape};
use crate::pair::{TOPOLOGICAL, cold, stored};
use crate::stored::{Format, read};

fn extent(bytes: &[u8]) -> Extent {
    header(bytes).unwrap().extent
}

#[test]
fn every_format_gives_its_box() {
    let line = Geometry::from(wkt!(LINESTRING(0.1 2.0, -3.0 0.7)));
    // 0.7 rounds down to its nearest float, and 0.1 up.
    let computed = Extent::Box(BBox::new(-3.0, 0.7, 0.1, 2.0));
    let kept = Header { srid: 4326, extent: Extent::Box(BBox::new(-4.0, 0.0, 1.0, 3.0)) };
    for format in (0..16).map(Format::from_bits) {
        let bytes = format.write(&line);
        assert_eq!(header(&bytes), Some(Header { srid: 4326, extent: computed }));
        assert_eq!(header_from_prefix(&bytes[..HEADER_BYTES]), None);

        let bytes = Format { stored_box: Some([-4.0, 1.0, 0.0, 3.0]), ..format }.write(&line);
        assert_eq!(header(&bytes), Some(kept));
        assert_eq!(header_from_prefix(&bytes[..HEADER_BYTES]), Some(kept));
    }
}

#[test]
fn a_stored_shape_converts_to_what_was_stored() {
    let geometries: [Geometry; 3] = [
        wkt!(MULTIPOINT(1. 2., 3. 4.)).into(),
        wkt!(MULTILINESTRING((0. 0., 1. 1.), (2. 2., 3. 5.))).into(),
        wkt!(MULTIPOLYGON(((0. 0., 9. 0., 0. 9., 0. 0.), (1. 1., 2. 1., 1. 2., 1. 1.)))).into(),
    ];
    for (geometry, format) in geometries.iter().flat_map(|it| (0..16).map(move |bits| (it, bits))) {
        let bytes = Format::from_bits(format).write(geometry);
        assert_eq!(read(&bytes), *geometry);
    }
}

#[test]
fn a_point_is_rounded_outward() {
    let expected = BBox::new(0.1_f32.next_down(), 0.7, 0.1, 0.7_f32.next_up());
    assert_eq!(extent(&stored(Point::new(0.1, 0.7))), Extent::Box(expected));
    assert_eq!(BBox::from(geo_types::Rect::new((0.1, 0.7), (0.1, 0.7))), expected);
}

#[test]
fn the_srid_is_signed() {
    let mut bytes = stored(Point::new(0.0, 0.0));
    for (stored, srid) in [([0x0f, 0x42, 0x3f], 999_999), ([0x1f, 0xff, 0xff], -1)] {
        bytes[..3].copy_from_slice(&stored);
        assert_eq!(header(&bytes).unwrap().srid, srid);
    }
}

#[test]
fn boxes_that_cannot_be_trusted() {
    for odd in [f64::NAN, f64::NEG_INFINITY, 1e39] {
        assert_eq!(extent(&stored(Point::new(1.0, odd))), Extent::Unknown);
        assert_eq!(
            extent(&stored(LineString::from(vec![(odd, 0.0), (1.0, 1.0)]))),
            Extent::Unknown
        );
    }
    for bounds in [[1.0, 0.0, 0.0, 1.0], [0.0, f32::NAN, 0.0, 1.0], [0.0, 1.0, 0.0, f32::MAX]] {
        let format = Format { stored_box: Some(bounds), ..Format::default() };
        assert_eq!(extent(&format.write(&Point::new(0.0, 0.0).into())), Extent::Unknown);
    }
}

#[test]
fn empty_values_at_any_depth() {
    let empty = stored(MultiLineString(vec![LineString::new(vec![]); 2]));
    assert_eq!(extent(&empty), Extent::Empty);
    let collection_of_one = [7_u32.to_ne_bytes(), 1_u32.to_ne_bytes()].concat();
    let nested = [&empty[..4], &collection_of_one.repeat(1_000_000), &empty[4..]].concat();
    assert_eq!(extent(&nested), Extent::Empty);
    assert_eq!(header(&nested[..nested.len() - 1]), None);
}

#[test]
fn an_unknown_version_is_not_read() {
    let mut bytes = stored(Point::new(0.0, 0.0));
    bytes[3] |= 0x80;
    assert_eq!(header(&bytes), None);
    assert_eq!(cold(Predicate::Equals, &bytes, &bytes), Verdict::Unsure);
}

#[test]
fn cut_values_are_unsure_and_damaged_ones_never_panic() {
    let damage = proptest::collection::vec(any::<(Index, u8)>(), 1..4);
    let outcome = runner(1500).run(
        &(shape(4), any::<(u8, Index)>(), damage),
        |(shape, (bits, cut), damage)| {
            let whole = Format::from_bits(bits).write(&shape);
            let short = &whole[..cut.index(whole.len() - 16)];
            prop_assert!(header(short).is_none_or(|header| header.extent == Extent::Unknown));
            let mut damaged = whole.clone();
            damage.iter().for_each(|(at, byte)| *at.get_mut(&mut damaged) = *byte);
            let _ = (header(&damaged), header_from_prefix(&damaged));
            for predicate in TOPOLOGICAL.into_iter().chain([Predicate::DWithin(0.5)]) {
                prop_assert_eq!(cold(predicate, short, &whole), Verdict::Unsure);
                cold(predicate, &damaged, &whole);
            }
            Ok(())
        },
    );
    outcome.unwrap();
}
