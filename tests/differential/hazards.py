"""Expressions that fail on a bad row, and the values that make a row bad.

In each text, {bad} is the table that has bad rows and {other} is the table that it is joined to. Both have a
column v of the hazard's own values, and those of CONSTANTS.
"""

from dataclasses import dataclass
from random import Random

# Data exceptions of several kinds, PostGIS's own errors, and a subquery with more than one row.
SQLSTATES = ("22003", "22008", "22012", "2201F", "22023", "22025", "22P02", "XX000", "21000")
CONSTANTS = {"zero": "0", "digit": "text '0'"}
FAILING_SUBQUERIES = ["(SELECT 1 / count(*) FROM c WHERE id < 0)", "(SELECT id FROM c)"]


@dataclass(frozen=True)
class Hazard:
    good: str = "0"  # the value of v, from i, x and y
    bad: str = "0"
    shape: str = "{bad}.g"  # what the spatial condition takes from the table with the bad rows
    other_shape: str = "{other}.g"
    distance: str | None = None
    condition: str | None = None  # stands beside the spatial one
    operand: str | None = None  # the part of the condition that fails, if an index can hold it
    bad_srid: int | None = None
    bad_shape: tuple[str, str] | None = None  # the kind of all the table's shapes, and that of a bad row
    is_geography: bool = False
    widens: bool = False  # its shape is a polygon around the stored one
    is_slow: bool = False  # it takes microseconds for each pair

    @property
    def reads_geometry(self) -> bool:
        """The shapes must be stored as geometries."""
        return self.shape != "{bad}.g" or self.bad_srid is not None


def as_geography(bad_srid: int | None = None, bad_shape: tuple[str, str] | None = None) -> Hazard:
    return Hazard(
        shape="{bad}.g::geography",
        other_shape="{other}.g::geography",
        bad_srid=bad_srid,
        bad_shape=bad_shape,
        is_geography=True,
        is_slow=True,
    )


WKT = "format('SRID=4326;POINT(%s %s)', x, y)"
SHAPES = [
    Hazard(shape="ST_Transform({bad}.g, 4326)", bad_srid=0),
    Hazard("x::text", "'n/a'", shape="ST_Point({bad}.v::float8, {bad}.y, 4326)"),
    Hazard("format('POINT(%s %s)', x, y)", "'POINT('", shape="ST_GeomFromText({bad}.v, 4326)", is_slow=True),
    Hazard(WKT, "'n/a'", shape="{bad}.v::geometry", is_slow=True),
    Hazard("'quad_segs=1'", "'corners=4'", shape="ST_Buffer({bad}.g, 0.1, {bad}.v)", widens=True, is_slow=True),
    Hazard("10", "0", shape="ST_Expand({bad}.g, 1 / {bad}.v::float8)", widens=True),
    as_geography(bad_srid=3857),
    # An edge between antipodes has no shortest arc.
    as_geography(bad_shape=("LineString", "'SRID=4326;LINESTRING(0 0,180 0)'")),
    as_geography(bad_shape=("Polygon", "ST_MakeEnvelope(-180, -90, 180, 90, 4326)")),
]
MIXED_SRIDS = [Hazard(bad_srid=0), Hazard(bad_srid=3857)]
NEGATIVE_DISTANCE = Hazard("float8 '0.3'", "-0.01", distance="{bad}.v")
DISTANCES = [
    Hazard("'0.3'", "'n/a'", distance="{bad}.v::float8"),
    Hazard("3", "0", distance="1 / {bad}.v::float8"),
    Hazard("float8 '0.1'", "-1", distance="sqrt({bad}.v)"),
    Hazard("float8 '0.03'", "1e308", distance="{bad}.v * 10"),
    NEGATIVE_DISTANCE,
]
DOCUMENT = "jsonb_build_object('k', 1, (i % 3)::text, 1)"
# A good and a bad value, an operand that fails on the bad one, and a test of that operand.
FILTERS = [
    ("(i % 9)::text", "'tall'", "{bad}.v::int", "> {zero}"),
    ("(i % 9)::text", "'tall'", "{bad}.v::int", "= {zero}"),
    ("i % 9 + 1", "0", "8 / {bad}.v", "> {zero}"),
    ("(i % 9)::int8", "5000000000", "{bad}.v::int", "> {zero}"),
    (DOCUMENT, "'7'", "({bad}.v - {digit})", "? '1'"),
    (DOCUMENT, "'7'", "({bad}.v - 'k')", "? {digit}"),
    ("CASE i % 9 WHEN 0 THEN 'x' ELSE '%' END", "'\\'", "{digit} LIKE {bad}.v", ""),
]
# A good and a bad value, and a step that overflows from the bad one.
KEYS = [
    ("i % 5", "2147483647", "1"),
    ("(i % 5)::int8", "9223372036854775807", "1"),
    ("date '2024-01-01' + i % 5", "'5874897-12-31'", "1"),
    ("timestamp '2024-01-01' + i % 5 * interval '1 day'", "'294276-12-31 12:00'", "interval '1 day'"),
    ("timestamptz '2024-01-01' + i % 5 * interval '1 day'", "'294276-12-31 12:00'", "interval '24 hours'"),
    ("(i % 5 * 1e307)::float8", "1.79e308", "float8 '1e307'"),
]


def draw_filter(rng: Random) -> Hazard:
    """A filter on the table with the bad rows alone, or a condition between the two tables."""
    good, bad, operand, test = rng.choice(FILTERS)
    zero, digit = rng.choice([("0", "text '0'"), ("{other}.zero", "{other}.digit")])
    operand, test = (text.format(bad="{bad}", zero=zero, digit=digit) for text in (operand, test))
    return Hazard(good, bad, condition=f"{operand} {test}", operand=None if "{other}" in operand else operand)


def draw_key(rng: Random) -> Hazard:
    good, bad, step = rng.choice(KEYS)
    forms = [
        f"{{other}}.v BETWEEN {{bad}}.v - {step} AND {{bad}}.v + {step}",
        f"{{other}}.v >= {{bad}}.v AND {{other}}.v < {{bad}}.v + {step}",
        f"{{other}}.v = {{bad}}.v + {step}",
    ]
    if rng.random() < 0.15:
        return Hazard("i % 5 + 1", "-2147483648", condition="abs({bad}.v - {other}.v) <= 1")
    return Hazard(good, bad, condition=rng.choice(forms))


def draw_subquery(rng: Random, for_every_row: bool = False) -> Hazard:
    """PostgreSQL runs an uncorrelated subquery when its value is first needed, here for a bad row."""
    value = rng.choice(FAILING_SUBQUERIES)
    if not for_every_row:
        value = f"coalesce({{bad}}.v, {value})"
    return rng.choice(
        [
            Hazard("1", "NULL", distance=f"0.3 * {value}"),
            Hazard("1", "NULL", condition=f"{{bad}}.zero < {value}"),
            Hazard("1", "NULL", condition=f"{{other}}.zero < {{bad}}.zero + {value}"),
        ]
    )


def draw_hazard(rng: Random) -> Hazard:
    kinds = [
        rng.choice(SHAPES),
        rng.choice(MIXED_SRIDS),
        rng.choice(DISTANCES),
        draw_filter(rng),
        draw_key(rng),
        draw_subquery(rng),
    ]
    return rng.choices(kinds, weights=[6, 2, 3, 5, 4, 1])[0]
