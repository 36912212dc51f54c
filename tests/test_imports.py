"""Imports run one way. docs/architecture.md gives the reasons."""

import ast
import subprocess
import sys
from graphlib import TopologicalSorter

import pytest

from tests.reference import ROOT

HOST = ROOT / "host_tools/sonicflow_host"
FIRMWARE = ROOT / "firmware/sonicflow"

# Each may import only itself and those before it.
ORDER = {
    HOST: """errors wording folders files progress volumes units printed_flows meter_inputs
        nozzle_sets board_profiles reports gases readers
        registers site tables toolchain bundle board simulation metering engineering testing fleet
        demos cli __init__ __main__""",
    FIRMWARE: """__init__ compat capacity status plugins commands resets esp32_port usb console
        hardware contact reading totals run gas meters nozzle faults drivers signals tickets parts
        bundle computer selftest loop start""",
}
ON_EVERY_BOARD = {
    "array",
    "binascii",
    "errno",
    "gc",
    "hashlib",
    "io",
    "json",
    "math",
    "os",
    "select",
    "struct",
    "sys",
    "time",
}
LOOKED_FOR = {"rp2", "ulab"}


def imports(node, types=False):
    """What is imported when the code runs, inside functions too; with `types`, all that is."""
    match node:
        case ast.If(test=ast.Name(id="TYPE_CHECKING")) if not types:
            return
        case ast.Import(names=names):
            yield from (alias.name for alias in names)
        case ast.ImportFrom(module=module, names=names):
            yield from (f"{module}.{alias.name}" for alias in names)
    for child in ast.iter_child_nodes(node):
        yield from imports(child, types)


def edges(folder):
    return [
        (path, name)
        for path in folder.rglob("*.py")
        for name in imports(ast.parse(path.read_bytes()))
    ]


@pytest.mark.slow
@pytest.mark.parametrize("package", ORDER, ids=lambda package: package.name)
def test_each_layer_imports_only_those_before_it(package):
    rank = {name: i for i, name in enumerate(ORDER[package].split())} | {"__version__": 0}
    backwards = [
        f"{path.relative_to(package)} imports {name}"
        for path, name in edges(package)
        if name.startswith(package.name + ".")
        and rank[name.split(".")[1]] > rank[path.relative_to(package).parts[0].removesuffix(".py")]
    ]
    assert backwards == []


@pytest.mark.slow
@pytest.mark.parametrize("package", ORDER, ids=lambda package: package.name)
def test_no_modules_import_each_other_in_a_circle_even_for_types(package):
    paths = {
        ".".join(path.relative_to(package.parent).with_suffix("").parts).removesuffix(
            ".__init__"
        ): path
        for path in package.rglob("*.py*")
        if path.suffix != ".pyc"
    }
    graph = {
        module: {
            name if name in paths else name.rpartition(".")[0]
            for name in imports(ast.parse(path.read_bytes()), types=True)
        }
        - {module}
        for module, path in paths.items()
    }
    assert set(TopologicalSorter(graph).static_order()) >= set(paths)  # a circle raises


def test_the_firmware_imports_only_itself_and_what_a_board_has():
    found = {name.split(".")[0] for _, name in edges(FIRMWARE)}
    assert found - ON_EVERY_BOARD - LOOKED_FOR == {"sonicflow"}


def test_the_plant_does_not_import_the_flow_equations_or_tables():
    """It may share a standard's coefficients, which have tests of their own."""
    shared = (
        "sonicflow.meters.expansion.",
        "sonicflow.meters.differential.expansibility",
    )
    forbidden = (
        "sonicflow.meters",
        "sonicflow.gas",
        "sonicflow_host.tables",
        "sonicflow_host.metering.runtimes",
    )
    names = {name for _, name in edges(HOST / "simulation/plant") if not name.startswith(shared)}
    assert [name for name in names if name.startswith(forbidden)] == []


def test_help_loads_no_heavy_library():
    script = """
import sys, click
from sonicflow_host.cli import sonicflow
for name in sonicflow.list_commands(None):
    sonicflow.get_command(None, name)
heavy = {"CoolProp", "GTC", "matplotlib", "numpy", "pint", "pydantic", "pymodbus", "scipy"}
print(*heavy & sys.modules.keys())
"""
    assert subprocess.check_output([sys.executable, "-c", script], text=True).split() == []
