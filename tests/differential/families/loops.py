"""Joins with the planner left alone: each becomes a SpatialJoin around stock's join, or a loop over a lookup."""

from dataclasses import replace
from random import Random

from ..case import Case, join_case
from ..queries import draw_join
from ..settings import FREE_WORKERS
from ..shapes import EXACT_FRAMES, Lattice
from .lookups import bare_clause
from .scene import Scene, draw_scene, lattice_table
from .unforced import left_alone, with_any_indexes, without_empties

WITHOUT_COLUMNS = ["now() > '2000-01-01'", "current_user <> 'nobody'", "(SELECT count(*) FROM a) > 0"]
NEVER = "now() < '2000-01-01'"


def two_tables(rng: Random) -> Case:
    """The planner takes the outer side for a single row, so it plans a loop over an index."""
    scene = draw_scene(rng, rng.choice([3, 60, 150]), rng.choice([80, 300]))
    outer, inner = (with_any_indexes(rng, without_empties(table)) for table in scene.tables)
    on = [str(bare_clause(scene)), *rng.sample([*WITHOUT_COLUMNS * 2, NEVER], rng.choice([0, 0, 1]))]
    join = draw_join(rng, " AND ".join(on), rng.choice(["INNER", "INNER", "LEFT", "EXISTS", "NOT EXISTS"]))
    join = replace(join, left="(SELECT * FROM a WHERE id + 0 = id AND id - 0 = id) a")
    if rng.random() < 0.25:
        join = replace(join, where=f"({join.where}) AND {rng.choice(WITHOUT_COLUMNS)}")
    case = join_case([outer, replace(inner, indexed=True)], join)
    if rng.random() < 0.3:
        case = replace(case, settings=FREE_WORKERS | {"max_parallel_workers_per_gather": "2"})
    return left_alone(rng, case, is_served=False)


def draw_tree(scene: Scene, names: list[str], key: str) -> tuple[str, list[str]]:
    """A join of any shape, and the tables that it shows."""
    rng = scene.lattice.rng
    if len(names) == 1:
        name = names[0]
        sources = [f"(SELECT *, COALESCE(k, 7) AS mark FROM {name} WHERE id % 4 > 0) {name}"]
        sources.append(f"(SELECT * FROM {name} WHERE id + 0 = id) {name}")
        return rng.choice([name, name, name, *sources]), names
    cut = rng.choice([len(names) - 1, rng.randrange(1, len(names))])
    (left, lefts), (right, rights) = draw_tree(scene, names[:cut], key), draw_tree(scene, names[cut:], key)
    one, other = rng.choice(lefts), rng.choice(rights)
    kind = rng.choice(["INNER", "INNER", "INNER", "LEFT", "LEFT", "RIGHT"])
    on = f"{bare_clause(scene, one, other)}{rng.choice(['', '', f' AND {rng.choice(lefts)}.id <> {other}.id'])}"
    if rng.random() < 0.2:
        on, kind = f"{one}.id = {other}.id", rng.choice([kind, kind, "FULL"])
    elif rng.random() < 0.1:
        on += f" AND {rng.choice(WITHOUT_COLUMNS)}"
    return f"({left} {kind} JOIN {right} ON {on}{key.format(one, other)})", lefts + rights


def draw_query(scene: Scene, key: str) -> str:
    rng, names = scene.lattice.rng, [table.name for table in scene.tables]
    is_last_tested = rng.random() < 0.3
    source, shown = draw_tree(scene, names[:-1] if is_last_tested else names, key)
    where = ""
    if is_last_tested:
        one, last = rng.choice(shown), names[-1]
        condition = f"{bare_clause(scene, one, last)}{key.format(one, last)}"
        where = f" WHERE {rng.choice(['', 'NOT '])}EXISTS (SELECT FROM {last} WHERE {condition})"
    row = ", ".join(f"{name}.id, {name}.{'mark' if f'mark FROM {name}' in source else 'k'}" for name in shown)
    return rng.choice(
        [
            f"SELECT count(*), sum(hashtext(ROW({row})::text)) FROM {source}{where}",
            f"SELECT a.k, count(*), sum(hashtext(ROW({row})::text)) FROM {source}{where} GROUP BY 1",
            f"SELECT {row} FROM {source}{where} ORDER BY {row} LIMIT 300",
        ]
    )


def many_tables(rng: Random) -> Case:
    # The lattice is wide, so that the result does not multiply with each join.
    lattice = Lattice(rng, 30, rng.choice(EXACT_FRAMES))
    names = "abcde"[: rng.randint(3, 5)]
    scene = Scene(lattice, [lattice_table(lattice, name, rng.choice([10, 60, 120])) for name in names])
    tables = [with_any_indexes(rng, without_empties(table)) for table in scene.tables]
    settings = rng.choice([{}, {}, {"join_collapse_limit": "1"}, {"join_collapse_limit": "3"}, {"geqo_threshold": "2"}])
    return left_alone(rng, Case(tables, [draw_query(scene, "")], settings=settings, is_explained=True), False)


def partitionwise(rng: Random) -> Case:
    scene = draw_scene(rng, *(rng.choice([150, 300]) for _ in range(rng.randint(2, 4))))
    # Two tables with many partitions are planned in one pass.
    partitions = rng.choice([3, 20]) if len(scene.tables) == 2 else 3
    tables = [replace(without_empties(table), partitions=partitions, pad_bytes=0) for table in scene.tables]
    settings = {"enable_partitionwise_join": "on", "enable_partitionwise_aggregate": rng.choice(["on", "off"])}
    sql = draw_query(scene, " AND {}.k = {}.k")
    return left_alone(rng, Case(tables, [sql], settings=settings, is_explained=True), is_served=False)
