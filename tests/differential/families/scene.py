"""The lattice tables that most families start from."""

import math
from dataclasses import dataclass
from random import Random

from ..clauses import Clause, draw_clause, lattice_distances
from ..shapes import EXACT_FRAMES, Lattice, Palette
from ..tables import Table, draw_sizes, draw_table


@dataclass(frozen=True)
class Scene:
    lattice: Lattice
    tables: list[Table]

    def clause(self, left: str = "a", right: str = "b", predicate: str | None = None) -> Clause:
        return draw_clause(self.lattice.rng, left, right, self.lattice.frame.unit, predicate)


def lattice_table(lattice: Lattice, name: str, size: int, palette: Palette | None = None) -> Table:
    distances = [None, *lattice_distances(lattice.frame.unit)]
    return draw_table(lattice.rng, name, size, palette or lattice.palette(), distances)


def draw_lattice(rng: Random, rows: int) -> Lattice:
    """Wide enough that a shape meets a few of that many others."""
    return Lattice(rng, 3 + int(math.sqrt(rows) * rng.choice([0.7, 1.5])), rng.choice(EXACT_FRAMES))


def draw_scene(rng: Random, *sizes: int) -> Scene:
    """Tables a, b, ... of these sizes; without any, two tables."""
    sizes = sizes or draw_sizes(rng)
    lattice = draw_lattice(rng, max(sizes))
    return Scene(lattice, [lattice_table(lattice, "abcd"[number], size) for number, size in enumerate(sizes)])
