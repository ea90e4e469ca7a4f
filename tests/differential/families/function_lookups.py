"""Functions that look up rows for their arguments, while the transaction changes the table between the calls."""

from dataclasses import replace
from random import Random

from ..case import Case
from ..scatter import SHAPES, create_all
from ..settings import switching
from .own_plan import draw_contact, draw_pair, hiding_all_but, own_plan_case

CHANGES = [
    ["UPDATE b SET g = ST_Translate(g, 0.5, 0) WHERE id % 2 = 0"],
    ["DELETE FROM b WHERE id % 3 = 0"],
    ["INSERT INTO b SELECT id + 5000, k, x, y, ST_Translate(g, 0, 0.2) FROM b"],
    ["SAVEPOINT before", "DELETE FROM b WHERE id % 3 > 0", "{calls}", "ROLLBACK TO before"],
    ["TRUNCATE b"],
    ["SET LOCAL app.key = 5"],
    ["SET LOCAL ROLE pg_read_all_data"],
    ["CREATE TABLE elsewhere ()"],
]

BODIES = [
    "sql AS $$ {search} $$",
    "plpgsql AS $$ BEGIN RETURN ({search}); END $$",
    "plpgsql AS $$ BEGIN PERFORM FROM ({search}) AS s (value) WHERE value::int % 2 = 1; RETURN FOUND::int; END $$",
]


def draw_search(rng: Random) -> str:
    """A query of one value, for the shape $1 and the key $2."""
    shape = rng.choice(["$1", "$1", "ST_Translate($1, 0.1, 0)"])
    filters = ["true", "true", "b.k < 4", "b.k = $2", "b.k <> $2", "b.k < current_setting('app.key')::int"]
    rows, contact = f"FROM b WHERE {rng.choice(filters)}", draw_contact(rng, "b.g", shape)
    distance = rng.choice([f"b.g <-> {shape}", f"ST_Distance(b.g, {shape})"])
    return rng.choice(
        [
            f"SELECT sum(b.id) {rows} AND {contact}",
            f"SELECT b.id {rows} AND {contact} ORDER BY b.x, b.id LIMIT 1",
            f"SELECT EXISTS (SELECT {rows} AND {contact})::int",
            f"SELECT {distance} {rows} ORDER BY 1 LIMIT 1",
            f"SELECT b.id {rows} AND ST_DWithin(b.g, {shape}, $2 / 4.0) ORDER BY {distance}, b.id LIMIT 1",
        ]
    )


def calls(rng: Random) -> Case:
    shapes = [*SHAPES.values(), "ST_Buffer(ST_Point(x, y, 4326), 0.4)"]
    outer, inner = draw_pair(rng, (SHAPES["Point"], rng.choice(shapes)))
    search, volatility = draw_search(rng), rng.choice(["STABLE", "VOLATILE"])
    body = rng.choice(BODIES).format(search=search)
    setup = [
        *create_all(rng, [replace(outer, size=40), inner]),
        f"CREATE FUNCTION looked_up(geometry, int) RETURNS float8 {volatility} LANGUAGE {body}",
        *hiding_all_but("b", "id % 4 > 0"),
        # Each row that it adds is one that a later call may find.
        "CREATE FUNCTION added(shape geometry, key int) RETURNS int LANGUAGE sql"
        " AS $$ INSERT INTO b VALUES (key + 9000, key % 8, -key, 0, shape) RETURNING id $$",
    ]
    reading = "SELECT id, looked_up(g, k) FROM a"
    writing = "SELECT id, CASE WHEN id % 9 = 0 THEN added(g, id) END, looked_up(g, k) FROM a"
    changes = [sql.format(calls=reading) for sql in rng.choice(CHANGES)]
    before = ["BEGIN", "SET LOCAL app.key = 3", reading, rng.choice([reading, writing])]
    statements = [*before, *changes, reading, "ROLLBACK"]
    settings = {"plan_cache_mode": "force_generic_plan", "auto_explain.log_nested_statements": "on"}
    return replace(own_plan_case(setup, statements, settings), switches=[switching(rng, rng.choice([0, 1, 5]))])
