"""Shapes on which stock may have two answers, or raise an error."""

from collections.abc import Callable

from .clauses import POINT_IN_POLYGON
from .shapes import EMPTIES, Lattice, Shape, closed, near_edge, rectangle, wkt


def invalid(lattice: Lattice) -> str:
    x, y = lattice.corner()
    square = rectangle(x, y, 3, 3)
    polygons = [
        [[closed((x, y), (x + 2, y + 2), (x + 2, y), (x, y + 2))]],  # bow tie
        [[square + square[1:]]],  # wound twice
        [[closed((x, y), (x + 1, y + 1), (x + 2, y + 2))]],  # no area
        [[closed((x, y), (x, y), (x, y))]],
        [[closed((x, y), (x + 2, y), (x + 4, y), (x + 2, y), (x, y + 2))]],  # spike
        [[square, rectangle(x + 4, y, 1, 1)]],  # hole outside
        [[square, rectangle(x + 2, y + 1, 2, 1)]],  # hole across the shell
        [[rectangle(x, y, 5, 5), rectangle(x + 1, y + 1, 2, 2), rectangle(x + 2, y + 2, 2, 2)]],
        [[square], [rectangle(x + 1, y + 1, 3, 3)]],  # overlapping parts
        [[square], [rectangle(x + 3, y, 1, 3)]],  # parts that share an edge
        [[square], [square]],
        [[square], [rectangle(x + 1, y + 1, 1, 1)]],  # a part inside another
        [[square, rectangle(x, y + 1, 1, 1)]],  # a hole along the shell
        [[rectangle(x, y, 5, 5), rectangle(x + 1, y + 1, 1, 2), rectangle(x + 2, y + 1, 1, 2)]],
        [[rectangle(x, y, 5, 5), closed((x + 1, y + 2), (x + 2, y + 2), (x + 4, y + 2))]],  # a hole of no area
        [[closed((x, y), (x + 3, y + 3), (x, y), (x + 5, y), (x + 5, y + 5), (x, y + 5))]],  # spike inwards
    ]
    if lattice.rng.random() < 0.15:
        return wkt(("LINESTRING", [(x, y), (x, y)]), lattice.frame)
    parts = lattice.rng.choice(polygons)
    return wkt(("MULTIPOLYGON", parts) if len(parts) > 1 else ("POLYGON", parts[0]), lattice.frame)


def with_empty_member(lattice: Lattice, shape: Shape) -> str:
    kind, coordinates = shape
    members = [wkt(("", coordinates), lattice.frame), "EMPTY"]
    lattice.rng.shuffle(members)
    return lattice.rng.choice([f"MULTI{kind}({','.join(members)})"] * 4 + [f"MULTI{kind}(EMPTY)"])


def collection(lattice: Lattice) -> str:
    def member() -> str:
        if lattice.rng.random() < 0.2:
            # GEOS 3.13 crashes the server on an EMPTY polygon beside others in a collection.
            return lattice.rng.choice([collection(lattice), *(empty for empty in EMPTIES if "POLYGON" not in empty)])
        return wkt(lattice.rng.choice([lattice.point, lattice.line, lattice.polygon])(), lattice.frame)

    return f"GEOMETRYCOLLECTION({','.join(member() for _ in range(lattice.rng.randint(1, 3)))})"


def curve_or_surface(lattice: Lattice) -> str:
    (x, y), frame = lattice.corner(), lattice.frame
    # The arcs bulge beyond the box of their control points.
    arc = wkt(("CIRCULARSTRING", [(x, y), (x + 1, y + 2), (x + 3, y)]), frame)
    circle = wkt(("CIRCULARSTRING", [(x, y), (x + 2, y + 2), (x, y)]), frame)
    compound = f"COMPOUNDCURVE({arc},{wkt(('', [(x + 3, y), (x, y)]), frame)})"
    triangle = [closed((x, y), (x + 2, y), (x, y + 2))]
    return lattice.rng.choice(
        [
            arc,
            compound,
            f"CURVEPOLYGON({circle})",
            f"MULTICURVE({arc})",
            f"MULTISURFACE(CURVEPOLYGON({compound}))",
            wkt(("TRIANGLE", triangle), frame),
            wkt(("TIN", [triangle]), frame),
            wkt(("POLYHEDRALSURFACE", [[rectangle(x, y, 1, 1)], [rectangle(x + 1, y, 1, 1)]]), frame),
        ]
    )


def with_coordinate(lattice: Lattice, value: str) -> str:
    x, y = (lattice.frame.place(ordinate) for ordinate in lattice.corner())
    u, v = x + 2 * lattice.frame.unit, y + 2 * lattice.frame.unit
    far = lattice.rng.choice([f"{value} {y}", f"{x} {value}", f"{value} {value}"])
    return lattice.rng.choice(
        [
            f"POINT({far})",
            f"MULTIPOINT({x} {y},{far})",
            f"LINESTRING({x} {y},{far})",
            f"LINESTRING({far},{x} {y},{u} {v})",
            f"POLYGON(({u} {v},{far},{x} {v},{u} {v}))",
        ]
    )


def extreme(lattice: Lattice) -> str:
    """Beyond float4, or too large or small to square."""
    return with_coordinate(lattice, lattice.rng.choice(["3.5e38", "-1e39", "1e160", "-1.7e308", "1e-50", "5e-324"]))


def non_finite(lattice: Lattice) -> str:
    # WKT has no word for infinity, but its reader overflows to it.
    return with_coordinate(lattice, lattice.rng.choice(["NaN", "1e999", "-1e999"]))


def grazing(lattice: Lattice) -> str:
    """A point or line that ends within rounding error of where lattice edges run."""
    end = near_edge(lattice.rng, lattice.rings()[0])
    return wkt(lattice.rng.choice([("POINT", [end]), ("LINESTRING", [lattice.corner(), end])]), lattice.frame)


def odd_kinds(predicate: str) -> list[Callable[[Lattice], str]]:
    def empty_member(lattice: Lattice) -> str:
        # PostGIS 3.3's point-in-polygon code crashes the server on an EMPTY part of a multipolygon,
        # and reads coordinates that an EMPTY part of a multipoint does not have.
        safe = [lattice.line] if predicate in POINT_IN_POLYGON else [lattice.point, lattice.line, lattice.polygon]
        return with_empty_member(lattice, lattice.rng.choice(safe)())

    return [invalid, empty_member, collection, curve_or_surface, extreme, non_finite, grazing]
