"""Time a workload on SedonaDB, DuckDB or PyCanopy, with its tables in memory.

Each peer lives in a child process, which keeps its tables from one workload to the next and which
a time-out can end. Loading is not timed, and does not count towards the time-out.
"""

import multiprocessing
import sys
from collections.abc import Callable, Iterable
from multiprocessing.connection import Connection
from multiprocessing.process import BaseProcess
from pathlib import Path
from typing import Any, Protocol

import engines
from engines import Options, Timing, Timings

Query = Callable[[], Iterable[Any]]


class Database(Protocol):
    def load(self, table: str, file: Path) -> None: ...

    def prepare(self, workload: str, sql: str, tables: list[str]) -> Query | None:
        """One run of the workload, or None if this peer cannot express it."""


def select_shapes(file: Path) -> str:
    """A query on the file that decodes each binary column. `wkb` becomes `geom`."""
    import pyarrow.parquet

    columns = [
        f"ST_GeomFromWKB({column.name}) AS {column.name.replace('wkb', 'geom')}"
        if column.type == pyarrow.binary()
        else column.name
        for column in pyarrow.parquet.read_schema(file)
    ]
    path = str(file).replace("'", "''")
    return f"SELECT {', '.join(columns)} FROM '{path}'"


class Sedona:
    def __init__(self) -> None:
        import sedonadb

        self.db = sedonadb.connect()

    def load(self, table: str, file: Path) -> None:
        self.db.sql(select_shapes(file)).to_memtable().to_view(table)

    def prepare(self, workload: str, sql: str, tables: list[str]) -> Query:
        return lambda: [column[0].as_py() for column in self.db.sql(sql).to_arrow_table()]


class Duck:
    def __init__(self) -> None:
        import duckdb
        from duckdb_extensions import import_extension

        import_extension("spatial")
        self.db = duckdb.connect(config={"autoinstall_known_extensions": False})
        self.db.execute("LOAD spatial; SET enable_progress_bar = false")

    def load(self, table: str, file: Path) -> None:
        self.db.execute(f"CREATE TABLE {table} AS {select_shapes(file)}")

    def prepare(self, workload: str, sql: str, tables: list[str]) -> Query:
        return lambda: self.db.execute(sql).fetchall()[0]


def open_database(engine: str) -> Database:
    if engine == "pycanopy":
        from canopy import Canopy

        return Canopy()
    return Sedona() if engine == "sedona" else Duck()


def serve(engine: str, parent: Connection) -> None:
    """For each request: say whether a run starts, then send its timing. An error ends the process."""
    db = open_database(engine)
    loaded: set[str] = set()
    while True:
        workload, sql, tables, folder = parent.recv()
        for table in set(tables) - loaded:
            db.load(table, folder / f"{table}.parquet")
            loaded.add(table)
        query = db.prepare(workload, sql, tables)
        parent.send(query is not None)
        if query:
            parent.send(engines.once(query))


class Peer:
    def __init__(self, engine: str) -> None:
        self.engine = engine
        self.child: tuple[BaseProcess, Connection] | None = None

    def connection(self) -> Connection:
        if not self.child:
            context = multiprocessing.get_context("spawn")
            ours, theirs = context.Pipe()
            process = context.Process(target=serve, args=(self.engine, theirs), daemon=True)
            process.start()
            theirs.close()
            self.child = process, ours
        return self.child[1]

    def close(self) -> None:
        if self.child:
            process, connection = self.child
            process.kill()
            process.join()
            connection.close()
            self.child = None

    def run(self, workload: str, sql: str, tables: list[str], options: Options) -> Timing | None:
        child = self.connection()
        try:
            child.send((workload, sql, tables, options.parquet))
            if not child.recv():
                return None
            timing = child.recv() if child.poll(options.timeout) else Timing(options.timeout, timed_out=True)
        except (EOFError, OSError):
            print(f"{self.engine} failed on {workload}", file=sys.stderr)
            timing = Timing(0, failed=True)
        if timing.timed_out or timing.failed:
            self.close()
        return timing

    def measure(self, workload: str, sql: str, tables: list[str], options: Options) -> Timings:
        done: list[Timing] = []
        while engines.wants_another(done, options.runs, options.repeat_seconds):
            timing = self.run(workload, sql, tables, options)
            if not timing:
                return {}
            done.append(timing)
        return {"parallel": engines.median(done)}
