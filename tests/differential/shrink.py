"""Make a failing case small."""

import time
from collections.abc import Callable
from dataclasses import replace

from .case import Case
from .tables import Table


def with_table(case: Case, position: int, table: Table) -> Case:
    return replace(case, tables=[*case.tables[:position], table, *case.tables[position + 1 :]])


def shrink(case: Case, still_fails: Callable[[Case], bool], seconds: float) -> Case:
    deadline = time.monotonic() + seconds

    def attempt(candidate: Case) -> bool:
        nonlocal case
        if candidate == case or time.monotonic() > deadline or not still_fails(candidate):
            return False
        case = candidate
        return True

    def drop_rows(position: int, chunk: int) -> None:
        start = 0
        while start < len(case.tables[position].rows) and time.monotonic() < deadline:
            table = case.tables[position]
            rest = table.rows[:start] + table.rows[start + chunk :]
            if not attempt(with_table(case, position, replace(table, rows=rest))):
                start += chunk

    for variant in case.variants:
        attempt(replace(case, variants=[other for other in case.variants if other != variant]))
    chunk = max((len(table.rows) for table in case.tables), default=0)
    while chunk:
        for position in range(len(case.tables)):
            drop_rows(position, chunk)
        chunk //= 2
    for name in list(case.settings):
        attempt(replace(case, settings={key: value for key, value in case.settings.items() if key != name}))
    for position, table in enumerate(case.tables):
        attempt(with_table(case, position, Table(table.name, table.rows, table.shape_type)))
    return case
