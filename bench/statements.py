"""A statement to be timed with the extension off and on, and the SQL files that list such statements."""

import re
from dataclasses import dataclass, field
from pathlib import Path

import callers

NOTES = ("set", "rival", "gain", "patience", "before", "caller")


@dataclass(frozen=True)
class Statement:
    name: str
    group: str
    schema: str
    sql: str
    settings: dict[str, str] = field(default_factory=dict)
    arguments: tuple[str, ...] = ()  # literals for $1 and so on, which make the plan a generic one
    rivals: tuple[str, ...] = ()  # each leads stock to another plan, and the best plan counts
    gain: float | None = None  # how many times as fast as stock we must be
    patience: float = 1  # multiplies the time-out
    before: tuple[str, ...] = ()  # runs in the statement's transaction, and is not timed
    changes: tuple[str, ...] = ()  # the same, but after a plan has been made and cached
    caller: callers.Caller | None = None  # only without arguments and changes
    kinds: tuple[str, ...] = ()  # further names by which it is chosen and summed up

    def labels(self) -> tuple[str, ...]:
        return (self.group, *self.kinds)

    def updated_tables(self) -> list[str]:
        return re.findall(r"\bUPDATE (\w+)", self.sql)

    def commands(self, explain: str = "") -> tuple[str, str]:
        """What must run first, and the statement itself. Behind a form of EXPLAIN, it stands without its caller."""
        first = [*(f"SET LOCAL {name} = {value}" for name, value in self.settings.items()), *self.before]
        sql = self.sql
        if self.arguments or self.changes:
            first += ["SET LOCAL plan_cache_mode = force_generic_plan", "DEALLOCATE ALL", f"PREPARE q AS {sql}"]
            sql = f"EXECUTE q({', '.join(self.arguments)})" if self.arguments else "EXECUTE q"
            # EXPLAIN caches the plan without running it.
            first += [f"EXPLAIN {sql}", *self.changes] if self.changes else []
        elif self.caller and explain:
            sql = self.caller.planned(sql)
        elif self.caller:
            definition, sql = self.caller.commands(sql)
            first.append(definition)
        return ";\n".join(filter(None, first)), explain + sql


def parse(text: str, group: str, schema: str) -> list[Statement]:
    """Each statement follows a line `-- name: ...`, and any lines of NOTES."""
    found = []
    for name, header, sql in re.findall(r"^-- name: (\w+)\n((?:-- [^\n]*\n)*)(.*?);$", text, re.S | re.M):
        notes: dict[str, list[str]] = {key: [] for key in NOTES}
        for key, value in re.findall(r"^-- (\w+): (.*)$", header, re.M):
            if key not in notes:
                raise ValueError(f"statement {name} has the unknown note {key!r}")
            notes[key].append(value)
        statement = Statement(
            name,
            group,
            schema,
            sql,
            settings=dict(setting.split(" = ", 1) for setting in notes["set"]),
            rivals=tuple(notes["rival"]),
            gain=float(notes["gain"][0]) if notes["gain"] else None,
            patience=float(notes["patience"][0]) if notes["patience"] else 1,
            before=tuple(notes["before"]),
            caller=callers.parse(notes["caller"][0]) if notes["caller"] else None,
        )
        found.append(statement)
    return found


def read(file: Path, schema: str) -> list[Statement]:
    return parse(file.read_text(), file.stem, schema)


def choose(statements: list[Statement], text: str) -> list[tuple[int, Statement]]:
    """The statements that `a,7,first..last` names, with their numbers. A group or a kind stands for all of it."""
    numbered = list(enumerate(statements, 1))

    def numbers(word: str) -> list[int]:
        if found := [number for number, it in numbered if word in (it.name, str(number), *it.labels())]:
            return found
        raise ValueError(f"no statement or group is named or numbered {word!r}")

    chosen: set[int] = set()
    for part in text.split(","):
        ends = [number for word in part.split("..") for number in numbers(word)]
        chosen.update(range(min(ends), max(ends) + 1) if ".." in part else ends)
    return [numbered[number - 1] for number in sorted(chosen)]
