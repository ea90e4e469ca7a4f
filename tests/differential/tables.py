"""Tables and the SQL that creates them.

Every table has the columns id (unique), k (a small key), d (a distance), pad (text) and g (the shape).
"""

from collections.abc import Sequence
from dataclasses import dataclass
from random import Random

from .shapes import Palette

STORAGES = ["MAIN", "MAIN", "EXTENDED", "EXTERNAL"]


def literal(value: object) -> str:
    return "NULL" if value is None else "'" + str(value).replace("'", "''") + "'"


@dataclass(frozen=True)
class Row:
    id: int
    k: int | None
    d: float | None
    g: str | None


@dataclass(frozen=True)
class Table:
    name: str
    rows: list[Row]
    shape_type: str = "geometry"
    pad_bytes: int = 0
    storage: str | None = None
    indexed: bool = False
    analyzed: bool = True
    partitions: int = 0
    btrees: tuple[str, ...] = ()  # the columns of each B-tree
    more_columns: tuple[str, ...] = ()  # definitions of generated columns

    def create(self) -> list[str]:
        name = self.name
        pad = f"rpad('', {self.pad_bytes}, md5(id::text))"
        columns = f"id int NOT NULL, k int, d float8, pad text GENERATED ALWAYS AS ({pad}) STORED, g {self.shape_type}"
        columns = ", ".join([columns, *self.more_columns])
        # Autovacuum would change the estimates between runs.
        options = "PARTITION BY HASH (k)" if self.partitions else "WITH (autovacuum_enabled = off)"
        sql = [f"CREATE TABLE {name} ({columns}) {options}"]
        for part in range(self.partitions):
            bounds = f"FOR VALUES WITH (MODULUS {self.partitions}, REMAINDER {part})"
            sql.append(f"CREATE TABLE {name}_{part} PARTITION OF {name} {bounds} WITH (autovacuum_enabled = off)")
        if self.pad_bytes:
            sql.append(f"ALTER TABLE {name} ALTER pad SET STORAGE PLAIN")
        if self.storage:
            sql.append(f"ALTER TABLE {name} ALTER g SET STORAGE {self.storage}")
        if self.rows:
            values = ",\n".join(f"  ({r.id}, {literal(r.k)}, {literal(r.d)}, {literal(r.g)})" for r in self.rows)
            sql.append(f"INSERT INTO {name} (id, k, d, g) VALUES\n{values}")
        if self.indexed:
            sql.append(f"CREATE INDEX ON {name} USING gist (g)")
        sql += [f"CREATE INDEX ON {name} ({key})" for key in self.btrees]
        if self.analyzed:
            sql.append(f"ANALYZE {name}")
        return sql


def draw_table(
    rng: Random,
    name: str,
    size: int,
    palette: Palette,
    distances: Sequence[float | None] = (None,),
    shape_type: str = "geometry",
) -> Table:
    rows = [Row(id, rng.choice([0, 0, 1, 1, 2, 3, None]), rng.choice(distances), palette()) for id in range(size)]
    return Table(
        name,
        rows,
        shape_type,
        pad_bytes=rng.choice([0, 0, 40, 400, 3000 if size < 1000 else 400]),
        storage=rng.choice(STORAGES) if shape_type == "geometry" else None,
        indexed=rng.random() < 0.5,
        analyzed=rng.random() < 0.7,
    )


def draw_sizes(rng: Random) -> tuple[int, int]:
    """Sizes of two tables that stock can join pair by pair in a moment."""
    sizes = rng.choice([(0, 40), (1, 200), (12, 12), *[(60, 80)] * 4, *[(25, 1200)] * 2, *[(250, 400)] * 3])
    return sizes if rng.random() < 0.5 else (sizes[1], sizes[0])
