"""Lateral subqueries that are ordered by distance."""

from dataclasses import replace
from random import Random

from ..case import Case
from ..clauses import float8, lattice_distances
from ..shapes import Frame, Lattice, Palette, near_edge, star, wkt
from ..tables import draw_table
from . import builtin
from .geography import draw_patch
from .scene import draw_scene


def lateral(rng: Random, distance: str, bounds: list[str]) -> list[str]:
    """Among ties any choice is right, so a query either settles them or returns only distances."""
    settles_ties = rng.random() < 0.6
    order = rng.choice([", b.id", ", b.k DESC, b.id", ", b.pad, b.id DESC"]) if settles_ties else ""
    filters = ["b.id <> a.id", "b.k = a.k", "b.k > 0", "a.k > 0", "(a.id + b.id) % 7 = 0"]
    where = rng.sample(filters, rng.choice([0, 0, 1, 2])) + rng.sample(bounds, rng.choice([0, 0, 1]))
    limit = rng.choice(["1", "1", "3", "3", "20", "1000", "a.k + 1", "2 OFFSET 1"])
    subquery = f"SELECT b.id, b.k, md5(b.pad) AS pad, {distance} AS d FROM b WHERE {' AND '.join(where) or 'true'}"
    on = rng.choice(["true", "true", "n.d > 0", *["n.k < 2", "n.id > a.id"] * settles_ties])
    join = f"{rng.choice(['', 'LEFT '])}JOIN LATERAL ({subquery} ORDER BY d{order} LIMIT {limit}) n ON {on}"
    sql = f"SELECT a.id, md5(a.pad), n.d{', n.id, n.pad' * settles_ties} FROM a {join}"
    if rng.random() < 0.1:
        sql = (
            f"SELECT r, ARRAY(SELECT x::text FROM ({sql} WHERE a.id % 5 = r) x ORDER BY 1) FROM generate_series(0, 4) r"
        )
    return [sql]


def stars(rng: Random, are_shapes: bool, rings: list[list[tuple[float, float]]]) -> Palette:
    """Lines and polygons of many vertices; or points, many of them all but on an edge."""

    def draw() -> str:
        ring = rng.choice(rings)
        if are_shapes:
            return wkt(("POLYGON", [ring]) if rng.random() < 0.5 else ("LINESTRING", ring[1:]), Frame())
        return wkt(("POINT", [rng.choice([near_edge(rng, ring), (rng.uniform(-9, 9), rng.uniform(-9, 9))])]), Frame())

    return draw


def in_the_plane(rng: Random) -> Case:
    if rng.random() < 0.25:
        rings = [star(rng, (rng.uniform(-9, 9), rng.uniform(-9, 9)), 2, rng.choice([9, 70, 400])) for _ in range(30)]
        shapes, points = rng.sample("ab", 2)
        tables = [draw_table(rng, name, 40, stars(rng, name == shapes, rings), [0.5]) for name in (shapes, points)]
        unit = 1.0
    else:
        scene = draw_scene(rng, *rng.choice([(30, 0), (1, 50), (40, 12), (60, 80), (60, 80), (25, 900), (400, 60)]))
        tables, unit = scene.tables, scene.lattice.frame.unit
    first, second = (f"{name}.g" for name in rng.sample("ab", 2))
    distance = rng.choice([f"{first} <-> {second}", f"ST_Distance({first}, {second})"])
    reach = rng.choice([float8(rng.choice(lattice_distances(unit))), "a.d", "b.d"])
    bounds = [f"ST_DWithin(a.g, b.g, {reach})", f"{distance} < {reach}", f"{distance} <= {reach}", "a.g && b.g"]
    return Case(tables, lateral(rng, distance, bounds))


def on_the_globe(rng: Random) -> Case:
    patch, only_points = draw_patch(rng), [rng.random() < 0.7, rng.random() < 0.6]
    sizes = (40, rng.choice([50, 400])) if all(only_points) else (30, 50)
    tables = [patch.table(*each) for each in zip("ab", sizes, only_points, strict=True)]
    first, second = (f"{name}.g::geography" for name in rng.sample("ab", 2))
    # Only between points is ST_Distance the same whichever shape PostGIS has cached.
    calls = [f"ST_Distance({first}, {second}{surface})" for surface in ("", ", false")] * all(only_points)
    reach = rng.choice([*map(float8, patch.distances()), "a.d"])
    distance = rng.choice([f"{first} <-> {second}", *calls])
    return Case(tables, lateral(rng, distance, [f"ST_DWithin({first}, {second}, {reach})"]))


def geometric_types(rng: Random) -> Case:
    kinds = rng.choice([("point", "point"), ("point", "box"), ("point", "polygon"), ("box", "box"), ("polygon",) * 2])
    lattice = Lattice(rng, 12, rng.choice(builtin.FRAMES))
    tables = [
        draw_table(rng, name, rng.choice([30, 200]), builtin.palette(lattice, kind, False), shape_type=kind)
        for name, kind in zip(rng.sample("ab", 2), kinds, strict=True)
    ]
    distance = rng.choice(["a.g <-> b.g", "b.g <-> a.g"])
    case = Case(tables, lateral(rng, distance, [f"{distance} <= {float8(lattice.frame.unit)}"]))
    return replace(case, postgis=False)
