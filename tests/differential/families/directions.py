"""Direction joins and star joins. Stock gets the rule as plain comparisons where it can."""

from dataclasses import replace
from random import Random

from ..case import Case, join_case
from ..odd_shapes import collection, curve_or_surface
from ..queries import draw_join
from ..shapes import Lattice
from ..tables import draw_sizes, draw_table, literal
from . import builtin
from .scene import draw_lattice, draw_scene, lattice_table

DIRECTIONS = [
    *("N", "S", "E", "W", "NE", "NW", "SE", "SW"),
    *("NE-N", "NE-E", "SE-E", "SE-S", "SW-S", "SW-W", "NW-W", "NW-N"),
    *("weak-N", "weak-S", "weak-E", "weak-W"),
]


def regions(direction: str) -> list[str]:
    """The regions around b that a reaches into."""
    if not direction.startswith("weak"):
        return direction.split("-")
    side = direction[-1]
    return [side, *(side + other for other in ("EW" if side in "NS" else "NS"))]


def comparisons(direction: str, a: str, b: str) -> str:
    tests = []
    for axis, low, high in ("XWE", "YSN"):
        a_lo, a_hi, b_lo, b_hi = (f"ST_{axis}{end}({shape})" for shape in (a, b) for end in ("Min", "Max"))
        before, after = f"{a_lo} < {b_lo}", f"{a_hi} > {b_hi}"
        middle = f"{a_hi} > {b_lo} AND {a_lo} < {b_hi} OR NOT ({before} OR {after})"
        parts = {low if low in region else high if high in region else "" for region in regions(direction)}
        tests += [f"({test}) = {part in parts}" for part, test in ((low, before), (high, after), ("", middle))]
    return " AND ".join(tests)


def clause(rng: Random, directions: list[str], a: str, b: str) -> str:
    call, listed = f"sj_direction({a}, {b})", ", ".join(map(literal, directions))
    forms = [f"{call} IN ({listed})", f"{call} = ANY (ARRAY[{listed}]::compass_direction[])"]
    return rng.choice(forms + [f"{call} = {listed}", f"{listed} = {call}"] * (len(directions) == 1))


def geometries(rng: Random) -> Case:
    """Against the rule itself, on PostGIS's own bounds."""
    lattice = draw_lattice(rng, 60)
    plain = lattice.palette()

    def draw() -> str | None:
        return rng.choice([Lattice.bulky, collection, curve_or_surface])(lattice) if rng.random() < 0.1 else plain()

    tables = [lattice_table(lattice, name, rng.choice([5, 50]), draw) for name in "ab"]
    directions, (a, b) = rng.sample(DIRECTIONS, rng.choice([1, 1, 3])), rng.sample(["a.g", "b.g"], 2)
    ours = clause(rng, directions, a, b)
    join = draw_join(rng, ours)
    rule = " OR ".join(comparisons(direction, a, b) for direction in directions)
    return Case(tables, [join.sql()], [replace(join, on=join.on.replace(ours, f"({rule})")).stock_sql()])


def mixed_types(rng: Random) -> Case:
    """Against a nested loop over the function, at sizes that spill."""
    sizes = rng.choice([draw_sizes(rng), (500, 500)])
    lattice = draw_lattice(rng, max(sizes) * rng.choice([1, 30]))
    tables = []
    for name, size in zip("ab", sizes, strict=True):
        kind = rng.choice(["geometry", "box", "polygon", "point"])
        palette = lattice.palette() if kind == "geometry" else builtin.palette(lattice, kind, rng.random() < 0.3)
        tables.append(replace(draw_table(rng, name, size, palette, shape_type=kind), indexed=False))
    on = clause(rng, rng.sample(DIRECTIONS, rng.choice([1, 1, 2, 5])), *rng.sample(["a.g", "b.g"], 2))
    if all(table.shape_type == "geometry" for table in tables) and rng.random() < 0.5:
        on += f" AND ST_DWithin(a.g, b.g, {lattice.frame.unit * rng.choice([1, 50])!r})"
    join = replace(draw_join(rng, on), columns=("a.id", "b.id"))
    return join_case(tables, join)


def star(rng: Random) -> Case:
    scene = draw_scene(rng, *(rng.choice([3, 15, 25]) for _ in range(rng.randint(2, 4))))
    names, predicates, source = [table.name for table in scene.tables], [], "a"
    arms, is_tree = names[1:], rng.random() < 0.5
    parents = [rng.randint(0, earlier) if is_tree else 0 for earlier in range(len(arms))]
    for arm, parent in zip(arms, parents, strict=True):
        name, prefix = rng.choice([*DIRECTIONS[:8], rng.choice(DIRECTIONS), "Intersects"]), rng.choice(["", "center "])
        left, right = (f"{names[parent]}.g", f"{arm}.g") if prefix else (f"{arm}.g", f"{names[parent]}.g")
        on = comparisons(name, left, right) if name in DIRECTIONS else f"ST_{name}({left}, {right})"
        predicates.append(literal(prefix + rng.choice([name, name.lower()])))
        source += f" JOIN {arm} ON {on}"
    key = rng.choice(["id", "k"])
    center_sql, *arm_sqls = (literal(f"SELECT {key}, g FROM {table.name}") for table in scene.tables)
    tree = f", parents => ARRAY{parents}" if is_tree else ""
    call = f"sj_star_join({center_sql}, ARRAY[{', '.join(arm_sqls)}], ARRAY[{', '.join(predicates)}]{tree})"
    ids = ", ".join(f"{arm}.{key}" for arm in arms)
    # The joins run in a cursor of the function's, whose plan is not logged.
    return Case(
        scene.tables,
        [f"SELECT center_id, arm_ids::text FROM {call}"],
        [f"SELECT a.{key}::bigint, ARRAY[{ids}]::text FROM {source}"],
        joins=0,
    )
