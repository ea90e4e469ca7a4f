"""The type trapezoid, and the algorithm of that name on geometries."""

from dataclasses import replace
from random import Random

from ..case import Case, join_case
from ..queries import draw_join
from ..shapes import Frame, Palette
from ..tables import draw_sizes, draw_table
from .dirty import odd_shapes
from .scene import draw_scene

FRAMES = [Frame(), Frame(), Frame(0.1), Frame(1e-3, -1e-2), Frame(1, 2.0**26)]
SWEPT = {"spatial_join.algorithm": "trapezoid"}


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
