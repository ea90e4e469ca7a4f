"""Every released install script, once updated, gives what a fresh install gives."""

import os
from contextlib import contextmanager
from pathlib import Path

import pytest
from servers import run

BASES = sorted(Path(__file__).with_name("bases").glob("spatial_join--*.sql"))
STORED = "SELECT shape::text, way::text FROM stored"
IS_CURRENT = "SELECT installed_version = default_version FROM pg_available_extensions WHERE name = 'spatial_join'"


@contextmanager
def offered_as_kept(base, extra_sql=""):
    """Offers the script as the version `kept`, from which an empty update leads to its own version."""
    folder, version = Path(os.environ["SJ_EXTENSION_DIR"]), base.stem.partition("--")[2]
    scripts = {
        folder / "spatial_join--kept.sql": base.read_text() + extra_sql,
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
    return [line for line in lines if not line.startswith("\\")]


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


def test_a_missing_upgrade_step_is_noticed(db, fresh):
    with offered_as_kept(BASES[-1], "\nALTER FUNCTION sj_intersects(trapezoid, trapezoid) COST 12345;"):
        db.execute("CREATE EXTENSION spatial_join VERSION kept; ALTER EXTENSION spatial_join UPDATE")
    assert definitions(db) != fresh
