"""The tables that plans.py queries, drawn from a seed, and the script that fills them."""

import math
from dataclasses import dataclass
from random import Random

SCHEMA = "plans"
WORLD = 100_000  # metres a side
SECONDS = 30 * 86_400  # the span of the column ts
START = "timestamp '2024-01-01'"
KEYS = {"cat": 10, "key": 1000}  # the distinct values of these columns

# Each kind's vertices, its greatest radius, and its tables' rows. The seed varies all three.
KINDS = {
    "point": (1, 0, [1, 30, 1000, 10_000, 30_000, 100_000, 300_000, 1_000_000]),
    "segment": (2, 300, [300, 20_000, 200_000]),
    "road": (200, 5000, [100, 3000]),
    "plot": (8, 300, [10, 3000, 50_000, 300_000]),
    "district": (100, 8000, [50, 1000, 10_000]),
    "huge": (50_000, 35_000, [1, 5, 30]),
}
# A coordinate, and how many times as likely as by chance two such points are to be close.
SPREADS = {
    "even": (f"random() * {WORLD}", 1),
    "towns": (
        f"CASE WHEN id % 2 = 0 THEN random() * {WORLD} ELSE abs(hashint4(id % 40 + {{salt}})) % {WORLD} "
        "+ (random() + random() + random() - 1.5) * 3000 END",
        5,
    ),
    "corner": (f"random() * {WORLD // 4}", 16),
}
INDEX_CHANCES = {"geom": 0.8, "id": 0.7, "key": 0.5, "ts": 0.5, "val": 0.3}


@dataclass(frozen=True)
class Table:
    kind: str
    rows: int
    vertices: int
    radius: float
    spread: str
    statistics: str  # fresh, missing or stale
    order: str
    indexes: tuple[str, ...]
    name: str

    @property
    def crowding(self) -> int:
        return SPREADS[self.spread][1]


def draw(seed: int, scale: float) -> list[Table]:
    rng, tables = Random(seed), []
    for kind, (vertices, radius, sizes) in KINDS.items():
        for number, size in enumerate(sizes, 1):
            rows = size if size in (1, 1_000_000) else round(size * rng.uniform(0.6, 1.5))
            tables.append(
                Table(
                    kind=kind,
                    rows=max(min(rows, 30), round(rows * scale)),
                    vertices=vertices if vertices <= 2 else round(vertices * 2 ** rng.uniform(-1, 1)),
                    # A table's shapes cover the world about once at most.
                    radius=round(min(radius, 0.5 * WORLD / math.sqrt(rows)) * rng.uniform(0.4, 1)),
                    spread=rng.choices(list(SPREADS), [5, 4, 1])[0],
                    statistics=rng.choices(["fresh", "missing", "stale"], [4, 1, 1])[0],
                    order=rng.choice(["id", "id", "geom"]),
                    indexes=tuple(column for column, chance in INDEX_CHANCES.items() if rng.random() < chance),
                    name=f"{kind}{number}",
                )
            )
    return tables


def shape(table: Table) -> str:
    """A shape around x and y: one ragged outline of radius 1, turned by `turn` and stretched by `r`."""
    if table.kind == "point":
        return "ST_Point(x, y, 3857)"
    n = table.vertices
    if table.kind in ("segment", "road"):
        outline = f"""SELECT ST_MakeLine(ST_Point(2.0 * i / {n - 1} - 1, .2 * sin(i / 9.0) + .02 * sin(i), 3857)
                      ORDER BY i) FROM generate_series(0, {n - 1}) i"""
    else:
        outline = f"""SELECT ST_MakePolygon(ST_MakeLine(ST_Point(k * cos(t), k * sin(t), 3857) ORDER BY i))
                      FROM generate_series(0, {n}) i, LATERAL (SELECT 2 * pi() * (i % {n}) / {n} t) a,
                      LATERAL (SELECT .8 + .15 * sin(5 * t) + .04 * sin(61 * t) + .01 * sin(701 * t) k) b"""
    return f"ST_Affine(({outline}), r * cos(turn), -r * sin(turn), r * sin(turn), r * cos(turn), x, y)"


def fill(table: Table, rows: int, shrink: int) -> str:
    x, y = (SPREADS[table.spread][0].format(salt=salt) for salt in (0, 40))
    keys = ", ".join(f"1 + floor(random() * {count})" for count in KEYS.values())
    return f"""
        INSERT INTO {table.name}
        SELECT id, {keys}, {START} + (id - random()) / {table.rows} * interval '{SECONDS} s', random(),
               {shape(table)} geom
        FROM (SELECT id, ({x}) / {shrink} x, ({y}) / {shrink} y, random() * 2 * pi() turn,
                     {table.radius} * (.5 + random()) r FROM generate_series(1, {rows}) id) centre
        ORDER BY {table.order};"""


def create(table: Table) -> list[str]:
    name = table.name
    columns = f"id int NOT NULL, {', '.join(f'{key} int' for key in KEYS)}, ts timestamp, val float8, geom geometry"
    steps = [f"CREATE TABLE {name} ({columns}) WITH (autovacuum_enabled = off);"]
    if table.statistics == "stale":
        # The statistics are of an early hundredth of the rows, which lay in one corner.
        steps += [fill(table, math.ceil(table.rows / 100), shrink=5), f"ANALYZE {name};", f"TRUNCATE {name};"]
    steps.append(fill(table, table.rows, shrink=1))
    for column in table.indexes:
        method = "gist" if column == "geom" else "btree"
        steps.append(f"CREATE {'UNIQUE ' * (column == 'id')}INDEX ON {name} USING {method} ({column});")
    function = f"CREATE FUNCTION read_{name}(share float8) RETURNS SETOF {name} LANGUAGE plpgsql STABLE"
    return [
        *steps,
        f"VACUUM (FREEZE, ANALYZE {table.statistics == 'fresh'}) {name};",
        f"{function} AS 'BEGIN RETURN QUERY SELECT * FROM {name} WHERE val < share; END';",
        f"COMMENT ON TABLE {name} IS $${table}$$;",
    ]


def script(tables: list[Table], seed: int) -> str:
    return "\n".join([f"SELECT setseed({Random(seed).random()});", *(step for it in tables for step in create(it))])
