#!/usr/bin/env python3
"""Checks that no module of sim-core names one in a higher row, and that `shard` has no unsafe.

It reads the sources and builds nothing. Run it from the repository's root.
"""

import re
import sys
from collections.abc import Iterator
from pathlib import Path

# From the lowest row up, as in docs/architecture.md.
ROWS = [
    "time stamp error report logic sync",
    "shard",
    "team",
    "analysis diagnosis backend",
    "simulation config objects channel process random",
    "distribution platform",
    "harness",
]
ROW = {module: row for row, modules in enumerate(ROWS, 1) for module in modules.split()}
SOURCES = Path("sim-core/src")


def code_of(text: str) -> str:
    """Blanks comments and strings, since a doc may link to any row. Lines keep their numbers."""
    noise = r"""//[^\n]*|'\\?"'|"(?:\\.|[^"\\])*\""""
    return re.sub(noise, lambda found: "\n" * found[0].count("\n"), text, flags=re.S)


def first_names(tree: str) -> Iterator[str]:
    """The first name of each path in the `use` tree at the start of `tree`."""
    depth, is_first = 0, True
    for token in re.findall(r"\w+|\S", tree):
        if token in "{},":
            depth += {"{": 1, "}": -1, ",": 0}[token]
            is_first = depth == 1 and token != "}"
        elif is_first:
            yield token
            is_first = False
        if depth <= 0:
            return


def exports() -> dict[str, str]:
    """The module of each name that the crate's root exports."""
    root = code_of((SOURCES / "lib.rs").read_text())
    return {
        name: module
        for module, rest in re.findall(r"pub use (\w+)::([^;]+);", root)
        for name in re.findall(r"(\w+)\s*(?:[,}]|$)", rest)
    }


def faults(file: Path, text: str, exported: dict[str, str]) -> Iterator[str]:
    """What is wrong with `text`, the source of `file`, whose path starts below the sources."""
    module, code = Path(file.parts[0]).stem, code_of(text)
    if module not in ROW:
        yield f"{file}: the module {module} has no row"
        return
    depth = len(file.parts) - (file.name == "mod.rs")
    for found in re.finditer(r"\bcrate::|(?:\bsuper::){%d,}" % depth, code):
        line = code.count("\n", 0, found.start()) + 1
        for name in first_names(code[found.end() :].partition(";")[0]):
            owner = name if name in ROW else exported.get(name, "")
            if ROW.get(owner, 0) > ROW[module]:
                yield f"{file}:{line}: {module} names {name}, of the higher row of {owner}"
            elif name == "*" and found[0] == "crate::":
                yield f"{file}:{line}: {module} imports every row"
    if module == "shard" and re.search(r"\bunsafe\b", code):
        yield f"{file}: shard must have no unsafe"


def main() -> int:
    exported = exports()
    for planted in [
        "use crate::team::Team;",
        "use crate::{Stamp, report::{Report}, Context};",
        "fn f() { super::super::backend::g() }",
        "use crate::*;",
        "unsafe fn f() {}",
    ]:
        assert any(faults(Path("shard/table.rs"), planted, exported)), f"missed: {planted}"
    files = sorted(file for file in SOURCES.rglob("*.rs") if file.name != "lib.rs")
    found = [
        fault
        for file in files
        for fault in faults(file.relative_to(SOURCES), file.read_text(), exported)
    ]
    print("\n".join(found) or f"no import runs upward in {len(files)} files")
    return 1 if found else 0


if __name__ == "__main__":
    sys.exit(main())
