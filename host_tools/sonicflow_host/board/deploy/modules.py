"""Which of the firmware's modules a site needs."""

import ast
import re
from collections.abc import Iterable, Iterator
from functools import cache
from pathlib import Path

from sonicflow_host.toolchain.compile import firmware_sources

_LOADER_IMPORTS = ("sonicflow.start", "sonicflow.usb")


def needed_sources(settings_json: bytes) -> set[str]:
    """The files of the modules that the loader and the settings name, and of all their imports."""
    named = re.findall(r'"(sonicflow\.[\w.]+)"', settings_json.decode())
    return imported_sources([*_LOADER_IMPORTS, *named])


def imported_sources(modules: Iterable[str]) -> set[str]:
    """The files of these modules, and of all that they can import."""
    sources, pending = firmware_sources(), list(modules)
    needed: set[str] = set()
    while pending:
        module = pending.pop()
        stem = module.replace(".", "/")
        for name in {f"{stem}.py", f"{stem}/__init__.py"} & sources.keys() - needed:
            needed.add(name)
            pending.append(module.rpartition(".")[0])
            pending.extend(_imported_by(sources[name]))
    return needed


@cache
def _imported_by(source: Path) -> list[str]:
    return list(_imports(ast.parse(source.read_bytes())))


def _imports(node: ast.AST) -> Iterator[str]:
    match node:
        case ast.If(test=ast.Name(id="TYPE_CHECKING")):
            return
        case ast.Import(names=names):
            yield from (alias.name for alias in names)
        case ast.ImportFrom(module=str(module), names=names):
            yield module
            yield from (f"{module}.{alias.name}" for alias in names)
    for child in ast.iter_child_nodes(node):
        if not isinstance(child, ast.expr):
            yield from _imports(child)
