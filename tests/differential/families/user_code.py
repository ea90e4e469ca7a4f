"""Subqueries and the user's functions in every position of a join and of a nearest-neighbour query."""

from dataclasses import replace
from random import Random

from ..case import Case
from ..clauses import float8
from ..expressions import (
    CALLS,
    COUNTED,
    DIVISION_BY_ZERO,
    FAILING,
    PLPGSQL,
    REFUSED,
    ROUTINES,
    SUBQUERIES,
    VOLATILE,
    Expressions,
    Forms,
    guard,
)
from ..positions import JOIN_POSITIONS, NEAREST_POSITIONS, PAIR, Parts
from ..queries import KINDS, draw_kind
from ..shapes import rectangle, wkt
from ..tables import Table
from .scene import draw_scene

RESCANS = "SELECT n, (SELECT (count(*), sum(hashtext(q::text))) FROM ({}) q) FROM generate_series(0, 4) n"
# These rows get one polygon, far from all others. So every plan pairs them, and they tie as neighbours.
WITNESSES = {"a": [0], "b": [0, 5], "c": []}


def start(rng: Random, forms: Forms, n: str = "1") -> tuple[list[Table], Parts]:
    scene = draw_scene(rng, rng.choice([12, 25]), rng.choice([20, 40]), 12)
    frame = scene.lattice.frame
    far = wkt(("POLYGON", [rectangle(-64, -64, 1, 1)]), frame)
    tables = [
        replace(table, rows=[replace(row, g=far) if row.id in WITNESSES[table.name] else row for row in table.rows])
        for table in scene.tables
    ]
    return tables, Parts(Expressions(rng, forms, float8(frame.unit), n))


def draw_places(rng: Random, kind: str, count: int) -> list[tuple[str, str]]:
    """Positions with their keys. `kind` is a join type or `nearest`."""
    positions = NEAREST_POSITIONS if kind == "nearest" else JOIN_POSITIONS
    # We take conditions apart and reorder them, so most can go wrong there.
    weights = [3 if position in ("condition", "radius") else 1 for position in positions]
    places = [
        (position, rng.choice(positions[position])) for position in rng.choices(list(positions), weights, k=count)
    ]
    hides_b = ("where", "output") if "EXISTS" in kind else ()
    return [(position, "a.id" if position in hides_b else key) for position, key in places]


def finish(rng: Random, tables: list[Table], parts: Parts, kind: str, around: str = "{}") -> Case:
    if kind == "nearest":
        ours = stock = parts.nearest(rng)
    else:
        join = parts.join(kind, parts.clause(rng))
        ours, stock = join.sql(), join.stock_sql()
    return Case(tables, [around.format(ours)], [around.format(stock)], routines=ROUTINES, is_explained=True)


def stable(rng: Random, forms: Forms, kind: str) -> Case:
    is_rescanned = rng.random() < 0.5
    tables, parts = start(rng, forms, "n" if is_rescanned else "1")
    for place in draw_places(rng, kind, rng.choice([1, 2, 2, 4])):
        parts.fill(*place)
    case = finish(rng, tables, parts, kind, RESCANS if is_rescanned else "{}")
    # Each run of a subquery would start its own workers.
    return replace(case, settings={"max_parallel_workers_per_gather": "0"}) if is_rescanned else case


def draw_any_kind(rng: Random) -> str:
    return rng.choice([draw_kind(rng), "nearest"])


def subqueries(rng: Random) -> Case:
    return stable(rng, SUBQUERIES, draw_any_kind(rng))


def plpgsql(rng: Random) -> Case:
    return stable(rng, PLPGSQL, draw_any_kind(rng))


def volatile(rng: Random) -> Case:
    """Their results are fixed, so the rows are. In a shape, a distance or a nearest subquery, we must decline."""
    kind = rng.choice(["INNER", "LEFT", "RIGHT", "nearest", "nearest"])
    tables, parts = start(rng, VOLATILE)
    [(position, key)] = draw_places(rng, kind, 1)
    parts.fill(position, key)
    is_outside = position == "on" or (position, key) == ("input", "a.id")
    is_taken = is_outside if kind == "nearest" else position not in ("shape", "distance")
    return replace(finish(rng, tables, parts, kind), joins=int(is_taken), is_declined=not is_taken)


def counted(rng: Random) -> Case:
    """Only in the places where every plan of stock's makes the same calls."""
    kind, position, key = rng.choice(
        [
            *((kind, "output", "a.id") for kind in KINDS),
            *((kind, "condition", PAIR) for kind in ("INNER", "LEFT", "RIGHT")),
            *((kind, "input", "a.id") for kind in ("LEFT", "NOT EXISTS", "nearest")),
            ("RIGHT", "input", "b.id"),
            ("LEFT", "where", PAIR),
            ("nearest", "on", "(a.id + near.id)"),
        ]
    )
    tables, parts = start(rng, COUNTED)
    parts.fill(position, key)
    case = finish(rng, tables, parts, kind)
    total = f"SELECT {CALLS}"
    return replace(case, statements=[*case.statements, total], stock_statements=[*case.stock(), total])


def guarded(rng: Random) -> Case:
    """Another condition keeps stock from the rows on which the expression fails, so it must keep us too."""
    kind = draw_any_kind(rng)
    tables, parts = start(rng, FAILING)
    [(position, key)] = draw_places(rng, kind, 1)
    if kind != "nearest" and position == "condition" and rng.random() < 0.5:
        clause = parts.clause(rng)
        parts.conditions.append(f"insisted({clause})")
        join = parts.join(kind, clause)
        return Case(tables, [join.sql()], [join.stock_sql()], routines=ROUTINES, is_explained=True)

    is_in_subquery = kind == "nearest" and position in ("radius", "condition", "tie key", "output")
    # Stock tests a condition on the outer row alone before it reads any inner row.
    is_gate = (position, key) == ("condition", "a.id")
    if is_in_subquery and key in ("a.id", "b.id") and not is_gate and rng.random() < 0.6:
        # A guard on both rows lets stock reach the expression only from some pairs.
        other = "b.id" if key == "a.id" else "a.id"
        parts.conditions.append(f"{key} % 5 > {other} % 2")
        parts.expressions = replace(parts.expressions, forms=Forms(["refused({key})"]))
    elif key == PAIR or (is_in_subquery and key != "1"):
        parts.conditions.append(guard(key))
    elif key in ("a.id", "b.id"):
        parts.filters[key[0]].append(guard(key))
    parts.fill(position, key)
    if position in ("where", "on") and key != "a.id":
        parts.rest[position] = f"{guard(key)} AND {parts.rest[position]}"
    return finish(rng, tables, parts, kind)


def unguarded(rng: Random) -> Case:
    """The expression fails on the witnesses, so we must raise what stock does."""
    kind = draw_any_kind(rng)
    tables, parts = start(rng, FAILING)
    [(position, key)] = draw_places(rng, kind, 1)
    parts.fill(position, "a.id" if key == "1" else key)
    return replace(finish(rng, tables, parts, kind), sqlstates=(REFUSED, DIVISION_BY_ZERO))
