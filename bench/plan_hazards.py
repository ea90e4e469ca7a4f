"""What misleads a planner about the first two inputs of a generated query. Chance alone would seldom draw it."""

import math
from dataclasses import replace

import plan_conditions
import plan_inputs
from plan_conditions import Condition
from plan_inputs import Draft, Input, log_uniform
from plan_tables import Table

HAZARDS = {"none": 13, "misjudged": 3, "crowded": 2, "costly": 2, "other_index": 3, "changed": 2}
# A table that changes is filled again before each run, so it must be quick to fill.
MOST_CHANGED_ROWS, MOST_INDEXED_ROWS = 20_000, 3000


def draw_changed(draft: Draft, tables: list[Table], alias: str) -> Input:
    """A table that gains or loses nearly all its rows after the plan was made."""
    rng = draft.rng
    source = rng.choice([it for it in tables if it.vertices < 20 and it.rows >= 30 and "id" in it.indexes])
    many = min(source.rows, round(log_uniform(rng, 1000, MOST_CHANGED_ROWS)))
    few = math.ceil(log_uniform(rng, 1, 20))
    planned, rows = rng.sample([few, many], 2)
    draft.before.append(f"CREATE TABLE changed AS SELECT * FROM {source.name} WHERE id <= {planned}")
    is_indexed = many <= MOST_INDEXED_ROWS
    draft.before += ["CREATE INDEX ON changed USING gist (geom)"] * is_indexed + ["ANALYZE changed"]
    if rows > planned:
        draft.changes.append(f"INSERT INTO changed SELECT * FROM {source.name} WHERE id > {planned} AND id <= {rows}")
    else:
        draft.changes.append(f"DELETE FROM changed WHERE id > {rows}")
    table = replace(source, name="changed", rows=rows, indexes=("geom",) * is_indexed, spatial_index="gist")
    return plan_inputs.whole(draft, table, alias)


def draw_pair(draft: Draft, hazard: str, tables: list[Table]) -> tuple[Input, Input]:
    rng = draft.rng

    def one_of(chosen: list[Table], alias: str) -> Input:
        return plan_inputs.whole(draft, rng.choice(chosen), alias)

    def hazardous(alias: str) -> Input:
        match hazard:
            case "misjudged":
                return one_of([it for it in tables if it.believed_rows], alias)
            case "crowded":
                return one_of([it for it in tables if it.crowd], alias)
            case "costly":
                has_document = rng.random() < 0.5
                return one_of([it for it in tables if "geom" in it.indexes and it.has_document == has_document], alias)
            case "other_index":
                return one_of([it for it in tables if it.spatial_index != "gist"], alias)
            case _:
                return draw_changed(draft, tables, alias)

    # An index or a filter matters on the side that is searched, and a number of rows most on the other.
    aliases = {"none": "", "crowded": "ab", "costly": "b", "other_index": "b"}.get(hazard, rng.choice("aab"))
    first, second = (hazardous(it) if it in aliases else plan_inputs.draw(draft, tables, it) for it in "ab")
    return first, second


def extras(draft: Draft, hazard: str, old: Input, new: Input) -> list[Condition]:
    """What stands beside the spatial condition."""
    if hazard == "crowded":
        return [draft.rng.choice([plan_conditions.equality, plan_conditions.window])(draft, old, new)]
    found = plan_conditions.extras(draft, old, new)
    return [*found, plan_conditions.costly(draft, new)] if hazard == "costly" else found
