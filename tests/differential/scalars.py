"""Columns x and y of numbers, times and text, and the equalities and ranges between two tables' columns."""

from dataclasses import dataclass
from random import Random

from .tables import literal


@dataclass(frozen=True)
class Kind:
    """Types that can be compared with each other."""

    values: dict[str, list[str]]  # by type
    steps: tuple[str, ...] = ()  # constants that can be added to a value, and bound a difference
    differences: tuple[str, ...] = ("{}",)  # measures of a difference that a step bounds
    casts: tuple[str, ...] = ()


SMALL = [str(n) for n in range(-3, 9)]
NOT_FINITE = ["NaN", "Infinity", "-Infinity"]
TENTHS = [f"{n / 10}" for n in range(-3, 12)] + ["-0"]
DAYS = [f"2024-03-{day:02}" for day in range(8, 13)]  # New York changes its clocks on the 10th
TIMES = [f"{day} {time}" for day in DAYS for time in ("00:00", "02:30", "03:00", "23:59:59.999999")]
ENDS = ["infinity", "-infinity"]
INTERVALS = tuple(f"interval '{length}'" for length in ("0", "30 min", "3 h", "1 day", "1 day -1 us", "1 mon -29 days"))
ABSOLUTE = ("{}", "abs({})")

KINDS = [
    Kind({"int2": SMALL, "int4": SMALL, "int8": SMALL}, ("0", "1", "3", "1.5"), ABSOLUTE, ("{}::int8", "{} * 2")),
    Kind({"int8": [str(2**61 + n) for n in range(-6, 6)]}, ("0", "1", "3"), ABSOLUTE, ("{}::float8",)),
    Kind(
        {"float4": TENTHS + NOT_FINITE, "float8": TENTHS + NOT_FINITE, "int4": SMALL},
        ("0", "0.1", "0.3::float4", "1", "'Infinity'::float8", "'NaN'::float8"),
        ABSOLUTE,
        ("{}::float8", "{} * -1"),
    ),
    Kind({"float4": [str(2**24 + n) for n in range(-4, 9)], "float8": ["16777217", "1e-30"]}, ("1::float4",), ABSOLUTE),
    Kind({"numeric": [*TENTHS, "1.00", *NOT_FINITE], "int4": SMALL}, ("0.1", "1"), ABSOLUTE, ("{}::float8",)),
    Kind({"date": DAYS}, ("0", "1", "2"), ABSOLUTE, ("{}::timestamp",)),
    Kind({"timestamp": TIMES, "timestamptz": TIMES}, INTERVALS, casts=("{}::date", "date_trunc('day', {})")),
    # The server refuses to subtract infinite times.
    Kind({"timestamp": TIMES + ENDS, "timestamptz": TIMES + ENDS, "date": DAYS + ENDS}, INTERVALS, (), ("{}::date",)),
    Kind({"time": ["00:00", "00:30", "02:30", "03:00", "23:30", "24:00"]}, INTERVALS),
    Kind({"interval": ["1 day", "24 h", "1 mon", "30 days", "0", "3 h"]}, INTERVALS),
    Kind(
        {name: ["", "a", "a ", "A", "b", "ab"] for name in ("text", "varchar", "char(3)", "name")},
        (),
        (),
        ("lower({})",),
    ),
    Kind({"bool": ["t", "f"]}, (), ()),
    Kind({"uuid": [f"{n:032}" for n in range(5)]}, (), ()),
    Kind({"int[]": ["{}", "{1}", "{1,NULL}", "{1,2}"]}, (), ()),
]


def draw_columns(rng: Random, kind: Kind) -> tuple[str, ...]:
    name = rng.choice(list(kind.values))

    def column(column_name: str) -> str:
        values = [literal(rng.choice([*kind.values[name], None])) for _ in range(31)]
        cases = " ".join(f"WHEN {number} THEN {value}::{name}" for number, value in enumerate(values))
        return f"{column_name} {name} GENERATED ALWAYS AS (CASE id % 31 {cases} END) STORED"

    return column("x"), column("y")


def draw_condition(rng: Random, kind: Kind) -> str:
    p, q = rng.sample("ab", 2)

    def less(lesser: str, greater: str) -> str:
        equal = rng.choice(["", "=", "="])
        return rng.choice([f"{lesser} <{equal} {greater}", f"{greater} >{equal} {lesser}"])

    cast = rng.choice(["{}", *kind.casts]).format
    forms = [
        f"{p}.x = {q}.x",
        f"{cast(f'{p}.x')} = {cast(f'{q}.y')}",
        f"{p}.x BETWEEN {q}.x AND {q}.y",
        f"{less(f'{p}.x', f'{q}.y')} AND {less(f'{q}.x', f'{p}.y')}",
        f"{less(cast(f'{q}.x'), f'{p}.x')} AND {less(f'{p}.x', cast(f'{q}.y'))}",
        rng.choice([f"{p}.x IS NOT DISTINCT FROM {q}.x", f"({p}.x, {p}.k) = ({q}.x, {q}.k)", less(f"{p}.x", f"{q}.x")]),
    ]
    if kind.steps:
        step, other = rng.choice(kind.steps), rng.choice(kind.steps)
        forms += [
            f"{p}.x = {q}.x + {step}",
            f"{p}.x BETWEEN {rng.choice(['', 'SYMMETRIC '])}{q}.x - {step} AND {q}.x + {other}",
            f"{less(f'{p}.x', f'{q}.x + {step}')} AND {less(f'{q}.x', f'{p}.x + {other}')}",
        ]
        difference = f"{p}.x - {q}.x"
        for measured in (measure.format(difference) for measure in kind.differences):
            forms += [
                less(measured, step),
                f"{measured} BETWEEN {rng.choice(['-', '-', ''])}({step}) AND {other}",
                f"{less(step, measured)} AND {less(f'{p}.x', f'{q}.y')}",
                f"{less(measured, step)} AND {less(f'{q}.x - {p}.x', other)}",
            ]
        if kind.differences and kind.steps == INTERVALS:
            seconds = rng.choice([f"extract(epoch FROM {difference})", f"date_part('epoch', {difference})"])
            limit = rng.choice(["1800", "86400", "86399.999999"])
            forms += [less(f"abs({seconds})", limit), f"{seconds} BETWEEN 0 AND {limit}"] * 2
    return rng.choice(forms) + rng.choice(["", "", "", " AND a.k = b.k"])
