"""Time one workload on all chosen engines, and find the answer that they must give."""

import json
import re
from dataclasses import dataclass, field, replace
from pathlib import Path

import engines
import stock_cache
from engines import OURS, PEERS, STOCK, Answer, Options, Timing, Timings, Workload
from peers import Peer
from sessions import Run
from targets import Side

# The engine that is most likely to finish comes first in its group, so that the others need only patience.
# We run between the peers and the floor, which the targets compare us with.
ORDER = ("rewritten", "postgis", "sedona", "duckdb", "pycanopy", OURS, "floor")

# Loading a table again gives it a new file.
DATA_VERSION = """SELECT system_identifier, current_database(), postgis_lib_version(), postgis_geos_version(),
                         ARRAY(SELECT relfilenode FROM pg_class
                               WHERE relname = ANY (%s) AND pg_table_is_visible(oid) ORDER BY relname)
                  FROM pg_control_system()"""


@dataclass
class Results:
    timings: dict[str, Timings] = field(default_factory=dict)  # empty for an engine that has no query
    input_rows: int = 0
    expected: Answer = ()
    source: str = ""  # of `expected`

    def best(self, group: tuple[str, ...]) -> Timing | None:
        timings = [it for engine in group for it in self.timings.get(engine, {}).values() if not it.failed]
        return engines.fastest(timings) if timings else None

    def answers(self, group: tuple[str, ...]) -> list[Answer]:
        return [it.answer for engine in group for it in self.timings.get(engine, {}).values() if it.answer]

    def differs(self, engine: str) -> bool:
        is_unexpected = bool(self.expected) and any(answer != self.expected for answer in self.answers((engine,)))
        return is_unexpected or any(timing.answers_vary for timing in self.timings.get(engine, {}).values())

    def is_checked(self) -> bool:
        return self.differs(OURS) or bool(self.expected and self.answers((OURS,)))

    def expect_sample(self, sample: Answer) -> None:
        """Stock gives only the last values. The others come from us, which the peers then confirm or not."""
        whole = next(iter(self.answers((OURS,)) + self.answers(ORDER)), sample)
        self.expected = whole[: -len(sample)] + sample


class Bench:
    def __init__(self, chosen: list[str], options: Options, patience: float, cache: Path | None, checks: bool) -> None:
        self.chosen, self.options, self.patience, self.checks = chosen, options, patience, checks
        self.cache = stock_cache.StockCache(cache)
        self.peers = {engine: Peer(engine) for engine in PEERS}

    def close(self) -> None:
        for peer in self.peers.values():
            peer.close()

    def measure(self, name: str, workload: Workload) -> Results:
        results = Results(input_rows=sum(map(engines.row_count, workload["tables"])))
        # The query that gives stock's answer soonest.
        spelling = next((key for key in ("sample", "rewritten") if key in workload), "postgis")
        sql, is_sample = workload.get(spelling) or workload["sql"], spelling == "sample"
        key = cache_key(sql)
        cached = self.cache.get(key)
        for engine in sorted(set(self.chosen), key=ORDER.index):
            timeout = self.timeout(engine, results, needs_answer=not (cached or is_sample))
            results.timings[engine] = self.time(engine, name, workload, timeout)

        if not is_sample and (answers := results.answers(STOCK)):
            answer, results.source = answers[0], "from stock"
        elif cached:
            answer, results.source = tuple(json.loads(cached.time.answer or "[]")), "from the cache"
        else:
            has_timed_out = spelling in results.timings
            answer, results.source = self.ask_stock(sql) if self.checks and not has_timed_out else (), "from stock"
        if not answer:
            return replace(results, source="")
        self.cache.put(key, Side([Run(0, answer=json.dumps(answer))]))
        if is_sample:
            results.expect_sample(answer)
            results.source += ", on a sample"
        else:
            results.expected = answer
        return results

    def ask_stock(self, sql: str) -> Answer:
        with engines.connect_for(False, self.options.workers, self.options) as db:
            return engines.run_until(db, sql, self.options.timeout).answer

    def timeout(self, engine: str, results: Results, needs_answer: bool) -> float:
        """Only the best of a group counts, so an engine is stopped once it has lost and patience has run out."""
        if engine not in STOCK + PEERS:
            return self.options.timeout
        best = results.best(STOCK if engine in STOCK else PEERS)
        if best and not best.timed_out:
            return min(self.options.timeout, max(self.patience, best.seconds))
        if engine in STOCK and not needs_answer:
            return min(self.options.timeout, self.patience)
        return self.options.timeout

    def time(self, engine: str, name: str, workload: Workload, timeout: float) -> Timings:
        sql = workload.get(engine, engine != "rewritten" and workload["sql"])
        tables = workload["tables"]
        split = self.options.split if engine in self.options.split else ()
        options = replace(self.options, timeout=timeout, split=split, overlay=workload.get("overlay", "exact"))
        if not sql:
            return {}
        if engine == "floor":
            return engines.floor(tables, options) if tables else {}
        if engine in PEERS:
            return self.peers[engine].measure(name, sql, tables, options)
        return engines.postgres(sql, engine == OURS, options)


def cache_key(sql: str) -> str:
    with engines.connect({}, enabled=False) as db:
        return stock_cache.key(sql, db.execute(DATA_VERSION, (re.findall(r"\w+", sql),)).fetchone())
