"""Geography lines and polygons, on which PostGIS may have two answers. They are judged pair by pair."""

import math
from collections.abc import Callable
from dataclasses import dataclass, field, replace
from random import Random

from ..case import Case, Pairwise, join_case
from ..clauses import Clause, float8
from ..queries import Join
from ..shapes import XY, Frame, Lattice, Nested, Path, Shape, closed, subdivided, wkt
from ..tables import draw_table
from .geography import METRES_PER_DEGREE, Patch

# The antimeridian, the ends of the axes, the meridian on which x equals y, and the poles.
CENTRES = [(180, 0), (180, 65), (0, 0), (90, 0), (45, 35), (-135, -35), (12, 48), (-97, 41), (30, 88), (0, -90)]
PREDICATES = ["ST_Intersects"] * 3 + ["ST_DWithin"] * 3 + ["ST_Covers", "ST_CoveredBy", "ST_Distance <"]


def text(shape: Shape) -> str:
    return "SRID=4326;" + wkt(shape, Frame())


def bearing(start: XY, end: XY) -> float:
    (x, y), (u, v) = (map(math.radians, place) for place in (start, end))
    north = math.cos(y) * math.sin(v) - math.sin(y) * math.cos(v) * math.cos(u - x)
    return math.atan2(math.sin(u - x) * math.cos(v), north)


def degrees_between(start: XY, end: XY) -> float:
    (x, y), (u, v) = (map(math.radians, place) for place in (start, end))
    half = math.sin((v - y) / 2) ** 2 + math.cos(y) * math.cos(v) * math.sin((u - x) / 2) ** 2
    return math.degrees(2 * math.asin(min(math.sqrt(half), 1)))


@dataclass(frozen=True)
class Landscape:
    """Ragged shapes, many of which follow, touch or barely miss the edges of earlier ones."""

    patch: Patch
    paths: list[Path] = field(default_factory=list)

    def ring(self, centre: XY, size: float, corners: int) -> Path:
        rng = self.patch.rng
        jag, turn = rng.choice([0, 0.02, 0.4]), rng.choice([0, rng.random()])
        ring = [
            self.patch.near(centre, size * (1 - jag * rng.random()), turn + step * math.tau / corners)
            for step in range(corners)
        ]
        if rng.random() < 0.05:
            ring = [vertex for vertex in ring for _ in range(rng.choice([1, 2]))]
        self.paths.append(closed(*ring[:: rng.choice([1, -1])]))
        return self.paths[-1]

    def size(self) -> float:
        return min(self.patch.radius, 120) * self.patch.rng.choice([0.02, 0.2, 0.5, 1]) * self.patch.rng.uniform(0.5, 1)

    def rings(self) -> list[Path]:
        rng, size = self.patch.rng, self.size()
        centre = rng.choice([self.patch.place()] * 5 + [self.patch.centre])
        holes = [self.patch.near(centre, size * 0.2, turn) for turn in rng.sample([0, 2, 4], rng.choice([0, 0, 1, 3]))]
        inner = [self.ring(hole, size * 0.15, 5) for hole in holes]
        if not holes and rng.random() < 0.2:
            inner = [self.ring(centre, size * rng.uniform(0.1, 0.4), 8)]
        return [self.ring(centre, size, rng.choice([4, 7, 16, 40, 150])), *inner]

    def gap(self) -> float:
        return self.patch.rng.choice([0, 1, -1]) * 10 ** self.patch.rng.uniform(-14, -3)

    def stretch(self) -> Path:
        """Some edges of an earlier shape."""
        rng = self.patch.rng
        path = rng.choice(self.paths) if self.paths else self.rings()[0]
        start = rng.randrange(len(path) - 1)
        return path[start : start + rng.randint(2, 12)]

    def beside_edge(self) -> XY:
        rng, (start, end, *_) = self.patch.rng, self.stretch()
        heading, length = bearing(start, end), degrees_between(start, end)
        along = rng.choice([0, length * rng.random(), length * rng.random(), length + self.gap()])
        return self.patch.near(self.patch.near(start, along, heading), self.gap(), heading + math.pi / 2)

    def place(self) -> XY:
        rng = self.patch.rng
        return rng.choice([self.patch.place] * 4 + [self.beside_edge] * 2 + [lambda: self.stretch()[0]])()

    def path(self) -> Path:
        rng, start = self.patch.rng, self.place()
        if rng.random() < 0.3:
            stretch, gap = self.stretch(), self.gap()
            heading = bearing(*stretch[:2]) + math.pi / 2
            return [self.patch.near(vertex, gap, heading) if gap else vertex for vertex in stretch]
        path, size = [start], self.size()
        for _ in range(rng.choice([1, 3, 40])):
            path.append(self.patch.near(path[-1], size / 8, rng.uniform(0, math.tau)))
        return path

    def point(self) -> Shape:
        return "POINT", [self.place()]

    def multipoint(self) -> Shape:
        return "MULTIPOINT", [self.place() for _ in range(self.patch.rng.choice([1, 2, 25]))]

    def line(self) -> Shape:
        return "LINESTRING", self.path()

    def multiline(self) -> Shape:
        return "MULTILINESTRING", [self.path() for _ in range(self.patch.rng.randint(1, 3))]

    def polygon(self) -> Shape:
        return "POLYGON", self.rings()

    def neighbour(self) -> Shape:
        return "POLYGON", [closed(*self.path(), self.patch.place())]

    def multipolygon(self) -> Shape:
        return "MULTIPOLYGON", [self.rings() for _ in range(self.patch.rng.choice([1, 2, 3, 10]))]

    def palettes(self) -> tuple[Callable[[], str], Callable[[], str]]:
        rng, areas = self.patch.rng, [self.polygon, self.polygon, self.multipolygon, self.neighbour]
        every = [self.point, self.point, self.multipoint, self.line, self.multiline, *areas]
        first, second = rng.choice([areas, areas, every]), rng.choice([every, every, [self.point], areas])
        return lambda: text(rng.choice(first)()), lambda: text(rng.choice(second)())


def draw_landscape(rng: Random) -> Landscape:
    return Landscape(Patch(rng, rng.choice(CENTRES), rng.choice([1e-4, 0.01, 0.3, 1, 10, 25, 170]), 4326))


def graticule(rng: Random, unit: float) -> Callable[[], str]:
    """Shapes with corners on a grid of degrees, whose edges run along the same meridians."""
    lattice, (east, north) = Lattice(rng, 6, Frame()), rng.choice(CENTRES)
    south = min(max(north - 3 * unit, 3 * unit - 90), 90 - 10 * unit)

    def placed(part: Nested) -> Nested:
        if isinstance(part, tuple):
            return (east + (part[0] - 3) * unit + 180) % 360 - 180, min(max(south + part[1] * unit, -90), 90)
        return [placed(each) for each in part]

    def dense() -> Shape:
        return "POLYGON", [subdivided(ring, 16) for ring in lattice.rings()]

    def draw() -> str:
        kinds = [lattice.point, lattice.multipoint, lattice.line, lattice.multiline, lattice.multipolygon, dense]
        kind, parts = rng.choice([*kinds, lattice.polygon, lattice.polygon])()
        return text((kind, [placed(part) for part in parts]))

    return draw


def draw_clause(rng: Random, degrees: float) -> Clause:
    first, second = rng.sample(["a.g::geography", "b.g::geography"], 2)
    metres = float8(rng.choice([0, 0.001, 1, *(degrees * METRES_PER_DEGREE * it for it in (0.01, 0.1, 1))]))
    return Clause(rng.choice(PREDICATES), first, second, metres + rng.choice(["", "", ", false"]))


def case_of(rng: Random, palettes: tuple[Callable[[], str], Callable[[], str]], degrees: float) -> Case:
    shape_type, clause = rng.choice(["geometry", "geography"]), draw_clause(rng, degrees)
    if clause.predicate == "ST_Distance <":
        clause = replace(clause, distance=clause.distance.removesuffix(", false"))
    a = draw_table(rng, "a", 12, palettes[0], shape_type=shape_type)
    b = draw_table(rng, "b", 50, palettes[1], shape_type=shape_type)
    kind = rng.choice(["INNER", "INNER", "LEFT", "FULL", "EXISTS", "NOT EXISTS"])
    return replace(join_case([a, b], Join(kind, str(clause))), pairwise=Pairwise(clause, kind))


def ragged(rng: Random) -> Case:
    landscape = draw_landscape(rng)
    return case_of(rng, landscape.palettes(), landscape.patch.radius)


def on_graticule(rng: Random) -> Case:
    unit = rng.choice([1e-5, 0.01, 0.25, 1, 5])
    draw = graticule(rng, unit)
    return case_of(rng, (draw, draw), unit)
