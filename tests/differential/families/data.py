"""Data that takes the join down its rarer paths: preparing, detoasting, spilling and repartitioning."""

from dataclasses import replace
from random import Random

from ..case import Case, join_case
from ..clauses import FUNCTIONS, POINT_IN_POLYGON, Clause, draw_predicate, float8
from ..queries import Join, draw_join, draw_kind
from ..shapes import Frame, Lattice, Palette, Shape, near_edge, rectangle, star, wkt
from ..tables import draw_table
from .scene import Scene, draw_lattice, lattice_table

# Stock tests a point against a polygon quickly for these, so their tables can be larger.
QUICK = [*POINT_IN_POLYGON, "ST_DWithin"]


def many_vertices(rng: Random) -> Case:
    """A few detailed shapes, each met by many small ones, or by points on and beside its edges."""
    predicate = rng.choice([*QUICK, "ST_Intersects", "ST_ContainsProperly", draw_predicate(rng)])
    points_only = rng.random() < 0.5
    corners = rng.choice([12, 150, 1000])
    size = 2500 if points_only and predicate in QUICK else min(1000, 80_000 // corners)
    centres = [(rng.uniform(-4, 4), rng.uniform(-4, 4)) for _ in range(rng.randint(1, 4))]
    polygons = [[star(rng, c, 10, corners), star(rng, c, 3, corners)][: rng.randint(1, 2)] for c in centres]
    kinds = ["POLYGON"] if size > 1000 else ["POLYGON", "POLYGON", "MULTILINESTRING"]
    detailed = iter([wkt((rng.choice(kinds), rings), Frame()) for rings in polygons])

    def small() -> str:
        x, y, reach = rng.uniform(-14, 14), rng.uniform(-14, 14), rng.choice([0.05, 0.5, 4])
        shapes: list[Shape] = [
            ("POINT", [(x, y)]),
            ("POINT", [near_edge(rng, rng.choice(rng.choice(polygons)))]),
            ("MULTIPOINT", [(x, y), (x + reach, y)]),
            ("LINESTRING", [(x, y), (x + reach, y + rng.uniform(-reach, reach))]),
            ("POLYGON", [rectangle(x, y, reach, reach)]),
            ("POLYGON", [star(rng, (x, y), reach, 8)]),
        ]
        return wkt(rng.choice(shapes[:2] if points_only else shapes), Frame())

    big, other = rng.sample("ab", 2)
    tables = [draw_table(rng, big, len(polygons), lambda: next(detailed)), draw_table(rng, other, size, small)]
    first, second = (other, big) if predicate in ("ST_Within", "ST_CoveredBy", "@") else (big, other)
    clause = Clause(predicate, f"{first}.g", f"{second}.g", float8(rng.choice([0, 1e-15, 0.3])))
    return join_case(tables, Join(draw_kind(rng), str(clause)))


def toasted(rng: Random) -> Case:
    lattice = draw_lattice(rng, 30)

    def palette() -> Palette:
        plain = lattice.palette()
        return lambda: lattice.bulky() if rng.random() < 0.4 else plain()

    scene = Scene(lattice, [lattice_table(lattice, name, rng.choice([6, 20]), palette()) for name in "ab"])
    return join_case(scene.tables, draw_join(rng, scene.clause()))


def skewed(rng: Random) -> Case:
    """Many identical boxes, which no partitioning separates, and boxes that cover everything."""
    lattice = draw_lattice(rng, 400)
    common = wkt(rng.choice([lattice.point, lattice.polygon])(), lattice.frame)

    def palette() -> Palette:
        plain, share = lattice.palette(), rng.choice([0.05, 0.5, 0.95])
        return lambda: rng.choices([common, lattice.everything(), plain()], [share, 0.01, 1 - share])[0]

    tables = [replace(lattice_table(lattice, name, rng.choice([150, 300]), palette()), pad_bytes=800) for name in "ab"]
    clause = Clause(rng.choice(["&&", "&&", "~", "ST_Intersects", "ST_DWithin"]), "a.g", "b.g", "0")
    case = join_case(tables, Join(draw_kind(rng), str(clause)), checksum)
    return replace(case, settings={"work_mem": "64kB"})


def large(rng: Random) -> Case:
    """Inputs many times the memory limit. Stock needs indexes for them."""
    lattice = Lattice(rng, rng.choice([100, 250]), Frame())
    # An index does not find the EMPTY values that equal each other.
    tables = [lattice_table(lattice, name, rng.choice([2500, 6000]), lattice.palette(empties=False)) for name in "ab"]
    predicate = rng.choice([*FUNCTIONS, *["&&", "ST_Intersects", "ST_DWithin"] * 4])
    join = Join(draw_kind(rng), str(Clause(predicate, "a.g", "b.g", "1")))
    indexes = "CREATE INDEX ON a USING gist (g); CREATE INDEX ON b USING gist (g)"
    return Case(
        tables,
        ["BEGIN", join.sql(), "ROLLBACK"],
        [f"BEGIN; {indexes}", join.stock_sql(), "ROLLBACK"],
        settings={"work_mem": rng.choice(["64kB", "64kB", "256kB", "1MB"])},
        stock_settings={"enable_indexscan": "on"},
    )


def checksum(sql: str) -> list[str]:
    """Stands in for a result too large to fetch: for each row of a, a count and a sum of hashes."""
    return [f"SELECT c0, count(*), sum(hashtext(q::text)) FROM ({sql}) q GROUP BY c0"]
