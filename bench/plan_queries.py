"""Generate queries over the tables of plan_tables.py. Each has one right answer, whatever its plan."""

import math
from random import Random

import plan_conditions
import plan_endings
import plan_hazards
import plan_inputs
from plan_conditions import Condition
from plan_inputs import Draft, Input, log_uniform, weighted
from plan_tables import SCHEMA, Table
from statements import Statement

LINKS = {"inner": 10, "left": 2, "semi": 2, "anti": 2, "key": 3, "nearest": 2, "count": 1}
# The guessed seconds of stock, and how often each band is asked for.
BANDS = {(0, 0.005): 4, (0.005, 0.05): 9, (0.05, 0.5): 6, (0.5, 5): 1}
MOST_ROWS = 1_000_000
ATTEMPTS = 2000


class Query:
    """Grows by one input at a time."""

    def __init__(self, draft: Draft, first: Input) -> None:
        self.draft = draft
        self.joinable = [first]
        self.sources, self.filters = [first.source], list(first.filters)
        self.values = [f"{first.alias}.id"]  # the integers that tell the rows apart
        self.rows = self.most_rows = first.rows
        self.seconds = first.seconds

    def add(self, new: Input, link: str, hazard: str) -> None:
        old = self.draft.rng.choice(self.joinable)
        if link == "key":
            conditions = [plan_conditions.equality(self.draft, old, new)]
        else:
            conditions = plan_hazards.extras(self.draft, hazard, old, new)
        if link == "nearest":
            self.add_nearest(old, new, conditions)
            return
        if link != "key":
            conditions.insert(0, plan_conditions.spatial(self.draft, old, new))
        matches = new.rows * math.prod(it.share for it in conditions)
        self.seconds += new.seconds + plan_conditions.stock_seconds(self.rows, new, conditions)
        on = " AND ".join([it.sql for it in conditions] + new.filters)
        if link in ("semi", "anti"):
            self.filters.append(f"{'NOT ' * (link == 'anti')}EXISTS (SELECT FROM {new.source} WHERE {on})")
            self.rows *= math.exp(-matches) if link == "anti" else 1 - math.exp(-matches)
        elif link == "count":
            self.values.append(f"(SELECT count(*) FROM {new.source} WHERE {on})")
            self.seconds += self.rows * new.seconds * (not conditions[0].is_served)
        else:
            self.sources.append(f"{'LEFT ' * (link == 'left')}JOIN {new.source} ON {on}")
            self.values.append(f"coalesce({new.alias}.id, 0)" if link == "left" else f"{new.alias}.id")
            self.joinable.append(new)
            self.grow(max(matches, link == "left"))

    def add_nearest(self, old: Input, new: Input, conditions: list[Condition]) -> None:
        rng = self.draft.rng
        k, by_operator = rng.choice([1, 1, 3, 10]), rng.random() < 0.75
        distance = f"{new.geom} <-> {old.geom}" if by_operator else f"ST_Distance({new.geom}, {old.geom})"
        tests = " AND ".join([it.sql for it in conditions] + new.filters)
        search = f"SELECT {distance} AS d FROM {new.source}{f' WHERE {tests}' * bool(tests)} ORDER BY d LIMIT {k}"
        self.sources.append(f"CROSS JOIN LATERAL ({search}) near_{new.alias}")
        # Which of two equally near rows comes is left open, so only the distance may count.
        self.values.append(f"round(near_{new.alias}.d)::int")
        passing = max(new.rows * math.prod(it.share for it in conditions), 1e-9)
        is_indexed = by_operator and "geom" in new.table.indexes and new.table.spatial_index not in ("spgist", "brin")
        read = min(1, 5 * k / passing) if is_indexed else 1
        each = read * (new.seconds + passing * plan_conditions.measuring_seconds(old, new))
        self.seconds += self.rows * (5 * plan_conditions.LOOKUP_SECONDS + each)
        self.grow(min(k, passing))

    def grow(self, factor: float) -> None:
        self.rows *= factor
        self.most_rows = max(self.most_rows, self.rows)

    def join(self) -> plan_endings.Join:
        rng = self.draft.rng
        filters = self.filters + ["now() > '2000-01-01'"] * (rng.random() < 0.04)
        body = "FROM " + "\n  ".join(self.sources) + ("\nWHERE " + "\n  AND ".join(filters)) * bool(filters)
        return plan_endings.Join(
            body, self.values[0], " # ".join(self.values), f"{rng.choice(self.joinable).alias}.key"
        )


def generate(tables: list[Table], seed: int, number: int) -> Statement:
    """A query depends on its number and the seed alone, so that it can be run again by itself."""
    rng = Random(f"{seed}/{number}")
    # The form is drawn first, so that forms which often run too long are no rarer for it.
    count = rng.choices([2, 3, 4, 5], [9, 6, 3, 2])[0]
    links = [weighted(rng, LINKS | {"key": 0}), *(weighted(rng, LINKS) for _ in range(count - 2))]
    hazard = weighted(rng, plan_hazards.HAZARDS)
    if hazard == "none":
        # A hazard lies in the first link, which must then stay a spatial one.
        rng.shuffle(links)
    # A caller's query cannot be a prepared statement.
    ending = weighted(rng, plan_endings.ENDINGS | ({} if hazard == "changed" else plan_endings.CALLERS))
    is_generic = ending not in plan_endings.CALLERS and rng.random() < 0.17
    least, most = rng.choices(list(BANDS), list(BANDS.values()))[0]
    # Left to chance, most joins would be empty. The wish for rows fades, since some forms cannot grant it.
    wanted_rows = log_uniform(rng, 3, MOST_ROWS * min(most, 0.3))
    for attempt in range(ATTEMPTS):
        draft = Draft(rng, is_generic)
        first, second = plan_hazards.draw_pair(draft, hazard, tables)
        query = Query(draft, first)
        query.add(second, links[0], hazard)
        for alias, link in zip("cde", links[1:], strict=False):
            query.add(plan_inputs.draw(draft, tables, alias), link, "none")
        enough_rows = max(3, wanted_rows * 0.99**attempt)
        # Some hazards cannot be quick, so the band grows once many attempts have failed.
        longest = most * 1.01 ** max(0, attempt - ATTEMPTS // 4)
        if least <= query.seconds <= longest and query.most_rows <= MOST_ROWS and query.rows >= enough_rows:
            break
    sql = plan_endings.select(draft, query.join(), ending)
    kinds = (*[hazard] * (hazard != "none"), *[ending] * (ending != "all"), *["generic"] * bool(draft.arguments))
    return Statement(
        "_".join([*dict.fromkeys(links), *kinds]),
        f"{count}_tables",
        SCHEMA,
        ("WITH " + ",\n  ".join(draft.ctes) + "\n") * bool(draft.ctes) + sql,
        arguments=tuple(draft.arguments),
        before=tuple(draft.before),
        changes=tuple(draft.changes),
        caller=plan_endings.draw_caller(rng, ending),
        kinds=kinds,
    )
