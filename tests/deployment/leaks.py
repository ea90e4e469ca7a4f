"""What a connection still holds after a statement, as seen from outside it."""

from pathlib import Path

# The server must keep its dynamic shared memory in files, and nothing else may touch the tables.
SETTINGS = {"dynamic_shared_memory_type": "mmap", "autovacuum": "off", "shared_buffers": "4MB"}

HELD = """
    SELECT 'pin', relfilenode::text FROM pg_buffercache WHERE pinning_backends > 0 AND relfilenode = ANY (%s)
    UNION ALL SELECT 'snapshot', backend_xmin::text FROM pg_stat_get_activity(%s) WHERE backend_xmin IS NOT NULL
    UNION ALL SELECT 'progress', phase FROM sj_stat_progress
"""
FILE_NODES = "SELECT array_agg(relfilenode) FROM pg_class WHERE relnamespace = 'public'::regnamespace"


class Watch:
    """A connection keeps one segment from its first parallel query on, so watch it only after that."""

    def __init__(self, db, observer):
        self.db, self.observer = db, observer
        self.data = Path(db.server.host, "data")
        self.arguments = (observer.value(FILE_NODES), db.connection.info.backend_pid)
        self.first_segments = self.segments()

    def segments(self):
        return {path.name for path in (self.data / "pg_dynshmem").iterdir()}

    def leaks(self):
        """Pairs of a kind and a name."""
        return [
            *(("file", path.name) for path in self.data.glob("base/pgsql_tmp/*")),
            *(("segment", name) for name in self.segments() - self.first_segments),
            *self.observer.execute(HELD, self.arguments, prepare=True),
            *self.db.execute("SELECT 'cursor', statement FROM pg_cursor()"),
            *(("warning", message) for message, _ in self.db.notices),
        ]
