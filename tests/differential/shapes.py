"""Valid shapes as WKT, on which stock has one answer."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from itertools import pairwise
from random import Random

XY = tuple[float, float]
Path = list[XY]
Nested = XY | Sequence["Nested"]
Shape = tuple[str, Sequence[Nested]]  # a WKT type and its coordinates
Palette = Callable[[], str | None]  # draws one value of a column

EMPTIES = [f"{kind} EMPTY" for kind in ("POINT", "LINESTRING", "POLYGON", "MULTIPOLYGON", "GEOMETRYCOLLECTION")]


@dataclass(frozen=True)
class Frame:
    """Where the lattice lies in the plane."""

    unit: float = 1
    origin: float = 0

    def place(self, value: float) -> float:
        return self.origin + self.unit * value


# Exact in float8, so that shapes touch exactly; the last two are coarser than a cell in float4.
EXACT_FRAMES = [Frame(), Frame(), Frame(1, -5), Frame(2.0**70), Frame(2.0**-20, 64), Frame(1, 2.0**26)]


def wkt(shape: Shape, frame: Frame, dimensions: str = "") -> str:
    def text(part: Nested) -> str:
        if isinstance(part, tuple):
            x, y = part
            return f"{frame.place(x)!r} {frame.place(y)!r}" + f" {(x * 7 + y) % 5:g}" * len(dimensions)
        return f"({','.join(map(text, part))})"

    return f"{shape[0]}{' ' * bool(dimensions)}{dimensions}{text(shape[1])}"


def closed(*corners: XY) -> Path:
    return [*corners, corners[0]]


def rectangle(x: float, y: float, width: float, height: float) -> Path:
    return closed((x, y), (x + width, y), (x + width, y + height), (x, y + height))


def subdivided(path: Path, pieces: int) -> Path:
    steps = [step / pieces for step in range(pieces)]
    return [(x + (u - x) * t, y + (v - y) * t) for (x, y), (u, v) in pairwise(path) for t in steps] + path[-1:]


@dataclass(frozen=True)
class Lattice:
    """Small shapes with whole-number corners, which often touch, nest and coincide."""

    rng: Random
    extent: int
    frame: Frame

    def corner(self) -> XY:
        return self.rng.randrange(self.extent), self.rng.randrange(self.extent)

    def path(self) -> Path:
        """Runs left to right, so it never crosses itself."""
        path = [self.corner()]
        for _ in range(self.rng.randint(1, 3)):
            x, y = path[-1]
            path.append((x + self.rng.randint(1, 2), y + self.rng.randint(-2, 2)))
        return path

    def rings(self) -> list[Path]:
        (x, y), w, h = self.corner(), self.rng.randint(1, 3), self.rng.randint(1, 3)
        rings = self.rng.choice(
            [
                [rectangle(x, y, w, h)],
                [rectangle(x, y, 1, 1)],
                [closed((x, y), (x + w, y), (x, y + h))],
                [closed((x, y - w), (x + w, y), (x, y + w), (x - w, y))],
                [closed((x, y), (x + 4, y), (x + 4, y + 4), (x + 2, y + h), (x, y + 4))],
                [rectangle(x, y, w + 2, h + 2), rectangle(x + 1, y + 1, w, h)],
                [rectangle(x, y, 4, 4), closed((x, y + 2), (x + 2, y + 1), (x + 2, y + 3))],
            ]
        )
        return [ring[::-1] if self.rng.random() < 0.5 else ring for ring in rings]

    def point(self) -> Shape:
        x, y = self.corner()
        return "POINT", [(x + self.rng.choice([0, 0, 0.5]), y + self.rng.choice([0, 0, 0.5]))]

    def multipoint(self) -> Shape:
        return "MULTIPOINT", self.path()

    def line(self) -> Shape:
        x, y = self.corner()
        return "LINESTRING", self.rng.choice([self.path(), self.path(), [(x, y), (x, y + 2)], rectangle(x, y, 1, 2)])

    def multiline(self) -> Shape:
        path = self.path()
        return "MULTILINESTRING", [path, [(x, y + 1) for x, y in path]]

    def polygon(self) -> Shape:
        return "POLYGON", self.rings()

    def multipolygon(self) -> Shape:
        x, y = self.corner()
        touching = [[rectangle(x, y, 1, 1)], [rectangle(x + 1, y + 1, 2, 1)]]
        island = [[rectangle(x, y, 5, 5), rectangle(x + 1, y + 1, 3, 3)], [rectangle(x + 2, y + 2, 1, 1)]]
        return "MULTIPOLYGON", self.rng.choice([touching, island, [self.rings()]])

    def bulky(self) -> str:
        """Large enough for TOAST, and easy to compress."""
        rings = [subdivided(ring, self.rng.choice([64, 256])) for ring in self.rings()]
        return wkt(self.rng.choice([("POLYGON", rings), ("MULTILINESTRING", rings[:1])]), self.frame)

    def everything(self) -> str:
        return wkt(("POLYGON", [rectangle(-9, -9, self.extent + 18, self.extent + 18)]), self.frame)

    def palette(self, empties: bool = True, every_kind: bool = False) -> Palette:
        """One column's mix: a single kind of shape or all of them, and in some columns NULL and EMPTY."""
        every = [self.point, self.multipoint, self.line, self.multiline, self.polygon, self.multipolygon]
        kinds = (
            every if every_kind else self.rng.choice([every, every, every, [self.point], [self.line], [self.polygon]])
        )
        blanks = [None, None, *EMPTIES] if empties else [None]
        blank_share = self.rng.choice([0, 0.1])
        dimensions = self.rng.choice([[""], [""], ["", "Z", "M", "ZM"]])

        def draw() -> str | None:
            if self.rng.random() < blank_share:
                return self.rng.choice(blanks)
            return wkt(self.rng.choice(kinds)(), self.frame, self.rng.choice(dimensions))

        return draw


def star(rng: Random, centre: XY, radius: float, corners: int) -> Path:
    """A simple ring that stays between half the radius and all of it. Needs eight corners or more."""
    jag = rng.choice([0.02, 0.4])
    polar = [
        (2 * math.pi * (i + rng.random() / 2) / corners, radius * (1 - jag * rng.random())) for i in range(corners)
    ]
    return closed(*((centre[0] + r * math.cos(angle), centre[1] + r * math.sin(angle)) for angle, r in polar))


def near_edge(rng: Random, path: Path) -> XY:
    """A vertex, or a point on an edge as nearly as float8 allows; or one ulp beside either."""
    start = rng.randrange(len(path) - 1)
    (x, y), (u, v) = path[start : start + 2]
    t = rng.choice([0, 0.5, rng.random(), rng.random()])

    def nudged(value: float) -> float:
        return math.nextafter(value, rng.choice([value, value, math.inf, -math.inf]))

    return nudged(x + (u - x) * t), nudged(y + (v - y) * t)
