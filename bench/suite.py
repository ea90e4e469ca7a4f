"""The options of field.py, plans.py and lookups.py, and the first two's loop over settings and statements."""

import argparse
import contextlib
import json
import math
import time
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import engines
import schemas
import scorecard
import statements
import stock_cache
from contest import Contest, Effort
from sessions import SETTINGS
from statements import Statement

SETTING_GROUPS = {"defaults": ["4MB-jit"], "both": ["64MB", "4MB-jit"], "all": list(SETTINGS)}


@dataclass(frozen=True)
class Suite:
    statements: list[Statement]
    scripts: Mapping[str, str]  # the psql script that fills each schema
    enough: float  # seconds; runs that add up to this are not repeated
    tolerated: dict[str, float]  # the share of statements that may miss each limit


def positive(text: str) -> float:
    if not 0 < float(text) < math.inf:
        raise argparse.ArgumentTypeError("must be positive")
    return float(text)


def count(text: str) -> int:
    positive(text)
    return int(text)


def output_file(text: str) -> Path:
    if Path(text).is_dir() or not Path(text).parent.is_dir():
        raise argparse.ArgumentTypeError(f"{text} is not a file in a folder that exists")
    return Path(text)


def staged_library(text: str) -> str:
    """The path for LOAD, from that of a library or of a folder that holds one."""
    path = Path(text).resolve()
    found = [path] if path.is_file() else list(path.rglob("spatial_join.so"))
    if len(found) != 1:
        raise argparse.ArgumentTypeError(f"{text} holds {len(found)} files named spatial_join.so, not one")
    return str(found[0])


def setting_names(text: str) -> list[str]:
    names = [name for word in text.split(",") for name in SETTING_GROUPS.get(word, [word])]
    if not set(names) <= set(SETTINGS):
        raise argparse.ArgumentTypeError(f"choose from {', '.join([*SETTINGS, *SETTING_GROUPS])}")
    return list(dict.fromkeys(names))


def common_parser(description: str | None) -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(description=description)
    add = parser.add_argument
    add("--only", help="names, numbers, groups or kinds: a,7,first..last")
    add("--settings", type=setting_names, default="64MB", help=f"of {', '.join([*SETTINGS, *SETTING_GROUPS])}")
    add("--json", type=output_file, metavar="FILE", help="also write the results here")
    add("--library", type=staged_library, help="time this staged build instead of the installed one")
    return parser


def parser(description: str | None, timeout: float, forced: str) -> argparse.ArgumentParser:
    parser = common_parser(description)
    add = parser.add_argument
    add("--show", metavar="ONE", help="print the SQL and the plans of this statement instead")
    add("--forced", default=forced, metavar="A,B", help=f"also force these algorithms; {forced or 'none'} unless given")
    add("--runs", type=count, default=3, help="of a quick statement")
    add("--timeout", type=positive, default=timeout, help=f"seconds for stock; {timeout:g} unless given")
    add("--cache", type=output_file, metavar="FILE", help="keep stock's times and answers here, and reuse them")
    add("--scale", type=positive, default=1.0, help="multiplies the generated tables")
    add("--load", action="store_true", help="only load the tables")
    return parser


def choose(listed: list[Statement], only: str | None) -> list[tuple[int, Statement]]:
    try:
        return statements.choose(listed, only or f"1..{len(listed)}")
    except ValueError as error:
        raise SystemExit(str(error)) from None


def each_setting(names: list[str]) -> Iterator[str]:
    """Says so before a setting whose JIT the server lacks, since PostgreSQL ignores the setting silently."""
    for name in names:
        with engines.connect(SETTINGS[name], enabled=False) as db:
            if SETTINGS[name]["jit"] and db.execute("SELECT pg_jit_available()").fetchall() != [(True,)]:
                print(f"\nThis server has no JIT, so {name} runs without it.")
        yield name


def run(suite: Suite, args: argparse.Namespace) -> int:
    """Returns 1 if an answer is wrong or a statement fails."""
    chosen = choose(suite.statements, args.show or args.only)
    needed = dict.fromkeys(statement.schema for _, statement in chosen)
    versions = {schema: schemas.provide(schema, suite.scripts[schema], args.scale) for schema in needed}
    if args.load:
        return 0
    effort = Effort(args.timeout, args.runs, suite.enough)
    algorithms = [name for name in args.forced.split(",") if name not in ("", "none")]
    cache = stock_cache.StockCache(args.cache)
    results: dict[str, list[dict[str, Any]]] = {}
    for settings in each_setting(args.settings):
        with contextlib.closing(Contest(settings, args.library or engines.OURS, algorithms, effort)) as contest:
            if args.show:
                for number, statement in chosen:
                    print(f"\n-- {number} {statement.name}, settings: {settings}")
                    contest.show(statement)
                continue
            scorecard.print_header(settings, bool(algorithms))
            start, entries = time.monotonic(), []
            for number, statement in chosen:
                key = stock_cache.key(statement, versions[statement.schema], SETTINGS[settings], args.timeout)
                entries.append(scorecard.Entry(number, statement, contest.measure(statement, cache.get(key))))
                cache.put(key, entries[-1].outcome.off)
                scorecard.print_row(entries[-1])
        scorecard.print_means(entries)
        scorecard.print_targets(entries, suite.tolerated)
        scorecard.print_answers(entries)
        print(f"This took {time.monotonic() - start:.0f} s.")
        results[settings] = [scorecard.as_json(entry) for entry in entries]
        if args.json:
            args.json.write_text(json.dumps(results, indent=1))
    return int(any(it["differs"] or it["error"] for found in results.values() for it in found))
