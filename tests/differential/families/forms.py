"""Further ways to write a spatial join: OR, negation, rarer predicates, and a least distance by group."""

from dataclasses import replace
from random import Random

from ..case import Case, join_case
from ..clauses import FUNCTIONS, float8, lattice_distances
from ..correlated import draw_number
from ..queries import Join, draw_join
from ..shapes import Frame, Lattice
from ..tables import Table
from .geography import draw_patch
from .lookups import bare_clause
from .scene import draw_scene, lattice_table
from .unforced import left_alone, without_empties

CONTACTS = ["T********", "****T****", "F***1****", "FF*F0****", "2********", "t*t***t**"]
ASYMMETRIC = ["*T*******", "***T*****", "T*F**F***"]
NO_CONTACTS = ["FF*FF****", "*********", "**T******", "F********", "******T*2"]
SPHEROIDS = ['SPHEROID["WGS 84",6378137,298.257223563]', 'SPHEROID["Mars",3396190,169.8]', 'SPHEROID["Big",7e7,15]']


def forced_or_not(rng: Random, case: Case) -> Case:
    if rng.random() < 0.7:
        return case
    return left_alone(rng, replace(case, tables=[*map(without_empties, case.tables)]), is_served=False)


def join_or_subquery(rng: Random, tables: list[Table], clause: str, is_taken: bool = True) -> Case:
    if rng.random() < 0.15:
        sql = f"SELECT a.id, {draw_number(rng, f'FROM b WHERE {clause}')} FROM a"
        return left_alone(rng, Case([*map(without_empties, tables)], [sql]), is_served=False)
    join = draw_join(rng, clause)
    case = join_case(tables, join if is_taken else replace(join, kind="INNER"))
    return forced_or_not(rng, replace(case, joins=int(is_taken)))


def alternatives(rng: Random) -> Case:
    """An arm that is NULL for a pair must not hide the pair from a later arm."""
    scene = draw_scene(rng, rng.choice([40, 120]), rng.choice([40, 120]))
    arms = [str(rng.choice([scene.clause(), bare_clause(scene)])) for _ in range(rng.choice([2, 2, 3]))]
    arms = [f"({arm} AND {rng.choice(['a.k = b.k', 'b.k > 0'])})" if rng.random() < 0.2 else arm for arm in arms]
    join = draw_join(rng, f"({' OR '.join(arms)})", "INNER")
    return forced_or_not(rng, replace(join_case(scene.tables, join), joins=len(set(arms)), is_explained=True))


def negations(rng: Random) -> Case:
    scene = draw_scene(rng, rng.choice([1, 4, 30]), rng.choice([30, 150]))
    pair = ", ".join(rng.sample(["a.g", "b.g"], 2))
    negated = f"NOT {rng.choice([*FUNCTIONS, 'ST_Intersects', 'ST_Within', 'ST_Disjoint'])}({pair})"
    return join_or_subquery(rng, scene.tables, rng.choice([negated, negated, f"ST_Disjoint({pair})"]))


def in_the_plane(rng: Random) -> Case:
    lattice = Lattice(rng, 8, rng.choice([Frame(), Frame(1, -5), Frame(2.0**-20, 64), Frame(1, 2.0**26)]))
    tables = [lattice_table(lattice, name, 45) for name in "ab"]
    first, second = rng.sample(["a.g", "b.g"], 2)
    unit = lattice.frame.unit
    reach = rng.choice([*map(float8, [*lattice_distances(unit), 4 * unit]), "a.d", "b.d"])
    if rng.random() < 0.1:
        return join_or_subquery(rng, tables, f"ST_Relate({first}, {second}, '{rng.choice(NO_CONTACTS)}')", False)
    if rng.random() < 0.15:
        # Some versions of PostGIS misread such a pattern in a cached call, but not the whole matrix.
        arguments, pattern = f"{first}, {second}", f"'{rng.choice(ASYMMETRIC)}'"
        clause = f"ST_Relate({arguments}, {pattern})"
        case = join_case(tables, draw_join(rng, clause))
        by_matrix = f"ST_RelateMatch(ST_Relate({arguments}), {pattern})"
        corrected = [sql.replace(clause, by_matrix) for sql in case.stock()]
        return replace(case, stock_statements=corrected, is_forced_only=True)
    clauses = [
        *[f"ST_Relate({first}, {second}, '{rng.choice(CONTACTS)}')"] * 2,
        f"{first} <-> {second} {rng.choice(['<', '<='])} {reach}",
        f"{reach} > {first} <-> {second}",
        f"ST_DFullyWithin({first}, {second}, {reach})",
        f"ST_3DIntersects({first}, {second})",
        f"ST_3DDWithin({first}, {second}, {reach})",
    ]
    return join_or_subquery(rng, tables, rng.choice(clauses))


def is_point(shape: str | None) -> bool:
    return shape is None or shape.rpartition(";")[2].startswith("POINT")


def on_the_globe(rng: Random) -> Case:
    patch = draw_patch(rng)
    tables = [patch.table(name, 45, rng.random() < 0.6) for name in "ab"]
    first, second = (f"{name}.g::geography" for name in rng.sample("ab", 2))
    reach = rng.choice([*map(float8, patch.distances()), "a.d", "b.d"])
    spheroid = f"ST_DistanceSpheroid(a.g, b.g, '{rng.choice(SPHEROIDS)}') < {reach}"
    clause = rng.choice([f"{first} <-> {second} < {reach}", f"{first} && {second}", spheroid])
    if clause == spheroid:
        # For other shapes than points, stock's own distance changes from run to run.
        tables = [
            replace(table, shape_type="geometry", rows=[row for row in table.rows if is_point(row.g)])
            for table in tables
        ]
    return join_or_subquery(rng, tables, clause)


def least_distance(rng: Random) -> Case:
    """A group may have several rows, none that has a distance, or, if b is empty, no row at all."""
    if rng.random() < 0.3:
        patch = draw_patch(rng)
        tables, cast = [patch.table(name, 50, True) for name in "ab"], "::geography"
    else:
        tables, cast = draw_scene(rng, *rng.choice([(30, 0), (40, 3), *[(60, 80)] * 3, (30, 400)])).tables, ""
    least = f"min(ST_Distance({', '.join(f'{name}.g{cast}' for name in rng.sample('ab', 2))}))"
    on = rng.choice(["true", "true", "b.k > 0", "a.id <> b.id", "a.k = b.k"])
    group = rng.choice(["a.id", "a.id", "a.k", "a.id, a.k", "b.id"])
    having = rng.choice(["", "", f" HAVING {least} > 0"])
    # Another aggregate needs every pair.
    others = rng.choice([""] * 5 + [", count(*)", ", min(b.id)"])
    select = Join("INNER", on, columns=(*group.split(", "), least + others)).sql()
    # A cast could fail on a row that the condition keeps out.
    is_guarded = bool(cast) and on not in ("true", "b.k > 0")
    case = Case(
        tables, [f"{select} GROUP BY {group}{having}"], joins=int(not others and not is_guarded), is_explained=True
    )
    return forced_or_not(rng, case)


def rewordings(rng: Random) -> Case:
    """Conditions that mean a spatial clause. A NULL or a negative factor must not pass for its opposite."""
    if rng.random() < 0.25:
        patch = draw_patch(rng)
        tables = [replace(patch.table(name, 45, True), shape_type="geometry") for name in "ab"]
        return join_or_subquery(
            rng, tables, f"ST_DistanceSphere(a.g, b.g) / 1000 < {rng.choice(patch.distances()) / 1000}"
        )
    scene = draw_scene(rng, 40, 60)
    pair, reach = ", ".join(rng.sample(["a.g", "b.g"], 2)), rng.choice(lattice_distances(scene.lattice.frame.unit))
    factor, comparison = rng.choice([0.1, 3, 1000]), rng.choice(["<", "<="])
    clause, is_taken = rng.choice(
        [
            (f"ST_Distance({pair}) / {factor} {comparison} {float8(reach / factor)}", True),
            (f"{factor} * ST_Distance({pair}) {comparison} {float8(reach * factor)}", True),
            (f"ST_Distance({pair}) * -{factor} {comparison} {float8(-reach * factor)}", False),
            (f"({scene.clause()}) IS TRUE", True),
            (f"{rng.choice([*FUNCTIONS])}({pair}) IS FALSE", True),
            (f"{rng.choice([*FUNCTIONS])}({pair}) IS NOT FALSE", False),
            (f"ST_{rng.choice(['Area', 'Length'])}(ST_Intersection({pair})) > 0", True),
            (f"ST_Area(ST_Intersection({pair})) >= 0", False),
        ]
    )
    return join_or_subquery(rng, scene.tables, clause, is_taken)


def distinct_nearest(rng: Random) -> Case:
    """A key may have several rows, and a row without a distance comes last but is still returned."""
    tables = draw_scene(rng, *rng.choice([(30, 0), (40, 3), *[(60, 80)] * 3, (30, 400)])).tables
    first, second = rng.sample(["a.g", "b.g"], 2)
    distance = rng.choice([f"{first} <-> {second}", f"ST_Distance({first}, {second})"])
    key, where = rng.choice(["a.id", "a.id", "a.k"]), rng.choice(["true", "b.k > 0", "a.id <> b.id"])
    order = f"{key}, {distance}, {rng.choice(['b.id', 'b.id DESC'])}, a.id"
    sql = f"SELECT DISTINCT ON ({key}) a.id, b.id FROM a, b WHERE {where} ORDER BY {order}"
    return forced_or_not(rng, Case(tables, [sql], is_explained=True))
