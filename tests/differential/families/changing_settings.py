"""STABLE conditions and policies, whose value changes with a setting that each outer row sets.

Only subqueries are drawn. In a plain join, nothing says which outer row's setting an inner row meets.
"""

from dataclasses import replace
from random import Random

from ..case import Case
from ..scatter import POINT, create_all
from .own_plan import as_reader, draw_contact, draw_pair, hiding_all_but, own_plan_case

TENANT = "current_setting('app.tenant')"
TENANT_FUNCTION = (
    f"CREATE FUNCTION this_tenant() RETURNS text STABLE LANGUAGE plpgsql AS $$ BEGIN RETURN {TENANT}; END $$"
)
# Conditions on b alone, which can be policies too, and conditions between the tables.
BY_TENANT = (
    [f"tenant = {TENANT}", f"k = {TENANT}::int", f"k <= {TENANT}::int", "tenant = this_tenant()"],
    [f"b.k + {TENANT}::int = a.k", f"b.k = a.k + {TENANT}::int", f"b.k BETWEEN a.k - {TENANT}::int AND a.k"],
)
BY_TIME_ZONE = (
    ["at::date = '2024-03-10'", "extract(hour FROM at) < 12", "wall < timestamptz '2024-03-10 12:00+00'"],
    [
        "b.at::date = a.wall::date",
        "date_trunc('day', b.at) = date_trunc('day', a.at)",
        "b.wall = a.at",
        "b.wall::timestamptz BETWEEN a.at - interval '6 hours' AND a.at + interval '6 hours'",
        "b.at BETWEEN a.wall AND a.wall + interval '12 hours'",
        # New York changes to summer time on the 10th, so there a day has 23 hours.
        "b.at + interval '1 day' = a.at",
    ],
)
COLUMNS = {
    "tenant": "(i % 3)::text",
    "zone": "(ARRAY['UTC', 'America/New_York', 'Etc/GMT-12'])[i % 3 + 1]",
    "at": "timestamptz '2024-03-09 12:00+00' + i % 4 * interval '12 hours'",
    "wall": "timestamp '2024-03-09 12:00' + i % 5 * interval '12 hours'",
}


def for_each_row(rng: Random) -> Case:
    is_nearest = rng.random() < 0.3
    tables = [replace(table, columns=COLUMNS) for table in draw_pair(rng, (POINT, POINT) if is_nearest else None)]
    setup = [*create_all(rng, tables), TENANT_FUNCTION]
    setting, column, (filters, keys) = rng.choice(
        [("app.tenant", "tenant", BY_TENANT), ("TimeZone", "zone", BY_TIME_ZONE)]
    )
    spatial, where = draw_contact(rng, "a.g", "b.g"), "true"
    place = rng.choice(["policy", "filter", "key", "key"] + ["shape"] * (column == "tenant" and not is_nearest))
    if place == "policy":
        setup += hiding_all_but("b", rng.choice(filters))
    elif place == "shape":
        moved = draw_contact(rng, "a.g", f"ST_Translate(b.g, {TENANT}::int, 0)")
        # No index serves a moved shape, so the box keeps stock from comparing every pair.
        spatial = rng.choice([f"ST_DWithin(a.g, b.g, {TENANT}::int * 0.3)", f"b.g && ST_Expand(a.g, 2) AND {moved}"])
    else:
        where = rng.choice(filters if place == "filter" else keys)

    if is_nearest:
        subquery = f"SELECT b.id FROM b WHERE {where} ORDER BY b.g <-> a.g LIMIT 1"
    else:
        subquery = f"SELECT sum(b.id) FROM b WHERE {where} AND {spatial}"
    # The setting changes with every row, or a few times in all, which is then after a lookup has loaded.
    rows = rng.choice(["a", f"(SELECT * FROM a ORDER BY {column}, id) a"])
    outer = f"(SELECT set_config('{setting}', {column}, true) AS setting, * FROM {rows}) a"
    sql = rng.choice(
        [f"SELECT a.id, ({subquery}) FROM {outer}", f"SELECT a.id, n.* FROM {outer}, LATERAL ({subquery}) n"]
    )
    return own_plan_case(setup, as_reader(sql), {"app.tenant": "0", "TimeZone": "UTC"})
