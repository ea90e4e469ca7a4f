"""Cursors that go back. Without SCROLL that depends on the plan, and so does WHERE CURRENT OF without FOR UPDATE."""

from dataclasses import dataclass
from random import Random

from ..case import Case
from ..scatter import create_all
from .own_plan import draw_contact, draw_pair, own_plan_case

# The cursor can only scan forward, or it is not on a row of the table.
SQLSTATES = ("55000", "24000")
MOVES = [
    "NEXT",
    "PRIOR",
    "PRIOR",
    "FORWARD 40",
    "BACKWARD 3",
    "ABSOLUTE 2",
    "RELATIVE -2",
    "RELATIVE 0",
    "LAST",
    "FIRST",
]


@dataclass(frozen=True)
class Query:
    sql: str
    order: str  # makes the order of its rows definite
    table: str | None = None  # whose current row a statement may change
    is_scan: bool = False  # of one table, so that stock can go back and find the current row without being asked to


def draw_query(rng: Random) -> tuple[Query, list[str]]:
    """A query, and the view that it needs."""
    near = draw_contact(rng, "a.g", "b.g")
    window = draw_contact(rng, "b.g", "(SELECT ST_Expand(g, 2) FROM a WHERE id = 5)")
    view = f"CREATE VIEW nearby WITH (security_barrier) AS SELECT id FROM b WHERE {window}"
    nearest = "SELECT b.id FROM b ORDER BY ST_Point(b.x, b.y, 4326) <-> a.g, b.id LIMIT 2"
    queries = [
        Query(f"SELECT a.id, b.id FROM a JOIN b ON {near}", "1, 2", "a"),
        Query(f"SELECT a.id, b.id FROM a LEFT JOIN b ON {near}", "1, 2", "a"),
        Query(f"SELECT a.id FROM a WHERE EXISTS (SELECT FROM b WHERE {near})", "1", "a"),
        Query(f"SELECT a.id, n.* FROM a, LATERAL (SELECT sum(b.id) FROM b WHERE {near}) n", "1"),
        Query(f"SELECT a.id, n.id FROM a, LATERAL ({nearest}) n WHERE a.id < 60", "1, 2"),
        Query(f"SELECT a.id, (SELECT sum(b.id) FROM b WHERE {near}) FROM a", "1", "a", is_scan=True),
        Query(f"SELECT a.id FROM a WHERE (SELECT count(*) FROM b WHERE {near}) > 0", "1", "a", is_scan=True),
        Query(f"SELECT b.id FROM b WHERE {window}", "1", "b", is_scan=True),
        *[Query("SELECT id FROM nearby", "1", "b", is_scan=True)] * 2,
    ]
    return rng.choice(queries), [view]


def draw_steps(rng: Random, is_ordered: bool) -> list[str]:
    """Without an order, only a pass over all rows has a definite result. The other steps must merely work."""
    verb = "FETCH" if is_ordered else "MOVE"
    steps = [f"{verb} {move} FROM c" for move in ["FORWARD 3", *rng.choices(MOVES, k=4)]]
    return [*steps, "MOVE FORWARD ALL IN c", "FETCH BACKWARD ALL FROM c", "FETCH FORWARD ALL FROM c"]


def cursor(rng: Random) -> Case:
    query, views = draw_query(rng)
    # Stock cannot go back in a scan of a spatial index.
    tables = list(draw_pair(rng, unindexed=0.8 if query.table == "b" else 0.25))
    is_ordered = rng.random() < (0.3 if query.is_scan else 0.6)
    sql = query.sql + f" ORDER BY {query.order}" * is_ordered
    if query.table and rng.random() < 0.3:
        is_locked = is_ordered or not query.is_scan
        sql += f" FOR UPDATE{' OF a' * (query.table == 'a')}" * is_locked
        change = rng.choice([f"UPDATE {query.table} SET x = 0", f"DELETE FROM {query.table}"])
        current = f"{change} WHERE CURRENT OF c RETURNING {'id' if is_ordered else 'true'}"
        steps = [f"DECLARE c CURSOR FOR {sql}", "MOVE 2 IN c", current, "MOVE ALL IN c", "CLOSE c", "ROLLBACK"]
    else:
        # Stock's joins go back without SCROLL only if a sort is on top of them.
        scroll = "SCROLL " * (rng.random() < (0.3 if query.is_scan or is_ordered else 0.9))
        is_held = rng.random() < 0.3
        steps = draw_steps(rng, is_ordered)
        # The commit copies a held cursor's rows, at whatever position the cursor has reached.
        steps.insert(rng.choice([0, 1, 3]) if is_held else len(steps), "COMMIT")
        steps = [f"DECLARE c {scroll}CURSOR{' WITH HOLD' * is_held} FOR {sql}", *steps, "CLOSE ALL"]
    return own_plan_case(create_all(rng, tables) + views, ["BEGIN", *steps], sqlstates=SQLSTATES)
