"""Plans the bundle of files that `deploy` writes, or says why the site does not fit a board.

Nothing here touches the board.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path

from sonicflow_host.board.deploy import layout, needs
from sonicflow_host.board.deploy.checks import BoardFacts, is_chip
from sonicflow_host.board_profiles import board_profile
from sonicflow_host.errors import SonicflowError
from sonicflow_host.folders import board_names
from sonicflow_host.site.records import RecordsSection, fit_records, records_flash_bytes
from sonicflow_host.site.site import Site
from sonicflow_host.toolchain.compile import firmware_fingerprint
from sonicflow_host.toolchain.pico import TARGETS, holds_firmware

WORKING_HEAP_BYTES = 32 * 1024  # kept free, for a few cycles' garbage and a command's reply
_SPARE_BLOCKS = 8  # the root folder, the loader, and littlefs's room to move a block
_SMALLER_TABLE = "narrow the ranges under [gas] for a smaller table"


@dataclass(frozen=True)
class Plan:
    site: Site  # with a smaller `keep`, if the usual one does not fit
    files: dict[str, bytes]
    remarks: list[str]  # what the user should know of the choices made


def plan_bundle(site: Site, facts: BoardFacts, spare_slot: str = "") -> Plan:
    """`spare_slot` is the folder that the bundle will replace, where that is known."""
    remarks = []
    files = layout.slot_files(site, facts.target, frozen=facts.frozen)
    native = _heap_lacking(files, facts) <= 0
    if not native:
        files = layout.slot_files(site, facts.target, native=False, frozen=facts.frozen)
    _check_memory(site, files, facts)
    if _could_freeze(facts):
        remarks.append(
            "The board's image does not hold this firmware, so it will run from files"
            f"{'' if native else ', all as bytecode'}: slower, and with less memory. "
            f"{_how_to_freeze(facts)}"
        )
    fitted = _with_room_for_records(site, files, facts, spare_slot)
    if records_flash_bytes(fitted) != records_flash_bytes(site):
        files = layout.slot_files(fitted, facts.target, native=native, frozen=facts.frozen)
        counts = ", ".join(f"{count} {kind}" for kind, count in fitted.require(RecordsSection).keep)
        remarks.append(f"The flash has room for fewer records than usual: {counts}.")
    return Plan(fitted, files, remarks)


def plan_for_image(site: Site, board_name: str, image: Path) -> Plan:
    """Plan the bundle for an empty Pico or Pico 2 that runs this MicroPython image."""
    frozen = firmware_fingerprint() if holds_firmware(image) else None
    return plan_bundle(site, BoardFacts.usual(board_name, frozen))


def _heap_lacking(files: needs.Files, facts: BoardFacts) -> int:
    return needs.heap_bytes(files, facts.target) + WORKING_HEAP_BYTES - facts.heap_bytes


def _stack_bytes(facts: BoardFacts) -> int:
    return facts.stack_bytes or board_profile(_board_name(facts)).plain_stack_bytes


def _fits(site: Site, facts: BoardFacts) -> bool:
    files = layout.slot_files(site, facts.target, frozen=facts.frozen)
    return _heap_lacking(files, facts) <= 0 and needs.stack_bytes(files) <= _stack_bytes(facts)


def _check_memory(site: Site, files: needs.Files, facts: BoardFacts) -> None:
    if (lacking := _heap_lacking(files, facts)) > 0:
        optional = [
            (n, size) for n, size in needs.heap_by_part(files).items() if n in site.sections
        ]
        raise SonicflowError(
            f"{site.path}: the site needs {_kb(facts.heap_bytes + lacking)} of heap "
            f"({_kb(needs.table_bytes(files))} for the tables), "
            f"and the board has {_kb(facts.heap_bytes)}",
            *_roomier_boards(site, facts),
            f"To save {_kb(lacking)} here, {_SMALLER_TABLE}, or drop a run"
            + "".join(f", or [{name}] ({_kb(size)})" for name, size in optional[:4])
            + ".",
        )
    if (stack_bytes := needs.stack_bytes(files)) > _stack_bytes(facts):
        raise SonicflowError(
            f"{site.path}: the site needs {stack_bytes} bytes of stack, "
            f"and the board has {_stack_bytes(facts)}",
            *_roomier_boards(site, facts),
            "To save stack here, drop one of the meter's options or of the gas's corrections.",
        )


def _roomier_boards(site: Site, facts: BoardFacts) -> Iterator[str]:
    here, fingerprint = _board_name(facts), firmware_fingerprint()
    if _could_freeze(facts) and _fits(site, BoardFacts.usual(here, fingerprint)):
        yield f"It fits with the firmware in the board's image. {_how_to_freeze(facts)}"
        return
    if here == "esp32-s3":
        yield (
            "If the module has octal PSRAM (its name ends in R8, R8V or R16V), flash the "
            "SPIRAM_OCT image, since the usual one leaves that RAM unused."
        )
    if here != "pico2" and _fits(site, BoardFacts.usual("pico2", fingerprint)):
        yield 'It fits a Raspberry Pi Pico 2: set name = "pico2" under [board].'


def _with_room_for_records(
    site: Site, files: needs.Files, facts: BoardFacts, spare_slot: str
) -> Site:
    """The site, set to keep fewer records if the flash needs that.

    The flash must hold this bundle now, and later the next bundle beside it and all the records.
    """
    held = facts.folder_bytes
    bundle = needs.flash_bytes(files, facts.block_bytes)
    spare = _SPARE_BLOCKS * facts.block_bytes
    others = max(0, facts.flash_bytes - facts.free_bytes - sum(held.values()) - spare)
    advice = [f"To save flash, {_SMALLER_TABLE}."]
    if others:
        advice.append(f"Files of your own take {_kb(others)}; mpremote can delete them.")
    if _could_freeze(facts):
        advice.append(f"With the firmware in the image, a bundle is small. {_how_to_freeze(facts)}")
    replaced = held.get(spare_slot, 0) if spare_slot else max(held.get(s, 0) for s in layout.SLOTS)
    if bundle + spare > facts.free_bytes + replaced:
        raise SonicflowError(
            f"{site.path}: the bundle needs {_kb(bundle + spare)} of flash; "
            f"{_kb(facts.free_bytes + replaced)} are free",
            *advice,
        )
    # An update of the gas is stored beside the tables that it replaces.
    gas_update = needs.table_bytes(files) if "gas_update" in site.sections else 0
    room = facts.flash_bytes - others - spare - 2 * bundle - gas_update
    if room < 0:
        raise SonicflowError(
            f"{site.path}: the flash lacks {_kb(-room)} for this bundle and the next one", *advice
        )
    try:
        return fit_records(site, room)
    except SonicflowError as error:
        raise SonicflowError(str(error), *advice) from None


def _board_name(facts: BoardFacts) -> str:
    return next(name for name in board_names() if is_chip(facts.machine, name))


def _could_freeze(facts: BoardFacts) -> bool:
    return _board_name(facts) in TARGETS and facts.frozen != firmware_fingerprint()


def _how_to_freeze(facts: BoardFacts) -> str:
    return (
        f'Run "sonicflow flash --board {_board_name(facts)}", which keeps the records; then deploy.'
    )


def _kb(count_bytes: int) -> str:
    return f"{round(count_bytes / 1024)} kB"
