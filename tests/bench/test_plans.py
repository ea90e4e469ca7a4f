"""The generator of queries repeats itself, and reaches every form."""

import re

import pytest

import plan_queries
import plan_tables

TABLES = plan_tables.draw(seed=1, scale=1)
QUERIES = [plan_queries.generate(TABLES, 1, number) for number in range(1, 301)]


def test_seeds_decide() -> None:
    assert plan_tables.draw(1, 1) == TABLES != plan_tables.draw(2, 1)
    assert plan_queries.generate(TABLES, 1, 7) == QUERIES[6] != plan_queries.generate(TABLES, 2, 7)


def test_the_tables_vary() -> None:
    assert {1, 1_000_000} <= {table.rows for table in TABLES}
    assert {table.statistics for table in TABLES} == {"fresh", "missing", "stale"}
    assert {"geom" in table.indexes for table in TABLES} == {True, False}
    assert {query.group for query in QUERIES} == {f"{count}_tables" for count in (2, 3, 4, 5)}


@pytest.mark.parametrize(
    "text", ["NOT EXISTS", "LEFT JOIN", "LATERAL", "MATERIALIZED", "read_", "Grid", "hashtext", "BETWEEN", "huge", "$1"]
)
def test_a_form_is_reached(text: str) -> None:
    assert any(text in query.sql for query in QUERIES)


def test_every_parameter_is_used() -> None:
    for query in QUERIES:
        assert {int(it) for it in re.findall(r"\$(\d+)", query.sql)} == set(range(1, len(query.arguments) + 1))
