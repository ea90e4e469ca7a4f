"""An order by a distance and further keys. Several rows of b share each position, so the further keys matter."""

from dataclasses import replace
from random import Random

from ..case import Case
from ..scatter import POINT, create_all
from .own_plan import GIST, draw_pair, draw_workers, own_plan_case

LEVELS = 5
# Each of these tells apart the rows at one position.
TIE_BREAKERS = ["b.depth <-> a.depth", "b.depth <-> a.depth", "b.h <-> a.g", "b.depth", "b.depth DESC", "b.id DESC"]
# btree_gist lets one index give the order by a distance between shapes and one between numbers.
BTREE_GIST = "CREATE EXTENSION IF NOT EXISTS btree_gist SCHEMA public"
INDEXES = [
    "USING gist (g, depth)",
    "USING gist (g, depth, h)",
    "USING gist (g, depth, h)",
    "USING gist (depth, g)",
    GIST,
]


def several_keys(rng: Random) -> Case:
    a, b = draw_pair(rng, (POINT, POINT))
    indexes = (rng.choice(INDEXES),) if b.indexes else ()
    station = f"(i / {LEVELS})"
    x, y = (f"({station} * {step} % 1 * {b.side})::float8" for step in ("0.7548776662", "0.5698402910"))
    stations = {"g": f"ST_Point({x}, {y}, 4326)", "h": POINT, "depth": f"(i * 3 % {LEVELS})::float8"}
    # An outer depth is never midway between two inner ones.
    tables = [
        replace(a, size=a.size // 2, columns={"depth": f"(i % {LEVELS} + 0.1)::float8"}),
        replace(b, size=b.size // 2, columns=stations, indexes=indexes),
    ]
    distance, further = rng.choice(["b.g <-> a.g"] * 4 + ["ST_Distance(a.g, b.g)"]), rng.choice(TIE_BREAKERS)
    keys = rng.choice([[distance, further]] * 4 + [[further, distance], [distance, "b.k % 2", further]])
    order = f"ORDER BY {', '.join(keys)}"
    where = rng.choice(["true", "true", "b.k <> a.k", "ST_DWithin(a.g, b.g, 1.5)"])
    count = rng.choice([1, 3, LEVELS + 2])
    rows = f"SELECT b.id FROM b WHERE {where} {order}"
    pairs = f"SELECT a.id, b.id AS other FROM a JOIN b ON ST_DWithin(a.g, b.g, 1) ORDER BY a.id, {', '.join(keys)}"
    # Arrays and row numbers show the order in which the rows came.
    sql = rng.choice(
        [
            f"SELECT a.id, ({rows} LIMIT 1 OFFSET {rng.choice([0, 0, 2])}) FROM a",
            f"SELECT a.id, ARRAY({rows} LIMIT {count}) FROM a",
            f"SELECT a.id, ARRAY({rows} FETCH FIRST {count} ROWS WITH TIES) FROM a",
            f"SELECT a.id, n.id FROM a, LATERAL ({rows} LIMIT {count}) n",
            f"SELECT a.id, n.* FROM a LEFT JOIN LATERAL"
            f" (SELECT id, row_number() OVER () FROM ({rows} LIMIT {count}) s) n ON true",
            f"SELECT *, row_number() OVER () FROM ({pairs}) s",
        ]
    )
    return own_plan_case([BTREE_GIST, *create_all(rng, tables)], [sql], draw_workers(rng))
