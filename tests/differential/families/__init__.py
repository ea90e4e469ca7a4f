"""The families of cases. To add one, write a function from a random stream to a case, and list it here."""

from collections.abc import Callable
from dataclasses import dataclass
from random import Random

from ..case import Case
from . import (
    builtin,
    close_calls,
    contexts,
    data,
    directions,
    dirty,
    geography,
    joins,
    nearest,
    statements,
    trapezoids,
    user_code,
)


@dataclass(frozen=True)
class Family:
    draw: Callable[[Random], Case]
    cases: int  # in a default run
    telling: tuple[str, ...] = ("rows",)  # a third of the cases must reach one of these


FAMILIES = {
    "predicates": Family(joins.bare_predicate, 85),
    "joins": Family(joins.two_tables, 150),
    "self": Family(joins.self_join, 20),
    "chains": Family(joins.chain, 40),
    "distances": Family(joins.special_distance, 40),
    "prepared": Family(data.many_vertices, 25),
    "toast": Family(data.toasted, 15),
    "skew": Family(data.skewed, 12),
    "large": Family(data.large, 8),
    "dirty": Family(dirty.odd_shapes, 120),
    "refusals": Family(dirty.bad_arguments, 40, ("rows", "expected error")),
    "builtin": Family(builtin.geometric_types, 70),
    "directions": Family(directions.geometries, 30),
    "direction_types": Family(directions.mixed_types, 40),
    "stars": Family(directions.star, 20),
    "geography": Family(geography.geography_join, 80),
    "trapezoids": Family(trapezoids.trapezoids, 50),
    "swept": Family(trapezoids.swept_geometries, 50),
    "nearest": Family(nearest.in_the_plane, 90),
    "nearest_globe": Family(nearest.on_the_globe, 40),
    "nearest_builtin": Family(nearest.geometric_types, 20),
    "inputs": Family(contexts.derived_inputs, 30),
    "partitions": Family(contexts.partitioned, 15),
    "cursors": Family(contexts.cursor, 15),
    "rescans": Family(contexts.rescan, 25),
    "statements": Family(statements.statement, 45),
    "subqueries": Family(user_code.subqueries, 120),
    "plpgsql": Family(user_code.plpgsql, 50),
    "volatile": Family(user_code.volatile, 40),
    "counted": Family(user_code.counted, 40),
    "guarded": Family(user_code.guarded, 90),
    "unguarded": Family(user_code.unguarded, 60, ("expected error",)),
    "close_clipped": Family(close_calls.clipped_lines, 3),
    "close_on_edges": Family(close_calls.points_on_edges, 3),
    "close_spikes": Family(close_calls.spikes, 3),
    "close_invalid": Family(close_calls.invalid_polygons, 4),
    "close_repeated": Family(close_calls.repeated_vertices, 2),
    "close_tiny_edges": Family(close_calls.tiny_edges, 2),
    "close_in_line": Family(close_calls.edges_in_line, 3),
}
