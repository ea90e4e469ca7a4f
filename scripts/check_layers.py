#!/usr/bin/env python3
"""Check that each crate's folders depend in one direction, and that only the wrappers are unsafe.

Usage: scripts/check_layers.py [ROOT]

A file depends on another if it names it, or an item of it, in a `use` or in any other path.
Re-exports are followed to the file that defines the item. Method calls are not seen.
"""

import re
import sys
from collections.abc import Iterator
from graphlib import CycleError, TopologicalSorter
from pathlib import Path

# A folder may use only those before it. "." stands for the files beside lib.rs.
ORDERS: dict[str, list[str]] = {
    "engine/src": [".", "geometry", "storage", "index", "refine", "overlay", "algorithms", "join"],
    "src": ["pg", "shapes", ".", "planner", "executor", "functions"],
}

# The wrappers of the server, and the engine's one vector instruction that has no safe form.
UNSAFE_HOMES = ["src/pg", "engine/src/storage/prefetch.rs"]

Name = tuple[str, ...]
Uses = dict[Path, set[Path]]

NOT_CODE = re.compile(r"""//[^\n]*|/\*.*?\*/|\br(#*)".*?"\1|"(?:\\.|[^"\\])*"|'(?:\\.|[^'\\])'""", re.DOTALL)
USE = re.compile(r"\buse\s+([^;<]+);")
PATH = re.compile(r"(?<![\w:])\w+(?:::\w+)+")


def code_of(file: Path) -> str:
    """The file's text without comments and literals."""
    return NOT_CODE.sub(" ", file.read_text())


def imports_in(tree: str) -> Iterator[tuple[str, Name]]:
    """Each name that the tree of a `use` brings into scope, with its path."""
    prefixes: list[Name] = [()]
    path: Name = ()
    alias = ""
    tokens = iter(re.findall(r"\w+|[{},*]", tree + ","))
    for token in tokens:
        if token == "{":
            prefixes.append(prefixes[-1] + path)
            path = ()
        elif token in ",}":
            if path:
                whole = prefixes[-1] + (() if path == ("self",) else path)
                yield alias or whole[-1], whole
            path, alias = (), ""
            if token == "}":
                prefixes.pop()
        elif token == "as":
            alias = next(tokens)
        else:
            path += (token,)


class Crate:
    """The modules of a crate, taken from its files, and what each imports."""

    def __init__(self, root: Path) -> None:
        self.files: dict[Name, Path] = {}
        self.code: dict[Name, str] = {}
        self.imports: dict[Name, list[tuple[str, Name]]] = {}
        for file in sorted(root.rglob("*.rs")):
            parts = file.relative_to(root).with_suffix("").parts
            module = parts[:-1] if parts[-1] == "mod" or parts == ("lib",) else parts
            self.files[module] = file.relative_to(root)
            self.code[module] = code_of(file)
            self.imports[module] = [it for tree in USE.findall(self.code[module]) for it in imports_in(tree)]

    def resolve(self, module: Name, path: Name, seen: frozenset[tuple[Name, str]] = frozenset()) -> Name | None:
        """The module that defines what `path` names within `module`, or None for another crate's item."""
        at = module
        for step, name in enumerate(path):
            imported = dict(self.imports.get(at, [])).get(name)
            if name == "crate":
                at = ()
            elif name == "super":
                at = at[:-1]
            elif name == "self":
                continue
            elif (*at, name) in self.files and (imported is None or step + 1 < len(path)):
                at = (*at, name)
            elif imported is not None and name != "*" and (at, name) not in seen:
                return self.resolve(at, imported + path[step + 1 :], seen | {(at, name)})
            else:
                return at if step > 0 else None
        return at

    def uses(self) -> Uses:
        """For each file, the other files that it depends on."""
        uses: Uses = {}
        for module, code in self.code.items():
            paths = [path for _, path in self.imports[module]]
            paths += [tuple(path.split("::")) for path in PATH.findall(USE.sub("", code))]
            targets = {self.resolve(module, path) for path in paths}
            uses[self.files[module]] = {self.files[it] for it in targets if it in self.files and it is not None}
            uses[self.files[module]].discard(self.files[module])
        return uses


def check_order(root: str, uses: Uses, order: list[str]) -> Iterator[str]:
    """No file uses a later folder. lib.rs stands above all folders."""

    def folder(file: Path) -> str:
        return file.parts[0] if len(file.parts) > 1 else "."

    def rank(file: Path) -> int:
        return len(order) if file == Path("lib.rs") else order.index(folder(file))

    unlisted = sorted({folder(file) for file in uses if file != Path("lib.rs")} - set(order))
    for name in unlisted:
        yield f"{root}/{name} is missing from ORDERS"
    if not unlisted:
        for file, targets in uses.items():
            for target in sorted(targets):
                if rank(target) > rank(file):
                    yield f"{root}/{file} uses {target}, which comes later in the order {', '.join(order)}"


def check_circles(root: str, uses: Uses) -> Iterator[str]:
    """The files and subfolders of each folder form no circle. A subfolder counts as one whole."""
    graphs: dict[Path, dict[str, dict[str, str]]] = {}
    for file, targets in uses.items():
        for target in sorted(targets):
            depth = next(at for at, (a, b) in enumerate(zip(file.parts, target.parts, strict=False)) if a != b)
            graph = graphs.setdefault(Path(root, *file.parts[:depth]), {})
            graph.setdefault(file.parts[depth], {})[target.parts[depth]] = f"{file} uses {target}"
    for folder, graph in graphs.items():
        try:
            TopologicalSorter(graph).prepare()
        except CycleError as error:
            circle: list[str] = error.args[1][::-1]
            reasons = "".join(f"\n    {graph[name][circle[at + 1]]}" for at, name in enumerate(circle[:-1]))
            yield f"{folder} has a circle: {' -> '.join(circle)}{reasons}"


def check_unsafe(project: Path) -> Iterator[str]:
    for root in ORDERS:
        for file in sorted((project / root).rglob("*.rs")):
            is_allowed = any(file.is_relative_to(project / home) for home in UNSAFE_HOMES)
            if not is_allowed and re.search(r"\bunsafe\b", code_of(file)):
                yield f"{file.relative_to(project)} has unsafe code, which belongs in {' or '.join(UNSAFE_HOMES)}"


def main() -> int:
    project = Path(sys.argv[1]) if len(sys.argv) > 1 else Path(__file__).resolve().parent.parent
    faults: list[str] = []
    for root, order in ORDERS.items():
        uses = Crate(project / root).uses()
        if not uses:
            faults.append(f"{root} has no Rust files")
        faults += [*check_order(root, uses, order), *check_circles(root, uses)]
    faults += check_unsafe(project)
    for fault in faults:
        print(fault, file=sys.stderr)
    return 1 if faults else 0


if __name__ == "__main__":
    sys.exit(main())
