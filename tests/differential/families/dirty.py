"""Data on which stock has more than one outcome, judged pair by pair."""

from dataclasses import replace
from random import Random

from ..case import Case, Pairwise, join_case
from ..clauses import Clause, draw_predicate, float8, lattice_distances
from ..odd_shapes import odd_kinds
from ..queries import Join, draw_kind
from ..shapes import Frame, Lattice, Palette
from ..tables import Table, draw_table
from .scene import lattice_table

# In the last two, rounding moves corners off the edges that they would touch.
FRAMES = [Frame(), Frame(), Frame(0.1, 0.1), Frame(1 / 3, -1)]


def pairwise_case(rng: Random, tables: list[Table], predicate: str, distance: str) -> Case:
    first, second = rng.sample(["a.g", "b.g"], 2)
    clause, kind = Clause(predicate, first, second, distance), draw_kind(rng)
    return replace(join_case(tables, Join(kind, str(clause))), pairwise=Pairwise(clause, kind))


def odd_shapes(rng: Random, predicate: str | None = None) -> Case:
    lattice = Lattice(rng, 6, rng.choice(FRAMES))
    predicate = predicate or draw_predicate(rng)
    # Few kinds at a time, or some pair would nearly always raise an error.
    kinds = rng.sample(odd_kinds(predicate), rng.choice([1, 1, 2]))

    def palette(share: float) -> Palette:
        plain = lattice.palette()
        return lambda: rng.choice(kinds)(lattice) if rng.random() < share else plain()

    shares = rng.sample([0.5, rng.choice([0, 0.3])], 2)
    tables = [lattice_table(lattice, name, rng.choice([8, 30]), palette(shares.pop())) for name in "ab"]
    distance = rng.choice([float8(rng.choice(lattice_distances(lattice.frame.unit))), "a.d", "b.d"])
    return pairwise_case(rng, tables, predicate, distance)


def bad_arguments(rng: Random) -> Case:
    """Mixed SRIDs and negative distances, in pairs that meet or only in pairs that do not."""
    near, far = Lattice(rng, 6, Frame()), Lattice(rng, 6, Frame(1, 1000))
    if rng.random() < 0.25:
        tables = [draw_table(rng, name, 8, rng.choice([near, near, far]).palette(), [1, 1, 0, -0.25]) for name in "ab"]
        return pairwise_case(rng, tables, "ST_DWithin", rng.choice(["a.d", "b.d", "-0.25", "-100", "'-Infinity'"]))

    def palette(*choices: tuple[int, Lattice]) -> Palette:
        palettes = [(srid, lattice.palette()) for srid, lattice in choices]

        def draw() -> str | None:
            srid, shapes = rng.choice(palettes)
            shape = shapes()
            return shape and f"SRID={srid};{shape}"

        return draw

    one, other = rng.sample([0, 3857, 32633, 900913], 2)
    layouts = [
        (palette((one, near)), palette((one, near))),
        (palette((one, near)), palette((other, near))),
        (palette((one, near)), palette((other, far))),
        (palette((one, near)), palette((one, near), (other, near))),
        (palette((one, near)), palette((one, near), (other, far))),
        (palette((one, near), (other, far)), palette((one, near), (other, far))),
    ]
    palettes = rng.sample(rng.choice(layouts), 2)
    tables = [lattice_table(near, name, rng.choice([3, 15]), palettes.pop()) for name in "ab"]
    return pairwise_case(rng, tables, draw_predicate(rng), "1")
