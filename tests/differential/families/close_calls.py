"""Pairs on which PostGIS's first call and its cached calls may disagree, or a shortcut may miss its answer.

Each case runs under every algorithm and several memory sizes, serial and parallel, and must have one answer.
"""

import math
from collections.abc import Callable
from dataclasses import replace
from fractions import Fraction
from random import Random

from ..case import Case, Pairwise, join_case
from ..clauses import Clause, float8
from ..odd_shapes import invalid
from ..queries import Join
from ..shapes import XY, Frame, Lattice, Path, Shape, closed, near_edge, rectangle, star, subdivided, wkt
from ..tables import draw_table
from .geography import Patch

FEW, MANY = 4, 120
GEOS_FAILURE = ("XX000",)
# Their cached forms build no topology, so they cannot fail on valid shapes.
INFALLIBLE = ("ST_Intersects", "ST_ContainsProperly", "ST_DWithin")


def case_of(rng: Random, few: list[str], many: Callable[[], str], clause: Clause) -> Case:
    """Table a has the few shapes. Wide rows make the others spill, and their index lets `sisj` run."""
    shapes = iter(few)
    tables = [
        draw_table(rng, "a", len(few), lambda: next(shapes)),
        replace(draw_table(rng, "b", MANY, many), pad_bytes=900, indexed=True),
    ]
    kind = rng.choice(["INNER", "INNER", "LEFT", "RIGHT", "FULL"])
    return replace(
        join_case(tables, Join(kind, str(clause))),
        pairwise=Pairwise(clause, kind),
        has_one_answer=True,
        sqlstates=() if clause.predicate in INFALLIBLE else GEOS_FAILURE,
    )


def text(shape: Shape) -> str:
    return wkt(shape, Frame())


def polygons(rings: list[Path]) -> list[str]:
    return [text(("POLYGON", [ring])) for ring in rings]


def draw_clause(rng: Random, *predicates: str) -> Clause:
    """The few shapes are the ones that contain."""
    predicate = rng.choice(predicates)
    is_reversed = predicate in ("ST_Within", "ST_CoveredBy") or (predicate == "ST_Intersects" and rng.random() < 0.5)
    return Clause(predicate, "b.g", "a.g") if is_reversed else Clause(predicate, "a.g", "b.g")


def zones(rng: Random) -> list[tuple[XY, Path]]:
    centres = [(3.1 * number, 0.7) for number in range(FEW)]
    return [(centre, star(rng, centre, 1.3, rng.choice([8, 24, 90]))) for centre in centres]


def clipped_lines(rng: Random) -> Case:
    """A clipped line ends on the polygon's edge, as nearly as float8 allows."""
    places = zones(rng)

    def line() -> str:
        centre, ring = rng.choice(places)
        return text(("LINESTRING", [centre, near_edge(rng, ring)]))

    clause = draw_clause(rng, "ST_Contains", "ST_Contains", "ST_Within", "ST_Covers", "ST_CoveredBy")
    return case_of(rng, polygons([ring for _, ring in places]), line, clause)


def points_on_edges(rng: Random) -> Case:
    rings = [ring for _, ring in zones(rng)]
    few = [text(rng.choice([("POLYGON", [ring])] * 3 + [("LINESTRING", ring)])) for ring in rings]
    clause = draw_clause(rng, "ST_Intersects", "ST_Intersects", "ST_Contains", "ST_CoveredBy", "ST_ContainsProperly")
    return case_of(rng, few, lambda: text(("POINT", [near_edge(rng, rng.choice(rings))])), clause)


def is_right_of(point: XY, start: XY, end: XY) -> bool:
    (x, y), (u, v), (p, q) = (map(Fraction, corner) for corner in (start, end, point))
    return (u - x) * (q - y) < (v - y) * (p - x)


def spikes(rng: Random) -> Case:
    """Valid polygons with an inward spike less than an ulp wide, and lines that end on it or well inside."""
    rings = []
    for x in range(0, 10 * FEW, 10):
        root, tip = (x + 4, 2 + rng.random()), (x + 1 + rng.random(), 6 + rng.random())
        # The way back must stay on the outer side of the way in.
        while not is_right_of(back := near_edge(rng, [root, tip]), root, tip) or not tip[1] - 1 > back[1] > root[1] + 1:
            pass
        rings.append(closed((x, 0), (x + 4, 0), root, tip, back, (x + 4, 8), (x, 8)))

    def line() -> str:
        ring = rng.choice(rings)
        start = (ring[0][0] + rng.uniform(0.5, 3), 1)
        return text(("LINESTRING", [start, rng.choice([near_edge(rng, ring[3:5])] * 3 + [(start[0], 2)])]))

    return case_of(rng, polygons(rings), line, draw_clause(rng, *["ST_ContainsProperly"] * 3, "ST_Intersects"))


def invalid_polygons(rng: Random) -> Case:
    lattice = Lattice(rng, 4, Frame())
    kinds = rng.choice([[lattice.point], [lattice.point, lattice.line, lattice.polygon]])
    clause = draw_clause(rng, "ST_Intersects", "ST_Intersects", "ST_Contains", "ST_Covers", "ST_ContainsProperly")
    case = case_of(rng, [invalid(lattice) for _ in range(FEW * 2)], lambda: text(rng.choice(kinds)()), clause)
    return replace(case, sqlstates=GEOS_FAILURE)


def repeated_vertices(rng: Random) -> Case:
    """On the globe, an edge of no length has no plane, and an uncached call may find that anything crosses it."""
    patch = Patch(rng, rng.choice([(0, 0), (12, 48), (180, 65)]), rng.choice([0.01, 1]), 4326)

    def shape(size: float) -> str:
        centre = patch.place()
        ring = [patch.near(centre, patch.radius * size, step * math.tau / 5 + rng.random()) for step in range(5)]
        stutter = [vertex for vertex in ring for _ in range(rng.choice([1, 2]))]
        shapes: list[Shape] = [("LINESTRING", stutter), ("POLYGON", [closed(*stutter)])]
        return "SRID=4326;" + text(rng.choice(shapes))

    first, second = rng.sample(["a.g::geography", "b.g::geography"], 2)
    clause = Clause("ST_Intersects", first, second)
    return case_of(rng, [shape(0.6) for _ in range(FEW)], lambda: shape(0.15), clause)


def tiny_edges(rng: Random) -> Case:
    """PostGIS skips an edge shorter than 1e-12 when it locates a point, so points lie level with one."""
    levels = [rng.randint(1, 7) for _ in range(FEW)]
    rings = []
    for number, level in enumerate(levels):
        (x, _), *_ = square = rectangle(10 * number, 0, 8, 8)
        gap, pieces = rng.choice([1e-13, 4e-13, 1e-14]), rng.choice([1, 16])
        below, above = [*square[:2], (x + 8, level - gap)], [(x + 8, level + gap), *square[2:]]
        rings.append(subdivided(below, pieces) + subdivided(above, pieces))

    def point() -> str:
        number = rng.randrange(FEW)
        return text(("POINT", [(10 * number + rng.randint(0, 16) / 2, levels[number] + rng.choice([0, 0, 0.5]))]))

    clause = draw_clause(rng, "ST_Intersects", "ST_Intersects", "ST_Contains", "ST_Covers", "ST_Within")
    return case_of(rng, polygons(rings), point, clause)


def edges_in_line(rng: Random) -> Case:
    """PostGIS may find by rounding that a long edge crosses a short one far beyond its end, if their boxes meet."""
    end, slope = (rng.random(), rng.random()), rng.uniform(0.1, 1.1)

    def along(distance: float) -> XY:
        return end[0] + distance, end[1] + distance * slope

    def short() -> str:
        gap = rng.uniform(-0.1, 1)
        return text(("LINESTRING", [along(gap), along(gap + 10 ** rng.uniform(-7, 0))]))

    few = [text(("LINESTRING", [along(-(10 ** rng.uniform(3, 7))), end, (-9, 9), (9, 9)])) for _ in range(FEW * 2)]
    first, second = rng.sample(["a.g", "b.g"], 2)
    return case_of(rng, few, short, Clause("ST_DWithin", first, second, float8(rng.choice([0, 0.01]))))
