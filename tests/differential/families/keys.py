"""Equalities and ranges beside a spatial clause or an order by distance."""

from dataclasses import replace
from random import Random

from ..case import Case, join_case
from ..correlated import draw_number
from ..queries import draw_join
from ..scalars import KINDS, draw_columns, draw_condition
from ..settings import Settings
from ..shapes import Frame, Lattice
from ..tables import Table
from .scene import lattice_table
from .unforced import draw_outer, left_alone, without_empties

ZONE: Settings = {"timezone": "America/New_York"}
CLAUSES = ["a.g && b.g", "ST_DWithin(a.g, b.g, 3)", "ST_Intersects(a.g, b.g)"]


def draw_tables_and_condition(rng: Random) -> tuple[list[Table], str]:
    """The shapes lie close together, so that the keys decide."""
    kind, lattice = rng.choice(KINDS[:9] * 2 + KINDS), Lattice(rng, 6, Frame())
    tables = [lattice_table(lattice, name, rng.choice([40, 120, 120, 300])) for name in "ab"]
    tables = [replace(t, more_columns=draw_columns(rng, kind), btrees=rng.choice([(), (), ("x",)])) for t in tables]
    return tables, draw_condition(rng, kind)


def in_joins(rng: Random) -> Case:
    tables, condition = draw_tables_and_condition(rng)
    case = join_case(tables, draw_join(rng, " AND ".join(rng.sample([rng.choice(CLAUSES), condition], 2))))
    algorithm = {"spatial_join.algorithm": "keyed"} if rng.random() < 0.8 else {}
    return replace(case, settings=ZONE | algorithm, stock_settings=ZONE)


def nearest_rows(rng: Random, condition: str) -> str:
    distance = rng.choice(["b.g <-> a.g", "ST_Distance(a.g, b.g)"])
    return f"SELECT b.id FROM b WHERE {condition} ORDER BY {distance}, b.id LIMIT {rng.choice([1, 3, 50])}"


def in_nearest_joins(rng: Random) -> Case:
    tables, condition = draw_tables_and_condition(rng)
    sql = f"SELECT a.id, n.id FROM a {rng.choice(['', 'LEFT '])}JOIN LATERAL ({nearest_rows(rng, condition)}) n ON true"
    return Case(tables, [sql], settings=ZONE, stock_settings=ZONE)


def in_lookups(rng: Random) -> Case:
    tables, condition = draw_tables_and_condition(rng)
    number = draw_number(rng, f"FROM b WHERE {condition} AND {rng.choice(CLAUSES)}")
    value = rng.choice([number, f"ARRAY({nearest_rows(rng, condition)})"])
    sql = f"SELECT a.id, {value} FROM {draw_outer(rng)}"
    return left_alone(rng, Case([*map(without_empties, tables)], [sql], settings=ZONE, stock_settings=ZONE))
