"""One test case, and the SQL script that reproduces it."""

from collections.abc import Callable
from dataclasses import dataclass, field

from .clauses import Clause
from .queries import Join
from .settings import DISABLED, ENABLED, FORCED, STOCK, Settings, set_statements
from .tables import Table

SCHEMA = ["DROP SCHEMA IF EXISTS differential CASCADE", "CREATE SCHEMA differential"]
SESSION = ["SET search_path = differential, public", "SET jit = off"]


@dataclass(frozen=True)
class Pairwise:
    """Judge by stock's outcomes for each pair, as stock has no single answer to the whole query."""

    clause: Clause
    kind: str


@dataclass(frozen=True)
class Case:
    tables: list[Table]
    statements: list[str]  # the rows of each are compared; they must leave the tables unchanged
    stock_statements: list[str] | None = None  # where stock needs other words, statement for statement
    pairwise: Pairwise | None = None
    joins: int = 1  # how many SpatialJoin nodes the plan must have
    lookups: int = 0  # and how many SpatialLookup nodes
    is_declined: bool = False  # it must have none
    postgis: bool = True
    routines: list[str] = field(default_factory=list)  # created after the tables
    is_explained: bool = False  # EXPLAIN (VERBOSE) of the first statement must work too
    sqlstates: tuple[str, ...] = ()  # the errors that the statements may raise
    has_one_answer: bool = False  # it gets `variants`
    variants: list[Settings] = field(default_factory=list)  # further settings, which must give the same rows
    settings: Settings = field(default_factory=dict)
    stock_settings: Settings = field(default_factory=dict)
    has_own_plan: bool = False  # stock runs under `settings` too, and nothing is forced
    is_forced_only: bool = False  # stock's own way may be wrong here, so there is no unforced run
    switches: list[Settings] = field(default_factory=list)  # unforced runs, which must give stock's rows too

    def setup(self) -> list[str]:
        return [*SCHEMA, *SESSION, *(sql for table in self.tables for sql in table.create()), *self.routines]

    def stock(self) -> list[str]:
        return self.stock_statements or self.statements

    def script(self) -> str:
        extensions = ["CREATE EXTENSION IF NOT EXISTS postgis"] * self.postgis + ["LOAD 'spatial_join'"]
        stock_settings = self.settings | DISABLED if self.has_own_plan else STOCK | self.stock_settings
        switches = ENABLED if self.has_own_plan else FORCED
        stock = [*set_statements(stock_settings), *self.stock()]
        ours = [
            sql
            for settings in (self.settings, *self.variants, *(self.settings | it for it in self.switches))
            for sql in ("RESET ALL", *SESSION, *set_statements(switches | settings), *self.statements)
        ] + [f"EXPLAIN (VERBOSE) {self.statements[0]}"] * self.is_explained
        sections = {"Tables": extensions + self.setup(), "Stock": stock, "With the extension": ours}
        return "\n".join(f"-- {title}\n" + "".join(f"{sql};\n" for sql in part) for title, part in sections.items())


def join_case(tables: list[Table], join: Join, wrap: Callable[[str], list[str]] = lambda sql: [sql]) -> Case:
    """A case of the statements that `wrap` makes of the join's SELECT."""
    return Case(tables, wrap(join.sql()), wrap(join.stock_sql()))
