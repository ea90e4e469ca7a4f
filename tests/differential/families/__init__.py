"""The families of cases. To add one, write a function from a random stream to a case, and list it here."""

from collections.abc import Callable
from dataclasses import dataclass, field
from random import Random

from ..case import Case
from . import (
    backward,
    bad_rows,
    builtin,
    changing_settings,
    close_calls,
    contexts,
    data,
    directions,
    dirty,
    fast_overlays,
    forms,
    function_lookups,
    geography,
    globe_shapes,
    groups,
    joins,
    keys,
    lookups,
    loops,
    multiway,
    nearest,
    nearest_lookups,
    pair_calls,
    plain_calls,
    recursion,
    sort_keys,
    statements,
    switches,
    trapezoids,
    user_code,
)


@dataclass(frozen=True)
class Family:
    draw: Callable[[Random], Case]
    cases: int  # in a default run
    telling: tuple[str, ...] = ("rows",)  # a third of the cases must reach one of these
    required: tuple[str, ...] = ()  # some case must reach each of these
    shares: dict[str, float] = field(default_factory=dict)  # and at least this share of the cases each of these


BOTH_STAGES = ("lookup loaded", "lookup not loaded")
# Where stock fails, or where we leave the statement to it, a case shows little.
MOSTLY_COMPARED = {"stock succeeded": 0.5, "switch or loaded lookup": 0.1}
MOSTLY_SERVED = {"stock succeeded": 0.5, "sj_prepared": 0.3}
EVERY_SWITCH = (
    *(f"{way} for {kind}" for way in ("bulk", "batches") for kind in ("Inner", "Left", "Semi", "Anti")),
    *(f"{way} after {join}" for way in ("bulk", "batches") for join in ("Nested Loop", "Hash Join", "Merge Join")),
    *("bulk for Right", "bulk for Full", "bulk in workers", "dropped batch", "rows fetched through an index"),
)


FAMILIES = {
    "predicates": Family(joins.bare_predicate, 85),
    "joins": Family(joins.two_tables, 150),
    "self": Family(joins.self_join, 20),
    "chains": Family(joins.chain, 40),
    "multiway": Family(multiway.graph, 80, ("algorithm multiway",), ("rows", "parallel workers", "spill", "rescan")),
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
    "globe_ragged": Family(globe_shapes.ragged, 12),
    "globe_graticule": Family(globe_shapes.on_graticule, 20),
    "trapezoids": Family(trapezoids.trapezoids, 50),
    "swept": Family(trapezoids.swept_geometries, 50),
    "maps": Family(trapezoids.maps, 15),
    "corridors": Family(trapezoids.corridors, 15),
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
    "lookups": Family(lookups.in_the_plane, 110, required=BOTH_STAGES),
    "lookups_by_arm": Family(lookups.alternatives, 50, required=(*BOTH_STAGES, "lookup under a loop")),
    "lookups_globe": Family(lookups.on_the_globe, 30, required=BOTH_STAGES),
    "lookups_nested": Family(lookups.nested, 25, required=BOTH_STAGES),
    "lookups_on_disk": Family(lookups.on_disk, 20, ("lookup on disk",)),
    "lookups_secured": Family(lookups.secured, 25, required=BOTH_STAGES),
    "lookups_unreached": Family(lookups.unreached, 24, required=("lookup loaded",)),
    "lookups_nearest": Family(nearest_lookups.in_the_plane, 70, ("lookup",), BOTH_STAGES),
    "lookups_near_globe": Family(nearest_lookups.on_the_globe, 30, ("lookup",), BOTH_STAGES),
    "loops": Family(loops.two_tables, 50, ("switch", "lookup"), ("switch", "lookup under a loop", "bulk in workers")),
    "many_tables": Family(loops.many_tables, 50, ("join", "lookup"), ("switch",)),
    "partitionwise": Family(loops.partitionwise, 20, ("join", "lookup"), ("partition-wise join",)),
    "switches": Family(switches.of_pairs, 220, ("switch",), EVERY_SWITCH),
    "switches_nearest": Family(switches.of_neighbours, 50, ("switch",), ("bulk by nearest", "batches by nearest")),
    "switches_multiway": Family(switches.of_chains, 70, ("switch",), ("bulk by multiway", "batches by multiway")),
    "groups": Family(groups.of_pairs, 90, ("switch",), ("aggregated for a hash", "aggregated for a sorted group")),
    "groups_nearest": Family(groups.of_neighbours, 40, ("switch",), ("aggregated for a hash",)),
    "largest_groups": Family(groups.largest, 50, ("switch",), ("largest groups",)),
    "wide_rows": Family(groups.wide_rows, 20),
    "keys": Family(keys.in_joins, 110, required=("algorithm keyed", "parallel workers", "spill")),
    "keys_nearest": Family(keys.in_nearest_joins, 40, required=("parallel workers",)),
    "keys_lookups": Family(keys.in_lookups, 50, required=BOTH_STAGES),
    "alternatives": Family(forms.alternatives, 40),
    "negations": Family(forms.negations, 40),
    "forms": Family(forms.in_the_plane, 80),
    "forms_globe": Family(forms.on_the_globe, 40),
    "least_distance": Family(forms.least_distance, 40),
    "rewordings": Family(forms.rewordings, 60),
    "distinct_nearest": Family(forms.distinct_nearest, 30),
    "plain_calls": Family(plain_calls.in_the_plane, 60, shares=MOSTLY_SERVED),
    "plain_calls_odd": Family(plain_calls.on_odd_shapes, 80, shares=MOSTLY_SERVED),
    "plain_calls_globe": Family(plain_calls.on_the_globe, 40, shares=MOSTLY_SERVED),
    "computed_shapes": Family(plain_calls.computed_shapes, 40, ("sj_memoized",)),
    "calls": Family(pair_calls.on_the_lattice, 80, ("prepared calls",), ("parallel workers", "lookup")),
    "calls_borders": Family(pair_calls.shared_borders, 30, ("prepared calls",)),
    "calls_enclosed": Family(pair_calls.enclosed, 20, ("prepared calls",)),
    "fast_overlays": Family(fast_overlays.of_pairs, 16, ("fast overlays",)),
    "fast_dissolves": Family(fast_overlays.dissolves, 60, ("sj_fast_union", "sj_fast_unary_union")),
    "close_clipped": Family(close_calls.clipped_lines, 3),
    "close_on_edges": Family(close_calls.points_on_edges, 3),
    "close_spikes": Family(close_calls.spikes, 3),
    "close_invalid": Family(close_calls.invalid_polygons, 4),
    "close_repeated": Family(close_calls.repeated_vertices, 2),
    "close_tiny_edges": Family(close_calls.tiny_edges, 2),
    "close_in_line": Family(close_calls.edges_in_line, 3),
    "bad_rows_joins": Family(bad_rows.in_joins, 240, required=("switch", "parallel workers"), shares=MOSTLY_COMPARED),
    "bad_rows_lookups": Family(bad_rows.in_lookups, 160, required=("lookup loaded",), shares=MOSTLY_COMPARED),
    "bad_rows_nearest": Family(bad_rows.in_nearest_searches, 110, shares=MOSTLY_COMPARED),
    "changing_settings": Family(changing_settings.for_each_row, 50, shares=MOSTLY_COMPARED),
    "function_lookups": Family(function_lookups.calls, 40, ("lookup loaded",)),
    "recursion": Family(recursion.walk, 60, required=("switch", "lookup loaded"), shares=MOSTLY_COMPARED),
    "sort_keys": Family(sort_keys.several_keys, 50, shares=MOSTLY_COMPARED),
    "backward": Family(backward.cursor, 60, required=("switch", "lookup loaded"), shares=MOSTLY_COMPARED),
}
