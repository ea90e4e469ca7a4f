"""One input of a generated query: a table or a function, with a filter, in one of many wrappings."""

import math
from dataclasses import dataclass, field, replace
from random import Random

from plan_tables import KEPT, KEYS, SECONDS, START, WORLD, Table

ROW_SECONDS = 1e-7  # roughly what stock takes to read a row


def log_uniform(rng: Random, low: float, high: float) -> float:
    return float(low * (high / low) ** rng.random())


def weighted(rng: Random, weights: dict[str, int]) -> str:
    return rng.choices(list(weights), list(weights.values()))[0]


@dataclass
class Draft:
    """What the parts of one query share."""

    rng: Random
    is_generic: bool
    arguments: list[str] = field(default_factory=list)
    ctes: list[str] = field(default_factory=list)
    before: list[str] = field(default_factory=list)
    changes: list[str] = field(default_factory=list)

    def value(self, number: float, sql_type: str = "float8") -> str:
        """A constant, or a parameter in a generic plan."""
        text = str(round(number)) if sql_type == "int" else f"{number:.4g}"
        if not self.is_generic:
            return text
        self.arguments.append(text)
        return f"${len(self.arguments)}::{sql_type}"


@dataclass(frozen=True)
class Input:
    alias: str
    source: str  # what stands in FROM
    filters: list[str]
    geom: str
    table: Table  # as the join sees it, so without the indexes that the wrapping hides
    rows: float  # after the filters
    seconds: float  # a rough time for reading it


def draw_filter(draft: Draft, table: Table, alias: str) -> tuple[str, float]:
    """A condition, and the share of the rows that it keeps."""
    rng = draft.rng
    share = log_uniform(rng, max(1 / table.rows, 1e-5), 1) ** rng.choice([1, 0.5])
    match rng.choice(["id", "val", "ts", "key", "window", "modulo", "text", "correlated"]):
        case "id":
            return f"{alias}.id <= {draft.value(math.ceil(share * table.rows), 'int')}", share
        case "val":
            return f"{alias}.val < {draft.value(share)}", share
        case "ts":
            return f"{alias}.ts >= {START} + {draft.value((1 - share) * SECONDS, 'int')} * interval '1 s'", share
        case "key":
            column = "key" if share < 0.01 and table.rows > KEYS["key"] else "cat"
            return f"{alias}.{column} = {draft.value(rng.randint(1, KEYS[column]), 'int')}", 1 / KEYS[column]
        case "window":
            side = WORLD * math.sqrt(share / table.crowding ** (table.spread == "corner"))
            x, y = (rng.uniform(0, (WORLD / 4 if table.spread == "corner" else WORLD) - side) for _ in "xy")
            corners = ", ".join(draft.value(it) for it in (x, y, x + side, y + side))
            return f"{alias}.geom && ST_MakeEnvelope({corners}, 3857)", share
        case "modulo":
            return f"{alias}.id % {draft.value(1 / share, 'int')} = 0", 1 / round(1 / share)
        case "text":
            return f"abs(hashtext({alias}.id::text) / 2147483648.0) < {draft.value(share)}", share
        case _:
            # The planner multiplies the shares of conditions that say the same.
            last = draft.value(math.ceil(share * table.rows), "int")
            until = draft.value(share * SECONDS, "int")
            return f"{alias}.id <= {last} AND {alias}.ts <= {START} + {until} * interval '1 s'", share


def draw_function(draft: Draft, alias: str) -> Input:
    """Shapes that no table holds, of which the planner knows neither the number nor the place."""
    rng = draft.rng
    rows, extent = round(log_uniform(rng, 1, 20_000)), log_uniform(rng, 300, WORLD)
    x, y = (round(rng.uniform(0, WORLD - extent)) for _ in "xy")
    if rng.random() < 0.5:
        size = extent / math.sqrt(rows)
        grid, radius = rng.choice([("ST_SquareGrid", size / 2), ("ST_HexagonGrid", size)])
        bounds = f"ST_MakeEnvelope({x}, {y}, {x + extent:.0f}, {y + extent:.0f}, 3857)"
        kind, vertices, geom = "plot", 6, "geom"
        function = f"{grid}({draft.value(size)}, {bounds}) WITH ORDINALITY g(geom, i, j, id)"
    else:
        kind, vertices, radius = "point", 1, 0
        geom = f"ST_Point({x} + abs(hashint4(id)) % {extent:.0f}, {y} + abs(hashint4(-id)) % {extent:.0f}, 3857)"
        function = f"generate_series(1, {draft.value(rows, 'int')}) id"
    keys = ", ".join(f"1 + id::int % {count} AS {key}" for key, count in KEYS.items())
    ts = f"{START} + id * interval '{SECONDS // rows} s'"
    source = f"(SELECT id::int, {keys}, {ts} AS ts, {geom} AS geom FROM {function}) {alias}"
    table = Table(kind, rows, vertices, radius, "even", "missing", "id", (), "function")
    return Input(alias, source, [], f"{alias}.geom", table, rows, 10 * ROW_SECONDS * rows)


def as_expression(draft: Draft, plain: Input) -> Input:
    table = plain.table
    is_indexed = table.spatial_index == "expression"
    table = replace(table, indexes=tuple(column for column in table.indexes if column != "geom" or is_indexed))
    seconds = plain.seconds + plain.rows * (50 + table.vertices) * ROW_SECONDS
    if table.kind == "point":
        radius = round(log_uniform(draft.rng, 10, 2000))
        geom, table = f"ST_Buffer({plain.geom}, {radius}, 2)", replace(table, kind="plot", vertices=8, radius=radius)
    else:
        geom, table = f"ST_Centroid({plain.geom})", replace(table, kind="point", vertices=1, radius=0)
    return replace(plain, geom=geom, table=table, seconds=seconds)


def whole(draft: Draft, table: Table, alias: str) -> Input:
    """As much of a table as its spatial index serves, written so that it does."""
    found = Input(alias, f"{table.name} {alias}", [], f"{alias}.geom", table, table.rows, ROW_SECONDS * table.rows)
    match table.spatial_index:
        case "expression":
            return as_expression(draft, found)
        case "partial":
            return replace(found, filters=[f"{alias}.{KEPT}"], rows=table.rows * (1 - 1 / KEYS["cat"]))
        case "key first":
            cat = draft.value(draft.rng.randint(1, KEYS["cat"]), "int")
            return replace(found, filters=[f"{alias}.cat = {cat}"], rows=table.rows / KEYS["cat"])
        case _:
            return found


def draw(draft: Draft, tables: list[Table], alias: str) -> Input:
    rng = draft.rng
    forms = {"table": 24, "cte": 3, "fenced": 2, "top": 2, "plpgsql": 2, "expression": 2, "function": 2}
    form = weighted(rng, forms)
    if form == "function":
        return draw_function(draft, alias)
    # The other indexes serve only what `whole` writes.
    table = rng.choice([it for it in tables if it.spatial_index == "gist"])
    hidden, geom, seconds = replace(table, indexes=()), f"{alias}.geom", ROW_SECONDS * table.rows
    if form == "plpgsql":
        share = log_uniform(rng, 1 / table.rows, 1) ** 0.5
        source = f"read_{table.name}({draft.value(share)}) {alias}"
        return Input(alias, source, [], geom, hidden, share * table.rows, seconds * (1 + 4 * share))
    condition, share = draw_filter(draft, table, alias) if table.rows > 1 and rng.random() < 0.55 else ("", 1)
    source, rows = f"{table.name} {alias}", share * table.rows
    query = f"SELECT * FROM {source}" + f" WHERE {condition}" * bool(condition)
    match form:
        case "fenced":
            return Input(alias, f"({query} OFFSET 0) {alias}", [], geom, hidden, rows, seconds)
        case "top":
            limit = math.ceil(log_uniform(rng, 1, max(rows, 1)))
            source = f"({query} ORDER BY id LIMIT {draft.value(limit, 'int')}) {alias}"
            return Input(alias, source, [], geom, hidden, min(rows, limit), seconds)
        case "cte":
            draft.ctes.append(f"cte_{alias} AS MATERIALIZED ({query})")
            return Input(alias, f"cte_{alias} {alias}", [], geom, hidden, rows, seconds * (1 + 2 * share))
        case _:
            plain = Input(alias, source, [condition] * bool(condition), geom, table, rows, seconds)
            return as_expression(draft, plain) if form == "expression" else plain
