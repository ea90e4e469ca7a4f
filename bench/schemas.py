"""Load a suite's tables into a schema of their own, once."""

import hashlib
import subprocess
import sys
from collections.abc import Iterable
from pathlib import Path

import psycopg

FOLDER = Path(__file__).with_name("sql")
MARK = "SELECT oid, obj_description(oid, 'pg_namespace') FROM pg_namespace WHERE nspname = %s"
PREWARM = """SELECT count(pg_prewarm(part)) FROM pg_class, unnest(ARRAY[oid, reltoastrelid]) part
             WHERE relnamespace = %s::regnamespace AND relkind IN ('r', 'i') AND part <> 0"""


def read_script(files: Iterable[str]) -> str:
    return "\n".join((FOLDER / file).read_text() for file in files)


def provide(schema: str, script: str, scale: float) -> str:
    """Run the psql script unless the schema came from it. Returns a word that changes with each load."""
    digest = hashlib.sha256(f"{scale} {script}".encode()).hexdigest()[:16]
    with psycopg.connect(autocommit=True) as db:
        if [mark for _, mark in db.execute(MARK, (schema,))] != [digest]:
            print(f"Loading the schema {schema}, for this and later runs", file=sys.stderr, flush=True)
            load(schema, script, scale, digest)
            db.execute(PREWARM, (schema,))
        return f"{db.execute(MARK, (schema,)).fetchall()[0][0]}-{digest}"


def load(schema: str, script: str, scale: float, digest: str) -> None:
    # The mark comes last, so that a load that was cut short is done again.
    whole = f"""
        SET client_min_messages = warning;
        SET jit = off;
        SET maintenance_work_mem = '512MB';
        CREATE EXTENSION IF NOT EXISTS postgis;
        CREATE EXTENSION IF NOT EXISTS pg_prewarm;
        DROP SCHEMA IF EXISTS {schema} CASCADE;
        CREATE SCHEMA {schema};
        SET search_path = {schema}, public;
        {script}
        COMMENT ON SCHEMA {schema} IS '{digest}';
        CHECKPOINT;
    """
    command = ["psql", "-Xq", "--set=ON_ERROR_STOP=1", f"--set=scale={scale}"]
    if subprocess.run(command, input=whole, text=True, stdout=subprocess.DEVNULL, check=False).returncode:
        raise SystemExit(f"the schema {schema} did not load")
