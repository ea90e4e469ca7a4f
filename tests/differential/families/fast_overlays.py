"""Overlays under spatial_join.overlay = fast. Each value says whether ours is near enough to PostGIS's.

That is always so in stock. To PostGIS any negative size means no grid, but we take over only the calls that have
its default of -1. So a call with -2 gives PostGIS's own result.
"""

from dataclasses import replace
from random import Random

from ..case import Case
from ..odd_shapes import odd_kinds
from ..settings import FREE_WORKERS
from ..shapes import Frame, Lattice, Shape, closed, star, wkt
from ..tables import Table
from .dirty import FRAMES
from .own_plan import own_plan_case
from .pair_calls import GEOS_FAILURE, draw_pair, lattice_tables, map_editions, placed, scattered, table_of
from .plain_calls import REFUSALS
from .scene import lattice_table

FAST = {"spatial_join.overlay": "fast"}
OVERLAYS = ["ST_Intersection", "ST_Intersection", "ST_Difference", "ST_SymDifference", "ST_Union"]


def ulps(shape: str) -> str:
    """GEOS itself rounds each node to the nearest float8, and snaps further where that fails."""
    return f"1e-12 * greatest({', '.join(f'abs(ST_{bound}({shape}))' for bound in ('XMin', 'XMax', 'YMin', 'YMax'))})"


def area_between(ours: str, theirs: str) -> str:
    return f"ST_Area(ST_SymDifference(ST_CollectionExtract({ours}, 3), ST_CollectionExtract({theirs}, 3), -2))"


def tracks(rng: Random) -> list[Table]:
    """Lines that jitter about a berth, and so cross and retrace themselves, over the cells of a grid."""

    def track() -> Shape:
        x, y = rng.randrange(12), rng.randrange(12)
        return ("LINESTRING", [(x + rng.randrange(4), y + rng.randrange(4)) for _ in range(rng.choice([3, 6, 6, 30]))])

    frame = rng.choice([Frame(), Frame(2.0**-17, 40)])
    cells: list[Shape] = [("POLYGON", [closed((x, 0), (x + 4, 0), (x + 6, 14), (x + 2, 14))]) for x in (-2, 2, 6, 10)]
    return [table_of(rng, "a", cells, frame), table_of(rng, "b", [track() for _ in range(40)], frame)]


def of_pairs(rng: Random) -> Case:
    tables = rng.choice([lattice_tables(rng)[0], map_editions(rng, True)[0], scattered(rng), tracks(rng)])
    function, pair = rng.choice(OVERLAYS), draw_pair(rng)
    ours, theirs = f"{function}({pair})", f"{function}({pair}, -2)"
    rounding = f"{ulps('a.g')} * (ST_Perimeter(a.g) + ST_Perimeter(b.g))"
    area = f"1e-9 * least(ST_Area(a.g), ST_Area(b.g)) + {rounding} + 1e-12 * ST_Area({theirs})"
    length = f"1e-9 * (ST_Length({theirs}) + ST_Length(a.g) + ST_Length(b.g)) + 100 * {ulps('a.g')}"
    wrapped = rng.choice(
        [
            *("{}", "ST_Multi({})", "ST_CollectionExtract({}, 3)", "ST_CollectionExtract({}, 2)"),
            "CASE WHEN a.k = b.k THEN a.g WHEN a.k > 0 THEN ST_Multi({}) END",
            "coalesce(CASE a.k WHEN 1 THEN {} END, b.g)",
        ]
    )
    # GEOS may round the crossings of a retraced stretch differently each time, and then counts it twice.
    shortfall = f"CASE WHEN ST_IsSimple(a.g) AND ST_IsSimple(b.g) THEN {length} ELSE 'Infinity' END"
    checks = [
        f"abs(ST_Area({wrapped.format(ours)}) - ST_Area({wrapped.format(theirs)})) <= {area}",
        f"ST_Length({wrapped.format(ours)}) - ST_Length({wrapped.format(theirs)}) BETWEEN -({shortfall}) AND {length}",
        f"abs(ST_Length(ST_Reverse({ours})) - ST_Length({ours})) <= {length}",
        f"{area_between(ours, theirs)} <= {area}",
        f"ST_Area({ours}) = 0 OR NOT ST_IsEmpty({theirs})",
        f"ST_IsValid({ours}, 0)",
        f"GeometryType({ours})",
        f"ST_IsEmpty({ours})",
        f"ST_SRID({ours})",
        f"ST_NumGeometries(ST_CollectionExtract({ours}, 1))",
        f"ST_NumGeometries(ST_CollectionExtract({ours}, 3))",
    ]
    case = placed(rng, tables, checks, "a.g && b.g")
    return replace(case, settings=case.settings | FAST, sqlstates=GEOS_FAILURE)


def dissolves(rng: Random) -> Case:
    """Groups of polygons, some with shapes that only PostGIS takes; hashed or sorted, in workers and on disk."""
    lattice = Lattice(rng, rng.choice([6, 20]), rng.choice(FRAMES))
    odd, others, share = rng.choice(odd_kinds("ST_Union")), lattice.palette(), rng.choice([0, 0, 0.01])

    def on_lattice() -> str | None:
        return rng.choice([others(), odd(lattice)]) if rng.random() < share else wkt(lattice.polygon(), lattice.frame)

    discs: list[Shape] = [("POLYGON", [star(rng, (rng.uniform(0, 9), rng.uniform(0, 9)), 2, 40)]) for _ in range(200)]
    table = rng.choice(
        [
            *[lattice_table(lattice, "a", rng.choice([3, 40, 300]), on_lattice)] * 2,
            replace(map_editions(rng, False)[0][0], name="a"),
            table_of(rng, "a", discs, Frame(100, 4e6)),
        ]
    )
    rows = rng.choice(["g", "g", "g ORDER BY id", "DISTINCT g"])
    ours = rng.choice([f"ST_Union({rows})", "ST_Union(g)", "ST_UnaryUnion(ST_Collect(g))"])
    group = rng.choice(["k", "k", "id / 2", "()", "ROLLUP (k)"])
    unions = f"SELECT min(id), count(*), {ours} AS ours, ST_Union(g, -2) AS theirs FROM a GROUP BY {group} OFFSET 0"
    area = f"1e-9 * ST_Area(theirs) + {ulps('theirs')} * ST_Perimeter(theirs)"
    checks = f"{area_between('ours', 'theirs')} <= {area}, ST_IsValid(ours, 0) OR NOT ST_IsValid(theirs, 0)"
    sql = f"SELECT min, count, {checks}, ST_Dimension(ours), ST_SRID(ours) FROM ({unions}) q"
    settings = FAST | {"work_mem": rng.choice(["64kB", "4MB"]), "enable_hashagg": rng.choice(["on", "off"])}
    if not share and rng.random() < 0.4:
        settings |= FREE_WORKERS | {"parallel_leader_participation": rng.choice(["on", "off"])}
    return replace(own_plan_case([], [sql], settings, REFUSALS), tables=[table])
