"""Statements that write or lock. Each is rolled back after its effect is read."""

from random import Random

from ..case import Case, join_case
from ..queries import draw_join
from .scene import draw_scene


def statement(rng: Random) -> Case:
    scene = draw_scene(rng, rng.choice([40, 200]), rng.choice([40, 200]))
    clause = scene.clause()
    if rng.random() < 0.25:
        no_data = rng.choice(["", " WITH NO DATA"])

        def store(sql: str) -> list[str]:
            fill = [f"INSERT INTO result {sql}"] if no_data else []
            return ["BEGIN", f"CREATE TABLE result AS {sql}{no_data}", *fill, "TABLE result", "ROLLBACK"]

        return join_case(scene.tables, draw_join(rng, clause), store)

    # Where a row has several matches, PostgreSQL takes any one, so the outcome must not depend on which.
    insert = "WHEN NOT MATCHED THEN INSERT (id, g) VALUES (b.id + 1000, b.g)"
    one_match = f"{clause} AND a.id % 40 = b.id"
    sql = rng.choice(
        [
            f"UPDATE a SET k = a.id + 10 FROM b WHERE {clause} RETURNING a.id",
            f"UPDATE a SET k = b.id, g = b.g FROM b WHERE {one_match} RETURNING a.id, b.id",
            f"UPDATE a SET k = -1 WHERE NOT EXISTS (SELECT FROM b WHERE {clause})",
            f"DELETE FROM a USING b WHERE {clause} RETURNING a.id",
            f"DELETE FROM a WHERE EXISTS (SELECT FROM b WHERE {clause})",
            f"MERGE INTO a USING b ON {clause} WHEN MATCHED THEN DO NOTHING {insert}",
            f"MERGE INTO a USING b ON {one_match} WHEN MATCHED AND a.k = 1 THEN DELETE"
            f" WHEN MATCHED THEN UPDATE SET k = b.id {insert}",
            f"SELECT a.id, b.id FROM a JOIN b ON {clause} FOR UPDATE",
            f"SELECT a.id, b.id FROM a LEFT JOIN b ON {clause} FOR SHARE OF a",
        ]
    )
    return Case(scene.tables, ["BEGIN", sql, "SELECT id, k, md5(g::text) FROM a", "ROLLBACK"])
