"""The type trapezoid, and the algorithms `trapezoid` and `tjoin` on geometries."""

import math
from dataclasses import replace
from random import Random

from ..case import Case, join_case
from ..queries import draw_join
from ..shapes import Frame, Palette
from ..tables import draw_sizes, draw_table
from .dirty import odd_shapes, pairwise_case
from .scene import draw_scene

FRAMES = [Frame(), Frame(), Frame(0.1), Frame(1e-3, -1e-2), Frame(1, 2.0**26)]
SWEPT = {"spatial_join.algorithm": "trapezoid"}

Ring = list[tuple[float, float]]


def palette(rng: Random, span: int, frame: Frame, as_polygons: bool) -> Palette:
    """Short shapes, or slivers that lean the same way across the whole lattice."""
    lean = rng.choice([0, span])

    def draw() -> str | None:
        x, y, height = rng.randrange(span), rng.randrange(span), rng.randrange(as_polygons, 4)
        top_x, below, above = x + rng.randint(-3, 3) + lean, rng.randrange(3), rng.randrange(as_polygons, 3)
        numbers = [frame.place(n) for n in (y, y + height + lean, x, x + below, top_x, top_x + above)]
        if rng.random() < 0.05:
            return None
        if not as_polygons:
            return str(tuple(numbers))
        ring = [(2, 0), (3, 0), (5, 1), (4, 1), (2, 0)]
        return f"POLYGON(({','.join(f'{numbers[i]!r} {numbers[j]!r}' for i, j in ring)}))"

    return draw


def trapezoids(rng: Random) -> Case:
    """Under any algorithm, but mostly their own."""
    sizes, frame, as_polygons = draw_sizes(rng), rng.choice(FRAMES), rng.random() < 0.4
    shape, function = ("geometry", "ST_Intersects") if as_polygons else ("trapezoid", "sj_intersects")
    span = 4 + int(max(sizes) ** rng.choice([0.5, 0.8]))
    tables = [
        replace(draw_table(rng, name, size, palette(rng, span, frame, as_polygons), shape_type=shape), indexed=False)
        for name, size in zip("ab", sizes, strict=True)
    ]
    case = join_case(tables, draw_join(rng, f"{function}(a.g, b.g)"))
    return replace(case, postgis=as_polygons, settings=SWEPT if rng.random() < 0.7 else {})


def swept_geometries(rng: Random) -> Case:
    """Valid shapes of every kind, or odd ones, whose pieces must cover whatever PostGIS makes of them."""
    if rng.random() < 0.6:
        return replace(odd_shapes(rng, "ST_Intersects"), settings=SWEPT)
    scene = draw_scene(rng)
    return replace(join_case(scene.tables, draw_join(rng, scene.clause(predicate="ST_Intersects"))), settings=SWEPT)


def ring_palette(rng: Random, rings: list[Ring], frame: Frame, point_share: float) -> Palette:
    """The rings as polygons, and points that lie on their edges but for rounding."""

    def draw() -> str:
        ring = [(frame.place(x), frame.place(y)) for x, y in rng.choice(rings)]
        if rng.random() >= point_share:
            return f"POLYGON(({','.join(f'{x!r} {y!r}' for x, y in [*ring, ring[0]])}))"
        at, share = rng.randrange(len(ring)), rng.choice([0, 0.5, rng.random()])
        (x0, y0), (x1, y1) = ring[at - 1], ring[at]
        return f"POINT({x0 + share * (x1 - x0)!r} {y0 + share * (y1 - y0)!r})"

    return draw


def maps(rng: Random) -> Case:
    """Cells that share wavy borders, against the same map or another."""
    frame, cells = rng.choice(FRAMES), 6

    def draw_map() -> list[Ring]:
        steps, wave, lean = rng.choice([1, 3, 12]), rng.choice([0, 0.1]), rng.choice([0, 0.3, 2])
        along = range(steps)
        border = [*((n, 0) for n in along), *((steps, n) for n in along)]
        border += [(steps - i, steps - j) for i, j in border]

        def place(u: float, v: float) -> tuple[float, float]:
            y = v + wave * math.sin(4 * u)
            return u + wave * math.sin(5 * v) + lean * y, y

        corners = [(i * steps, j * steps) for i in range(cells) for j in range(cells)]
        return [[place((i + di) / steps, (j + dj) / steps) for di, dj in border] for i, j in corners]

    first = draw_map()
    palettes = [ring_palette(rng, it, frame, rng.choice([0, 0.5])) for it in (first, rng.choice([first, draw_map()]))]
    tables = [draw_table(rng, name, 60, shapes) for name, shapes in zip("ab", palettes, strict=True)]
    case = pairwise_case(rng, tables, "ST_Intersects", "0")
    return replace(case, settings={"spatial_join.algorithm": "tjoin"})


def corridors(rng: Random) -> Case:
    """Thin winding polygons of many vertices, some with a spike or with banks that touch or cross."""
    frame, is_upright = rng.choice(FRAMES), rng.random() < 0.5

    def corridor(lane: int) -> Ring:
        left = [(lane + 20 * (y % 8 < 4) + y % 4 * rng.choice([0, 0, 1]), y) for y in range(rng.randrange(17, 50))]
        ring: Ring = [*left, *((x + rng.choice([0.5, 1]), y) for x, y in reversed(left))]
        at = rng.randrange(len(left))
        x, y = ring[at]
        ring[at:at] = rng.choice([[], [], [], [(x, y), (x - 9, y)], [(x, y), (x - 9, y + 0.5)], [(x + 3, y - 0.5)]])
        return ring if is_upright else [(y, x) for x, y in ring]

    rings = [corridor(lane) for lane in range(0, 24, 2)]
    shares = rng.sample([0, rng.choice([0, 0.5, 1])], 2)
    palettes = [ring_palette(rng, rings, frame, share) for share in shares]
    tables = [draw_table(rng, name, 25, shapes) for name, shapes in zip("ab", palettes, strict=True)]
    case = pairwise_case(rng, tables, "ST_Intersects", "0")
    return replace(case, settings={"spatial_join.algorithm": rng.choice(["trapezoid", "tjoin"])})
