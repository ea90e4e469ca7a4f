//! The area and length of an intersection of lattice shapes, by brute force in fractions.

use geo::{BoundingRect, HasDimensions, Intersects, LinesIter, dimensions::Dimensions};
use geo_types::{Coord, Geometry, Line};
use num_rational::Ratio;
use num_traits::{ToPrimitive, Zero};

type Fraction = Ratio<i64>;
type Edge = Line<i64>;

#[derive(Clone, Copy, PartialEq)]
struct Point {
    x: Fraction,
    y: Fraction,
}

pub fn is_areal(shape: &Geometry) -> bool {
    shape.dimensions() == Dimensions::TwoDimensional
}

fn edges(shape: &Geometry) -> Vec<Edge> {
    let lines: Vec<Line> = match shape {
        Geometry::LineString(it) => it.lines_iter().collect(),
        Geometry::MultiLineString(it) => it.lines_iter().collect(),
        Geometry::Polygon(it) => it.lines_iter().collect(),
        Geometry::MultiPolygon(it) => it.lines_iter().collect(),
        _ => Vec::new(),
    };
    let whole = |Coord { x, y }: Coord| Coord { x: x as i64, y: y as i64 };
    let proper = lines.iter().filter(|line| line.start != line.end);
    proper.map(|line| Line::new(whole(line.start), whole(line.end))).collect()
}

fn cross(u: Coord<i64>, v: Coord<i64>) -> i64 {
    u.x * v.y - u.y * v.x
}

fn is_share(value: Fraction) -> bool {
    Fraction::zero() <= value && value <= 1.into()
}

fn point_at(edge: &Edge, share: Fraction) -> Point {
    Point { x: share * edge.dx() + edge.start.x, y: share * edge.dy() + edge.start.y }
}

/// The others whose boxes meet the edge's.
fn near<'a>(edge: &Edge, others: &'a [Edge]) -> impl Iterator<Item = &'a Edge> {
    let bounds = edge.bounding_rect();
    others.iter().filter(move |other| bounds.intersects(&other.bounding_rect()))
}

/// The shares of an edge, from 0 to 1, at which other edges that are not parallel meet it.
fn meetings(edge: &Edge, others: &[Edge]) -> Vec<Fraction> {
    let mut shares = vec![0.into(), 1.into()];
    for other in near(edge, others).filter(|other| cross(edge.delta(), other.delta()) != 0) {
        let share = |along: &Edge| {
            let turn = cross(edge.delta(), other.delta());
            Fraction::new(cross(other.start - edge.start, along.delta()), turn)
        };
        if [other, edge].iter().all(|along| is_share(share(along))) {
            shares.push(share(other));
        }
    }
    shares
}

fn gaps(mut stops: Vec<Fraction>) -> Vec<(Fraction, Fraction)> {
    stops.sort();
    stops.dedup();
    stops.windows(2).map(|pair| (pair[0], pair[1])).collect()
}

/// Where the edges cross the upright line at `x`.
fn heights(edges: &[Edge], x: Fraction) -> impl Iterator<Item = Fraction> {
    let column = x.floor().to_integer();
    let spans = move |edge: &&Edge| (column < edge.start.x) != (column < edge.end.x);
    edges.iter().filter(spans).map(move |edge| point_at(edge, (x - edge.start.x) / edge.dx()).y)
}

fn is_inside(edges: &[Edge], point: Point) -> bool {
    heights(edges, point.x).filter(|&y| y > point.y).count() % 2 == 1
}

fn is_on(edges: &[Edge], point: Point) -> bool {
    edges.iter().any(|edge| {
        let share = share_nearest(edge, point);
        is_share(share) && point_at(edge, share) == point
    })
}

fn share_nearest(edge: &Edge, point: Point) -> Fraction {
    ((point.x - edge.start.x) * edge.dx() + (point.y - edge.start.y) * edge.dy())
        / (edge.dx().pow(2) + edge.dy().pow(2))
}

/// Between the vertices and crossings, each upright slab holds only trapezoids.
pub fn area(a: &Geometry, b: &Geometry) -> f64 {
    if !is_areal(a) || !is_areal(b) {
        return 0.0;
    }
    let (a, b) = (edges(a), edges(b));
    let crossings =
        a.iter().flat_map(|edge| meetings(edge, &b).into_iter().map(|it| point_at(edge, it).x));
    let slabs = gaps(crossings.chain(b.iter().map(|edge| edge.start.x.into())).collect());
    let mut area = 0.0;
    for (left, right) in slabs {
        let x = (left + right) / 2;
        if heights(&a, x).next().is_none() {
            continue;
        }
        let mut stops: Vec<_> =
            heights(&a, x).map(|y| (y, 1)).chain(heights(&b, x).map(|y| (y, 2))).collect();
        stops.sort();
        let mut inside = 0;
        for pair in stops.windows(2) {
            inside ^= pair[0].1;
            if inside == 3 {
                let height = (pair[1].0 - pair[0].0).to_f64().unwrap();
                area += height * (right - left).to_f64().unwrap();
            }
        }
    }
    area
}

/// The middle of each piece of an edge tells whether the piece counts.
pub fn length(a: &Geometry, b: &Geometry) -> f64 {
    let (a, b) = if is_areal(a) && !is_areal(b) { (b, a) } else { (a, b) };
    let (ours, theirs) = (edges(a), edges(b));
    let mut length = 0.0;
    for (number, edge) in ours.iter().enumerate() {
        let nearby: Vec<_> = near(edge, &theirs).copied().collect();
        let mut stops = meetings(edge, &nearby);
        let ends = nearby
            .iter()
            .chain(near(edge, &ours))
            .flat_map(|other| [0, 1].map(|end| point_at(other, end.into())));
        stops.extend(ends.filter(|&end| is_on(&[*edge], end)).map(|end| share_nearest(edge, end)));
        for (from, to) in gaps(stops) {
            let middle = point_at(edge, (from + to) / 2);
            let counts = if is_areal(a) {
                let step = Fraction::new(1, 1 << 16);
                let beside =
                    Point { x: middle.x - step * edge.dy(), y: middle.y + step * edge.dx() };
                is_on(&nearby, middle) && is_inside(&ours, beside) != is_inside(&theirs, beside)
            } else {
                let is_retraced = ours[..number]
                    .iter()
                    .any(|it| cross(it.delta(), edge.delta()) == 0 && is_on(&[*it], middle));
                !is_retraced
                    && (is_on(&nearby, middle) || (is_areal(b) && is_inside(&theirs, middle)))
            };
            let share = if counts { to - from } else { Fraction::zero() };
            length += share.to_f64().unwrap() * (edge.dx() as f64).hypot(edge.dy() as f64);
        }
    }
    length
}
