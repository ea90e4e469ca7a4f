"""Subqueries for the nearest rows, in the forms that are no lateral join, with the planner left alone."""

from random import Random

from ..case import Case
from ..clauses import float8, lattice_distances
from ..correlated import draw_write
from ..tables import Table
from .geography import draw_patch
from .lookups import FILTERS
from .scene import draw_scene
from .unforced import draw_inner, draw_outer, left_alone, with_any_indexes, without_empties


def nearest_case(rng: Random, tables: list[Table], distance: str, bounds: list[str], is_served: bool = True) -> Case:
    """Among ties any choice is right, so a query settles them, keeps them all, or returns only distances."""
    is_ordered_by_index = "<->" in distance and any(table.indexed for table in tables)
    tables = [with_any_indexes(rng, without_empties(table) if is_ordered_by_index else table) for table in tables]
    where = " AND ".join(rng.sample(FILTERS, rng.choice([0, 0, 1, 2])) + rng.sample(bounds, rng.choice([0, 0, 1])))
    where = f" WHERE {where}" * bool(where)
    # Unless the scan reads the outer row, stock may run it in workers, and then it stays.
    settings = {} if "a." in where else {"max_parallel_workers_per_gather": "0"}
    if rng.random() < 0.2:
        number = f"(SELECT b.id FROM b{where} ORDER BY {distance}, b.id LIMIT 1)"
        return left_alone(rng, Case(tables, draw_write(rng, number), settings=settings), is_served)

    prefix, inner, routines = draw_inner(rng)
    ordered, limit = f"FROM {inner}{where} ORDER BY {distance}", rng.choice(["1", "3", "2 OFFSET 2", "500"])
    with_ties = f"SELECT b.id {ordered} FETCH FIRST {rng.choice([1, 3])} ROWS WITH TIES"
    value = rng.choice(
        [
            f"(SELECT {distance} {ordered} LIMIT 1)",
            f"(SELECT b.id || md5(b.pad) {ordered}, b.k DESC, b.id LIMIT 1)",
            f"ARRAY(SELECT {distance} {ordered} LIMIT {limit})",
            f"ARRAY(SELECT b.id {ordered}, b.id DESC LIMIT {limit})",
            f"ARRAY(SELECT id FROM ({with_ties}) q ORDER BY 1)",
            f"(SELECT min({distance}) FROM {inner}{where})",
        ]
    )
    # PostgreSQL may read a minimum from the index, in a subquery of its own making that gets no lookup.
    is_served &= not (is_ordered_by_index and value.startswith("(SELECT min"))
    outer = draw_outer(rng)
    is_lateral = rng.random() < 0.15
    sql = (
        f"SELECT a.id, n.id FROM {outer}, LATERAL ({with_ties}) n"
        if is_lateral
        else f"SELECT a.id, {value} FROM {outer}"
    )
    return left_alone(
        rng, Case(tables, [prefix + sql], routines=routines, is_explained=True, settings=settings), is_served
    )


def in_the_plane(rng: Random) -> Case:
    scene = draw_scene(rng, *rng.choice([(60, 80), (60, 80), (200, 12), (30, 500)]))
    first, second = rng.sample(["a.g", "b.g"], 2)
    distance = rng.choice([f"{first} <-> {second}", f"ST_Distance({first}, {second})"])
    reach = rng.choice([float8(rng.choice(lattice_distances(scene.lattice.frame.unit))), "a.d", "b.d"])
    bounds = [f"ST_DWithin(a.g, b.g, {reach})", f"{distance} < {reach}", f"{distance} <= {reach}", "a.g && b.g"]
    return nearest_case(rng, scene.tables, distance, bounds)


def on_the_globe(rng: Random) -> Case:
    """Only between points is the distance the same whichever shape PostGIS has cached.

    A cast that could fail is left to stock where another condition might guard it.
    """
    patch = draw_patch(rng)
    tables = [patch.table("a", 40, True), patch.table("b", rng.choice([50, 300]), True)]
    pair = rng.sample(["a.g::geography", "b.g::geography"], 2)
    both = ", ".join(pair)
    distance = rng.choice([" <-> ".join(pair), f"ST_Distance({both})", f"ST_Distance({both}, false)"])
    reach = rng.choice([*map(float8, patch.distances()), "a.d"])
    return nearest_case(rng, tables, distance, [f"ST_DWithin({both}, {reach})"], is_served=False)
