"""The recipes of docs/sharding.md, run as written on a coordinator and three shards."""

import re
from collections.abc import Callable, Iterator

import psycopg
import pytest
from servers import Database, Server

from shards import PLACES, STEPS, Shards, nodes, on_one_server

JOIN = STEPS["On the coordinator: join"]
SEMI_JOIN = STEPS["On the coordinator: semi-join"]
WITHOUT_OWNER = JOIN.partition("AND sj_region_owns")[0]
ON_ONE_SHARD = "SELECT p.id, f.id FROM parcel1 p JOIN flood1 f ON ST_Intersects(p.geom, f.geom)"
INTERSECTS = "ST_Intersects(p.geom, f.geom)"


@pytest.fixture(scope="module")
def shards(start_server: Callable[..., Server]) -> Shards:
    return Shards(start_server)


@pytest.fixture(scope="module", params=PLACES)
def loaded(shards: Shards, server: Server, request: pytest.FixtureRequest) -> Iterator[Database]:
    with server.create("coordinator") as db:
        shards.load(db, request.param)
        yield db


@pytest.fixture
def coordinator(loaded: Database) -> Iterator[Database]:
    with loaded.connection.transaction(force_rollback=True):
        yield loaded


def alter_servers(db: Database, options: str) -> None:
    for number in (1, 2, 3):
        db.execute(f"ALTER SERVER shard{number} OPTIONS ({options})")


def test_the_shards_are_even_and_lose_no_row(loaded: Database) -> None:
    rows = "SELECT id, geom FROM each_parcel p"
    assert loaded.rows(rows) == on_one_server(loaded, rows)
    assert loaded.value("SELECT count(*) FROM parcel") > loaded.value("SELECT count(*) FROM parcel_source")
    centres = "SELECT count(*) FROM parcel_source GROUP BY sj_reached_regions((TABLE layout), ST_Centroid(geom))"
    assert loaded.value(f"SELECT max(count) * 3 / sum(count) FROM ({centres}) loads") < 1.05


@pytest.mark.parametrize(
    "condition",
    [
        INTERSECTS,
        "ST_Contains(f.geom, p.geom)",
        "p.geom && f.geom",
        "ST_DWithin(p.geom, f.geom, 0.25)",
        "ST_DWithin(f.geom, p.geom, 0.5)",
    ],
)
def test_each_shard_joins_its_part_and_each_pair_comes_once(loaded: Database, shards: Shards, condition: str) -> None:
    query = JOIN.replace(INTERSECTS, condition)
    expected, plan = on_one_server(loaded, query), loaded.plan(query)
    assert plan.count("Foreign Scan") == plan.count("INNER JOIN") == 3
    assert "Filter" not in plan
    before = [len(shard.control("log")) for shard in shards.servers]
    assert loaded.rows(query) == expected
    for shard, start in zip(shards.servers, before, strict=True):
        assert re.search(r"Custom Scan \(SpatialJoin\)[^$]*sj_region_owns", shard.control("log")[start:])

    with_repeats = loaded.rows(WITHOUT_OWNER.replace(INTERSECTS, condition))
    assert set(with_repeats) == set(expected)
    assert max(with_repeats.values()) > 1 or "Contains" in condition


@pytest.mark.parametrize("condition", [INTERSECTS, "ST_DWithin(p.geom, f.geom, 0.5)"])
def test_joins_that_keep_rows_without_a_match(loaded: Database, condition: str) -> None:
    points = "(p.id % 3 = 0 AND p.id > 0 OR p.id IN (-1, -2))"
    left = f"{WITHOUT_OWNER.replace('JOIN', 'LEFT JOIN')} WHERE {points}"
    assert loaded.plan(left).count("LEFT JOIN") == 3
    matches = f"EXISTS (SELECT FROM flood f WHERE p.region = f.region AND {INTERSECTS})"
    for query in (
        left,
        f"SELECT id FROM parcel p WHERE {points} AND {matches}",
        f"SELECT id FROM parcel p WHERE {points} AND NOT {matches}",
        f"SELECT id, flood_id FROM each_parcel p LEFT JOIN ({JOIN}) pairs (id, flood_id) USING (id)",
    ):
        query = query.replace(INTERSECTS, condition)
        assert loaded.rows(query) == on_one_server(loaded, query)


@pytest.mark.parametrize("join", ["JOIN", "LEFT JOIN"])
@pytest.mark.parametrize("remote_estimates", ["true", "false"])
def test_a_local_table_sends_its_windows_to_every_shard(
    coordinator: Database, join: str, remote_estimates: str
) -> None:
    alter_servers(coordinator, f"SET use_remote_estimate '{remote_estimates}'")
    coordinator.execute("SET LOCAL spatial_join.switch_after = 0")
    query = SEMI_JOIN.replace("JOIN", join)
    if remote_estimates == "true":
        # Stock's loop then runs the view's filter only on the rows that each search finds.
        assert "SpatialJoin" not in coordinator.plan(query)
        coordinator.execute("SET LOCAL spatial_join.force = on")
    assert "Remote Filter: Windows" in coordinator.plan(query)
    plan = coordinator.value(f"EXPLAIN (ANALYZE, VERBOSE, FORMAT JSON) {query}")[0]["Plan"]
    scans = [it for it in nodes(plan) if it["Node Type"] == "Foreign Scan" and it["Actual Loops"]]
    assert [it["Async Capable"] for it in scans if "st_geometryn" in it["Remote SQL"]] == [True] * 3
    assert coordinator.rows(query) == on_one_server(coordinator, query)


@pytest.mark.parametrize("remote_estimates", ["true", "false"])
@pytest.mark.parametrize("shards_have_us", ["on", "off"])
@pytest.mark.parametrize(
    "query",
    [
        JOIN,
        ON_ONE_SHARD,
        ON_ONE_SHARD.replace("JOIN", "LEFT JOIN"),
        f"SELECT count(*) FROM ({ON_ONE_SHARD}) pairs",
        f"SELECT name, count(*) FROM ({JOIN}) pairs (parcel, flood) JOIN owner USING (parcel) GROUP BY 1",
    ],
    ids=["partitioned", "plain", "left", "aggregate", "below a local join"],
)
def test_a_pushed_down_join_stays_pushed_down(
    coordinator: Database, query: str, remote_estimates: str, shards_have_us: str
) -> None:
    alter_servers(coordinator, f"SET use_remote_estimate '{remote_estimates}'")
    alter_servers(coordinator, f"ADD options '-c spatial_join.enabled={shards_have_us}'")
    pushed_down = re.compile(r"Relations: .*JOIN.*")
    stock = pushed_down.findall(coordinator.as_stock(coordinator.plan, query))
    assert stock or remote_estimates == "false" or shards_have_us == "off"
    assert len(pushed_down.findall(coordinator.plan(query))) >= len(stock)


def test_a_join_that_cannot_be_pushed_down_runs_here(coordinator: Database) -> None:
    alter_servers(coordinator, "SET use_remote_estimate 'false'")
    coordinator.assert_ours(ON_ONE_SHARD.replace("flood1", "flood2"))
    alter_servers(coordinator, "DROP extensions")
    coordinator.execute("SET LOCAL spatial_join.force = on")
    assert "SpatialJoin" in coordinator.plan(JOIN)
    assert "Remote Filter" not in coordinator.plan(JOIN)
    assert coordinator.rows(JOIN) == on_one_server(coordinator, JOIN)


@pytest.mark.parametrize(
    "query",
    [JOIN, "SELECT f.id, p.id FROM flood_source f LEFT JOIN each_parcel p ON ST_DWithin(f.geom, p.geom, 3)"],
    ids=["regions", "semi-join"],
)
def test_a_shard_that_stops_fails_the_query(loaded: Database, shards: Shards, query: str) -> None:
    expected = on_one_server(loaded, query)
    try:
        with pytest.raises(psycopg.OperationalError) as failure, loaded.connection.transaction():
            # The join reads ahead by a part of its memory, and a shard by its fetch size.
            loaded.execute("SET LOCAL work_mem = '512kB'; SET LOCAL cursor_tuple_fraction = 1")
            alter_servers(loaded, "SET fetch_size '10', SET async_capable 'false'")
            if query != JOIN:
                alter_servers(loaded, "SET use_remote_estimate 'false'")
            assert ("INNER JOIN" if query == JOIN else "Remote Filter") in loaded.plan(query)
            loaded.execute(f"DECLARE pairs CURSOR FOR {query}")
            assert loaded.rows("FETCH 5 FROM pairs").total() == 5
            shards.servers[2].control("stop")
            loaded.rows("FETCH ALL FROM pairs")
        assert "remote SQL command" in failure.value.diag.context
    finally:
        shards.start_again(2)
    assert loaded.rows(query) == expected
