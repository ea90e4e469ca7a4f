"""What the families share that leave the planner alone."""

from dataclasses import replace
from random import Random

from ..case import Case
from ..settings import LEFT_ALONE
from ..tables import Table

BTREES = [(), (), (), ("id",), ("k",), ("id", "k"), ("k, id",)]


def without_empties(table: Table) -> Table:
    """Stock's index scans stay in these plans, and for EMPTY they depart from some clauses and orders."""
    return replace(table, rows=[replace(row, g=None) if "EMPTY" in (row.g or "") else row for row in table.rows])


def with_any_indexes(rng: Random, table: Table) -> Table:
    return replace(table, btrees=table.btrees + rng.choice(BTREES), partitions=rng.choice([0, 0, 0, 0, 3]))


def left_alone(rng: Random, case: Case, is_served: bool = True) -> Case:
    """If the case `is_served`, it must have a lookup."""
    memory = rng.choice(["64kB", "16MB", "64MB"])
    settings = LEFT_ALONE | {"work_mem": memory} | case.settings
    if rng.random() < 0.4:
        settings[rng.choice(["enable_seqscan", "enable_seqscan", "enable_indexscan"])] = "off"
    # PostgreSQL 15 writes malformed JSON for the counts of a MERGE into partitions.
    if any(table.partitions for table in case.tables) and any(sql.startswith("MERGE") for sql in case.statements):
        settings["auto_explain.log_analyze"] = "off"
    return replace(case, joins=0, lookups=int(is_served), settings=settings)


def draw_inner(rng: Random) -> tuple[str, str, list[str]]:
    """A way to read the table b: a WITH clause, an item for FROM, and what to create first."""
    view = ["CREATE VIEW some_b AS SELECT * FROM b WHERE id % 5 > 0"]
    others: list[tuple[str, str, list[str]]] = [
        ("WITH kept AS MATERIALIZED (SELECT * FROM b) ", "kept b", []),
        ("", "some_b b", view),
    ]
    return rng.choice(others) if rng.random() < 0.3 else ("", "b", [])


def draw_outer(rng: Random) -> str:
    """With one row, a lookup has no cause to load its table."""
    return rng.choice(["a"] * 4 + ["(SELECT * FROM a WHERE id = 3) a", "(SELECT a.* FROM a, generate_series(1, 3)) a"])
