"""Calls on shapes that no join of ours serves. They come in stock's order, so even odd shapes have one answer."""

from collections.abc import Callable
from dataclasses import replace
from random import Random

from ..case import Case
from ..clauses import FUNCTIONS, float8
from ..odd_shapes import odd_kinds
from ..shapes import Lattice
from ..tables import Table, literal
from .dirty import FRAMES
from .geography import draw_patch
from .own_plan import own_plan_case
from .pair_calls import draw_test, draw_value, lattice_tables, map_editions, scattered
from .scene import lattice_table

# The errors of GEOS and PostGIS on shapes that they do not take.
REFUSALS = ("XX000", "0A000", "22023")
# Workers would change the order of the calls from run to run.
SERIAL = {"max_parallel_workers_per_gather": "0"}
COMPUTED = [
    "ST_Buffer({}, 0.25, 2)",
    "ST_Buffer({}, {k})",
    "ST_Centroid({})",
    "ST_ConvexHull({})",
    "ST_MakeValid(ST_Translate({}, 0, {k}))",
    "ST_SetSRID(ST_Transform(ST_SetSRID({}, 3857), 3395), 0)",
    "ST_GeometryN({}, {k})",
]


def without_our_join(rng: Random, tables: list[Table], value: Callable[[], str]) -> Case:
    """`value` draws an expression of the rows a and b."""
    first = value()
    row, one = f"ROW({first}, {value()})::text", rng.choice(tables[0].rows)
    typed = f"{literal(one.g)}::{tables[0].shape_type}"
    parts = f"{literal(one.d)}::float8 AS d, 1 AS k, {{}} AS g"
    arguments = "(SELECT $1 AS g, $2 AS d, 1 AS k) a, (SELECT $3 AS g, $4 AS d, 1 AS k) b"
    signature = f"served({tables[0].shape_type}, float8, {tables[1].shape_type}, float8) RETURNS text STABLE"
    query = f"SELECT {row} FROM {arguments}"
    body = rng.choice([f"sql AS $$ {query} $$", f"plpgsql AS $$ BEGIN RETURN ({query}); END $$"])
    routines = [
        f"CREATE FUNCTION {signature} LANGUAGE {body}",
        "CREATE TABLE pair AS SELECT a.id AS a, b.id AS b FROM a, b ORDER BY md5(a.id || ' ' || b.id) LIMIT 600",
    ]
    pairs = "pair JOIN a ON a.id = pair.a JOIN b ON b.id = pair.b"
    statements = rng.choice(
        [
            [f"SELECT b.id, {row} FROM (SELECT {parts.format(typed)}) a, b"],
            [f"SELECT b.id, {row} FROM (SELECT {parts.format(f'(SELECT g FROM a WHERE id = {one.id})')}) a, b"],
            [
                "SET plan_cache_mode = force_generic_plan",
                f"PREPARE query({tables[0].shape_type}) AS SELECT b.id, {row} FROM (SELECT {parts.format('$1')}) a, b",
                "BEGIN",
                *(f"EXECUTE query({literal(it.g)})" for it in rng.choices(tables[0].rows, k=4)),
                "COMMIT",
            ],
            [f"SELECT a.id, b.id, {row} FROM {pairs}"],
            [f"SELECT a.id, b.id, {row} FROM a JOIN b ON a.k = b.k AND b.id < 60"],
            [f"SELECT a.id, b.id, served(a.g, a.d, b.g, b.d) FROM {pairs}"],
        ]
    )
    settings = SERIAL | {"work_mem": rng.choice(["64kB", "4MB"])}
    return replace(own_plan_case(routines, statements, settings, REFUSALS), tables=tables)


def in_the_plane(rng: Random) -> Case:
    tables, unit = rng.choice([lattice_tables(rng), map_editions(rng, True), (scattered(rng), 1.0)])
    return without_our_join(rng, sorted(tables, key=lambda it: it.name), lambda: draw_value(rng, unit))


def on_odd_shapes(rng: Random) -> Case:
    """Here PostGIS's first call and its cached one differ."""
    lattice, predicate = Lattice(rng, 6, rng.choice(FRAMES)), rng.choice([*FUNCTIONS])
    odd, plain = rng.choice(odd_kinds(predicate)), lattice.palette(empties=False)
    tables = [lattice_table(lattice, name, 8, lambda: odd(lattice) if rng.random() < 0.3 else plain()) for name in "ab"]
    return without_our_join(rng, tables, lambda: f"{predicate}({', '.join(rng.sample(['a.g', 'b.g'], 2))})")


def on_the_globe(rng: Random) -> Case:
    patch = draw_patch(rng)
    tables = [patch.table(name, 30, rng.random() < 0.3) for name in "ab"]

    def value() -> str:
        pair = ", ".join(f"{name}.g::geography" for name in rng.sample("ab", 2))
        within = f"ST_DWithin({pair}, {float8(rng.choice(patch.distances()))}{rng.choice(['', ', false'])})"
        return rng.choice([within, within, *(f"ST_{name}({pair})" for name in ("Intersects", "Covers", "CoveredBy"))])

    return without_our_join(rng, tables, value)


def computed_shapes(rng: Random) -> Case:
    """A function of one side, in a view and in the select list. Its arguments are more than the shape."""
    tables, unit = lattice_tables(rng)
    staged, shown = (rng.choice(COMPUTED).format(f"{name}.g", k=rng.choice(["1", f"{name}.k"])) for name in "sa")
    view = f"CREATE VIEW staged AS SELECT id, k, d, {staged} AS g FROM a s"
    on = rng.choice(["a.g && b.g", "ST_Intersects(a.g, b.g)", "a.k = b.k"])
    join = f"staged a {rng.choice(['', 'RIGHT'])} JOIN b ON {on}"
    sql = f"SELECT a.id, b.id, a.g, {shown}, {draw_test(rng, unit)} FROM {join}"
    # An index departs from the clause for EMPTY values.
    settings = {"work_mem": rng.choice(["64kB", "4MB"]), "enable_indexscan": "off", "enable_bitmapscan": "off"}
    return replace(own_plan_case([view], [sql], settings, REFUSALS), tables=tables)
