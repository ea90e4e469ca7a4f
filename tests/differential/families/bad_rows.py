"""A row on which an expression fails, behind a guard, in joins, lookups and nearest searches."""

from random import Random

from ..case import Case
from ..hazards import SQLSTATES
from .guards import Guarded, draw_guarded
from .own_plan import as_reader, draw_workers, own_plan_case


def conjunction(rng: Random, conditions: list[str]) -> str:
    """Among conditions of equal cost, PostgreSQL keeps the written order, and users write the guard first."""
    is_shuffled = rng.random() < 0.15
    return " AND ".join(rng.sample(conditions, len(conditions)) if is_shuffled else conditions) or "true"


def draw_sources(rng: Random, scene: Guarded) -> tuple[str, str]:
    """The FROM items for a and b. The key of a bad row has no partner in the third table."""
    sources = {"a": "a", "b": "b"}
    if scene.guard == "third table":
        name = scene.bad
        sources[name] = rng.choice(
            [
                f"(SELECT {name}.* FROM {name} JOIN c ON c.id = {name}.k) {name}",
                f"(SELECT * FROM {name} WHERE k IN (SELECT id FROM c)) {name}",
            ]
        )
    return sources["a"], sources["b"]


def guarded_case(rng: Random, scene: Guarded, sql: str) -> Case:
    settings = draw_workers(rng)
    if scene.guard == "early exit":
        # Workers read ahead of a limit, for stock too.
        settings = {"max_parallel_workers_per_gather": "0"}
    sql = f"/* guard: {scene.guard} */ {sql}"
    return own_plan_case(scene.setup, as_reader(sql) if scene.guard == "row security" else [sql], settings, SQLSTATES)


def first_rows(rng: Random, sql: str) -> str:
    """Which rows come first is unspecified, so they are only counted."""
    return f"SELECT count(*) FROM ({sql} LIMIT {rng.choice([1, 20, 50])}) first_rows"


def in_joins(rng: Random) -> Case:
    scene = draw_guarded(rng, rng.choice("ab"), "join")
    on = conjunction(rng, [*scene.others, scene.spatial])
    a, b = draw_sources(rng, scene)
    joins = [f"SELECT a.id, b.id FROM {a} {kind} JOIN {b} ON {on}" for kind in ("INNER", "INNER", "LEFT", "RIGHT")]
    tests = [f"SELECT a.id FROM {a} WHERE {test} (SELECT FROM {b} WHERE {on})" for test in ("EXISTS", "NOT EXISTS")]
    forms = joins + tests
    if scene.guard == "early exit":
        forms = [first_rows(rng, sql) for sql in forms] + tests * 2 * (scene.bad == "b")
    elif scene.guard == "third table":
        # The planner may make the join that is written later first, and the other way round.
        forms += [f"SELECT a.id, b.id FROM a JOIN b ON {on} JOIN c ON c.id = {scene.bad}.k"] * 3
    elif scene.guard == "equality":
        # Stock runs a full join only on an equality. An order by the key invites a merge join.
        forms += [f"SELECT a.id, b.id FROM a FULL JOIN b ON {on}", *(f"{sql} ORDER BY a.k" for sql in joins[1:3])]
    return guarded_case(rng, scene, rng.choice(forms))


def in_lookups(rng: Random) -> Case:
    scene = draw_guarded(rng, rng.choice("abbb"), "lookup")
    a, b = draw_sources(rng, scene)
    rows = f"FROM {b} WHERE {conjunction(rng, [*scene.others, scene.spatial])}"
    whole = [
        f"SELECT a.id, (SELECT count(*) {rows}) FROM {a}",
        f"SELECT a.id, ARRAY(SELECT b.id {rows} ORDER BY 1) FROM {a}",
        f"SELECT a.id, n.* FROM {a}, LATERAL (SELECT count(*), sum(b.id) {rows}) n",
        f"SELECT a.id, n.* FROM {a} LEFT JOIN LATERAL (SELECT b.id {rows} ORDER BY b.x LIMIT 2) n ON true",
    ]
    stopping = [
        f"SELECT a.id, EXISTS (SELECT {rows}) FROM {a}",
        f"SELECT a.id FROM {a} WHERE a.k = 1 OR NOT EXISTS (SELECT {rows})",
        f"SELECT a.id, (SELECT true {rows} LIMIT 1) FROM {a}",
    ]
    if scene.guard != "early exit":
        return guarded_case(rng, scene, rng.choice(whole * 2 + stopping))
    return guarded_case(rng, scene, rng.choice(stopping) if scene.bad == "b" else first_rows(rng, rng.choice(whole)))


def in_nearest_searches(rng: Random) -> Case:
    scene = draw_guarded(rng, rng.choice("abbb"), "nearest")
    a, b = draw_sources(rng, scene)
    has_radius = scene.has_distance or rng.random() < 0.2
    rows = f"FROM {b} WHERE {conjunction(rng, scene.others + [scene.spatial] * has_radius)}"
    first, second = scene.shapes
    order = f"ORDER BY {first} <-> {second}"
    # Lines and polygons can both be at distance 0, so then any of them may be the nearest.
    found = "b.id" if scene.has_only_points else f"{first} <-> {second}"
    nearest = f"SELECT {found} {rows} {order} LIMIT"
    sql = rng.choice(
        [
            f"SELECT a.id, n.* FROM {a}, LATERAL ({nearest} {rng.choice([1, 3])}) n",
            f"SELECT a.id, n.* FROM {a} LEFT JOIN LATERAL ({nearest} {rng.choice([1, 3])}) n ON true",
            f"SELECT a.id, ({nearest} 1) FROM {a}",
            f"SELECT a.id, ARRAY({nearest} 2) FROM {a}",
            f"SELECT a.id, (SELECT min(ST_Distance({first}, {second})) {rows}) FROM {a}",
        ]
    )
    return guarded_case(rng, scene, first_rows(rng, sql) if scene.guard == "early exit" else sql)
