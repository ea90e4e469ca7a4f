"""Joins of two tables that are drawn from a seed, so that no cost constant has been fitted to them."""

import math
from dataclasses import dataclass
from random import Random

TABLES = ["drawn_a", "drawn_b"]
MOST_VERTICES = 1_000_000  # in one table
# Each shape around the point (x, y), about `size` across, and its number of vertices.
SHAPES = {
    "points": ("ST_Point(x, y)", 1),
    "squares": ("ST_Expand(ST_Point(x, y), size / 2)", 5),
    "lines": ("ST_MakeLine(ST_Point(x, y), ST_Point(x + size * cos(turn), y + size * sin(turn)))", 2),
    "discs": ("ST_Buffer(ST_Point(x, y), size / 2, 6)", 25),
    "large discs": ("ST_Buffer(ST_Point(x, y), size / 2, 100)", 401),
}
QUERIES = {
    "inner": "SELECT count(*), sum(a.id % 1000 + b.id % 1000) FROM drawn_a a JOIN drawn_b b ON {}",
    "left": "SELECT count(*), sum(a.id % 1000 + b.id % 1000) FROM drawn_a a LEFT JOIN drawn_b b ON {}",
    "semi": "SELECT count(*), sum(a.id % 1000) FROM drawn_a a WHERE EXISTS (SELECT FROM drawn_b b WHERE {})",
    "anti": "SELECT count(*), sum(a.id % 1000) FROM drawn_a a WHERE NOT EXISTS (SELECT FROM drawn_b b WHERE {})",
}


@dataclass(frozen=True)
class Drawn:
    name: str
    sql: str
    tables: dict[str, str]  # the query that fills each one


@dataclass(frozen=True)
class Towns:
    """Squares in the unit square, whose rows thin out from one corner. Both tables have the same."""

    count: int
    area: float  # of all together
    salt: int

    def place(self, axis: int) -> str:
        corner = f"abs(hashint8(town * 2 + {axis} + {self.salt})::float8) / 2 ^ 31"
        return f"{corner} + random() ^ 1.5 * {math.sqrt(self.area / self.count)}"


def log_uniform(rng: Random, low: float, high: float) -> float:
    return math.exp(rng.uniform(math.log(low), math.log(high)))


def table_query(rng: Random, towns: Towns, shape: str, rows: int, size: float) -> str:
    town = rng.choice([f"n % {towns.count}", f"n::int8 * {towns.count} / {rows + 1}"])  # mixed, or town by town
    return f"""
        SELECT n AS id, {SHAPES[shape][0]} AS geom
        FROM (SELECT n, {towns.place(0)} AS x, {towns.place(1)} AS y,
                     {size} * (0.2 + 1.6 * random()) AS size, 2 * pi() * random() AS turn
              FROM generate_series(1, {rows}) n, LATERAL (SELECT {town} AS town) t) q"""


def draw(seed: int, number: int, most_rows: int) -> Drawn:
    rng = Random(f"{seed}/{number}")
    larger = log_uniform(rng, most_rows / 8, most_rows)
    wanted = [larger, larger * log_uniform(rng, 0.003, 1)]
    shapes = [rng.choice(list(SHAPES)[:3]), rng.choice(list(SHAPES))]
    rows = [
        math.ceil(min(count, MOST_VERTICES / SHAPES[shape][1])) for count, shape in zip(wanted, shapes, strict=True)
    ]
    towns = Towns(round(log_uniform(rng, 1, 300)), log_uniform(rng, 0.01, 1), rng.randrange(10**6))
    # Boxes this wide together give each row of the larger table about so many candidates.
    reach = math.sqrt(log_uniform(rng, 0.01, 2) * towns.area / rows[1])
    share = rng.uniform(0.05, 0.5)
    sizes = [reach * share, reach * (1 - share)]
    is_near = shapes == ["points", "points"] or rng.random() < 0.2
    clause = f"ST_DWithin(a.geom, b.geom, {reach / 4})" if is_near else "ST_Intersects(a.geom, b.geom)"
    sides = rng.sample(list(zip(shapes, rows, sizes, strict=True)), 2)
    kind = rng.choice(["inner", "inner", *QUERIES])
    name = f"{kind} join of " + " and ".join(f"{count} {shape}" for shape, count, _ in sides)
    tables = {table: table_query(rng, towns, *side) for table, side in zip(TABLES, sides, strict=True)}
    return Drawn(name, QUERIES[kind].format(clause), tables)
