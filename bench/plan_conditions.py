"""The conditions that join two inputs of a generated query, with a rough guess at their work.

The guess only keeps queries between trivial and endless. It knows nothing of the extension.
"""

import math
from dataclasses import dataclass

from plan_inputs import ROW_SECONDS, Draft, Input, log_uniform
from plan_tables import KEYS, SECONDS, WORLD

POLYGONS = ("plot", "district", "huge")
LOOKUP_SECONDS = 100 * ROW_SECONDS


@dataclass(frozen=True)
class Condition:
    sql: str
    share: float  # of all pairs
    is_served: bool  # whether an index or a hash table can find the new input's rows
    pair_seconds: float = ROW_SECONDS


def measuring_seconds(old: Input, new: Input) -> float:
    return ROW_SECONDS * (3 + old.table.vertices * new.table.vertices / 10)


def spatial(draft: Draft, old: Input, new: Input) -> Condition:
    rng = draft.rng
    small, large = sorted((old, new), key=lambda it: it.table.radius)
    forms = {"ST_DWithin({a}, {b}, {d})": 5, "ST_Distance({a}, {b}) < {d}": 0.5}
    if large.table.kind != "point":
        forms |= {"ST_Intersects({a}, {b})": 10, "{a} && {b}": 1}
    if large.table.kind in POLYGONS:
        forms |= {
            "ST_Contains({large}, {small})": 2,
            "ST_Within({small}, {large})": 2,
            "ST_Covers({large}, {small})": 1,
        }
    form = rng.choices(list(forms), list(forms.values()))[0]
    distance = log_uniform(rng, 10, 5000) if "{d}" in form else 0
    a, b = rng.sample([old.geom, new.geom], 2)
    sql = form.format(a=a, b=b, small=small.geom, large=large.geom, d=distance and draft.value(distance))
    reach = 2 * (old.table.radius + new.table.radius + distance) / WORLD
    share = min(1, reach**2 * min(old.table.crowding, new.table.crowding) + old.table.crowd * new.table.crowd)
    testing = ROW_SECONDS * (20 + (old.table.vertices + new.table.vertices) / 10)
    is_served = "geom" in new.table.indexes and "ST_Distance" not in form
    return Condition(sql, share, is_served, measuring_seconds(old, new) if distance else testing)


def equality(draft: Draft, old: Input, new: Input) -> Condition:
    ours, theirs = draft.rng.choice([("cat", "cat"), ("key", "key"), ("key", "key"), ("id", "id"), ("key", "id")])
    distinct = max(KEYS.get(ours, old.table.rows), KEYS.get(theirs, new.table.rows))
    return Condition(f"{new.alias}.{theirs} = {old.alias}.{ours}", 1 / distinct, True)


def window(draft: Draft, old: Input, new: Input) -> Condition:
    a, b = old.alias, new.alias
    if draft.rng.random() < 0.25:
        ids = math.ceil(log_uniform(draft.rng, 1, 100))
        sql = f"{b}.id BETWEEN {a}.id + 1 AND {a}.id + {draft.value(ids, 'int')}"
        return Condition(sql, min(1, ids / max(old.table.rows, new.table.rows)), "id" in new.table.indexes)
    seconds = log_uniform(draft.rng, 30, SECONDS / 10)
    span = f"{draft.value(seconds, 'int')} * interval '1 s'"
    sql = f"{b}.ts BETWEEN {a}.ts - {span} AND {a}.ts + {span}"
    return Condition(sql, 2 * seconds / SECONDS, "ts" in new.table.indexes)


def costly(draft: Draft, new: Input) -> Condition:
    """A filter that takes far longer than reading a row does. Most pass most rows, so that they save nothing."""
    seconds = 200 * ROW_SECONDS
    if not new.table.has_document:
        share = draft.rng.choice([0.01, 0.5, 0.99, 0.99])
        return Condition(f"is_allowed({new.alias}.id, {draft.value(share)})", share, False, seconds)
    tests = {
        "doc ->> 'cat' <> '3'": 0.9,
        "doc::text NOT LIKE '%closed%'": 1,
        "doc ? 'k7'": 1,
        """doc @> '{"cat": 3}'""": 0.1,
    }
    test, share = draft.rng.choice(list(tests.items()))
    return Condition(f"{new.alias}.{test}", share, False, seconds)


def extras(draft: Draft, old: Input, new: Input) -> list[Condition]:
    """What stands beside a spatial condition, most often nothing."""
    found = [draw(draft, old, new) for draw in (equality, window) if draft.rng.random() < 0.17]
    if draft.rng.random() < 0.1:
        found.append(Condition(f"({old.alias}.id + {new.alias}.id) % 3 <> 0", 2 / 3, False))
    return found


def stock_seconds(outer_rows: float, new: Input, conditions: list[Condition]) -> float:
    """A nested loop over the best index, or over all rows."""
    served = [it.share for it in conditions if it.is_served]
    finding = LOOKUP_SECONDS + 5 * ROW_SECONDS * min(served) * new.table.rows if served else 2 * ROW_SECONDS * new.rows
    pairs = new.rows * math.prod(it.share for it in conditions)
    return outer_rows * (finding + pairs * sum(it.pair_seconds for it in conditions))
