"""The oracle for data on which stock has more than one outcome.

Stock's answer for a pair can depend on whether PostGIS has cached one of the shapes, and on whether
an index dropped the pair first. So each pair is put to stock in all these ways. A pair that always
matches must be in our result, and one that never does must not.
"""

import re
from collections import Counter
from contextlib import suppress
from dataclasses import dataclass, field, replace
from itertools import product

import psycopg

from .case import Pairwise
from .clauses import DISTANCES, Clause
from .session import Outcome, Session
from .settings import STOCK

Pair = tuple[int, int]

SYMMETRIC = ("ST_Intersects", "ST_Touches", "ST_Crosses", "ST_Overlaps")
ASYMMETRIC = ("ST_Contains", "ST_Within", "ST_Covers", "ST_CoveredBy")
RELATE_PATTERN = re.compile(r"'([TF012*]{9})'")
MIXED_SRID = "mixed SRID"
# These refuse the arguments. Any other error is a computation that failed, and may succeed in our code.
REFUSALS = (MIXED_SRID, "Tolerance cannot be less than zero")

# EXECUTE starts with an empty cache, which the first of three equal calls fills. GEOS 3.14 indexes a cached
# polygon only at its second use, and its answer for an invalid one can change then.
FUNCTION = """
CREATE FUNCTION outcomes(query text, a a, b b, OUT results bool[], OUT error text) LANGUAGE plpgsql AS $$
BEGIN
    EXECUTE query INTO results USING a, b;
EXCEPTION WHEN OTHERS THEN
    error := SQLERRM;
END $$"""
THRICE = """
SELECT array_agg(({clause}) IS TRUE) FROM unnest(ARRAY[$1, $1, $1]) a, unnest(ARRAY[$2]) b"""
PAIRS = """
SELECT a.id, b.id, ({index_condition}) IS TRUE, a.g && b.g,
    NOT (ST_IsEmpty(a.g::geometry) OR ST_IsEmpty(b.g::geometry)), o.*
FROM a, b, unnest(%s::text[]) query, outcomes(query, a, b) o"""
ANSWERS = """
CREATE FUNCTION answers(call text, a geometry, b geometry, OUT results bool[]) LANGUAGE plpgsql COST 1e6 AS $$
BEGIN
    EXECUTE format('SELECT array_agg(%s) FROM unnest(ARRAY[$1, $1, $1]) a, unnest(ARRAY[$2]) b', call)
    INTO results USING a, b;
END $$"""
GEOMETRY_TABLES = """
SELECT table_name FROM information_schema.columns
WHERE table_schema = 'differential' AND column_name = 'g' AND udt_name = 'geometry'"""
SHARED_SRID = "SELECT ST_SRID(g) FROM a WHERE g IS NOT NULL INTERSECT SELECT ST_SRID(g) FROM b"


@dataclass
class Bounds:
    left_ids: set[int]
    right_ids: set[int]
    must: set[Pair] = field(default_factory=set)
    may: set[Pair] = field(default_factory=set)
    errors: set[str] = field(default_factory=set)
    required_error: str | None = None


def variants(clause: Clause) -> list[Clause]:
    """These may cache either argument, but equal calls cache the first."""
    swapped = replace(clause, first=clause.second, second=clause.first)
    is_symmetric = clause.predicate in SYMMETRIC or (clause.is_geodetic and clause.predicate in DISTANCES)
    return [clause, swapped] if is_symmetric else [clause]


def find_bounds(session: Session, pairwise: Pairwise) -> Bounds:
    session.reset(STOCK)
    db, clause = session.db, pairwise.clause
    db.execute(FUNCTION)
    left_ids, right_ids = ({id for (id,) in db.execute(f"SELECT id FROM {table}")} for table in "ab")
    bounds = Bounds(left_ids, right_ids)
    srids_disjoint = not db.execute(SHARED_SRID).fetchall()
    # A semi or anti join may stop before it comes to a given pair.
    visits_every_pair = "EXISTS" not in pairwise.kind

    missed: set[Pair] = set()
    queries = [THRICE.format(clause=variant) for variant in variants(clause)]
    rows = db.execute(PAIRS.format(index_condition=clause.index_condition()), [queries])
    for left, right, reached, boxes_meet, have_boxes, results, error in rows:
        if error:
            bounds.errors.add(error)
            refusal = next((refusal for refusal in REFUSALS if refusal in error), None)
            unavoidable = reached and boxes_meet and visits_every_pair
            if refusal and (unavoidable or (refusal == MIXED_SRID and srids_disjoint and have_boxes)):
                bounds.required_error = refusal
            results = [False] if refusal else [False, True]
        if any(results):
            bounds.may.add((left, right))
        if not (reached and all(results)):
            missed.add((left, right))
    bounds.must = bounds.may - missed
    return bounds


def calls_in(statements: list[str]) -> list[tuple[str, bool]]:
    """The predicates that the statements use, as calls on `a` and `b`, and whether each is symmetric."""
    text = " ".join(statements)
    calls = [(f"{name}(a, b)", name in SYMMETRIC) for name in SYMMETRIC + ASYMMETRIC if name in text]
    # PostGIS 3.5.2 swaps the arguments of other patterns, which would excuse nearly any result.
    symmetric = {it for it in RELATE_PATTERN.findall(text) if it == it[0::3] + it[1::3] + it[2::3]}
    return calls + [(f"ST_Relate(a, b, '{pattern}')", True) for pattern in sorted(symmetric)]


def shapes_in(statements: list[str]) -> set[str]:
    """The first two arguments of each predicate in the statements."""
    text = " ".join(statements)
    found: set[str] = set()
    for call in re.finditer(rf"({'|'.join(SYMMETRIC + ASYMMETRIC)}|ST_Relate)\(", text):
        arguments, depth = [""], 0
        for character in text[call.end() :]:
            depth += (character == "(") - (character == ")")
            if depth < 0:
                break
            if character == "," and depth == 0:
                arguments.append("")
            else:
                arguments[-1] += character
        found.update(argument.strip() for argument in arguments[:2])
    return found


def computed_shapes(session: Session, statements: list[str], tables: list[str]) -> list[str]:
    """Queries for the shapes that a predicate's argument computes from the rows of one table."""
    queries = []
    for shape, table in product(sorted(shapes_in(statements)), tables):
        if "(" in shape:
            query = f"SELECT ({shape})::geometry AS g FROM {table}"
            # It fails if the argument reads another table.
            with suppress(psycopg.Error):
                session.db.execute(query)
                queries.append(query)
    return queries


def has_two_answers(session: Session, statements: list[str]) -> bool:
    """On some valid shapes, the answer of GEOS 3.13 and later depends on which of them PostGIS has cached."""
    session.reset(STOCK)
    used = calls_in(statements)
    tables = [name for (name,) in session.db.execute(GEOMETRY_TABLES)]
    if not (used and tables):
        return False
    sources = [f"SELECT g FROM {table}" for table in tables] + computed_shapes(session, statements, tables)
    shapes = f"SELECT g FROM ({' UNION ALL '.join(sources)}) every WHERE ST_IsValid(g, 0)"
    session.db.execute(ANSWERS)

    def answers(call: str, is_symmetric: bool) -> str:
        return f"answers($${call}$$, a.g, b.g)" + f" || answers($${call}$$, b.g, a.g)" * is_symmetric

    differs = " OR ".join(f"({answers(*it)}) @> '{{t, f}}'" for it in used)
    query = f"WITH s AS ({shapes}) SELECT FROM s a, s b WHERE a.g && b.g AND ({differs}) LIMIT 1"
    return session.db.execute(query).rowcount > 0


def is_allowed(error: psycopg.Error, bounds: Bounds) -> bool:
    message = error.diag.message_primary or ""
    if error.sqlstate == "22023" and MIXED_SRID in message:
        return any(MIXED_SRID in known for known in bounds.errors)
    # The wording of a GEOS failure depends on which shape was cached.
    return message in bounds.errors or ("GEOS" in message and any("GEOS" in known for known in bounds.errors))


def compare(
    what: str, found: set[Pair] | set[int], must: set[Pair] | set[int], may: set[Pair] | set[int]
) -> str | None:
    missing, extra = [item for item in must if item not in found], [item for item in found if item not in may]
    return f"{what}: missing {missing[:5]}, extra {extra[:5]}" if missing or extra else None


def judge_rows(kind: str, outcome: Outcome, bounds: Bounds) -> str | None:
    """The rows start with a.id and, unless the join is semi or anti, b.id."""
    width = 1 if "EXISTS" in kind else 2
    rows = Counter(tuple(id and int(id) for id in values[:width]) for _, values in outcome.rows.elements())
    if repeated := [row for row, count in rows.items() if count > 1]:
        return f"repeated rows: {repeated[:5]}"
    if "EXISTS" in kind:
        returned = {int(row[0]) for row in rows if row[0] is not None}
        matched = returned if kind == "EXISTS" else bounds.left_ids ^ returned
        return compare("matched rows of a", matched, {a for a, _ in bounds.must}, {a for a, _ in bounds.may})

    pairs = {(int(a), int(b)) for a, b in rows if a is not None and b is not None}
    unmatched: set[tuple[int | None, int | None]] = set()
    if kind in ("LEFT", "FULL"):
        unmatched |= {(a, None) for a in bounds.left_ids - {a for a, _ in pairs}}
    if kind in ("RIGHT", "FULL"):
        unmatched |= {(None, b) for b in bounds.right_ids - {b for _, b in pairs}}
    if wrong := list(unmatched ^ {row for row in rows if None in row}):
        return f"null-extended rows, missing or extra: {wrong[:5]}"
    return compare("pairs", pairs, bounds.must, bounds.may)
