"""A join of two sets of points that the query makes as it goes, with an answer known by construction.

Point i is i times an odd step, modulo 2^31, on each axis. So no two points share an x or a y, and
they come in no spatial order. The steps are those of the R2 sequence, which covers the square evenly.
Its twin in the second set lies (i mod 4) * 0.2 further east, and the twins come in reverse order.
Within a distance of 0.3, a point therefore meets its own twin if i mod 4 is 0 or 1, and no other.
"""

from engines import Answer

SIDE = 2**31
STEP_X, STEP_Y = 1621087445, 1223722707


def points(series: str, shift: str = "") -> str:
    x, y = (f"(id * {step}::bigint & {SIDE - 1})::float8" for step in (STEP_X, STEP_Y))
    # In a select list, generate_series streams its rows. In FROM it would store them all first.
    ids = f"(SELECT generate_series({series}) AS id) ids"
    # OFFSET 0 hands the join a column of points, as a table would, instead of the expression.
    return f"(SELECT id, ST_MakePoint({x}{shift}, {y}) AS geom FROM {ids} OFFSET 0)"


def inputs(rows: int) -> tuple[str, str]:
    return points(f"0, {rows - 1}"), points(f"{rows - 1}, 0, -1", " + (id & 3) * 0.2::float8")


def join(rows: int) -> str:
    a, b = inputs(rows)
    return f"""SELECT count(*), sum(a.id) AS ids, bit_or(a.id # b.id) AS mismatch
               FROM {a} a JOIN {b} b ON ST_DWithin(a.geom, b.geom, 0.3)"""


def making(rows: int) -> str:
    """Only makes the points of both sides."""
    return "SELECT " + ", ".join(f"(SELECT count(geom) FROM {side} side)" for side in inputs(rows))


def answer(rows: int) -> Answer:
    matches = [range(remainder, rows, 4) for remainder in (0, 1)]
    return sum(map(len, matches)), sum(len(ids) * (ids[0] + ids[-1]) // 2 for ids in matches), 0
