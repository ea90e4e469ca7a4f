"""Aggregates above a join, grouped by the columns of one side, and rows with wide columns."""

from dataclasses import replace
from random import Random

from ..case import Case
from ..scatter import SHAPES, Scatter, create_all
from ..settings import FORCED, Settings, switching
from .own_plan import CHEAP_WORKERS, GIST, draw_contact, own_plan_case

# The sum of an array does not depend on the order of its members.
ROUTINES = [
    "CREATE AGGREGATE gathered(int) (sfunc = array_append, stype = int[], initcond = '{}')",
    "CREATE FUNCTION total(int[]) RETURNS bigint IMMUTABLE PARALLEL SAFE RETURN (SELECT sum(n) FROM unnest($1) n)",
]
BOUNDED = [
    *("count(*)", "count({o}.id)", "sum({o}.id)", "avg({o}.id)", "sum({o}.id::bigint)", "max({o}.id::text)"),
    *("min({o}.x)", "stddev({o}.k)", "count(*) FILTER (WHERE {o}.k > 2)", "bool_or({o}.k = {s}.k)"),
]
OTHERS = [
    *("total(array_agg({o}.id))", "total(gathered({o}.id))", "length(string_agg({o}.id::text, ','))"),
    *("json_array_length(json_agg({o}.id))", "ST_Extent({o}.g)::text", "count(DISTINCT {o}.k)"),
    *("array_agg({o}.id ORDER BY {o}.id)", "mode() WITHIN GROUP (ORDER BY {o}.k)"),
    *("sum((SELECT count(*) FROM generate_series(1, {o}.k)))", "length(string_agg(rpad({o}.id::text, 900), ''))"),
]
# Among them are keys that several rows share, that are null, and that are equal without being the same.
KEYS = ["{s}.id", "{s}.id", "{s}.twin", "{s}.twin", "{s}.k", "{s}.id, {s}.g", "{s}.id % 7", "{s}.k, {o}.k"]
COLUMNS = {"twin": "nullif(i / 3, 4)", "number": "round(i / 2, i % 2)"}
PLANS: list[Settings] = [{}, {}, {"enable_hashagg": "off"}, {"enable_hashagg": "off"}, {"enable_sort": "off"}]


def draw_tables(rng: Random, inner_shape: str) -> list[Scatter]:
    indexes = rng.choice([(), ("(id)",), ("(twin)",)])
    outer = Scatter("a", rng.choice([40, 300]), 4, SHAPES["Polygon"], COLUMNS, indexes)
    return [outer, Scatter("b", 500, 4, inner_shape, COLUMNS, (GIST,), is_rescanned=rng.random() < 0.7)]


def draw_query(rng: Random, source: str, side: str) -> str:
    names = {"s": side, "o": "b" if side == "a" else "a"}
    key = rng.choice([*KEYS, "{s}.number"]).format(**names)
    calls = rng.sample(rng.choice([BOUNDED, BOUNDED + OTHERS]), rng.choice([0, 1, 2, 3]))
    shown = [key.replace("number", "number::int"), *(it.format(**names) for it in calls)]
    columns = ", ".join(f"{it} AS c{at}" for at, it in enumerate(shown))
    return f"SELECT {columns} FROM {source} GROUP BY {key}" + rng.choice(["", "", "", " HAVING count(*) > 3"])


def grouped_case(rng: Random, tables: list[Scatter], sql: str) -> Case:
    changing = sql.replace(" GROUP BY", " WHERE a.k <> n GROUP BY")
    sql = rng.choice(
        [
            *[sql] * 4,
            f"SELECT c0, c0 >= lag(c0) OVER () FROM ({sql} ORDER BY c0) q",
            f"SELECT n, (SELECT sum(hashtext(q::text)) FROM ({changing}) q) FROM generate_series(1, 3) n",
        ]
    )
    workers = CHEAP_WORKERS if rng.random() < 0.3 and "<> n" not in sql else {"max_parallel_workers_per_gather": "0"}
    settings = rng.choice(PLANS) | workers | {"work_mem": rng.choice(["64kB", "4MB", "4MB"])}
    case = own_plan_case([*ROUTINES, *create_all(rng, tables)], [sql], settings)
    return replace(case, switches=[FORCED, *(switching(rng, after) for after in (0, 0, 1, 2, 5))])


def of_pairs(rng: Random) -> Case:
    tables = draw_tables(rng, rng.choice(list(SHAPES.values())))
    source = f"a {rng.choice(['', '', 'LEFT '])}JOIN b ON {draw_contact(rng, 'a.g', 'b.g')}"
    if rng.random() < 0.15:
        tables.append(Scatter("c", 30, 4, SHAPES["Polygon"], indexes=(GIST,)))
        source += " JOIN c ON ST_Intersects(c.g, b.g)"
    return grouped_case(rng, tables, draw_query(rng, source, rng.choice("aab")))


def of_neighbours(rng: Random) -> Case:
    tables = [replace(it, shape=SHAPES["Point"]) for it in draw_tables(rng, SHAPES["Point"])]
    search = f"SELECT * FROM b ORDER BY b.g <-> a.g LIMIT {rng.choice([1, 5])}"
    source = f"a {rng.choice(['', 'LEFT '])}JOIN LATERAL ({search}) b ON b.id % 7 > 0"
    return grouped_case(rng, tables, draw_query(rng, source, rng.choice("aaab")))


def wide_rows(rng: Random) -> Case:
    columns = {"body": "CASE WHEN i % 9 > 0 THEN repeat(md5(i::text), 10 + i % 20) END", "tail": "i::text"}
    tables = [Scatter(name, 600, 20, SHAPES["Polygon"], columns, rng.choice([(GIST,), (GIST, "(k)")])) for name in "ab"]
    on = draw_contact(rng, "a.g", "b.g") + rng.choice(["", "", " AND a.id < b.id", " AND a.body < b.body"])
    kind, where = rng.choice(["", "", "LEFT "]), rng.choice(["", " WHERE a.k = 3", " WHERE length(b.body) IS NULL"])
    sql = f"SELECT a.id, b.id, md5(a.body), md5(b.body), b.tail FROM a {kind}JOIN b ON {on}{where}"
    setup = [*create_all(rng, tables), "UPDATE b SET body = reverse(body) WHERE id % 5 = 0"]
    case = own_plan_case(setup, [sql], {"work_mem": "64kB"} | rng.choice([{}, CHEAP_WORKERS]))
    return replace(case, switches=[FORCED, *(switching(rng, after) for after in (0, 1, 5))])


def largest(rng: Random) -> Case:
    """The side that is grouped by has shapes of very different sizes."""
    sized = "ST_Expand(ST_Point(x, y, 4326), 0.1 + (i % 23 = 0)::int * i / 200.0)"
    tables = [replace(it, shape=sized) for it in draw_tables(rng, sized)]
    side, on = rng.choice("aab"), draw_contact(rng, "a.g", "b.g") + rng.choice(["", "", " AND a.k <> b.k"])
    key = rng.choice([*KEYS, "{s}.number::int", "{s}.id::bigint"]).format(s=side, o="b" if side == "a" else "a")
    order = rng.choice(["count(*) DESC"] * 6 + ["count(*)", "count(nullif(b.k, 1)) DESC"])
    having = rng.choice([""] * 6 + [" HAVING count(*) < 30"])
    ending = rng.choice([f", {key} LIMIT 3", f", {key} LIMIT 2 OFFSET 6", " FETCH FIRST 4 ROWS WITH TIES"])
    sql = f"SELECT {key}, count(*), sum(a.id + b.id) FROM a JOIN b ON {on} GROUP BY {key}{having}"
    sql += f" ORDER BY {order}{ending}"
    settings = rng.choice([{}, CHEAP_WORKERS]) | {"work_mem": rng.choice(["64kB", "4MB", "4MB", "4MB"])}
    case = own_plan_case(create_all(rng, tables), [sql], settings)
    return replace(case, switches=[FORCED, *(switching(rng, after) for after in (0, 0, 1, 2, 5, 20))])
