"""The firmware's functions that are compiled to machine code, which hot_functions.txt lists.

The firmware's source has no decorators for this, so it runs anywhere.
"""

import ast
from collections.abc import Collection
from functools import cache
from pathlib import Path

LIST_FILE = Path(__file__).with_suffix(".txt")


@cache
def hot_functions() -> dict[str, list[str]]:
    """Names such as "Totals.add", by source file, such as "sonicflow/totals.py"."""
    listed: dict[str, list[str]] = {}
    for line in LIST_FILE.read_text("utf-8").splitlines():
        module, _, names = line.partition("#")[0].partition(":")
        if names:
            listed.setdefault(f"sonicflow/{module}.py", []).extend(names.split())
    return listed


def function_lines(source: bytes) -> dict[str, int]:
    """The number of the line on which each function or method starts, by name."""
    lines: dict[str, int] = {}
    for node in ast.parse(source).body:
        prefix, members = "", [node]
        if isinstance(node, ast.ClassDef):
            prefix, members = f"{node.name}.", node.body
        lines |= {prefix + m.name: m.lineno for m in members if isinstance(m, ast.FunctionDef)}
    return lines


def mark_native(source: bytes, names: Collection[str]) -> bytes:
    """Add `@micropython.native` to those functions.

    It replaces the blank line above where there is one, so that line numbers stay the same.
    """
    lines = source.splitlines(keepends=True)
    starts = [number for name, number in function_lines(source).items() if name in names]
    for number in sorted(starts, reverse=True):
        at = number - 1
        decorator = lines[at].partition(b"def")[0] + b"@micropython.native\n"
        lines[at - (at > 0 and not lines[at - 1].strip()) : at] = [decorator]
    return b"".join(lines)
