"""Spatial join clauses."""

import math
from dataclasses import dataclass
from random import Random

from .tables import literal

# Each function, and the box operator that stock puts before it when it uses an index.
FUNCTIONS = {
    "ST_Intersects": "&&",
    "ST_Contains": "~",
    "ST_ContainsProperly": "~",
    "ST_Within": "@",
    "ST_Covers": "~",
    "ST_CoveredBy": "@",
    "ST_Touches": "&&",
    "ST_Crosses": "&&",
    "ST_Overlaps": "&&",
    "ST_Equals": "~=",
}
OPERATORS = ["&&", "~", "@", "~="]
DISTANCES = ["ST_DWithin", "ST_Distance <", "ST_Distance <="]
PREDICATES = [*FUNCTIONS, *OPERATORS, *DISTANCES]
# For these, PostGIS tests a point against a polygon itself, without GEOS.
POINT_IN_POLYGON = ["ST_Intersects", "ST_Contains", "ST_Covers", "ST_Within", "ST_CoveredBy"]


@dataclass(frozen=True)
class Clause:
    predicate: str
    first: str
    second: str
    distance: str = ""

    def __str__(self) -> str:
        if self.predicate in FUNCTIONS:
            return f"{self.predicate}({self.first}, {self.second})"
        if self.predicate == "ST_DWithin":
            return f"ST_DWithin({self.first}, {self.second}, {self.distance})"
        if self.predicate in DISTANCES:
            return f"ST_Distance({self.first}, {self.second}) {self.predicate.split()[1]} {self.distance}"
        return f"{self.first} {self.predicate} {self.second}"

    @property
    def is_geodetic(self) -> bool:
        return self.first.endswith("::geography")

    def index_condition(self) -> str:
        """True for the pairs that reach the clause in every stock plan."""
        first, second, distance = self.first, self.second, self.distance
        if self.is_geodetic:
            metres = distance.removesuffix(", false") if self.predicate in DISTANCES else "0"
            return f"{first} && _ST_Expand({second}, {metres}) AND {second} && _ST_Expand({first}, {metres})"
        if self.predicate in FUNCTIONS:
            return f"{first} {FUNCTIONS[self.predicate]} {second}"
        if self.predicate == "ST_DWithin":
            return f"{first} && ST_Expand({second}, {distance}) AND {second} && ST_Expand({first}, {distance})"
        return "true"


def float8(value: float | None) -> str:
    return f"{literal(value)}::float8"


def lattice_distances(unit: float) -> list[float]:
    """Distances that lattice shapes have exactly, and some that miss by an ulp."""
    return [unit * d for d in (0, 0.5, 1, 1, math.nextafter(1, 0), math.sqrt(2), math.sqrt(0.5), 2.25)]


def draw_predicate(rng: Random) -> str:
    return rng.choice([*PREDICATES, "ST_Intersects", "ST_Intersects", "ST_DWithin", "ST_DWithin"])


def draw_expression(rng: Random, table: str, unit: float) -> str:
    g = f"{table}.g"
    if rng.random() < 0.75:
        return g
    return rng.choice(
        [
            f"ST_Translate({g}, {float8(unit)} * {table}.k, 0)",
            f"ST_Expand({g}, {float8(unit)})",
            f"ST_FlipCoordinates({g})",
            f"ST_Centroid({g})",
            f"ST_GeometryN(ST_Multi({g}), 1)",
            f"CASE WHEN {table}.k > 0 THEN {g} END",
            f"COALESCE({g}, 'POINT(1 1)')",
            f"{g}::bytea::geometry",
        ]
    )


def draw_clause(rng: Random, left: str, right: str, unit: float, predicate: str | None = None) -> Clause:
    sides = [draw_expression(rng, table, unit) for table in rng.sample([left, right], 2)]
    constant = float8(rng.choice(lattice_distances(unit)))
    distance = rng.choice([constant, constant, constant, f"{left}.d", f"{right}.d"])
    return Clause(predicate or draw_predicate(rng), sides[0], sides[1], distance)
