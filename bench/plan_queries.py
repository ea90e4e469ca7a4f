"""Generate queries over the tables of plan_tables.py. Each has one right answer, whatever its plan."""

import math
from random import Random

import plan_conditions
import plan_inputs
from plan_conditions import Condition
from plan_inputs import Draft, Input, log_uniform
from plan_tables import SCHEMA, Table
from statements import Statement

LINKS = {"inner": 10, "left": 2, "semi": 2, "anti": 2, "key": 3, "nearest": 2, "count": 1}
ENDINGS = {"all": 12, "group": 3, "limit": 3, "page": 2}
# The guessed seconds of stock, and how often each band is asked for.
BANDS = {(0, 0.005): 3, (0.005, 0.05): 6, (0.05, 0.5): 9, (0.5, 5): 2}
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

    def add(self, new: Input, link: str) -> None:
        old = self.draft.rng.choice(self.joinable)
        if link == "key":
            conditions = [plan_conditions.equality(self.draft, old, new)]
        else:
            conditions = plan_conditions.extras(self.draft, old, new)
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
        is_indexed = by_operator and "geom" in new.table.indexes
        read = min(1, 5 * k / passing) if is_indexed else 1
        each = read * (new.seconds + passing * plan_conditions.measuring_seconds(old, new))
        self.seconds += self.rows * (5 * plan_conditions.LOOKUP_SECONDS + each)
        self.grow(min(k, passing))

    def grow(self, factor: float) -> None:
        self.rows *= factor
        self.most_rows = max(self.most_rows, self.rows)

    def sql(self, ending: str) -> str:
        draft = self.draft
        filters = self.filters + ["now() > '2000-01-01'"] * (draft.rng.random() < 0.04)
        body = "FROM " + "\n  ".join(self.sources) + ("\nWHERE " + "\n  AND ".join(filters)) * bool(filters)
        checksum = " # ".join(self.values)
        match ending:
            case "all":
                query = f"SELECT count(*), sum({checksum})\n{body}"
            case "group":
                inner = f"SELECT {draft.rng.choice(self.joinable).alias}.key, sum({checksum}) AS v\n{body}\nGROUP BY 1"
                query = f"SELECT count(*), sum(key * v) FROM (\n{inner}) s"
            case "limit":
                # Any rows may come, so only their number may count.
                query = f"SELECT count(v) FROM (\nSELECT {checksum} AS v\n{body}\nLIMIT {self.limit()}) s"
            case _:
                inner = f"SELECT {checksum} AS v\n{body}\nORDER BY {self.values[0]}, v LIMIT {self.limit()}"
                query = f"SELECT count(*), sum(v) FROM (\n{inner}) s"
        return ("WITH " + ",\n  ".join(draft.ctes) + "\n") * bool(draft.ctes) + query

    def limit(self) -> str:
        return self.draft.value(log_uniform(self.draft.rng, 1, 5000), "int")


def weighted(rng: Random, weights: dict[str, int]) -> str:
    return rng.choices(list(weights), list(weights.values()))[0]


def generate(tables: list[Table], seed: int, number: int) -> Statement:
    """A query depends on its number and the seed alone, so that it can be run again by itself."""
    rng = Random(f"{seed}/{number}")
    # The form is drawn first, so that forms which often run too long are no rarer for it.
    count = rng.choices([2, 3, 4, 5], [9, 6, 3, 2])[0]
    links = [weighted(rng, LINKS | {"key": 0}), *(weighted(rng, LINKS) for _ in range(count - 2))]
    rng.shuffle(links)
    ending, is_generic = weighted(rng, ENDINGS), rng.random() < 0.15
    least, most = rng.choices(list(BANDS), list(BANDS.values()))[0]
    # Left to chance, most joins would be empty. The wish for rows fades, since some forms cannot grant it.
    wanted_rows = log_uniform(rng, 3, MOST_ROWS * min(most, 0.3))
    for attempt in range(ATTEMPTS):
        draft = Draft(rng, is_generic)
        inputs = [plan_inputs.draw(draft, tables, alias) for alias in "abcde"[:count]]
        query = Query(draft, inputs[0])
        for new, link in zip(inputs[1:], links, strict=True):
            query.add(new, link)
        enough_rows = max(3, wanted_rows * 0.99**attempt)
        if least <= query.seconds <= most and query.most_rows <= MOST_ROWS and query.rows >= enough_rows:
            break
    name = "_".join([*dict.fromkeys(links), *[ending] * (ending != "all")])
    sql = query.sql(ending)
    name += "_generic" * bool(draft.arguments)
    return Statement(name, f"{count}_tables", SCHEMA, sql, arguments=tuple(draft.arguments))
