"""Statements with a subquery that runs for each row of the table a."""

from random import Random

TOO_MANY_ROWS = "21000"


def rolled_back(sql: str) -> list[str]:
    return ["BEGIN", sql, "SELECT id, k, d, md5(g::text) FROM a", "ROLLBACK"]


def draw_number(rng: Random, rows: str) -> str:
    """An integer subquery that cannot fail. `rows` is its text from FROM on."""
    return rng.choice(
        [
            f"(SELECT count(*) {rows})",
            f"(SELECT sum(b.id + a.id) {rows})",
            f"(SELECT max(b.id) FILTER (WHERE b.k > 0) {rows})",
            f"(SELECT b.id {rows} ORDER BY b.id DESC LIMIT 1)",
            f"(SELECT b.id {rows} ORDER BY b.k, b.id LIMIT 1 OFFSET 1)",
            # Which row comes first is unspecified.
            f"(SELECT sign(b.id + 1)::int {rows} LIMIT 1)",
            f"(SELECT count(*) FROM (SELECT b.id {rows} LIMIT 2) q)",
        ]
    )


def draw_test(rng: Random, rows: str) -> str:
    negation = rng.choice(["", "NOT "])
    return rng.choice(
        [f"{negation}EXISTS (SELECT {rows})", f"a.k {negation}IN (SELECT b.k {rows})", f"a.k < ALL (SELECT b.k {rows})"]
    )


def draw_select(rng: Random, rows: str, outer: str = "a") -> str:
    number, test = draw_number(rng, rows), draw_test(rng, rows)
    column = rng.choice(["b.id", "md5(b.pad) || b.id", "md5(b.g::text)", "md5(b::text)", "b.id - a.id"])
    lateral = rng.choice(
        [
            f"SELECT count(*), min({column}) {rows}",
            f"SELECT b.k, count(*) {rows} GROUP BY b.k",
            f"SELECT DISTINCT ON (b.k) b.k, {column} {rows} ORDER BY b.k, b.id",
            f"SELECT {column} {rows} ORDER BY b.id LIMIT 2",
            f"SELECT {column} {rows} ORDER BY b.k DESC, b.id LIMIT a.id % 3",
            f"SELECT b.k {rows} ORDER BY b.k FETCH FIRST 1 ROW WITH TIES",
            f"SELECT b.id, rank() OVER (ORDER BY b.k) {rows}",
        ]
    )
    return rng.choice(
        [
            f"SELECT a.id, {number} FROM {outer}",
            f"SELECT a.id, {test} FROM {outer}",
            f"SELECT a.id, ARRAY(SELECT {column} {rows} ORDER BY 1) FROM {outer}",
            f"SELECT a.id, (SELECT {column} {rows}) FROM {outer}",
            f"SELECT a.id FROM {outer} WHERE {number} > 0",
            f"SELECT a.id FROM {outer} WHERE a.k = 1 OR {test}",
            f"SELECT a.id, CASE WHEN a.k > 0 THEN {number} WHEN {test} THEN -1 END FROM {outer}",
            f"SELECT a.id, CASE WHEN a.id < 0 THEN (SELECT 1 / (b.id - b.id) {rows}) ELSE {number} END FROM {outer}",
            *[f"SELECT a.id, n.* FROM {outer} {rng.choice(['', 'LEFT '])}JOIN LATERAL ({lateral}) n ON true"] * 3,
        ]
    )


def draw_write(rng: Random, number: str) -> list[str]:
    """A statement that changes a by an integer subquery."""
    source = f"(SELECT a.id, {number} AS n FROM a) s ON s.id = t.id"
    return rolled_back(
        rng.choice(
            [
                f"UPDATE a SET k = {number}",
                f"UPDATE a SET k = {number}, g = NULL WHERE a.id % 4 > 0 RETURNING a.id, a.k",
                f"DELETE FROM a WHERE {number} % 2 = 1",
                f"MERGE INTO a t USING {source} WHEN MATCHED AND s.n % 3 = 0 THEN DELETE"
                " WHEN MATCHED THEN UPDATE SET k = s.n",
            ]
        )
    )
