"""What a generated query does with the rows of its join. The answer must not depend on the plan."""

from dataclasses import dataclass
from random import Random

from callers import Caller
from plan_inputs import Draft, log_uniform

ENDINGS = {
    "all": 22,
    "group": 5,
    "limit": 3,
    "page": 3,
    "subquery": 2,
    "cte": 2,
    "grouped_view": 2,
    "distinct_view": 1,
    "numbered": 2,
    "exists": 2,
}
CALLERS = {"into": 2, "loop": 2, "cursor": 2, "function": 1}


@dataclass(frozen=True)
class Join:
    body: str  # from FROM on
    id: str  # of the first input
    checksum: str  # of a row
    key: str  # to group by

    def rows(self, order: str) -> str:
        """Columns `id` and `v`, which show no more of the first rows than their order settles."""
        computed = f"(({self.checksum})::text IS DISTINCT FROM '')::int AS v"
        match order:
            case "none":
                return f"SELECT 0 AS id, {computed}\n{self.body}"
            case "first":
                return f"SELECT {self.id}, {computed}\n{self.body}\nORDER BY {self.id}"
            case _:
                return f"SELECT {self.id}, {self.checksum} AS v\n{self.body}\nORDER BY {self.id}, v"


def select(draft: Draft, join: Join, ending: str) -> str:
    def limit() -> str:
        return draft.value(log_uniform(draft.rng, 1, 5000), "int")

    order = draft.rng.choice(["none", "first", "total"])
    match ending:
        case "all":
            return f"SELECT count(*), sum({join.checksum})\n{join.body}"
        case "group":
            inner = f"SELECT {join.key}, sum({join.checksum}) AS v\n{join.body}\nGROUP BY 1"
            return f"SELECT count(*), sum(key * v) FROM (\n{inner}) s"
        case "exists":
            # The checksum is never computed, but may hold the only use of a parameter.
            return f"SELECT EXISTS (SELECT {join.checksum}\n{join.body})"
        case "limit":
            page = f"{join.rows('none')}\nLIMIT {limit()}"
        case "page":
            page = f"{join.rows(draft.rng.choice(['first', 'total']))} LIMIT {limit()}"
        case "subquery":
            page = f"SELECT * FROM (\n{join.rows(order)} OFFSET 0) joined LIMIT {limit()}"
        case "cte":
            draft.ctes.append(f"joined AS MATERIALIZED (\n{join.rows(order)})")
            page = f"SELECT * FROM joined LIMIT {limit()}"
        case "grouped_view":
            view = f"SELECT {join.id}, sum({join.checksum}) AS v\n{join.body}\nGROUP BY 1"
            page = f"SELECT * FROM (\n{view}) joined ORDER BY id LIMIT {limit()}"
        case "distinct_view":
            view = join.rows(draft.rng.choice(["first", "total"])).replace(
                "SELECT", f"SELECT DISTINCT ON ({join.id})", 1
            )
            page = f"SELECT * FROM (\n{view}) joined ORDER BY id LIMIT {limit()}"
        case "numbered":
            view = f"SELECT *, row_number() OVER (ORDER BY id) AS n FROM (\n{join.rows('first')}) joined"
            page = f"SELECT * FROM ({view}) numbered WHERE n <= {limit()}"
        case _:
            return join.rows(order)
    return f"SELECT count(*), sum(id), sum(v) FROM (\n{page}) s"


def draw_caller(rng: Random, ending: str) -> Caller | None:
    return Caller(ending, round(log_uniform(rng, 1, 300))) if ending in CALLERS else None
