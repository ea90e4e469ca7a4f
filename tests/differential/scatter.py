"""Tables of random shapes that the server generates, which is fast enough for thousands of rows in each case.

Every table has the columns id (unique), k (a key), x and y (a position) and g (the shape at that position).
No two shapes only just touch and no two distances tie, so stock has one answer to each query.
"""

from dataclasses import dataclass, field
from math import sqrt
from random import Random

KEYS = 8
POINT = "ST_Point(x, y, 4326)"
# The kinds of shape, by the names that a column's type gives them.
SHAPES = {
    "Point": POINT,
    "LineString": f"ST_MakeLine({POINT}, ST_Point(x + 0.5, y + 0.4, 4326))",
    "Polygon": f"ST_Expand({POINT}, 0.3)",
}
PARTITIONS = 3


@dataclass(frozen=True)
class Scatter:
    """The expressions may use i (the row's number, from 1), x and y."""

    name: str
    size: int
    side: float  # of the square that holds the positions
    shape: str = POINT
    columns: dict[str, str] = field(default_factory=dict)  # further columns, or other values for the usual ones
    indexes: tuple[str, ...] = ()  # the text of each after the table's name
    is_partitioned: bool = False
    is_rescanned: bool = False  # it gets no workers, since to start them for each outer row takes seconds

    def create(self) -> list[str]:
        name = self.name
        columns = {"id": "i", "k": f"i % {KEYS}", "x": "x", "y": "y", "g": self.shape} | self.columns
        rows = (
            f"SELECT {', '.join(f'{value} AS {column}' for column, value in columns.items())}\n"
            f"FROM (SELECT i, random() * {self.side} AS x, random() * {self.side} AS y"
            f" FROM generate_series(1, {self.size}) i) s"
        )
        # Autovacuum would change the estimates between runs.
        options = f"WITH (autovacuum_enabled = off{', parallel_workers = 0' * self.is_rescanned})"
        if self.is_partitioned:
            sql = [
                f"CREATE VIEW {name}_rows AS {rows}",
                f"CREATE TABLE {name} (LIKE {name}_rows) PARTITION BY HASH (k)",
                *(
                    f"CREATE TABLE {name}_{part} PARTITION OF {name}"
                    f" FOR VALUES WITH (MODULUS {PARTITIONS}, REMAINDER {part}) {options}"
                    for part in range(PARTITIONS)
                ),
                f"INSERT INTO {name} TABLE {name}_rows",
            ]
        else:
            sql = [f"CREATE TABLE {name} {options} AS {rows}"]
        return [*sql, *(f"CREATE INDEX ON {name} {index}" for index in self.indexes), f"ANALYZE {name}"]


def create_all(rng: Random, tables: list[Scatter]) -> list[str]:
    return [f"SELECT setseed({rng.random():.4f})", *(sql for table in tables for sql in table.create())]


def side_for(size: int) -> float:
    """The side of a square in which a polygon meets one or two of that many shapes."""
    return round(sqrt(size) / 2, 1)
