"""Chains, stars and cycles of inner joins in one node."""

from dataclasses import replace
from itertools import combinations
from random import Random

from ..case import Case
from .scene import Scene, draw_scene

CONDITIONS = ["{}.id < {}.id", "{}.k = {}.k", "{}.id + {}.id > 9", "{}.k IS DISTINCT FROM {}.k", "{}.id / 2 <> {}.id"]


def draw_clause(rng: Random, scene: Scene, left: str, right: str) -> str:
    """A computed shape mostly keeps joins apart, so few are drawn."""
    clause = scene.clause(left, right, rng.choice([None, "ST_Intersects", "ST_DWithin", "&&"]))
    first, second = rng.sample([left, right], 2)
    return str(clause if rng.random() < 0.15 else replace(clause, first=f"{first}.g", second=f"{second}.g"))


def graph(rng: Random) -> Case:
    count = rng.choice([3, 3, 4])
    scene = draw_scene(rng, *(rng.choice([8, 20, 40] if count == 3 else [8, 20]) for _ in range(count)))
    names = [table.name for table in scene.tables]
    edges = [(rng.choice(names[:place]), name) for place, name in enumerate(names) if place]
    edges += rng.sample(list(combinations(names, 2)), rng.choice([0, 0, 1, 1, 2]))
    conditions = [draw_clause(rng, scene, *edge) for edge in edges]
    conditions += [rng.choice(CONDITIONS).format(*rng.sample(names, 2)) for _ in range(rng.choice([0, 0, 1, 2]))]
    rng.shuffle(conditions)
    columns = ", ".join(f"{name}.id AS {name}, md5({name}.pad) AS {name}_pad" for name in names)
    sql = f"SELECT {columns} FROM {', '.join(names)} WHERE {' AND '.join(conditions)}"
    if rng.random() < 0.2:
        rows = f"{sql} AND {rng.choice(names)}.id % 5 <> n"
        sql = f"SELECT n, (SELECT sum(hashtext(q::text)) FROM ({rows}) q) FROM generate_series(0, 4) n"
    return Case(scene.tables, [sql], is_explained=True, settings={"spatial_join.algorithm": "multiway"})
