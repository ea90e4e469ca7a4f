"""Correlated and lateral subqueries with a spatial clause, with the planner left alone."""

from dataclasses import replace
from random import Random

from ..case import Case
from ..clauses import Clause, draw_predicate, float8, lattice_distances
from ..correlated import TOO_MANY_ROWS, draw_number, draw_select, draw_write
from ..queries import draw_join
from ..scatter import SHAPES, Scatter, create_all, side_for
from ..tables import Row, Table
from .geography import draw_tables_and_clause
from .own_plan import GIST, own_plan_case
from .scene import Scene, draw_scene
from .unforced import draw_inner, draw_outer, left_alone, with_any_indexes, without_empties

FILTERS = ["b.k = a.k", "b.id <> a.id", "b.k > 0", "b.id > a.id", "(b.k = 1 OR a.k = 1)", "sqrt(b.id) < 9"]
EMPTY_SENSITIVE = ("~", "@", "~=", "ST_Equals")


def bare_clause(scene: Scene, outer: str = "a", inner: str = "b") -> Clause:
    """A lookup declines a computed shape that another condition might guard."""
    rng = scene.lattice.rng
    constant = float8(rng.choice(lattice_distances(scene.lattice.frame.unit)))
    first, second = rng.sample([f"{outer}.g", f"{inner}.g"], 2)
    return Clause(draw_predicate(rng), first, second, rng.choice([constant, constant, f"{outer}.d", f"{inner}.d"]))


def draw_where(rng: Random, clause: object) -> str:
    conditions = [str(clause), *rng.sample(FILTERS, rng.choice([0, 0, 1, 2]))]
    return " AND ".join(rng.sample(conditions, len(conditions)))


def subquery_case(rng: Random, tables: list[Table], where: str, is_served: bool = True) -> Case:
    tables = [with_any_indexes(rng, table) for table in tables]
    if rng.random() < 0.2:
        case = Case(tables, draw_write(rng, draw_number(rng, f"FROM b WHERE {where}")))
    else:
        prefix, inner, routines = draw_inner(rng)
        sql = prefix + draw_select(rng, f"FROM {inner} WHERE {where}", draw_outer(rng))
        case = Case(tables, [sql], routines=routines, is_explained=True, sqlstates=(TOO_MANY_ROWS,))
        # A lookup returns plain columns, and the whole row of a partition needs a conversion.
        is_served &= not ("b::text" in sql and any(table.partitions for table in tables))
    return left_alone(rng, case, is_served)


def in_the_plane(rng: Random) -> Case:
    scene = draw_scene(rng, *rng.choice([(60, 80), (60, 80), (200, 12), (40, 500), (150, 200)]))
    is_computed = rng.random() < 0.25
    clause = scene.clause() if is_computed else bare_clause(scene)
    tables = [without_empties(table) if clause.predicate in EMPTY_SENSITIVE else table for table in scene.tables]
    if rng.random() < 0.1:
        # It must not see its own changes.
        number = draw_number(rng, f"FROM a b WHERE {clause}")
        return left_alone(rng, Case(tables, draw_write(rng, number)))
    case = subquery_case(rng, tables, str(clause) if is_computed else draw_where(rng, clause))
    # A scan in the order of a B-tree may stop before it comes to a row whose shape would fail.
    return replace(case, lookups=0) if is_computed and case.tables[1].btrees else case


def alternatives(rng: Random) -> Case:
    """An OR has a lookup for each arm, in a subquery or under a loop that no join of ours can replace."""
    scene = draw_scene(rng, *rng.choice([(60, 80), (200, 12), (40, 500)]))
    tables = [replace(without_empties(table), indexed=True) for table in scene.tables]
    arms = [str(bare_clause(scene)) for _ in range(rng.choice([2, 2, 3]))]
    arms = [f"({arm} AND {rng.choice(FILTERS)})" if rng.random() < 0.2 else arm for arm in arms]
    where = draw_where(rng, f"({' OR '.join(arms)})")
    if rng.random() < 0.5:
        return subquery_case(rng, tables, where, is_served=False)
    join = draw_join(rng, where, rng.choice(["LEFT", "EXISTS", "NOT EXISTS"]))
    return left_alone(rng, Case(tables, [join.sql()], is_explained=True), is_served=False)


def on_the_globe(rng: Random) -> Case:
    only_points = [True, rng.random() < 0.7]
    tables, clause = draw_tables_and_clause(rng, only_points)
    # Stock's index scan misses that a point at longitude -180 intersects the one at 180.
    tables = [replace(table, rows=[row for row in table.rows if "(-180 " not in (row.g or "")]) for table in tables]
    where = draw_where(rng, clause)
    # A cast behind another condition is left to stock, and so is a spheroid that the outer row chooses.
    is_reached = where == clause or all(table.shape_type == "geography" for table in tables)
    is_served = is_reached and "a.k" not in clause and all(table.analyzed for table in tables)
    return subquery_case(rng, tables, where, is_served)


def nested(rng: Random) -> Case:
    """The table that a lookup has loaded may go out of date with each row of a query further out."""
    scene = draw_scene(rng, 20, 40, 60)
    tables = [with_any_indexes(rng, without_empties(table)) for table in scene.tables]
    near, far, skipping = bare_clause(scene), bare_clause(scene, "b", "c"), bare_clause(scene, "a", "c")
    value = rng.choice(
        [
            f"SELECT sum((SELECT sum(c.id) FROM c WHERE {far})) FROM b WHERE {near}",
            f"SELECT sum((SELECT sum(c.id) FROM c WHERE {far} AND c.k = a.k)) FROM b",
            f"SELECT sum((SELECT sum(c.id) FROM c WHERE {skipping} AND c.id > b.id)) FROM b",
            f"SELECT sum((SELECT sum(c.id) FROM c WHERE {far} AND {skipping})) FROM b",
            f"WITH c AS MATERIALIZED (SELECT * FROM c WHERE id % 4 <> a.id % 5)"
            f" SELECT sum((SELECT sum(c.id) FROM c WHERE {far})) FROM b",
            f"WITH c AS MATERIALIZED (SELECT id, d, CASE WHEN id % 3 = a.k THEN a.g ELSE g END AS g FROM c)"
            f" SELECT sum((SELECT sum(c.id) FROM c WHERE {far})) FROM b WHERE b.id < a.id * 2",
        ]
    )
    outer = rng.choice(["a", "a", "(SELECT * FROM a WHERE id = 1) a"])
    return left_alone(rng, Case(tables, [f"SELECT a.id, ({value}) FROM {outer}"], is_explained=True))


def on_disk(rng: Random) -> Case:
    """The table is many times as large as the memory."""
    size = rng.choice([1500, 6000])
    tables = [Scatter("a", 60, side_for(size)), Scatter("b", size, side_for(size), rng.choice(list(SHAPES.values())))]
    tables[1] = replace(tables[1], indexes=(GIST,), is_partitioned=rng.random() < 0.2)
    where = rng.choice(["true", "b.k = a.k", "b.id BETWEEN a.id * 20 AND a.id * 20 + 900"])
    value = rng.choice(
        [
            f"SELECT b.id FROM b WHERE ST_DWithin(b.g, a.g, {rng.choice([0.5, 3, 1000])}) AND {where} ORDER BY 1",
            f"SELECT b.g <-> a.g FROM b WHERE {where} ORDER BY 1 LIMIT {rng.choice([1, 8, 700])}",
        ]
    )
    settings = {"work_mem": "64kB", "max_parallel_workers_per_gather": "0"}
    return own_plan_case(create_all(rng, tables), [f"SELECT a.id, md5(ARRAY({value})::text) FROM a"], settings)


def unreached(rng: Random) -> Case:
    """A lookup that loads its table must not fail on the last row of b, which stock's conditions keep out."""
    scene = draw_scene(rng, 80, 60)
    outer, inner = (
        replace(table, rows=[replace(row, g=f"SRID=4326;POINT({row.id % 9} {row.id % 7})") for row in table.rows])
        for table in scene.tables
    )
    columns = (
        "x date GENERATED ALWAYS AS (CASE id WHEN 99 THEN 'infinity' ELSE date '2024-01-01' + k END) STORED",
        "y float8 GENERATED ALWAYS AS (CASE id WHEN 99 THEN float8 'NaN' ELSE k END) STORED",
    )
    last = Row(99, 9, None, "SRID=3857;POINT(1e6 1e6)")
    tables = [outer, replace(inner, rows=[*inner.rows, last], indexed=False, more_columns=columns)]
    near = "ST_DWithin(b.g::geography, a.g::geography, 2e5)"
    nearest = "ORDER BY b.g::geography <-> a.g::geography, b.id LIMIT 1"
    prefix, routines = "", []
    policy = ["ALTER TABLE b ENABLE ROW LEVEL SECURITY", "CREATE POLICY visible ON b USING (abs(id) < 99)"]
    form = rng.choice(["cast", "key", "policy", "common table"])
    if form == "cast":
        guard = rng.choice(["ST_SRID(b.g) = 4326", "b.k = a.k"])
        value = rng.choice([f"count(*) FROM b WHERE {guard} AND {near}", f"b.id FROM b WHERE {guard} {nearest}"])
    elif form == "key":
        key = rng.choice(["isfinite(b.x) AND b.x - date '2024-01-01'", "abs(b.y) < 9 AND b.y::int8 + 0 + 0"])
        value = f"count(*) FROM b WHERE {key} = a.k AND b.g && a.g"
    elif form == "policy":
        value, routines = rng.choice([f"b.id FROM b {nearest}", f"count(*) FROM b WHERE {near}"]), policy
    else:
        prefix = "WITH c AS MATERIALIZED (SELECT g, sign(100 / (99 - id)) AS n FROM b) "
        value = "n FROM c WHERE ST_DWithin(c.g, a.g, 1.5) LIMIT 1"
    statements = ["BEGIN", "SET LOCAL ROLE pg_read_all_data", f"{prefix}SELECT a.id, (SELECT {value}) FROM a", "COMMIT"]
    # Workers would read ahead in the common table, for stock too.
    settings = {"max_parallel_workers_per_gather": "0"} if prefix else {}
    return left_alone(rng, Case(tables, statements, routines=routines, settings=settings), is_served=False)


def secured(rng: Random) -> Case:
    """The rows that the policy hides have another SRID and fail a filter, so to touch one is an error."""
    scene = draw_scene(rng, 60, 90)
    outer, inner = (without_empties(table) for table in scene.tables)
    rows = [replace(row, g=f"SRID=3857;{row.g}") if row.g and row.id % 3 == 0 else row for row in inner.rows]
    policy = rng.choice(["id % 3 > 0", "sqrt(id % 3) > 0", "id % 3 > 0 OR current_user = 'nobody'"])
    routines = ["ALTER TABLE b ENABLE ROW LEVEL SECURITY", f"CREATE POLICY visible ON b USING ({policy})"]
    where = draw_where(rng, bare_clause(scene)) + rng.choice(["", " AND 2 / (b.id % 3) > 0"])
    rows_of_b = f"FROM b WHERE {where}"
    nearest = "(SELECT b.id FROM b ORDER BY b.g <-> a.g, b.id LIMIT 1)"
    value = rng.choice([draw_number(rng, rows_of_b), draw_number(rng, rows_of_b), nearest])
    statements = ["BEGIN", "SET LOCAL ROLE pg_read_all_data", f"SELECT a.id, {value} FROM {draw_outer(rng)}", "COMMIT"]
    # Stock's own ordered index scan measures hidden rows.
    inner = replace(inner, rows=rows, indexed=inner.indexed and value != nearest)
    # The scan for the nearest row does not read the outer row, so stock may run it in workers, and then it stays.
    settings = {"max_parallel_workers_per_gather": "0"} if value == nearest else {}
    tables = [outer, with_any_indexes(rng, inner)]
    return left_alone(rng, Case(tables, statements, routines=routines, settings=settings))
