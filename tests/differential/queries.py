"""Two-table joins of every type."""

from dataclasses import dataclass
from random import Random

KINDS = ["INNER", "LEFT", "RIGHT", "FULL", "EXISTS", "NOT EXISTS"]


@dataclass(frozen=True)
class Join:
    """A join of the inputs aliased a and b. Columns that name b are left out of a semi or anti join."""

    kind: str
    on: str
    where: str = "true"
    columns: tuple[str, ...] = ("a.id", "b.id", "md5(a.pad)", "md5(b.pad)")
    left: str = "a"
    right: str = "b"

    @property
    def returns_right(self) -> bool:
        return "EXISTS" not in self.kind

    def select(self, source: str, *conditions: str) -> str:
        columns = [column for column in self.columns if self.returns_right or "b." not in column]
        where = " AND ".join(f"({condition})" for condition in (*conditions, self.where) if condition != "true")
        targets = ", ".join(f"{column} AS c{number}" for number, column in enumerate(columns))
        return f"SELECT {targets} FROM {source}" + f" WHERE {where}" * bool(where)

    def sql(self) -> str:
        if self.returns_right:
            return self.select(f"{self.left} {self.kind} JOIN {self.right} ON {self.on}")
        return self.select(self.left, f"{self.kind} (SELECT FROM {self.right} WHERE {self.on})")

    def stock_sql(self) -> str:
        """Stock refuses a spatial FULL JOIN, so it gets a left join and the rest of the right side."""
        if self.kind != "FULL":
            return self.sql()
        matched = self.select(f"{self.left} LEFT JOIN {self.right} ON {self.on}")
        unmatched = self.select(f"{self.left} RIGHT JOIN {self.right} ON {self.on}", "a.id IS NULL")
        return f"{matched} UNION ALL {unmatched}"


def draw_kind(rng: Random) -> str:
    return rng.choice(["INNER", *KINDS])


def draw_join(rng: Random, clause: object, kind: str | None = None) -> Join:
    """A join on the clause, often with more conditions in ON and WHERE."""
    kind = kind or draw_kind(rng)
    on = [str(clause)]
    if rng.random() < 0.4:
        on.append(rng.choice(["a.id < b.id", "a.k = b.k", "a.k > 0", "b.k > 0", "(a.k = 1 OR b.id % 2 = 0)"]))
    rng.shuffle(on)
    filters = ["a.id % 3 > 0", "a.k IS NULL OR a.k < 2"]
    if "EXISTS" not in kind:
        filters += ["b.id IS NULL OR b.k = 1", "a.k IS DISTINCT FROM b.k", "a.id + b.id > 9"]
    where = rng.choice(filters) if rng.random() < 0.3 else "true"
    shapes = ("a.id", "b.id", "md5(a.g::text)", "md5(b.g::text)")
    columns = rng.choice([Join.columns, Join.columns, shapes, ("a.k", "b.k"), ("1",)])
    return Join(kind, " AND ".join(on), where, columns)
