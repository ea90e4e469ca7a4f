"""Keep stock's times and answers in a file, since they do not change while the extension is tuned."""

import hashlib
import json
from dataclasses import asdict
from pathlib import Path

from sessions import Run
from targets import Side


def key(*all_that_matters: object) -> str:
    return hashlib.sha256(repr(all_that_matters).encode()).hexdigest()[:24]


class StockCache:
    """One JSON object a line, so that an interrupted run keeps what it measured. The last for a key counts."""

    def __init__(self, file: Path | None) -> None:
        self.file = file
        lines = file.read_text().splitlines() if file and file.exists() else []
        self.entries = {entry["key"]: entry for entry in map(json.loads, lines)}

    def get(self, key: str) -> Side | None:
        entry = self.entries.get(key)
        return Side([Run(**entry["run"])], rival=entry["rival"]) if entry else None

    def put(self, key: str, stock: Side) -> None:
        entry = {"key": key, "run": asdict(stock.time), "rival": stock.rival}
        if self.file and not stock.time.error and entry != self.entries.get(key):
            self.entries[key] = entry
            with self.file.open("a") as out:
                print(json.dumps(entry), file=out)
