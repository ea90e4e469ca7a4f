#!/usr/bin/env python3
"""Compare the throughput of prepared one-row lookups under pgbench, without the library and with it.

The schema lookups is filled on first use. Exits with 1 if an answer differs or a statement fails.
"""

import argparse
import json
import os
import re
import statistics
import subprocess
from dataclasses import replace
from typing import Any

import engines
import report
import schemas
import statements
import suite
import verdicts
from sessions import SETTINGS, Session
from statements import Statement

SCHEMA = "lookups"
KEYS = 20_000
CHECKED_KEYS = range(1, KEYS, 200)
TARGET = 0.9
TIMEOUT = 10  # seconds for a lookup whose answer is checked
LEGEND = "Lookups a second, and ours over stock's: medians of the rounds, and the ratio's range."


def throughput(statement: Statement, session: Session, seconds: int, seed: int) -> float:
    """Of one pgbench client that is set up as the session is."""
    # Libraries that are loaded on connecting are not part of the time.
    libraries = ",".join(filter(None, ["postgis-3", session.library]))
    settings = {
        **session.settings,
        "search_path": f"{statement.schema},public",
        "session_preload_libraries": libraries,
        "spatial_join.enabled": session.library is not None,
    }
    options = " ".join("-c" + f"{name}={value}".replace(" ", r"\ ") for name, value in settings.items())
    done = subprocess.run(
        ["pgbench", "--no-vacuum", "--protocol=prepared", f"--time={seconds}", f"--random-seed={seed}", "--file=-"],
        input=f"\\set key random(1, {KEYS})\n{statement.sql.replace('$1', ':key')};\n",
        env=os.environ | {"PGOPTIONS": options},
        capture_output=True,
        text=True,
        check=False,
    )
    found = re.search(r"^tps = ([\d.]+)", done.stdout, re.M)
    if done.returncode or not found:
        raise SystemExit(f"pgbench failed on {statement.name}:\n{done.stderr}")
    return float(found[1])


def failure(statement: Statement, stock: Session, ours: Session) -> str:
    """pgbench discards its answers, so some are compared beforehand."""
    for key in CHECKED_KEYS:
        runs = [session.run(replace(statement, arguments=(str(key),)), TIMEOUT) for session in (stock, ours)]
        if failed := [run for run in runs if run.answer is None]:
            return f"ERROR for key {key}: {failed[0].error or 'timed out'}"
        if runs[0].answer != runs[1].answer:
            return f"WRONG ANSWER for key {key}"
    return ""


def measure(statement: Statement, stock: Session, ours: Session, args: argparse.Namespace) -> dict[str, Any]:
    if problem := failure(statement, stock, ours):
        report.line(statement.name, [], problem)
        return {"failure": problem}
    off: list[float] = []
    on: list[float] = []
    turns = [(stock, off), (ours, on)]
    for seed in range(args.rounds):
        for session, rates in turns:
            rates.append(throughput(statement, session, args.seconds, seed))
        # Neither side always runs in the other's wake.
        turns.reverse()
    # A ratio within one round is spared the machine's drift between rounds.
    ratios = [ours_rate / stock_rate for stock_rate, ours_rate in zip(off, on, strict=True)]
    ratio = statistics.median(ratios)
    nodes = engines.our_nodes(ours.plan(replace(statement, arguments=("1",)), TIMEOUT).text)
    cells = [
        *(f"{statistics.median(it):.0f}" for it in (off, on)),
        f"{ratio:.2f}",
        f"{min(ratios):.2f}-{max(ratios):.2f}",
    ]
    report.line(statement.name, cells, f"{verdicts.WORDS[ratio >= TARGET]:7}{'+'.join(nodes) or '-'}")
    return {"off": off, "on": on, "ratio": ratio, "nodes": nodes}


def main() -> int:
    parser = suite.common_parser(__doc__)
    parser.add_argument("--rounds", type=suite.count, default=7)
    parser.add_argument("--seconds", type=suite.count, default=1, help="for each side in a round")
    args = parser.parse_args()
    chosen = suite.choose(statements.read(schemas.FOLDER / "lookups.sql", SCHEMA), args.only)
    schemas.provide(SCHEMA, f"\\set keys {KEYS}\n{schemas.read_script(['makers.sql', 'lookup_tables.sql'])}", scale=1)
    results = {}
    for settings in suite.each_setting(args.settings):
        stock, ours = (Session(SETTINGS[settings], library) for library in (None, args.library or engines.OURS))
        print(f"\nSettings: {settings}. {LEGEND}")
        report.line("lookup", ["stock", "ours", "ratio", "range"], f"target {TARGET}, and our nodes")
        results[settings] = {it.name: measure(it, stock, ours, args) for _, it in chosen}
        for session in (stock, ours):
            session.db.close()
    if args.json:
        args.json.write_text(json.dumps(results, indent=1))
    return int(any("failure" in it for found in results.values() for it in found.values()))


if __name__ == "__main__":
    raise SystemExit(main())
