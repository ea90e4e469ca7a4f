//! Ways to put a pair to the refiner.

use geo_types::{Geometry, Point};
use spatial_join_engine::geometry::shape::{Extent, Header, header};
use spatial_join_engine::interrupt::Interrupts;
use spatial_join_engine::refine::Predicate::{self, *};
use spatial_join_engine::refine::{Operand, Prepared, RUN, RasterFilter, Refiner, Verdict};

use crate::stored::Format;

pub const TOPOLOGICAL: [Predicate; 10] = [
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
];

pub fn stored(geometry: impl Into<Geometry>) -> Vec<u8> {
    Format::default().write(&geometry.into())
}

pub fn bare(bytes: &[u8]) -> Operand<'_> {
    Operand { bytes, prepared: None }
}

pub fn cold(predicate: Predicate, a: &[u8], b: &[u8]) -> Verdict {
    Refiner::new(Interrupts::NONE).test(predicate, bare(a), bare(b))
}

pub struct Kept {
    pub bytes: Vec<u8>,
    pub prepared: Prepared,
}

impl Kept {
    pub fn new(bytes: Vec<u8>) -> Self {
        Self { bytes, prepared: Prepared::default() }
    }

    pub fn operand(&mut self) -> Operand<'_> {
        Operand { bytes: &self.bytes, prepared: Some(&mut self.prepared) }
    }

    /// What its raster alone says of each shape.
    pub fn by_raster(
        &self,
        predicate: Predicate,
        shapes: &[Vec<u8>],
        is_first: bool,
    ) -> Vec<Verdict> {
        let test = RasterFilter::new(&self.prepared, predicate, is_first).expect("it has a raster");
        let (mut refiner, mut verdicts) =
            (Refiner::new(Interrupts::NONE), vec![Verdict::Unsure; shapes.len()]);
        for (shapes, verdicts) in shapes.chunks(RUN).zip(verdicts.chunks_mut(RUN)) {
            test.test(&mut refiner, shapes.iter().map(Vec::as_slice), verdicts);
        }
        verdicts
    }

    /// Probes the value all over. A few hundred probes earn a small polygon its raster.
    pub fn heat(&mut self, refiner: &mut Refiner, probes: u32) {
        let Some(Header { extent: Extent::Box(bbox), .. }) = header(&self.bytes) else { return };
        for step in 0..probes {
            let x = f64::from(bbox.xmin) + bbox.width() * (f64::from(step) * 0.754_877).fract();
            let y = f64::from(bbox.ymin) + bbox.height() * (f64::from(step) * 0.569_840).fract();
            refiner.test(Intersects, self.operand(), bare(&stored(Point::new(x, y))));
        }
    }
}
