"""Run generated joins with the extension and without it, on the server that PG* names.

Replaces the databases differential_postgis and differential_plain there.
"""

import argparse
import sys
import textwrap
import time
from collections import Counter
from dataclasses import replace
from functools import cache
from random import Random

from .case import Case
from .families import FAMILIES
from .plans import required_situations
from .runner import Failure, run_case
from .session import Session
from .settings import LEFT_ALONE, STOCK, draw_settings, draw_switch, draw_variants
from .shrink import shrink

SHRINK_SECONDS = 20


@cache
def session(postgis: bool) -> Session:
    return Session(postgis)


def generate(seed: int, family: str, number: int, algorithms: list[str]) -> Case:
    """Each case has its own random stream, so that it can be run alone."""
    rng = Random(f"{seed} {family} {number}")
    case = FAMILIES[family].draw(rng)
    if number % 3 == 2:
        case = replace(case, settings=case.settings | {"spatial_join.read_pages_in_place": "off"})
    if case.has_own_plan:
        return replace(case, switches=case.switches or [draw_switch(rng)])
    settings = draw_settings(rng, algorithms) | case.settings
    case = replace(case, settings=settings, variants=draw_variants(rng, algorithms) if case.has_one_answer else [])
    if settings.get("spatial_join.force") == "off":
        return replace(case, settings=settings | draw_switch(rng))
    # Stock's join beneath our node must be one that the oracle could have, and so uses no index.
    unforced = {name: value for name, value in STOCK.items() if name.startswith("enable_")} | LEFT_ALONE
    if case.pairwise or case.is_forced_only:
        return case
    return replace(case, switches=[unforced | case.stock_settings | draw_switch(rng)])


def print_reproduction(case: Case, failure: Failure) -> None:
    def still_fails(candidate: Case) -> bool:
        nonlocal failure
        found = run_case(session(case.postgis), candidate).failure
        if not found or found.kind != failure.kind:
            return False
        failure = found
        return True

    script = shrink(case, still_fails, SHRINK_SECONDS).script()
    print(f"-- {failure.kind}: {' '.join(failure.detail.split())}\n{script}")


def parse_arguments() -> argparse.Namespace:
    parser = argparse.ArgumentParser(prog="differential", description=__doc__)
    parser.add_argument("--seed", type=int, default=1)
    parser.add_argument("--family", choices=FAMILIES, action="append", help="only this one; may be repeated")
    parser.add_argument("--count", type=int, help="cases for each family, instead of its own number")
    parser.add_argument("--case", type=int, help="only the case of this number")
    parser.add_argument("--scripts", type=int, default=3, help="how many failures to shrink and print as SQL")
    args = parser.parse_args()
    if args.count is not None and args.count < 1:
        parser.error("--count must be positive")
    return args


def main() -> int:
    args = parse_arguments()
    algorithms = session(True).algorithms()
    passed = failed = 0
    reached: Counter[str] = Counter()
    for family in args.family or FAMILIES:
        numbers = range(args.count or FAMILIES[family].cases) if args.case is None else [args.case]
        start, telling, unseen = time.monotonic(), 0, set(FAMILIES[family].required)
        in_family: Counter[str] = Counter()
        for number in numbers:
            case = generate(args.seed, family, number, algorithms)
            verdict = run_case(session(case.postgis), case)
            reached.update(verdict.reached)
            in_family.update(verdict.reached)
            unseen -= verdict.reached
            telling += any(outcome in verdict.reached for outcome in FAMILIES[family].telling)
            if not verdict.failure:
                passed += 1
                continue
            failed += 1
            print(f"FAILED --seed {args.seed} --family {family} --case {number}: {verdict.failure.kind}")
            if failed <= args.scripts:
                print_reproduction(case, verdict.failure)
            else:
                print(f"  {verdict.failure.detail}")
        print(f"{family:18}{len(numbers):5} cases{telling:5} telling{time.monotonic() - start:6.1f} s", flush=True)
        if len(numbers) >= FAMILIES[family].cases and telling < len(numbers) / 3:
            failed += 1
            print(f"FAILED: too few cases of {family} passed with {' or '.join(FAMILIES[family].telling)}")
        if len(numbers) >= FAMILIES[family].cases and unseen:
            failed += 1
            print(f"FAILED: no passing case of {family} reached: {', '.join(sorted(unseen))}")
        for name, share in FAMILIES[family].shares.items():
            if len(numbers) >= FAMILIES[family].cases and in_family[name] < share * len(numbers):
                failed += 1
                print(f"FAILED: {in_family[name]} cases of {family} passed with {name}, fewer than {share:.0%}")

    print(textwrap.fill("Reached: " + ", ".join(f"{name} ({n})" for name, n in sorted(reached.items())), 100))
    if not (args.family or args.count) and args.case is None:
        for name in sorted((required_situations(algorithms) | {"expected error"}) - set(reached)):
            failed += 1
            print(f"FAILED: no passing case reached: {name}")
    print(f"{passed} passed, {failed} failed")
    return int(failed > 0)


if __name__ == "__main__":
    sys.exit(main())
