//! Writes geometries as PostGIS stores them, without the varlena header, and reads them back.

use geo_types::{Coord, Geometry, LineString, MultiLineString, MultiPoint, MultiPolygon, Polygon};
use spatial_join_engine::geometry::{Kind, Role, Shape};

#[derive(Clone, Copy, Debug, Default)]
pub struct Format {
    pub version_1: bool,
    pub extended_flags: bool,
    pub z: bool,
    pub m: bool,
    /// xmin, xmax, ymin, ymax.
    pub stored_box: Option<[f32; 4]>,
}

impl Format {
    pub fn from_bits(bits: u8) -> Self {
        let [version_1, extended_flags, z, m] = [1, 2, 4, 8].map(|bit| bits & bit != 0);
        Self { version_1, extended_flags: extended_flags && !version_1, z, m, stored_box: None }
    }

    /// The SRID is 4326.
    pub fn write(&self, geometry: &Geometry) -> Vec<u8> {
        let flags = u8::from(self.z)
            | u8::from(self.m) << 1
            | u8::from(self.stored_box.is_some()) << 2
            | u8::from(self.extended_flags) << 4
            | u8::from(!self.version_1) << 6;
        let mut out = vec![0x00, 0x10, 0xe6, flags];
        if self.extended_flags {
            out.extend([0; 8]);
        }
        if let Some(bounds) = self.stored_box {
            out.extend(bounds.iter().flat_map(|bound| bound.to_ne_bytes()));
            self.pad_to_dimensions(&mut out);
        }
        self.body(geometry, &mut out);
        out
    }

    fn body(&self, geometry: &Geometry, out: &mut Vec<u8>) {
        let (code, members): (_, Vec<Geometry>) = match geometry.clone() {
            Geometry::Point(point) => return self.chain(1, &[point.0], out),
            Geometry::LineString(line) => return self.chain(2, &line.0, out),
            Geometry::Polygon(polygon) => return self.polygon(&polygon, out),
            Geometry::MultiPoint(all) => (4, all.into_iter().map(Into::into).collect()),
            Geometry::MultiLineString(all) => (5, all.into_iter().map(Into::into).collect()),
            Geometry::MultiPolygon(all) => (6, all.into_iter().map(Into::into).collect()),
            Geometry::GeometryCollection(all) => (7, all.0),
            other => panic!("PostGIS has no such type: {other:?}"),
        };
        words(&[code, members.len()], out);
        members.iter().for_each(|member| self.body(member, out));
    }

    fn chain(&self, code: usize, vertices: &[Coord], out: &mut Vec<u8>) {
        words(&[code, vertices.len()], out);
        self.vertices(vertices, out);
    }

    fn polygon(&self, polygon: &Polygon, out: &mut Vec<u8>) {
        let shell = Some(polygon.exterior()).filter(|shell| !shell.0.is_empty());
        let rings: Vec<&LineString> = shell.into_iter().chain(polygon.interiors()).collect();
        words(&[3, rings.len()], out);
        rings.iter().for_each(|ring| words(&[ring.0.len()], out));
        words(&[0][..rings.len() % 2], out);
        rings.iter().for_each(|ring| self.vertices(&ring.0, out));
    }

    fn vertices(&self, vertices: &[Coord], out: &mut Vec<u8>) {
        for vertex in vertices {
            out.extend([vertex.x, vertex.y].iter().flat_map(|value| value.to_ne_bytes()));
            self.pad_to_dimensions(out);
        }
    }

    /// NaN, which would show if it were ever read.
    fn pad_to_dimensions(&self, out: &mut Vec<u8>) {
        (0..u8::from(self.z) + u8::from(self.m)).for_each(|_| out.extend([0xff; 8]));
    }
}

fn words(values: &[usize], out: &mut Vec<u8>) {
    out.extend(values.iter().flat_map(|&value| (value as u32).to_ne_bytes()));
}

/// The members of a stored geometry without Z or M.
#[derive(Debug)]
pub struct Members {
    pub polygons: MultiPolygon,
    pub lines: MultiLineString,
    pub points: Vec<Coord>,
}

pub fn members(bytes: &[u8]) -> Members {
    let (words, _) = bytes[if bytes[3] & 4 == 0 { 4 } else { 20 }..].as_chunks::<4>();
    let mut words = words.iter().map(|&it| u32::from_ne_bytes(it));
    let mut found =
        Members { polygons: MultiPolygon(vec![]), lines: MultiLineString(vec![]), points: vec![] };
    while let (Some(code), Some(count)) = (words.next(), words.next()) {
        let sizes: Vec<_> = if code == 3 {
            words.by_ref().take(count.next_multiple_of(2) as usize).collect()
        } else {
            vec![count]
        };
        let mut number = || bytemuck::cast([(); 2].map(|()| words.next().unwrap()));
        let mut chain =
            |size| LineString((0..size).map(|_| Coord { x: number(), y: number() }).collect());
        match code {
            _ if count == 0 => {}
            1 => found.points.extend(chain(1)),
            2 => found.lines.0.push(chain(count)),
            3 => {
                let mut rings: Vec<_> =
                    sizes[..count as usize].iter().map(|&it| chain(it)).collect();
                assert!(rings.iter().all(LineString::is_closed));
                found.polygons.0.push(Polygon::new(rings.remove(0), rings));
            }
            _ => {}
        }
    }
    found
}

/// What the engine reads in a stored geometry, as a multi form.
pub fn read(bytes: &[u8]) -> Geometry {
    let shape = Shape::read(bytes).unwrap();
    let (mut lines, mut polygons) = (Vec::new(), Vec::<Polygon>::new());
    let visited = shape.visit_chains(|chain| {
        let line: LineString = chain.path(bytes, shape.stride).vertices().collect();
        assert!(shape.kind == Kind::Lines || line.is_closed());
        match chain.role {
            Role::Shell => polygons.push(Polygon::new(line, vec![])),
            Role::Hole => polygons.last_mut()?.interiors_push(line),
            Role::Point | Role::Line => lines.push(line),
        }
        Some(())
    });
    visited.unwrap();
    match shape.kind {
        Kind::Points => MultiPoint::from_iter(lines.iter().map(|line| line[0])).into(),
        Kind::Lines => MultiLineString(lines).into(),
        Kind::Polygons => MultiPolygon(polygons).into(),
    }
}
