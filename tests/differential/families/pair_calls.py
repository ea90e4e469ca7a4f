"""Further calls on a joined pair, which are answered from prepared shapes."""

import math
from dataclasses import replace
from random import Random

from ..case import Case
from ..clauses import FUNCTIONS, float8, lattice_distances
from ..settings import LEFT_ALONE
from ..shapes import XY, Frame, Path, Shape, closed, rectangle, star, wkt
from ..tables import Table, draw_table
from .scene import draw_lattice, lattice_table

# GEOS fails on some close pairs, in stock as here.
GEOS_FAILURE = ("XX000",)


def draw_pair(rng: Random) -> str:
    return rng.choice(["a.g, b.g", "b.g, a.g"])


def draw_test(rng: Random, unit: float) -> str:
    pair, limit = draw_pair(rng), float8(rng.choice(lattice_distances(unit)))
    comparison = rng.choice(["<", "<=", ">", ">="])
    others = [
        f"ST_Disjoint({pair})",
        f"ST_DWithin({pair}, {limit})",
        f"ST_DFullyWithin({pair}, {limit})",
        f"ST_Distance({pair}) {comparison} {limit}",
        f"a.d {comparison} ST_Distance({pair})",
        f"ST_Relate({pair}, '{rng.choice(['T********', '2********', '****1****'])}')",
    ]
    return rng.choice([*(f"{name}({pair})" for name in FUNCTIONS), *others])


def draw_value(rng: Random, unit: float) -> str:
    pair = draw_pair(rng)
    return rng.choice(
        [
            draw_test(rng, unit),
            draw_test(rng, unit),
            f"ST_Distance({pair})",
            f"({pair.replace(',', ' <->')})",
            f"ST_Intersection({pair})",
            f"ST_Difference({pair})",
            f"ST_Area(CASE WHEN ST_CoveredBy({pair}) THEN a.g ELSE ST_Multi(ST_Intersection({pair})) END)",
        ]
    )


def placed(rng: Random, tables: list[Table], values: list[str], on: str) -> Case:
    """Computes the values somewhere on the way from the pair to the result."""
    columns = ", ".join(f"{value} AS c{number}" for number, value in enumerate(values))
    row = f"ROW({', '.join(values)})::text"
    join = f"a {rng.choice(['INNER', 'INNER', 'LEFT', 'RIGHT'])} JOIN b ON {on}"
    if rng.random() < 0.2:
        sql = f"SELECT a.id, ARRAY(SELECT {row} FROM b WHERE {on} ORDER BY b.id) FROM a"
        # A lookup starts with stock's scan, and an index departs from the clause for EMPTY values.
        settings = LEFT_ALONE | {"work_mem": "4MB", "enable_indexscan": "off", "enable_bitmapscan": "off"}
        return Case(tables, [sql], joins=0, settings=settings, is_explained=True)
    sql = rng.choice(
        [
            f"SELECT a.id, b.id, {columns} FROM {join}",
            f"SELECT a.id, b.id, {columns} FROM {join} ORDER BY a.k, b.id",
            f"SELECT a.id, b.id, x.* FROM {join} CROSS JOIN LATERAL (SELECT {columns} OFFSET 0) x",
            f"SELECT a.k, sum(hashtext({row})) FROM {join} GROUP BY a.k",
            f"SELECT a.id, b.id, rank() OVER (PARTITION BY a.id ORDER BY {row}) FROM {join}",
            f"SELECT a.id, b.id, n, {columns} FROM {join} JOIN generate_series(0, 2) n ON n = a.k + b.k",
        ]
    )
    # The pair is joined first, or a lateral subquery might come between its tables.
    return Case(tables, [sql], settings={"join_collapse_limit": "1"}, is_explained=True)


def lattice_tables(rng: Random) -> tuple[list[Table], float]:
    lattice = draw_lattice(rng, 40)

    def table(name: str) -> Table:
        plain, share = lattice.palette(), rng.choice([0, 0, 0.2])
        return lattice_table(lattice, name, 40, lambda: lattice.bulky() if rng.random() < share else plain())

    return [table(name) for name in "ab"], lattice.frame.unit


def on_the_lattice(rng: Random) -> Case:
    tables, unit = lattice_tables(rng)
    on = rng.choice(["a.g && b.g", "ST_Intersects(a.g, b.g)", f"ST_DWithin(a.g, b.g, {float8(2 * unit)})"])
    if rng.random() < 0.4:
        on += f" AND {rng.choice(['', 'NOT '])}({draw_test(rng, unit)})"
    return placed(rng, tables, [draw_value(rng, unit) for _ in range(3)], on)


def table_of(rng: Random, name: str, shapes: list[Shape], frame: Frame) -> Table:
    values = iter(shapes)
    return draw_table(rng, name, len(shapes), lambda: wkt(next(values), frame), [0, 0.5 * frame.unit])


def map_editions(rng: Random, nudges: bool) -> tuple[list[Table], float]:
    """Two editions of a map of winding borders. The second keeps some, and thins out or moves others."""
    size, steps = 4, rng.choice([2, 12, 60])

    def border(x: int, y: int, dx: int, dy: int) -> Path:
        sways = [0, *(rng.uniform(-0.4, 0.4) * min(i, steps - i) / steps for i in range(1, steps)), 0]
        return [(x + dx * i / steps + dy * sway, y + dy * i / steps + dx * sway) for i, sway in enumerate(sways)]

    def revised(path: Path) -> Path:
        inner = path[1:-1]
        ways = [inner, inner, inner[1::2], [(round(x, 3), round(y, 3)) for x, y in inner]]
        ways += [[(math.nextafter(x, rng.choice([x, 9])), y) for x, y in inner]] * nudges
        return [path[0], *rng.choice(ways), path[-1]]

    def regions(borders: dict[tuple[int, int, int], Path], with_lines: bool) -> list[Shape]:
        shapes: list[Shape] = []
        for x, y in ((x, y) for x in range(size) for y in range(size)):
            sides = [borders[x, y, 0], borders[x + 1, y, 1], borders[x, y + 1, 0][::-1], borders[x, y, 1][::-1]]
            ring = closed(*(vertex for side in sides for vertex in side[:-1]))[:: rng.choice([1, -1])]
            shapes.append(("POLYGON", [ring]) if rng.random() < 0.5 else ("MULTIPOLYGON", [[ring]]))
            shapes += [("LINESTRING", sides[0] + sides[1][1:])] * with_lines
        return shapes

    corners = [(x, y) for x in range(size + 1) for y in range(size + 1)]
    first = {(x, y, up): border(x, y, 1 - up, up) for x, y in corners for up in (0, 1)}
    second = {key: revised(path) for key, path in first.items()}
    frame = rng.choice([Frame(), Frame(0.3, -97.1), Frame(1000, 4e6)])
    shapes = [regions(first, False), regions(second, rng.random() < 0.5)]
    return [
        table_of(rng, name, part, frame) for name, part in zip(rng.sample("ab", 2), shapes, strict=True)
    ], frame.unit


def shared_borders(rng: Random) -> Case:
    tables, unit = map_editions(rng, nudges=rng.random() < 0.5)
    values = [draw_value(rng, unit) for _ in range(4)]
    return replace(placed(rng, tables, values, "a.g && b.g"), sqlstates=GEOS_FAILURE)


def scattered(rng: Random) -> list[Table]:
    """Small shapes of every kind over a few polygons, some of which have a hole."""
    corners = rng.choice([8, 100, 700])
    large: list[Shape] = [("POLYGON", [rectangle(-9, -9, 17, 18)])]
    large += [
        ("POLYGON", [star(rng, (x, 0), 10, corners), star(rng, (x, 0), 2, 8)][:rings]) for x, rings in ((-2, 1), (3, 2))
    ]

    def small() -> Shape:
        centre: XY = (rng.uniform(-9, 9), rng.uniform(-9, 9))
        reach = rng.choice([1e-7, 0.1, 0.1, 1, 5])
        vertices = star(rng, centre, reach, rng.choice([8, 8, 50]))[:-1][:: rng.choice([1, -1])]
        start = rng.randrange(len(vertices))
        ring = closed(*vertices[start:], *vertices[:start])
        shapes: list[Shape] = [
            *[("POLYGON", [ring])] * 4,
            ("MULTIPOLYGON", [[ring]]),
            ("POLYGON", [ring, star(rng, centre, reach / 4, 8)]),
            ("POLYGON", [ring[:3] + ring[2:]]),
            ("POLYGON", [rectangle(*centre, reach, reach)]),
            ("LINESTRING", ring[: rng.choice([2, 3, 7, 60])]),
            ("LINESTRING", [ring[0], ring[4], ring[2], ring[6]]),
            ("MULTILINESTRING", [ring[:4]]),
            ("POINT", [centre]),
            ("MULTIPOINT", [centre] * rng.choice([1, 2])),
        ]
        return rng.choice(shapes)

    frame = rng.choice([Frame(), Frame(0.01, -118.3), Frame(1000, 4e6), Frame(1e-6)])
    return [table_of(rng, "a", large, frame), table_of(rng, "b", [small() for _ in range(300)], frame)]


def enclosed(rng: Random) -> Case:
    values = ["ST_Intersection(a.g, b.g)", "ST_Intersection(b.g, a.g)", f"ST_Distance({draw_pair(rng)})"]
    values.append("ST_Difference(b.g, a.g)")
    return placed(rng, scattered(rng), values, rng.choice(["ST_Intersects(a.g, b.g)", "a.g && b.g"]))
