"""The recipe of docs/sharding.md, run as written on a coordinator and two shards."""

import re
import secrets
import socket
from types import SimpleNamespace

import pytest
from servers import ROOT

BLOCKS = re.findall(r"```sql\n-- (.*?)\n(.*?)```", (ROOT / "docs/sharding.md").read_text(), re.DOTALL)

# Around the border at longitude 0. The squares on the lattice end or start exactly on it.
SOURCES = """
    CREATE TABLE parcel_source AS
    SELECT n AS id, CASE WHEN n % 3 = 0 THEN corner ELSE ST_Expand(corner, 0.25 * (n % 4 + 1)) END AS geom
    FROM generate_series(1, 3000) n, ST_Point(n * 37 % 81 / 4.0 - 10, n * 53 % 199 / 4.0) corner;
    CREATE TABLE flood_source AS
    SELECT n AS id, CASE WHEN n % 2 = 0 THEN ST_Buffer(center, 1.3) ELSE ST_Expand(center, 1) END AS geom
    FROM generate_series(1, 400) n, ST_Point(n * 11 % 21 - 10, n * 7 % 50) center;
    CREATE TABLE owner AS SELECT n AS parcel, n % 7 AS name FROM generate_series(1, 3000) n;
    ANALYZE parcel_source, flood_source, owner
"""
ON_ONE_SERVER = "SELECT p.id, f.id FROM parcel_source p JOIN flood_source f ON ST_Intersects(p.geom, f.geom)"
ON_ONE_SHARD = "SELECT p.id, f.id FROM parcel_west p JOIN flood_west f ON ST_Intersects(p.geom, f.geom)"


def step(title):
    return dict(BLOCKS)[title]


JOIN = step("On the coordinator: join").strip().removesuffix(";")


def free_port():
    with socket.create_server(("127.0.0.1", 0)) as listener:
        return listener.getsockname()[1]


@pytest.fixture(scope="module")
def cluster(start_server, server):
    password, shards = secrets.token_hex(), {}
    logging = {"shared_preload_libraries": "auto_explain", "auto_explain.log_min_duration": 0}
    connecting = step("On the coordinator: connect")
    for name in ("west", "east"):
        shard = shards[name] = start_server(name, {"listen_addresses": "127.0.0.1", "port": free_port(), **logging})
        with shard.create("gis") as db:
            db.execute(step("On each shard").replace("secret", password))
        connecting = connecting.replace(f"host '{name}.example.com'", f"host '127.0.0.1', port '{shard.port}'")
    assert "example.com" not in connecting

    with server.create("coordinator") as db:
        db.execute(connecting.replace("secret", password))
        db.execute(SOURCES)
        db.execute(step("On the coordinator: partition"))
        db.execute(step("On the coordinator: load"))
        for shard in shards.values():
            with shard.connect("gis") as remote:
                remote.execute(step("On each shard, after loading"))
        yield SimpleNamespace(db=db, shards=shards.values())


@pytest.fixture
def coordinator(cluster):
    with cluster.db.connection.transaction(force_rollback=True):
        yield cluster.db


def test_each_shard_joins_its_part_and_each_pair_comes_once(cluster):
    db = cluster.db
    expected = db.as_stock(db.rows, ON_ONE_SERVER)
    assert db.plan(JOIN).count("Foreign Scan") == 2
    assert "SpatialJoin" not in db.plan(JOIN)
    before = [len(shard.control("log")) for shard in cluster.shards]
    assert db.rows(JOIN) == expected
    for shard, start in zip(cluster.shards, before, strict=True):
        assert "Custom Scan (SpatialJoin)" in shard.control("log")[start:]

    with_repeats = db.rows(JOIN.partition("WHERE")[0])
    assert set(with_repeats) == set(expected)
    assert max(with_repeats.values()) == 2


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
def test_a_pushed_down_join_stays_pushed_down(coordinator, query, remote_estimates, shards_have_us):
    for name in ("west", "east"):
        coordinator.execute(f"""
            ALTER SERVER {name} OPTIONS (SET use_remote_estimate '{remote_estimates}',
                                         ADD options '-c spatial_join.enabled={shards_have_us}')""")
    pushed_down = re.compile(r"Relations: .*JOIN.*")
    stock = pushed_down.findall(coordinator.as_stock(coordinator.plan, query))
    assert stock or remote_estimates == "false" or shards_have_us == "off"
    assert len(pushed_down.findall(coordinator.plan(query))) >= len(stock)


def test_a_join_that_cannot_be_pushed_down_runs_here(coordinator):
    coordinator.assert_ours(ON_ONE_SHARD.replace("flood_west", "flood_east"))
    coordinator.execute("ALTER SERVER west OPTIONS (DROP extensions); ALTER SERVER east OPTIONS (DROP extensions)")
    assert "SpatialJoin" in coordinator.plan(JOIN)
    assert coordinator.rows(JOIN) == coordinator.as_stock(coordinator.rows, ON_ONE_SERVER)
