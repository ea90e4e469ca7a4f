"""The join among other parts of a query: what feeds it, what reads it, and what restarts it."""

from dataclasses import replace
from random import Random

from ..case import Case, join_case
from ..clauses import float8
from ..queries import Join, draw_join
from .scene import draw_scene


def derived_inputs(rng: Random) -> Case:
    """Views, CTEs and subqueries as inputs; whole-row, system and placeholder columns as outputs."""
    scene = draw_scene(rng, 40, rng.choice([50, 120]))
    join = draw_join(rng, scene.clause())
    if rng.random() < 0.35:
        columns = ("a.ctid", "b.ctid", "a.tableoid", "b.xmin::text", "md5(ROW(a.*)::text)", "md5(b.*::text)")
        return join_case(scene.tables, replace(join, columns=columns))

    def derive(table: str) -> str:
        # Above an outer join, the planner must carry `mark` as a placeholder.
        select = f"SELECT *, COALESCE(k, 7) AS mark FROM {table}"
        return rng.choice(
            [select, f"{select} WHERE id % 4 > 0", f"{select} ORDER BY id LIMIT 35", f"{select} UNION ALL {select}"]
        )

    left, right = derive("a"), derive("b")
    view = f"CREATE VIEW left_view {rng.choice(['', 'WITH (security_barrier) '])}AS {left}"
    cte = f"WITH right_cte AS {rng.choice(['', 'NOT '])}MATERIALIZED ({right})"
    columns = ("a.id", "b.id", "a.mark", "b.mark", "md5(a.*::text)", "md5(b.*::text)")
    join = replace(join, left="left_view a", right="right_cte b", columns=columns)
    return join_case(scene.tables, join, lambda sql: ["BEGIN", view, f"{cte} {sql}", "ROLLBACK"])


def partitioned(rng: Random) -> Case:
    scene = draw_scene(rng, 150, 250)
    tables = [replace(scene.tables[0], partitions=3), replace(scene.tables[1], partitions=rng.choice([0, 2, 3, 3, 3]))]
    on = f"{scene.clause()}{rng.choice(['', ' AND a.k = b.k', ' AND a.k = b.k'])}"
    columns = rng.choice([Join.columns, Join.columns, ("a.id", "b.id", "a.tableoid", "md5(b.*::text)")])
    case = join_case(tables, replace(draw_join(rng, on), columns=columns))
    return replace(case, settings={"enable_partitionwise_join": "on"})


def cursor(rng: Random) -> Case:
    """Row order is unspecified, so every FETCH covers the whole result."""
    scene = draw_scene(rng, 100, 200)
    scroll = ["MOVE 3 IN c", "MOVE BACKWARD ALL IN c", "FETCH ALL c", "FETCH BACKWARD ALL c", "FETCH ALL c"]
    options, steps = rng.choice(
        [
            ("SCROLL CURSOR", [*scroll, "COMMIT"]),
            ("CURSOR", ["MOVE 3 IN c", "COMMIT"]),
            ("CURSOR WITH HOLD", ["COMMIT", "FETCH ALL c", "CLOSE c"]),
            ("SCROLL CURSOR WITH HOLD", ["MOVE 5 IN c", "COMMIT", *scroll, "CLOSE c"]),
        ]
    )
    join = draw_join(rng, scene.clause())
    return join_case(scene.tables, join, lambda sql: ["BEGIN", f"DECLARE c {options} FOR {sql}", *steps])


def rescan(rng: Random) -> Case:
    scene = draw_scene(rng, rng.choice([30, 120]), 120)
    form = rng.choice(["recursive", "left", "right", "both", "condition", "distance", "abandoned"])
    if form == "recursive":
        step = f"SELECT b.id, b.k, b.d, b.g, a.depth + 1 FROM walk a JOIN b ON {scene.clause()} WHERE a.depth < 5"
        walk = f"walk AS (SELECT id, k, d, g, 0 AS depth FROM a WHERE id < 9 UNION {step})"
        return Case(scene.tables, [f"WITH RECURSIVE {walk} SELECT id, depth FROM walk"])

    clause = scene.clause(predicate="ST_DWithin" if form == "distance" else None)
    if form == "distance":
        clause = replace(clause, distance=f"n * {float8(scene.lattice.frame.unit / 2)}")
    join = draw_join(rng, f"{clause} AND (a.id + b.id) % 6 <> n" if form == "condition" else clause)
    if form in ("left", "both", "abandoned"):
        join = replace(join, left="(SELECT * FROM a WHERE id % 6 <> n) a")
    if form in ("right", "both"):
        join = replace(join, right="(SELECT * FROM b WHERE id % 6 >= n) b")
    # A LIMIT restarts the join in mid-flight; which rows it keeps is unspecified.
    inner = "count(*) FROM ({} LIMIT 3) q" if form == "abandoned" else "(count(*), sum(hashtext(q::text))) FROM ({}) q"
    outer = f"SELECT n, (SELECT {inner}) FROM generate_series(0, 6) n"
    return join_case(scene.tables, join, lambda sql: [outer.format(sql)])
