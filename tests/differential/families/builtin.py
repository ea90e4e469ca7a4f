"""PostgreSQL's own box, polygon and point, in a database without PostGIS."""

from dataclasses import replace
from random import Random

from ..case import Case, join_case
from ..queries import draw_join
from ..shapes import Frame, Lattice, Palette, Path
from ..tables import draw_sizes, draw_table

OPERATORS = [
    *((kind, operator, kind) for kind in ("box", "polygon") for operator in ("&&", "@>", "<@")),
    *((kind, "@>", "point") for kind in ("box", "polygon")),
    *(("point", "<@", kind) for kind in ("box", "polygon")),
]
# The operators are fuzzy by 1e-6.
JITTERS = [0, 0, 0, 5e-7, -5e-7, 1e-6, -1e-6, 1.1e-6, -2e-6]
FRAMES = [Frame(), Frame(), Frame(1e-6), Frame(1e-3, -1e-2), Frame(1, 2.0**26)]
EXTREMES = ["NaN", "Infinity", "-Infinity", "1e300", "-1e39"]


def palette(lattice: Lattice, kind: str, extremes: bool) -> Palette:
    rng = lattice.rng
    jitters = rng.choice([[0.0], JITTERS])

    def ordinate(value: float) -> str:
        if extremes and rng.random() < 0.03:
            return rng.choice(EXTREMES)
        return repr(lattice.frame.place(value) + rng.choice(jitters))

    def draw() -> str | None:
        x, y = lattice.corner()
        corners: dict[str, Path] = {
            "point": [(x, y)],
            "box": [(x, y), (x + rng.randrange(4), y + rng.randrange(4))],
            "polygon": lattice.rings()[0][:-1] if rng.random() < 0.9 else lattice.path(),
        }
        return ",".join(f"({ordinate(x)},{ordinate(y)})" for x, y in corners[kind]) if rng.random() < 0.95 else None

    return draw


def geometric_types(rng: Random) -> Case:
    first_type, operator, second_type = rng.choice(OPERATORS)
    sizes = draw_sizes(rng)
    lattice = Lattice(rng, 4 + int(max(sizes) ** 0.5), rng.choice(FRAMES))
    # The polygon operators raise an error when their arithmetic overflows.
    extremes = "polygon" not in (first_type, second_type) and rng.random() < 0.4
    first, second = rng.sample("ab", 2)
    tables = [
        draw_table(rng, name, size, palette(lattice, kind, extremes), shape_type=kind)
        for name, size, kind in ((first, sizes[0], first_type), (second, sizes[1], second_type))
    ]
    if extremes:
        # So does GiST.
        tables = [replace(table, indexed=False) for table in tables]
    return replace(join_case(tables, draw_join(rng, f"{first}.g {operator} {second}.g")), postgis=False)
