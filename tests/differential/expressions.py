"""Subqueries and functions that can stand anywhere in a query.

Each is an expression of an integer `key`. It may read the small table c, and `n`, which is a constant or
a column of an enclosing query.
"""

from dataclasses import dataclass
from random import Random

REFUSED, DIVISION_BY_ZERO = "U0001", "22012"
CALLS = "current_setting('differential.calls', true)"

ROUTINES = [
    # Where a case makes workers free, each subquery on c would start its own.
    "ALTER TABLE c SET (parallel_workers = 0)",
    """CREATE FUNCTION same(value anyelement) RETURNS anyelement LANGUAGE plpgsql IMMUTABLE PARALLEL SAFE AS $$
    BEGIN RETURN value; END $$""",
    """CREATE FUNCTION looked_up(key int) RETURNS int LANGUAGE plpgsql STABLE PARALLEL SAFE AS $$
    BEGIN RETURN (SELECT k FROM c WHERE id = key % 12); END $$""",
    # An error and a subtransaction come and go while our node is running.
    """CREATE FUNCTION recovered(key int) RETURNS int LANGUAGE plpgsql STABLE AS $$
    BEGIN RETURN 12 / (key % 9); EXCEPTION WHEN division_by_zero THEN RETURN 1; END $$""",
    # Another join starts and ends while ours is running.
    """CREATE FUNCTION joined(key int) RETURNS int LANGUAGE plpgsql STABLE PARALLEL SAFE AS $$
    BEGIN
        IF key % 32 <> 3 THEN RETURN key; END IF;
        RETURN (SELECT count(*) FROM c x JOIN c y ON x.g && y.g WHERE x.id <= key % 12);
    END $$""",
    """CREATE FUNCTION restless(key int) RETURNS int LANGUAGE plpgsql VOLATILE PARALLEL SAFE AS $$
    BEGIN RETURN key; END $$""",
    # The total tells how many calls there were, and on which rows. The cost puts it after any other condition.
    f"""CREATE FUNCTION counted(key int) RETURNS int LANGUAGE plpgsql VOLATILE COST 1e6 AS $$
    DECLARE total bigint := coalesce(nullif({CALLS}, ''), '0');
    BEGIN
        PERFORM set_config('differential.calls', (total + 1000000 + coalesce(key, 0))::text, false);
        RETURN key;
    END $$""",
    f"""CREATE FUNCTION refused(key int) RETURNS int LANGUAGE plpgsql IMMUTABLE PARALLEL SAFE AS $$
    BEGIN IF key % 5 = 0 THEN RAISE SQLSTATE '{REFUSED}'; END IF; RETURN key; END $$""",
    f"""CREATE FUNCTION insisted(holds bool) RETURNS bool LANGUAGE plpgsql IMMUTABLE PARALLEL SAFE COST 1e6 AS $$
    BEGIN IF holds IS NOT TRUE THEN RAISE SQLSTATE '{REFUSED}'; END IF; RETURN true; END $$""",
]


@dataclass(frozen=True)
class Forms:
    """Templates by their type. Numbers are never negative.

    A shape is made from the row `{row}`. `{meets}` tests c against the shapes of the key's rows.
    """

    numbers: list[str]
    conditions: tuple[str, ...] = ()
    shapes: tuple[str, ...] = ()


SUBQUERIES = Forms(
    [
        "({key} + (SELECT count(*)::int FROM c WHERE c.id % 4 > {n}))",
        "(SELECT count(*)::int FROM c WHERE c.k = {key} % 4 AND c.id >= {n})",
        "(SELECT c.k FROM c WHERE c.id = ({key} + {n}) % 14)",
        "(ARRAY(SELECT c.id FROM c WHERE c.id >= {n} ORDER BY 1))[{key} % 7 + 1]",
        "(SELECT count(*)::int FROM c WHERE c.id >= {n} AND ({meets}))",
        "(SELECT (SELECT {key} + {n} + c.id) FROM c ORDER BY c.id LIMIT 1)",
    ],
    (
        *["{key} % 12 NOT IN (SELECT c.id FROM c WHERE c.id % 4 = {n})"] * 3,
        "{key} % 4 NOT IN (SELECT c.k FROM c WHERE c.id = {n})",
        "({key} % 12 IN (SELECT c.id FROM c WHERE c.id % 3 <> {n}) OR {key} % 5 = 0)",
        "{key} % 12 > ALL (SELECT c.id FROM c WHERE c.id <= {n})",
        "EXISTS (SELECT FROM c WHERE c.id = {key} % 14 AND c.id <> {n})",
        "NOT EXISTS (SELECT FROM c WHERE c.id = {key} % 24 + {n} OFFSET 0)",
        *["NOT EXISTS (SELECT FROM c WHERE c.id = {n} AND ({meets}) OFFSET 0)"] * 2,
        "(EXISTS (SELECT FROM c WHERE c.id = {key} % 14 AND c.id > {n}) OR {key} % 3 = 0)",
        "({key} % 2 = 0 OR EXISTS (SELECT FROM c WHERE c.id = {n} AND c.k > 0))",
    ),
    (
        "(SELECT x.g FROM {row} x WHERE x.id = {row}.id AND x.id % 7 <> {n})",
        "COALESCE((SELECT c.g FROM c WHERE c.id = {row}.id + {n}), {row}.g)",
    ),
)
PLPGSQL = Forms(
    ["same({key} + {n})", "looked_up({key} + {n})", "recovered({key})", "joined({key})", "({key} + looked_up({n}))"],
    shapes=("same({row}.g)",),
)
VOLATILE = Forms(["restless({key})", "({key} + (random() * 0)::int)"])
COUNTED = Forms(["counted({key})"])
# These fail where the key is a multiple of five.
FAILING = Forms(["refused({key})", "(60 / ({key} % 5))", "(SELECT refused({key}))"])


def guard(key: str) -> str:
    """False wherever a failing form fails. It costs less than they do, so stock tests it first."""
    return f"{key} % 5 > 0"


@dataclass(frozen=True)
class Expressions:
    rng: Random
    forms: Forms
    unit: str  # the side of a lattice cell
    n: str

    def pick(self, *templates: str, key: str = "", row: str = "") -> str:
        meets = " OR ".join(f"ST_Intersects(c.g, {name}.g)" for name in "ab" if f"{name}.id" in key) or "c.k > 0"
        return self.rng.choice(templates).format(key=key, row=row, meets=meets, n=self.n)

    def number(self, key: str) -> str:
        cases = [f"CASE WHEN {condition} THEN 2 ELSE 1 END" for condition in self.forms.conditions]
        return self.pick(*self.forms.numbers, *cases, key=key)

    def condition(self, key: str) -> str:
        return self.pick(*self.forms.conditions, *(f"{number} % 4 <> 1" for number in self.forms.numbers), key=key)

    def distance(self, key: str) -> str:
        return f"{self.unit} * ({self.number(key)} % 3)"

    def shape(self, row: str) -> str:
        key = f"{row}.id"
        moved = f"ST_Translate({row}.g, {self.distance(key)}, 0)"
        return self.pick(moved, f"CASE WHEN {self.condition(key)} THEN {row}.g END", *self.forms.shapes, row=row)
