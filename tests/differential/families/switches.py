"""Leaving stock's way at every possible outer row, under every join type. The order of the rows is checked."""

from dataclasses import replace
from random import Random

from ..case import Case
from ..scatter import SHAPES, Scatter, create_all
from ..settings import FREE_WORKERS, Settings, switching
from .own_plan import GIST, draw_contact, own_plan_case

SIDE = 4
# Each makes stock join in one way wherever it can.
PLANS: list[Settings] = [
    {"enable_hashjoin": "off", "enable_mergejoin": "off"},
    {"enable_hashjoin": "off", "enable_mergejoin": "off", "enable_material": "off"},
    {"enable_nestloop": "off", "enable_mergejoin": "off"},
    {"enable_nestloop": "off", "enable_hashjoin": "off"},
]
FILTERS = ["a.id <> b.id", "b.k > 1", "a.k < 6", "b.x BETWEEN a.x - 1 AND a.x + 1", "sqrt(b.id) < 8"]


def draw_tables(rng: Random, outer_rows: int, names: str) -> list[Scatter]:
    """A few outer rows of a, on pages of their own so that workers can share them."""
    wide = {"pad": "rpad('', 1900, md5(i::text))"} if rng.random() < 0.5 else {}
    tables = [Scatter("a", outer_rows, SIDE, SHAPES["Polygon"], wide, rng.choice([(), ("(id)",), ("(id)",)]))]
    for name in names:
        indexes = rng.choice([(), (GIST,), (GIST,), (GIST,), ("(x)",), ("USING spgist (g)",), (GIST, "(k)")])
        size, shape = rng.choice([0, 8, 90, 90, 200]), rng.choice(list(SHAPES.values()))
        tables.append(Scatter(name, size, SIDE, shape, indexes=indexes, is_partitioned=rng.random() < 0.15))
    return tables


def with_any_ending(rng: Random, sql: str) -> list[str]:
    """The query must have the column `a`. Each ending shows the same rows whichever partners come first."""
    in_order = f"SELECT *, a >= lag(a, 1, 0) OVER () AS is_in_order FROM ({sql} ORDER BY 1) q"
    first = f"SELECT a FROM ({sql}) q ORDER BY a"
    rows = rng.choice([1, 5, 30])
    # One table changes with each rescan, beneath a sort that keeps its rows unless it is told so.
    name, order = rng.choice("ab"), rng.choice(["", "ORDER BY y"])
    changing = f"WITH {name} AS NOT MATERIALIZED (SELECT * FROM {name} WHERE id % 4 <> n {order}) {sql}"
    changing += "" if "WHERE" in sql or "GROUP" in sql else rng.choice(["", " WHERE n <> 2"])
    return rng.choice(
        [
            *[[sql]] * 4,
            *[[in_order]] * 3,
            [f"{first} LIMIT {rows}"],
            [f"SELECT * FROM ({sql} LIMIT 100000) q"],
            [
                f"SELECT n, (SELECT sum(hashtext(q::text)) FROM ({sql}) q WHERE q.a % 3 <> n)"
                " FROM generate_series(0, 3) n"
            ],
            [f"SELECT n, (SELECT sum(hashtext(q::text)) FROM ({changing}) q) FROM generate_series(0, 3) n"],
            [f"SELECT q.* FROM ({sql} OFFSET 0) q JOIN generate_series(1, 5) n ON n = q.a"],
            ["BEGIN", f"DECLARE c CURSOR FOR {first}", f"FETCH {rows} FROM c", "FETCH ALL FROM c", "COMMIT"],
        ]
    )


def at_every_row(rng: Random, tables: list[Scatter], sql: str, settings: Settings) -> Case:
    settings = settings | {"work_mem": rng.choice(["64kB", "4MB"]), "enable_sort": rng.choice(["on", "off"])}
    workers = {"parallel_leader_participation": rng.choice(["on", "off"]), **FREE_WORKERS}
    statements = with_any_ending(rng, sql)
    # Stock would start workers anew for each run of a subquery.
    has_workers = rng.random() < 0.25 and "generate_series(0, 3)" not in statements[0]
    settings |= workers if has_workers else {"max_parallel_workers_per_gather": "0"}
    if has_workers and rng.random() < 0.5:
        # Then no table is large enough for stock's own workers, and ours are added.
        settings["min_parallel_table_scan_size"] = "8MB"
    case = own_plan_case(create_all(rng, tables), statements, settings)
    return replace(case, switches=[switching(rng, after) for after in range(tables[0].size + 2)])


def of_pairs(rng: Random) -> Case:
    plan, on = rng.choice(PLANS[:2] * 2 + PLANS[2:]), [draw_contact(rng, "a.g", "b.g")]
    if rng.random() < 0.15:
        on = [f"({on[0]} OR ST_DWithin(a.g, b.g, 0.5))"]
    has_key = "enable_nestloop" in plan or rng.random() < 0.2
    condition = " AND ".join(on + ["a.k % 2 = b.k % 2"] * has_key + rng.sample(FILTERS, rng.choice([0, 0, 1])))
    kind = rng.choice(["INNER", "INNER", "LEFT", "LEFT", "EXISTS", "NOT EXISTS", *["RIGHT", "FULL"] * has_key])
    sql = f"SELECT coalesce(a.id, 0) AS a, b.id FROM a {kind} JOIN b ON {condition}"
    if kind in ("INNER", "LEFT"):
        columns = rng.choice(["b.id", "b.id, md5(b.g::text)", "b.x + a.x AS sum"])
        sql = f"SELECT a.id AS a, {columns} FROM a {kind} JOIN b ON {condition}"
        sql += rng.choice(["", "", " WHERE b.k IS DISTINCT FROM 2"])
    elif "EXISTS" in kind:
        sql = f"SELECT a.id AS a FROM a WHERE {kind} (SELECT FROM b WHERE {condition})"
    return at_every_row(rng, draw_tables(rng, rng.choice([1, 6, 10]), "b"), sql, plan)


def of_neighbours(rng: Random) -> Case:
    tables = [replace(it, shape=SHAPES["Point"]) for it in draw_tables(rng, rng.choice([1, 6, 10]), "b")]
    where = " AND ".join(rng.sample([*FILTERS, "a.k % 2 = b.k % 2"], rng.choice([0, 0, 1]))) or "true"
    search = f"SELECT b.id FROM b WHERE {where} ORDER BY b.g <-> a.g LIMIT {rng.choice([1, 3])}"
    sql = f"SELECT a.id AS a, n.id FROM a {rng.choice(['', 'LEFT '])}JOIN LATERAL ({search}) n ON n.id % 7 > 0"
    if rng.random() < 0.2:
        sql = "SELECT a.id AS a, min(ST_Distance(a.g, b.g)) FROM a, b GROUP BY 1"
    return at_every_row(rng, tables, sql, PLANS[0])


def of_chains(rng: Random) -> Case:
    outer, *inner = draw_tables(rng, 10, rng.choice(["bc", "bc", "bcd"]))
    # Only small tables are held together in one node.
    size = rng.choice([15, 15, 60]) if len(inner) == 2 else 12
    tables = [outer, *(replace(it, size=size, shape=SHAPES["Polygon"]) for it in inner)]
    second = [draw_contact(rng, f"{name}.g", "c.g") for name in rng.choice(["a", "b", "b", "ab"])]
    first, kind = draw_contact(rng, "a.g", "b.g"), rng.choice(["", "", "", "LEFT "])
    sql = f"SELECT a.id AS a, b.id AS b, c.id FROM a JOIN b ON {first} {kind}JOIN c ON {' AND '.join(second)}"
    if rng.random() < 0.3:
        sql = f"SELECT a.id AS a, b.id AS b, c.id FROM a JOIN (b JOIN c ON ST_Intersects(b.g, c.g)) ON {first}"
    if len(inner) == 3:
        sql = sql.replace("c.id FROM", "c.id AS c, d.id FROM")
        sql += f" JOIN d ON {draw_contact(rng, rng.choice('abc') + '.g', 'd.g')}"
    return at_every_row(rng, tables, sql, PLANS[0] | {"join_collapse_limit": rng.choice(["1", "8"])})
