"""Tables a and b, one of which has bad rows, and the guards that may keep stock's plan away from those rows.

Whether a guard comes first is up to stock's planner. Nothing here predicts that: the runner asks stock.
"""

from dataclasses import dataclass, replace
from random import Random
from typing import Literal

from ..hazards import CONSTANTS, MIXED_SRIDS, NEGATIVE_DISTANCE, Hazard, draw_filter, draw_hazard, draw_subquery
from ..scatter import KEYS, POINT, SHAPES, Scatter, create_all, side_for
from .own_plan import GIST, hiding_all_but

PATTERN = "code ~ '^[0-9]+$'"
# What each guard adds to the conditions between the two tables.
GUARDS = {
    "equality": "{bad}.k = {other}.k",
    "range": "{bad}.t BETWEEN {other}.t - 20 AND {other}.t + 20",
    "order of ids": "{other}.id < {bad}.id",
    "inequality": "{bad}.source <> {other}.source",
    "pattern": "{bad}." + PATTERN,
    "own SRID": "ST_SRID({bad}.g) = 4326",
    "same SRID": "ST_SRID({bad}.g) = ST_SRID({other}.g)",
    "partial index": "{bad}." + PATTERN,
    "lossy pages": "{bad}.t >= 0",
    "far away": None,
    "row security": None,
    "third table": None,
    "empty side": None,
    "early exit": None,
}
SRID_GUARDS = ("own SRID", "same SRID")
# A good and a bad value of each column that a guard tests. The other table has only good ones, but source 0.
COLUMNS = {
    "id": ("i", "-i"),
    "k": (f"i % {KEYS}", "-1"),
    "t": ("i % 100", "-1000"),
    "source": ("1", "0"),
    "code": ("i::text", "'n/a'"),
}
THIRD_SIZE = 60
FAR = 50


@dataclass(frozen=True)
class Guarded:
    guard: str
    bad: str  # the table with the bad rows
    shapes: list[str]  # those of the two tables, in any order
    spatial: str
    others: list[str]  # the guard and the failing condition
    has_distance: bool  # the hazard is in the distance of `spatial`
    has_only_points: bool
    setup: list[str]


def suits(hazard: Hazard, guard: str) -> bool:
    if guard in SRID_GUARDS:
        return hazard.bad_shape is None
    if guard == "far away":
        # An index keeps only the rest of the conditions from a row. Its own arguments are computed for all.
        return hazard.condition is not None or hazard in MIXED_SRIDS
    # We raise PostGIS's error for a negative distance that no condition guards, as docs/differences.md says.
    return not (guard == "early exit" and hazard == NEGATIVE_DISTANCE)


def draw_suitable_hazard(rng: Random, guard: str) -> Hazard:
    if guard == "empty side" and rng.random() < 0.3:
        return draw_subquery(rng, for_every_row=True)
    if guard == "partial index" and rng.random() < 0.4:
        return draw_filter(rng)
    while not suits(hazard := draw_hazard(rng), guard):
        pass
    return replace(hazard, bad_srid=0) if guard in SRID_GUARDS and hazard.bad_srid is None else hazard


def draw_storage(rng: Random, hazard: Hazard, is_nearest: bool) -> str:
    if hazard.reads_geometry:
        return "geometry"
    has_boxes = not (is_nearest or hazard.distance)
    return rng.choice(["geometry"] * 5 + ["geography"] + ["box"] * has_boxes)


def draw_spatial(rng: Random, shapes: list[str], space: str, distance: str | None, has_area: bool) -> str:
    first, second = shapes
    if space == "box":
        return f"{first} && {second}"
    unit = " * 1e5" if space == "geography" else ""
    if distance:
        return f"ST_DWithin({first}, {second}, {distance}{unit})"
    forms = [f"ST_DWithin({first}, {second}, 0.3{unit})"]
    if has_area:
        forms += [f"ST_Intersects({first}, {second})"] * 2 + [f"{first} && {second}"] * (space == "geometry")
    return rng.choice(forms)


def unqualified(expression: str) -> str:
    return expression.replace("{bad}.", "").replace("{other}.", "")


def draw_indexes(rng: Random, guard: str, hazard: Hazard) -> tuple[tuple[str, ...], tuple[str, ...]]:
    """The indexes of the table with the bad rows, and of the other one."""
    shape, other_shape = unqualified(hazard.shape), unqualified(hazard.other_shape)
    other = (f"USING gist (({other_shape}))",)
    if guard == "partial index":
        partial = [f"USING gist (({shape}))", f"USING gist (({shape}))", "(k)"]
        if hazard.operand:
            partial += [f"(({unqualified(hazard.operand)}))"] * 3
        return (f"{rng.choice(partial)} WHERE {PATTERN}", *rng.choice([(), (GIST,)])), rng.choice([(), other])
    if guard == "lossy pages":
        return (f"USING brin ({rng.choice(['t', 'g'])}) WITH (pages_per_range = 1)",), ()
    spatial = [((GIST,), other)] * 3 + [(("USING spgist (g)",), (f"USING spgist (({other_shape}))",))]
    if guard == "far away":
        return rng.choice(spatial)
    btree = "(t)" if guard == "range" else rng.choice(["(k)", "(k)", "(id)"])
    brin = "USING brin (g) WITH (pages_per_range = 1)"
    return rng.choice(
        [*spatial, ((), ()), ((), ()), ((btree,), (btree,)), ((btree,), ()), ((GIST, btree), other), ((brin,), ())]
    )


def draw_sizes(indexes: tuple[str, ...], is_cheap: bool, is_nearest: bool) -> tuple[int, int]:
    """Large enough that we take a join from stock's index, where stock has no need to compare every pair."""
    has_tree = any("gist" in index for index in indexes)
    if not is_cheap:
        return (80, 150)
    return (150, 300) if not has_tree else (400, 500) if is_nearest else (700, 900)


def bad_table(rng: Random, table: Scatter, guard: str, hazard: Hazard, stored: str) -> Scatter:
    # An early exit can only spare rows that come late.
    last = f"i > {table.size - 4}"
    is_bad = last if guard == "early exit" else rng.choice([last, "i % 23 = 7"])
    if hazard in MIXED_SRIDS and GUARDS[guard] and rng.random() < 0.4:
        # Then the tables have no SRID in common.
        is_bad = "true"

    def either(good: str, bad: str) -> str:
        return f"CASE WHEN {is_bad} THEN {bad} ELSE {good} END"

    shape = hazard.bad_shape[1] if hazard.bad_shape else table.shape
    if guard == "far away":
        shape = f"ST_Translate({shape}, {FAR}, {FAR})"
    if hazard.bad_srid is not None:
        shape = f"ST_SetSRID({shape}, {hazard.bad_srid})"
    columns = {name: either(*values) for name, values in (COLUMNS | {"v": (hazard.good, hazard.bad)}).items()}
    return replace(table, shape=f"({either(table.shape, shape)})::{stored}", columns=columns | CONSTANTS)


def good_table(table: Scatter, hazard: Hazard, stored: str) -> Scatter:
    columns = {name: good for name, (good, _) in COLUMNS.items()} | {"v": hazard.good, "source": "0"}
    return replace(table, shape=f"({table.shape})::{stored}", columns=columns | CONSTANTS)


def draw_column_type(rng: Random, storage: str, kind: str, has_one_srid: bool) -> str:
    if storage != "geometry":
        return storage
    return rng.choice(["geometry", f"geometry({kind}, 4326)" if has_one_srid else f"geometry({kind})"])


def draw_guarded(rng: Random, bad: str, form: Literal["join", "lookup", "nearest"]) -> Guarded:
    is_nearest = form == "nearest"
    guard = rng.choice([*GUARDS, "equality", "third table"])
    if guard == "empty side":
        # A subquery runs only if the outer table has rows.
        bad = rng.choice("aab")
    if is_nearest and guard == "early exit" and bad == "b":
        # A search by distance stops before a bad row only if others are nearer.
        guard = "far away"
    other = "b" if bad == "a" else "a"
    hazard = draw_suitable_hazard(rng, guard)
    storage = draw_storage(rng, hazard, is_nearest)
    space = "geography" if hazard.is_geography else storage
    kinds = (
        ["Point", "Point"] if is_nearest else [rng.choice(list(SHAPES)), rng.choice(["Polygon", "Polygon", "Point"])]
    )
    if hazard.bad_shape:
        kinds[0] = hazard.bad_shape[0]

    indexes, other_indexes = draw_indexes(rng, guard, hazard)
    is_indexed_in_vain = hazard.shape != "{bad}.g" and bad == "b"
    is_cheap = not hazard.is_slow and space != "geography"
    sizes = draw_sizes(() if is_indexed_in_vain else indexes if bad == "b" else other_indexes, is_cheap, is_nearest)
    size, side = dict(zip("ab", sizes, strict=True)), side_for(sizes[1])
    if guard == "early exit":
        # Among crowded shapes, a search finds a good row before it comes to the bad ones.
        side = round(side / 3, 1)
    tables = [
        bad_table(
            rng,
            Scatter(bad, size[bad], side, SHAPES[kinds[0]], indexes=indexes, is_partitioned=rng.random() < 0.15),
            guard,
            hazard,
            draw_column_type(rng, storage, kinds[0], hazard.bad_srid is None),
        ),
        good_table(
            Scatter(other, size[other], side, SHAPES[kinds[1]], indexes=other_indexes),
            hazard,
            draw_column_type(rng, storage, kinds[1], True),
        ),
    ]
    names = {"bad": bad, "other": other}
    shapes = [text.format(**names) for text in rng.sample([hazard.shape, hazard.other_shape], 2)]
    distance = hazard.distance and hazard.distance.format(**names)
    others = [text.format(**names) for text in (GUARDS[guard], hazard.condition) if text]
    if guard == "third table" or "FROM c" in f"{distance} {others}":
        tables.append(Scatter("c", THIRD_SIZE, side, POINT, {"id": "2 * i"}, rng.choice([(), ("(id)",)])))

    rescanned = "c" if form == "join" else "bc"
    setup = create_all(rng, [replace(table, is_rescanned=table.name in rescanned) for table in tables])
    if guard == "row security":
        setup += hiding_all_but(bad, rng.choice(["id > 0", PATTERN, "current_user = 'nobody' OR k >= 0"]))
    if guard == "empty side":
        # The statistics say that there are rows, or that a few pass the filter.
        if rng.random() < 0.5:
            setup.append(f"DELETE FROM {other}")
        else:
            others.append(f"{other}.id % 2 > 1")
    spatial = draw_spatial(rng, shapes, space, distance, kinds[1] == "Polygon")
    has_only_points = kinds == ["Point", "Point"] and not hazard.widens
    return Guarded(guard, bad, shapes, spatial, others, distance is not None, has_only_points, setup)
