"""What makes Sonicflow's image faster than a plain one: its options, and what runs from RAM.

An RP2 runs its flash through a 16 kB cache, which one cycle's code would overflow many times.
"""

import re
from pathlib import Path

from sonicflow_host.toolchain.rp2.port import Recipe, edited

STACK_BYTES = 10 * 1024  # a plain Pico has 8 kB; a Pico 2 keeps its 12
_HERE = Path(__file__).parent
_OPTIONS = {
    "MICROPY_PY_THREAD": 0,  # or else each allocation takes a lock
    "MICROPY_ENABLE_PYSTACK": 1,  # see startup.c
    # With the usual 128 entries, names collide and the cache misses.
    "MICROPY_OPT_MAP_LOOKUP_CACHE_SIZE": 2048,
}
_HOOKS = {
    "MICROPY_BOARD_STARTUP": "sonicflow_set_clocks",
    "MICROPY_BOARD_EARLY_INIT": "sonicflow_make_frame_stack",
}
_COMPILED_FOR_SPEED = (
    *("bc", "gc", "malloc", "nativeglue", "obj", "objboundmeth", "objfloat", "objfun"),
    *("objtype", "qstr", "runtime"),
)
_CMAKE = f"""
target_sources(firmware PRIVATE sonicflow_startup.c)
set_source_files_properties(
    {" ".join(f"${{MICROPY_PY_DIR}}/{name}.c" for name in _COMPILED_FOR_SPEED)}
    PROPERTIES COMPILE_OPTIONS "-O2")
set_source_files_properties(${{MICROPY_FROZEN_CONTENT}} PROPERTIES COMPILE_OPTIONS "-g0")
"""
# The SDK copies every section of this name to RAM.
_MACHINE_CODE_IN_RAM = ('section(".text,', 'section(".time_critical.frozen,')
_CODE_IN_FLASH = re.compile(r"\*\(EXCLUDE_FILE\(\*libgcc\.a:[^)]*\) \.text\*\)")
_CODE_IN_RAM = "        *(.text*)\n"
_LAST_IN_FLASH = "    .flash_end : {"
_SCRATCH_BYTES = 8 * 1024  # the two banks above the main RAM, where a plain stack lies


def recipe(micropython_board: str) -> Recipe:
    hooks = "".join(
        f"#undef {hook}\nvoid {function}(void);\n#define {hook}() {function}()\n"
        for hook, function in _HOOKS.items()
    )
    files = {"sonicflow_startup.c": (_HERE / "startup.c").read_text()}
    return Recipe(micropython_board, _OPTIONS, hooks, _CMAKE, files, (_MACHINE_CODE_IN_RAM,))


def in_ram() -> list[str]:
    """The linker's patterns for the C that runs from RAM."""
    lines = (line.partition("#")[0] for line in (_HERE / "in_ram.txt").read_text().splitlines())
    names = [name for line in lines for name in line.split()]
    return [
        f"*{name}(.text*)" if "." in name else f"*(.text.{name} .text.{name}.*)" for name in names
    ]


def write_linker_script(port: Path, chip: str) -> None:
    """The port's own script, with our choice of code in RAM and a larger stack.

    That script means to put the interpreter and the collector in RAM, but names them `*.c.obj`,
    where CMake may write `*.c.o`. A section goes where it is first named, so the rule that takes
    all other code to flash must move to the end.
    """
    script = port / f"memmap_mp_{chip.lower()}.ld"
    original = script.with_suffix(".original")
    if not original.exists():
        original.write_bytes(script.read_bytes())
    found = _CODE_IN_FLASH.search(original.read_text())
    edits = [
        (found[0] if found else _CODE_IN_FLASH.pattern, ""),
        (_CODE_IN_RAM, "".join(f"        {pattern}\n" for pattern in in_ram())),
        (_LAST_IN_FLASH, "    .cold_text : { *(.text*) . = ALIGN(4); } > FLASH\n" + _LAST_IN_FLASH),
    ]
    if chip == "RP2040":
        heap_end = "__GcHeapEnd = ORIGIN(RAM) + LENGTH(RAM)"
        edits += [
            (heap_end, f"{heap_end} - {STACK_BYTES - _SCRATCH_BYTES}"),
            ("__StackBottom = __StackTop - SIZEOF(.stack_dummy)", "__StackBottom = __GcHeapEnd"),
        ]
    script.write_text(edited(original, *edits))
