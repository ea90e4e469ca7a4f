"""A database of every released version keeps its rows, and once updated has what a fresh install gives."""

import json
import os
import re
import tomllib
from contextlib import contextmanager
from pathlib import Path

import pytest
from servers import ROOT, SHAPES, run

BASES = sorted(Path(__file__).with_name("bases").glob("spatial_join--*.sql"))
STORED = "SELECT shape::text, way::text FROM stored"
IS_CURRENT = "SELECT installed_version = default_version FROM pg_available_extensions WHERE name = 'spatial_join'"

OBJECTS = """
    CREATE TABLE piece AS SELECT id, sj_trapezoids(geom) AS shape FROM county WHERE id < 4;
    CREATE INDEX piece_btree ON piece (shape);
    CREATE INDEX piece_hash ON piece USING hash (shape);
    CREATE INDEX piece_gist ON piece USING gist (box(shape));
    CREATE TABLE bearing AS SELECT c.id, sj_direction(c.geom, o.geom) AS way FROM county c, county o WHERE o.id = 44;
    CREATE INDEX bearing_btree ON bearing (way);
    ANALYZE piece, bearing;

    CREATE VIEW by_btree AS SELECT * FROM piece WHERE shape > trapezoid(1, 1, 0, 0, 0, 0);
    CREATE VIEW by_hash AS SELECT * FROM piece WHERE shape = (SELECT shape FROM piece ORDER BY 1 LIMIT 1);
    CREATE VIEW by_gist AS SELECT * FROM piece WHERE box(shape) && box '(0,0),(1,1)';
    CREATE VIEW by_way AS SELECT * FROM bearing WHERE way = 'NE';
    CREATE VIEW parts AS
    SELECT bottom(t), top(t), bottom_left(t), bottom_right(t), top_left(t), top_right(t), area(t), sj_wkb(t),
           t::box AS box, t::polygon AS polygon, trapezoid_send(t), trapezoid_hash(t)
    FROM county, sj_trapezoids(geom) t WHERE id = 7;
    CREATE VIEW touching AS SELECT a.id, b.shape FROM piece a JOIN piece b ON sj_intersects(a.shape, b.shape);
    CREATE VIEW north AS SELECT a.id, b.id AS other FROM county a JOIN county b ON sj_direction(a.geom, b.geom) = 'N';
    CREATE VIEW pairs AS SELECT * FROM sj_join('TABLE public.county', 'TABLE public.place', 'contains');
    CREATE VIEW close AS
    SELECT * FROM sj_join('TABLE public.county', 'TABLE public.county', 'dwithin', distance => 1, algorithm => 'sweep');
    CREATE VIEW busiest AS SELECT * FROM sj_top_k('TABLE public.county', 'TABLE public.place', 5);
    CREATE VIEW nearest AS SELECT * FROM sj_nearest('TABLE public.county', 'TABLE public.place', 2, max_distance => 1);
    CREATE VIEW stars AS SELECT * FROM sj_star_join('TABLE public.county', '{TABLE public.place}', '{within}');
    CREATE VIEW listed_stars AS SELECT (sj_star_join(
        predicates => '{within}', center_sql => 'TABLE public.county', arm_sqls => '{TABLE public.place}')).*;
    GRANT EXECUTE ON FUNCTION sj_star_join(text, text[], text[]) TO pg_monitor;
    CREATE VIEW running AS SELECT count(p) FROM sj_stat_progress p;
    CREATE MATERIALIZED VIEW kept AS TABLE pairs
"""
RELATIONS = re.findall(r"CREATE (?:TABLE|VIEW|MATERIALIZED VIEW) (\w+)", OBJECTS)
INDEXES = {"by_btree": "piece_btree", "by_hash": "piece_hash", "by_gist": "piece_gist", "by_way": "bearing_btree"}
# The functions' rows in words that stock runs, since the old version's library is not here to ask.
PAIRS = "FROM county c JOIN place p ON ST_Contains(c.geom, p.geom)"
ORACLES = {
    "pairs": f"SELECT c.id, p.id {PAIRS}",
    "close": "SELECT a.id, b.id FROM county a JOIN county b ON ST_DWithin(a.geom, b.geom, 1)",
    "busiest": "SELECT c.id, count(*) FROM county c JOIN place p ON ST_Intersects(c.geom, p.geom)"
    " GROUP BY 1 ORDER BY 2 DESC, 1 LIMIT 5",
    "nearest": "SELECT c.id, n.id, row_number() OVER (PARTITION BY c.id ORDER BY d, n.id), d FROM county c, LATERAL"
    " (SELECT id, ST_Distance(c.geom, geom) d FROM place WHERE ST_DWithin(c.geom, geom, 1) ORDER BY d, id LIMIT 2) n",
    "stars": f"SELECT c.id, ARRAY[p.id] {PAIRS}",
    "listed_stars": f"SELECT c.id, ARRAY[p.id] {PAIRS}",
}
TREE = """
    SELECT * FROM sj_star_join('TABLE public.county', '{TABLE public.place, TABLE public.county}', '{within, dwithin}',
                               parents => '{0, 1}', distances => '{NULL, 0.1}')
"""
TREE_ORACLE = f"SELECT c.id, ARRAY[p.id, o.id] {PAIRS} JOIN county o ON ST_DWithin(o.geom, p.geom, 0.1)"


@contextmanager
def offered_as_kept(base):
    """Offers the script as the version `kept`, from which an empty update leads to its own version."""
    folder, version = Path(os.environ["SJ_EXTENSION_DIR"]), base.stem.partition("--")[2]
    scripts = {
        folder / "spatial_join--kept.sql": base.read_text(),
        folder / f"spatial_join--kept--{version}.sql": "",
    }
    for path, text in scripts.items():
        path.write_text(text)
        path.chmod(0o644)
    try:
        yield
    finally:
        for path in scripts:
            path.unlink()


def definitions(db):
    # pg_dump leaves out an extension's members, and their first privileges.
    db.execute("""
        DELETE FROM pg_depend WHERE deptype = 'e'
            AND refobjid = (SELECT oid FROM pg_extension WHERE extname = 'spatial_join');
        DELETE FROM pg_init_privs WHERE privtype = 'e'
    """)
    lines = run("pg_dump", "--schema-only", db.address).splitlines()
    # Nor does it show the input function of an enum.
    inputs = db.execute("SELECT typname, typinput FROM pg_type WHERE typnamespace = 'public'::regnamespace ORDER BY 1")
    return [*(line for line in lines if not line.startswith("\\")), *inputs]


@pytest.fixture(scope="module")
def fresh(server):
    with server.create("fresh") as db:
        db.execute("CREATE EXTENSION spatial_join")
        return definitions(db)


@pytest.mark.parametrize("base", BASES, ids=lambda base: base.stem)
def test_update(db, fresh, base):
    with offered_as_kept(base):
        db.execute("CREATE EXTENSION spatial_join VERSION kept")
        db.execute("CREATE TABLE stored AS SELECT trapezoid(0, 2, 0, 4, 1, 3.5) shape, 'NE-N'::compass_direction way")
        before = db.rows(STORED)
        db.execute("ALTER EXTENSION spatial_join UPDATE")
        assert db.value(IS_CURRENT)

    assert db.rows(STORED) == before
    db.execute("DROP TABLE stored")
    assert definitions(db) == fresh


def as_text(query):
    return f"SELECT r::text FROM ({query}) r"


def contents(db):
    """The rows of every relation, after checking that indexes and joins give the right ones."""
    rows = {name: db.rows(as_text(f"TABLE {name}")) for name in RELATIONS}
    assert [name for name in RELATIONS if not rows[name]] == []
    for name, oracle in ORACLES.items():
        assert rows[name] == db.as_stock(db.rows, as_text(oracle)), name
    with db.connection.transaction(force_rollback=True):
        db.execute("SET LOCAL spatial_join.force = on; SET LOCAL enable_indexscan = off")
        db.assert_ours("TABLE touching")
        db.assert_ours("TABLE north")
    for name, index in INDEXES.items():
        with db.connection.transaction(force_rollback=True):
            db.execute(f"DROP INDEX {', '.join(set(INDEXES.values()) - {index})}; SET LOCAL enable_seqscan = off")
            assert index in db.plan(f"TABLE {name}")
            assert db.rows(as_text(f"TABLE {name}")) == rows[name], name
            db.execute(f"DROP INDEX {index}")
            assert db.rows(as_text(f"TABLE {name}")) == rows[name], name
    return rows


@pytest.mark.parametrize("base", BASES, ids=lambda base: base.stem)
def test_stored_values_and_views(server, db, tmp_path, base):
    def restored_contents():
        dump = tmp_path / "dump"
        run("pg_dump", "--format=custom", f"--file={dump}", db.address)
        with server.create("restored") as restored:
            run("pg_restore", "--exit-on-error", f"--dbname={restored.address}", dump)
            assert restored.value(IS_CURRENT)
            restored.execute("ANALYZE county, place, piece, bearing")
            return contents(restored)

    with offered_as_kept(base):
        db.execute("CREATE EXTENSION postgis; CREATE EXTENSION spatial_join VERSION kept")
        db.execute(SHAPES.format("public"))
        db.execute(OBJECTS)
        # The new library runs the old definitions until somebody updates them.
        before = contents(db)
        assert restored_contents() == before
        db.execute("ALTER EXTENSION spatial_join UPDATE")
        assert db.value(IS_CURRENT)

    db.execute("REFRESH MATERIALIZED VIEW kept")
    assert contents(db) == before
    assert restored_contents() == before
    assert db.rows(as_text(TREE)) == db.as_stock(db.rows, as_text(TREE_ORACLE))


@pytest.mark.parametrize(
    "leftover",
    [
        "ALTER FUNCTION sj_intersects(trapezoid, trapezoid) COST 12345",
        "UPDATE pg_type SET typinput = 'enum_in'::regproc WHERE typname = 'compass_direction'",
    ],
)
def test_a_missing_upgrade_step_is_noticed(db, fresh, leftover):
    with offered_as_kept(BASES[-1]):
        db.execute("CREATE EXTENSION spatial_join VERSION kept; ALTER EXTENSION spatial_join UPDATE")
    db.execute(leftover)
    assert definitions(db) != fresh


def test_the_packaging_files_name_the_current_version():
    version = tomllib.loads((ROOT / "Cargo.toml").read_text())["workspace"]["package"]["version"]
    meta = json.loads((ROOT / "META.json").read_text())
    assert meta["version"] == meta["provides"]["spatial_join"]["version"] == version
    assert (ROOT / "debian/changelog").read_text().startswith(f"spatial-join ({version}) ")
