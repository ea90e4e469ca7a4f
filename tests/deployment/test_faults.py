"""Faults from outside the server end one query or one connection, and nothing else."""

import threading
import time

import psycopg
import pytest
from servers import BOX_JOIN, BOXES

LARGE = """
    CREATE TABLE cell AS SELECT n AS id, box(point(n % 997, n % 991), point(n % 997 + 1, n % 991 + 1)) AS b
    FROM generate_series(1, 300000) n;
    ANALYZE cell
"""
LARGE_JOIN = "SELECT count(*) FROM cell a JOIN cell b ON a.b && b.b"


def test_memory_refused_by_the_system(db):
    db.execute(BOXES)
    db.execute(LARGE)
    with db.reconnect() as starved:
        starved.execute("SET work_mem = '1GB'; SET max_parallel_workers_per_gather = 0")
        assert "SpatialJoin" in starved.plan(LARGE_JOIN)
        starved.limit_memory("VmData", "--data", spare_kb=8000)
        with pytest.raises(psycopg.errors.OutOfMemory, match="out of memory in a spatial join"):
            starved.execute(LARGE_JOIN)
        # It was an ERROR, and the memory is free again.
        starved.assert_ours(BOX_JOIN)
    db.assert_ours(BOX_JOIN)


def test_killed_worker(db):
    db.execute(BOXES)
    db.execute(LARGE)
    db.execute("SET work_mem = '64kB'; SET parallel_setup_cost = 0; SET spatial_join.force = on")
    endless = f"{LARGE_JOIN} AND repeat('x', 100000 + a.id - b.id + 300000) <> ''"
    assert "Parallel Custom Scan (SpatialJoin)" in db.plan(endless)
    files = "SELECT count(*) FROM pg_ls_dir('base/pgsql_tmp', true, false)"

    def kill_a_worker_that_has_spilled():
        workers = f"FROM pg_stat_activity WHERE leader_pid = {db.connection.info.backend_pid}"
        with db.reconnect() as admin:
            while not (admin.value(files) and admin.value(f"SELECT count(*) {workers}")):
                time.sleep(0.01)
            admin.execute(f"SELECT pg_terminate_backend(min(pid)) {workers}")

    threading.Thread(target=kill_a_worker_that_has_spilled, daemon=True).start()
    with pytest.raises(psycopg.errors.AdminShutdown):
        db.execute(endless)
    assert db.value(files) == 0
    db.assert_ours(BOX_JOIN)
