"""Predicates, join types and join conditions."""

import math
from dataclasses import replace
from random import Random

from ..case import Case, join_case
from ..clauses import DISTANCES, PREDICATES, Clause, float8, lattice_distances
from ..queries import Join, draw_join
from ..shapes import EXACT_FRAMES, Lattice
from .scene import draw_scene, lattice_table


def bare_predicate(rng: Random) -> Case:
    """Every kind of shape against every other in a small space, with nothing to hide a wrong pair."""
    lattice = Lattice(rng, 5, rng.choice(EXACT_FRAMES))
    tables = [lattice_table(lattice, name, 50, lattice.palette(every_kind=True)) for name in "ab"]
    distance = float8(rng.choice(lattice_distances(lattice.frame.unit)))
    return join_case(tables, Join("INNER", str(Clause(rng.choice(PREDICATES), "a.g", "b.g", distance))))


def two_tables(rng: Random) -> Case:
    scene = draw_scene(rng)
    on = str(scene.clause())
    if rng.random() < 0.15:
        on += f" AND {rng.choice(['', 'NOT '])}{scene.clause()}"
    return join_case(scene.tables, draw_join(rng, on))


def self_join(rng: Random) -> Case:
    scene = draw_scene(rng, rng.choice([1, 40, 250]))
    return join_case(scene.tables, replace(draw_join(rng, scene.clause()), right="a b"))


def chain(rng: Random) -> Case:
    scene = draw_scene(rng, *(rng.choice([8, 30, 60]) for _ in range(rng.randint(3, 4))))
    names = [table.name for table in scene.tables]
    source, where, visible = "a", "", ["a"]
    for name in names[1:]:
        clause = scene.clause(rng.choice(visible), name)
        if name == names[-1] and rng.random() < 0.3:
            where = f" WHERE {rng.choice(['', 'NOT '])}EXISTS (SELECT FROM {name} WHERE {clause})"
        else:
            source += f" {rng.choice(['INNER', 'INNER', 'LEFT', 'RIGHT'])} JOIN {name} ON {clause}"
            visible.append(name)
    columns = ", ".join(f"{name}.id, md5({name}.pad)" for name in visible)
    # Of three tables under an outer join, the planner may cross two, and one node then takes two clauses.
    may_cross = "RIGHT JOIN" in source and len(names) == 4
    return Case(scene.tables, [f"SELECT {columns} FROM {source}{where}"], joins=len(names) - 1 - may_cross)


def special_distance(rng: Random) -> Case:
    """Zero, negative, NULL, NaN and infinite distances, as constants, columns and parameters."""
    scene = draw_scene(rng, 30, 50)
    clause = scene.clause(predicate=rng.choice(["ST_DWithin", *DISTANCES]))
    values = [None, 0, math.nan, math.inf, 1e300, *lattice_distances(scene.lattice.frame.unit)[:3]]
    # ST_DWithin refuses a negative distance; the family `refusals` has that.
    if clause.predicate != "ST_DWithin":
        values += [-1, -math.inf]

    form = rng.choice(["constant", "column", "parameter"])
    if form == "constant":
        # The planner folds a join on a NULL constant away.
        value = rng.choice(values[1:])
        return join_case(scene.tables, draw_join(rng, replace(clause, distance=float8(value))))
    if form == "column":
        tables = [replace(t, rows=[replace(row, d=rng.choice(values)) for row in t.rows]) for t in scene.tables]
        return join_case(tables, draw_join(rng, replace(clause, distance=rng.choice(["a.d", "b.d"]))))
    calls = [f"EXECUTE query({float8(value)})" for value in rng.sample(values, 4)]
    return join_case(
        scene.tables,
        draw_join(rng, replace(clause, distance="$1")),
        lambda sql: [
            "SET plan_cache_mode = force_generic_plan",
            f"PREPARE query(float8) AS {sql}",
            *calls,
            "DEALLOCATE query",
        ],
    )
