"""What the families share whose oracle is the plan that stock chooses under the same, default settings."""

from random import Random

from ..case import Case
from ..scatter import SHAPES, Scatter, side_for
from ..settings import FREE_WORKERS, Settings

GIST = "USING gist (g)"
# Tables of this size seldom get workers at their default price. If they were free, stock would
# start them anew in each round of a nested loop.
CHEAP_WORKERS = FREE_WORKERS | {"parallel_setup_cost": "5"}


def own_plan_case(
    setup: list[str], statements: list[str], settings: Settings | None = None, sqlstates: tuple[str, ...] = ()
) -> Case:
    """If stock raises one of the `sqlstates`, the case tells nothing. Any other error of stock's is a failure."""
    # Only a plan with counts shows whether a lookup has loaded its table.
    settings = {"auto_explain.log_analyze": "on"} | (settings or {})
    return Case([], statements, routines=setup, sqlstates=sqlstates, settings=settings, has_own_plan=True)


def draw_workers(rng: Random) -> Settings:
    return rng.choice([{}, {}, {}, CHEAP_WORKERS, {"max_parallel_workers_per_gather": "0"}])


def as_reader(sql: str) -> list[str]:
    """Row security does not apply to a superuser."""
    return ["BEGIN", "SET LOCAL ROLE pg_read_all_data", sql, "COMMIT"]


def hiding_all_but(table: str, condition: str) -> list[str]:
    return [f"ALTER TABLE {table} ENABLE ROW LEVEL SECURITY", f"CREATE POLICY visible ON {table} USING ({condition})"]


def draw_pair(rng: Random, shapes: tuple[str, str] | None = None, unindexed: float = 0.25) -> tuple[Scatter, Scatter]:
    """The tables a and b. Without an index stock compares every pair, so they are smaller then."""
    indexes = () if rng.random() < unindexed else rng.choice([(GIST,), (GIST,), (GIST, "(id)"), ("USING spgist (g)",)])
    outer, inner = (500, 800) if indexes else (120, 200)
    first, second = shapes or rng.sample([SHAPES["Polygon"], rng.choice(list(SHAPES.values()))], 2)
    return (
        Scatter("a", outer, side_for(inner), first, indexes=indexes),
        Scatter(
            "b", inner, side_for(inner), second, indexes=indexes, is_partitioned=rng.random() < 0.15, is_rescanned=True
        ),
    )


def draw_contact(rng: Random, first: str, second: str) -> str:
    """A condition that holds for some pairs of geometries, whatever their kinds, if one is a polygon."""
    forms = ["ST_Intersects({}, {})", "ST_Intersects({}, {})", "ST_DWithin({}, {}, 0.2)", "{} && {}"]
    return rng.choice(forms).format(*rng.sample([first, second], 2))
