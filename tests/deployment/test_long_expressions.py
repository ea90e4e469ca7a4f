"""Planning takes memory and stack in proportion to the statement, and so ends wherever stock's does."""

import psycopg
import pytest
from servers import SHAPES

CORRELATED = "SELECT sum((SELECT count(*) FROM county c WHERE {})) FROM place p WHERE p.id < 20"
JOINED = "SELECT count(*) FROM place p JOIN county c ON {} WHERE p.id < 500"
INSIDE = "ST_Intersects(c.geom, p.geom)"
CONDITIONS = {
    "divisions, not spatial": "c.id = p.id AND abs(c.id)" + "/1" * 200 + " > 0",
    "divisions": f"{INSIDE} AND c.id" + "/1" * 200 + " <> p.id",
    "sums in a key": f"{INSIDE} AND c.id" + "+0" * 200 + " = p.id % 100",
    "arms": "p.id < 20 AND (" + " OR ".join(f"ST_DWithin(c.geom, p.geom, {n / 1000})" for n in range(400)) + ")",
    "nested calls": f"{INSIDE} AND NOT ST_IsEmpty(" + "ST_Intersection(c.geom, " * 200 + "p.geom" + ")" * 201,
}


@pytest.fixture
def limited(db):
    """The backend runs under `ulimit -v`, so a plan that explodes is an error and not the end of the server."""
    db.execute("CREATE EXTENSION postgis; CREATE EXTENSION spatial_join;" + SHAPES.format("public"))
    db.execute("SET max_parallel_workers_per_gather = 0; SET statement_timeout = '60s'")
    db.limit_memory("VmSize", "--as", spare_kb=200_000)
    return db


@pytest.mark.parametrize("form", [CORRELATED, JOINED], ids=["subquery", "join"])
def test_long_conditions(limited, form):
    for name, condition in CONDITIONS.items():
        query = form.format(condition)
        assert limited.rows(query) == limited.as_stock(limited.rows, query), name


@pytest.mark.parametrize("form", [CORRELATED, JOINED], ids=["subquery", "join"])
def test_nesting_nearly_as_deep_as_stock_allows(limited, form):
    def query(terms):
        return form.format(f"{INSIDE} AND p.id" + "+c.id" * terms + " > 0")

    terms = 500
    with pytest.raises(psycopg.errors.StatementTooComplex):
        while limited.as_stock(limited.plan, query(terms * 21 // 20)):
            terms = terms * 21 // 20
    deep = query(terms * 19 // 20)
    assert "Spatial" in limited.plan(deep)
    assert limited.rows(deep) == limited.as_stock(limited.rows, deep)
