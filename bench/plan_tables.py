"""The tables that plans.py queries, drawn from a seed, and the script that fills them."""

import math
from dataclasses import dataclass, replace
from random import Random

SCHEMA = "plans"
WORLD = 100_000  # metres a side
SECONDS = 30 * 86_400  # the span of the column ts
START = "timestamp '2024-01-01'"
KEYS = {"cat": 10, "key": 1000}  # the distinct values of these columns
CROWDED = 5  # one row in this many lies at the crowded place of a table that has one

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
    "one point": (f"CASE WHEN id % {CROWDED} = 0 THEN {WORLD // 2} ELSE random() * {WORLD} END", 1),
    "one berth": (f"CASE WHEN id % {CROWDED} = 0 THEN {WORLD // 2} + random() * 30 ELSE random() * {WORLD} END", 1),
}
INDEX_CHANCES = {"geom": 0.8, "id": 0.7, "key": 0.5, "ts": 0.5, "val": 0.3}
KEPT = "cat <> 1"  # the rows of a partial index
SPATIAL_INDEXES = {
    "gist": "gist (geom)",
    "spgist": "spgist (geom)",
    "brin": "brin (geom) WITH (pages_per_range = 8)",
    "key first": "gist (cat, geom)",
    "time second": "gist (geom, ts)",
    "partial": f"gist (geom) WHERE {KEPT}",
    "expression": "gist (ST_Centroid(geom))",
}
# Hashes compress so badly that a document of this size is stored out of line.
DOCUMENT = """(SELECT jsonb_object_agg('k' || k, md5(k::text)) FROM generate_series(1, 100) k)
              || jsonb_build_object('cat', id % 10, 'id', id)"""
# About as slow as a check of permissions that asks another table.
SLOW_FUNCTION = """CREATE FUNCTION is_allowed(id int, share float8) RETURNS boolean LANGUAGE plpgsql STABLE
    PARALLEL SAFE AS $$ BEGIN RETURN abs(hashtext(md5(repeat(id::text, 1000))) / 2147483648.0) < share; END $$;"""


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
    spatial_index: str = "gist"  # the kind of the index on geom, if it has one
    believed_rows: int = 0  # if not 0, the planner expects this many rows
    has_document: bool = False

    @property
    def crowding(self) -> int:
        return SPREADS[self.spread][1]

    @property
    def crowd(self) -> float:
        """The share of its rows that lie at the crowded place."""
        return 1 / CROWDED if self.spread in ("one point", "one berth") else 0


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
                    spread=rng.choices(["even", "towns", "corner"], [5, 4, 1])[0],
                    statistics=rng.choices(["fresh", "missing", "stale"], [4, 1, 1])[0],
                    order=rng.choice(["id", "id", "geom"]),
                    indexes=tuple(column for column, chance in INDEX_CHANCES.items() if rng.random() < chance),
                    name=f"{kind}{number}",
                )
            )
    return tables + draw_hazardous(rng, scale)


def draw_hazardous(rng: Random, scale: float) -> list[Table]:
    """The tables that plan_hazards.py needs, whatever the seed."""

    def table(name: str, size: int, indexes: tuple[str, ...] = ("geom", "id")) -> Table:
        rows = max(min(size, 30), round(size * rng.uniform(0.6, 1.5) * scale))
        return Table("point", rows, 1, 0, rng.choice(["even", "towns"]), "fresh", "id", indexes, name)

    def misjudged(name: str, size: int, believed: int) -> Table:
        return replace(table(name, size), statistics="stale", believed_rows=math.ceil(believed * scale))

    def indexed(index: str) -> Table:
        found = replace(table(index.replace(" ", "_") + "_indexed", 100_000), spatial_index=index)
        if index == "expression":
            return replace(found, kind="plot", vertices=8, radius=100)
        return replace(found, order="geom") if index == "brin" else found

    return [
        misjudged("drained1", 5, 30_000),
        misjudged("drained2", 300, 200_000),
        misjudged("refilled1", 3000, 2),
        misjudged("refilled2", 100_000, 50),
        # With a spatial index on a large one, stock would pair all rows of the place, and time out.
        replace(table("crowded1", 2000, ("geom", "id", "ts")), spread="one point"),
        replace(table("crowded2", 15_000, ("id", "ts", "key")), spread="one berth"),
        replace(table("crowded3", 40_000, ("id", "ts")), spread="one point"),
        replace(table("documented", 20_000), has_document=True),
        *(indexed(index) for index in SPATIAL_INDEXES if index != "gist"),
    ]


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
    document = f", {DOCUMENT}" * table.has_document
    return f"""
        INSERT INTO {table.name}
        SELECT id, {keys}, {START} + (id - random()) / {table.rows} * interval '{SECONDS} s', random(),
               {shape(table)} geom{document}
        FROM (SELECT id, ({x}) / {shrink} x, ({y}) / {shrink} y, random() * 2 * pi() turn,
                     {table.radius} * (.5 + random()) r FROM generate_series(1, {rows}) id) centre
        ORDER BY {table.order};"""


def misjudge(table: Table) -> list[str]:
    """The planner multiplies a table's pages by the rows per page of the last VACUUM or ANALYZE."""
    name = table.name
    if table.believed_rows > table.rows:
        return [f"ANALYZE {name};", f"DELETE FROM {name} WHERE id > {table.rows};"]
    # The deleted rows come back into the pages that they left.
    return [
        f"CREATE TEMP TABLE gone AS SELECT * FROM {name} WHERE id > {table.believed_rows};",
        f"DELETE FROM {name} WHERE id > {table.believed_rows};",
        f"VACUUM (ANALYZE, TRUNCATE off) {name};",
        f"INSERT INTO {name} TABLE gone;",
        "DROP TABLE gone;",
    ]


def create(table: Table) -> list[str]:
    name = table.name
    columns = f"id int NOT NULL, {', '.join(f'{key} int' for key in KEYS)}, ts timestamp, val float8, geom geometry"
    steps = [f"CREATE TABLE {name} ({columns}{', doc jsonb' * table.has_document}) WITH (autovacuum_enabled = off);"]
    if table.statistics == "stale" and not table.believed_rows:
        # The statistics are of an early hundredth of the rows, which lay in one corner.
        steps += [fill(table, math.ceil(table.rows / 100), shrink=5), f"ANALYZE {name};", f"TRUNCATE {name};"]
    steps.append(fill(table, max(table.rows, table.believed_rows), shrink=1))
    for column in table.indexes:
        method = SPATIAL_INDEXES[table.spatial_index] if column == "geom" else f"btree ({column})"
        steps.append(f"CREATE {'UNIQUE ' * (column == 'id')}INDEX ON {name} USING {method};")
    vacuum = f"VACUUM (FREEZE, ANALYZE {table.statistics == 'fresh'}) {name};"
    function = f"CREATE FUNCTION read_{name}(share float8) RETURNS SETOF {name} LANGUAGE plpgsql STABLE"
    return [
        *steps,
        *(misjudge(table) if table.believed_rows else [vacuum]),
        f"{function} AS 'BEGIN RETURN QUERY SELECT * FROM {name} WHERE val < share; END';",
        f"COMMENT ON TABLE {name} IS $${table}$$;",
    ]


def script(tables: list[Table], seed: int) -> str:
    first = ["CREATE EXTENSION IF NOT EXISTS btree_gist SCHEMA public;", f"SELECT setseed({Random(seed).random()});"]
    return "\n".join([*first, SLOW_FUNCTION, *(step for it in tables for step in create(it))])
