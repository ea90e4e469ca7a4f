"""Geographies, most of them at the antimeridian or a pole."""

import math
from dataclasses import dataclass
from random import Random

from ..case import Case, join_case
from ..clauses import float8
from ..queries import draw_join
from ..shapes import EMPTIES, XY, Frame, Palette, Shape, closed, wkt
from ..tables import Table, draw_table

CENTRES = [(180, 0), (180, 65), (0, 90), (0, -90), (-179, -89), (0, 0), (12, 48)]
METRES_PER_DEGREE = 111_000


@dataclass(frozen=True)
class Patch:
    """A part of the globe: up to `radius` degrees around a centre."""

    rng: Random
    centre: XY
    radius: float
    srid: int

    def near(self, start: XY, degrees: float, bearing: float) -> XY:
        latitude, angle = math.radians(start[1]), math.radians(degrees)
        up = math.sin(latitude) * math.cos(angle) + math.cos(latitude) * math.sin(angle) * math.cos(bearing)
        ahead = math.cos(latitude) * math.cos(angle) - math.sin(latitude) * math.sin(angle) * math.cos(bearing)
        east = math.sin(angle) * math.sin(bearing)
        longitude = (start[0] + math.degrees(math.atan2(east, ahead)) + 180) % 360 - 180
        return longitude, math.degrees(math.atan2(up, math.hypot(east, ahead)))

    def place(self) -> XY:
        return self.near(self.centre, self.radius * self.rng.random(), self.rng.uniform(0, math.tau))

    def palette(self, only_points: bool) -> Palette:
        """Edges and polygons meet nothing exactly, where stock's answer would depend on its cache."""
        rng, (x, y) = self.rng, self.centre
        shared = [self.centre, (-x, y), (x / 2, y)] if only_points else []

        def draw() -> str | None:
            if rng.random() < 0.04:
                return rng.choice([None, f"SRID={self.srid};{rng.choice(EMPTIES)}"])
            start, size, turn = self.place(), min(self.radius, 40) * rng.uniform(0.1, 0.6), rng.random()
            ring = [self.near(start, size, turn + step * math.tau / 5) for step in range(5)]
            point: Shape = ("POINT", [rng.choice([start] * 9 + shared)])
            others: list[Shape] = [
                ("LINESTRING", [start, self.near(start, size * 4, turn)]),
                ("LINESTRING", ring),
                ("MULTIPOINT", ring[: rng.randint(1, 3)]),
                ("POLYGON", [closed(*ring)]),
            ]
            return f"SRID={self.srid};" + wkt(point if only_points else rng.choice([point, *others]), Frame())

        return draw

    def distances(self) -> list[float]:
        return [self.radius * METRES_PER_DEGREE * share for share in (0.003, 0.05, 0.2, 1.1)]

    def table(self, name: str, size: int, only_points: bool) -> Table:
        shape_type = self.rng.choice(["geometry", "geography"])
        return draw_table(self.rng, name, size, self.palette(only_points), [None, *self.distances()], shape_type)


def draw_patch(rng: Random) -> Patch:
    return Patch(rng, rng.choice(CENTRES), rng.choice([0.01, 1, 20, 180]), rng.choice([4326, 4326, 4267]))


def draw_tables_and_clause(rng: Random, only_points: list[bool]) -> tuple[list[Table], str]:
    patch = draw_patch(rng)
    sizes = rng.choice([(40, 60), (120, 300)]) if all(only_points) else (40, 60)
    tables = [patch.table(*each) for each in zip(rng.sample("ab", 2), sizes, only_points, strict=True)]
    pair = ", ".join(f"{name}.g::geography" for name in rng.sample("ab", 2))
    distance = rng.choice([*map(float8, patch.distances()), "a.d", "b.d"])
    surface = rng.choice(["", "", ", false", ", a.k > 0"])
    clause = rng.choice(
        [
            *[f"ST_DWithin({pair}, {distance}{surface})"] * 4,
            f"ST_Distance({pair}{surface}) < {distance}",
            *(f"{function}({pair})" for function in ("ST_Intersects", "ST_Covers", "ST_CoveredBy")),
        ]
    )
    return tables, clause


def geography_join(rng: Random) -> Case:
    tables, clause = draw_tables_and_clause(rng, [rng.random() < 0.7, rng.random() < 0.5])
    return join_case(tables, draw_join(rng, clause))
