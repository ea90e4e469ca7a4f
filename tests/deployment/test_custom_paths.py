"""The scans inside another extension's custom paths stay as they are."""

import tempfile
from pathlib import Path

import pytest
from servers import SHAPES, run

QUERIES = [
    "SELECT (SELECT count(*) FROM {} t WHERE ST_Intersects(t.geom, c.geom)) FROM county c",
    "SELECT (SELECT id FROM {} t ORDER BY t.geom <-> c.geom LIMIT 1) FROM county c",
    "SELECT c.id, t.id FROM county c LEFT JOIN {} t ON ST_Intersects(t.geom, c.geom) AND sqrt(t.id) > 0 LIMIT 9",
]


@pytest.fixture(scope="module")
def wrapper():
    # The server may run as another user, who cannot enter pytest's own temporary folders.
    with tempfile.TemporaryDirectory() as folder:
        Path(folder).chmod(0o755)
        library, headers = Path(folder, "wrapper.so"), run("pg_config", "--includedir-server").strip()
        run("cc", "-shared", "-fPIC", "-I", headers, "-o", library, Path(__file__).with_name("wrapper.c"))
        yield library


@pytest.mark.parametrize("is_loaded_first", [True, False])
def test_scans_under_another_extensions_node(start_server, wrapper, is_loaded_first):
    libraries = [wrapper, "spatial_join"] if is_loaded_first else ["spatial_join", wrapper]
    server = start_server(f"wrapper-{is_loaded_first}", {"session_preload_libraries": ",".join(map(str, libraries))})
    with server.create("wrapper") as db:
        db.execute("CREATE EXTENSION postgis;" + SHAPES.format("public"))
        db.execute("CREATE TABLE wrapped AS TABLE place")
        db.execute("CREATE INDEX ON place USING gist (geom); CREATE INDEX ON wrapped USING gist (geom); ANALYZE")
        for query in QUERIES:
            assert "SpatialLookup" in db.plan(query.format("place"))
            db.notices.clear()
            assert "SpatialLookup" not in db.plan(query.format("wrapped"))
            assert db.notices == [("wrapped a scan", None)]
