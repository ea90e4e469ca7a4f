"""Queries with a named place for each expression that a user can write in them."""

from dataclasses import dataclass, field
from random import Random

from .clauses import Clause
from .expressions import Expressions
from .queries import Join

PAIR = "(a.id + b.id)"
# Each position, and the keys on which an expression there may depend.
JOIN_POSITIONS = {
    "shape": ["a.id", "b.id"],
    "distance": ["a.id", "b.id", "1"],
    "condition": [PAIR, PAIR, "a.id", "b.id"],
    "input": ["a.id", "b.id"],
    "where": [PAIR, "a.id"],
    "output": [PAIR, "a.id", "b.id"],
}
NEAREST_POSITIONS = {
    "shape": ["a.id", "b.id"],
    "radius": ["a.id", "a.id", "b.id", "1"],
    "condition": [PAIR, PAIR, "a.id", "b.id"],
    "input": ["a.id", "b.id"],
    "tie key": [PAIR, "b.id"],
    "limit": ["a.id", "a.id", "1"],
    "offset": ["a.id", "a.id", "1"],
    "output": [PAIR, "a.id", "b.id"],
    "on": ["a.id", "(a.id + near.id)"],
}


def conjunction(conditions: list[str]) -> str:
    return " AND ".join(conditions) or "true"


@dataclass
class Parts:
    """What a join and a nearest-neighbour query have in common."""

    expressions: Expressions
    shapes: dict[str, str] = field(default_factory=lambda: {"a": "a.g", "b": "b.g"})
    filters: dict[str, list[str]] = field(default_factory=lambda: {"a": [], "b": []})
    conditions: list[str] = field(default_factory=list)
    outputs: list[str] = field(default_factory=list)
    # The expressions of the other positions.
    rest: dict[str, str] = field(default_factory=dict)

    def fill(self, position: str, key: str) -> None:
        draw = self.expressions
        match position:
            case "shape":
                self.shapes[key[0]] = draw.shape(key[0])
            case "input":
                self.filters[key[0]].append(draw.condition(key))
            case "condition":
                self.conditions.append(draw.condition(key))
            case "output":
                self.outputs.append(draw.number(key))
            case "distance" | "radius":
                self.rest[position] = draw.distance(key)
            case "where" | "on":
                self.rest[position] = draw.condition(key)
            case _:
                self.rest[position] = draw.number(key)

    def source(self, name: str) -> str:
        return f"(SELECT * FROM {name} WHERE {conjunction(self.filters[name])}) {name}" if self.filters[name] else name

    def clause(self, rng: Random) -> Clause:
        """These predicates hold for two equal polygons, and have one answer in every GEOS."""
        near = ["ST_DWithin", "ST_DWithin", "ST_Distance <="]
        predicate = rng.choice(near if "distance" in self.rest else [*near, "ST_Intersects", "ST_Intersects", "&&"])
        first, second = rng.sample(list(self.shapes.values()), 2)
        return Clause(predicate, first, second, self.rest.get("distance", self.expressions.unit))

    def join(self, kind: str, clause: Clause) -> Join:
        on, columns = conjunction([str(clause), *self.conditions]), ("a.id", "b.id", "md5(a.pad)", *self.outputs)
        return Join(kind, on, self.rest.get("where", "true"), columns, self.source("a"), self.source("b"))

    def nearest(self, rng: Random) -> str:
        first, second = rng.sample(list(self.shapes.values()), 2)
        distance, rest = rng.choice([f"{first} <-> {second}", f"ST_Distance({first}, {second})"]), self.rest
        where = list(self.conditions)
        if radius := rest.get("radius"):
            where.append(rng.choice([f"ST_DWithin({first}, {second}, {radius})", f"{distance} <= {radius}"]))
        outputs = "".join(f", {output} AS c{number}" for number, output in enumerate(self.outputs))
        order = ", ".join(filter(None, ["d", rest.get("tie key"), "b.id"]))
        limit = f"{rest['limit']} % 4" if "limit" in rest else rng.choice(["1", "3"])
        offset = f" OFFSET {rest['offset']} % 3" if "offset" in rest else ""
        subquery = (
            f"SELECT b.id, {distance} AS d{outputs} FROM {self.source('b')} WHERE {conjunction(where)}"
            f" ORDER BY {order} LIMIT {limit}{offset}"
        )
        join = f"{rng.choice(['', 'LEFT '])}JOIN LATERAL ({subquery}) near ON {rest.get('on', 'true')}"
        return f"SELECT a.id AS a, near.* FROM {self.source('a')} {join}"
