"""Recursive CTEs. The work table has new rows in each round, and only one scan may read it."""

from dataclasses import replace
from random import Random

from ..case import Case
from ..scatter import POINT, SHAPES, create_all
from .own_plan import draw_contact, draw_pair, draw_workers, own_plan_case

NEXT = "b.id, b.g, w.depth + 1"


def draw_either(rng: Random, first: str, second: str) -> str:
    """An OR whose arms each find pairs that the other does not."""
    return f"({draw_contact(rng, first, second)} OR {draw_contact(rng, f'ST_Translate({first}, 0.7, 0)', second)})"


def draw_on(rng: Random) -> str:
    either_column = f"({draw_contact(rng, 'w.g', 'b.g')} OR {draw_contact(rng, 'w.g', 'b.h')})"
    return rng.choice([draw_contact(rng, "w.g", "b.g"), draw_either(rng, "w.g", "b.g"), either_column])


def draw_join_step(rng: Random, walk: str) -> str:
    on = draw_on(rng) + rng.choice(["", "", " AND b.id <> w.id"])
    return rng.choice(
        [
            *[f"SELECT {NEXT} FROM {walk} w JOIN b ON {on}", f"SELECT {NEXT} FROM b JOIN {walk} w ON {on}"] * 2,
            f"SELECT {NEXT} FROM {walk} w LEFT JOIN b ON {on}",
            f"SELECT {NEXT} FROM b RIGHT JOIN {walk} w ON {on}",
            f"SELECT {NEXT} FROM {walk} w JOIN b ON {on} JOIN a ON {draw_contact(rng, 'a.g', 'b.g')}",
            f"SELECT w.id, ST_Translate(w.g, 0.4, 0.1), w.depth + 1 FROM {walk} w"
            f" WHERE {rng.choice(['', 'NOT '])}EXISTS (SELECT FROM b WHERE {on})",
        ]
    )


def draw_lookup_step(rng: Random, walk: str) -> str:
    where = draw_on(rng)
    return rng.choice(
        [
            f"SELECT (SELECT max(b.id) FROM b WHERE {where}), ST_Translate(w.g, 0.4, 0.1), w.depth + 1 FROM {walk} w",
            f"SELECT {NEXT} FROM {walk} w, LATERAL (SELECT * FROM b WHERE {where} ORDER BY b.x LIMIT 2) b",
            # The work table is the one that is searched.
            f"SELECT {NEXT} FROM b, LATERAL (SELECT * FROM {walk} w WHERE {where} ORDER BY w.id LIMIT 1) w",
        ]
    )


def draw_nearest_step(rng: Random, walk: str) -> str:
    return rng.choice(
        [
            f"SELECT {NEXT} FROM {walk} w, LATERAL"
            f" (SELECT * FROM b WHERE b.id <> w.id ORDER BY b.g <-> w.g LIMIT {rng.choice([1, 2])}) b",
            # Each row of b is named after its nearest row in the work table.
            f"SELECT w.id, ST_Translate(b.g, w.depth * 0.1 + 0.1, 0), w.depth + 1 FROM b, LATERAL"
            f" (SELECT * FROM {walk} w ORDER BY w.g <-> b.g LIMIT 1) w",
        ]
    )


def draw_shared_step(rng: Random) -> str:
    """A CTE over the work table may be read twice, and in a subquery, which the work table itself may not."""
    near = rng.choice([draw_contact, draw_either])(rng, "w.g", "b.g")
    return rng.choice(
        [
            f"SELECT {NEXT} FROM front w JOIN front b ON {near} AND w.id < b.id",
            f"SELECT b.id, b.g, (SELECT max(depth) + 1 FROM front) FROM b"
            f" WHERE EXISTS (SELECT FROM front w WHERE {near})",
            f"SELECT * FROM (SELECT b.id, b.g, (SELECT min(w.depth) + 1 FROM front w WHERE {near}) AS depth FROM b) s"
            " WHERE depth IS NOT NULL",
        ]
    )


def walk(rng: Random) -> Case:
    form = rng.choice(["join", "join", "join", "lookup", "lookup", "nearest", "shared"])
    shapes = (POINT, POINT) if form == "nearest" else (rng.choice(list(SHAPES.values())), SHAPES["Polygon"])
    a, b = draw_pair(rng, shapes, unindexed=0.5)
    b = replace(b, columns={"h": f"ST_Translate({b.shape}, 0.7, 0)"})
    if b.indexes:
        b = replace(b, indexes=(*b.indexes, "USING gist (h)"))
    front = "SELECT * FROM walk WHERE depth < 2"
    if form == "shared" or rng.random() < 0.25:
        prefix, source = f"WITH front AS {rng.choice(['', 'MATERIALIZED '])}({front}) ", "front"
    else:
        prefix, source = "", f"({front})"
    draw_step = {"join": draw_join_step, "lookup": draw_lookup_step, "nearest": draw_nearest_step}
    step = draw_shared_step(rng) if form == "shared" else draw_step[form](rng, source)

    # In a subquery, the whole recursion starts again for each outer row.
    is_repeated = rng.random() < 0.2
    seeds = f"id <= {20 if is_repeated else 60}" + " AND id % 2 = n" * is_repeated
    union = rng.choice(["UNION", "UNION ALL"])
    cte = f"WITH RECURSIVE walk AS (SELECT id, g, 0 AS depth FROM a WHERE {seeds} {union} ({prefix}{step}))"
    results = [
        "SELECT id, depth FROM walk",
        "SELECT id, depth FROM walk",
        "SELECT a.id, w.depth FROM walk w JOIN a ON ST_DWithin(a.g, w.g, 0.2)",
    ]
    sql = f"{cte} {rng.choice(results)}"
    if is_repeated:
        sql = f"SELECT n, r.* FROM generate_series(0, 1) n, LATERAL ({sql}) r"
    return own_plan_case(create_all(rng, [a, b]), [sql], draw_workers(rng))
